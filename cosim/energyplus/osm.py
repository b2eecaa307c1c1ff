"""Translate an OpenStudio model to IDF, with OpenStudio's own translators in a child process."""

import json
import re
import subprocess
import sys
import tempfile
import textwrap
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from cosim.errors import InputError, RunError
from cosim.files import cached_json

_VERSION_OBJECT = re.compile(r"^[ \t]*OS:Version\s*,", re.MULTILINE)
_TIME_LIMIT_S = 900
_MESSAGES_SHOWN = 5
_LONGEST_MESSAGE = 500


class Translation(NamedTuple):
    idf: str
    files: dict[str, str]
    """Those that OpenStudio wrote, by the names that the IDF gives them."""
    warnings: list[str]


def is_osm(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".osm" or bool(_VERSION_OBJECT.search(text))


def companion_folders(path: Path) -> list[Path]:
    """Where OpenStudio keeps the files that a model refers to."""
    return [path.parent / path.stem / "files", path.parent / "files", path.parent / ".." / "files"]


def translate_osm(text: str) -> Translation:
    if find_spec("openstudio") is None:
        raise InputError("an OSM file needs an optional extra: pip install '.[openstudio]' in cosim's folder.")
    if not _VERSION_OBJECT.search(text):
        raise InputError("not an OpenStudio model: it has no OS:Version object.")
    ours = version("openstudio")
    answer = cached_json("osm", text, lambda: _run_translator(text))
    if answer["errors"] or not answer["idf"]:
        raise InputError("\n".join([f"OpenStudio {ours} could not translate it.", *_first_few(answer["errors"])]))
    warnings = [
        f"The model is of OpenStudio version {answer['version']}. OpenStudio {ours} translated a copy to IDF. "
        "No measures of its workflow were applied."
    ]
    if answer["warnings"]:
        warnings.append(" ".join(["OpenStudio warned:", *_first_few(answer["warnings"])]))
    return Translation(answer["idf"], answer["files"], warnings)


def _first_few(messages: list[str]) -> list[str]:
    """One of each sort, where messages differ only in a number."""
    sorts = {re.sub(r"\d+", "", message): message for message in messages}
    shown = [textwrap.shorten(message, _LONGEST_MESSAGE) for message in list(sorts.values())[:_MESSAGES_SHOWN]]
    unshown = len(messages) - len(shown)
    return [*shown, f"It gave {unshown} more such messages."] if unshown else shown


def _run_translator(text: str) -> Any:
    with tempfile.TemporaryDirectory(prefix="cosim-") as scratch:
        folder = Path(scratch)
        (folder / "in.osm").write_text(text, encoding="utf-8")
        try:
            done = subprocess.run(
                [sys.executable, "-P", Path(__file__).with_name("osm_child.py")],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_TIME_LIMIT_S,
                check=False,
            )
        except subprocess.TimeoutExpired:
            raise RunError(f"OpenStudio did not translate the model within {_TIME_LIMIT_S} s.") from None
        if not (folder / "out.json").exists():
            last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2][:1000]
            raise InputError(f"OpenStudio stopped while translating it (exit {done.returncode}). {last_words}".rstrip())
        return json.loads((folder / "out.json").read_bytes())
