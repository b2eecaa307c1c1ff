"""The sizing studies against the figures and findings of Olis et al., Brandt, and Yu et al."""

import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import cosim
from cosim.inputs.datasets import SANDIA_WAREHOUSE
from cosim.inputs.scenario_file import ScenarioLike
from cosim.studies.cold_climate.published import PUBLISHED
from cosim.studies.sizing import front, pnnl_published
from cosim.studies.sizing.pnnl import SITES
from cosim.studies.validate.findings import Finding, relative_error, share_of

_SIZE_LIMIT = 0.08
_BILL_LIMIT_USD = 2.0
_PRINTED_SPREADS = {"boston": 51.43, "san-diego": 3.91, "el-paso": 11.88}
# The tables that the spreads are worked from are rounded to $1,000.
_SPREAD_LIMIT = 0.005
_MIX_KWH = (300, 300)
# Shares of what is shaved off the peak. The analytical search works in single precision.
_SEARCH_ROUNDING, _NEAR_LIMIT = 1e-4, 0.01


def sandia(sites: Sequence[str] = ("fairbanks", "butte")) -> Iterator[Finding]:
    """The battery's energy and power against those of Olis et al., without HVAC and at each of `sites`.

    The bill is checked for BASE alone, which does not depend on the container's model.
    """
    SANDIA_WAREHOUSE.fetch()  # without it, the study would go on with a simulated load
    result = cosim.cold_climate(sites=sites, closed_loop="skip", workers=1)
    found = {("BASE", ""): result.base} | result.table.to_dict("index")
    for (site, pcs), (energy_kwh, power_kw, _) in PUBLISHED.items():
        if site in ("BASE", *sites):
            ours = found[site, pcs]
            errors = relative_error(ours["energy_kwh"], energy_kwh), relative_error(ours["power_kw"], power_kw)
            yield Finding(f"Published size: {site} {pcs}".strip(), float(np.max(errors)), _SIZE_LIMIT)
    published_usd = PUBLISHED["BASE", ""][2] or np.nan
    error = relative_error(result.base["paper_bill_change_usd"], published_usd)
    yield Finding("Published bill: BASE", error, _BILL_LIMIT_USD / abs(published_usd))


def brandt(scenario: ScenarioLike = "supermarket-phoenix") -> Iterator[Finding]:
    """The analytical peaks of `scenario`'s building against an LP's and the plant's, and one peak by hand."""
    result = cosim.hybrid(scenario, _MIX_KWH, check=True, overrides={"pv": None, "ev": None}, workers=1)
    ours_kw, lp_kw = (np.array(result.summary["lp"][name]) for name in ("peaks_kw", "lp_peaks_kw"))
    steps = result.timeseries["dispatch"]
    unshaved_kw, metered_kw = (steps[name].resample("MS").apply(_highest).to_numpy() for name in ("load_kw", "grid_kw"))
    # As shares of the shaving, the errors are NaN where the stores do nothing.
    shaved_kw = unshaved_kw - lp_kw

    below = np.max([share_of(*month) for month in zip(np.maximum(lp_kw - ours_kw, 0), shaved_kw, strict=True)])
    yield Finding("The analytical peak is not below the LP's", float(below), _SEARCH_ROUNDING)
    error = share_of(np.abs(ours_kw - lp_kw).sum(), shaved_kw.sum())
    yield Finding("The analytical peak is near the LP's", error, _NEAR_LIMIT)
    error = relative_error(unshaved_kw - metered_kw, unshaved_kw - ours_kw)
    yield Finding("The plant holds the analytical peak", error, _NEAR_LIMIT)
    yield _square_peak()


def _highest(values: "pd.Series[float]") -> float:
    return float(values.max(skipna=False))


def _square_peak() -> Finding:
    """Two stores of 300 kWh each take 600 kWh / 4 h = 150 kW off a daily peak of four hours."""
    times = pd.date_range("2017-07-03", periods=72, freq="h", name="time")
    load_kw = np.where((times.hour >= 12) & (times.hour < 16), 400.0, 100.0)
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        path = Path(folder) / "load.csv"
        pd.DataFrame({"load_kw": load_kw, "cooling_electric_kw": load_kw / 4}, times).to_csv(path)
        scenario = {
            "period": {"start": "2017-07-03", "days": 3, "step_minutes": 60},
            "building": {"emulator": "replay", "load": str(path)},
            "tariff": {"energy_usd_per_kwh": 0.12, "demand_usd_per_kw": 15},
            "hybrid": {"battery_c_rate": 1},
        }
        level_kw = cosim.hybrid(scenario, _MIX_KWH, workers=1).timeseries["dispatch"]["level_kw"]
    return Finding("A square peak is shaved as by hand", relative_error(400 - _highest(level_kw), 150), _NEAR_LIMIT)


def pnnl_spread() -> Iterator[Finding]:
    """Our equation 33 on the fronts that Yu et al. publish, against the spreads that they print."""
    errors = []
    for site, printed in _PRINTED_SPREADS.items():
        found = front.spread([row[:2] for row in pnnl_published.FRONTS[site]])
        errors.append(relative_error(np.nan if found is None else found, printed))
    yield Finding("Equation 33 gives the printed spread of Tables 4-6", float(np.max(errors)), _SPREAD_LIMIT)


def pnnl(scenarios: Mapping[str, ScenarioLike] = SITES) -> Iterator[Finding]:
    """The findings of Yu et al. on our sizes. `scenarios` has one for each of the papers' sites."""
    for claim, _, holds in cosim.reproduce_pnnl(scenarios, workers=1).page().table.rows:
        yield Finding(claim, float(holds != "yes"), 0.0)
