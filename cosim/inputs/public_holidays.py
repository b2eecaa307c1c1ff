"""A country's public holidays, from the `holidays` package."""

from datetime import date

from cosim.errors import suggest
from cosim.timeline import Timeline


def check_country(country: str) -> str:
    """An ISO 3166 code such as "DE", or one with a region such as "US-CA"."""
    import holidays  # slow to import

    code, _, region = country.upper().partition("-")
    regions = holidays.list_supported_countries()
    if code not in regions:
        raise ValueError(f'unknown country \'{country}\'. Give an ISO 3166 code such as "US", "DE" or "US-CA".')
    if region and region not in {name.upper() for name in regions[code]}:
        raise ValueError(f"{code} has no region '{region}'. {suggest(region, regions[code])}")
    return country.upper()


def public_holidays(country: str, timeline: Timeline) -> frozenset[date]:
    """Those in the timeline's years. A country that the package does not know has none."""
    import holidays

    code, _, region = country.upper().partition("-")
    years = range(timeline.start.year, timeline.last_day.year + 1)
    try:
        known = holidays.country_holidays(code).subdivisions
    except NotImplementedError:
        return frozenset()
    subdivision = next((name for name in known if name.upper() == region), None)
    return frozenset(holidays.country_holidays(code, subdiv=subdivision, years=years))
