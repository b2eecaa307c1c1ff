import json

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import (
    AGELESS,
    BARE_TERMS,
    CHEAP_POWER,
    FLAT_TANK,
    LOSSLESS,
    PLAIN_CHILLER,
    by_hour,
    cosim_command,
    office_like,
    replay,
    size_bound,
)

import cosim
from cosim.inputs.emissions import Emissions
from cosim.studies.pool import Pool
from cosim.studies.sizing import front
from cosim.studies.sizing.benders import Benders
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.model import one_piece
from cosim.studies.sizing.pnnl_published import FRONTS
from cosim.studies.sizing.year import Year

ALL = ["battery", "ice", "chiller"]
# Ten years with no interest: a tenth of the capital each year.
TENTH = BARE_TERMS | {"years": 10, "discount_rate": 0, "gap": 1e-7}
TARIFF = {"energy_usd_per_kwh": by_hour(0.07, h12_18=0.22), "demand_usd_per_kw": 15}
EMISSIONS = {"kg_per_kwh": by_hour(0.4, h9_15=0.1, h18_22=0.7)}


def six_weeks(folder, **sizing):
    """It touches three months."""
    tables = {"tariff": TARIFF, "emissions": EMISSIONS, "site": {"weather": "chicago"}}
    return replay(
        folder,
        *office_like(42),
        start="2017-06-26",
        sizing=CHEAP_POWER | {"assets": ALL} | sizing,
        battery=AGELESS,
        **tables,
    )


def test_the_annuity_factor():
    assert Sizing(years=15, discount_rate=0.08).annuity_factor == pytest.approx(0.11683, abs=5e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limits", "battery_kwh", "battery_kw"),
    [
        ({}, 200, 100),
        ({"max": {"battery_kw": 40}}, 80, 40),
        ({"battery_floor_m2": 0.4}, 60, 30),
        ({"steps": {"battery_kwh": 90, "battery_kw": 45}}, 180, 90),
        ({"battery_usd_per_kwh": 600}, 0, 0),
    ],
)
def test_a_battery_for_a_daily_peak_by_hand(tmp_path, limits, battery_kwh, battery_kw):
    # A kW off the two-hour peak saves 12 x $10 and costs (2 x $300 + $100) / 10. Refilling in 22 hours lifts
    # the rest, so the load is flat at 200 kW.
    sizing = TENTH | {"battery_usd_per_kwh": 300, "battery_usd_per_kw": 100} | limits
    tariff = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 10}
    load_kw = by_hour(200 - 200 / 22, h14_16=300) * 365
    scenario = replay(tmp_path, load_kw, start="2017-01-01", tariff=tariff, battery=LOSSLESS | AGELESS, sizing=sizing)
    scenario["period"] = {"start": "2017-07-01", "days": 31}
    summary = size_bound(scenario).summary
    assert (summary["sizes"]["battery_kwh"], summary["sizes"]["battery_kw"]) == pytest.approx(
        (battery_kwh, battery_kw), abs=0.1
    )
    assert summary["annual_cost_usd"] == pytest.approx(4800 * 36.5 + 120 * 300 - 50 * battery_kw, abs=1)
    assert summary["payback_years"] == (pytest.approx(700 / 120, rel=1e-3) if battery_kw else None)


def test_ice_for_a_smaller_chiller_by_hand(tmp_path):
    # A kW off the one-hour peak of cooling saves $120, and takes $40 of tank and a little ice chiller.
    # Below 400 kW it would take nine hours of tank. The ice chiller has the 15 hours with no load.
    ice = FLAT_TANK | {"chiller_cop": 5}
    cooling_kw = by_hour(0, h8_17=400, h14_15=1000) * 7
    sizing = TENTH | {"assets": ["ice", "chiller"]}
    result = size_bound(replay(tmp_path, [500] * 168, cooling_kw, ice=ice, chiller=PLAIN_CHILLER, sizing=sizing))
    assert list(result.sizes.values()) == pytest.approx([0, 0, 600, 40, 400], abs=0.1)
    assert result.summary["net_savings_usd"] == pytest.approx((560 * 120 - 600 * 40) / 10, abs=1)
    assert result.summary["unmet_cooling_kwh"] == pytest.approx(0, abs=0.1)
    assert "scaled up" in result.page().warnings[0]


