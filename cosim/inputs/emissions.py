"""The `[emissions]` table of a scenario: factors by hour of the day, from a file, or from Cambium."""

from functools import partial
from typing import Annotated, Self

from pydantic import AfterValidator, field_validator, model_validator

from cosim.arrays import Floats
from cosim.errors import suggest
from cosim.inputs.datasets import DataSet, check_hourly_year
from cosim.inputs.reading.options import KeyNames, ReadingOptions
from cosim.inputs.reading.rates import EMISSION, read_emission_factors
from cosim.inputs.reading.series_file import Context
from cosim.inputs.series import Series
from cosim.section import InputFiles, Size, as_paths
from cosim.tariff.tariff import ByHour, hourly_values
from cosim.timeline import Timeline
from cosim.zones import Zone

_CAMBIUM_ADDRESS = (
    "https://raw.githubusercontent.com/NREL/ComStock/75128d3d67d9898339eed392ea004847062e7212/"
    "measures/emissions_reporting/resources/cambium/LRMER_MidCase_15"
)
# The year's mean in kg/MWh, by which a download is checked.
_CAMBIUM_MEANS = {"NEWEc": 247.2, "CAMXc": 55.9, "AZNMc": 160.6, "ERCTc": 85.5}


class Emissions(ReadingOptions):
    kg_per_kwh: ByHour = (0.37,)
    """The CO2 of a kWh bought, as one number or as 24 by hour. The default is a round figure for the United States."""
    cambium: str | None = None
    """In place of that, a region of NREL's Cambium 2022 (mid case, long-run marginal rate), which is downloaded:
    `NEWEc`, `CAMXc`, `AZNMc` or `ERCTc`."""
    file: InputFiles | None = None
    """In place of that, a time series of emission factors."""
    column: str | None = None
    """The column to read. Without it, the column is found by its name."""
    unit: Annotated[str, AfterValidator(EMISSION.check_unit)] | None = None
    """The unit of the file, such as `kg/MWh` or `lb/kWh`, if its header does not state it."""
    usd_per_tonne: Size = 0.0
    """The value that the optimiser puts on CO2. It is not part of the bill."""

    @field_validator("cambium")
    @classmethod
    def _known_region(cls, name: str | None) -> str | None:
        regions = {region.lower(): region for region in _CAMBIUM_MEANS}
        if name is not None and name.lower() not in regions:
            raise ValueError(f"unknown region '{name}'. {suggest(name, _CAMBIUM_MEANS)} For another, use file.")
        return name and regions[name.lower()]

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.file and self.cambium:
            raise ValueError("has both file and cambium. Remove one (--set emissions.cambium=none).")
        return self

    @property
    def varies_by_hour(self) -> bool:
        """Whether the factors go by the site's hours, without a file that has a clock of its own."""
        return not (self.file or self.cambium) and len(set(self.kg_per_kwh)) > 1

    @property
    def source(self) -> str:
        if self.cambium:
            return f"NREL Cambium 2022, long-run marginal, region {self.cambium}"
        if self.file:
            return ", ".join(path.name for path in as_paths(self.file))
        is_default = self.kg_per_kwh == type(self).model_fields["kg_per_kwh"].default
        return "the default, a round figure for the United States" if is_default else "as stated in the scenario"

    def series(self, year: int, zone: Zone | None) -> Series | None:
        """In kg per kWh, if there is a file or region. It takes the place of `kg_per_kwh`."""
        paths, options = self.file, self
        if self.cambium:
            mean = _CAMBIUM_MEANS[self.cambium]
            check = partial(check_hourly_year, column_pattern="", lowest_mean=mean - 1, highest_mean=mean + 1)
            paths = DataSet(f"{_CAMBIUM_ADDRESS}/{self.cambium}.csv", check).fetch()
            options = self.model_copy(update={"unit": "kg/MWh"})
        context = Context(year, zone, KeyNames("emissions."), needs_whole_days=True)
        return read_emission_factors(paths, options, self.column, context) if paths else None

    def on(self, timeline: Timeline, zone: Zone | None = None) -> Floats:
        """In kg per kWh. `zone` is the site's."""
        if series := self.series(timeline.start.year, zone):
            return series.repeated_if_outside(timeline).on(timeline)
        return hourly_values(self.kg_per_kwh, timeline.times)
