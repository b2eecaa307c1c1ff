"""SAM's peak-shaving dispatch on the meters of the benchmark's test half, beside the stored scores of our controllers.

SAM runs its own battery model, sized like ours, and its meter is billed by our calculator. Its look-behind dispatch
takes yesterday's load for today's. Its look-ahead dispatch knows the coming day's load.
"""

from functools import cache

import numpy as np
import pandas as pd
from PySAM import Battery, BatteryTools

import cosim
from cosim.loop.case import Case
from cosim.studies.bench.meters import METERS
from cosim.studies.bench.scores import MONTH, by_case, stored_runs
from cosim.studies.bench.suite import SUITE, Month, months

FORECASTS = {"SAM, look-behind": 1, "SAM, look-ahead": 0}
STEPS_PER_DAY, YEAR_STEPS, LEAD_DAYS, VOLTS = 96, 35040, 7, 500
PATHS = {name: meter.fetch() for name, meter in METERS.items()}


def sam_kw(load_kw, first_step, battery, forecast):
    """What SAM's battery adds to the meter. SAM runs a year, and resets its target in each calendar month.

    So the load is put at its own place in the year, from `first_step` on, and is repeated to fill the rest.
    """
    model = Battery.default("StandaloneBatteryCommercial")
    BatteryTools.battery_model_sizing(model, battery.power_kw, battery.energy_kwh, VOLTS, size_by_ac_not_dc=True)
    settings = {
        "timestep_minutes": 15,
        "load": np.roll(np.resize(load_kw, YEAR_STEPS), first_step).tolist(),
        "crit_load": [0.0] * YEAR_STEPS,
        "analysis_period": 1,
        "system_use_lifetime_output": 0,
        "batt_replacement_option": 0,
        "batt_dispatch_choice": 0,
        "batt_dispatch_load_forecast_choice": forecast,
        "batt_dispatch_auto_can_gridcharge": 1,
        "batt_minimum_SOC": 0,
        "batt_maximum_SOC": 100,
        "batt_minimum_modetime": 0,
    }
    for name, value in settings.items():
        model.value(name, value)
    model.execute()
    return -np.array(model.Outputs.batt_power[first_step : first_step + len(load_kw)])


@cache
def meters_kw(site, first_day):
    """The month's meter without a battery, and under each of SAM's dispatches. Neither looks at the tariff."""
    scenario = Month("test", site, "demand", first_day).scenario(PATHS)
    seen = []

    def look(observation):
        if not seen:
            seen.append(observation.history().building_kw[-LEAD_DAYS * STEPS_PER_DAY :])
        return cosim.Action()

    month_kw = cosim.run(scenario, look).timeseries["look"]["building_kw"].to_numpy()
    load_kw = np.r_[seen[0], month_kw]
    first_step = (first_day.timetuple().tm_yday - 1 - LEAD_DAYS) * STEPS_PER_DAY
    with_sam = {label: load_kw + sam_kw(load_kw, first_step, scenario.battery, one) for label, one in FORECASTS.items()}
    return month_kw, {label: kw[-len(month_kw) :] for label, kw in with_sam.items()}


stored = stored_runs().query("half == 'test' and part == 'meters'")
rows = []
for month in (one for one in months() if (one.half, one.part) == ("test", "meters")):
    case, (bare_kw, with_sam) = Case.prepare(month.scenario(PATHS)), meters_kw(month.site, month.first_day)
    ledger = case.ledger(case.baseline_plant)
    bill_usd = {
        label: ledger.account({"grid_kw": kw}, {}, {}, bare_kw)["bill_usd"]
        for label, kw in (with_sam | {"none": bare_kw}).items()
    }
    rows += [month.labels | {"controller": one, "savings_usd": bill_usd["none"] - bill_usd[one]} for one in with_sam]
ideals = stored[[*MONTH, "ideal_savings_usd"]].drop_duplicates(MONTH)
captures = 100 * by_case(pd.concat([stored, pd.DataFrame(rows).merge(ideals, on=MONTH)])).droplevel(["half", "part"])
print(f"Capture in per cent, suite version {SUITE['version']}")
print(captures.round(0).to_string(), captures.agg(["median", "min"]).round(0).to_string(), sep="\n")
