"""Find and run EnergyPlus's own Transition programs, each of which takes an IDF one release further."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

from cosim.energyplus.upgrade.formats import Idf
from cosim.energyplus.upgrade.layouts import Release
from cosim.errors import InputError

FOLDER_VARIABLE = "COSIM_TRANSITION"
_INSTALLED_UNDER = ("/usr/local", "/opt", "/Applications", "C:/", "C:/Program Files", "~")
_WITHIN_INSTALLATION = Path("PreProcess", "IDFVersionUpdater")
_TIME_LIMIT_S = 600


class Program(NamedTuple):
    path: Path
    old: Release
    new: Release


class TransitionFailed(InputError):
    pass


def installed_chain(start: Release, end: Release) -> list[Program]:
    """The programs that lead from `start` towards `end`, as far as they go."""
    programs = {program.old: program for program in _installed()}
    chain = []
    while (program := programs.get(start)) and program.new <= end:
        chain.append(program)
        start = program.new
    return chain


def _installed() -> list[Program]:
    """Those of the newest installation come last."""
    named = os.environ.get(FOLDER_VARIABLE, "")
    if named.lower() == "off":
        return []
    if named:
        folder = _expanded(named).absolute()
        if programs := _programs_in(folder) or _programs_in(folder / _WITHIN_INSTALLATION):
            return programs
        raise InputError(
            f"{FOLDER_VARIABLE} is '{named}', where there are no Transition programs. "
            "Name the folder of an EnergyPlus installation, or 'off'."
        )
    parents = [parent for under in _INSTALLED_UNDER if (parent := _expanded(under)).is_absolute()]
    homes = [home for parent in parents for home in parent.glob("EnergyPlus*")]
    if engine := shutil.which("energyplus"):
        homes.append(Path(engine).resolve().parent)
    installations = filter(None, (_programs_in(home / _WITHIN_INSTALLATION) for home in homes))
    return [program for programs in sorted(installations, key=lambda found: found[-1].new) for program in programs]


def _expanded(folder: str) -> Path:
    return Path(os.path.expanduser(folder))  # noqa: PTH111 (Path.expanduser fails for a user without a home)


def _programs_in(folder: Path) -> list[Program]:
    programs = []
    for path in folder.glob("Transition-V*"):
        if match := re.fullmatch(r"Transition-V(\d+)-(\d+)-\d+-to-V(\d+)-(\d+)-\d+(?:\.exe)?", path.name):
            numbers = [int(number) for number in match.groups()]
            programs.append(Program(path, Release(*numbers[:2]), Release(*numbers[2:])))
    return sorted((program for program in programs if program.old < program.new), key=lambda program: program.new)


def run_transition(program: Program, idf: Idf) -> tuple[Idf, list[str]]:
    """The model for the next release, and the program's warnings."""
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        folder = Path(scratch)
        # It cuts long lines short, and reads and writes in the working folder, so an installation's will not do.
        (folder / "in.idf").write_text(idf.one_value_a_line(), encoding="utf-8")
        patterns = [f"V{release.major}-{release.minor}-*.idd" for release in (program.old, program.new)]
        try:
            for pattern in (*patterns, "Report Variables*.csv"):
                for path in program.path.parent.glob(pattern):
                    shutil.copy(path, folder)
            done = subprocess.run(
                [program.path, "in.idf"],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIME_LIMIT_S,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise TransitionFailed(f"{program.path} could not be run: {error}") from None
        log, upgraded = (
            _text(folder / "Transition.audit") + _text(folder / "in.VCpErr"),
            Idf(_text(folder / "in.idfnew")),
        )
    # It turns an object that it does not know into a comment, and still ends as if all were well.
    faults = _messages(log, "Severe|Fatal") + re.findall(r"Object=.* does not seem to be on.*", log)
    if done.returncode or faults or not any(stated.startswith(str(program.new)) for stated in upgraded.versions()):
        said = "\n".join(faults[:8]) or (done.stdout + done.stderr).decode(errors="replace")[-1000:]
        raise TransitionFailed(f"{program.path} failed.\n{said}".rstrip())
    return upgraded, _messages(log, "Warning")


def _text(path: Path) -> str:
    return path.read_text(encoding="utf-8", errors="replace") if path.exists() else ""


def _messages(log: str, severity: str) -> list[str]:
    found = re.findall(rf"\*\* +(?:{severity}) +\*\*(.*(?:\n +\*\* +~~~ +\*\*.*)*)", log)
    return list(dict.fromkeys(" ".join(re.sub(r"\*\* +~~~ +\*\*", "", message).split()) for message in found))
