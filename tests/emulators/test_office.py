"""The large office in real EnergyPlus."""

import shutil

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim import Action
from cosim.devices.chiller.lines import chiller_lines
from cosim.energyplus.design_days import design_days
from cosim.inputs.datasets import weather_path
from cosim.inputs.weather import read_weather
from cosim.loop.case import Case

# Monday 17 July opens Chicago's hottest days, and has the month's highest cooling load.
HOT_DAYS = {"period.start": "2017-07-17", "period.days": 3, "period.history_days": 2}
# With these timers off, a pulse lasts one step.
PULSED_DAYS = HOT_DAYS | {"ice.min_run_minutes": 0, "chiller.min_rest_minutes": 0}
CHARGE_STEP, MELT_STEP, FLOOD_STEP = 8, 52, 86


def idle(observation):
    return Action()


def pulses(observation):
    return Action(ice_kw={CHARGE_STEP: 300, MELT_STEP: -500, FLOOD_STEP: -1e6}.get(observation.step, 0))


@pytest.fixture(scope="module")
def hot_days():
    return cosim.compare("office-chicago", [idle, pulses, "mpc:forecast=perfect"], overrides=PULSED_DAYS, workers=1)


@pytest.fixture(scope="module")
def mpc(hot_days):
    return hot_days.timeseries["mpc:forecast=perfect"]


def test_our_meter_is_energypluss_own(hot_days):
    for label, series in hot_days.timeseries.items():
        engine_kwh = hot_days.summary["runs"][label]["details"]["engine_daily_kwh"][-3:]
        assert list(series["building_kw"].resample("D").sum() / 4) == pytest.approx(engine_kwh, rel=1e-6)


def test_an_idle_plant_gives_the_baseline(hot_days):
    baseline, idle_plant = hot_days.table.loc["baseline"], hot_days.table.loc["idle"]
    for key in ("bill_usd", "energy_kwh", "peak_kw", "unmet_hours"):
        assert idle_plant[key] == pytest.approx(baseline[key], rel=1e-4)


def test_a_pulse_shows_in_its_own_interval(hot_days):
    series = hot_days.timeseries["pulses"]
    change = (series - hot_days.timeseries["idle"]).reset_index()
    assert change["building_kw"][CHARGE_STEP - 1 : CHARGE_STEP + 2].tolist() == pytest.approx([0, 300 / 3.5, 0], abs=1)
    assert change["chiller_cooling_kw"][MELT_STEP - 1 : MELT_STEP + 2].tolist() == pytest.approx([0, -500, 0], abs=2)
    assert change["building_kw"][MELT_STEP] < -60
    # Asked for more than there is to cool, the tank gives only that.
    assert series["ice_kw"].iloc[FLOOD_STEP] == pytest.approx(-series["cooling_kw"].iloc[FLOOD_STEP], abs=0.5)


def test_the_balances_close(hot_days, mpc):
    charge_kwh, discharge_kwh = (mpc["battery_kw"].clip(lower=0).sum() / 4, mpc["battery_kw"].clip(upper=0).sum() / 4)
    assert discharge_kwh < -1000
    assert (mpc["battery_soc"].iloc[-1] - 0.5) * 600 == pytest.approx(
        charge_kwh * 0.93 + discharge_kwh / 0.93, abs=1e-6
    )
    assert (mpc["ice_soc"].iloc[-1] - 0.5) * 4400 == pytest.approx(
        (mpc["ice_kw"] - mpc["ice_standing_loss_kw"]).sum() / 4, abs=1e-6
    )
    assert mpc["grid_kw"].to_numpy() == pytest.approx(mpc["building_kw"] + mpc["battery_kw"])
    # What the tank gave, the base chiller was spared; what it took, the ice chiller paid for.
    spared_kw = hot_days.timeseries["baseline"]["chiller_cooling_kw"] - mpc["chiller_cooling_kw"]
    assert spared_kw.sum() == pytest.approx(-mpc["ice_kw"].clip(upper=0).sum(), rel=0.002)
    assert mpc["ice_chiller_electric_kw"].sum() * 3.5 == pytest.approx(mpc["ice_kw"].clip(lower=0).sum(), rel=0.005)


