import os
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import skip_unless_in_ci
from readings import HOURS, KWH, START, assert_is, hourly, load, write

import cosim
from cosim import InputError
from cosim.inputs.reading.loads import LoadOptions, read_load
from cosim.inputs.reading.series_file import Context

HOUR = pd.Timedelta(hours=1)
SPRING, AUTUMN = "2023-03-12", "2023-11-05"


@pytest.mark.parametrize(
    ("header", "form", "hours_ahead"),
    [
        ("Datetime (UTC),kWh", "{t},{v}", 6),
        ("time_gmt,kWh", "{t},{v}", 6),
        ("time,kWh", "{t:%FT%H:%M}Z,{v}", 6),
        ("time,kWh", "{t:%FT%H:%M}-05:00,{v}", 1),
        ("time,kWh", "{t:%F %H:%M} EDT,{v}", 2),
        ("time (UTC+1),kWh", "{t},{v}", 7),
        ("time (EST),kWh", "{t},{v}", 1),
        ("datetime_beginning_ept,kWh", "{t},{v}", 2),
        ("MTU (CET/CEST),kWh", "{t},{v}", 8),
        ("time,Time Zone,kWh", "{t},PDT,{v}", -1),
        ("time,Time Zone,kWh", "{t},UTC,{v}", 6),
        ("Time zone: America/Denver\ntime,kWh", "{t},{v}", 0),
        ("All times are in UTC\ntime,kWh", "{t},{v}", 6),
        ("Created 2024-01-01 08:00 UTC\ntime,kWh", "{t},{v}", 0),
        ("time,kWh", "{t:%F %H:%M} AEST,{v}", 16),
        ("time,kWh", "{t:%F %H:%M} AKST,{v}", -3),
        ("# timezone: UTC\ntime,kWh", "{t},{v}", 6),
        ("Time zone,UTC\ntime,kWh", "{t},{v}", 6),
        ("Times are in local time. Generated 2024-01-01 08:00 UTC\ntime,kWh", "{t},{v}", 0),
        ("Peak hours are 4-9 pm PT\ntime,kWh", "{t},{v}", 0),
        ("Est. time,kWh", "{t},{v}", 0),
    ],
)
def test_a_named_clock_is_brought_to_the_site(tmp_path, header, form, hours_ahead):
    assert_is(load(tmp_path, hourly(header, form, times=HOURS + hours_ahead * HOUR), "America/Chicago"))


@pytest.mark.parametrize(("name", "site"), [("CST", "Asia/Shanghai"), ("Mountain Time", "America/Phoenix")])
def test_a_zones_name_means_what_it_does_at_the_site(tmp_path, name, site):
    assert_is(load(tmp_path, hourly(f"Time ({name}),kWh"), site))


def test_gmt_may_be_meant_loosely(tmp_path):
    times = pd.date_range("2023-10-28", periods=48, freq="h", tz="Europe/London")
    assert_is(load(tmp_path, hourly("Time (GMT),kWh", times=times)), start="2023-10-27 23:00")


def test_unix_time_is_utc(tmp_path):
    seconds = 1689573600 + 3600 * np.arange(48)  # 06:00 UTC
    for scale in (1, 1000):
        rows = ["timestamp,kWh", *(f"{time * scale},{kwh}" for time, kwh in zip(seconds, KWH, strict=True))]
        assert_is(load(tmp_path, rows, "America/Chicago"))


def test_of_several_time_columns_the_fixed_clock_is_read_unless_another_is_named(tmp_path):
    rows = ["local,time_utc,kWh", *(f"{t + 2 * HOUR},{t + 6 * HOUR},{v}" for t, v in zip(HOURS, KWH, strict=True))]
    assert_is(load(tmp_path, rows, "America/Chicago"))
    assert_is(load(tmp_path, rows, "America/Chicago", time_column="local"), start=START + 2 * HOUR)
    with pytest.raises(InputError, match=r"no column of times 'locl'. Did you mean 'local'"):
        load(tmp_path, rows, time_column="locl")


