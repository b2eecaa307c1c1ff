"""Make one series of several files: those that follow each other are joined, and meters side by side are added."""

from collections.abc import Callable
from dataclasses import replace
from math import gcd
from pathlib import Path
from typing import get_args

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.inputs.reading.options import Decision, listing
from cosim.inputs.reading.series_file import Context
from cosim.inputs.series import Series, fill_short_gaps
from cosim.section import as_paths
from cosim.zones import TimeKept, Zone

_AGREEING_SHARE = 0.8
_LONGEST_SEAM_MINUTES = 180  # files that share no more than this follow each other, and are no two meters


def read_together(
    paths: Path | tuple[Path, ...], read: Callable[[Path, Context], Series], context: Context
) -> list[Series]:
    """What one file shows of the clock holds for the others, such as the months on either side of a change.

    A file that shows nothing of its clock keeps that of the site's meter.
    """
    parts = [read(path, context) for path in as_paths(paths)]
    zones = [part.zone for part in parts if part.zone]
    offsets_hours = [zone.utc_offset_hours for zone in zones if zone.utc_offset_hours is not None]
    shared = context
    if context.site is None and offsets_hours and max(offsets_hours) > min(offsets_hours):
        rules = next((zone.rules for zone in zones if zone.rules), None)
        shared = replace(context, site=Zone(min(offsets_hours), rules, "the other files"))
    rules = next((part.zone.rules for part in parts if part.zone and part.keeps == "wall clock"), None)
    if context.site and context.site.meter_keeps == "wall clock":
        rules = rules or context.site.rules
    for place, part in enumerate(parts):
        if (own := replace(shared, shared_rules=rules) if part.keeps == "unknown" else shared) != context:
            parts[place] = read(as_paths(paths)[place], own)
    return parts


def combined(parts: list[Series], max_gap_hours: float, context: Context, may_add: bool) -> Series:
    series = parts[0] if len(parts) == 1 else _joined(parts, max_gap_hours, may_add)
    return series.to_midnight() if context.needs_whole_days and max_gap_hours >= 1 else series


def _joined(parts: list[Series], max_gap_hours: float, may_add: bool) -> Series:
    paths = [part.path for part in parts]
    if repeated := [path for path in paths if paths.count(path) > 1]:
        raise InputError(f"{repeated[0]}: is listed twice.")
    if len({part.is_typical_year for part in parts}) > 1:
        raise InputError(
            f"{listing([path.name for path in paths])}: a typical year cannot be combined with dated files."
        )
    parts = sorted(parts, key=lambda part: part.start)
    start, minute = parts[0].start, pd.Timedelta(minutes=1)
    step = gcd(*(round(part.step_minutes) for part in parts), *((part.start - start) // minute for part in parts))
    steps = (max(part.end for part in parts) - start) // minute // step
    meters: list[Floats] = []
    warnings = [f"{part.path.name}: {warning}" for part in parts for warning in part.warnings]
    for part in parts:
        values, first = np.full(steps, np.nan), (part.start - start) // minute // step
        own = np.repeat(part.values, round(part.step_minutes) // step)
        values[first : first + len(own)] = own
        if (meter := next((meter for meter in meters if _goes_on(meter, values, may_add)), None)) is not None:
            if revised := int((~np.isclose(meter, values) & ~np.isnan(meter + values)).sum()):
                warnings.append(
                    f"{part.path.name} revises {revised} value(s) of an earlier file, and its own are read."
                )
            np.copyto(meter, values, where=~np.isnan(values))
        elif meters and (not may_add or _overlap_minutes(meters, values, step) <= _LONGEST_SEAM_MINUTES):
            raise InputError(
                f"{part.path}: has other values than an earlier file for the same times. If the two meet where the "
                f"clocks change, set {part.key('time_zone')}."
            )
        else:
            if any(np.allclose(meter, values, equal_nan=True) for meter in meters):
                warnings.append(f"{part.path.name} has the same values as another file, and is added all the same.")
            meters.append(values)
    total = np.sum(meters, axis=0)
    if not len(known := np.flatnonzero(~np.isnan(total))):
        raise InputError(f"{listing([path.name for path in paths])}: there is no time that all the meters cover.")
    total = fill_short_gaps(joined := total[known[0] : known[-1] + 1], max_gap_hours * 60 / step)
    if count := int(np.isnan(joined).sum() - np.isnan(total).sum()):
        warnings.append(f"{count} value(s) between the files are missing, and were filled by straight lines.")
    decision = Decision("Layout", f"{len(parts)} files are joined.", "They follow each other in time.")
    if len(meters) > 1:
        decision = Decision(
            "Meaning", f"{len(parts)} files are added up, as {len(meters)} meters.", "They cover the same times."
        )
        if (lost_steps := steps - (known[-1] + 1 - known[0])) * step >= 1440:
            warnings.append(f"{lost_steps * step / 1440:,.0f} days are left out, as not all of the meters cover them.")
    return replace(
        parts[0],
        path=parts[0].path.with_name(" + ".join(path.name for path in paths[:3]) + " + ..." * (len(paths) > 3)),
        start=start + int(known[0]) * step * minute,
        step_minutes=float(step),
        values=total,
        decisions=tuple(dict.fromkeys([decision, *(one for part in parts for one in part.decisions)])),
        warnings=tuple(warnings),
        zone=min(
            (part.zone for part in parts if part.zone),
            key=lambda zone: (zone.utc_offset_hours or 0, not zone.rules),
            default=None,
        ),
        keeps=max((part.keeps for part in parts), key=get_args(TimeKept).index),
    )


def _overlap_minutes(meters: list[Floats], values: Floats, step_minutes: int) -> int:
    return step_minutes * max(int((~np.isnan(meter + values)).sum()) for meter in meters)


def _goes_on(earlier: Floats, later: Floats, may_add: bool) -> bool:
    """Downloads of one meter agree where they overlap, but for a few revisions. Two meters hardly ever agree."""
    both = ~np.isnan(earlier + later)
    if may_add and np.array_equal(np.isnan(earlier), np.isnan(later)):
        return False
    in_use = both & ((earlier != 0) | (later != 0))
    return bool(np.isclose(earlier[in_use], later[in_use]).sum() >= _AGREEING_SHARE * in_use.sum())