@pytest.mark.parametrize(
    ("usd_per_kg", "sizing"),
    [(0, {}), (0.4, {}), (0, {"assets": ["ice"]}), (0, {"steps": {"battery_kwh": 250, "base_chiller_kw": 200}})],
)
def test_the_decomposition_agrees_with_one_piece(tmp_path, usd_per_kg, sizing):
    scenario = six_weeks(tmp_path, **sizing) | {"period": {"start": "2017-06-26", "days": 12}}
    with Pool(1) as pool:
        problem = Year.prepare(cosim.load_scenario(scenario), pool).problem(usd_per_kg)
    whole, sizes = one_piece(problem, usd_per_kg)
    optimum_usd = whole.solve(cp.HIGHS, mip_rel_gap=1e-8)
    benders = Benders(problem)
    for gap in (5e-3, 1e-6):
        found, proven = benders.solve(usd_per_kg, gap)
        assert -1e-7 <= 1 - optimum_usd / found.objective_usd(usd_per_kg) <= proven + 1e-7 <= gap + 1e-7
    assert found.sizes == pytest.approx(sizes.value, rel=0.05, abs=1)  # the optimum is flat


@pytest.mark.slow
def test_the_nonlinear_plant_keeps_the_optimisers_promise(tmp_path):
    summary = size_bound(six_weeks(tmp_path)).summary
    assert min(summary["sizes"].values()) > 0
    assert abs(summary["annual_cost_usd"] - summary["planned_annual_cost_usd"]) < 0.05 * summary["net_savings_usd"]
    assert summary["unmet_cooling_kwh"] < 1


def test_equation_33_on_the_published_tables():
    spreads = [front.spread([row[:2] for row in rows]) for rows in FRONTS.values()]
    assert spreads == pytest.approx([51.34, 3.91, 11.88], abs=0.005)
    assert 0 not in front.non_dominated([row[:2] for row in FRONTS["boston"]])


@pytest.mark.slow
def test_the_front_is_even_and_has_no_dominated_point(tmp_path, open_report):
    scenario = six_weeks(tmp_path, max={"battery_kwh": 4000})
    result = cosim.pareto(scenario, 8, out=tmp_path / "out", workers=1)
    table, by_weights = result.table, cosim.pareto(scenario, weights=[0, 10, 33, 56, 79, 101, 147, 200], workers=1)
    assert len(table) == 8
    assert (table["annual_cost_usd"].diff()[1:] > 0).all()
    assert (table["emissions_kg"].diff()[1:] < 0).all()
    assert table["gap"].max() <= 0.0005
    assert table["unmet_cooling_kwh"].max() < 1
    assert result.summary["spread"] < min(1.3, by_weights.summary["spread"])
    steps_usd_per_tonne = -1000 * table["annual_cost_usd"].diff() / table["emissions_kg"].diff()
    assert list(table["usd_per_tonne"][1:]) == pytest.approx(list(steps_usd_per_tonne[1:]))
    assert table["annual_cost_usd"][1] == pytest.approx(size_bound(scenario).summary["annual_cost_usd"], rel=1e-3)
    assert table["battery_kwh"][8] > table["battery_kwh"][1]
    assert table["knee"].sum() == 1
    assert "knee" in open_report(tmp_path / "out" / "report.html").inner_text("table")


def test_the_knee_by_hand():
    assert front.knee([(0, 10), (1, 6), (2, 3), (6, 1), (10, 0)]) == 2


