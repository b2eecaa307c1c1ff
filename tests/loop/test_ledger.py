"""Savings that are no savings, and tariffs that the ideal must see. Every figure is worked out by hand."""

import json

import numpy as np
import pytest
from helpers import (
    AGELESS,
    BARE_TERMS,
    CHEAP_POWER,
    FLAT_TANK,
    LOSSLESS,
    PLAIN_CHILLER,
    STORAGE,
    by_hour,
    office_like,
    replay,
    size_bound,
)

import cosim
from cosim import Action
from cosim.gym import StorageEnv
from cosim.optimize import ideal

FULL = {"energy_kwh": 100, "power_kw": 50, "initial_soc": 1} | LOSSLESS
EMPTY = FULL | {"initial_soc": 0}
TOU = {"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)}
DEMAND = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 10}


def idle(observation):
    return Action()


def drain(observation):
    return Action(battery_kw=-50)


def compare(scenario, *controllers):
    return cosim.compare(scenario, controllers or [idle], workers=1)


def test_a_peak_in_the_last_hours_is_open_to_the_ideal_as_to_a_run(tmp_path):
    # 100 kWh take 50 kW off the last two hours. Refilling them costs what they spared.
    result = compare(
        replay(tmp_path, [100] * 46 + [200] * 2, tariff=DEMAND, battery=FULL), lambda _: Action(grid_limit_kw=150)
    )
    assert (result.ideal["savings_usd"], result.ideal["end_state_usd"]) == pytest.approx((500, 10))
    assert result.table.loc["lambda", ["savings_usd", "end_state_usd", "capture"]].tolist() == pytest.approx(
        [500, 10, 1]
    )


@pytest.mark.parametrize(
    ("first_usd", "then_usd", "top_kwh", "refill_usd"),
    [(0.3, 0.05, 20000, 30), (0.05, 0.3, 20000, 5), (0.3, 0.05, 10000, 5), (0.3, 0.05, 16750, 30)],
)
def test_a_refill_costs_the_tier_that_the_billed_days_reach(tmp_path, first_usd, then_usd, top_kwh, refill_usd):
    # The billed week buys 16,800 kWh. The month's earlier days are history, and count towards no tier.
    tariff = {"energy_tiers": [{"up_to": top_kwh, "usd_per_kwh": first_usd}, {"usd_per_kwh": then_usd}]}
    scenario = replay(tmp_path, [100] * 672, start="2017-07-22", history_days=21, tariff=tariff, battery=FULL)
    result = compare(scenario, drain)
    assert result.table["end_state_usd"]["drain"] == pytest.approx(refill_usd)
    assert result.table["savings_usd"]["drain"] <= 1e-6
    assert result.timeseries["drain"]["price_usd_per_kwh"].iloc[0] == (first_usd if top_kwh > 16800 else then_usd)


def test_export_above_the_import_price(tmp_path):
    # Each day 107.5 kWh are bought at $0.10, and 93 come out in two hours: 20 to the load and 73 sold at $0.60.
    tariff = {"energy_usd_per_kwh": 0.1, "export_usd_per_kwh": by_hour(0.05, h17_19=0.6)}
    result = compare(replay(tmp_path, [10] * 48, tariff=tariff, battery={"energy_kwh": 100, "power_kw": 50}), "mpc")
    assert result.ideal["savings_usd"] == pytest.approx(2 * (2 + 73 * 0.6 - 10 / 0.93), abs=0.01)
    assert result.table["capture"]["mpc"] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("free_kw", "savings_usd"), [(500, 0), (180, 20 * 20 - 40 * (1 / 0.81 - 1) * 0.1)])
