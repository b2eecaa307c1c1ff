"""What a sizing assumes where the user says nothing, and what it makes of part of a year."""

import numpy as np
import pandas as pd
import pytest
from helpers import by_hour, cosim_command, replay, size_bound

import cosim
from cosim.studies.pool import Pool
from cosim.studies.sizing.design import baseline_design
from cosim.studies.sizing.replays import repeat_scenarios
from cosim.studies.sizing.source import scenario_to_size
from cosim.studies.sizing.year import Year

DEMAND = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 30}
SUMMER = {"energy_usd_per_kwh": 0.1, "periods": {"summer": {"months": [6, 7, 8, 9], "demand_usd_per_kw": 30}}}
PEAK_KW = by_hour(100, h14_15=300)
TERMS = {"years": 20, "discount_rate": 0.05, "upkeep_share": 0.025, "investment_credit": 0, "battery_life_years": 15}


def year_of(source, tariff=None, **overrides):
    with scenario_to_size(source, tariff, None, None, overrides) as asked, Pool(1) as pool:
        return Year.prepare(asked, pool)


@pytest.mark.slow
def test_a_file_a_scenario_and_every_study_have_the_same_terms(tmp_path):
    scenario = replay(tmp_path, PEAK_KW * 7, [50] * 168, tariff=DEMAND)
    del scenario["period"]["step_minutes"]
    from_file, from_scenario = size_bound(tmp_path / "load.csv", tariff=DEMAND), size_bound(scenario)
    front = cosim.pareto(tmp_path / "load.csv", 2, tariff=DEMAND, workers=1)
    mapped = cosim.hybrid(tmp_path / "load.csv", tariff=DEMAND, workers=1)
    assert from_file.summary["npv_usd"] == pytest.approx(from_scenario.summary["npv_usd"])
    assert from_file.summary["npv_usd"] == pytest.approx(front.table["npv_usd"].iloc[0], rel=0.005)
    for result in (from_file, from_scenario, front, mapped):
        sizing = result.scenario.sizing
        assert sizing.model_dump(include=set(TERMS)) == TERMS
        assert (sizing.battery_usd_per_kwh, sizing.battery_usd_per_kw) == (253, 968)
        assert result.scenario.battery.ageing.chemistry == "lfp"
    assert TERMS.items() <= mapped.summary["terms"].items()


def test_a_battery_that_is_said_not_to_age_stays_so_in_the_saved_scenario(tmp_path):
    scenario = replay(tmp_path, PEAK_KW * 2, tariff=DEMAND)
    size_bound(scenario, overrides={"battery.ageing": None}, out=tmp_path / "out")
    assert year_of(tmp_path / "out" / "scenario.toml").ageing is None


