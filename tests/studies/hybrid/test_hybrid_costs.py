import tomllib

import pytest
from helpers import AGELESS, LOSSLESS, by_hour, replay, size_bound

import cosim
from cosim.inputs.scenario_file import as_toml, load_scenario
from cosim.studies.hybrid.costs import Costs

TENTH = {"years": 10, "discount_rate": 0}
PRICES = {"battery_usd_per_kwh": 200, "battery_usd_per_kw": 100, "ice_usd_per_kwh": 30, "chiller_usd_per_kw": 100}
DEFAULTS = (253 + 968, 3.14 * (40 + 12), 20, 0.05)


def in_force(scenario):
    figures = Costs.of(scenario).figures(scenario.hybrid.battery_c_rate if scenario.hybrid else 1)
    return tuple(figures[key] for key in ("battery_usd_per_kwh", "thermal_usd_per_kwh", "years", "discount_rate"))


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, DEFAULTS),
        ({"sizing": {"years": 20}}, DEFAULTS),
        ({"hybrid": {"years": 12}}, (*DEFAULTS[:2], 12, 0.05)),
        ({"sizing": PRICES | TENTH, "hybrid": {"battery_c_rate": 0.25, "cop_base": 4}}, (225, 4 * (30 + 10), 10, 0)),
        ({"sizing": PRICES | TENTH, "hybrid": {"battery_usd_per_kwh": 600, "years": 15}}, (600, 125.6, 15, 0)),
    ],
)
def test_the_prices_in_force_outlast_overrides_and_a_resolved_file(tables, expected):
    scenario = load_scenario({"tariff": {"energy_usd_per_kwh": 0.1}} | tables)
    resolved = load_scenario(tomllib.loads(as_toml(scenario)))
    for one in (scenario, resolved, load_scenario(scenario, {"period.days": 3})):
        assert in_force(one) == pytest.approx(expected)


def test_the_bundled_scenario_states_the_thesiss_terms():
    assert in_force(load_scenario("supermarket-phoenix")) == (600, 100, 15, 0.08)


def daily_peak(folder, hours=1, usd_per_kw=5, **tables):
    """A kW off a one-hour peak takes a kWh, and saves 12 x $5."""
    tariff = {"energy_usd_per_kwh": 0, "demand_usd_per_kw": usd_per_kw}
    load_kw = by_hour(100, **{f"h12_{12 + hours}": 300}) * 4
    return replay(folder, load_kw, [0.0] * 96, tariff=tariff, **tables)


def test_the_npv_of_a_mix_by_hand(tmp_path):
    terms = {"years": 3, "discount_rate": 0.1, "price_escalation": 0.05, "upkeep_share": 0.01}
    terms |= {"investment_credit": 0.3, "battery_life_years": 2}
    tables = {"battery": LOSSLESS | AGELESS, "hybrid": {"grid_points": 2, "battery_c_rate": 1}}
    summary = cosim.hybrid(daily_peak(tmp_path, sizing=PRICES | terms, **tables), (100, 0), workers=1).summary
    # $30,000 less the credit. Cells for $20,000 in year 2, with half of their life left in year 3.
    by_year_usd = [-21000, 6000 - 300, 6300 - 300 - 20000, 6615 - 300 + 10000]
    npv_usd = sum(usd / 1.1**year for year, usd in enumerate(by_year_usd))
    assert summary["npv_usd"] == summary["mix"]["npv_usd"] == pytest.approx(npv_usd, rel=1e-3)
    yearly_usd = npv_usd / (1 / 1.1 + 1.05 / 1.1**2 + 1.05**2 / 1.1**3)
    assert summary["mix"]["annualised_savings_usd"] == pytest.approx(yearly_usd, rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("hours", [1, 4])
def test_by_default_hybrid_finds_the_battery_that_size_does(tmp_path, hours):
    scenario = daily_peak(tmp_path, hours, 35, hybrid={"max_thermal_kwh": 1, "grid_points": 30})
    sized, mapped = size_bound(scenario).summary, cosim.hybrid(scenario, workers=1).summary
    assert mapped["terms"]["battery_c_rate"] == 1 / hours
    assert mapped["mix"]["battery_life_years"] == pytest.approx(sized["battery_life_years"], rel=0.15)
    # It is bought larger against its losses and its fade.
    assert mapped["mix"]["battery_nameplate_kwh"] > 1.03 * mapped["mix"]["battery_kwh"] / 0.93
    assert mapped["npv_usd"] == pytest.approx(sized["npv_usd"], rel=0.15)
