"""Finished cases, kept under a hash of their inputs, so that a long study resumes where it stopped."""

import json
import logging
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Self, TypeVar

from cosim.errors import InputError, RunError
from cosim.file_record import still_true
from cosim.files import PathLike, code_hash, engine_packages, sha256, write_whole
from cosim.optimize.solver import solver_version
from cosim.registry import plug_in_hash

Saved = TypeVar("Saved")

_LIBRARIES = ("numpy", "pandas", "scipy", "cvxpy", "pvlib")
_OWN_CODE = "own-code"
_UNFINISHED = "unfinished"


def _code() -> str:
    return "".join([code_hash(), plug_in_hash(), engine_packages(), solver_version(), *map(version, _LIBRARIES)])


@dataclass
class CaseCache:
    """Cases that ran a user's own code are kept apart, since nothing can know all that such code reads."""

    folder: Path | None
    resume: bool | None = None
    """Whether those cases are reused. With None they are not, but an unfinished study's are not discarded either."""
    code: str = field(default_factory=_code)
    _has_met_own_code: bool = False

    @classmethod
    def within(cls, out: PathLike | None, resume: bool | None = None) -> Self:
        """Without an output folder, nothing is kept."""
        return cls(None if out is None else Path(out).expanduser().resolve() / ".cosim-cases", resume)

    def get(self, inputs: str, runs_own_code: bool = False) -> Any:
        """None for a case that is not there, is damaged, or may not be reused."""
        if self.folder is None:
            return None
        if runs_own_code and not self._has_met_own_code:
            self._has_met_own_code = True
            if not self.resume:
                self._discard_own_cases(self.folder / _OWN_CODE)
        return _read(self._path(self.folder, inputs, runs_own_code))

    def put(self, inputs: str, value: Any, runs_own_code: bool = False) -> None:
        if self.folder is None:
            return
        try:
            if runs_own_code:
                write_whole(self.folder / _OWN_CODE / _UNFINISHED, "")
            write_whole(self._path(self.folder, inputs, runs_own_code), json.dumps(value))
        except OSError as error:
            raise RunError(f"A finished case could not be written to {self.folder}: {error.strerror}.") from None

    def finished(self, result: Saved) -> Saved:
        """Passes on a result that has been saved, so that its kept cases are no longer all there is of its work."""
        if self.folder and self._has_met_own_code:
            (self.folder / _OWN_CODE / _UNFINISHED).unlink(missing_ok=True)
        return result

    def _discard_own_cases(self, folder: Path) -> None:
        """All at once, so that a later `resume` never mixes them with the cases of this run."""
        kept = filter(None, map(_read, folder.glob("*/*.json")))
        count = sum(still_true(one["facts"]) for one in kept)
        if count and self.resume is None:
            if (folder / _UNFINISHED).exists():
                raise InputError(
                    f"{folder.parents[1]} holds an unfinished study, with {count:,} finished case(s) that ran your own "
                    "code. cosim cannot know all that such code reads. Add --resume to reuse them if nothing has "
                    "changed, or --no-resume to discard them."
                )
            logging.getLogger("cosim").warning(
                f"{count:,} kept case(s) ran your own code, and are not reused, since cosim cannot know all that such "
                "code reads. With --resume, such cases are reused."
            )
        try:
            with suppress(FileNotFoundError):
                shutil.rmtree(folder)
        except OSError as error:
            raise RunError(f"The kept cases in {folder} could not be removed: {error.strerror}.") from None

    def _path(self, folder: Path, inputs: str, runs_own_code: bool) -> Path:
        digest = sha256(self.code + inputs)
        return (folder / _OWN_CODE if runs_own_code else folder) / digest[:2] / f"{digest[2:32]}.json"


def _read(path: Path) -> Any:
    with suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return None