def test_no_peak_is_shaved_within_a_free_tier(tmp_path, free_kw, savings_usd):
    tariff = {"energy_usd_per_kwh": 0.1, "demand_tiers": [{"up_to": free_kw, "usd_per_kw": 0}, {"usd_per_kw": 20}]}
    battery = {"energy_kwh": 300, "power_kw": 100, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    result = compare(replay(tmp_path, by_hour(100, h12_14=200) + [100] * 48, tariff=tariff, battery=battery), "mpc")
    assert result.ideal["savings_usd"] == pytest.approx(savings_usd, abs=0.01)
    assert result.table["savings_usd"]["mpc"] == pytest.approx(savings_usd, rel=0.01, abs=0.01)


@pytest.mark.parametrize(
    ("tariff", "savings_usd"),
    [
        # The battery takes 50 kW off a peak of 200. The bill is $250 of energy and the demand.
        ({"demand_tiers": [{"up_to": 170, "usd_per_kw": 20}, {"usd_per_kw": 5}]}, 30 * 5 + 20 * 20),
        ({"demand_tiers": [{"up_to": 170, "usd_per_kw": 5}, {"usd_per_kw": 20}]}, 30 * 20 + 20 * 5),
        ({"demand_usd_per_kw": 10, "minimum_usd_per_month": 2000}, 250),
        ({"demand_usd_per_kw": 10, "minimum_usd_per_month": 3000}, 0),
        # The first 10 kWh for each kW cost $0.15 more, or less: a lower peak pays in one case, a higher in the other.
        ({"energy_tiers": [{"up_to": 10, "unit": "kWh/kW", "usd_per_kwh": 0.25}, {"usd_per_kwh": 0.1}]}, 500 * 0.15),
        ({"energy_tiers": [{"up_to": 10, "unit": "kWh/kW", "usd_per_kwh": 0.1}, {"usd_per_kwh": 0.25}]}, 500 * 0.15),
    ],
)
def test_the_ideal_sees_tiers_and_minimum_charges(tmp_path, tariff, savings_usd):
    tariff = tariff if "energy_tiers" in tariff else tariff | {"energy_usd_per_kwh": 0.1}
    result = compare(replay(tmp_path, by_hour(100, h12_13=200), tariff=tariff, battery=EMPTY))
    assert (result.ideal["savings_usd"], result.ideal["gap_usd"]) == pytest.approx((savings_usd, 0), abs=0.01)


def test_the_ideal_counts_what_a_peak_costs_in_later_months(tmp_path):
    # A kW off July's ten-hour peak loses 10 kWh, at $0.10, and saves $0.80 in July and again in August.
    tariff = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 0.8}
    battery = EMPTY | {"energy_kwh": 200, "charge_efficiency": 0.5}
    savings_usd = [
        compare(
            replay(tmp_path, by_hour(100, h12_22=200) + [100] * 24, start="2017-07-31", tariff=one, battery=battery)
        ).ideal["savings_usd"]
        for one in (tariff, tariff | {"ratchet_share": 1})
    ]
    assert savings_usd == pytest.approx([0, 20 * (1.6 - 1)], abs=0.01)


def test_the_ideal_does_not_farm_a_negative_price(tmp_path):
    # Full and with nowhere to discharge to before it, the battery can earn nothing in the first hour.
    battery = FULL | {"charge_efficiency": 0.8, "discharge_efficiency": 0.8}
    scenario = replay(tmp_path, [100] * 24, tariff={"energy_usd_per_kwh": by_hour(0.1, h0_1=-1)}, battery=battery)
    assert compare(scenario).ideal["savings_usd"] == pytest.approx(0, abs=0.01)


def test_a_search_that_is_cut_short_still_gives_a_bound_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(ideal, "SEARCH_TIME_LIMIT_S", 0)
    tariff = {"energy_usd_per_kwh": 0.1, "export_usd_per_kwh": by_hour(0.05, h17_19=0.6)}
    result = compare(replay(tmp_path, [10] * 48, tariff=tariff, battery={"energy_kwh": 100, "power_kw": 50}))
    assert result.ideal["savings_usd"] - result.ideal["gap_usd"] <= 70.1 < result.ideal["savings_usd"]
    assert any("upper bound" in warning for warning in result.page().warnings)


def test_a_run_that_breaks_the_grid_limit_cannot_win(tmp_path):
    def greedy(observation):
        return Action(battery_kw=by_hour(0, h0_2=50, h12_14=-50)[observation.step])

    result = compare(
        replay(tmp_path, [100] * 24, tariff=TOU, battery=EMPTY, site={"grid_limit_kw": 102}), greedy, "mpc"
    )
    assert result.table["savings_usd"].tolist() == pytest.approx([0, 100 * 0.2, 24 * 0.2], abs=0.01)
    assert result.table["breaches"].tolist() == [[], ["grid limit"], []]
    assert (result.summary["best"], result.summary["runs"]["greedy"]["no_capture_because"] is None) == ("mpc", False)
    assert "breaks the grid limit, so it cannot win" in result.page().verdict


