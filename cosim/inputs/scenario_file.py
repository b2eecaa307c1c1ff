"""Read and write scenario files."""

import copy
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from cosim.arguments import checking_types, type_in_words
from cosim.dataframes import is_frame
from cosim.errors import InputError, suggest
from cosim.files import read_text
from cosim.inputs.datasets import is_path
from cosim.inputs.scenario import Scenario
from cosim.nesting import check_nesting, parse_toml
from cosim.section import OverrideText, explain
from cosim.tariff.tariff import Tariff
from cosim.units import same_quantity
from cosim.user_code import is_python_file

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]

SETTING_START = re.compile(r":(?=[\w.]+=)")
"""Splits a controller's name from its settings, and those from one another."""

_PATH_KEYS = ("load", "file", "price_file", "fit_file", "weather")
_STATED_AS_NONE = ("battery.ageing",)  # a sizing would put back a table that is merely absent
# An override that names a source takes the place of the scenario's own.
_REPLACED_BY = {
    "tariff.file": Tariff.model_fields.keys() - {"daylight_saving", "holidays"},
    "ev.file": {"stations"},
    "pv.file": {"dc_kw"},
    "emissions.file": {"cambium"},
    "emissions.cambium": {"file"},
    "emissions.kg_per_kwh": {"file", "cambium"},
}


def bundled_scenarios() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(str(files("cosim.scenarios"))).glob("*.toml"))}


def scenario_path(name_or_path: str | os.PathLike[str]) -> Path:
    text, bundled = os.fspath(name_or_path), bundled_scenarios()
    path = Path(text).expanduser()
    if text in bundled and not path.is_file():
        return bundled[text]
    if not path.exists() and not is_path(text):
        raise InputError(f"'{text}' is neither a file nor a bundled scenario. {suggest(text, bundled)}")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return parse_toml(read_text(path), path)
    except tomllib.TOMLDecodeError as error:
        hint = (
            " Write a Windows path with / or in 'single quotes'." if "\\" in str(error) or "hex" in str(error) else ""
        )
        raise InputError(f"{path}: not valid TOML: {error}.{hint}") from None


@checking_types
def load_scenario(source: ScenarioLike, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read a scenario from `source`: a bundled name, a path or a dict.

    `overrides` maps dotted keys to values, such as `{"battery.energy_kwh": 800}`. None removes a key.
    Paths in a file are relative to that file; paths in a dict or an override, to the working folder.
    """
    if isinstance(source, Scenario) and not overrides:
        return source
    return read_scenario(source, overrides or {})


def read_scenario(source: ScenarioLike, overrides: Mapping[str, Any], tables: Collection[str] = ()) -> Scenario:
    """`load_scenario`, for a study that needs these `tables` even if the scenario leaves them out."""
    origin, folder = "scenario", Path()
    if isinstance(source, Scenario):
        table = as_table(source)
    elif isinstance(source, Mapping):
        check_nesting(source, origin)
        table = copy.deepcopy(dict(source))
    elif not isinstance(source, str | os.PathLike):
        hint = ' To replay a load, give it as overrides={"building": {"emulator": "replay", "load": ...}}.'
        raise InputError(
            f"A scenario is a bundled name, a path, a dict or a Scenario, not {type_in_words(source)}."
            + hint * is_frame(source)
        )
    else:
        path = scenario_path(source)
        origin, folder = os.fspath(source), path.parent
        table = {"name": path.stem} | read_toml(path)
    for key, value in sorted(overrides.items(), key=lambda item: item[0] not in _REPLACED_BY):
        _override(table, key, value)
    table |= {name: {} for name in tables if table.get(name) is None}
    try:
        return Scenario.model_validate(table, context={"folder": folder})
    except ValidationError as error:
        raise InputError(explain(error, origin)) from None


def parse_setting(text: str) -> tuple[str, Any]:
    """Split `section.key=value`. The value is TOML if it can be, else text; `none` removes the key."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not equals or not key:
        raise InputError(f"'{text}' is not of the form section.key=value.")
    try:
        return key, parse_toml(f"value = {value}", f"{key:.60}")["value"]
    except tomllib.TOMLDecodeError:
        return key, None if value.lower() == "none" else value


def _override(table: dict[str, Any], dotted_key: str, value: Any) -> None:
    *sections, key = keys = dotted_key.split(".")
    check_nesting(value, f"{dotted_key:.60}", levels_above=len(keys))
    for section in sections:
        table = table.setdefault(section, {})
        if not isinstance(table, dict):
            raise InputError(f"{dotted_key}: '{section}' is a value, not a table.")
    if key in _PATH_KEYS and isinstance(value, str) and re.fullmatch(r"\[.*\]", value):
        value = [one.strip(" '\"") for one in value[1:-1].split(",") if one.strip()]  # a shell took the quotes
    value = _from_working_folder(keys, value)
    if value is not None:
        for other in _REPLACED_BY.get(dotted_key, ()):
            table.pop(other, None)
    for spelling in [other for other in table if same_quantity(key, other)]:
        del table[spelling]
    if value is not None or dotted_key in _STATED_AS_NONE:
        table[key] = value


def _from_working_folder(keys: list[str], value: Any) -> Any:
    """A copy of an override's value, in which every path, at any depth, starts at the working folder."""
    if isinstance(value, Mapping):
        return {key: _from_working_folder([*keys, key], item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_from_working_folder(keys, item) for item in value)
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        return text
    # The schema cannot find the paths in a controller's own options, or in a name that has settings after it.
    if keys[:2] == ["controller", "options"]:
        return _whole_path(text) if keys[-1] in _PATH_KEYS and is_path(text) else text
    if keys == ["controller", "name"] and is_python_file(file := SETTING_START.split(text)[0]):
        return _whole_path(file) + text.removeprefix(file)
    return OverrideText(text)


def _whole_path(text: str) -> str:
    return str(Path(text).expanduser().resolve())


def as_table(scenario: Scenario) -> dict[str, Any]:
    """Every key with its value, in TOML's types, but for the open keys that are not stated."""

    def plain(key: str, value: Any) -> Any:
        if isinstance(value, dict):
            return {inner: plain(inner, item) for inner, item in value.items()}
        if isinstance(value, tuple | list):
            is_one_rate = len(value) == 1 and key.endswith("_per_kwh")
            return value[0] if is_one_rate else [plain("", item) for item in value]
        return str(value) if isinstance(value, Path) else value

    return dict(plain("", scenario.model_dump(exclude_none=True)))


def as_toml(scenario: Scenario) -> str:
    return tomli_w.dumps(as_table(scenario))
