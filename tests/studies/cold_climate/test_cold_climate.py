import json
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import by_hour, cosim_command

import cosim
from cosim.devices.battery.device import Battery
from cosim.inputs.datasets import SANDIA_WAREHOUSE, weather_path
from cosim.studies.cold_climate.iteration import settle
from cosim.studies.cold_climate.peak_shaving import Design, PeakShavingLp, lowest_limit_kw
from cosim.tariff.tariff import Tariff
from cosim.timeline import Timeline

BATTERY = Battery(energy_kwh=0, power_kw=0, charge_efficiency=0.8, discharge_efficiency=1, min_soc=0.05, max_soc=0.95)
JANUARY = {"period.days": 14, "building.load": "doe-warehouse"}


def test_the_lp_by_hand():
    # 20 kW for two hours and 5 kW for one: 45 kWh out of 90 % of the capacity.
    rates = Tariff(energy_usd_per_kwh=0.1).on(Timeline(date(2017, 1, 1), 1, 60))
    design = PeakShavingLp(BATTERY, rates, 70, 360, 130).size(np.array(by_hour(40.0, h8_10=90, h10_11=75)))
    assert (design.energy_kwh, design.power_kw) == pytest.approx((50, 20))
    assert design.battery_kw.sum() == pytest.approx(45 / 0.8 - 45)


def test_the_lowest_limit_by_hand():
    # 0.8 x (L - 10) = 100 - L
    assert lowest_limit_kw(np.array([10.0, 100.0]), BATTERY) == pytest.approx(60)


def settle_on(hvac_of_size, max_rounds=30):
    def size(hvac_kw):
        return Design(100 + hvac_kw[0], 10, hvac_kw, 1)

    return settle(size(np.zeros(1)), lambda design: np.array([hvac_of_size(design.energy_kwh)]), size, 1e-4, max_rounds)


def test_an_oscillation_is_damped_to_its_fixed_point():
    # size = 100 + 380 - 1.4 size; undamped, each swing would be 1.4 times the last.
    settled = settle_on(lambda energy_kwh: 380 - 1.4 * energy_kwh)
    assert (settled.converged, settled.damped) == (True, True)
    assert settled.designs[-1].energy_kwh == pytest.approx(200, rel=1e-3)


def test_a_runaway_is_not_called_converged():
    settled = settle_on(lambda energy_kwh: 1.1 * energy_kwh, max_rounds=5)
    assert (settled.converged, len(settled.designs)) == (False, 6)


@pytest.mark.slow
def test_the_papers_results():
    SANDIA_WAREHOUSE.fetch()
    weather_path("fairbanks")
    result = cosim.cold_climate(pcs="outside", closed_loop="skip")
    table = pd.concat(
        [result.table, cosim.cold_climate(sites="fairbanks,butte", pcs="inside", closed_loop="skip").table]
    )
    assert (result.base["energy_kwh"], result.base["power_kw"]) == pytest.approx((86.9, 13.6), rel=0.015)
    published = {
        ("fairbanks", "outside"): [261.6, 29.6],
        ("fairbanks", "inside"): [220.1, 28.4],
        ("butte", "outside"): [131.4, 21.8],
        ("butte", "inside"): [123.7, 21.2],
    }
    for key, sizes in published.items():
        assert table.sort_index().loc[key][["energy_kwh", "power_kw"]].tolist() == pytest.approx(sizes, rel=0.08)
    outside, inside = (table.xs(pcs, level="pcs")[["energy_kwh", "power_kw"]] for pcs in ("outside", "inside"))
    assert list(outside["energy_kwh"].nlargest(3).index) == ["fairbanks", "bismarck", "anchorage"]
    assert (inside <= outside.loc[inside.index]).all(axis=None)
    assert table["converged"].all()
    assert len(outside) == 8
    assert table["iterations"].max() <= 6
    assert "Published against ours" in [part.title for part in result.page().parts]


@pytest.mark.slow
def test_with_no_network_it_runs_on_the_wheel_and_says_so(tmp_path, monkeypatch, open_report):
    monkeypatch.delenv("COSIM_DATA", raising=False)
    done = cosim_command("cold-climate", "--set", "period.days=31", "--closed-loop", "confirm", "--out", tmp_path)
    assert done.returncode == 0, done.stderr
    assert "not the paper's study" in done.stdout
    summary = json.loads((tmp_path / "summary.json").read_text())
    outside, inside = summary["cases"]["chicago"].values()
    assert summary["base"]["energy_kwh"] < inside["energy_kwh"] < outside["energy_kwh"]
    # The LP takes no loss on discharge, and the converter alone takes 1 / 0.9332.
    assert outside["closed_loop"]["over_limit_hours"] > 0
    assert outside["closed_loop"]["holding"]["confirmed"]
    assert 1 / 0.9332 < outside["closed_loop"]["holding"]["energy_kwh"] / outside["energy_kwh"] < 1.1
    assert sum(outside[f"{use}_kwh"] for use in ("to_load", "to_hvac", "lost")) == pytest.approx(outside["charged_kwh"])
    assert outside["lost_kwh"] == pytest.approx((1 - 0.8332) * outside["charged_kwh"])
    titles = open_report(tmp_path / "report.html").locator("h2").all_inner_texts()
    assert "Convergence" in titles
    assert "Published against ours" not in titles


@pytest.mark.slow
def test_an_impossible_limit_is_refused_with_one_that_works():
    def size(limit_kw):
        overrides = JANUARY | {"site.grid_limit_kw": limit_kw}
        return cosim.cold_climate(sites=["chicago"], pcs="outside", closed_loop="skip", overrides=overrides, workers=1)

    with pytest.raises(cosim.InputError, match="No battery can hold") as caught:
        size(10)
    lowest_kw = float(re.search(r"can be held is ([\d.]+) kW", str(caught.value)).group(1))
    assert size(lowest_kw).timeseries["chicago", "outside"]["grid_kw"].max() == pytest.approx(lowest_kw)
    with pytest.raises(cosim.InputError, match="No battery can hold"):
        size(0.97 * lowest_kw)
    assert "no battery is needed" in size(500).page().verdict


@pytest.mark.slow
def test_foam_saves_battery_and_the_headline_says_how_much():
    overrides = JANUARY | {"period.days": 3, "site.grid_limit_kw": 70}
    result = cosim.cold_climate(sites=["chicago"], pcs="outside", savings=True, overrides=overrides, workers=1)
    case = result.summary["cases"]["chicago"]["outside"]
    bare, insulated = case["closed_loop"]["holding"], case["savings"]["insulation"]
    assert result.base["energy_kwh"] < insulated["energy_kwh"] < bare["energy_kwh"]
    change = f"50 mm of foam takes the battery from {bare['energy_kwh']:.1f} to {insulated['energy_kwh']:.1f} kWh."
    assert change in result.page().verdict
    assert "thermal-aware MPC instead of plain MPC takes" in result.page().verdict


def test_a_round_limit_is_stated_plainly():
    overrides = JANUARY | {"iteration.max_rounds": 1, "site.grid_limit_kw": 80}
    result = cosim.cold_climate(sites=["chicago"], pcs="inside", closed_loop="skip", overrides=overrides, workers=1)
    assert not result.summary["cases"]["chicago"]["inside"]["converged"]
    assert "did not converge in 1 rounds" in result.page().warnings[0]