def cooled(folder, peak_share, **tables):
    chiller = PLAIN_CHILLER | {"peak_share": peak_share, "pump_kw_per_kw": 0.01}
    tables = {"tariff": DEMAND, "chiller": chiller, "building": {"peak_cooling_kw": 2000}} | tables
    return replay(folder, by_hour(400, h8_18=600), by_hour(0, h8_18=800), **tables)


def test_a_smaller_chillers_saving_is_the_equipments(tmp_path):
    # Half the chiller has half the pump: 10 kW less for ten hours, and off the peak.
    result = compare(cooled(tmp_path, 0.5, ice=STORAGE["ice"] | FLAT_TANK), idle, "mpc")
    summary = result.summary
    assert summary["equipment_savings_usd"] == summary["runs"]["idle"]["savings_usd"] == pytest.approx(110)
    assert summary["runs"]["idle"]["capture"] == 0
    added_usd = summary["runs"]["mpc"]["savings_usd"] - 110
    assert summary["runs"]["mpc"]["capture"] == pytest.approx(added_usd / (summary["ideal"]["savings_usd"] - 110))
    assert "the equipment saves $110" in result.page().verdict


def test_shedding_cooling_cannot_win(tmp_path):
    result = compare(cooled(tmp_path, 0.25, battery=EMPTY), idle, "mpc")
    assert result.table["savings_usd"]["idle"] > 600
    assert result.table["breaches"].tolist() == [[], ["unserved cooling"], ["unserved cooling"]]
    assert (result.best, result.summary["ideal"]["breaches"]) == ("baseline", ["unserved cooling"])
    assert result.page().verdict.startswith("No controller wins.")
    assert cosim.run(cooled(tmp_path, 0.25), idle).table["breaches"]["idle"] == ["unserved cooling"]


@pytest.mark.slow
def test_in_energyplus_a_warmer_office_and_a_chiller_that_falls_behind_are_breaches():
    def warm(observation):
        return Action(cooling_setpoint_c=25)

    day = {"period.start": "2017-07-17", "period.days": 1, "period.history_days": 0, "ice": None}
    result = cosim.compare("office-chicago", [warm], overrides=day, workers=1)
    assert result.table["savings_usd"]["warm"] > 0
    assert (result.table["breaches"]["warm"], result.best) == (["comfort"], "baseline")
    assert np.isnan(result.table["capture"]["warm"])
    assert "cooling_setpoint_c, which the ideal cannot" in result.summary["runs"]["warm"]["no_capture_because"]
    small = cosim.compare("office-chicago", "baseline", overrides=day | {"chiller.peak_share": 0.6}, workers=1)
    assert "unserved cooling" in small.summary["equipment_breaches"]


@pytest.mark.parametrize("start", ["2017-01-09", "2017-07-10"])
def test_switching_the_chp_on_is_no_achievement(start):
    def chp_on(observation):
        return Action(actuators={"chp": 1e6})

    days = {"period.start": start, "period.step_minutes": 60, "period.days": 2, "period.history_days": 1}
    result = cosim.compare("campus", [idle, chp_on], overrides=days, workers=1)
    steps = result.timeseries["baseline"]
    # On-peak power is worth over $0.10 and a share of the demand charge, and costs $0.096 in gas.
    assert (steps.loc[start].between_time("13:00", "17:00")["chp_electric_kw"] > 80).all()
    assert (steps["unmet_hours"].sum(), result.table["capture"]["idle"]) == (0, 0)
    assert result.best != "chp_on" or result.table["capture"]["chp_on"] < 0.1


def test_gymnasium_and_a_run_keep_the_same_ledger(tmp_path):
    scenario = replay(tmp_path, [100] * 24, tariff=TOU, battery=FULL, site={"grid_limit_kw": 90})
    env = StorageEnv(scenario)
    env.reset()
    info = [env.step([-1])[4] for _ in range(24)][-1]
    assert (info["bill_usd"], info["end_state_usd"], info["breach_count"]) == pytest.approx((360 - 10, 30, 1))
    assert env.result().table["breaches"]["outside"] == ["grid limit"]


def sized(folder, tariff, **tables):
    load_kw = by_hour(100, h14_16=300) * 31
    return size_bound(replay(folder, load_kw, start="2017-07-01", tariff=tariff, sizing=CHEAP_POWER, **tables)).summary


