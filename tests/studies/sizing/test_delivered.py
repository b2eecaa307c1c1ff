import json
from itertools import product

import numpy as np
import pandas as pd
import pytest
from clusters import cluster
from helpers import AGELESS, CHEAP_POWER, PLAIN_CHILLER, by_hour, cosim_command, office_like, replay

import cosim
from cosim.studies.pool import Pool
from cosim.studies.sizing.design import baseline_design
from cosim.studies.sizing.foresight import cheapest
from cosim.studies.sizing.replays import repeat_scenarios
from cosim.studies.sizing.search import SizeSearch, Trial
from cosim.studies.sizing.year import Year

TARIFF = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 25}
ONE_WEEK = {"start": "2017-07-10", "history_days": 7, "tariff": TARIFF}


def prepared(scenario):
    with Pool(1) as pool:
        return Year.prepare(cosim.load_scenario(scenario), pool)


@pytest.mark.slow
def test_from_a_meter_file_to_a_design_that_compare_runs_again(tmp_path):
    replay(tmp_path, office_like(16)[0], start="2017-07-03")
    (tmp_path / "tariff.toml").write_text("energy_usd_per_kwh = 0.1\ndemand_usd_per_kw = 25\n")
    options = "--set", "sizing.most_runs=4", "--set", "period.start=2017-07-12", "--set", "period.days=7"
    options += "--set", "sizing.battery_usd_per_kw=153"
    done = cosim_command("size", "load.csv", "--tariff", "tariff.toml", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    out = tmp_path / "results" / "load-size"
    summary = json.loads((out / "summary.json").read_text())
    delivered, tried = summary["delivered"], summary["delivered"]["tried"]
    assert [row["round"] for row in tried] == [0, 1, 1, 2, 2]
    assert tried[1]["sizes"] == summary["promised"]["sizes"]
    assert all(summary[key] == delivered[key] for key in ("sizes", "npv_usd", "capital_usd", "cash_flow"))
    assert 0 < delivered["npv_usd"] == max(row["npv_usd"] for row in tried) < summary["promised"]["npv_usd"]
    assert delivered["battery_life_years"] <= 15
    flow = pd.read_csv(out / "cash-flow.csv")
    assert (flow["net_usd"] / 1.05 ** flow["year"]).sum() == pytest.approx(delivered["npv_usd"])
    again = cosim.compare(out / "scenario.toml", "mpc", workers=1)
    plain_kw, grid_kw = (again.timeseries[name]["grid_kw"].to_numpy() for name in ("baseline", "mpc"))
    assert pd.read_csv(out / "delivered" / "timeseries.csv")["grid_kw"].to_numpy() == pytest.approx(grid_kw)
    yearly_usd = 0.1 * (plain_kw - grid_kw).sum() * 365 / 7 + 12 * 25 * (plain_kw.max() - grid_kw.max())
    assert delivered["bill_savings_usd"] == pytest.approx(yearly_usd - delivered["end_state_usd"])


@pytest.mark.slow
def test_a_longer_search_keeps_the_years_that_it_has_run_unless_a_price_changes_them(tmp_path):
    scenario = replay(tmp_path, office_like(9)[0], sizing=CHEAP_POWER, **ONE_WEEK)
    kept = set()

    def new_years(**keys):
        overrides = {f"sizing.{key}": value for key, value in keys.items()}
        result = cosim.size(scenario, overrides=overrides, out=tmp_path / "out", workers=1)
        new = set((tmp_path / "out").glob(".cosim-cases/*/*")) - kept
        kept.update(new)
        assert len(result.summary["delivered"]["tried"]) == 1 + keys["most_runs"]  # buying nothing needs no run
        return len(new)

    assert new_years(most_runs=2) == 2
    assert new_years(most_runs=3, runs_per_round=1) == 1
    assert new_years(most_runs=2, battery_usd_per_kwh=354) == 2  # the MPC prices wear by it


@pytest.mark.slow
def test_a_peak_that_no_controller_can_foresee_is_not_worth_a_battery(tmp_path):
    # The one peak comes in the first hour, before anything is known of the load.
    load_kw = [300] + [100] * 71
    scenario = replay(
        tmp_path, load_kw, tariff=TARIFF, battery={"initial_soc": 0}, sizing=CHEAP_POWER | {"most_runs": 2}
    )
    with cluster(tmp_path, workers=1) as (address, _):
        result = cosim.size(scenario, scheduler=address, workers=1)
    delivered = result.summary["delivered"]
    assert result.summary["promised"]["npv_usd"] > 0 > delivered["at_promised_sizes"]["npv_usd"]
    assert (
        delivered["npv_usd"]
        == result.summary["npv_usd"]
        == result.scenario.battery.energy_kwh
        == result.sizes["battery_kwh"]
        == 0
    )
    assert "nothing" in result.page().verdict.lower()


@pytest.mark.slow
def test_a_choice_that_fails_at_the_finer_step_is_not_recommended(tmp_path):
    # Hourly means show a peak of two hours. But a spike sets the bill, at midnight, when the battery starts empty.
    day_kw = np.repeat(by_hour(100.0, h14_16=200), 4)
    day_kw[:4] = 400, 0, 0, 0
    sizing = CHEAP_POWER | {"step_minutes": 60, "most_runs": 1, "max": {"battery_kw": 20}}
    scenario = replay(tmp_path, np.tile(day_kw, 9), step_minutes=15, sizing=sizing, **ONE_WEEK)
    scenario["battery"] = AGELESS | {"initial_soc": 0}
    delivered = cosim.size(scenario, workers=1).summary["delivered"]
    confirmation = delivered["confirmation"]
    assert (confirmation["step_minutes"], delivered["search_step_minutes"]) == (15, 60)
    assert confirmation["search_npv_usd"] == delivered["tried"][1]["npv_usd"] > 0
    assert delivered["npv_usd"] == 0 > confirmation["delivered"]["npv_usd"]
    assert "no storage is recommended" in delivered["warnings"][0]


@pytest.fixture(scope="module")
def planner(tmp_path_factory):
    scenario = replay(tmp_path_factory.mktemp("week"), office_like(7)[0], tariff=TARIFF, sizing=CHEAP_POWER)
    year = prepared(scenario)
    foresight, best = cheapest(year, 0.0, 0.0, 1, lambda: None)
    return foresight, np.array(list(best.sizes.values())), baseline_design(year).figures["annual_cost_usd"]


def searched(planner, trial_of, runs=10):
    foresight, first, baseline_usd = planner
    search = SizeSearch(foresight, baseline_usd)
    sizes = [first, search.second_guess(first)]
    while sizes and len(search.trials) < runs:
        for one in sizes:
            search.add(trial_of(one))
        sizes = search.propose(2, max(trial.gain_usd for trial in search.trials), 0.0)
    return search.trials


def test_the_search_finds_the_best_of_a_grid_where_the_capture_is_known(planner):
    foresight, first, baseline_usd = planner

    def trial_of(sizes):
        annuity_usd = foresight.benders.problem.annuity_usd @ sizes
        promised_usd = baseline_usd - foresight.benders.plan(sizes, foresight.like, 0.0).cost_usd + annuity_usd
        return Trial(sizes, promised_usd * 0.55 / (0.5 + 0.5 * sizes[0] / first[0]) ** 0.5 - annuity_usd, [])

    factors = np.geomspace(0.1, 1.2, 12)
    best_usd = max(trial_of(first * [kwh, kw, 0, 0, 0]).gain_usd for kwh, kw in product(factors, factors))
    trials = searched(planner, trial_of)
    for one, other in zip(trials[2::2], trials[3::2], strict=False):
        assert other.sizes != pytest.approx(one.sizes, rel=0.15)
    assert trials[0].gain_usd < 0.7 * best_usd
    assert max(trial.gain_usd for trial in trials) >= 0.98 * best_usd


def test_the_search_tries_less_power_where_only_that_keeps_the_promise(planner):
    foresight, first, baseline_usd = planner

    def trial_of(sizes):
        annuity_usd = foresight.benders.problem.annuity_usd @ sizes
        promised_usd = baseline_usd - foresight.benders.plan(sizes, foresight.like, 0.0).cost_usd + annuity_usd
        lasts_longer = sizes[0] / sizes[1] > 1.3 * first[0] / first[1]
        return Trial(sizes, promised_usd * (1.0 if lasts_longer else 0.6) - annuity_usd, [])

    best = max(searched(planner, trial_of, 4), key=lambda trial: trial.gain_usd).sizes
    assert best[0] / best[1] > 1.3 * first[0] / first[1]


def test_the_search_grows_the_sizes_until_a_breach_ends(planner):
    first = planner[1]
    trials = searched(planner, lambda sizes: Trial(sizes, 0.0, ["grid limit"] * bool(sizes[1] < 1.25 * first[1])), 8)
    assert not all(trial.breaches for trial in trials)


def test_a_load_that_is_moved_keeps_its_weekdays_and_its_cooling(tmp_path):
    load_kw, cooling_kw = office_like(30)
    year = prepared(replay(tmp_path, load_kw, cooling_kw, chiller=PLAIN_CHILLER, sizing={}))
    moved = repeat_scenarios(year, year.case.scenario, tmp_path)["the load 2 weeks later"]
    series = cosim.run(moved, "baseline").timeseries["baseline"]
    for column, values in {"grid_kw": load_kw, "cooling_kw": cooling_kw}.items():
        assert series[column].to_numpy() == pytest.approx(np.append(values[336:672], values[:384]))


def test_the_other_years_of_a_file_give_the_range(tmp_path):
    scenario = replay(tmp_path, [100] * 24 * 730, start="2017-01-01", sizing={})
    scenario["period"] |= {"start": "2018-01-01", "days": 365}
    year = prepared(scenario)
    (other,) = repeat_scenarios(year, year.case.scenario, tmp_path).values()
    assert (str(other.period.start), other.period.days) == ("2017-01-01", 365)


def test_a_cluster_without_a_search_is_refused():
    with pytest.raises(cosim.InputError, match="--foresight runs no search"):
        cosim.size("size-chicago", delivered=False, scheduler="tcp://127.0.0.1:1")


@pytest.mark.parametrize("days_before", [0, 2])
def test_history_that_a_file_lacks_is_the_end_of_its_year(tmp_path, days_before):
    days = np.arange(-days_before, 365)
    scenario = replay(tmp_path, np.repeat(100 + days, 24), history_days=days_before)
    scenario["period"]["history_days"] = 5
    seen = []

    def first_look(observation):
        if observation.step == 0:
            seen.extend(observation.history().building_kw[::24] - 100)
        return cosim.Action()

    cosim.run(scenario | {"controller": {"forecast": "persistence"}}, first_look)
    assert seen == [359, 360, 361, *([-2, -1] if days_before else [362, 363])]


def test_the_files_of_a_validated_meter_hold_the_chiller_that_the_report_recommends(tmp_path):
    # Hourly means hide a quarter-hour spike, so 400 kW are promised and 1,170 kW are the first to hold.
    replay(tmp_path, [500] * 192, np.tile([1000, 200, 200, 200], 48), step_minutes=15)
    keys = {"chiller": PLAIN_CHILLER, "building.peak_cooling_kw": 1500, "sizing.step_minutes": 60}
    options = {"assets": ["chiller"], "delivered": False, "validate": True, "out": tmp_path / "out", "workers": 1}
    cosim.size(tmp_path / "load.csv", tariff=TARIFF, overrides=keys | {"period.step_minutes": 15}, **options)
    assert cosim.load_scenario(tmp_path / "out" / "scenario.toml").chiller.capacity_kw == pytest.approx(1170, abs=1)
    assert pd.read_csv(tmp_path / "out" / "cash-flow.csv")["capital_usd"][0] == pytest.approx(120 * 330, abs=120)


def test_a_loser_is_not_bought_for_a_limit_that_never_binds_or_for_no_co2(tmp_path):
    tables = {"site": {"grid_limit_kw": 900}, "emissions": {"usd_per_tonne": 50}, "battery": {"initial_soc": 0}}
    scenario = replay(tmp_path, [300] + [100] * 71, tariff=TARIFF, sizing={"most_runs": 1}, **tables)
    assert "Buy nothing: no size that was tried pays" in cosim.size(scenario, workers=1).page().verdict
