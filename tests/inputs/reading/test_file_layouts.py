import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from readings import HOURS, KWH, START, assert_is, at, hourly, load, write

from cosim import InputError
from cosim.inputs.reading.loads import LoadOptions, read_load
from cosim.inputs.reading.series_file import Context

DAYS = [(START + pd.Timedelta(days=day), KWH[24 * day : 24 * day + 24]) for day in (0, 1)]


def joined(values):
    return ",".join(map(str, values))


@pytest.mark.parametrize(
    "form",
    [
        '"{t:%A}, {t:%B} {t.day}th, {t:%Y %I:%M %p}"',
        "{t:%d%b%Y:%H:%M:%S}",
        "{t:%Y-%b-%d %H:%M}",
        "{t:%d}. Juli {t:%Y %H:%M} Uhr",
        "{t:%d} juillet {t:%Y %Hh%M}",
        "{t:%H:%M %d/%m/%Y}",
        "{t:%a %b %d %H:%M:%S %Y}",
        "{t:%m/%d/%Y %I %p}",
        "{t:%d.%m.%Y %H.%M}",
        "{t:%Y}年{t.month}月{t.day}日 {t:%H:%M}",
        "{t:%Y%m%dT%H%M}",
        "{t:%Y%m%d%H%M}",
        "{t:%y-%m-%d %H:%M}",
        "{t:%F_%H:%M}",
        "{t:%F %H:%M} to {e:%F %H:%M}",
        "{t:%d.%m.%Y %H:%M} - {e:%d.%m.%Y %H:%M}",
        "{t:%F %H:%M}-{e:%H:%M}",
        "{t:%FT%H:%M}/{e:%FT%H:%M}",
    ],
)
def test_spellings_of_a_stamp(tmp_path, form):
    assert_is(load(tmp_path, hourly(form=form + ",{v}")))


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Hour", lambda t: f"{t:%F},{t.hour}"),
        ("Date,Hour", lambda t: f"{t:%F},{t.hour + 1}"),
        ("Fecha,Hora", lambda t: f"{t:%d/%m/%Y},{t.hour + 1:02}"),
        ("Date,Time", lambda t: f"{t:%Y%m%d},{100 * (t.hour + 1)}"),
        ("Date,Time", lambda t: f"{t:%F},{t:%H%M}"),
        ("Date,Hours", lambda t: f"{t:%F},{t.hour:02} - {(t.hour + 1) % 24:02}"),
        ("Date,HE", lambda t: f"{t:%F},HE{t.hour + 1:02}"),
        ("Date,Time", lambda t: f"{45124 + t.day - 17},{t.hour / 24:.8f}"),
        ("Timestamp", lambda t: f"{45124 + t.day - 17 + t.hour / 24:.6f}"),
        ("Year,Month,Day,Hour", lambda t: f"2023,Jul,{t.day},{t.hour + 1}"),
        ("Date,Time", lambda t: f"{f'{t:%F}' * (t.hour == 0)},{t:%H:%M}"),
        ("Downloaded,Date,Time", lambda t: f"2024-01-05 09:30,{t:%F},{t:%H:%M}"),
    ],
)
def test_times_in_numbers_and_in_several_columns(tmp_path, header, cells):
    assert_is(load(tmp_path, [f"{header},kWh", *(f"{cells(t)},{v}" for t, v in zip(HOURS, KWH, strict=True))]))


@pytest.mark.parametrize(
    "titles",
    [
        ["Reading Start,7/17/2023 00:00", "Reading End,7/18/2023 23:00", "Total Usage,1120"],
        ["2023-07-20 08:00,Report created"],
        ["2023-07-17 00:00,1120"],
        ["12345,67", "2023-07-17,2023-07-18"],
    ],
)
def test_title_rows_that_hold_dates_or_numbers(tmp_path, titles):
    assert_is(load(tmp_path, titles + hourly()))


def test_a_spreadsheets_error_value_starts_no_comment(tmp_path):
    assert_is(load(tmp_path, hourly("Meter,time,kWh", "#REF!,{t},{v}")))


def test_totals_between_and_below_the_readings(tmp_path):
    rows = hourly("Date,Time,kWh", "{t:%F,%H:%M},{v}")
    rows = [*rows[:25], "2023-07-17,Total,680", "Subtotal,,680", *rows[25:], ",,1360", "Printed by the utility"]
    assert_is(load(tmp_path, rows))


@pytest.mark.parametrize(
    "labels",
    [
        [f"{hour}:00" for hour in range(24)],
        [f"{hour}:00" for hour in range(1, 25)],
        [f"{hour % 24}:00" for hour in range(1, 25)],
        [f"{hour:02}:00-{hour + 1:02}:00" for hour in range(24)],
        [f"{(hour - 1) % 12 + 1} {'AM' if hour < 12 else 'PM'}" for hour in range(24)],
        [f"HE {hour}" for hour in range(1, 25)],
        [f"H{hour:02}" for hour in range(24)],
        list(range(1, 25)),
    ],
)
def test_a_day_in_each_row(tmp_path, labels):
    rows = [f"77,{day:%F},{joined(kwh)},{kwh.sum()}" for day, kwh in DAYS]
    assert_is(load(tmp_path, [f"Meter,Date,{joined(labels)},Total", *rows]))


