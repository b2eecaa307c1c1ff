"""Translate an OpenStudio model to IDF, with OpenStudio's own translators in a child process."""

import json
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from cosim.errors import InputError, RunError
from cosim.files import cached_json

_TIME_LIMIT_S = 900
_MESSAGES_SHOWN = 5


def is_osm(path: Path, text: str) -> bool:
    return path.suffix.lower() == ".osm" or bool(re.search(r"^\s*OS:Version\s*,", text, re.MULTILINE))


def companion_folders(path: Path) -> list[Path]:
    """Where OpenStudio keeps the files that a model refers to."""
    return [path.parent / path.stem / "files", path.parent / "files", path.parent / ".." / "files"]


def translate_osm(text: str) -> tuple[str, list[str]]:
    """The IDF, and what to tell the user."""
    if find_spec("openstudio") is None:
        raise InputError("an OSM file needs an optional extra: pip install '.[openstudio]' in cosim's folder.")
    if not re.search(r"^\s*OS:Version\s*,", text, re.MULTILINE):
        raise InputError("not an OpenStudio model: it has no OS:Version object.")
    ours = version("openstudio")
    answer = cached_json("osm", ours + text, lambda: _run_translator(text))
    if answer["errors"] or not answer["idf"]:
        raise InputError("\n".join([f"OpenStudio {ours} could not translate it.", *_first_few(answer["errors"])]))
    warnings = [
        f"The model is of OpenStudio version {answer['version']}. OpenStudio {ours} translated a copy to IDF. "
        "No measures of its workflow were applied."
    ]
    if answer["warnings"]:
        warnings.append(" ".join(["OpenStudio warned:", *_first_few(answer["warnings"])]))
    return answer["idf"], warnings


def _first_few(messages: list[str]) -> list[str]:
    distinct = list(dict.fromkeys(" ".join(message.split())[:400] for message in messages))
    unshown = len(distinct) - _MESSAGES_SHOWN
    return distinct[:_MESSAGES_SHOWN] + ([f"It gave {unshown} more such messages."] if unshown > 0 else [])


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
