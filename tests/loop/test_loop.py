import gc

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import LOSSLESS, STORAGE, by_hour, office_like, replay

import cosim
from cosim import Action


def test_ending_emptier_is_no_saving(tmp_path):
    def drain(observation):
        return Action(battery_kw=-50)

    battery = {"energy_kwh": 100, "power_kw": 50, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    row = cosim.compare(replay(tmp_path, [100] * 24, battery=battery), [drain], workers=1).table.loc["drain"]
    assert row["end_state_usd"] == pytest.approx(50 / 0.8 * 0.1)
    assert row["savings_usd"] == pytest.approx(45 * 0.1 - 6.25)


def test_the_grid_limit_is_held_in_the_step_in_which_the_load_jumps(tmp_path):
    battery = {"energy_kwh": 100, "power_kw": 60, "initial_soc": 1} | LOSSLESS
    scenario = replay(tmp_path, by_hour(100, h5_6=150, h9_10=200), battery=battery)
    (series,) = cosim.run(scenario, lambda observation: Action(grid_limit_kw=110)).timeseries.values()
    assert list(series["grid_kw"]) == pytest.approx(by_hour(100, h5_6=110, h9_10=140))


def test_a_full_tank_does_not_cycle_its_chiller(tmp_path):
    scenario = replay(tmp_path, *office_like(2), ice=STORAGE["ice"] | {"initial_soc": 0.9, "standing_loss_per_day": 0})
    (series,) = cosim.run(scenario, lambda observation: Action(ice_kw=250)).timeseries.values()
    running = series["ice_chiller_electric_kw"] > 0
    assert running.iloc[0]
    assert running.is_monotonic_decreasing
    assert series["ice_soc"].iloc[-1] == pytest.approx(1, abs=0.002)


def test_an_idle_replay_gives_back_the_file(tmp_path):
    load_kw, cooling_kw = office_like(3)
    scenario = replay(tmp_path, load_kw, cooling_kw, site={"weather": "miami"}, **STORAGE)
    for series in cosim.compare(scenario, [lambda observation: Action()], workers=1).timeseries.values():
        assert series["grid_kw"].to_numpy() == pytest.approx(load_kw)


def test_every_controller_saves_and_none_beats_the_ideal(tmp_path):
    scenario = replay(tmp_path, *office_like(28), history_days=14, controller={"forecast": "learned"}, **STORAGE)
    names = ["chiller-priority", "storage-priority", "mpc", "mpc:forecast=persistence", "mpc:forecast=perfect"]
    capture = cosim.compare(scenario, names, workers=1).table["capture"]
    assert capture[names].between(0.3, 1).all()
    assert capture["mpc:forecast=perfect"] >= 0.95


@pytest.mark.parametrize("controller", ["mpc", "mpc:forecast=persistence", "chiller-priority", "storage-priority"])
def test_a_file_with_no_history_does_no_harm(tmp_path, controller):
    scenario = replay(tmp_path, *office_like(5), controller={"forecast": "learned"}, **STORAGE)
    result = cosim.compare(scenario, [controller], workers=1)
    assert result.table["savings_usd"][controller] > 0
    assert any("0 days of history" in warning for warning in result.page().warnings) == ("mpc" in controller)


@pytest.mark.slow
def test_workers_give_the_results_of_one_process(tmp_path):
    scenario = replay(tmp_path, *office_like(9), history_days=7, controller={"forecast": "learned"}, **STORAGE)
    variants = {"short": "mpc:horizon_hours=3", "long": "mpc"}
    alone, together = (cosim.compare(scenario, variants, workers=workers) for workers in (1, 2))
    pd.testing.assert_frame_equal(alone.timeseries["long"], together.timeseries["long"], check_exact=True)
    assert alone.table["bill_usd"]["long"] < alone.table["bill_usd"]["short"]


@pytest.mark.slow
def test_fifty_runs_give_one_result_and_leave_nothing_open(tmp_path):
    scenario = replay(tmp_path, *office_like(1), controller={"horizon_hours": 4}, **STORAGE)
    cosim.run(scenario)
    gc.collect()
    files_before = psutil.Process().num_fds()
    assert len({cosim.run(scenario).table["bill_usd"]["mpc"] for _ in range(50)}) == 1
    assert psutil.Process().num_fds() <= files_before


def test_a_controller_cannot_change_its_own_prices(tmp_path):
    class Careless:
        def __init__(self, setup):
            setup.rates.price_usd_per_kwh[:] = 0

        def control(self, observation):
            observation.history().rates.price_usd_per_kwh[:] = 0
            return Action(battery_kw=np.where(observation.step > 0, 0, 0))

    result = cosim.compare(
        replay(tmp_path, [100] * 24, tariff={"energy_usd_per_kwh": np.full(24, 0.1)}), Careless, workers=1
    )
    assert list(result.table["bill_usd"]) == pytest.approx([240, 240])


def test_a_grid_limit_out_of_reach_is_missed_evenly(tmp_path):
    # 60 kWh against three hours at 200 kW: 180 kW is the best there is.
    battery = {"energy_kwh": 60, "power_kw": 100, "initial_soc": 1} | LOSSLESS
    scenario = replay(tmp_path, by_hour(100, h9_12=200), battery=battery, site={"grid_limit_kw": 150})
    assert cosim.run(scenario).table.loc["mpc", "over_limit_kw"] == pytest.approx(30)


@pytest.mark.parametrize("rule", ["chiller-priority", "storage-priority"])
def test_the_rules_do_not_count_on_ice_without_cooling_or_mistake_solar_for_a_step(tmp_path, rule):
    load_kw, _ = office_like(21)
    sunny = np.resize([0.2, 1, 0.5, 1, 0.1], 21).repeat(24) * np.tile(by_hour(0, h10_14=700), 21)
    tables = STORAGE | {"building": {"peak_cooling_kw": 1000}, "history_days": 14}
    scenarios = [replay(tmp_path, load_kw - sunny, 0 * load_kw, **tables | ice) for ice in ({}, {"ice": None})]
    with_ice, without = (cosim.compare(one, rule, workers=1).table["peak_kw"] for one in scenarios)
    assert with_ice[rule] == pytest.approx(without[rule])
    assert without[rule] <= without["baseline"]


def test_cooling_that_the_load_cannot_hold_is_refused(tmp_path):
    with pytest.raises(cosim.InputError, match="more than the whole load"):
        cosim.check(replay(tmp_path, [100] * 24, [3000] * 24))


def test_a_cooling_column_keeps_its_own_unit(tmp_path):
    scenario = replay(tmp_path, [100_000] * 24, [100] * 24, building={"unit": "W"})
    text = (tmp_path / "load.csv").read_text()
    (tmp_path / "load.csv").write_text(text.replace("load_kw,cooling_kw", "load,Cooling (ton)"))
    first = cosim.run(scenario, "baseline").timeseries["baseline"].iloc[0]
    assert (first["grid_kw"], first["cooling_kw"]) == pytest.approx((100, 351.685))