def test_a_day_in_each_column(tmp_path):
    rows = [f"{hour:02}:00,{KWH[hour]},{KWH[24 + hour]}" for hour in range(24)]
    assert_is(load(tmp_path, ["Time,2023-07-17,2023-07-18", *rows]))


def test_month_day_and_hour_with_a_total_are_a_typical_year(tmp_path):
    rows = [
        f"{t.month},{t.day},{t.hour},{1000 * t.month + t.hour % 2}"
        for t in pd.date_range("2019", periods=8760, freq="h")
    ]
    series = load(tmp_path, ["Lat (deg N):,39.7", "Month,Day,Hour,AC System Output (W)", *rows, "Totals, , ,5"])
    assert series.is_typical_year
    assert series.values[[0, 31 * 24 + 1, -2]] == pytest.approx([1, 2.001, 12])


def test_rows_that_state_their_lengths_may_change_step(tmp_path):
    quarters = pd.date_range(HOURS[24], periods=96, freq="15min")
    rows = hourly("period,kWh", "{t:%F %H:%M} - {e:%F %H:%M},{v}")[:25]
    for time, kwh in zip(quarters, np.repeat(KWH[24:], 4) / 4, strict=True):
        rows.append(f"{time:%F %H:%M} - {time + pd.Timedelta(minutes=15):%F %H:%M},{kwh}")
    assert_is(load(tmp_path, rows))


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row.split(","))
    book.save(path)
    return path


def test_sheets_follow_each_other_and_a_summary_is_left_out(tmp_path):
    rows = hourly()
    summary = ["time,kWh", "2023-07-17,680", "2023-07-18,680"]
    sheets = {"Tuesday": [rows[0], *rows[25:]], "Summary": summary, "Monday": rows[:25]}
    assert_is(read_load(workbook(tmp_path / "a.xlsx", sheets), LoadOptions(), Context()))


def test_a_sheet_for_each_meter_is_asked_about(tmp_path):
    path = workbook(tmp_path / "a.xlsx", {"North": hourly(), "South": hourly(values=2 * KWH)})
    with pytest.raises(InputError, match=r"'North', 'South'. Set rows"):
        read_load(path, LoadOptions(), Context())
    assert_is(read_load(path, LoadOptions(rows="south"), Context()), 2 * KWH)
    assert_is(read_load(path, LoadOptions(rows=("North", "South")), Context()), 3 * KWH)


def test_files_are_joined_and_meters_added(tmp_path):
    rows, quarters = hourly(), pd.date_range(START, periods=192, freq="15min")
    first, second = write(tmp_path, rows[:27], "a.csv"), write(tmp_path, [rows[0], *rows[25:]], "b.csv")
    chargers = write(tmp_path, hourly("time,kW", values=[5] * 192, times=quarters), "c.csv")
    assert_is(read_load((second, first), LoadOptions(), Context()))
    assert_is(read_load((write(tmp_path, rows, "whole.csv"), second), LoadOptions(), Context()))
    assert_is(read_load((first, chargers, second), LoadOptions(), Context()), KWH + 5)
    with pytest.raises(InputError, match="listed twice"):
        read_load((first, first), LoadOptions(), Context())


def test_columns_add_up(tmp_path):
    rows = hourly("time,North (kWh),South (kWh)", "{t},{v},3")
    with pytest.raises(InputError, match=r"set load_column .* several that add up"):
        load(tmp_path, rows)
    assert_is(load(tmp_path, rows, load_column=("North (kWh)", "South (kWh)")), KWH + 3)


