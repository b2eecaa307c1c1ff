"""The site's one time zone, to which every series is brought."""

from collections.abc import Sequence

from cosim.errors import InputError
from cosim.inputs.reading.clock import UTC_NAMES
from cosim.inputs.reading.options import KeyNames
from cosim.inputs.reading.series_file import Context
from cosim.inputs.scenario import Scenario
from cosim.inputs.series import Series
from cosim.inputs.weather import Weather
from cosim.zones import Zone, utc_label


def site_zone(scenario: Scenario, weather: Weather | None) -> Zone | None:
    """From the site's key, or else that of its load, or else its weather file."""
    if (clock := getattr(scenario.building, "known_clock", None)) and (
        clock.rules or clock.utc_offset_hours is not None
    ):
        return Zone(clock.utc_offset_hours, clock.rules, "building.known_clock")
    load_zone = getattr(scenario.building, "time_zone", None)
    keys = {"site.time_zone": scenario.site.time_zone, "building.time_zone": load_zone not in UTC_NAMES and load_zone}
    for key, name in keys.items():
        if name:
            return Zone.named(name, scenario.period.start.year, key)
    return weather.zone if weather else None


def zone_with_load(scenario: Scenario, weather: Weather | None, loads: Sequence[Series]) -> Zone | None:
    stated = site_zone(scenario, weather)
    return loads[0].site_zone(stated) if loads else stated


def building_context(scenario: Scenario, weather: Weather | None) -> Context:
    """For the files that `[building]` names."""
    return Context(
        scenario.period.start.year, site_zone(scenario, weather), KeyNames("building."), needs_whole_days=True
    )


def weather_zone_warning(zone: Zone | None, weather: Weather | None) -> list[str]:
    if not (zone and weather) or zone.utc_offset_hours in (None, weather.utc_offset_hours):
        return []
    return [
        f"The site's standard time is {utc_label(zone.utc_offset_hours or 0)}, from {zone.source}, but the weather "
        f"of {weather.place} keeps {utc_label(weather.utc_offset_hours)}. Check site.weather."
    ]


def check_utc(series: Sequence[Series], hours_matter: bool) -> None:
    """Stamps may stay in UTC only if those of every file do, and nothing else goes by the site's own hours."""
    in_utc = [one for one in series if one.keeps == "utc"]
    if in_utc and (hours_matter or len(in_utc) < len(series)):
        raise InputError(f"{in_utc[0].path}: {in_utc[0].zone_question}")


def unknown_clock_warnings(series: Sequence[Series], tariff_is_shifted: bool) -> list[str]:
    """Stamps that may be wall-clock time do no harm while the tariff and every other file are read as written too."""
    if not (tariff_is_shifted or any(one.keeps in ("wall clock", "fixed offset") for one in series)):
        return []
    return [f"{one.path.name}: {warning}" for one in series for warning in one.unknown_clock_warning()]
