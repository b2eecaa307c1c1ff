"""The one clock: local standard time, stamps at interval start."""

from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from typing import Literal

import pandas as pd

StepMinutes = Literal[5, 10, 15, 20, 30, 60]


@dataclass(frozen=True)
class Timeline:
    """Whole days in equal steps."""

    start: date
    days: int
    step_minutes: int

    @property
    def step_hours(self) -> float:
        return self.step_minutes / 60

    @property
    def steps_per_day(self) -> int:
        return 1440 // self.step_minutes

    @property
    def steps(self) -> int:
        return self.days * self.steps_per_day

    @property
    def last_day(self) -> date:
        return self.start + timedelta(days=self.days - 1)

    @property
    def times(self) -> pd.DatetimeIndex:
        return pd.date_range(self.start, periods=self.steps, freq=f"{self.step_minutes}min", name="time")

    def time_at(self, step: int) -> datetime:
        return datetime.combine(self.start, datetime.min.time()) + timedelta(minutes=step * self.step_minutes)

    def extended(self, days_before: int = 0, days_after: int = 0) -> "Timeline":
        start = self.start - timedelta(days=days_before)
        return replace(self, start=start, days=self.days + days_before + days_after)
