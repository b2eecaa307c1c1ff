"""The base of every table in a scenario file, and the field types that tables share."""

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ModelWrapValidatorHandler,
    SerializerFunctionWrapHandler,
    ValidationError,
    ValidationInfo,
    model_serializer,
    model_validator,
)

from cosim.dataframes import as_file
from cosim.errors import suggest
from cosim.units import Conversion, si_spellings

LARGEST_NUMBER = 1e9  # far above any site, and far below where a solver loses its accuracy

Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Size = Annotated[float, Field(ge=0, le=LARGEST_NUMBER)]
Positive = Annotated[float, Field(gt=0, le=LARGEST_NUMBER)]
Number = Annotated[float, Field(ge=-LARGEST_NUMBER, le=LARGEST_NUMBER)]


class OverrideText(str):
    """Text that an override gave, and not the scenario's file. As a path it starts at the working folder."""


def beside_scenario(path: Path, info: ValidationInfo) -> Path:
    """The whole path, from the scenario's folder, or from the working folder if an override gave it."""
    context = info.context or {}
    is_override = (info.field_name, path) in context.get("overrides", ())
    folder: Path = Path() if is_override else context.get("folder", Path())
    return (folder / path.expanduser()).resolve()


def as_paths(paths: Path | tuple[Path, ...] | None) -> tuple[Path, ...]:
    return (paths,) if isinstance(paths, Path) else paths or ()


def frame_as_file(value: Any, info: ValidationInfo) -> Any:
    """From Python, a Series or DataFrame may stand for a file of data."""
    return as_file(value, (info.field_name or "file").removesuffix("file").strip("_") or "series")


def _one_or_several(value: Any, info: ValidationInfo) -> Path | tuple[Path, ...]:
    given = [frame_as_file(one, info) for one in (value if isinstance(value, list | tuple) else [value])]
    if not given or not all(isinstance(one, str | os.PathLike) for one in given):
        raise ValueError(f"must be a path or a list of paths, or from Python a Series or DataFrame, not {value!r:.60}.")
    paths = tuple(beside_scenario(Path(one), info) for one in given)
    return paths[0] if len(paths) == 1 else paths


InputFile = Annotated[Path, AfterValidator(beside_scenario)]
DataFile = Annotated[InputFile, BeforeValidator(frame_as_file)]
InputFiles = Annotated[Path | tuple[Path, ...], BeforeValidator(_one_or_several)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    open_keys: ClassVar[tuple[str, ...]] = ()
    """Keys whose value follows from the inputs or the study unless it is stated. Until then they are not written out
    either. One that is stated to be None is written as "none"."""

    def states(self, key: str) -> bool:
        return key in self.model_fields_set

    @model_serializer(mode="wrap")
    def _written(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        table = {key: value for key, value in dump(self).items() if key not in self.open_keys or self.states(key)}
        return table | {key: "none" for key in self.open_keys if self.states(key) and getattr(self, key) is None}

    @classmethod
    def _further_keys(cls) -> Collection[str]:
        """Keys that are allowed though they are no fields."""
        return ()

    @model_validator(mode="before")
    @classmethod
    def _refuse_slips(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        checked = {}
        for key, value in table.items():
            if key in cls._further_keys():
                checked[key] = value
                continue
            if key not in cls.model_fields:
                spellings = si_spellings(str(key))
                if (si_key := next((one for one in spellings if one in cls.model_fields), None)) is None:
                    raise ValueError(
                        f"unknown key '{key}'. {suggest(str(key), [*cls.model_fields, *cls._further_keys()])}"
                    )
                if si_key in table or si_key in checked:
                    raise ValueError(f"'{key}' gives {si_key} a second time. Remove one.")
                key, value = si_key, _converted(value, spellings[si_key])
            # pydantic would read true as 1.
            if isinstance(value, bool) and cls.model_fields[key].annotation not in (bool, bool | None):
                raise ValueError(f"'{key}' cannot be true or false.")
            checked[key] = (
                None if key in cls.open_keys and cls.model_fields[key].default is None and value == "none" else value
            )
        return checked

    @model_validator(mode="wrap")
    @classmethod
    def _note_overrides(cls, table: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo) -> Self:
        """Tell `beside_scenario` which of this table's texts came from overrides, as pydantic drops their type."""
        if not isinstance(table, dict) or not info.context:
            return validate(table)
        outer = info.context.get("overrides", ())
        info.context["overrides"] = {(key, Path(text)) for key in table for text in _override_texts(table[key])}
        try:
            return validate(table)
        finally:
            info.context["overrides"] = outer


def _override_texts(value: Any) -> Iterator[str]:
    if isinstance(value, OverrideText):
        yield value
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _override_texts(item)


def _converted(value: Any, convert: Conversion) -> Any:
    if isinstance(value, list | tuple):
        return [_converted(one, convert) for one in value]
    with suppress(TypeError, ValueError):  # the field's own check names the fault
        return value if isinstance(value, bool) else convert(float(value))
    return value


def explain(error: ValidationError, origin: str, spell: Callable[[str], str] = str) -> str:
    lines = []
    for fault in error.errors():
        key = ".".join(str(part) for part in fault["loc"])
        if fault["type"] == "missing":
            cause = "is missing."
        elif fault["type"] == "value_error":
            cause = fault["msg"].removeprefix("Value error, ")
        elif fault["type"] == "model_type":
            cause = f"must be a table, written [{key}]."
        else:
            cause = (
                f"{fault['msg'].replace('Input should', 'must').replace('tuple', 'list')}, not {fault['input']!r:.60}."
            )
        lines.append(f"{origin}: {spell(key)}: {cause}" if key else f"{origin}: {cause}")
    return "\n".join(lines)
