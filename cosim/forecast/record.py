"""What was forecast in a run, to set beside what then happened."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.timeline import Timeline

BAND_SHARE = 0.8

_Pieces = tuple[int, Floats, "_Pieces"] | None
"""A first step, the forecast and its band from there on, and the earlier pieces, which copies of a record share."""


@dataclass(frozen=True)
class ForecastReview:
    steps: pd.DataFrame
    """`actual_kw`, `forecast_kw`, and the band from `low_kw` to `high_kw`. All are loads with idle storage."""
    days_set_aside: dict[date, str]

    @property
    def details(self) -> dict[str, Any]:
        steps = self.steps.dropna()
        has_band = bool((steps["high_kw"] > steps["low_kw"]).any())
        inside = steps["actual_kw"].between(steps["low_kw"] - 1e-6, steps["high_kw"] + 1e-6)
        return {
            "mean_absolute_error_kw": float((steps["forecast_kw"] - steps["actual_kw"]).abs().mean()),
            "share_in_band": float(inside.mean()) if has_band else None,
            "days_set_aside": {day.isoformat(): reason for day, reason in sorted(self.days_set_aside.items())},
        }


class ForecastRecord:
    """For each step it keeps the first forecast of that day that reached it, which is usually the one of midnight."""

    def __init__(self, timeline: Timeline) -> None:
        self._timeline, self._kept_to = timeline, 0
        self._pieces: _Pieces = None

    def add(self, step: int, load_kw: Floats, scenarios_kw: Floats) -> None:
        per_day = self._timeline.steps_per_day
        first, end = max(step, self._kept_to), min(step + len(load_kw), (step // per_day + 1) * per_day)
        if first < end:
            new, shares = slice(first - step, end - step), [(1 - BAND_SHARE) / 2, (1 + BAND_SHARE) / 2]
            # By this method a further draw falls inside the band as often as stated, however few the scenarios.
            band_kw = np.quantile(scenarios_kw[:, new], shares, axis=0, method="weibull")
            self._pieces, self._kept_to = (first, np.array([load_kw[new], *band_kw]), self._pieces), end

    def review(self, actual_kw: Floats, days_set_aside: Mapping[date, str]) -> ForecastReview | None:
        """None if the controller asked for no forecast."""
        if not self._kept_to:
            return None
        kept_kw, pieces = np.full((3, self._timeline.steps), np.nan), self._pieces
        while pieces:
            first, piece_kw, pieces = pieces
            kept_kw[:, first : first + piece_kw.shape[1]] = piece_kw
        columns = dict(zip(("forecast_kw", "low_kw", "high_kw"), kept_kw[:, : len(actual_kw)], strict=True))
        steps = pd.DataFrame({"actual_kw": actual_kw} | columns, index=self._timeline.times[: len(actual_kw)])
        return ForecastReview(steps, dict(days_set_aside))
