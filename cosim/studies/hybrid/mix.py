"""One mix of stores: its dispatch through the plant models, its check against the LP, and its closed-loop run."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.inputs.scenario_file import load_scenario
from cosim.loop.case import Case
from cosim.loop.entrant import Entrant
from cosim.loop.run import Tick, run_entrant
from cosim.studies.hybrid.dispatch import shave, shift
from cosim.studies.hybrid.equivalent import equivalent_plant, lp_levels_kw
from cosim.studies.hybrid.search import lowest_levels
from cosim.studies.hybrid.site import Site, Stores
from cosim.tariff.bill import monthly_bill


def dispatch_series(site: Site, stores: Stores) -> pd.DataFrame:
    """The analytical dispatch as requests, and what the plant models make of them."""
    if site.counts.any():
        levels = lowest_levels(site, stores)
        dispatch, level_kw = (
            shave(site, stores, levels),
            np.where(site.counts, site.by_step(levels.level_kw[:, 0]), np.nan),
        )
    else:
        dispatch, level_kw = shift(site, stores), np.full(len(site.load_kw), np.nan)
    plant, cop, hours = equivalent_plant(stores, float(site.thermal_kw.max())), stores.settings.cop_base, site.hours
    requests_kw, (battery, ice) = dispatch.metered_kw(stores), (plant.battery, plant.ice)
    columns: dict[str, Any] = dict.fromkeys(("battery_kw", "thermal_store_kw", "battery_soc", "thermal_soc"), 0.0)
    if battery and battery.energy_kwh:
        powers_kw, before = battery.follow(dispatch.start_kwh[0] / battery.energy_kwh, requests_kw[0].tolist(), hours)
        columns |= {"battery_kw": powers_kw, "battery_soc": np.roll(before, -1)}
    if ice and ice.capacity_kwh:
        asked_kw = np.maximum(dispatch.gain_kw[1], -site.thermal_kw) * cop
        ice_kw, socs = map(
            np.array, ice.follow(dispatch.start_kwh[1] * cop / ice.capacity_kwh, asked_kw.tolist(), hours)
        )
        columns |= {
            "thermal_store_kw": np.where(ice_kw > 0, ice_kw / ice.chiller_cop, ice_kw / cop),
            "thermal_soc": socs,
        }
    asked = {"battery_request_kw": requests_kw[0], "thermal_request_kw": requests_kw[1]}
    loads = {"load_kw": site.load_kw, "cooling_electric_kw": site.thermal_kw, "level_kw": level_kw}
    series = pd.DataFrame(loads | asked | columns, site.rates.times)
    series.insert(0, "grid_kw", series[["load_kw", "battery_kw", "thermal_store_kw"]].sum(axis=1))
    return series


def billed_savings_usd(site: Site, grid_kw: Floats) -> float:
    """By the bill calculator, under every charge of the tariff."""
    before, after = (float(monthly_bill(kw, site.rates)["total_usd"].sum()) for kw in (site.load_kw, grid_kw))
    return before - after


def against_lp(site: Site, stores: Stores, tick: Tick) -> dict[str, Any]:
    levels = lowest_levels(site, stores)
    ours_kw, lp_kw = levels.level_kw[:, 0], lp_levels_kw(site, stores, levels.start_kwh[..., 0])
    shaved_kw = float((site.peaks_kw - lp_kw).sum())
    return {
        "peaks_kw": ours_kw.tolist(),
        "lp_peaks_kw": lp_kw.tolist(),
        "excess_share": float((ours_kw - lp_kw).sum()) / max(shaved_kw, 1e-9),
    }


def closed_loop(
    case: Case, site: Site, stores: Stores, controller: str, tick: Tick
) -> tuple[dict[str, Any], pd.DataFrame]:
    """The year again, as a replay with the equivalent plant, under a controller that must forecast."""
    plant, scenario = equivalent_plant(stores, float(site.thermal_kw.max())), case.scenario
    assert plant.chiller
    with tempfile.TemporaryDirectory(prefix="cosim-") as folder:
        # The replay's own load leaves out PV and EV charging, which the loop adds and forecasts apart.
        columns = {
            "load_kw": site.load_kw - case.whole_site_kw,
            "cooling_kw": site.thermal_kw * stores.settings.cop_base,
        }
        pd.DataFrame(columns, site.rates.times).to_csv(path := Path(folder) / "load.csv")
        building = {
            "emulator": "replay",
            "load": path,
            "peak_cooling_kw": plant.chiller.rated_kw,
            "holidays": sorted(case.survey.holidays),
        }
        replayed = load_scenario(scenario, {"building": building}).with_tables(
            battery=plant.battery, ice=plant.ice, chiller=plant.chiller
        )
        sized = replace(Case.prepare(replayed), recent_load_kw=site.load_kw)
        run = run_entrant(sized, Entrant.parse(controller, scenario.controller), tick=tick)
    savings_usd = billed_savings_usd(site, run.timeseries["grid_kw"].to_numpy()) - run.metrics["end_state_usd"]
    return {"controller": run.title, "billed_savings_usd": savings_usd}, run.timeseries
