"""What a report tells its reader. The figures are worked out by hand."""

import re
import xml.etree.ElementTree as ElementTree

import pandas as pd
import pytest
from helpers import FLAT_TANK, LOSSLESS, PLAIN_CHILLER, by_hour, replay
from release.saved import ONE_DAY_LIMITED, ONE_SEASON, write_load

import cosim
from cosim import Action
from cosim.report.requests import request_account_kwh
from cosim.studies.sweep.report import sweep_page


def site(folder, **tables):
    """A peak of 100 kW for two hours, and a full battery that can take 40 kW off it."""
    battery = {"energy_kwh": 80, "power_kw": 50, "initial_soc": 1} | LOSSLESS
    tables = {"battery": battery, "tariff": {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 10}} | tables
    return replay(folder, by_hour(100, h12_14=200), controller={"forecast": "persistence"}, **tables)


def holding(limit_kw):
    return lambda observation: Action(battery_kw=50, grid_limit_kw=limit_kw)


def words_of(result):
    return re.sub(r"(?s)<script.*?</script>", "", result.page().html())


def test_the_title_states_the_saving_and_its_share(tmp_path):
    page = cosim.compare(site(tmp_path), {"mine": holding(180)}, workers=1).page()
    assert page.title == "mine saves $200, 50 % of what perfect foresight promises"


def test_the_assumptions_name_the_controllers_that_ran(tmp_path):
    page = cosim.compare(site(tmp_path), ["mpc:forecast=perfect:horizon_hours=6"], workers=1).page()
    stated = dict(page.parts[-1].table.rows)["Controller"]
    assert stated == "mpc:forecast=perfect:horizon_hours=6, with the perfect forecast over 6 hours."


def test_a_limit_that_was_not_needed_is_told_from_a_clipped_request(tmp_path):
    series = cosim.run(site(tmp_path), holding(140)).timeseries["lambda"]
    account = request_account_kwh(series, "battery")
    # It asks for 50 kW all day. The limit leaves 40 kW for 22 hours, and two hours of that refill the battery.
    assert account.loc["charge"].tolist() == pytest.approx([24 * 50, 22 * 10 + 2 * 50, 20 * 40, 0, 80])
    # The limit needs 60 kW for two hours, and gets 50 kW and then the last 30 kWh.
    assert account.loc["discharge"].tolist() == pytest.approx([0, 0, 40, 120, 80])


@pytest.fixture
def iced(tmp_path):
    tank = {"capacity_kwh": 3517, "chiller_kw": 351.7, "initial_soc": 1} | FLAT_TANK
    chiller = PLAIN_CHILLER | {"min_run_minutes": 0, "min_rest_minutes": 0}
    tables = {"ice": tank, "chiller": chiller, "building": {"peak_cooling_kw": 703.4}}
    return replay(tmp_path, [500] * 24, by_hour(0, h12_14=351.7), **tables)


def melting(observation):
    return Action(ice_kw=-703.4 * (12 <= observation.time.hour < 14))


def test_melting_more_than_the_cooling_load_is_not_clipping(iced):
    account = request_account_kwh(cosim.run(iced, melting).timeseries["melting"], "ice")
    assert account.loc["discharge"].tolist() == pytest.approx([1406.8, 703.4, 0, 0, 703.4])


def test_inch_pound_units_change_the_report_and_not_the_files(iced):
    si, ip = (cosim.run(iced, melting, overrides={"display_units": units}) for units in ("si", "ip"))
    assert "3,517 kWh of cooling" in words_of(si)
    for words in ("1,000 ton-hours of cooling", "makes 100 tons", "200 tons at a rated COP", "discharge, ton-hours"):
        assert words in words_of(ip)
    assert min(ip.figures["requests"].data[-1].y) == pytest.approx(-100)
    pd.testing.assert_frame_equal(si.timeseries["melting"], ip.timeseries["melting"])


