"""Time zones: the offset of a place's standard time, and the rules by which its clocks change."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo, available_timezones

import pandas as pd
from pydantic import AfterValidator

from cosim.errors import suggest

TimeKept = Literal["standard", "fixed offset", "wall clock", "unknown offset", "unknown", "utc"]
"""By a file's stamps. The unknown ones lie in summer and show nothing of their clock, so they stand as written. So do
those in UTC, at a site whose zone is not known."""

_HOUR = timedelta(hours=1)


@cache
def zone_names() -> frozenset[str]:
    return frozenset(available_timezones())


def _known_zone(name: str) -> str:
    if name not in zone_names():
        raise ValueError(f"unknown time zone '{name}'. {suggest(name, zone_names())}")
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


@dataclass(frozen=True)
class Zone:
    """What is known of a place's clocks. A file may show one part without the other."""

    utc_offset_hours: float | None
    """Of standard time."""
    rules: str | None
    """The name of a zone whose clocks change when this place's do."""
    source: str
    meter_keeps: TimeKept | None = None
    """The time that the stamps of the site's load keep, once it has been read."""

    @classmethod
    def named(cls, name: str, year: int, source: str) -> Self:
        return cls(standard_offset_hours(name, year), name, source)


def completed(zone: Zone | None, other: Zone | None) -> Zone | None:
    """`zone`, with what it lacks taken from `other`."""
    if zone is None or other is None:
        return zone or other
    return replace(zone, rules=zone.rules or other.rules)


@cache
def standard_offset_hours(name: str, year: int) -> float:
    """The winter offset. Ireland's law calls summer time standard, so the database's own label is not used."""
    return min(ZoneInfo(name).utcoffset(datetime(year, month, 15)) or timedelta() for month in (1, 7)) / _HOUR


def utc_label(offset_hours: float) -> str:
    return f"UTC{offset_hours:+g}" if offset_hours else "UTC"


def wall_clock(standard_times: pd.DatetimeIndex, rules: str) -> pd.DatetimeIndex:
    """What the clocks show at these standard times."""
    utc = standard_times - standard_offset_hours(rules, standard_times[0].year) * _HOUR
    return utc.tz_localize("UTC").tz_convert(rules).tz_localize(None)


def zone_name_at(latitude: float, longitude: float) -> str | None:
    import tzfpy  # it loads a map of the world

    name = tzfpy.get_tz(longitude, latitude)
    return name if name in zone_names() else None
