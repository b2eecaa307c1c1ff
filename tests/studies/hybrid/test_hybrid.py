import json
from datetime import date

import numpy as np
import pytest
import tomli_w
from helpers import PLAIN_CHILLER, STORAGE, by_hour, cosim_command, office_like, replay
from hypothesis import given, settings
from hypothesis import strategies as st

import cosim
from cosim.inputs.site_parts import Ev
from cosim.studies.hybrid.annual import annual_table, most_reduction_kw, sizes_for_reductions
from cosim.studies.hybrid.costs import Costs
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.hybrid.limits import hybrid_efficiency, longest_shaving_hours, shifting_pays
from cosim.studies.hybrid.mix import against_lp, dispatch_series
from cosim.studies.hybrid.search import lowest_levels
from cosim.studies.hybrid.site import Site, Stores
from cosim.tariff.tariff import Tariff
from cosim.timeline import Timeline

THESIS = Hybrid()
COSTS = Costs.of(cosim.load_scenario("supermarket-phoenix"))
ALL_HOURS = {"energy_usd_per_kwh": 0.12, "demand_usd_per_kw": 15}
ON_PEAK = {"energy_usd_per_kwh": 0.12, "periods": {"on": {"start_hour": 12, "end_hour": 18, "demand_usd_per_kw": 15}}}
TOU = {"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)}


def site(load_kw, thermal_kw, tariff=ALL_HOURS, first_day=date(2017, 7, 1)):
    rates = Tariff(**tariff).on(Timeline(first_day, len(load_kw) // 24, 60))
    demand = rates.demand[0].usd_per_kw if rates.demand else np.zeros(len(load_kw))
    return Site(np.array(load_kw, float), np.array(thermal_kw, float), rates, demand)


def random_site(seed, tariff):
    """Six days over a month's end, with spikes that cooling cannot shave."""
    random = np.random.default_rng(seed)
    load_kw, cooling_kw = office_like(6, seed=seed)
    return site(load_kw + 400 * (random.random(144) < 0.08), cooling_kw / 4.5, tariff, date(2017, 7, 29))


def test_the_limits_by_hand():
    assert longest_shaving_hours(15, 0.12, 0.9) == pytest.approx(1125)
    assert (shifting_pays(0.089, 0.1, 0.9), shifting_pays(0.091, 0.1, 0.9)) == (True, False)
    assert Hybrid(
        cop_base=4, cop_charge=3.6, cop_discharge=36, thermal_retention=0.95
    ).thermal_efficiency == pytest.approx(0.76)
    assert hybrid_efficiency(0.25, 0.9, 0.8) == pytest.approx(0.825)


# Two hours at 200 kW, 30 kW of it for cooling, over a base of 100 kW.
PEAK = by_hour(100, h14_16=200) * 2, by_hour(0, h14_16=30) * 2


@pytest.mark.parametrize(
    ("battery_kwh", "thermal_kwh", "tariff", "level_kw"),
    [
        (40, 0, ALL_HOURS, 180),
        (0, 40, ALL_HOURS, 180),
        (0, 500, ALL_HOURS, 170),  # no more cooling to shed
        (40, 500, ALL_HOURS, 150),
        (5000, 0, ALL_HOURS, (400 + 0.9 * 2200) / (2 + 0.9 * 22)),  # flat: 2 (200 - L) = 0.9 x 22 (L - 100)
        (500, 0, ON_PEAK, 50),  # 2 x 150 + 4 x 50
        (5000, 0, ALL_HOURS | {"demand_usd_per_kw": 0.04}, 200),  # pays for three hours a month, and there are four
    ],
)
def test_the_lowest_level_by_hand(battery_kwh, thermal_kwh, tariff, level_kw):
    # Over a month, so that what the stores start with counts for nothing.
    days = 1 if tariff.get("demand_usd_per_kw") == 0.04 else 15
    levels = lowest_levels(site(PEAK[0] * days, PEAK[1] * days, tariff), Stores.of(battery_kwh, thermal_kwh, THESIS))
    assert levels.level_kw[0, 0] == pytest.approx(level_kw, abs=0.1)


def test_a_years_figures_by_hand():
    # Each day the tank gives its 60 kWh and the battery 40, at 30 and 20 kW.
    row = annual_table(site(PEAK[0] * 15, PEAK[1] * 15), Stores.of(40, 60, THESIS), 1, COSTS).iloc[0]
    utility_usd = 50 * 15 - 3000 * (1 / 0.9 - 1) * 0.12
    assert row["utility_savings_usd"] == pytest.approx(utility_usd, abs=0.5)
    assert row["annualised_savings_usd"] == pytest.approx(utility_usd - 30000 * 0.11683, abs=0.5)
    assert list(row[["battery_cycles", "battery_highest_c_rate", "thermal_mean_c_rate"]]) == pytest.approx(
        [30, 0.5, 0.5], rel=2e-3
    )


def test_shifting_by_hand():
    shifted, stores = site(*PEAK, TOU), Stores.of(40, 500, THESIS)
    expected_usd = 2 * (40 + 60) * (0.3 - 0.1 / 0.9)
    assert annual_table(shifted, stores, 1, COSTS)["utility_savings_usd"][0] == pytest.approx(expected_usd)
    assert dispatch_series(shifted, stores)[1] == pytest.approx(expected_usd)


def test_sizes_for_a_target_by_hand():
    sizes = sizes_for_reductions(site(*PEAK), 0, np.array([20.0, 50.0]), Hybrid(battery_c_rate=0.25))
    assert sizes[["battery_kwh", "battery_kw", "thermal_kwh", "thermal_kw"]].to_numpy().tolist() == [
        [0, 0, 40, 20],
        [80, 20, 60, 30],
    ]
    assert most_reduction_kw(site(*PEAK, ON_PEAK), THESIS) == pytest.approx([200], abs=0.1)


def test_the_valley_is_filled_and_thermal_goes_first():
    load_kw = by_hour(100, h2_4=40, h14_16=200) * 2
    series = dispatch_series(site(load_kw, PEAK[1]), Stores.of(40, 60, THESIS))[0].loc["2017-07-02"]
    assert list(series["grid_kw"]) == pytest.approx(by_hour(100, h2_4=40 + 50 / 0.9, h14_16=150), abs=0.1)
    assert series["thermal_store_kw"].min() == pytest.approx(-30)


sizes_kwh = st.sampled_from([0, 10, 60, 200, 700, 3000])


@pytest.mark.slow
@settings(max_examples=40)
@given(
    st.integers(0, 999), sizes_kwh, sizes_kwh, st.sampled_from([ALL_HOURS, ON_PEAK, TOU]), st.sampled_from([0.9, 0.75])
)
def test_every_dispatch_passes_the_plant_models_and_never_beats_the_lp(
    seed, battery_kwh, thermal_kwh, tariff, retention
):
    loads, stores = random_site(seed, tariff), Stores.of(battery_kwh, thermal_kwh, Hybrid(thermal_retention=retention))
    series = dispatch_series(loads, stores)[0]
    assert series["battery_kw"].to_numpy() == pytest.approx(series["battery_request_kw"], abs=0.01)
    assert series["thermal_store_kw"].to_numpy() == pytest.approx(series["thermal_request_kw"], abs=0.01)
    assert not (series["grid_kw"] > series["level_kw"] + 0.01).any()
    if tariff is not TOU:
        found = against_lp(loads, stores, None)
        assert (np.array(found["peaks_kw"]) >= np.array(found["lp_peaks_kw"]) - 1e-3).all()


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from([ALL_HOURS, ON_PEAK]))
def test_more_storage_never_shaves_less(seed, tariff):
    sizes = np.array([0, 20, 80, 300, 1200.0])
    loads = random_site(seed, tariff)
    levels_kw = lowest_levels(loads, Stores.of(sizes[:, None], sizes, THESIS)).level_kw.reshape(-1, 5, 5)
    resolution_kw = loads.load_kw.max() / 2**12
    assert np.diff(levels_kw, axis=1).max() <= resolution_kw
    assert np.diff(levels_kw, axis=2).max() <= resolution_kw


def test_the_ev_generator_has_the_thesiss_figures():
    year = Timeline(date(2017, 1, 1), 365, 15)
    ev_kw = Ev(stations=6).series(year, None).on(year)
    assert ev_kw.sum() / 4 == pytest.approx(365 * 6 * 16 * 350 * 10 / 60, rel=0.01)
    assert 1000 < ev_kw.max() <= 6 * 350
    assert (ev_kw == Ev(stations=6).series(year, None).on(year)).all()
    assert (ev_kw != Ev(stations=6, seed=1).series(year, None).on(year)).any()


def test_threshold_is_a_rival_in_compare(tmp_path):
    tables = STORAGE | {"tariff": ALL_HOURS, "chiller": PLAIN_CHILLER, "controller": {"forecast": "learned"}}
    table = cosim.compare(replay(tmp_path, *office_like(28), history_days=14, **tables), "threshold", workers=1).table
    assert 0.5 < table["capture"]["threshold"] <= 1


@pytest.mark.slow
def test_the_command(tmp_path, open_report):
    load_kw, cooling_kw = office_like(21)
    scenario = replay(tmp_path, load_kw, cooling_kw / 4.5, start="2017-04-20", tariff=ALL_HOURS, ev={"stations": 1})
    (tmp_path / "load.csv").write_text(
        (tmp_path / "load.csv").read_text().replace("cooling_kw", "Cooling:Electricity [kW]")
    )
    (tmp_path / "site.toml").write_text(tomli_w.dumps(scenario | {"hybrid": {"demand_months": [5], "grid_points": 8}}))
    done = cosim_command(
        "hybrid", "site.toml", "--mix", 150, 400, "--check", "--controller", "threshold", "--out", "out", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert list(summary["variants"]) == ["building", "building + EV"]
    assert summary["lp"]["peaks_kw"][0] == 0
    assert 0 <= summary["lp"]["excess_share"] < 0.03
    assert summary["mix"]["billed_savings_usd"] == pytest.approx(summary["mix"]["utility_savings_usd"], rel=1e-3)
    assert 0 < summary["closed_loop"]["billed_savings_usd"] < summary["mix"]["billed_savings_usd"]
    assert open_report(tmp_path / "out" / "report.html").locator(".figure .main-svg .contour").count() > 0


def test_a_load_without_cooling_electricity_is_refused(tmp_path):
    with pytest.raises(cosim.InputError, match="cooling_electric_kw"):
        cosim.hybrid(replay(tmp_path, [1] * 24), workers=1)
