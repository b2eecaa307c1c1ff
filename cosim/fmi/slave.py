"""The program inside an exported FMU: one of cosim's emulators, behind FMI."""

import json
import math
import sys
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

from pythonfmu import DefaultExperiment, Fmi2Causality, Fmi2Initial, Fmi2Slave, Fmi2Variability, Real
from pythonfmu.enums import Fmi2Status

from cosim.errors import CosimError, InputError
from cosim.fmi.archive import FACTS_FILE
from cosim.inputs.scenario_file import load_scenario
from cosim.loop.case import Case
from cosim.protocols import Command, Emulator

_DAY_S = 86400
_UNITS = {"_kw": "kW", "_kwh": "kWh", "_c": "degC", "_hours": "h"}
_BASE_UNITS = {
    "kW": {"kg": "1", "m": "2", "s": "-3", "factor": "1000"},
    "kWh": {"kg": "1", "m": "2", "s": "-2", "factor": "3600000"},
    "degC": {"K": "1", "offset": "273.15"},
    "h": {"s": "1", "factor": "3600"},
}


class EmulatorSlave(Fmi2Slave):  # type: ignore[misc]
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._facts = facts = json.loads((Path(self.resources) / FACTS_FILE).read_text(encoding="utf-8"))
        self.modelName, self.description = facts["name"], facts["description"]
        self.default_experiment = DefaultExperiment(facts["start_s"], facts["stop_s"], 60 * facts["step_minutes"])
        self._emulator: Emulator | None = None
        self._values: dict[str, float] = facts["parameters"] | dict.fromkeys(facts["inputs"] + facts["outputs"], 0.0)
        kinds = {
            "parameters": {"causality": Fmi2Causality.parameter, "variability": Fmi2Variability.fixed},
            "inputs": {"causality": Fmi2Causality.input},
            "outputs": {"causality": Fmi2Causality.output, "initial": Fmi2Initial.exact},
        }
        for kind, how in kinds.items():
            for name in facts[kind]:
                access = {"getter": partial(self._values.get, name), "setter": partial(self._values.__setitem__, name)}
                self.register_variable(Real(name, **how, **access))

    def to_xml(self, model_options: Any = None) -> Element:
        """With units, which pythonfmu leaves out."""
        root: Element = super().to_xml(model_options or {})
        root.insert(1, definitions := Element("UnitDefinitions"))
        for name, base in _BASE_UNITS.items():
            SubElement(SubElement(definitions, "Unit", name=name), "BaseUnit", base)
        for variable in root.iter("ScalarVariable"):
            if unit := _UNITS.get("_" + variable.attrib["name"].rsplit("_")[-1]):
                variable[0].set("unit", unit)
        return root

    def setup_experiment(self, start_time: float, stop_time: float | None = None, *_: object) -> None:
        self._start_s = start_time
        self._stop_s = (
            stop_time if stop_time and stop_time > start_time else max(self._facts["stop_s"], start_time + _DAY_S)
        )

    def do_step(self, current_time: float, step_size: float) -> bool:
        try:
            steps = step_size / 60 / self._facts["step_minutes"]
            if abs(steps - round(steps)) > 1e-6 or steps < 0.5:
                raise InputError(
                    f"The step must be a multiple of {60 * self._facts['step_minutes']} s, not {step_size:g} s. "
                    "In PyFMI, set the option ncp to the number of steps."
                )
            if current_time + step_size > self._stop_s + 1e-3:
                raise InputError(
                    f"The stop time of {self._stop_s:.0f} s has passed. Give the FMU a later one before it starts; "
                    "in PyFMI, with the option stop_time_defined."
                )
            emulator = self._emulator or self._start()
            asked: dict[str, Any] = {name.replace("_request", ""): self._values[name] for name in self._facts["inputs"]}
            command = Command(**{name: value for name, value in asked.items() if value > 0})
            readings = [emulator.step(command) for _ in range(round(steps))]
        except CosimError as error:
            self._fail(str(error))
            return False
        for name in self._facts["outputs"]:
            total = sum(vars(one).get(name, one.extras.get(name, 0.0)) for one in readings)
            self._values[name] = total if name.endswith(("_hours", "_kh")) else total / len(readings)
        return True

    def terminate(self) -> None:
        if self._emulator:
            self._emulator.close()

    def _fail(self, message: str) -> None:
        """Importers take a discarded step for a normal end, and an exception can crash them, so it is made plain."""
        self.log(message, Fmi2Status.error)
        print(f"{self.modelName} stopped before its stop time: {message}", file=sys.stderr)
        self._values.update(dict.fromkeys(self._facts["outputs"], math.nan))
        self.terminate()

    def _start(self) -> Emulator:
        if self._start_s % _DAY_S:
            raise InputError("The start time must be a midnight: a multiple of 86400 s.")
        values, days = self._values, -int((self._start_s - self._stop_s) // _DAY_S)
        first_day = date(round(values["year"]), 1, 1) + timedelta(seconds=self._start_s)
        changes = {"period.start": first_day, "period.days": days, "period.history_days": 0}
        changes |= {key: values[name] for name, key in self._facts["sets"].items()}
        case = Case.prepare(load_scenario(Path(self.resources) / "scenario.toml", changes))
        self._emulator = case.new_emulator()
        self._emulator.start(case.timeline, case.plant, case.wetbulb_c)
        return self._emulator
