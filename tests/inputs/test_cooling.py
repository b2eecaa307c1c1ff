"""Cooling from a submeter, or from the meter and the weather."""

from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest
from helpers import size_bound

import cosim
from cosim.devices.chiller.device import Chiller
from cosim.inputs.datasets import weather_path
from cosim.inputs.weather import read_weather
from cosim.loop.case import Case
from cosim.studies.pool import Pool
from cosim.studies.sizing.meter import meter_scenario
from cosim.studies.sizing.year import Year
from cosim.timeline import Timeline

YEAR = Timeline(date(2017, 1, 1), 365, 60)
TARIFF = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 20}


@cache
def parts():
    """A site made by hand, with electric heating, holidays, noise and a load that steps up each summer month."""
    weather, times = read_weather(weather_path("chicago")).on(YEAR), YEAR.times
    is_open = (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 18) & (times.day_of_year % 23 > 0)
    other_kw = 200 + 300 * is_open + 60 * times.month.isin([6, 7, 8]) + np.random.default_rng(0).normal(0, 5, 8760)
    return pd.DataFrame(
        {
            "other_kw": other_kw + 8 * (12 - weather["drybulb_c"]).clip(lower=0),
            "chiller_kw": (3 + 9 * is_open) * (weather["drybulb_c"] - 15).clip(lower=0),
            "wetbulb_c": weather["wetbulb_c"],
        }
    )


def scenario(folder, columns, **building):
    pd.DataFrame(columns).to_csv(folder / "meter.csv")
    return {
        "period": {"start": "2017-07-17", "days": 2, "history_days": 0, "step_minutes": 15},
        "site": {"weather": "chicago"},
        "building": {"emulator": "replay", "load": folder / "meter.csv"} | building,
        "tariff": TARIFF,
        "ice": {"capacity_kwh": 1000, "chiller_kw": 100},
    }


def whole_site():
    return {"load_kw": parts()["other_kw"] + parts()["chiller_kw"]}


def test_the_estimate_finds_the_cooling_beside_heating_and_a_summer_load(tmp_path):
    table = scenario(tmp_path, whole_site())
    found_kw, true_kw = Case.prepare(cosim.load_scenario(table)).survey.series[-1].values, parts()["chiller_kw"]
    # 15 % of what follows the weather is put down to fans and pumps.
    assert found_kw.sum() == pytest.approx(0.85 * true_kw.sum(), rel=0.15)
    assert np.abs(found_kw - 0.85 * true_kw).sum() < 0.2 * true_kw.sum()
    assert found_kw[: 45 * 24].max() < 0.05 * true_kw.max()
    result = cosim.run(table, "baseline")
    series = result.timeseries["baseline"]
    assert series["grid_kw"].to_numpy() == pytest.approx(whole_site()["load_kw"]["2017-07-17":"2017-07-18"].repeat(4))
    assert series["cooling_kw"].max() > 500
    for warnings in (result.page().warnings, cosim.check(table).attrs["warnings"]):
        assert any("Cooling is estimated" in one and "EnergyPlus" in one for one in warnings)


def test_no_cooling_is_invented(tmp_path):
    table = scenario(tmp_path, {"load_kw": parts()["other_kw"] - 60 * YEAR.times.month.isin([6, 7, 8])})
    with pytest.raises(cosim.InputError, match="shows no cooling"):
        cosim.check(table)
    with Pool(1) as pool:
        year = Year.prepare(meter_scenario(tmp_path / "meter.csv", TARIFF, "chicago"), pool)
    assert year.settings.assets == ("battery",)
    assert "shows no cooling" in year.without_ice_because


def test_the_chiller_gets_no_more_than_a_meter_with_solar_panels_reads(tmp_path):
    load_kw = whole_site()["load_kw"] - 650 * ((YEAR.times.hour >= 10) & (YEAR.times.hour < 14))
    result = cosim.run(scenario(tmp_path, {"load_kw": load_kw["2017-06-01":"2017-08-31"]}), "baseline")
    series = result.timeseries["baseline"]
    assert (series["chiller_electric_kw"] <= series["grid_kw"].clip(lower=0) + 1e-9).all()
    assert series["chiller_electric_kw"].max() > series["grid_kw"][series["grid_kw"] > 0].min()
    assert any("runs backwards" in one for one in result.page().warnings)


def test_weather_of_other_days_is_warned_of(tmp_path):
    weeks = np.arange(52 * 168).reshape(26, 2, 168)[:, ::-1].ravel()
    load_kw = whole_site()["load_kw"].iloc[weeks].set_axis(YEAR.times[: len(weeks)])
    warnings = cosim.check(scenario(tmp_path, {"load_kw": load_kw})).attrs["warnings"]
    assert any("seasons alone" in one for one in warnings)


@pytest.mark.parametrize("is_own_file", [False, True])
def test_a_submeter_gives_back_the_load_that_the_chiller_served(tmp_path, is_own_file):
    days = parts()["2017-07-16":"2017-07-19"]
    cooling_kw = pd.Series(150.0 + 25 * days.index.hour, days.index)
    chiller_kw = pd.Series(Chiller().sized(1000).electric_kw(cooling_kw, days["wetbulb_c"]), days.index)
    columns, building = {"load_kw": 300 + chiller_kw}, {"peak_cooling_kw": 1000}
    if is_own_file:
        (1000 * chiller_kw).rename("value").to_csv(tmp_path / "plant.csv")
        building["cooling_submeter"] = {"file": tmp_path / "plant.csv", "unit": "Wh"}
    else:
        columns["cooling_electric_kw"] = chiller_kw
    result = cosim.run(scenario(tmp_path, columns, **building), "baseline", overrides={"period.step_minutes": 60})
    found_kw = result.timeseries["baseline"]["cooling_kw"].to_numpy()
    assert found_kw == pytest.approx(cooling_kw["2017-07-17":"2017-07-18"].to_numpy(), rel=0.01)


def test_a_submeter_above_the_whole_load_is_refused(tmp_path):
    load_kw = parts()["other_kw"]["2017-07-16":"2017-07-19"]
    with pytest.raises(cosim.InputError, match="Check the units"):
        cosim.check(scenario(tmp_path, {"load_kw": load_kw, "cooling_electric_kw": 1000 * load_kw}))


def test_cooling_is_inferred_only_where_something_needs_it(tmp_path):
    days = parts()["2017-07-16":"2017-07-19"]
    columns = {"load_kw": days["other_kw"] + days["chiller_kw"], "cooling_electric_kw": days["chiller_kw"]}
    table = scenario(tmp_path, columns) | {"ice": None, "sizing": {"assets": ["ice"]}}
    assert Case.prepare(cosim.load_scenario(table)).plant.chiller is None
    assert size_bound(table).timeseries["plan"]["cooling_kw"].max() > 0
