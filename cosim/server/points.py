"""cosim's names and units as BOPTEST's: watts and kelvin, `_u` for inputs and `_y` for measurements."""

import math
import re
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from cosim.devices.device import Bounds
from cosim.devices.store import METER_LIMITS
from cosim.errors import InputError, suggest

_UNITS = {
    "_usd_per_kwh": ("$/kWh", 1.0, 0.0),
    "_kw": ("W", 1000.0, 0.0),
    "_c": ("K", 1.0, 273.15),
    "_hours": ("h", 1.0, 0.0),
    "_kh": ("K h", 1.0, 0.0),
    "_usd": ("$", 1.0, 0.0),
}
_NOT_MEASURED = ("fallback", *METER_LIMITS)
_SWITCH = {"1": True, "1.0": True, "true": True, "0": False, "0.0": False, "false": False}


@dataclass(frozen=True)
class Point:
    ours: str
    stem: str
    unit: str
    factor: float
    offset: float

    @classmethod
    def of(cls, ours: str, ending: str = "") -> Self:
        """The stem has no underscore, because boptest-gym replaces every `_u` in a name."""
        ending = ending or next((known for known in _UNITS if ours.endswith(known)), "")
        first, *rest = re.split(r"[\W_]+", ours.removesuffix(ending))
        return cls(ours, first + "".join(word.title() for word in rest), *_UNITS.get(ending, ("1", 1.0, 0.0)))

    def theirs(self, value: Any) -> Any:
        """None for NaN, which JSON lacks. An actuator that is left to the building has no value."""
        return None if math.isnan(value) else value * self.factor + self.offset

    def described(self, bounds: Iterable[float] = (math.inf, math.inf)) -> dict[str, Any]:
        low, high = (self.theirs(bound) if math.isfinite(bound) else None for bound in bounds)
        note = " Positive is charging." * (self.ours in ("battery_kw", "ice_kw"))
        return {"Unit": self.unit, "Description": f"cosim's {self.ours}.{note}", "Minimum": low, "Maximum": high}


def measurement_points(columns: Iterable[str], stores: Iterable[str]) -> dict[str, Point]:
    requests = [f"{name}_request_kw" for name in stores]
    points = (Point.of(name) for name in columns if name not in (*_NOT_MEASURED, *requests))
    return {f"{point.stem}_y": point for point in points}


class Inputs:
    def __init__(self, bounds: Bounds, in_kw: Container[str]) -> None:
        """`in_kw` are the controls that are powers, though their names do not say so."""
        self._bounds = bounds
        self._points = [Point.of(name, "_kw" * (name in in_kw)) for name in bounds]
        self.described: dict[str, Any] = {}
        for point in self._points:
            switch = {"Unit": None, "Description": f"1 applies {point.stem}_u.", "Minimum": None, "Maximum": None}
            self.described |= {f"{point.stem}_u": point.described(bounds[point.ours]), f"{point.stem}_activate": switch}

    def read(self, body: Mapping[str, Any]) -> tuple[dict[str, float], list[str]]:
        """The activated values in our units, and a warning for each one that was clamped."""
        given = {name: value for name, value in body.items() if value is not None}
        if unknown := sorted(set(given).difference(self.described)):
            raise InputError(f"Unknown input '{unknown[0]:.60}'. {suggest(unknown[0][:60], self.described)}")
        values, warnings = {}, []
        for point in self._points:
            name, switch = f"{point.stem}_u", str(given.get(f"{point.stem}_activate", 0)).lower()
            if switch not in _SWITCH:
                raise InputError(f"{point.stem}_activate must be 0 or 1, not '{switch:.40}'.")
            if not _SWITCH[switch] and name not in given:
                continue
            value, (low, high) = (number(given, name) - point.offset) / point.factor, self._bounds[point.ours]
            if _SWITCH[switch]:
                values[point.ours] = clamped = min(max(value, low), high)
                if not math.isfinite(clamped):
                    raise InputError(f"{name} must be finite.")
                if not math.isclose(clamped, value, abs_tol=1e-6):
                    warnings.append(f"Warning: {name} was clamped to {point.theirs(clamped):g}.")
        return values, warnings

    def in_effect(self, values: Mapping[str, float], row: Mapping[str, float]) -> dict[str, float]:
        """For an input that is not activated, what the building did on its own."""
        state = {}
        for point in self._points:
            own = row.get(point.ours, row.get(f"{point.ours}_kw", 0.0))
            own = self._bounds[point.ours][1] if point.ours == "grid_limit_kw" else own
            state[f"{point.stem}_u"] = point.theirs(values.get(point.ours, own))
            state[f"{point.stem}_activate"] = float(point.ours in values)
        return state


def number(body: Mapping[str, Any], key: str, least: float = -math.inf, most: float = math.inf) -> float:
    if body.get(key) is None:
        raise InputError(f"'{key}' is missing.")
    try:
        value = float(body[key])
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"'{key}' must be a number, not {body[key]!r:.40}.") from None
    if not least <= value <= most:
        raise InputError(f"'{key}' must be from {least:.10g} to {most:.10g}, not {value:.10g}.")
    return value


def point_names(body: Mapping[str, Any], known: Iterable[str]) -> list[str]:
    names, known = body.get("point_names"), list(known)
    names = [names] if isinstance(names, str) else names
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        raise InputError("'point_names' must be a name, or a list of names.")
    if unknown := sorted(set(names).difference(known)):
        raise InputError(f"Unknown point '{unknown[0]:.60}'. {suggest(unknown[0][:60], known)}")
    return list(dict.fromkeys(names))