def change_day(day, labels, header="Date,Hour Ending,kWh"):
    """The day before, this day with these labels, and the day after. Each value is its hour's place in the file."""
    before, after = (pd.Timestamp(day) + pd.Timedelta(days=days) for days in (-1, 1))
    first = 0 if str(labels[0]).startswith("0:") else 1
    usual = [f"{hour}:00" if ":" in str(labels[0]) else hour for hour in range(first, first + 24)]
    flag = ",N" * ("Flag" in header)
    cells = [f"{before:%F},{one}{flag}" for one in usual] + [f"{day},{one}" for one in labels]
    cells += [f"{after:%F},{one}{flag}" for one in usual]
    values = [50 + (7 * place) % 13 for place in range(len(cells))]
    return [header, *(f"{own},{value}" for own, value in zip(cells, values, strict=True))], values


@pytest.mark.parametrize(
    ("day", "labels"),
    [
        (SPRING, [1, 2, *range(4, 25)]),
        (SPRING, [1, *range(3, 25)]),
        (SPRING, list(range(1, 24))),
        (AUTUMN, [1, 2, *range(2, 25)]),
        (AUTUMN, [1, *range(1, 25)]),
        (AUTUMN, [1, 2, "2X", *range(3, 25)]),
        (AUTUMN, list(range(1, 26))),
        ("2023-03-26", [1, 2, *range(4, 25)]),
        ("2023-10-29", [1, 2, 3, *range(3, 25)]),
    ],
)
def test_hour_ending_numbers_across_a_change(tmp_path, day, labels):
    rows, values = change_day(day, labels)
    starts_in_summer = len(labels) == 25
    assert_is(load(tmp_path, rows), values, pd.Timestamp(day) - 24 * HOUR - int(starts_in_summer) * HOUR)


@pytest.mark.parametrize(("day", "hours"), [(SPRING, [0, 1, 2, *range(4, 24)]), (AUTUMN, [0, 1, 2, *range(2, 24)])])
def test_a_utility_that_puts_the_change_an_hour_late(tmp_path, day, hours):
    rows, values = change_day(day, [f"{hour}:00" for hour in hours], "Date,Start,kWh")
    start = pd.Timestamp(day) - 24 * HOUR - int(day == AUTUMN) * HOUR
    assert_is(load(tmp_path, rows, time_zone="America/Chicago"), values, start)


def test_a_flag_tells_the_repeated_hour_in_any_order(tmp_path):
    labels = ["1,N", "2,N", "2,Y", *(f"{hour},N" for hour in range(3, 25))]
    rows, values = change_day(AUTUMN, labels, "Date,Hour Ending,Repeated Hour Flag,kWh")
    rows[26], rows[27] = rows[27], rows[26]
    assert_is(load(tmp_path, rows), values, "2023-11-03 23:00")


@pytest.mark.parametrize("filler", ["", "0", "N/A", "midpoint"])
def test_a_row_that_only_fills_the_skipped_hour(tmp_path, filler):
    times = pd.date_range("2023-03-11", periods=72, freq="h")
    values = [40.0 + hour**2 % 17 for hour in range(72)]
    values[26] = (values[25] + values[27]) / 2 if filler == "midpoint" else filler
    series = load(tmp_path, hourly(values=values, times=times), time_zone="America/Chicago")
    assert_is(series, values[:26] + values[27:], times[0])


def test_a_reading_in_the_skipped_hour_is_not_dropped(tmp_path):
    rows = hourly(times=pd.date_range("2023-03-11", periods=48, freq="h"), values=KWH**2)
    with pytest.raises(InputError, match=r"line 28: .* does not exist .* set site\.time_zone"):
        load(tmp_path, rows, time_zone="America/Chicago")
    assert_is(load(tmp_path, rows, "America/Chicago"), KWH**2, "2023-03-11")


def scenario(folder, site, tariff, **tables):
    return {
        "period": {"start": "2023-07-17", "days": 2, "history_days": 0, "step_minutes": 60},
        "site": site,
        "building": {"emulator": "replay", "load": write(folder, hourly())} | tables.pop("building", {}),
        "tariff": tariff,
        **tables,
    }


