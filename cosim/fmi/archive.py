"""What an FMU says of itself, read without loading its binary."""

import re
import zipfile
from pathlib import Path
from typing import Any

from cosim.errors import InputError, optional_module
from cosim.fmi.energyplus_export import EnergyPlusExport
from cosim.fmi.variables import Variables
from cosim.nesting import parse_json

FACTS_FILE = "cosim.json"

_MOST_UNPACKED_BYTES = 4e9
_NEGLIGIBLE_STEP_S = 1.0


class Archive:
    def __init__(self, path: Path) -> None:
        fmpy, self.path = optional_module("fmpy", "fmu"), path
        try:
            with zipfile.ZipFile(path) as archive:
                names = archive.namelist()
                if sum(entry.file_size for entry in archive.infolist()) > _MOST_UNPACKED_BYTES:
                    raise ValueError("it unpacks to more than 4 GB")
                self.facts: dict[str, Any] = {}
                """What `export-fmu` knew of the building."""
                if f"resources/{FACTS_FILE}" in names:
                    self.facts = dict(parse_json(archive.read(f"resources/{FACTS_FILE}"), path))
                self.energyplus = EnergyPlusExport.found_in(archive, path)
            self.description = fmpy.read_model_description(str(path), validate=False)
            self.variables = Variables(self.description, path.name)
        except FileNotFoundError:
            raise InputError(f"{path}: no such file.") from None
        except InputError:
            raise
        except Exception as error:  # FMPy raises plain exceptions
            raise InputError(f"{path}: cannot be read as an FMU ({error}).") from None
        self._check_interface()
        platform = fmpy.platform if self.description.fmiVersion == "2.0" else fmpy.platform_tuple
        binary = f"binaries/{platform}/{self.description.coSimulation.modelIdentifier}{fmpy.sharedLibraryExtension}"
        if binary not in names:
            others = sorted({name.split("/")[1] for name in names if re.match(r"binaries/.+/.", name)})
            has_sources = any(re.fullmatch(r"sources/.+\.c", name) for name in names)
            raise InputError(
                f"{path}: has no {binary}, so it cannot run here. Its binaries: {', '.join(others) or 'none'}. "
                + ("Build it with `fmpy compile`." if has_sources else "Export it again for this platform.")
            )

    def substeps(self, step_minutes: int) -> int:
        """How many of the FMU's steps make one of ours. EnergyPlusToFMU aborts on any step but its model's own."""
        own_minutes = self.energyplus.step_minutes if self.energyplus else self.facts.get("step_minutes", step_minutes)
        # Between its internal steps an FMU would give the values of an earlier time.
        internal_s = float(self.description.coSimulation.fixedInternalStepSize or 0)
        for minutes in (own_minutes, internal_s / 60 if internal_s > _NEGLIGIBLE_STEP_S else step_minutes):
            count = step_minutes / minutes
            if abs(count - round(count)) > 1e-9 or count < 0.5:
                raise InputError(
                    f"{self.path}: steps every {minutes:g} minutes, so period.step_minutes must be a multiple of "
                    f"that, not {step_minutes}."
                )
        return round(step_minutes / float(own_minutes))

    def _check_interface(self) -> None:
        description = self.description
        if not re.fullmatch(r"2\.0|3\.0(\.\d+)?", description.fmiVersion):
            how = "with EnergyPlusToFMU's option -a 2" if self.energyplus else "as one of these"
            raise InputError(
                f"{self.path}: is FMI {description.fmiVersion}, and cosim runs 2.0 and 3.0. Export it again {how}."
            )
        if description.coSimulation is None:
            kinds = {"model exchange": description.modelExchange, "scheduled execution": description.scheduledExecution}
            offered = " and ".join(name for name, interface in kinds.items() if interface) or "no interface"
            raise InputError(f"{self.path}: offers {offered} only. Export it again for co-simulation.")
        if clocks := [one.name for one in self.variables.distinct("input") if one.kind == "Clock"]:
            raise InputError(
                f"{self.path}: has the input clock '{clocks[0]}', and cosim drives no clocks. "
                "Export it again with the clock inside the model."
            )
