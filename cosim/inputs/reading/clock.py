"""Place a file's rows on the site's one clock: local standard time, with stamps at the intervals' starts."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from cosim.arrays import Bools, Ints
from cosim.inputs.reading.daylight_saving import Shifted, WallClock, rules_of_offsets
from cosim.inputs.reading.interval_ends import ending_by_span, stated_ending
from cosim.inputs.reading.options import Findings, KeyNames, ReadingOptions, RowError
from cosim.inputs.reading.stamps import BARE_YEARS, HOUR_S, Stamps, year_with_days
from cosim.inputs.reading.steps import find_step_s, slots_and_lengths
from cosim.inputs.reading.zone_words import HOMONYMS, NamedClock
from cosim.zones import TimeKept, Zone, completed, utc_label

_SOUTHERN_OFFSET_HOURS = 9  # the clocks that change beyond it are those of Australia and New Zealand
_NEAR_HOURS = 3  # a site buys from no market that is further away
UTC_NAMES = frozenset(f"{area}{name}" for area in ("", "Etc/") for name in ("UTC", "GMT", "UCT", "Universal", "Zulu"))


@dataclass(frozen=True)
class Placement:
    start: pd.Timestamp
    step_minutes: float
    slots: Ints
    """The step in which each row begins, or -1 for a row that stands for no time."""
    lengths: Ints
    """The steps that each row lasts."""
    has_year: bool
    zone: Zone | None = None
    """What the file shows of its own."""
    skipped_hours: list[slice] = field(default_factory=list)
    keeps: TimeKept = "standard"


def place_bare_rows(count: int, year: int, findings: Findings) -> Placement:
    if count not in BARE_YEARS:
        raise RowError(
            f"has no column that reads as dates and times, so it must be one whole year (8760 or 35040 values), "
            f"but it has {count}. Add a column of stamps such as 2017-07-01 00:15"
        )
    days, steps = BARE_YEARS[count]
    findings.decide("Clock", "No time stamps: read as one year from 1 January.", f"It has {count} rows.")
    start = pd.Timestamp(year_with_days(year, days), 1, 1)
    return Placement(start, 1440 / steps, np.arange(count), np.ones(count, np.int64), has_year=False)


class _Local(NamedTuple):
    starts_s: Ints
    zone: Zone | None
    keeps: TimeKept
    is_skipped: Bools | bool = False
    absent_s: tuple[int, ...] = ()
    """The starts of hours that the clocks skipped, in stamps that are left as written."""


@dataclass(frozen=True)
class Clock:
    """Settles one file's clock, and records why."""

    options: ReadingOptions
    site: Zone | None
    key: KeyNames
    findings: Findings
    is_at_site: bool
    """A meter is at the site, so its own clock should be the site's. A market may be anywhere."""
    shared_rules: str | None = None
    """Those that the site's other files show for their wall clock."""

    def place(
        self, stamps: Stamps, is_empty: Bools, may_be_filler: Bools, file_zone: Zone | None, is_register: bool
    ) -> Placement:
        """See `WallClock` for the two masks. A register is read at an instant, which ends an interval."""
        stamps = self._as_the_site_means(stamps)
        written_s = (stamps.times.astype(np.int64) + 30) // 60 * 60
        offsets_s = 0 if stamps.offsets_hours is None else np.round(stamps.offsets_hours * HOUR_S).astype(np.int64)
        step_s = find_step_s(written_s - offsets_s, stamps)
        if step_s >= 300 and stamps.marks != "start" and ((written_s + 60) % step_s == 0).all():
            written_s = written_s + 60
            stamps = replace(stamps, marks="end", marks_evidence="Each is an interval's last minute.")
        wall = WallClock(stamps, written_s, step_s, False, is_empty, may_be_filler)
        is_ending, evidence = stated_ending(stamps, self.options, self.key, is_register) or ending_by_span(
            written_s,
            lambda: replace(self, findings=Findings())._local_or_as_written(wall, file_zone),
            step_s,
            self.is_at_site or step_s < HOUR_S,
            self.key,
            self.findings,
        )
        finding = f"Stamps are read as the {'ends' if is_ending else 'starts'} of their intervals."
        self.findings.decide("Clock", finding, evidence, not is_ending)
        local = self._local(replace(wall, starts_s=written_s - step_s * is_ending, is_ending=is_ending), file_zone)
        first_s = int(local.starts_s[np.broadcast_to(np.logical_not(local.is_skipped), len(written_s))].min())
        since_first_s = np.where(local.is_skipped, 0, local.starts_s - first_s)
        slots, lengths = slots_and_lengths(since_first_s, step_s, stamps, is_ending)
        hours = [slice((gap_s - first_s) // step_s, (gap_s + HOUR_S - first_s) // step_s) for gap_s in local.absent_s]
        start, slots = pd.Timestamp(first_s, unit="s"), np.where(local.is_skipped, -1, slots)
        return Placement(start, step_s / 60, slots, lengths, stamps.has_year, local.zone, hours, local.keeps)

    def _as_the_site_means(self, stamps: Stamps) -> Stamps:
        """CST is China's in China, and Mountain Time has no summer time in Arizona."""
        named, site = stamps.named_clock, self.site
        own_names = (
            {ZoneInfo(site.rules).tzname(datetime(2020, month, 1)) for month in (1, 7)} if site and site.rules else ()
        )
        if stamps.unknown_zone not in ("", *own_names) and not self.options.time_zone:
            self.findings.warnings.append(
                f"The zone {stamps.unknown_zone} in its stamps is not known, and is taken for the site's. "
                f"If it is another, set {self.key('time_zone')}."
            )
        if site is None or (zone := named.zone if named else stamps.zone) is None:
            return stamps
        if (zone.rules, site.utc_offset_hours) in HOMONYMS:
            return replace(stamps, named_clock=None, zone=None, offsets_hours=None)
        if named and self.is_at_site and zone.rules and site.rules and zone.utc_offset_hours == site.utc_offset_hours:
            return replace(stamps, named_clock=named._replace(zone=replace(zone, rules=site.rules)))
        return stamps

    def _local_or_as_written(self, wall: WallClock, file_zone: Zone | None) -> Ints:
        try:
            return self._local(wall, file_zone).starts_s
        except RowError:
            return wall.starts_s

    def _local(self, wall: WallClock, file_zone: Zone | None) -> _Local:
        if (offsets_hours := wall.stamps.offsets_hours) is None:
            return self._without_offsets(wall)
        zone = file_zone or _zone_of_offsets(wall.stamps, wall.starts_s)
        utc_s = wall.starts_s - np.round(offsets_hours * HOUR_S).astype(np.int64)
        keeps: TimeKept = (
            "wall clock" if zone and offsets_hours.max() > (zone.utc_offset_hours or 0) else "fixed offset"
        )
        if zone and not (zone.rules or self.site or self.options.time_zone):
            usual = ["Australia/Sydney"] if (zone.utc_offset_hours or 0) > _SOUTHERN_OFFSET_HOURS else []
            keeps = keeps if wall.proof_of_standard_time(usual) else "unknown offset"
        if (site_offset_s := self._site_offset_s(zone, wall.stamps)) is None:
            return _Local(utc_s, zone, "utc")
        return _Local(utc_s + site_offset_s, zone, keeps)

    def _without_offsets(self, wall: WallClock) -> _Local:
        named = self._named_clock(wall.stamps)
        zone = named.zone if named else None
        # A fixed offset is sometimes only the winter's, which shows when an hour comes twice.
        if not wall.stamps.has_year or (
            zone and zone.rules is None and not (wall.has_repeats and wall.detect([], False))
        ):
            local = _Local(wall.starts_s, zone, "fixed offset" if zone else "standard")
        elif shifted := self._daylight_saving(wall, named):
            zone = completed(zone, Zone(None, shifted.rules, "the file's stamps"))
            local = _Local(shifted.starts_s, zone, "wall clock", shifted.is_skipped)
        else:
            local = self._as_written(wall, zone)
        if zone is None or zone.utc_offset_hours is None:
            return local
        own = zone if zone.utc_offset_hours or zone.rules else None
        if (site_offset_s := self._site_offset_s(own, wall.stamps)) is None:
            return local._replace(zone=None, keeps="utc")
        moved_s = site_offset_s - round(zone.utc_offset_hours * HOUR_S)
        absent_s = tuple(gap_s + moved_s for gap_s in local.absent_s)
        return local._replace(starts_s=local.starts_s + moved_s, zone=own, absent_s=absent_s)

    def _as_written(self, wall: WallClock, zone: Zone | None) -> _Local:
        remedy, rules = f"set {self.key('time_zone')}", self._likely_rules(zone)
        if absent_s := wall.skipped_hours_s():
            self.findings.warnings.append(
                "An hour is absent where clocks go forward, but none comes twice where they go back. The stamps are "
                f"left as written, and the absent hour holds no energy. To move them to standard time, {remedy}."
            )
            return _Local(wall.starts_s, zone, "unknown", absent_s=tuple(absent_s))
        if proof := wall.proof_of_standard_time(rules):
            self.findings.decide("Clock", "The stamps are standard time.", proof, True)
            return _Local(wall.starts_s, zone, "standard")
        evidence = f"The file shows no change of the clocks; for wall-clock stamps, {remedy}."
        self.findings.decide("Clock", "The stamps are taken as they are written.", evidence)
        return _Local(wall.starts_s, zone, "unknown")

    def _likely_rules(self, own: Zone | None) -> list[str]:
        return [zone.rules for zone in (own, self.site) if zone and zone.rules]

    def _key_zone(self, stamps: Stamps) -> Zone | None:
        if not (name := self.options.time_zone):
            return None
        zone = Zone.named(name, stamps.midnights[0].astype(object).year, self.key("time_zone"))
        return replace(zone, rules=None) if name in UTC_NAMES else zone

    def _named_clock(self, stamps: Stamps) -> NamedClock | None:
        """The user's word comes first, unless the file says UTC, or states another offset than that zone has."""
        stated, zone = stamps.named_clock, self._key_zone(stamps)
        if zone is None or (
            stated
            and stated.zone.rules is None
            and (stated.is_utc or stated.zone.utc_offset_hours != zone.utc_offset_hours)
        ):
            return stated
        return NamedClock(zone, zone.rules is not None)

    def _site_offset_s(self, own: Zone | None, stamps: Stamps) -> int | None:
        """Of the clock that the series is brought to, if that is known. `own` is None for a file in UTC."""
        key_zone = self._key_zone(stamps)
        zones = self.site, key_zone if key_zone and key_zone.rules else None, own
        site = next((zone for zone in zones if zone and zone.utc_offset_hours is not None), None)
        if site is None or site.utc_offset_hours is None:
            self.findings.decide("Clock", "The stamps are in UTC, and are left so.", "The site's zone is not known.")
            return None
        own_hours, site_label = own.utc_offset_hours if own else 0.0, utc_label(site.utc_offset_hours)
        assert own_hours is not None
        is_moved = own_hours != site.utc_offset_hours
        self.findings.decide(
            "Clock",
            f"Times are moved from {utc_label(own_hours)} to the site's standard time, {site_label}."
            if is_moved
            else f"Local standard time is {site_label}.",
            f"The file's zone is from {own.source if own else 'the file'}, and the site's from {site.source}.",
        )
        is_summer_offset = own and not own.rules and own_hours == site.utc_offset_hours + 1
        should_agree = self.is_at_site or own == key_zone or abs(own_hours - site.utc_offset_hours) > _NEAR_HOURS
        if own and is_moved and should_agree and not is_summer_offset and site.source != self.key.site_zone:
            self.findings.warnings.append(
                f"Its clock is {utc_label(own_hours)}, but the site's is {site_label}, from {site.source}. "
                f"If that is wrong, set {self.key.site_zone}."
            )
        return round(site.utc_offset_hours * HOUR_S)

    def _daylight_saving(self, wall: WallClock, named: NamedClock | None) -> Shifted | None:
        finding = "The stamps follow daylight saving time and were moved to standard time."
        if named and named.is_wall_clock and (rules := named.zone.rules):
            shifted = wall.shifted(rules)
            if not wall.loses_readings(shifted):
                self.findings.decide("Clock", finding, f"The clocks of {rules} are named by {named.zone.source}.")
                return shifted
            if self.options.time_zone:
                row = int((shifted.is_skipped & ~wall.may_be_filler).argmax())
                raise RowError(
                    f"{pd.Timestamp(wall.stamps.times[row])} does not exist on the clocks of {rules}. If the stamps "
                    f"are standard time all year, set {self.key.site_zone} in place of {self.key('time_zone')}",
                    row,
                )
        if self.shared_rules and not wall.loses_readings(shifted := wall.shifted(self.shared_rules)):
            self.findings.decide("Clock", finding, "Another of the site's files follows the wall clock.")
            return shifted
        likely = self._likely_rules(named.zone if named else None)
        if found := wall.detect(likely, anywhere=not (likely and self.is_at_site)):
            evidence = (
                f"An hour is skipped or repeated on the dates when the clocks change in {found.rules}. Only those "
                "dates are taken from that time zone, so the site may lie in another."
            )
            self.findings.decide("Clock", finding, evidence)
            if self.is_at_site and self.site and likely and found.rules not in likely:
                self.findings.warnings.append(
                    f"Its clocks change like those of {found.rules}, and not like the site's, whose zone is from "
                    f"{self.site.source}. If that is wrong, set {self.key.site_zone}."
                )
        return found


def _zone_of_offsets(stamps: Stamps, starts_s: Ints) -> Zone | None:
    """None for a file in UTC, which says nothing of where it is from."""
    assert stamps.offsets_hours is not None
    if stamps.zone or not stamps.offsets_hours.any():
        return stamps.zone
    rules = rules_of_offsets(starts_s, stamps.offsets_hours)
    return Zone(float(stamps.offsets_hours.min()), rules, "the file's stamps")
