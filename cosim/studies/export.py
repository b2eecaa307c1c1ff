"""`export-fmu`."""

import json
import sys
import tempfile
import zipfile
from collections.abc import Mapping
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any

import tomli_w

from cosim import registry
from cosim.arguments import checking_types
from cosim.errors import InputError, optional_module
from cosim.files import PathLike, write_whole
from cosim.fmi.archive import FACTS_FILE
from cosim.inputs.bundle import CaseBundle
from cosim.inputs.scenario_file import ScenarioLike, load_scenario
from cosim.loop.case import Case
from cosim.protocols import ExportsFmu

_MODULE = "cosim_exported"
_BUILDING_TABLES = ("period", "site", "building", "battery", "ice", "chiller")
# PyFMI refuses an FMU that says it needs an execution tool. Ours needs a Python library, and no tool's own master.
_CAPABILITIES = {"canHandleVariableCommunicationStepSize": False, "needsExecutionTool": False}
_PROGRAM = """from cosim.fmi import slave


class Exported(slave.EmulatorSlave):
    def do_step(self, current_time, step_size):
        return super().do_step(current_time, step_size)
"""


@checking_types
def export_fmu(scenario: ScenarioLike, path: PathLike, *, overrides: Mapping[str, Any] | None = None) -> Path:
    """Write the office with its ice plant, or the container, as an FMI 2.0 co-simulation FMU.

    `path` must end in .fmu. `scenario` and `overrides` are those of `run`.
    """
    builder = optional_module("pythonfmu", "fmu").FmuBuilder
    loaded, target = load_scenario(scenario, overrides), Path(path).expanduser()
    if not issubclass(emulator := registry.find("emulator", loaded.building.emulator), ExportsFmu):
        names = [
            name for name in registry.registered("emulator") if issubclass(registry.find("emulator", name), ExportsFmu)
        ]
        raise InputError(f"Only {' and '.join(names)} can be exported, not {loaded.building.emulator}.")
    if target.suffix.lower() != ".fmu" or (target.exists() and not _is_ours(target)):
        raise InputError(f"{target}: must end in .fmu, and may replace only an earlier export. Choose another name.")
    case = Case.prepare(loaded.with_tables(pv=None, ev=None))
    facts = _facts(case, *emulator.fmu_points())
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        folder = Path(scratch)
        bundle = CaseBundle.of(case.scenario, case.building_files, tables=_BUILDING_TABLES)
        table = bundle.unpack(folder / "resources", relative=True)[0]
        write_whole(folder / "resources/scenario.toml", tomli_w.dumps(table | {"tariff": {"energy_usd_per_kwh": 0}}))
        write_whole(folder / "resources" / FACTS_FILE, json.dumps(facts))
        write_whole(folder / f"{_MODULE}.py", _PROGRAM)
        import_path = sys.path.copy()
        try:
            files = list((folder / "resources").iterdir())
            builder.build_FMU(folder / f"{_MODULE}.py", folder / "out.fmu", files, **_CAPABILITIES)
            write_whole(target, (folder / "out.fmu").read_bytes())
        except OSError as error:
            raise InputError(f"{target}: cannot be written ({error.strerror}).") from None
        finally:  # the builder leaves both behind
            sys.path[:] = import_path
            sys.modules.pop(_MODULE, None)
    return target


def _is_ours(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return f"resources/{FACTS_FILE}" in archive.namelist()


def _facts(case: Case, inputs: list[str], outputs: list[str]) -> dict[str, Any]:
    emulator, plant, survey, timeline = case.scenario.building.emulator, case.plant, case.survey, case.whole_timeline
    sizes: dict[str, tuple[str, float]] = {}
    if plant.chiller:
        sizes["base_chiller_kw"] = "chiller.capacity_kw", plant.chiller.rated_kw
        sizes["ice_kwh"] = "ice.capacity_kwh", plant.ice.capacity_kwh if plant.ice else 0.0
        sizes["ice_chiller_kw"] = "ice.chiller_kw", plant.ice.chiller_kw if plant.ice else 0.0
    else:
        sizes["battery_kwh"] = "battery.energy_kwh", plant.battery.energy_kwh if plant.battery else 0.0
        sizes["battery_kw"] = "battery.power_kw", plant.battery.power_kw if plant.battery else 0.0
    start_s = (timeline.start - date(timeline.start.year, 1, 1)).days * 86400
    return {
        "name": "cosim_" + emulator.replace("-", "_"),
        "description": f"cosim's {emulator} in EnergyPlus. Needs Python with cosim-testbed {version('cosim-testbed')}.",
        "step_minutes": timeline.step_minutes,
        "start_s": start_s,
        "stop_s": start_s + timeline.days * 86400,
        "parameters": {"year": timeline.start.year} | {name: size for name, (_, size) in sizes.items()},
        "sets": {name: key for name, (key, _) in sizes.items()},
        "inputs": inputs,
        "outputs": ["building_kw", "unmet_hours", *outputs],
        "history_days": survey.history_days,
        "peak_cooling_kw": survey.peak_cooling_kw,
        "storage_adds_load": survey.storage_adds_load,
        "heating_range_c": survey.setpoint_range_c,
        "cooling_range_c": survey.cooling_range_c,
        "holidays": sorted(day.isoformat() for day in survey.holidays),
    }
