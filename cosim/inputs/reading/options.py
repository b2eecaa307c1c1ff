"""What a user may say about a file, and what the reader says back."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, NamedTuple

from pydantic import AfterValidator, Field

from cosim.inputs.reading.units import check_power_unit
from cosim.section import Section
from cosim.zones import ZoneName

DateOrder = Literal["day-first", "month-first", "year-first"]
Names = str | Annotated[tuple[str, ...], Field(min_length=1)]


def as_tuple(names: Names | None) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names or ()


class ReadingOptions(Section):
    """What settles a file that can be read in two ways."""

    unit: Annotated[str, AfterValidator(check_power_unit)] | None = None
    """The unit of the values, such as `kW` or `kWh`. It overrules the file, with a warning."""
    date_order: DateOrder | None = None
    """How dates are written. Without it, the order is the one in which the days follow each other."""
    stamps: Literal["start", "end"] | None = None
    """Whether a stamp marks the start or the end of its interval. Without it, the file's header and its span decide."""
    time_zone: ZoneName | None = None
    """The zone of stamps that follow the wall clock, such as `America/Chicago`, or `UTC`."""
    time_column: str | None = None
    """The column of the stamps, if the file has several."""
    rows: Names | None = None
    """The label of the meter, node or sheet to read, if the file holds several. For a load, a list is added up."""
    max_gap_hours: Annotated[float, Field(ge=0, le=8784)] = 3.0
    """Gaps up to this length are filled by linear interpolation and reported. A longer gap in the period is refused."""


class MeterOptions(ReadingOptions):
    """For a file of power or energy."""

    readings: Literal["interval", "running-total"] | None = None
    """Whether each value is for one interval or is a register's running total. Without it, energy that keeps rising is
    a running total."""


@dataclass(frozen=True)
class KeyNames:
    """Spells a key as the user would type it: `building.unit` in a scenario, and `--unit` on the command line."""

    prefix: str = ""
    site_zone: str = "site.time_zone"
    other_days: str = "Change period.start or period.days."
    """What to do about a file that does not cover the days that are asked for."""

    def __call__(self, key: str) -> str:
        return self.prefix + (key.replace("_", "-") if self.prefix.startswith("--") else key)


class Decision(NamedTuple):
    topic: str
    finding: str
    evidence: str
    is_routine: bool = False
    """Routine decisions are left out of a series' short description."""


@dataclass
class Findings:
    decisions: list[Decision] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def decide(self, topic: str, finding: str, evidence: str, is_routine: bool = False) -> None:
        if (decision := Decision(topic, finding, evidence, is_routine)) not in self.decisions:
            self.decisions.append(decision)

    def copy(self) -> "Findings":
        return Findings(self.decisions.copy(), self.warnings.copy())


class RowError(ValueError):
    """`row` counts the table's rows from 0, when one row is at fault. The reader adds the file and the line."""

    def __init__(self, message: str, row: int | None = None) -> None:
        super().__init__(message)
        self.row = row


def listing(names: list[str], most: int = 12) -> str:
    return (", ".join(f"'{name}'" for name in names[:most]) or "none") + ", ..." * (len(names) > most)
