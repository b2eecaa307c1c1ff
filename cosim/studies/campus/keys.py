"""The `[campus]` table: the cases of the day-ahead study."""

from typing import Annotated

from pydantic import Field

from cosim.section import Positive, Section, Size
from cosim.units import F_PER_K, TONNES_PER_SHORT_TON

Levels = Annotated[tuple[Size, ...], Field(min_length=1)]


class CampusCases(Section):
    seasons: Annotated[dict[str, Annotated[int, Field(ge=1, le=12)]], Field(min_length=1)] = Field(
        default_factory=lambda: {"winter": 1, "summer": 7, "shoulder": 11}
    )
    flex_k: Levels = tuple(flex_f / F_PER_K for flex_f in (1, 3, 5, 10, 20))
    carbon_usd_per_tonne: Levels = tuple(usd / TONNES_PER_SHORT_TON for usd in (0, 100, 150, 2000))
    weekdays: Annotated[int, Field(ge=1, le=31)] = 22
    weekend_days: Annotated[int, Field(ge=1, le=31)] = 8
    gap: Annotated[float, Field(ge=0, le=1)] = 0.003
    time_limit_s: Positive = 30.0