@pytest.mark.parametrize(
    ("data_minutes", "tariff", "run_minutes", "sizing_minutes"),
    [
        (60, {}, 15, 60),
        (60, {"periods": {"peak": {"start_hour": 12.5, "end_hour": 18, "energy_usd_per_kwh": 0.3}}}, 15, 30),
        (15, {}, 15, 15),
        (5, {}, 15, 15),
        (5, {"demand_window_minutes": 5}, 5, 5),
        (5, {"demand_window_minutes": 20}, 10, 10),
        (15, {"demand_window_minutes": 5}, 15, 15),
    ],
)
def test_the_step_follows_the_data_and_the_demand_window(tmp_path, data_minutes, tariff, run_minutes, sizing_minutes):
    load_kw = np.full(1440 // data_minutes, 100.0)
    load_kw[len(load_kw) // 2] = 400
    scenario = replay(tmp_path, load_kw, step_minutes=data_minutes, tariff=DEMAND | tariff)
    del scenario["period"]["step_minutes"]
    run = cosim.run(scenario, "baseline")
    assert run.scenario.period.step_minutes == run_minutes
    assert run.table["bill_usd"].item() == pytest.approx(
        cosim.bill(tmp_path / "load.csv", DEMAND | tariff)["total_usd"].sum()
    )
    assert year_of(scenario).case.timeline.step_minutes == sizing_minutes


@pytest.mark.parametrize(("days", "cooling_kw", "assets"), [(365, 50, 2), (365, 0, 1), (30, 50, 1)])
def test_ice_is_sized_where_a_whole_years_cooling_is_known(tmp_path, days, cooling_kw, assets):
    scenario = replay(tmp_path, PEAK_KW * days, [cooling_kw] * 24 * days, start="2017-01-01")
    for year in (year_of(scenario), year_of(tmp_path / "load.csv", DEMAND)):
        assert year.settings.assets == ("battery", "ice")[:assets]


def test_the_months_that_a_load_lacks_are_billed_at_their_own_rates(tmp_path):
    year = year_of(replay(tmp_path, PEAK_KW * 14, tariff=SUMMER))
    assert baseline_design(year).figures["bill_usd"] == pytest.approx(365 * 260 + 4 * 30 * 300)


def test_a_repeated_load_keeps_its_weekdays_and_its_hours_on_the_wall_clock(tmp_path):
    times = pd.date_range("2017-07-03", "2017-07-18", freq="h", tz="America/Chicago", name="time")
    load_kw = pd.Series(np.where((times.hour == 14) & (times.day_of_week < 5), 300.0, 100.0), times, name="load_kw")
    year = year_of(load_kw, SUMMER)
    wall_clock = year.rates.times.tz_localize("Etc/GMT+6").tz_convert("America/Chicago")
    assert np.array_equal(year.baseline_kw == 300, (wall_clock.hour == 14) & (wall_clock.day_of_week < 5))


@pytest.mark.parametrize(
    ("start", "keys"), [("2017-07-03", {"building.time_zone": "America/Chicago"}), ("2017-03-06", {})]
)
def test_a_load_that_is_moved_by_weeks_meets_the_tariff_on_the_same_clock(tmp_path, start, keys):
    times = pd.date_range(start, periods=30 * 24, freq="h", tz="America/Chicago", name="time").tz_localize(None)
    load_kw = pd.Series(np.array(PEAK_KW)[times.hour], times, name="load_kw")
    year = year_of(load_kw, {"energy_usd_per_kwh": by_hour(0.1, h14_15=0.5)}, **keys)
    moved = repeat_scenarios(year, year.case.scenario, tmp_path)["the load 2 weeks later"]
    prices = cosim.run(moved, "baseline").timeseries["baseline"]["price_usd_per_kwh"]
    assert prices.tolist() == year.case.rates.price_usd_per_kwh.tolist()
    assert prices.iloc[-24:].argmax() == 13  # in standard time


def test_hybrid_takes_no_summers_cooling_for_a_years_unless_asked(tmp_path):
    scenario = replay(tmp_path, PEAK_KW * 4, by_hour(0, h14_15=900) * 4, tariff=DEMAND)
    scenario["hybrid"] = {"grid_points": 4, "battery_c_rate": 1}
    plain, asked = (cosim.hybrid(scenario | {"sizing": one}, workers=1) for one in ({}, {"assets": ["ice"]}))
    assert plain.summary["best"]["thermal_kwh"] == 0 < asked.summary["best"]["thermal_kwh"]


def test_a_load_is_repeated_through_the_calendar_year_that_the_prices_cover(tmp_path):
    prices = pd.Series(np.repeat([0.1, 0.2], [181 * 24, 184 * 24]), pd.date_range("2017", periods=8760, freq="h"))
    year = year_of(replay(tmp_path, [100] * 168), prices.rename("price ($/kWh)"))
    assert baseline_design(year).figures["bill_usd"] == pytest.approx(2400 * (181 * 0.1 + 184 * 0.2))


def test_prices_for_part_of_a_year_are_not_scaled_up(tmp_path):
    scenario = replay(tmp_path, PEAK_KW * 7)
    prices = pd.Series(by_hour(0.1, h14_15=0.9) * 7, pd.date_range("2017-07-03", periods=168, freq="h"))
    with pytest.raises(cosim.InputError, match="cannot stand for a year"):
        year_of(scenario, prices.rename("price ($/kWh)"))


@pytest.mark.slow
def test_a_summer_charge_is_not_earned_all_year_and_the_headline_leads_with_the_limit(tmp_path):
    # A kW with its kWh costs $1,240, and $130 a year. It saves 4 x $30, where twelve months would give $360.
    replay(tmp_path, PEAK_KW * 14)
    (tmp_path / "rate.toml").write_text(
        "energy_usd_per_kwh = 0.1\n[periods.summer]\nmonths = [6, 7, 8, 9]\ndemand_usd_per_kw = 30"
    )
    done = cosim_command("size", "load.csv", "--tariff", "rate.toml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "This rests on only 14 days of load" in done.stdout
    assert cosim.load_result(tmp_path / "results" / "load-size").summary["sizes"]["battery_kwh"] == 0
