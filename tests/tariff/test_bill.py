import json
from dataclasses import replace
from datetime import date

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from helpers import AGELESS, BARE_TERMS, LOSSLESS, by_hour, replay, size_bound

import cosim
from cosim.inputs.tariff_source import TariffSource
from cosim.optimize.exact_tariff import ExactTariff
from cosim.tariff.bill import RunningBill, monthly_bill
from cosim.tariff.tariff import Tariff
from cosim.timeline import Timeline
from cosim.zones import Zone

ON_PEAK = {"days": "weekdays", "start_hour": 12, "end_hour": 18, "energy_usd_per_kwh": 0.3, "demand_usd_per_kw": 4}


def test_two_part_months_by_hand():
    tariff = Tariff(energy_usd_per_kwh=0.1, demand_usd_per_kw=10, fixed_usd_per_month=7, periods={"on": ON_PEAK})
    grid_kw = np.full(48, 100.0)  # Friday 30 June and Saturday 1 July
    grid_kw[[3, 13, 37]] = 300, 200, 150
    bill = monthly_bill(grid_kw, tariff.on(Timeline(date(2017, 6, 30), 2, 60)))
    assert list(bill["energy_cost_usd"]) == pytest.approx([2000 * 0.1 + 700 * 0.3, 245])
    assert list(bill["demand_cost_usd"]) == pytest.approx([3000 + 800, 1500])
    assert bill["total_usd"].sum() == pytest.approx(410 + 245 + 5300 + 14)


@pytest.mark.parametrize(("export", "total_usd"), [({}, 12), ({"export_usd_per_kwh": 0.04}, 12 - 2.4)])
def test_export_earns_only_its_own_rate(export, total_usd):
    rates = Tariff(energy_usd_per_kwh=0.1, **export).on(Timeline(date(2017, 7, 1), 1, 60))
    assert monthly_bill(np.repeat([10.0, -5.0], 12), rates)["total_usd"].sum() == pytest.approx(total_usd)


def test_demand_is_the_mean_of_its_window():
    grid_kw = np.zeros(288)
    grid_kw[4] = 90
    rates = Tariff(energy_usd_per_kwh=0, demand_usd_per_kw=1).on(Timeline(date(2017, 7, 1), 1, 5))
    assert monthly_bill(grid_kw, rates)["total_usd"].sum() == pytest.approx(30)


