"""Two sites that differ only from some step on must get the same actions until then."""

import numpy as np
import pandas as pd
import pytest
import requests
import tomli_w
from helpers import STORAGE, by_hour, office_like, replay
from stepped_sites import Client, serving

import cosim
from cosim import registry

HISTORY_DAYS, DAYS = 8, 10
CHANGE = 24 + 9  # in scored steps
TIERS = {
    "energy_tiers": [{"up_to": 19000, "usd_per_kwh": 0.05}, {"usd_per_kwh": 0.3}],
    "demand_tiers": [{"up_to": 800, "usd_per_kw": 3}, {"usd_per_kw": 20}],
}
BUILDINGS = {
    "thermal-mpc": {"emulator": "container"},
    "campus-mpc": {"emulator": "campus", "capacity_kwh_per_k": 150, "loss_kw_per_k": 7},
}
CONTROLLERS = [name for name in registry.registered("controller") if name != "baseline"]


def write_series(path, column, values, first="2017-06-25"):
    pd.DataFrame({column: values}, pd.date_range(first, periods=len(values), freq="h", name="time")).to_csv(path)
    return str(path)


def site(folder, controller, changed=(), factor=1.4, **tables):
    """On default settings. The hottest hour lies in the history, and the series named in `changed` grow later."""
    folder.mkdir()
    hour, random = np.arange(24 * DAYS), np.random.default_rng(0)
    load_kw, cooling_kw = office_like(DAYS)
    cooling_kw[14] = 1500
    series = {
        "load": load_kw,
        "cooling": cooling_kw,
        "pv": np.tile(by_hour(0, h9_16=200), DAYS) * random.uniform(0.5, 1, len(hour)),
        "ev": np.tile(by_hour(0, h8_20=80), DAYS) * random.uniform(0.5, 1, len(hour)),
    }
    later = np.where(hour >= 24 * HISTORY_DAYS + CHANGE, factor, 1)
    series = {name: values * later if name in changed else values for name, values in series.items()}
    kind = controller.split(":")[0]
    tables = {
        **{name: {"file": write_series(folder / f"{name}.csv", f"{name}_kw", series[name])} for name in ("pv", "ev")},
        **STORAGE,
        "site": {"weather": "chicago"} | ({"grid_limit_kw": 700} if kind == "hold-limit" else {}),
        "building": BUILDINGS.get(kind, {}),
    } | tables
    if kind in BUILDINGS:
        del tables["ice"]
    if kind == "campus-mpc":
        tables["converters"] = {"cold": {"kind": "electric-chiller", "input_kw": 40}}
    scenario = replay(folder, series["load"], series["cooling"], history_days=HISTORY_DAYS, **tables)
    return {name: table for name, table in scenario.items() if name != "controller"}


def actions(scenario, controller):
    (series,) = cosim.run(scenario, controller).timeseries.values()
    return series.filter(regex="_request_kw|grid_limit_kw|setpoint|^cold_kw")


@pytest.mark.slow
@pytest.mark.parametrize("controller", [*CONTROLLERS, "mpc:forecast=persistence"])
def test_future_loads_pv_ev_and_tiers_cannot_change_a_present_action(tmp_path, controller):
    same, changed = (
        site(tmp_path / name, controller, names, tariff=TIERS)
        for name, names in (("same", ()), ("changed", ("load", "cooling", "pv", "ev")))
    )
    before, after = actions(same, controller), actions(changed, controller)
    assert before[: CHANGE + 1].equals(after[: CHANGE + 1])
    assert controller == "hold-limit" or not before.equals(after)  # it asks for the same at every step


@pytest.mark.parametrize("series", ["load", "cooling", "pv", "ev"])
def test_the_same_change_does_move_a_perfect_forecast(tmp_path, series):
    same, changed = site(tmp_path / "same", "mpc"), site(tmp_path / "changed", "mpc", [series])
    before, after = (actions(one, "mpc:forecast=perfect") for one in (same, changed))
    assert not before[:CHANGE].equals(after[:CHANGE])


@pytest.mark.slow
def test_a_chiller_that_is_sized_to_a_coming_peak_is_labelled_and_tells_nothing_else(tmp_path):
    same, hotter = site(tmp_path / "same", "mpc"), site(tmp_path / "hotter", "mpc", ["cooling"], factor=2)
    usual, foreseen = cosim.run(same), cosim.run(hotter)
    assert [one.summary["runs"]["mpc"]["foresight"] for one in (usual, foreseen)] == [[], ["peak cooling"]]
    assert "building.peak_cooling_kw" in foreseen.page().html()
    same["building"]["peak_cooling_kw"] = cosim.loop.case.Case.prepare(foreseen.scenario).survey.peak_cooling_kw
    assert actions(same, "mpc")[: CHANGE + 1].equals(actions(hotter, "mpc")[: CHANGE + 1])