def dear_at(folder, hour, header, form="{t},{v}"):
    times = pd.date_range("2023-07-16", periods=96, freq="h")
    return write(folder, hourly(header, form, (times.hour == hour) * 1.0, times), "series.csv")


@pytest.mark.parametrize("site", [{"weather": "chicago"}, {"time_zone": "America/Chicago"}])
def test_prices_and_emissions_are_brought_to_the_sites_zone(tmp_path, site):
    path = dear_at(tmp_path, 20, "time (UTC),value")
    result = cosim.run(scenario(tmp_path, site, {"price_file": path}, emissions={"file": path}), "baseline")
    assert result.table.loc["baseline", ["bill_usd", "emissions_kg"]].tolist() == pytest.approx([KWH[14] + KWH[38]] * 2)


def test_a_markets_own_wall_clock_is_brought_to_the_site(tmp_path):
    tariff = {"price_file": dear_at(tmp_path, 16, "time,price"), "time_zone": "America/New_York"}
    result = cosim.run(scenario(tmp_path, {"weather": "chicago"}, tariff), "baseline")
    assert result.table.loc["baseline", "bill_usd"] == pytest.approx(KWH[14] + KWH[38])
    assert any("meter.csv" in one and "building.time_zone" in one for one in result.summary["warnings"])


def test_the_meters_offsets_give_the_site_its_zone(tmp_path):
    meter = write(tmp_path, hourly(form="{t:%FT%H:%M}-06:00,{v}"))
    months = cosim.bill(meter, dear_at(tmp_path, 20, "time (UTC),price"))
    assert months["total_usd"].sum() == pytest.approx(KWH[14] + KWH[38])


def test_utc_beside_a_local_file_at_a_site_of_unknown_zone_is_asked_about(tmp_path):
    prices = dear_at(tmp_path, 20, "time,price", "{t:%FT%H:%M}Z,{v}")
    with pytest.raises(cosim.InputError, match=r"in UTC.*Set site\.time_zone"):
        cosim.run(scenario(tmp_path, {}, {"price_file": prices}), "baseline")
    with pytest.raises(cosim.InputError, match="Set site_time_zone"):
        cosim.bill(tmp_path / "meter.csv", prices)


def test_a_tariffs_daylight_saving_follows_the_site(tmp_path):
    """In July, Sydney's clocks show standard time and Berlin's an hour more."""
    tariff = {"energy_usd_per_kwh": [float(hour == 14) for hour in range(24)], "daylight_saving": True}
    for zone, hour in (("Australia/Sydney", 14), ("Europe/Berlin", 13), ("America/Phoenix", 14)):
        bill_usd = cosim.run(scenario(tmp_path, {"time_zone": zone}, tariff), "baseline").table["bill_usd"].item()
        assert bill_usd == pytest.approx(KWH[hour] + KWH[hour + 24])
        assert cosim.bill(tmp_path / "meter.csv", tariff, site_time_zone=zone)["total_usd"].item() == bill_usd


@pytest.mark.parametrize(
    "name", ["MusicBuilding", "SocialScience", "GeiselLibrary", "HopkinsBuilding", "HopkinsEV", "Steel_industry_data"]
)
def test_real_meters_are_read_unedited(name):
    found = list(Path(os.environ.get("COSIM_DATA", "tests")).rglob(f"{name}.csv"))
    if not found:
        skip_unless_in_ci(f"COSIM_DATA has no {name}.csv")
    is_steel = name.startswith("Steel")
    series = read_load(found[0], LoadOptions(unit=None if is_steel else "kW"), Context())
    raw_kwh = pd.read_csv(found[0]).iloc[:, 1].sum() / (1 if is_steel else 4)
    assert np.nansum(series.values) / 4 == pytest.approx(raw_kwh, rel=1e-3)  # short gaps are filled


def wall_clock_rows(first, last, zone, form="{t:%F %H:%M},{v}"):
    """The kWh depend only on the hour of standard time."""
    times = pd.date_range(first, last, freq="h", tz=zone, inclusive="left")
    kwh = np.array([9 + 7 * (time.hour - int(bool(time.dst()))) % 24 for time in times], float)
    return hourly(form=form, values=kwh, times=times), kwh


