"""Find a forecaster by name or file, show it only the past, and check what it returns."""

import math
from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from cosim import registry
from cosim.arrays import Floats
from cosim.errors import InputError, RunError
from cosim.forecast.forecaster import NORMAL_SCORES, ForecastSetup, Persistence, Series
from cosim.forecast.weather import QUANTITIES, WeatherForecast
from cosim.user_code import UserFile, is_python_file, users_traceback

_PATHS = "error_paths_kw"
_NEEDED = ("other_kw", "cooling_kw", "drybulb_c", "wetbulb_c")


class ForecastFailed(RunError):
    """A forecaster raised an exception, or returned something that is no forecast."""


@dataclass(frozen=True)
class ForecasterCode:
    """A forecaster's class, or a function `predict(past, steps)`."""

    name: str
    code: Any
    file: UserFile | None = None

    @classmethod
    def find(cls, name: str, load: Callable[[Path], UserFile] = UserFile) -> Self:
        if not is_python_file(name):
            return cls(name, registry.find("forecaster", name))
        file = load(Path(name))
        if (code := file.entry("predict")) is None:
            raise InputError(
                f"{name}: must define a function predict(past, steps), or one class with __init__(self, setup) and "
                "predict(self, past, steps)."
            )
        return cls(name, code, file)

    @property
    def sees_future(self) -> bool:
        return bool(getattr(self.code, "sees_future", False))

    @property
    def states_error(self) -> bool:
        return bool(getattr(self.code, "states_error", True))

    def build(self, setup: ForecastSetup) -> Any:
        """An instance of the class. A function has none."""
        return self._guarded(self.code)(setup) if isinstance(self.code, type) else None

    def predictor(self, instance: Any) -> Callable[[Series, int], Series]:
        return self._guarded(self.code if instance is None else instance.predict)

    def _guarded(self, function: Callable[..., Any]) -> Callable[..., Any]:
        inner = self.file.isolated(function) if self.file else function

        def call(*arguments: Any) -> Any:
            try:
                return inner(*arguments)
            except (Exception, SystemExit) as error:
                cause = f"The forecaster {self.name} raised an exception.\n{users_traceback(error)}"
                raise ForecastFailed(cause) from None

        return call


class SiteForecaster:
    """Holds the whole run's weather and site loads, and hands on only their past."""

    def __init__(
        self, code: ForecasterCode, conditions: pd.DataFrame, parts_kw: Mapping[str, Floats], **setup: Any
    ) -> None:
        """`parts_kw` are the site's `pv_kw` and `ev_kw`. `setup` has the other fields of `ForecastSetup`."""
        self._code, self._now = code, 0
        self._known = {name: conditions[name].to_numpy() for name in QUANTITIES} | dict(parts_kw)
        self._wanted = (*_NEEDED, *parts_kw)
        self._setup = ForecastSetup(weather_forecast=self._weather_forecast, **setup)
        self._weather = WeatherForecast(conditions, self._setup.timeline.step_hours, self._setup.seed)
        self._persistence = Persistence(self._setup)
        self._instance: Any = None
        self._predict: Callable[[Series, int], Series] | None = None

    @property
    def days_set_aside(self) -> dict[date, str]:
        return self._setup.days_set_aside

    def snapshot(self) -> tuple[Any, dict[date, str]]:
        return self._copy_of(self._instance), dict(self.days_set_aside)

    def restore(self, snapshot: tuple[Any, dict[date, str]]) -> None:
        self._instance, self._predict = self._copy_of(snapshot[0]), None
        self.days_set_aside.clear()  # in place, as the forecaster holds it
        self.days_set_aside.update(snapshot[1])

    def _copy_of(self, instance: Any) -> Any:
        shared = self, self._setup, *vars(self._setup).values()
        try:
            return deepcopy(instance, {id(one): one for one in shared})
        except Exception as error:
            raise RunError(
                f"A snapshot must copy the forecaster {self._code.name}, and cannot: {error}. Give its class a "
                "__deepcopy__ method."
            ) from None

    def predict(self, other_kw: Floats, cooling_kw: Floats, steps: int) -> dict[str, Floats]:
        """The loads, the weather and both forms of the error. `other_kw` leaves out PV and EV."""
        self._now = now = len(other_kw)
        if now == 0 and not self._code.sees_future:
            return _with_errors({name: np.zeros(steps) for name in self._wanted})
        past = {"other_kw": other_kw[:], "cooling_kw": cooling_kw[:]}
        past |= {name: values[:now] for name, values in self._known.items()}
        for values in past.values():
            values.flags.writeable = False
        if self._predict is None:
            self._instance = self._code.build(self._setup) if self._instance is None else self._instance
            self._predict = self._code.predictor(self._instance)
        coming = self._checked(self._predict(past, steps), steps)
        if missing := [name for name in self._wanted if name not in coming]:
            usual = self._persistence.predict(past, steps) if now else dict.fromkeys(missing, np.zeros(steps))
            coming |= {name: usual[name] for name in missing}
        return _with_errors(coming)

    def _weather_forecast(self, steps: int) -> Series:
        values, error_k = self._weather.coming(self._now, steps)
        return {name: values[:, column] for column, name in enumerate(QUANTITIES)} | {"error_k": error_k}

    def _checked(self, returned: object, steps: int) -> dict[str, Floats]:
        said, allowed = f"The forecaster {self._code.name} returned", (*self._wanted, "error_kw", _PATHS)
        if not isinstance(returned, Mapping) or "other_kw" not in returned:
            raise ForecastFailed(f"{said} {returned!r:.80}, not a dict with an array other_kw.")
        coming = {}
        for name, values in returned.items():
            if name not in allowed and name not in self._known:
                raise ForecastFailed(f"{said} the unknown series '{name}'. Known: {', '.join(allowed)}.")
            try:
                coming[name] = np.array(values, float)
            except (TypeError, ValueError):
                coming[name] = np.zeros(0)
            shape, rows = coming[name].shape, "rows of " * (name == _PATHS)
            if shape[bool(rows) :] != (steps,) or not shape[0] or not math.isfinite(coming[name].sum()):
                raise ForecastFailed(f"{said} {name} = {values!r:.80}, not {rows}{steps} finite numbers.")
        return coming


def _with_errors(coming: dict[str, Floats]) -> dict[str, Floats]:
    """Either form of the error gives the other. A standard error is taken as normal, and as lasting."""
    if _PATHS not in coming:
        coming["error_kw"] = np.abs(coming.get("error_kw", np.zeros(len(coming["other_kw"]))))
        coming[_PATHS] = NORMAL_SCORES[:, None] * coming["error_kw"]
    elif "error_kw" not in coming:
        coming["error_kw"] = np.sqrt(np.einsum("ij,ij->j", coming[_PATHS], coming[_PATHS]) / len(coming[_PATHS]))
    return coming