@pytest.mark.slow
def test_the_closed_loop_of_hybrid_takes_no_tier_from_later_loads(tmp_path):
    load_kw, cooling_kw = office_like(6)
    tariff = TIERS | {"energy_tiers": [{"up_to": 80000, "usd_per_kwh": 0.05}, {"usd_per_kwh": 0.3}]}
    runs = []
    for factor in (1, 1.4):
        scaled_kw = load_kw * np.where(np.arange(len(load_kw)) >= 72, factor, 1)
        scenario = replay(tmp_path, scaled_kw, cooling_kw, tariff=tariff, hybrid={"grid_points": 2})
        del scenario["controller"]
        runs.append(cosim.hybrid(scenario, (200, 200), controller="mpc", workers=1).timeseries["closed-loop"])
    assert runs[0][:72].equals(runs[1][:72])
    assert not runs[0].equals(runs[1])


def priced(folder, controller, known, spike_from=None):
    prices = np.tile(by_hour(0.05, h17_20=0.15), 50) + np.random.default_rng(0).normal(0, 0.01, 24 * 50)
    if spike_from:
        prices[24 * HISTORY_DAYS + spike_from :][:3] += 0.8
    scenario = site(folder, controller)
    tariff = {"price_file": write_series(folder / "prices.csv", "usd_per_kwh", prices), "prices_known": known}
    return scenario | {"tariff": tariff | {"export_at_import_price": True}}


@pytest.mark.parametrize("controller", ["mpc", "mpc:forecast=perfect", "storage-priority", "threshold"])
@pytest.mark.parametrize(("known", "same_steps"), [("day-ahead", 13), ("none", 24 + 9 + 1)])
def test_a_price_moves_no_action_before_it_is_known(tmp_path, controller, known, same_steps):
    same, spiked = priced(tmp_path / "same", controller, known), priced(tmp_path / "spiked", controller, known, CHANGE)
    before, after = actions(same, controller), actions(spiked, controller)
    assert before[:same_steps].equals(after[:same_steps])
    assert not before.equals(after) or (known == "none" and "mpc" not in controller)  # the rules plan at midnight


def test_prices_are_published_forecast_and_labelled(tmp_path):
    seen = {}

    def watch(observation):
        seen[observation.step] = observation.price_usd_per_kwh, observation.forecast(48).price_usd_per_kwh
        return cosim.Action()

    # One day of history at $0.10, then days at $0.20, $0.60 and $0.90.
    prices = write_series(tmp_path / "prices.csv", "usd_per_kwh", np.repeat([0.1, 0.2, 0.6, 0.9], 24), "2017-07-02")

    def run(known):
        tariff = {"price_file": prices} | ({"prices_known": known} if known else {})
        result = cosim.run(
            replay(tmp_path, [10] * 96, history_days=1, tariff=tariff, battery=STORAGE["battery"]), watch
        )
        assert result.table["bill_usd"]["watch"] == pytest.approx(240 * 1.7)
        return result.summary["runs"]["watch"]["foresight"], result.page().html()

    foresight, notes = run("all")
    assert ("prices" in foresight, "know every price" in notes, seen[0][1][-1]) == (True, True, 0.6)
    foresight, notes = run(None)
    assert ("day-ahead prices" in foresight, "at hour 13" in notes) == (True, True)
    assert list(seen[12][1][[0, 12, 36]]) == pytest.approx([0.2, 0.15, 0.15])
    assert list(seen[13][1][[0, 11, 35]]) == pytest.approx([0.2, 0.6, 0.3])
    foresight, notes = run("none")
    assert (foresight, "only after its step" in notes) == (["loads"], True)
    # Hour 0 cost $0.20, which is $0.05 over that hour's mean. That fades over two hours.
    assert (seen[0][0], seen[1][0]) == pytest.approx((0.1, 0.1 + 0.05 * np.exp(-0.5)))


@pytest.mark.slow
def test_the_server_gives_no_price_before_it_is_known(tmp_path):
    scenario = priced(tmp_path / "spiked", "mpc", "day-ahead", CHANGE)
    scenario["ice"] = scenario["ice"] | {"standing_loss_per_day": 0}
    (tmp_path / "site.toml").write_text(tomli_w.dumps(scenario))
    asked = {"point_names": ["PriceElectricPowerDynamic"], "horizon": 36 * 3600, "interval": 3600}
    with serving(tmp_path / "site.toml") as (url, _), Client(url) as test:
        highest = []
        for _ in range(14):
            highest.append(max(test("PUT", "forecast", **asked)["PriceElectricPowerDynamic"]))
            test("POST", "advance")
        assert requests.get(f"{url}/kpi/{test.testid}").json()["payload"]["end_state_usd"] == 0
    assert max(highest[:13]) < 0.2 < 0.8 < highest[13]
