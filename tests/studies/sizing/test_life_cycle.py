import numpy as np
import pytest
from helpers import AGELESS, BARE_TERMS, FLAT_TANK, LOSSLESS, PLAIN_CHILLER, by_hour, replay, size_bound

import cosim
from cosim.studies.pool import Pool
from cosim.studies.sizing.cash_flow import Purchase, annuity_usd, cash_flow, internal_rate, measures
from cosim.studies.sizing.design import baseline_design
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.year import Year

NOTHING = Purchase(0, 0)
PRICES = BARE_TERMS | {
    "battery_usd_per_kwh": 300,
    "battery_usd_per_kw": 100,
    "years": 10,
    "discount_rate": 0,
    "gap": 1e-7,
}


def daily_peak(folder, battery=LOSSLESS | AGELESS, **sizing):
    """200 kWh and 100 kW take off the whole peak, cost $70,000 and save $12,000 a year. No more can be saved."""
    tariff = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 10}
    load_kw = by_hour(200 - 200 / 22, h14_16=300) * 7
    return replay(folder, load_kw, tariff=tariff, battery=battery, sizing=PRICES | sizing)


def test_a_cash_flow_by_hand():
    terms = Sizing(years=3, discount_rate=0.1, price_escalation=0.1, upkeep_share=0.02, investment_credit=0.3)
    purchase = Purchase(1000, 1000, replacement_usd=500, life_years=2, fade_usd=np.array([0, 20, 0]))
    flow = cash_flow(terms, 400, purchase, NOTHING)
    # Year 2 is 440 - 22 of fade - 20 of upkeep - 500 for cells. Year 3 is 484 - 20 + half of those cells.
    assert list(flow["net_usd"]) == pytest.approx([-700, 380, -102, 714])
    found = measures(terms, flow)
    assert found["npv_usd"] == pytest.approx(-700 + 345.4545 - 84.2975 + 536.4388, abs=1e-3)
    assert found["irr"] == pytest.approx(0.1670, abs=1e-4)  # the NPV is 9.21 at 16 %, and -3.93 at 17 %
    assert found["discounted_payback_years"] == pytest.approx(2 + 438.843 / 536.439, abs=1e-4)
    # A saving that rises as fast as it is discounted is worth 3 / 1.1 of its first year.
    assert annuity_usd(terms, purchase) == pytest.approx(400 - 97.5958 * 1.1 / 3, abs=1e-3)


@pytest.mark.parametrize(
    ("net_usd", "rate"),
    [([-100, 110], 0.1), ([-100, 0, 81], -0.1), ([-100, 230, -132], 0.2), ([-100, -5], None), ([0, 5], None)],
)
def test_the_internal_rate_by_hand(net_usd, rate):
    assert internal_rate(np.array(net_usd, float)) == pytest.approx(rate)


def test_payback_waits_until_a_replacement_is_paid_for_too():
    terms = Sizing(years=6, discount_rate=0, upkeep_share=0)
    flow = cash_flow(terms, 50, Purchase(75, 75, 100, life_years=3), NOTHING)
    assert list(flow["cumulative_present_usd"]) == pytest.approx([-75, -25, 25, -25, 25, 75, 125])
    assert measures(terms, flow)["discounted_payback_years"] == pytest.approx(3.5)


def test_payback_within_a_last_part_year():
    terms = Sizing(years=1.5, discount_rate=0, upkeep_share=0)
    flow = cash_flow(terms, 100, Purchase(140, 140), NOTHING)
    assert measures(terms, flow)["discounted_payback_years"] == pytest.approx(1.4)


def test_a_replacement_within_a_year_is_shared_between_its_ends():
    flow = cash_flow(Sizing(years=4), 0, Purchase(0, 0, 100, life_years=2.25), NOTHING)
    assert list(flow["replacement_usd"]) == pytest.approx([0, 0, -75, -25, 0])
    assert flow["residual_usd"][4] == pytest.approx(100 * 0.5 / 2.25)


def test_plain_terms_give_the_annuity_formula_for_a_part_year_too():
    terms = Sizing(years=7.5, discount_rate=0.08, upkeep_share=0)
    assert annuity_usd(terms, Purchase(1, 1)) == pytest.approx(0.08 / (1 - 1.08**-7.5))


@pytest.mark.parametrize(
    ("terms", "npv_usd"),
    [
        ({}, 50_000),
        ({"investment_credit": 0.3, "upkeep_share": 0.02}, 50_000 + 21_000 - 14_000),
        ({"price_escalation": 0.05}, 12_000 * 12.57789 - 70_000),
        ({"battery_life_years": 8}, 50_000 - 60_000 * 2 / 8),
        ({"upkeep_share": 0.08}, 0),
        ({"battery_life_years": 5}, 0),
        ({"battery_usd_per_kwh": 600, "investment_credit": 0.3}, 120_000 - 0.7 * 130_000),
    ],
)
def test_the_terms_decide_whether_a_battery_is_bought(tmp_path, terms, npv_usd):
    summary = size_bound(daily_peak(tmp_path, **terms)).summary
    assert summary["sizes"]["battery_kwh"] == pytest.approx(200 if npv_usd else 0, abs=0.1)
    assert summary["npv_usd"] == pytest.approx(npv_usd, abs=20)
    assert [row["npv_usd"] for row in summary["alternatives"]] == pytest.approx([0, npv_usd], abs=20)