def test_a_price_per_inch_pound_unit_is_divided():
    keys = {"ice.capacity_ton_hours": 1000, "sizing.chiller_usd_per_tons": 351.7, "gas.kg_per_mmbtu": 293.07}
    scenario = cosim.load_scenario("office-chicago", keys)
    found = scenario.ice.capacity_kwh, scenario.sizing.chiller_usd_per_kw, scenario.gas.kg_per_kwh
    assert found == pytest.approx((3517, 100, 1))


def test_runs_that_a_chart_could_not_tell_apart_share_a_line(tmp_path):
    scenario = site(tmp_path, battery={"energy_kwh": 80, "power_kw": 50, "ageing": {}})
    rivals = {"a": holding(160), "b": holding(160), "idle": lambda observation: Action()}
    figure = cosim.compare(scenario, rivals, workers=1).figures["battery_health"]
    assert [line.name for line in figure.data] == ["a, b", "idle"]


def test_a_sweep_names_its_best_case_without_a_breach_and_draws_its_interval():
    saved = {100: [10, 20, 30], 200: [40, 50, 60], 300: [90, 90, 90]}
    rows = [
        {"size": size, "seed": seed, "savings_usd": usd, "net_cost_usd": 500 - usd, "error": None}
        | {"breaches": ["comfort"] * (size == 300)}
        for size in saved
        for seed, usd in enumerate(saved[size])
    ]
    counts = {"cases": 9, "failed": 0, "reused": 0}
    page = sweep_page("site", "compare", pd.DataFrame(rows), ["size", "seed"], "net_cost_usd", counts, pd.DataFrame())
    assert page.title == "The saving is highest with size = 200"
    half_usd = 4.303 * 10 / 3**0.5  # Student's t for two degrees of freedom
    assert list(page.figures["cases"].data[0].error_y.array) == pytest.approx([half_usd, half_usd, 0], rel=1e-3)
    assert "within the scatter of the seeds" in page.verdict


@pytest.mark.slow
def test_only_a_reproduction_speaks_of_its_paper(tmp_path, monkeypatch, iced):
    paper_words = re.compile(r"thesis|Table \d|[Ee]quation \d|Hurwitz et al\. follow|BASE|Published")
    assert paper_words.findall(words_of(cosim.hybrid(iced, workers=1))) == []
    assert "campus" not in words_of(cosim.compare(iced, "storage-priority", workers=1))
    few = {"campus": ONE_SEASON, "period.step_minutes": 60}
    assert "(Table 13)" in words_of(cosim.campus(overrides=few, workers=1))
    assert paper_words.findall(words_of(cosim.campus(overrides=few | {"building.setpoint_c": 22}, workers=1))) == []
    monkeypatch.chdir(tmp_path)
    write_load(tmp_path)
    cold = cosim.cold_climate(sites=["chicago"], pcs="outside", overrides=ONE_DAY_LIMITED, workers=1)
    assert paper_words.findall(words_of(cold)) == []
    holding_kwh, planned_kwh = cold.table[["closed_loop.holding.energy_kwh", "energy_kwh"]].iloc[0]
    assert holding_kwh > planned_kwh + 1
    assert cold.page().title == f"Holding 550 kW takes a battery of {holding_kwh:,.0f} kWh in Chicago"


@pytest.mark.slow
def test_figures_are_saved_as_vectors(tmp_path, chromium):
    result = cosim.compare(site(tmp_path), {"mine": holding(180)}, workers=1)
    paths = result.save_figures(tmp_path / "figures")
    assert [path.name for path in paths] == ["savings.svg", "load.svg", "requests.svg"]
    drawing = ElementTree.parse(paths[0]).getroot()
    assert "Saved against the baseline ($)" in "".join(drawing.itertext())
    assert drawing.findall(".//{*}path") and not drawing.findall(".//{*}image")
    with pytest.raises(cosim.InputError, match="unknown format"):
        result.save_figures(tmp_path, "eps")
