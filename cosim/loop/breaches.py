"""The ways of lowering a bill that are no saving. A run with one of them cannot win a comparison."""

import numpy as np

from cosim.arrays import Floats
from cosim.loop.ledger import LIMIT_TOLERANCE_KW, Columns, Ledger

GRID_LIMIT, UNSERVED_COOLING, COMFORT = "grid limit", "unserved cooling", "comfort"

# Where the building reports its unserved cooling, only rounding is forgiven: this share of the cooling load.
_ROUNDING_SHARE = 1e-6
# A simulated building reports none. Its chiller counts as flat out from this share of its modelled capacity on, and
# it may then fall this share of the peak behind the baseline in an hour, as any other plant shifts its load a little.
_FLAT_OUT_SHARE, _BEHIND_SHARE = 0.97, 0.05
# Any other plant changes when the fans cycle, and with that the unmet hours.
_UNMET_FACTOR, _UNMET_HOURS = 1.1, 1.0
_WARMER_K = 0.05


def breaches(ledger: Ledger, series: Columns, wetbulb_c: Floats, baseline: Columns | None = None) -> list[str]:
    """What the baseline suffers too is forgiven, but for the grid limit. Without one, comfort cannot be judged."""
    limit_kw = ledger.grid_limit_kw
    found = {
        GRID_LIMIT: limit_kw is not None and np.max(series["grid_kw"]) > limit_kw + LIMIT_TOLERANCE_KW,
        UNSERVED_COOLING: _sheds_cooling(ledger, series, wetbulb_c, baseline),
        COMFORT: baseline is not None and _loses_comfort(series, baseline),
    }
    return [name for name, applies in found.items() if applies]


def _sheds_cooling(ledger: Ledger, series: Columns, wetbulb_c: Floats, baseline: Columns | None) -> bool:
    if (chiller := ledger.plant.chiller) is None:
        return False
    cooling_kw = np.asarray(series["cooling_kw"])
    if "unmet_cooling_kw" in series:
        forgiven_kw = 0.0 if baseline is None else np.asarray(baseline.get("unmet_cooling_kw", 0.0))
        unserved_kw = np.maximum(np.asarray(series["unmet_cooling_kw"]) - forgiven_kw, 0)
        return bool(unserved_kw.sum() > _ROUNDING_SHARE * cooling_kw.sum() + LIMIT_TOLERANCE_KW)
    if baseline is None:
        return False
    chiller_kw = cooling_kw + np.minimum(np.asarray(series.get("ice_kw", 0.0)), 0)
    is_flat_out = chiller_kw >= _FLAT_OUT_SHARE * chiller.available_kw(wetbulb_c)
    wanted_kw, steps_per_hour = np.asarray(baseline["cooling_kw"]), round(1 / ledger.rates.step_hours)
    hourly_kw = ((wanted_kw - cooling_kw) * is_flat_out).reshape(-1, steps_per_hour).mean(axis=1)
    return bool(hourly_kw.max() > _BEHIND_SHARE * wanted_kw.max())


def _loses_comfort(series: Columns, baseline: Columns) -> bool:
    """More unmet hours, or a cooling set point that is higher on average, against which no hour counts as unmet."""
    if "unmet_hours" not in series or "unmet_cooling_kw" in series:  # these hours are the unserved cooling
        return False
    if np.sum(series["unmet_hours"]) > _UNMET_FACTOR * np.sum(baseline["unmet_hours"]) + _UNMET_HOURS:
        return True
    if "cooling_setpoint_c" not in series or "cooling_setpoint_c" not in baseline:
        return False
    return bool(np.mean(series["cooling_setpoint_c"]) > np.mean(baseline["cooling_setpoint_c"]) + _WARMER_K)