def test_what_the_npv_is_sensitive_to_by_hand(tmp_path):
    summary = size_bound(daily_peak(tmp_path)).summary
    swings = {row["name"]: (row["low_npv_usd"], row["high_npv_usd"]) for row in summary["sensitivity"]}
    assert next(iter(swings)) == "Demand charges"
    assert swings["Demand charges"] == pytest.approx((26_000, 74_000), abs=20)
    assert swings["Equipment prices"] == pytest.approx((64_000, 36_000), abs=20)
    assert swings["Energy prices"] == pytest.approx((50_000, 50_000), abs=20)
    assert swings["Discount rate"] == pytest.approx((50_000, 12_000 * 8.98259 - 70_000), abs=20)
    assert summary["months"][0]["by_charge"]["Demand, all hours"] == pytest.approx(1000, abs=0.1)


def test_fade_takes_its_share_of_the_peak_that_is_shaved(tmp_path):
    battery = LOSSLESS | {"ageing": {"chemistry": "lfp"}}
    summary = size_bound(daily_peak(tmp_path, battery, max={"battery_kwh": 200})).summary
    assert summary["sizes"]["battery_kwh"] == pytest.approx(200)
    assert summary["cash_flow"][10]["battery_health"] < 0.93
    # Two hours of the capacity that is left, or else the inverter, set what comes off the peak.
    for row in summary["cash_flow"][1:]:
        shaved_kw = min(100 * row["battery_health"], summary["sizes"]["battery_kw"])
        assert row["savings_usd"] + row["fade_usd"] == pytest.approx(120 * shaved_kw, rel=0.005)


def test_a_fading_battery_is_bought_large_enough_to_hold_a_grid_limit_to_the_end(tmp_path):
    scenario = daily_peak(tmp_path, LOSSLESS | {"ageing": {}}, battery_usd_per_kwh=900) | {
        "site": {"grid_limit_kw": 250}
    }
    summary = size_bound(scenario).summary
    assert summary["sizes"]["battery_kwh"] * summary["cash_flow"][-1]["battery_health"] == pytest.approx(100, rel=0.02)


def test_each_subset_of_the_assets_by_hand(tmp_path):
    # The chiller's 100 kW for two hours are the whole peak. Ice takes 5 kWh at $40, and a little ice chiller, for
    # each kWh of battery at $300.
    scenario = daily_peak(tmp_path, assets=["battery", "ice"], chiller_usd_per_kw=0)
    load_kw, cooling_kw = by_hour(200 - 200 / 22, h14_16=300) * 7, by_hour(0, h14_16=500) * 7
    scenario |= replay(tmp_path, load_kw, cooling_kw, tariff=scenario["tariff"], chiller=PLAIN_CHILLER)
    scenario["ice"] = FLAT_TANK | {"chiller_cop": 5}
    rows = size_bound(scenario).summary["alternatives"]
    assert [row["assets"] for row in rows] == [[], ["battery"], ["ice"], ["battery", "ice"]]
    assert [row["npv_usd"] for row in rows] == pytest.approx([0, 50_000, 80_000, 80_000], abs=50)


def test_a_year_from_mid_month_pays_twelve_demand_charges(tmp_path):
    tariff = {"energy_usd_per_kwh": 0, "demand_usd_per_kw": 10}
    with Pool(1) as pool:
        year = Year.prepare(
            cosim.load_scenario(replay(tmp_path, [100] * 8760, start="2017-02-18", tariff=tariff)), pool
        )
    assert baseline_design(year).figures["bill_usd"] == pytest.approx(12_000)


def test_a_grid_limit_that_never_binds_changes_nothing(tmp_path):
    scenario = daily_peak(tmp_path, LOSSLESS | {"ageing": {}}, gap=1e-4)
    free, limited = (size_bound(scenario | {"site": site}) for site in ({}, {"grid_limit_kw": 5000}))
    assert limited.sizes == pytest.approx(free.sizes, rel=0.005)


@pytest.mark.parametrize(("most_kwh", "note"), [(80, "has no room for one step of 90"), (170, "reaches its limit")])
def test_a_limit_between_two_steps_is_named(tmp_path, most_kwh, note):
    scenario = daily_peak(tmp_path, steps={"battery_kwh": 90}, max={"battery_kwh": most_kwh})
    assert any(f"Battery kWh {note}" in one for one in size_bound(scenario).summary["notes"])


@pytest.mark.slow
def test_a_sweep_of_sizings_compares_the_bill_with_the_annuity(tmp_path):
    result = cosim.sweep(
        daily_peak(tmp_path),
        {"sizing.battery_usd_per_kwh": [300, 400]},
        study="size",
        options={"delivered": False},
        workers=1,
    )
    assert result.differences["difference"].abs().max() == pytest.approx(200 * 100 / 10, abs=5)


def test_the_fixed_cost_that_a_purchase_can_bear_by_hand(tmp_path):
    # Each dollar of it earns 30 cents of credit, and costs 2 cents of upkeep for ten years.
    summary = size_bound(daily_peak(tmp_path, investment_credit=0.3, upkeep_share=0.02)).summary
    assert summary["bearable_fixed_cost_usd"] == pytest.approx(57_000 / 0.9, abs=25)