def test_a_zip_archive_and_a_list_of_records(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("usage.csv", "\n".join(hourly()))
        archive.writestr("terms.pdf", b"\0\1")
    assert_is(read_load(tmp_path / "a.zip", LoadOptions(), Context()))
    records = [{"time": str(time), "kwh": kwh} for time, kwh in zip(HOURS, KWH, strict=True)]
    assert_is(load(tmp_path, [json.dumps({"count": 48, "results": records})]))


def nem12_day(day, kwh, steps=48, quality="A"):
    return f"300,{day:%Y%m%d},{joined(np.repeat(kwh, steps // 24) * 24 / steps)},{quality},,,20230720000000,"


def test_nem12_nets_its_channels(tmp_path):
    rows = ["100,NEM12,202307200000,A,B"]
    channels = ("B1", "kWh", np.full(24, 2)), ("E2", "Wh", np.full(24, 5000)), ("Q1", "kVArh", np.full(24, 9))
    for suffix, unit, amounts in channels:
        rows += [f"200,41,E1E2B1Q1,1,{suffix},N1,9,{unit},30,", *(nem12_day(day, amounts) for day, _ in DAYS)]
    rows += ["200,41,E1E2B1Q1,1,E1,N1,9,KWH,30,", nem12_day(*DAYS[0])]
    rows += ["200,41,E1E2B1Q1,1,E1,N1,9,KWH,5,", nem12_day(*DAYS[1], steps=288), "900"]
    assert_is(load(tmp_path, rows), KWH + 5 - 2)
    assert load(tmp_path, rows, "Australia/Adelaide").start == START - pd.Timedelta(minutes=30)


def test_nem12_null_data_is_a_gap_and_a_short_record_is_refused(tmp_path):
    rows = ["200,41,E1,1,E1,N1,9,kWh,30,", nem12_day(*DAYS[0], quality="V"), "400,1,20,A,,", "400,21,30,N,,"]
    assert np.flatnonzero(np.isnan(load(tmp_path, rows).values)).tolist() == list(range(20, 30))
    with pytest.raises(InputError, match="line 2: is not a whole NEM12 record 300"):
        load(tmp_path, [rows[0], nem12_day(*DAYS[0], steps=24)])


def green_button(streams, extra=""):
    """The reading types come last and in reverse, so that only the links tell which is whose."""
    entries, types = [extra], []
    for number, (kind, seconds, values) in enumerate(streams):
        reading, first_s = f"UsagePoint/1/MeterReading/{number}", int(START.timestamp()) + 6 * 3600
        readings = "".join(
            f"<e:IntervalReading><e:timePeriod><e:duration>{seconds}</e:duration><e:start>{first_s + seconds * step}"
            f"</e:start></e:timePeriod><e:value>{value:.0f}</e:value></e:IntervalReading>"
            for step, value in enumerate(values)
        )
        entries += [
            f'<link rel="self" href="{reading}"/><link rel="related" href="ReadingType/{number}"/>'
            "<content><e:MeterReading/></content>",
            f'<link rel="self" href="{reading}/IntervalBlock/1"/>'
            f"<content><e:IntervalBlock>{readings}</e:IntervalBlock></content>",
        ]
        fields = "".join(f"<e:{name}>{value}</e:{name}>" for name, value in kind.items())
        types.append(
            f'<link rel="self" href="ReadingType/{number}"/><content><e:ReadingType>{fields}</e:ReadingType></content>'
        )
    body = "".join(f"<entry>{entry}</entry>" for entry in entries + types[::-1])
    return [f'<feed xmlns="http://www.w3.org/2005/Atom" xmlns:e="http://naesb.org/espi">{body}</feed>']


def test_green_button_follows_its_links_multipliers_and_zone(tmp_path):
    streams = [
        ({"uom": 72, "powerOfTenMultiplier": -3, "flowDirection": 1}, 3600, KWH * 1e6),
        ({"uom": 72, "powerOfTenMultiplier": 3, "flowDirection": 19}, 3600, [2] * 48),
        ({"uom": 72, "flowDirection": 1}, 86400, [9e5] * 2),
        ({"uom": 169, "commodity": 7}, 3600, [50] * 48),
    ]
    zone = "<content><e:LocalTimeParameters><e:tzOffset>-21600</e:tzOffset></e:LocalTimeParameters></content>"
    assert_is(load(tmp_path, green_button(streams, zone)), KWH - 2)
    assert_is(load(tmp_path, green_button(streams), "America/Chicago"), KWH - 2)
    assert load(tmp_path, green_button(streams)).keeps == "utc"


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (['<!DOCTYPE a [<!ENTITY b "bbbb"><!ENTITY c "&b;&b;">]><a>&c;</a>'], "DOCTYPE"),
        (["<feed><entry>"], "not well-formed"),
        (green_button([({"uom": 169}, 3600, KWH)]), "no readings of electricity"),
        (green_button([({"uom": 72}, 86400, KWH)]), "daily or monthly"),
        (hourly(form="{t:%F},{v}"), "no column that reads as the time of day"),
        (hourly(form="{t:%H:%M},{v}"), "no column of dates"),
        (hourly(times=pd.date_range(START, periods=48)), "24 hours apart"),
        (hourly(form="{t},{v}", times=pd.date_range(START, periods=48, freq="10s")), "less than a minute"),
        ([*hourly()[:-1], "Tue 2023-07-18 23:00 guessed,5"], "line 49: 'Tue 2023-07-18 23:00 guessed' is not a date"),
        ([*hourly()[:9], "2023-07-17 0x:00,5", *hourly()[10:]], "line 10: '2023-07-17 0x:00' is not a date"),
    ],
)
def test_a_refusal_names_the_cause(tmp_path, rows, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_load(write(tmp_path, rows), LoadOptions(), at(None))


def test_one_day_across_the_page_with_its_date_in_a_title(tmp_path):
    rows = ["Day-ahead report", "07/17/2023", f"Node,{joined(f'HE {hour}' for hour in range(1, 25))}"]
    assert_is(load(tmp_path, [*rows, f"North,{joined(KWH[:24])}", f"South,{joined(KWH[24:])}"], rows="South"), KWH[24:])


def test_green_button_with_no_unit_is_asked_about(tmp_path):
    rows = green_button([({"flowDirection": 1}, 3600, KWH)])
    with pytest.raises(InputError, match="Set unit"):
        load(tmp_path, rows, "America/Chicago")
    assert_is(load(tmp_path, rows, "America/Chicago", unit="kWh"))