def test_the_optimisers_chiller_is_within_5_percent_of_energypluss(hot_days, mpc):
    case = Case.prepare(hot_days.scenario)
    for series in (mpc, hot_days.timeseries["baseline"]):
        lines = chiller_lines(case.plant.chiller, series["cooling_kw"].to_numpy(), case.wetbulb_c, False)
        served_kw = series["chiller_cooling_kw"].to_numpy()
        planned_kw = np.max([intercept + slope * served_kw for intercept, slope in lines.under], axis=0)
        misses_kw = planned_kw * (served_kw > 0.01) - series["chiller_electric_kw"]
        assert misses_kw.abs().sum() < 0.05 * series["chiller_electric_kw"].sum()


@pytest.mark.slow
def test_the_same_inputs_give_the_same_results(hot_days, mpc):
    again = cosim.run("office-chicago", "mpc:forecast=perfect", overrides=PULSED_DAYS)
    pd.testing.assert_frame_equal(again.timeseries["mpc:forecast=perfect"], mpc, check_exact=True)


@pytest.mark.slow
def test_ice_keeps_comfort_with_a_chiller_15_percent_under_the_peak(hot_days):
    baseline = hot_days.timeseries["baseline"]
    small = HOT_DAYS | {"chiller.capacity_kw": 0.85 * baseline["cooling_kw"].max()}
    with_ice = cosim.run("office-chicago", "mpc:forecast=perfect", overrides=small).timeseries["mpc:forecast=perfect"]
    without = cosim.run("office-chicago", idle, overrides=small | {"ice": None}).timeseries["idle"]
    assert with_ice["unmet_hours"].sum() <= baseline["unmet_hours"].sum() + 0.25
    assert with_ice.query("cooling_kw > 100")["chilled_water_c"].max() < 7.2
    assert without.query("cooling_kw > 100")["chilled_water_c"].max() > 9


def test_design_days_come_from_a_ddy_or_else_agree_with_it(tmp_path):
    epw = weather_path("boston")
    published, source = design_days(read_weather(epw))
    derived, _ = design_days(read_weather(shutil.copy(epw, tmp_path / "alone.epw")))
    assert source.endswith(".ddy")
    # ASHRAE 2009, as the weather file's header quotes it.
    for day, drybulb_c in (("Heating", -13.6), ("Cooling dry bulb", 32.7), ("Cooling wet bulb", 30.2)):
        assert published[day]["maximum_dry_bulb_temperature"] == drybulb_c
        assert derived[day]["maximum_dry_bulb_temperature"] == pytest.approx(drybulb_c, abs=2.5)


@pytest.mark.slow
def test_precooling_moves_load_within_its_band_and_is_no_warmer_on_average(hot_days):
    result = cosim.run("office-chicago", "mpc:use=building", overrides=HOT_DAYS)
    (steps,), (run,) = result.timeseries.values(), result.summary["runs"].values()
    setpoint_c, zone = steps["cooling_setpoint_c"], run["details"]["zone_model"]
    assert "battery_kw" not in steps
    assert 22 - 1e-6 <= setpoint_c.min() < 23.5 < 24.5 < setpoint_c.max() <= 25 + 1e-6
    assert (setpoint_c.resample("D").mean() <= 24.01).all()
    assert setpoint_c.diff()[setpoint_c != 24].abs().max() <= 0.22
    extra_kw = steps["building_kw"] - hot_days.timeseries["baseline"]["building_kw"]
    assert extra_kw[setpoint_c > 24.5].mean() < 0 < extra_kw[setpoint_c < 23.5].mean()
    assert zone["error_share"] < zone["first_order_error_share"] < 1
