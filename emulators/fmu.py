"""Any FMI 2.0 co-simulation FMU as the building."""

import math
from dataclasses import dataclass, fields
from datetime import date
from typing import Any, ClassVar

import numpy as np
from pydantic import Field, model_validator

from cosim.arrays import Floats
from cosim.errors import InputError, RunError, suggest
from cosim.files import read_bytes, sha256
from cosim.fmi.archive import Archive
from cosim.fmi.instance import Instance
from cosim.inputs.scenario import Building, Scenario
from cosim.inputs.weather import Weather
from cosim.plant.plant import Plant
from cosim.protocols import Command, Reading, Survey
from cosim.section import InputFile, Positive, Section
from cosim.timeline import Timeline
from cosim.units import KW_PER_TON, KWH_PER_MMBTU

from .own_idf_options import check_point_name

_COMMANDS = [field.name for field in fields(Command) if field.name != "actuators"]
_READINGS = [field.name for field in fields(Reading) if field.name != "extras"]
_KW_PER_UNIT = {"W": 1e-3, "kW": 1.0, "MW": 1e3, "Btu/h": KWH_PER_MMBTU / 1e6, "ton": KW_PER_TON}
_KWH_PER_UNIT = {"J": 1 / 3.6e6, "Wh": 1e-3, "kWh": 1.0}
_CELSIUS = {"degC": (1.0, 0.0), "C": (1.0, 0.0), "K": (1.0, -273.15), "degF": (1 / 1.8, -32 / 1.8)}


class Link(Section):
    name: str
    unit: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _name_alone(cls, table: Any) -> Any:
        return {"name": table} if isinstance(table, str) else table


class FmuOptions(Building):
    file: InputFile
    outputs: dict[str, Link] = Field(default_factory=dict)
    inputs: dict[str, Link] = Field(default_factory=dict)
    parameters: dict[str, float] = Field(default_factory=dict)
    peak_cooling_kw: Positive | None = None
    holidays: tuple[date, ...] = ()
    timeout_s: Positive = 600.0


@dataclass(frozen=True)
class _Point:
    """Our value is the FMU's times `factor`, plus `offset`."""

    kind: str
    reference: int
    start: float
    factor: float
    offset: float


