"""Parse users' TOML and JSON, and refuse nesting so deep that reading it would exhaust the stack or the memory."""

import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

from cosim.errors import InputError

MAX_LEVELS = 32

# A string's closing quotes are optional, so that an unclosed one is passed over once and not tried again.
_STRING_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}'
    r"|'''(?:[^']|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]|\\.)*+"?'
    r"|'[^'\n]*+'?|#[^\n]*",
    re.DOTALL,
)
_LONG_DOTTED_KEY = re.compile(rf"(?:\.[ \t]*+[\w-]++[ \t]*+){{{MAX_LEVELS}}}")


def parse_toml(text: str, origin: object) -> dict[str, Any]:
    """Raises `tomllib.TOMLDecodeError` for what is no TOML. `origin` names the file or key in a refusal."""
    # The parser's time and memory grow with the square of a key's parts, so those are counted first.
    if _LONG_DOTTED_KEY.search(_STRING_OR_COMMENT.sub("text", text)):
        raise _too_deep(origin)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise _too_deep(origin) from None
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:  # Python's own limit on the digits of an integer
        raise InputError(f"{origin}: has a number with thousands of digits. Shorten it.") from None
    check_nesting(table, origin)
    return table


def parse_json(text: str | bytes, origin: object, **options: Any) -> Any:
    """As `json.loads`, which takes the `options` and raises ValueError for what is no JSON."""
    try:
        document = json.loads(text, **options)
    except RecursionError:
        raise _too_deep(origin) from None
    check_nesting(document, origin)
    return document


def check_nesting(value: object, origin: object, levels_above: int = 0) -> None:
    level = [value]
    for _ in range(MAX_LEVELS + 1 - levels_above):
        # By identity, since a dict from Python may hold itself.
        nests = {id(one): one for one in level if isinstance(one, Mapping | list | tuple)}
        if not nests:
            return
        level = [item for one in nests.values() for item in (one.values() if isinstance(one, Mapping) else one)]
    raise _too_deep(origin)


def _too_deep(origin: object) -> InputError:
    return InputError(
        f"{origin}: tables, lists or dotted keys are nested deeper than the limit of {MAX_LEVELS} levels. Flatten them."
    )
