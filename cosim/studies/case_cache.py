"""Finished cases, kept under a hash of their inputs, so that a long study resumes where it stopped."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from cosim.errors import RunError
from cosim.files import PathLike, code_hash, engine_packages, sha256, write_whole
from cosim.optimize.solver import solver_version
from cosim.registry import plug_in_hash


@dataclass(frozen=True)
class CaseCache:
    folder: Path | None
    code: str = field(default_factory=lambda: code_hash() + plug_in_hash() + engine_packages() + solver_version())

    @classmethod
    def within(cls, out: PathLike | None) -> Self:
        """Without an output folder, nothing is kept."""
        return cls(None if out is None else Path(out).expanduser().resolve() / ".cosim-cases")

    def get(self, inputs: str) -> Any:
        """None for a case that is not there, or is damaged."""
        with suppress(OSError, ValueError):
            return json.loads(self._path(self.folder, inputs).read_bytes()) if self.folder else None
        return None

    def put(self, inputs: str, value: Any) -> None:
        try:
            if self.folder:
                write_whole(self._path(self.folder, inputs), json.dumps(value))
        except OSError as error:
            raise RunError(f"A finished case could not be written to {self.folder}: {error.strerror}.") from None

    def _path(self, folder: Path, inputs: str) -> Path:
        digest = sha256(self.code + inputs)
        return folder / digest[:2] / f"{digest[2:32]}.json"