@pytest.mark.parametrize("form", ["{t:%F %H:%M},{v}", "{t:%FT%H:%M%z},{v}"])
@pytest.mark.parametrize(
    "edges", [("2023-10-25", "2023-11-01", "2023-11-08"), ("2023-03-08", "2023-03-15", "2023-03-20")]
)
def test_a_change_of_the_clocks_in_one_file_counts_for_the_next(tmp_path, form, edges):
    (early, early_kwh), (late, late_kwh) = (wall_clock_rows(*pair, "America/Chicago", form) for pair in pairwise(edges))
    series = read_load((write(tmp_path, early, "a.csv"), write(tmp_path, late, "b.csv")), LoadOptions(), Context())
    assert_is(series, np.append(early_kwh, late_kwh), pd.Timestamp(edges[0]) - HOUR * int("-10-" in edges[0]))


def test_a_summer_month_on_the_wall_clock_can_be_run_whole(tmp_path):
    rows, kwh = wall_clock_rows("2023-07-17", "2023-07-19", "Europe/Berlin")
    building = {"load": write(tmp_path, rows, "july.csv"), "time_zone": "Europe/Berlin"}
    result = cosim.run(scenario(tmp_path, {}, {"energy_usd_per_kwh": 1}, building=building), "baseline")
    assert result.table["energy_kwh"].item() == pytest.approx(kwh[1:].sum() + kwh[24])


def test_whole_days_of_standard_time_on_a_wall_clock_are_not_hour_ending(tmp_path):
    series = load(tmp_path, hourly(times=HOURS + HOUR), time_zone="America/Chicago")
    assert_is(series)
    assert 'set stamps to "end"' in series.warnings[0]


def test_a_lone_summer_offset_is_warned_of_where_the_clock_matters(tmp_path):
    meter = write(tmp_path, hourly(form="{t:%FT%H:%M}+02:00,{v}"))
    assert cosim.bill(meter, {"energy_usd_per_kwh": 1}).attrs["warnings"] == []
    prices = write(tmp_path, hourly(header="time (UTC),price ($/kWh)", times=HOURS - 2 * HOUR), "prices.csv")
    assert any("If it is summer time" in warning for warning in cosim.bill(meter, prices).attrs["warnings"])


def test_clocks_that_change_on_other_days_than_the_sites_are_warned_of(tmp_path):
    rows, _ = wall_clock_rows("2023-03-24", "2023-03-28", "Europe/Berlin")
    assert "not like the site's" in load(tmp_path, rows, "America/Chicago").warnings[0]
    assert not load(tmp_path, rows, "Europe/Berlin").warnings


def test_a_year_keeps_its_half_hour_when_it_serves_another(tmp_path):
    times = pd.date_range("2019", periods=8760, freq="h")
    pv = write(tmp_path, hourly("time (UTC),pv_kw", values=10.0 * (times.hour == 9), times=times), "pv.csv")
    table = scenario(tmp_path, {"time_zone": "Asia/Kolkata"}, {"energy_usd_per_kwh": 1}, pv={"file": pv})
    grid_kw = cosim.run(table, "baseline").timeseries["baseline"]["grid_kw"].to_numpy()
    assert (KWH - grid_kw)[13:17] == pytest.approx([0, 5, 5, 0])


@pytest.mark.slow
def test_a_sweep_carries_a_tariffs_prices_and_their_warnings(tmp_path):
    dear_at(tmp_path, 14, "time,price (EUR/MWh)")
    table = scenario(
        tmp_path, {}, {"file": write(tmp_path, ['price_file = "series.csv"'], "rate.toml"), "unit": "ct/kWh"}
    )
    result = cosim.sweep(table, {"period.days": [2]}, study="run", options={"controller": "baseline"}, workers=1)
    assert result.table["bill_usd"].item() == pytest.approx((KWH[14] + KWH[38]) / 100)
    assert any("but the file says EUR/MWh" in warning for warning in result.page().warnings)
