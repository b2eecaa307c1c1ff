"""Least run and rest times. Steps are 15 minutes, and the right values are counted by hand."""

import numpy as np
import pytest
from helpers import FLAT_TANK, PLAIN_CHILLER, STORAGE, office_like, replay

import cosim

TANK = FLAT_TANK | {"capacity_kwh": 4000, "chiller_kw": 200}
NO_TIMERS = {"min_run_minutes": 0, "min_rest_minutes": 0, "start_usd": 0}


def asked(folder, ice_kw, cooling_kw=400.0, ice=None, chiller=None):
    """A day in which the tank is asked for these rates, and then for nothing."""
    chiller = PLAIN_CHILLER | {"capacity_kw": 1000} | (chiller or {})
    scenario = replay(
        folder, np.full(96, 500.0), np.resize(cooling_kw, 96), step_minutes=15, ice=TANK | (ice or {}), chiller=chiller
    )
    scenario["building"]["peak_cooling_kw"] = 1000

    def script(observation):
        return cosim.Action(ice_kw=ice_kw[observation.step] if observation.step < len(ice_kw) else 0)

    result = cosim.run(scenario, script)
    return result.timeseries["script"], result.summary["runs"]["script"]


def lengths_of_runs(is_on):
    """Of the stretches on and off, but for the first and the last, which the period cuts."""
    edges = np.flatnonzero(np.diff(is_on.astype(int))) + 1
    return np.diff(edges)[is_on[edges[:-1]]], np.diff(edges)[~is_on[edges[:-1]]]


def test_the_ice_chiller_runs_for_an_hour_at_its_least_load_and_then_rests_for_one(tmp_path):
    series, run = asked(tmp_path, [200, 0, -300, 0, 0, 200, 200, 200, 200])
    assert series["ice_kw"][:13].tolist() == pytest.approx([200, 20, 20, 20, 0, 0, 0, 0, 200, 20, 20, 20, 0])
    assert series["ice_request_kw"][:3].tolist() == [200, 0, -300]
    assert run["ice_chiller_starts"] == 2


def test_without_timers_it_follows_every_request(tmp_path):
    series, run = asked(tmp_path, [200, 0] * 5, ice=NO_TIMERS)
    assert series["ice_kw"][:10].tolist() == pytest.approx([200, 0] * 5)
    assert run["ice_chiller_starts"] == 5


def test_a_full_tank_stops_its_chiller_early(tmp_path):
    series, _ = asked(tmp_path, [200] * 4, ice={"initial_soc": 1 - 50 / 4000})
    assert series["ice_kw"][:3].tolist() == pytest.approx([200, 0, 0])


def test_the_base_chiller_keeps_its_least_load_for_an_hour_and_the_tank_carries_its_rest(tmp_path):
    series, run = asked(tmp_path, [0, -400, -400, -400, -400, 0, 0])
    assert series["chiller_cooling_kw"][:7].tolist() == pytest.approx([400, 100, 100, 100, 0, 0, 400])
    assert series["cooling_kw"].tolist() == pytest.approx([400] * 96)
    assert run["chiller_starts"] == 2


def test_a_stop_that_the_tank_could_not_carry_through_the_rest_is_refused(tmp_path):
    series, run = asked(tmp_path, [0] * 4 + [-400], ice={"initial_soc": 150 / 4000, "rated_hours": 0.1})
    assert series["chiller_cooling_kw"].iloc[4] == pytest.approx(100)
    assert run["chiller_starts"] == 1


def test_a_load_beyond_the_tank_starts_a_resting_chiller(tmp_path):
    cooling_kw = np.r_[[400.0] * 5, [900.0] * 91]
    series, run = asked(tmp_path, [0] * 4 + [-400], cooling_kw, ice={"rated_hours": 8})
    assert series["chiller_cooling_kw"][4:6].tolist() == pytest.approx([0, 900 - 4000 / 8])
    assert run["unmet_hours"] == 0


def test_a_load_that_comes_and_goes_cycles_the_chiller_as_it_would_without_storage(tmp_path):
    series, run = asked(tmp_path, [], [400.0, 0.0])
    assert series["chiller_cooling_kw"].tolist() == pytest.approx([400, 0] * 48)
    assert run["chiller_starts"] == 48


def test_the_mpc_plans_with_longer_timers_so_the_plant_need_not_step_in(tmp_path):
    ice = STORAGE["ice"] | {"min_run_minutes": 120, "min_rest_minutes": 90}
    scenario = replay(tmp_path, *office_like(2, 15), step_minutes=15, **STORAGE | {"ice": ice})
    series = cosim.run(scenario, "mpc").timeseries["mpc"]
    on_steps, off_steps = lengths_of_runs(series["ice_kw"].to_numpy() > 0)
    assert on_steps.min() >= 8 and off_steps.min() >= 6
    assert series["ice_kw"].clip(lower=0).to_numpy() == pytest.approx(series["ice_request_kw"].clip(lower=0), abs=0.01)


def test_a_dear_start_keeps_the_mpc_from_making_ice(tmp_path):
    tables = {"tariff": {"energy_usd_per_kwh": STORAGE["tariff"]["energy_usd_per_kwh"]}}
    starts = []
    for start_usd in (0, 1e5):
        scenario = replay(tmp_path, *office_like(2), ice=STORAGE["ice"] | {"start_usd": start_usd}, **tables)
        starts.append(cosim.run(scenario, "mpc").summary["runs"]["mpc"]["ice_chiller_starts"])
    assert starts[0] > 0 == starts[1]


@pytest.mark.slow
def test_in_energyplus_a_controller_that_chatters_cannot_short_cycle_the_chiller():
    def chatter(observation):
        return cosim.Action(ice_kw=-5000 * (observation.step % 2) * (40 <= observation.step < 64))

    days = {"period.start": "2017-07-10", "period.days": 1, "period.history_days": 0, "ice.capacity_kwh": 40_000}
    series = cosim.run("office-chicago", chatter, overrides=days).timeseries["chatter"]
    on_steps, off_steps = lengths_of_runs(series["chiller_cooling_kw"].to_numpy()[36:68] > 0.01)
    # It starts in an even step, runs four, and stops at the next odd one. It rests two, and the odd one after them.
    assert (set(on_steps), set(off_steps)) == ({5}, {3})
