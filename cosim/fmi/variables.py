"""An FMU's variables, alike for FMI 2.0 and 3.0: their types, array elements and start values."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.errors import InputError, suggest

Value = float | str | bytes
Setting = tuple[str, int, list[Value]]
"""What one call of a setter takes: the variable's kind, its value reference and all its elements."""

_FLOATS = {"Real": "float64", "Float64": "float64", "Float32": "float32"}
_NOT_NUMBERS = ("String", "Binary", "Clock")


@dataclass(frozen=True)
class Variable:
    name: str
    causality: str
    kind: str
    """The type by which FMI gets and sets it, such as `Real` or `UInt8`."""
    reference: int
    shape: tuple[int, ...]
    unit: str | None
    start: tuple[Value, ...] | None
    """A value for each element, in row-major order."""

    @property
    def key(self) -> tuple[str, int]:
        """Aliases share it."""
        return self.kind, self.reference

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def is_number(self) -> bool:
        return self.kind not in _NOT_NUMBERS

    def fitted(self, value: float) -> float:
        """As the variable's type holds it. Raises ValueError where C would wrap around in silence."""
        if self.kind == "Boolean":
            return bool(round(value))
        limits: Any
        if self.kind in _FLOATS:
            limits = np.finfo(_FLOATS[self.kind])
        else:
            limits, value = np.iinfo("int32" if self.kind == "Integer" else self.kind.lower()), round(value)
        if not float(limits.min) <= value < float(limits.max) + 1:
            raise ValueError(
                f"'{self.name}' is of type {self.kind}, which holds {limits.min:g} to {limits.max:g}, not {value:g}."
            )
        return value


@dataclass(frozen=True)
class Element:
    """One number of a variable."""

    variable: Variable
    index: int = 0


class Variables:
    def __init__(self, description: Any, file_name: str) -> None:
        self._file_name = file_name
        self._by_name: dict[str, Variable] = {}
        for stated in description.modelVariables:
            if not stated.clocks:  # a clocked variable may be touched only in event mode
                variable = _variable(stated, description.fmiVersion)
                for name in (stated.name, *(alias.name for alias in stated.aliases)):
                    self._by_name[name] = variable

    def names(self, causality: str) -> list[str]:
        return [name for name, variable in self._by_name.items() if variable.causality == causality]

    def distinct(self, causality: str) -> list[Variable]:
        return list({one.key: one for one in self._by_name.values() if one.causality == causality}.values())

    def element(self, name: str, table: str, causality: str | None) -> Element:
        """`name` is a scalar's, or an array's with indices from 1, as in `power[2]` or `gain[1,3]`."""
        indexed = None if name in self._by_name else re.fullmatch(r"(.+)\[ *(\d{1,9}(?: *, *\d{1,9})*) *\]", name)
        whole_name, indices = (indexed[1], [int(one) - 1 for one in indexed[2].split(",")]) if indexed else (name, [])
        variable, where = self._by_name.get(whole_name), f"building.{table}: {self._file_name}"
        if variable and variable.causality == "structuralParameter" and causality == "parameter":
            raise InputError(f"{where} sizes its arrays by '{name}', which cosim cannot change. Export it again.")
        usable = {known: one for known, one in self._by_name.items() if causality in (None, one.causality)}
        if variable is None or whole_name not in usable:
            numbers = [known for known, one in usable.items() if one.is_number]
            raise InputError(f"{where} has no {table[:-1]} '{name}'. {suggest(name, numbers)}")
        if not variable.is_number:
            raise InputError(f"{where} has '{whole_name}' as a {variable.kind}. Only numbers can be mapped.")
        if not variable.shape:
            if indices:
                raise InputError(f"{where} has '{whole_name}' as one number. Leave out the index.")
            return Element(variable)
        try:
            return Element(variable, int(np.ravel_multi_index(indices, variable.shape)))
        except (ValueError, TypeError):
            first, last = (",".join(map(str, ends)) for ends in ([1] * len(variable.shape), variable.shape))
            raise InputError(
                f"{where} has '{whole_name}' as an array. Name one element, "
                f"from '{whole_name}[{first}]' to '{whole_name}[{last}]'."
            ) from None


def settings(values: dict[Element, float], at_start_values: list[Variable]) -> list[Setting]:
    """Each variable once, since an EnergyPlusToFMU export counts the calls. Other elements take their start values."""
    whole = {one.key: list(one.start) for one in at_start_values if one.start is not None}
    for element, value in values.items():
        variable = element.variable
        elements = whole.setdefault(variable.key, list(variable.start or [0] * variable.size))
        elements[element.index] = variable.fitted(value)
    return [(kind, reference, elements) for (kind, reference), elements in whole.items()]


def _variable(stated: Any, fmi_version: str) -> Variable:
    kind, shape = stated.type, tuple(stated.shape or ())
    if kind == "Enumeration":
        kind = "Integer" if fmi_version == "2.0" else "Int64"
    unit = stated.unit or (stated.declaredType and stated.declaredType.unit)
    start = None
    if stated.start is not None and stated.causality in ("input", "parameter"):
        try:
            start = _start_values(stated.start, kind, math.prod(shape))
        except ValueError:
            raise ValueError(f"'{stated.name}' has the start value '{stated.start:.40}', which does not fit") from None
    return Variable(stated.name, stated.causality, kind, stated.valueReference, shape, unit, start)


def _start_values(text: str, kind: str, size: int) -> tuple[Value, ...] | None:
    if kind in _NOT_NUMBERS:  # FMPy reads only the first element of such an array, so that is left to the FMU
        return (bytes.fromhex(text) if kind == "Binary" else text,) if size == 1 else None
    words = [{"true": "1", "false": "0"}.get(word.lower(), word) for word in text.split()]
    numbers = tuple(float(word) if kind in _FLOATS else _whole_number(word) for word in words)
    if len(numbers) not in (1, size):
        raise ValueError
    return numbers * size if len(numbers) == 1 else numbers


def _whole_number(word: str) -> int:
    """A float would lose the last digits of a 64-bit integer."""
    return int(word) if word.lstrip("+-").isdigit() else round(float(word))
