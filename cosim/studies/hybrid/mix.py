"""One mix of stores: its dispatch through the plant models, its check against the LP, and its closed-loop run."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.devices.device import State
from cosim.inputs.scenario_file import load_scenario
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec
from cosim.loop.ledger import Columns, Ledger, savings_usd
from cosim.loop.playback import Playback
from cosim.loop.run import Tick, run_controller
from cosim.loop.stepper import follow
from cosim.plant.plant import Plant
from cosim.studies.hybrid.dispatch import shave, shift
from cosim.studies.hybrid.equivalent import equivalent_plant, lp_levels_kw
from cosim.studies.hybrid.search import lowest_levels
from cosim.studies.hybrid.site import Site, Stores
from cosim.studies.preparing import replay_table
from cosim.tariff.gas import Gas


def dispatch_series(site: Site, stores: Stores) -> tuple[pd.DataFrame, float]:
    """The analytical dispatch as requests with what the plant models make of them, and its saving in dollars."""
    if site.counts.any():
        levels = lowest_levels(site, stores)
        dispatch, level_kw = (
            shave(site, stores, levels),
            np.where(site.counts, site.by_step(levels.level_kw[:, 0]), np.nan),
        )
    else:
        dispatch, level_kw = shift(site, stores), np.full(len(site.load_kw), np.nan)
    whole, cop = equivalent_plant(stores, float(site.thermal_kw.max())), stores.settings.cop_base
    assert whole.battery and whole.ice
    plant = replace(whole, battery=whole.battery.installed(), ice=whole.ice.installed()).without_timers()
    requests_kw, starts_kwh = dispatch.metered_kw(stores), dispatch.start_kwh * (1, cop)
    socs = {
        store.soc_key: float(kwh) / store.full_kwh
        for store, kwh in zip(whole.stores.values(), starts_kwh, strict=True)
        if store.full_kwh
    }
    wetbulb_c = np.zeros(len(site.load_kw))  # the equivalent chiller is the same in any weather
    building = Playback(plant, site.hours, site.load_kw - site.thermal_kw, site.thermal_kw * cop, wetbulb_c)
    requests = {"battery_kw": requests_kw[0], "ice_kw": dispatch.gain_kw[1] * cop}
    followed = follow(plant, building.step, site.hours, wetbulb_c, requests, socs)
    columns = followed.columns
    series = {
        "grid_kw": columns["grid_kw"],
        "load_kw": site.load_kw,
        "cooling_electric_kw": site.thermal_kw,
        "level_kw": level_kw,
        "battery_request_kw": requests_kw[0],
        "thermal_request_kw": requests_kw[1],
        "battery_kw": columns.get("battery_kw", 0.0),
        "thermal_store_kw": columns["building_kw"] - site.load_kw if plant.ice else 0.0,
        "battery_soc": columns.get("battery_soc", 0.0),
        "thermal_soc": columns.get("ice_soc", 0.0),
    }
    return pd.DataFrame(series, site.rates.times), billed_savings_usd(
        site, plant, columns, followed.first, followed.last
    )


def billed_savings_usd(site: Site, plant: Plant, series: Columns, first: State, last: State) -> float:
    """By the ledger: under every charge of the tariff, and less the cost of ending emptier."""
    ledger = Ledger(plant, site.rates, np.zeros(len(site.load_kw)), Gas())
    without = ledger.account({"grid_kw": site.load_kw}, first, first, site.load_kw)
    return savings_usd(without, ledger.account(series, first, last, site.load_kw))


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
        building = replay_table(case, path) | {"peak_cooling_kw": plant.chiller.rated_kw}
        replayed = load_scenario(scenario, {"building": building}).with_tables(
            battery=plant.battery, ice=plant.ice, chiller=plant.chiller, **dict.fromkeys(scenario.added_devices)
        )
        run = run_controller(Case.prepare(replayed), ControllerSpec.parse(controller, scenario.controller), tick=tick)
    saved_usd = billed_savings_usd(site, run.plant, run.timeseries, run.first_state, run.last_state)
    return {"controller": run.title, "billed_savings_usd": saved_usd, "breaches": run.breaches}, run.timeseries