@pytest.mark.parametrize(
    ("day", "settings", "dear_hours"),
    [
        (date(2017, 7, 3), {}, range(12, 18)),
        (date(2017, 7, 4), {"holidays": [date(2017, 7, 4)]}, []),
        (date(2017, 7, 3), {"periods": {"on": ON_PEAK | {"start_hour": 22, "end_hour": 2}}}, [0, 1, 22, 23]),
        (date(2017, 7, 3), {"periods": {"on": ON_PEAK | {"months": [6, 8]}}}, []),
    ],
)
def test_which_hours_a_period_covers(day, settings, dear_hours):
    rates = Tariff(**{"energy_usd_per_kwh": 0.1, "periods": {"on": ON_PEAK}} | settings).on(Timeline(day, 1, 60))
    assert list(np.flatnonzero(rates.price_usd_per_kwh == 0.3)) == list(dear_hours)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_hand_written_tariff_file(tmp_path, encoding):
    text = """
        energy_tiers = [{up_to = 1000, usd_per_kwh = 0.2}, {usd_per_kwh = 0.1}]
        demand_tiers = [{up_to = 40, usd_per_kw = 0}, {usd_per_kw = 10}]
        ratchet_share = 0.8
        [periods.august]
        months = [8]
        energy_usd_per_kwh = 0.3
    """
    (tmp_path / "rate.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    replay(tmp_path, [100] * 24 + [50] * 24, start="2017-07-31")
    months = cosim.bill(tmp_path / "load.csv", tmp_path / "rate.toml")
    assert list(months["total_usd"]) == pytest.approx([200 + 140 + 600, 360 + 400])


def test_a_price_file_adds_to_the_tariff(tmp_path):
    prices = [f"2017-07-03 {hour:02}:00,{price}" for hour, price in enumerate(by_hour(20, h17_18=-80))]
    (tmp_path / "prices.csv").write_text("\n".join(["time,LMP ($/MWh)", *prices]))
    tariff = {"price_file": str(tmp_path / "prices.csv"), "energy_usd_per_kwh": 0.05}
    scenario = replay(tmp_path, [10] * 96 * 3, step_minutes=15, history_days=2, tariff=tariff)
    assert cosim.run(scenario, "baseline").table["bill_usd"]["baseline"] == pytest.approx(10 * (0.46 - 0.08 + 1.2))


def test_a_tariff_file_in_an_override_takes_the_place_of_the_scenarios_rates(tmp_path):
    tariff = cosim.load_scenario("office-chicago", {"tariff.file": tmp_path / "rate.json"}).tariff
    assert (tariff.periods, tariff.demand_usd_per_kw) == ({}, 0)
    with pytest.raises(cosim.InputError, match="both file and"):
        cosim.load_scenario({"tariff": {"file": "rate.json", "demand_usd_per_kw": 5}})


@pytest.mark.parametrize(("year", "warnings"), [(2017, 0), (2018, 1)])
def test_a_typical_year_on_the_wrong_calendar_is_pointed_out(tmp_path, year, warnings):
    sunday_first_kw = np.resize([10, 50, 50, 50, 50, 50, 30], 365).repeat(24)
    np.savetxt(tmp_path / "load.csv", sunday_first_kw, header="kW", comments="")
    found = cosim.bill(tmp_path / "load.csv", {"energy_usd_per_kwh": 1}, year).attrs["warnings"]
    assert sum("quietest day is Monday" in warning for warning in found) == len(found) == warnings


STEPS = [5, 10, 15, 20, 30, 60]


def write_load(folder, load_kw, step_minutes, start="2017-07-03"):
    times = pd.date_range(start, periods=len(load_kw), freq=f"{step_minutes}min", name="time")
    pd.DataFrame({"load_kw": load_kw}, times).to_csv(folder / "load.csv")
    return folder / "load.csv"


@pytest.mark.parametrize(
    ("start_hour", "end_hour", "dear_kwh"),
    [(12.5, 18, 600), (12.25, 18, 650), (12.33, 18, 1900 / 3), (9, 12.75, 450), (12.25, 12.5, 50), (22.5, 6.25, 775)],
)
def test_an_hour_is_shared_between_its_periods(tmp_path, start_hour, end_hour, dear_kwh):
    load = write_load(tmp_path, by_hour(100, h12_13=200), 60)
    period = {"start_hour": start_hour, "end_hour": end_hour, "energy_usd_per_kwh": 0.5}
    total_usd = cosim.bill(load, {"energy_usd_per_kwh": 0.1, "periods": {"dear": period}})["total_usd"].sum()
    assert total_usd == pytest.approx(2500 * 0.1 + dear_kwh * 0.4)


def awkward_tariff(window_minutes):
    tiers = [{"up_to": 500, "usd_per_kwh": 0.2}, {"usd_per_kwh": 0.4}]
    peak = {"start_hour": 12.5, "end_hour": 13.333, "energy_tiers": tiers, "export_usd_per_kwh": 0.15}
    night = {"start_hour": 22.25, "end_hour": 6.1, "energy_usd_per_kwh": 0.05, "demand_usd_per_kw": 2}
    rest = {"outside": ["peak", "night"], "demand_usd_per_kw": 3}
    periods = {"peak": peak | {"demand_usd_per_kw": 7}, "night": night, "rest": rest}
    return {"energy_usd_per_kwh": 0.1, "demand_window_minutes": window_minutes, "periods": periods}


def awkward_day_usd(load_kw, window_minutes):
    """That tariff's bill for one day, worked out minute by minute."""
    minute, by_minute_kw = np.arange(1440), np.repeat(load_kw, 1440 // len(load_kw))
    bought_kwh, sold_kwh = np.maximum(by_minute_kw, 0) / 60, np.maximum(-by_minute_kw, 0) / 60
    peak, night = (minute >= 750) & (minute < 800), (minute >= 1335) | (minute < 366)
    rest, total_kwh = ~peak & ~night, bought_kwh.sum()
    assert total_kwh > 500
    usd = bought_kwh[peak].sum() * (100 + 0.4 * (total_kwh - 500)) / total_kwh - 0.15 * sold_kwh[peak].sum()
    usd += 0.05 * bought_kwh[night].sum() + 0.1 * bought_kwh[rest].sum()
    demand_kw = 60 * bought_kwh.reshape(-1, window_minutes).mean(axis=1).repeat(window_minutes)
    return usd + 7 * demand_kw[peak].max() + 2 * demand_kw[night].max() + 3 * demand_kw[rest].max()


@pytest.mark.parametrize("window_minutes", STEPS)
@pytest.mark.parametrize("step_minutes", [1, 2, 3, 45, *STEPS])
def test_any_step_under_any_window_and_edges(tmp_path, step_minutes, window_minutes):
    random, tariff = np.random.default_rng(step_minutes), awkward_tariff(window_minutes)
    load_kw = random.uniform(-60, 200, 1440 // step_minutes).round(2)
    billed_usd = cosim.bill(write_load(tmp_path, load_kw, step_minutes), tariff)["total_usd"].sum()
    assert billed_usd == pytest.approx(awkward_day_usd(load_kw, window_minutes))
    if step_minutes in STEPS:
        run = cosim.run(replay(tmp_path, load_kw, step_minutes=step_minutes, tariff=tariff), "baseline")
        assert run.table["bill_usd"]["baseline"] == pytest.approx(billed_usd)
        rates = Tariff(**tariff).on(Timeline(date(2017, 7, 3), 2, step_minutes))
        assert RunningBill(rates).so_far(load_kw)["bill_usd"] == pytest.approx(billed_usd)
        for one_kw in random.uniform(-60, 200, (20, len(load_kw))):
            assert monthly_bill(one_kw, rates[: len(one_kw)])["total_usd"].sum() == pytest.approx(
                awkward_day_usd(one_kw, window_minutes)
            )


@pytest.mark.parametrize("window_minutes", [15, 20, 60])
@pytest.mark.parametrize("step_minutes", [10, 20, 60])
def test_the_ideals_tariff_prices_split_steps_exactly(step_minutes, window_minutes):
    load_kw = np.random.default_rng(0).uniform(-60, 200, 1440 // step_minutes)
    rates = Tariff(**awkward_tariff(window_minutes)).on(Timeline(date(2017, 7, 3), 1, step_minutes))
    block = ExactTariff(rates, load_kw, load_kw, load_kw).block(load_kw)
    least_usd = cp.Problem(cp.Minimize(block.bill_usd), block.constraints).solve(solver="HIGHS")
    assert least_usd == pytest.approx(awkward_day_usd(load_kw, window_minutes))


def test_windows_follow_the_clock_when_the_data_starts_within_one(tmp_path):
    # 90 kW from 00:25 to 00:35 falls in two windows.
    load = write_load(tmp_path, [0] * 4 + [90] * 2 + [0] * 300, 5, "2017-07-03 00:05")
    assert cosim.bill(load, {"energy_usd_per_kwh": 0, "demand_usd_per_kw": 1})["total_usd"].sum() == pytest.approx(30)


def test_a_window_of_several_steps_averages_them():
    rates = Tariff(energy_usd_per_kwh=0, demand_usd_per_kw=1).on(Timeline(date(2017, 7, 1), 1, 10))
    grid_kw = np.array([90.0] + [0.0] * 143)
    assert monthly_bill(grid_kw, rates)["peak_kw"].item() == pytest.approx(60)
    assert monthly_bill(grid_kw, replace(rates, demand_window_minutes=30))["peak_kw"].item() == pytest.approx(30)


@pytest.mark.parametrize(
    ("step_minutes", "settings", "peaks_kw"),
    [
        (10, {"demand_usd_per_kw": 1}, [0, 0, 50, 80, 80]),
        (20, {"demand_usd_per_kw": 1}, [0, 30, 70, 85, 85]),
        (
            15,
            {"demand_window_minutes": 60, "periods": {"p": {"end_hour": 0.5, "demand_usd_per_kw": 1}}},
            [0] * 4 + [48.75],
        ),
    ],
)
def test_the_peak_so_far_counts_each_window_as_it_ends(tmp_path, step_minutes, settings, peaks_kw):
    seen_kw, load_kw = [], np.zeros(1440 // step_minutes)
    load_kw[:3] = 30, 90, 75

    def watch(observation):
        seen_kw.extend(observation.peaks_kw.values())
        return cosim.Action()

    cosim.run(replay(tmp_path, load_kw, step_minutes=step_minutes, tariff={"energy_usd_per_kwh": 0} | settings), watch)
    assert seen_kw[:5] == pytest.approx(peaks_kw)


def one_spike(folder, step_minutes, **tables):
    """100 kW, and 400 kW in the second step after noon, at $10 per kW of 15-minute demand."""
    load_kw = np.full(1440 // step_minutes, 100.0)
    load_kw[720 // step_minutes + 1] = 400
    tariff = {"energy_usd_per_kwh": 0, "demand_usd_per_kw": 10}
    return replay(folder, load_kw, step_minutes=step_minutes, tariff=tariff, **tables)


@pytest.mark.parametrize(("step_minutes", "bill_usd"), [(10, 2000), (20, 3000)])
def test_the_ideal_and_the_mpc_under_a_window_that_splits_steps(tmp_path, step_minutes, bill_usd):
    # The spike lies in two windows. A 30 kW battery can lower both by 30 kW if it also runs in the steps beside it.
    battery = {"energy_kwh": 100, "power_kw": 30} | LOSSLESS
    result = cosim.compare(one_spike(tmp_path, step_minutes, battery=battery), "mpc", workers=1)
    assert result.table["bill_usd"]["baseline"] == pytest.approx(bill_usd)
    assert result.ideal["savings_usd"] == pytest.approx(300, abs=0.01)
    assert result.table["savings_usd"]["mpc"] <= 300.01
    assert any("demand step by step" in warning for warning in result.page().warnings)


@pytest.mark.parametrize(("window_minutes", "peak_kw", "battery_kwh"), [(20, 220, 15), (10, 370, 7.5)])
def test_sizing_under_a_window_that_splits_steps(tmp_path, window_minutes, peak_kw, battery_kwh):
    # A kW costs $100 and saves $120 in its year. The battery runs in each step that the highest window overlaps.
    battery = {"energy_kwh": 1, "power_kw": 1} | LOSSLESS | AGELESS
    sizing = BARE_TERMS | {
        "battery_usd_per_kw": 100,
        "battery_usd_per_kwh": 1,
        "years": 1,
        "discount_rate": 0,
        "step_minutes": 15,
    }
    scenario = one_spike(tmp_path, 15, sizing=sizing | {"max": {"battery_kw": 30}}, battery=battery)
    scenario["tariff"]["demand_window_minutes"] = window_minutes
    size_bound(scenario).save(tmp_path / "out")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["annual_cost_usd"] == pytest.approx(120 * peak_kw + 100 * 30 + battery_kwh, abs=0.5)


@pytest.mark.parametrize(
    ("step_minutes", "settings", "is_noted"),
    [
        (60, {"demand_usd_per_kw": 1}, True),
        (20, {"demand_usd_per_kw": 1}, True),
        (15, {"demand_usd_per_kw": 1}, False),
        (60, {"demand_usd_per_kw": 1, "demand_window_minutes": 60}, False),
        (60, {}, False),
    ],
)
def test_coarse_data_understates_demand(tmp_path, step_minutes, settings, is_noted):
    load = write_load(tmp_path, np.ones(1440 // step_minutes), step_minutes)
    warnings = cosim.bill(load, {"energy_usd_per_kwh": 0.1} | settings).attrs["warnings"]
    assert any(f"{step_minutes}-minute data understates 15-minute demand" in one for one in warnings) == is_noted
    assert sum("understates" in one for one in warnings) == is_noted


@pytest.mark.parametrize("kind", ["table", "toml", "urdb"])
@pytest.mark.parametrize(
    ("rules", "day", "dear_shares"),
    [
        (None, date(2017, 3, 20), {12: 1}),
        ("America/Los_Angeles", date(2017, 3, 20), {11: 1}),
        ("Europe/Berlin", date(2017, 3, 20), {12: 1}),
        ("Europe/Berlin", date(2017, 3, 27), {11: 1}),
        ("America/Phoenix", date(2017, 7, 3), {12: 1}),
        ("Australia/Sydney", date(2017, 1, 9), {11: 1}),
        ("Australia/Sydney", date(2017, 7, 3), {12: 1}),
        ("Australia/Lord_Howe", date(2017, 1, 9), {11: 0.5, 12: 0.5}),
    ],
)
def test_daylight_saving_follows_the_zone(tmp_path, kind, rules, day, dear_shares):
    noon = by_hour(0, h12_13=1)
    record = {"energyratestructure": [[{"rate": 0}], [{"rate": 1}]]}
    (tmp_path / "urdb").write_text(
        json.dumps(record | {f"energy{days}schedule": [noon] * 12 for days in ("weekday", "weekend")})
    )
    (tmp_path / "toml").write_text(f"energy_usd_per_kwh = {noon}")
    table = {"energy_usd_per_kwh": noon} if kind == "table" else {"file": tmp_path / kind}
    tariff, timeline = TariffSource(**table, export_usd_per_kwh=noon), Timeline(day, 1, 60)
    rates = tariff.on(timeline, zone=Zone(None, rules, "the test"))
    expected = [dear_shares.get(hour, 0) for hour in range(24)]
    assert list(rates.price_usd_per_kwh) == list(rates.export_usd_per_kwh) == expected
    assert not rates.warnings
    standard = TariffSource(**table, daylight_saving=False).on(timeline, zone=Zone(None, rules, "the test"))
    assert list(standard.price_usd_per_kwh) == noon