class Fmu:
    """Any FMI 2.0 co-simulation FMU, with its variables mapped in the scenario."""

    Options: ClassVar[type[Building]] = FmuOptions

    def __init__(self, scenario: Scenario, weather: Weather | None) -> None:
        assert isinstance(scenario.building, FmuOptions)
        self._scenario, self._options = scenario, (options := scenario.building)
        self._archive = archive = Archive(options.file)
        self._instance: Instance | None = None
        period = scenario.period
        self._history_days = min(period.history_days, archive.facts.get("history_days", period.history_days))
        self._substeps = archive.substeps(period.timeline.extended(self._history_days))
        for name in {*options.inputs, *options.outputs}.difference(_COMMANDS, _READINGS, ["zone_c"]):
            try:
                check_point_name(name)
            except ValueError as fault:
                raise InputError(f"building: {fault}") from None
        # Variables that bear our own names need no mapping.
        by_kind = {
            kind: [name for name, one in archive.variables.items() if one.causality == kind]
            for kind in ("input", "output")
        }
        inputs = {
            ours: Link(name=name) for name in by_kind["input"] if (ours := name.replace("_request", "")) in _COMMANDS
        }
        outputs = {name: Link(name=name) for name in by_kind["output"] if archive.facts or name in _READINGS}
        self._inputs = {name: self._point(name, link, "inputs") for name, link in (inputs | options.inputs).items()}
        self._outputs = {name: self._point(name, link, "outputs") for name, link in (outputs | options.outputs).items()}

    def _point(self, ours: str, link: Link, table: str) -> _Point:
        variable = self._archive.variable(link.name, table, ("input",) if table == "inputs" else None)
        declared = variable.unit or (variable.declaredType and variable.declaredType.unit)
        hours = self._scenario.period.timeline.step_hours / self._substeps
        powers = _KW_PER_UNIT | {unit: kwh / hours for unit, kwh in _KWH_PER_UNIT.items()}
        known = {"kw": {unit: (kw, 0.0) for unit, kw in powers.items()}, "c": _CELSIUS}.get(ours.rsplit("_")[-1])
        unit, scale = link.unit or declared, (1.0, 0.0)
        if known and (unit or link.name.replace("_request", "") != ours):
            if unit not in known:
                said = f"has the unit '{unit}'" if unit else "declares no unit"
                remedy = f'Write {ours} = {{ name = "{link.name}", unit = "..." }}. {suggest(unit or "", known)}'
                raise InputError(f"building.{table}: '{link.name}' {said}. {remedy}")
            scale = known[unit]
        start = {"true": 1, "false": 0, None: 0}.get(variable.start, variable.start)
        return _Point(_kind(variable), variable.valueReference, float(start), *scale)

    def survey(self) -> Survey:
        options, facts, ice = self._options, self._archive.facts, self._scenario.ice
        peak_kw = options.peak_cooling_kw or facts.get("peak_cooling_kw")
        has_ice = bool(ice and ice.capacity_kwh)
        needed = {
            "outputs": [
                "building_kw",
                *["cooling_kw"] * bool(peak_kw),
                *["ice_charge_kw", "ice_discharge_kw"] * has_ice,
            ],
            "inputs": ["ice_charge_kw", "ice_discharge_kw"] * has_ice,
        }
        for table, points in (("outputs", self._outputs), ("inputs", self._inputs)):
            if name := next((name for name in needed[table] if name not in points), None):
                known = [name for name, one in self._archive.variables.items() if one.causality == table[:-1]]
                raise InputError(f"building.{table}.{name} is missing: name the FMU's variable. {suggest(name, known)}")
        if has_ice and not peak_kw:
            raise InputError("[ice] needs building.peak_cooling_kw, the rating of the FMU's chiller.")
        for name in options.parameters:
            self._archive.variable(name, "parameters", ("parameter",))
        description = self._archive.description
        ranges_c: dict[str, Any] = {
            kind: tuple(facts.get(f"{kind}_range_c") or (5.0, 40.0)) if f"{kind}_setpoint_c" in self._inputs else None
            for kind in ("heating", "cooling")
        }
        return Survey(
            history_days=self._history_days,
            peak_cooling_kw=peak_kw,
            storage_adds_load=facts.get("storage_adds_load", False),
            setpoint_range_c=ranges_c["heating"],
            cooling_range_c=ranges_c["cooling"],
            actuators=tuple(name for name in self._inputs if name not in _COMMANDS),
            holidays=frozenset([*options.holidays, *map(date.fromisoformat, facts.get("holidays", ()))]),
            notes=(
                f"{options.file.name}, made by {description.generationTool or 'an unnamed tool'}. "
                f"It is given {', '.join(self._inputs) or 'nothing'}, and gives {', '.join(self._outputs)}.",
            ),
            input_hashes={"fmu": sha256(read_bytes(options.file))},
        )

    def start(self, timeline: Timeline, plant: Plant, wetbulb_c: Floats) -> None:
        archive, battery, ice = self._archive, plant.battery, plant.ice
        ours = {
            "year": timeline.start.year,
            "base_chiller_kw": plant.chiller.rated_kw if plant.chiller else 0.0,
            **dict(
                zip(("ice_kwh", "ice_chiller_kw"), (ice.capacity_kwh, ice.chiller_kw) if ice else (0, 0), strict=True)
            ),
            **dict(
                zip(
                    ("battery_kwh", "battery_kw"),
                    (battery.energy_kwh, battery.power_kw) if battery else (0, 0),
                    strict=True,
                )
            ),
        }
        values = {name: ours[name] for name in archive.facts.get("parameters", ())} | self._options.parameters
        self._now_s = (timeline.start - date(timeline.start.year, 1, 1)).days * 86400.0
        self._step_s = timeline.step_minutes * 60 / self._substeps
        self._instance = Instance(self._options.file, self._options.timeout_s)
        job = {
            "guid": archive.description.guid,
            "identifier": archive.description.coSimulation.modelIdentifier,
            "folder": str(self._instance.folder),
            "start_s": self._now_s,
            "stop_s": self._now_s + timeline.days * 86400,
            "parameters": [
                (_kind(archive.variables[name]), archive.variables[name].valueReference, float(value))
                for name, value in values.items()
            ],
            "outputs": [(point.kind, point.reference) for point in self._outputs.values()],
        }
        self._instance.ask(job, "at its start")

    def step(self, command: Command) -> Reading:
        """An input that the controller leaves out returns to its start value."""
        assert self._instance
        inputs, rows = [], []
        for name, point in self._inputs.items():
            value = getattr(command, name) if name in _COMMANDS else command.actuators.get(name)
            inputs.append(
                (point.kind, point.reference, point.start if value is None else (value - point.offset) / point.factor)
            )
        for _ in range(self._substeps):
            rows.append(
                self._instance.ask((self._now_s, self._step_s, inputs), f"in the step from {self._now_s:.0f} s")
            )
            self._now_s += self._step_s
        values = {}
        for (name, point), mean in zip(self._outputs.items(), np.mean(rows, axis=0).tolist(), strict=True):
            if not math.isfinite(mean):
                raise RunError(f"{self._options.file.name} gave {mean} for {name}.")
            values[name] = (mean * point.factor + point.offset) * (
                self._substeps if name.endswith(("_hours", "_kh")) else 1
            )
        return Reading(**{name: values.pop(name) for name in _READINGS if name in values}, extras=values)

    def finish(self) -> dict[str, Any]:
        assert self._instance
        self._instance.ask(None, "at its end")
        return {}

    def close(self) -> None:
        if self._instance:
            self._instance.close()


def _kind(variable: Any) -> str:
    return "Integer" if variable.type == "Enumeration" else str(variable.type)