@pytest.mark.slow
def test_validation_from_the_command_line(tmp_path, open_report):
    scenario = six_weeks(tmp_path) | {"period": {"start": "2017-07-10", "days": 14, "step_minutes": 60}}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(scenario))
    done = cosim_command("size", "site.toml", "--foresight", "--validate", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    validation, bills_usd = summary["validation"], {}
    for label in ("baseline", "mpc"):
        series = pd.read_csv(tmp_path / "out" / label / "timeseries.csv")
        assert "perfect_forecast" not in series
        energy_usd = series["grid_kw"].clip(lower=0) @ series["price_usd_per_kwh"]
        bills_usd[label] = energy_usd * 365 / 14 + 12 * 15 * series["grid_kw"].max()
    delivered = validation["delivered"]
    assert delivered["bill_savings_usd"] == pytest.approx(
        bills_usd["baseline"] - bills_usd["mpc"] - delivered["end_state_usd"]
    )
    assert 0 < delivered["bill_savings_usd"] == summary["bill_savings_usd"] < summary["promised"]["bill_savings_usd"]
    assert delivered["comfort_holds"]
    assert (
        open_report(tmp_path / "out" / "report.html").locator("h2").first.inner_text() == "Promised against delivered"
    )


def test_a_chiller_that_misses_comfort_is_enlarged(tmp_path):
    # Hourly means hide a quarter-hour spike, and there is no tank to take it.
    cooling_kw = np.tile([1000, 200, 200, 200], 48)
    sizing = {"assets": ["chiller"], "step_minutes": 60}
    scenario = replay(tmp_path, [500] * 192, cooling_kw, step_minutes=15, chiller=PLAIN_CHILLER, sizing=sizing)
    scenario["building"]["peak_cooling_kw"] = 1500
    result = size_bound(scenario, validate=True)
    attempts = result.summary["validation"]["attempts"]
    assert [one["base_chiller_kw"] for one in attempts] == pytest.approx([400, 620, 895, 1170], abs=1)
    assert [one["unmet_hours"] for one in attempts] == [12, 12, 12, 0]
    assert any("enlarged to 1,170 kW" in warning for warning in result.page().warnings)


def test_emission_factors_from_a_file_or_cambium(tmp_path):
    timeline = cosim.load_scenario("size-chicago").period.timeline
    (tmp_path / "e.csv").write_text("CO2 (lb/MWh)\n" + "1000\n" * 8760)
    assert Emissions(file=tmp_path / "e.csv").on(timeline) == pytest.approx(0.45359237)
    (tmp_path / "e.csv").write_text("300\n" * 8760)
    with pytest.raises(cosim.InputError, match="names no unit"):
        Emissions(file=tmp_path / "e.csv").on(timeline)
    assert Emissions(cambium="newec").on(timeline).mean() == pytest.approx(0.2472, abs=1e-4)


def test_ice_cannot_be_sized_without_a_cooling_load(tmp_path):
    with pytest.raises(cosim.InputError, match="no cooling_kw"):
        size_bound(replay(tmp_path, [1] * 24, sizing={"assets": ["ice"]}))


@pytest.mark.slow
def test_the_papers_tables_stand_beside_ours(tmp_path, open_report):
    scenario = six_weeks(tmp_path, max={"battery_kwh": 3000}) | {"period": {"start": "2017-07-29", "days": 8}}
    result = cosim.reproduce_pnnl({"el-paso": scenario}, out=tmp_path / "out", workers=1)
    site = result.summary["sites"]["el-paso"]
    assert site["points"][0]["present_cost_kusd"] == pytest.approx(
        site["points"][0]["annual_cost_usd"] * 0.012462, rel=1e-4
    )
    assert site["earlier_paper"]["sizes"]["battery_kwh"] < site["points"][0]["sizes"]["battery_kwh"]
    assert "(11,215)" in open_report(tmp_path / "out" / "report.html").inner_text("body")