def test_a_battery_is_sized_with_the_losses_of_its_own_cell(tmp_path):
    # At 85 % each way, 2 (300 - L) / 0.85 = 22 x 0.85 (L - 100) gives a flat 122 kW, and so 418 kWh and 178 kW.
    summary = sized(tmp_path, DEMAND | {"demand_usd_per_kw": 15}, battery=AGELESS | {"cell": {"pcs_efficiency": 0.85}})
    lost_usd = 365 * 0.1 * 2 * 177.6 * (1 / 0.85**2 - 1)
    net_usd = 177.6 * 180 - lost_usd - 0.080243 * (355 * 418 + 153 * 177.6)
    assert 0.9 * net_usd < summary["net_savings_usd"] < net_usd  # the cells' own losses come on top
    assert summary["peak_kw"] == pytest.approx(123, abs=1.5)


@pytest.mark.parametrize(
    ("tariff", "shaved_kw"),
    [
        # July buys 86,800 kWh for $8,680, and its peak costs $6,000.
        ({"demand_usd_per_kw": 20, "minimum_usd_per_month": 20000}, 0),
        ({"demand_usd_per_kw": 20, "minimum_usd_per_month": 13680}, 50),
        ({"demand_tiers": [{"up_to": 500, "usd_per_kw": 0}, {"usd_per_kw": 20}]}, 0),
        ({"demand_tiers": [{"up_to": 260, "usd_per_kw": 0}, {"usd_per_kw": 20}]}, 40),
    ],
)
def test_no_storage_is_bought_for_a_saving_that_the_tariff_takes_back(tmp_path, tariff, shaved_kw):
    year_over_july = 365 / 31 / 12  # the energy is scaled up by days, and the monthly charges by months
    if shaved_kw and "minimum_usd_per_month" in tariff:
        tariff = tariff | {"minimum_usd_per_month": 8680 * year_over_july + 20 * (300 - shaved_kw)}
    summary = sized(tmp_path, tariff | {"energy_usd_per_kwh": 0.1}, battery=LOSSLESS | AGELESS)
    assert summary["sizes"]["battery_kw"] == pytest.approx(shaved_kw, abs=0.5)
    assert summary["bill_savings_usd"] == pytest.approx(240 * shaved_kw, rel=0.01, abs=0.01)


def test_nor_under_a_yearly_minimum_which_the_optimiser_cannot_see(tmp_path):
    record = {"energyratestructure": [[{"rate": 0.1}]], "flatdemandstructure": [[{"rate": 20}]], "annualmincharge": 1e6}
    (tmp_path / "rate.json").write_text(json.dumps(record))
    summary = sized(tmp_path, {"file": str(tmp_path / "rate.json")})
    assert (summary["sizes"]["battery_kwh"], summary["net_savings_usd"]) == (0, 0)


def test_a_sizing_says_what_the_chiller_would_save_alone(tmp_path):
    # 800 kW serve the load in place of 2000: 12 kW less of pump, for 3650 hours and twelve peaks.
    scenario = cooled(
        tmp_path, 1, sizing=BARE_TERMS | {"assets": ["battery", "chiller"], "years": 10, "discount_rate": 0}
    )
    summary = size_bound(scenario).summary
    assert summary["equipment_savings_usd"] == pytest.approx(12 * (365 + 120))
    assert summary["without_storage"]["base_chiller_kw"] == pytest.approx(800)
    assert summary["without_storage"]["net_savings_usd"] == pytest.approx(12 * (365 + 120) + 1200 * 12)


@pytest.mark.parametrize(
    "tariff",
    [
        DEMAND | {"minimum_usd_per_month": 90000},
        TOU | {"minimum_usd_per_month": 90000},
        {"energy_usd_per_kwh": 0.1, "demand_tiers": [{"up_to": 5000, "usd_per_kw": 0}, {"usd_per_kw": 40}]},
    ],
)
def test_hybrid_promises_nothing_that_the_tariff_takes_back(tmp_path, tariff):
    scenario = replay(tmp_path, *office_like(7), tariff=tariff, hybrid={"grid_points": 5})
    result = cosim.hybrid(scenario, (200, 200), workers=1)
    assert result.table["utility_savings_usd"].max() == pytest.approx(0, abs=0.01)
    assert result.summary["mix"]["billed_savings_usd"] <= 0.01
    assert "No storage pays" in result.page().verdict
