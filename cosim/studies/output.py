"""A study's output folder. Only files that an earlier study wrote, and nobody changed, are ever replaced."""

import io
import json
import math
import os
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib.metadata import version
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.errors import InputError, RunError
from cosim.files import PathLike, read_text, sha256
from cosim.inputs.scenario import FORMAT
from cosim.optimize.solver import solver_version
from cosim.stopping import uninterrupted

STUDY_FILES = ("report.html", "scenario.toml", "summary.json")
PARTIAL_SUFFIX = ".partial.csv"

_MANIFEST = ".cosim-files.json"
_FORMULA = re.compile(r"(?![-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\Z)[-+=@\t\r]")  # but not a signed number


class OutputFolder:
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser()

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, and not after an hour's run, what `write` would refuse."""
        ours = self._ours()
        for name in names:
            target = self.path / name
            if os.path.lexists(target) and name not in ours:
                raise InputError(
                    f"{target} would be overwritten, but cosim did not write it, or it has been changed since. "
                    "Move it, or choose another folder with --out."
                )
            nearest = next(folder for folder in target.absolute().parents if os.path.lexists(folder))
            if not nearest.is_dir() or not os.access(nearest, os.W_OK):
                raise InputError(f"{nearest} is not a folder that can be written to. Choose another with --out.")

    @uninterrupted()
    def write(self, files: Mapping[str, str], replace_all: bool = True) -> None:
        """Every file is written in full before any earlier one is touched, so a full disk costs no result.

        `summary.json` then goes first and comes back last, so it never vouches for a mix of two studies.
        Without `replace_all`, an earlier result stays, and only the partial files of an earlier attempt go.
        """
        self.check(files)
        ours, hashes = self._ours(), {name: [sha256(text)] for name, text in files.items()}
        stale = [name for name in ours if name not in files or name == "summary.json"]
        stale = [name for name in stale if replace_all or name.endswith(PARTIAL_SUFFIX)]
        # Both versions are on record meanwhile, so a kill leaves no file of ours unclaimed.
        meanwhile = {name: ours.get(name, []) + hashes.get(name, []) for name in ours | hashes}
        at_last = {name: ours[name] for name in ours if name not in stale} | hashes
        contents = [
            (_MANIFEST, json.dumps(meanwhile, indent=1)),
            *sorted(files.items(), key=lambda file: file[0] == "summary.json"),
            (_MANIFEST, json.dumps(at_last, indent=1)),
        ]
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".draft-", dir=self.path) as drafts:
                moves = [(Path(drafts, str(place)), self.path / name) for place, (name, _) in enumerate(contents)]
                for (draft, target), (_, text) in zip(moves, contents, strict=True):
                    draft.write_bytes(text.encode())
                    target.parent.mkdir(parents=True, exist_ok=True)
                Path.replace(*moves[0])
                for name in stale:
                    (self.path / name).unlink()
                for draft, target in moves[1:]:
                    draft.replace(target)
        except OSError as error:
            raise RunError(f"The results could not be written to {self.path}: {error.strerror}.") from None
        for name in stale:
            if "/" in name:
                with suppress(OSError):
                    (self.path / name).parent.rmdir()

    def recorded_names(self) -> list[str]:
        """Of the files that the last study here wrote, whether or not they have been changed since."""
        return list(self._recorded())

    def changed_names(self) -> list[str]:
        """Of those among them that have been changed or removed."""
        ours = self._ours()
        return [name for name in self._recorded() if name not in ours]

    def _recorded(self) -> dict[str, list[str]]:
        try:
            return dict(json.loads((self.path / _MANIFEST).read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def _ours(self) -> dict[str, list[str]]:
        ours = {}
        for name, hashes in self._recorded().items():
            file = self.path / name
            inside = file.resolve().is_relative_to(self.path.resolve())
            if inside and file.is_file() and (digest := sha256(file.read_bytes())) in hashes:
                ours[name] = [digest]
        return ours


def summary_head(study: str, scenario_toml: str, hashes: Mapping[str, str], engine: str | None) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "study": study,
        "versions": {"cosim": version("cosim-testbed"), "energyplus": engine, "solver": solver_version()},
        "input_hashes": {"scenario": sha256(scenario_toml), **hashes},
    }


def as_json(summary: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {key: plain(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [plain(item) for item in value]
        value = value.item() if hasattr(value, "item") else value
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(plain(summary), indent=2) + "\n"


def as_csv(table: pd.DataFrame) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe: in cells, index and headers alike."""
    table = table.copy(deep=False)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            cells = [_as_text(cell) for cell in table.iloc[:, position]]
            table.isetitem(position, np.fromiter(cells, object, len(cells)))
    table.index, table.columns = _labels_as_text(table.index), _labels_as_text(table.columns)
    # Python quotes a cell with a return in it only if the lines end with one. Unquoted, it would start a new row.
    text = table.to_csv(float_format="%.10g", date_format="%Y-%m-%d %H:%M:%S", lineterminator="\r\n")
    return text.replace("\r\n", "\n")


def read_csv(path: Path) -> pd.DataFrame:
    """A file that `as_csv` wrote, with its index as the first columns and without the guarding apostrophes."""

    def unguarded(cell: Any) -> Any:
        return cell[1:] if isinstance(cell, str) and cell[:1] == "'" and _FORMULA.match(cell[1:]) else cell

    text = read_text(path)
    if ";" in (header := text.partition("\n")[0]) or "\t" in header:
        raise InputError(f"{path}: its columns are not separated by commas. A spreadsheet may have saved it.")
    try:
        table = pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""], low_memory=False)
    except ValueError as error:
        raise InputError(f"{path}: is not as cosim wrote it ({str(error).strip()}).") from None
    texts = {name: column.map(unguarded) for name, column in table.items() if column.dtype.kind not in "biuf"}
    return table.assign(**{str(name): column for name, column in texts.items()}).rename(columns=unguarded)


def _labels_as_text(labels: pd.Index) -> pd.Index:
    if labels.dtype.kind == "O":
        labels = pd.Series(0, labels).rename(_as_text).index
    return labels.set_names([_as_text(name) for name in labels.names])


def _as_text(cell: Any) -> Any:
    is_formula = not isinstance(cell, Number) and _FORMULA.match(str(cell))
    return f"'{cell}" if is_formula else cell
