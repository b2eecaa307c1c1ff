"""The scenario that `size` makes of a meter file."""

from datetime import date

import pandas as pd
import pytest

import cosim
from cosim.loop.case import Case
from cosim.studies.pool import Pool
from cosim.studies.sizing.meter import meter_scenario, whole_years
from cosim.studies.sizing.span import year_case
from cosim.tariff.bill import monthly_bill

FLAT = {"energy_usd_per_kwh": 0.1}


def sized_period(scenario):
    with Pool(1) as pool:
        period = year_case(scenario, pool).scenario.period
    return period.start, period.days, period.step_minutes


def meter(folder, start, end, step="1h", gap=None, column="load_kw", zone=None):
    times = pd.date_range(start, end, freq=step, inclusive="left", tz=zone, name="time")
    load_kw = pd.Series(100.0 + 50 * ((times.hour >= 12) & (times.hour < 18)), times, name=column)
    load_kw.drop(load_kw[slice(*gap)].index if gap else []).to_csv(path := folder / "meter.csv")
    return path


@pytest.mark.parametrize(
    ("start", "end", "step", "gap", "expected"),
    [
        ("2019-01-20", "2020-03-10", "1h", None, (date(2019, 3, 1), 366, 60)),
        ("2019-01-15", "2020-01-15", "1h", None, (date(2019, 1, 15), 365, 60)),
        ("2019-01-01 01:00", "2020-01-01", "1h", None, (date(2019, 1, 2), 364, 60)),
        ("2018-01-01", "2019-06-01", "1h", ("2019-04-10", "2019-04-11"), (date(2018, 4, 1), 365, 60)),
        ("2019-06-01 12:00", "2019-06-10 12:00", "30min", None, (date(2019, 6, 2), 8, 30)),
        ("2019-06-01", "2019-06-04", "5min", None, (date(2019, 6, 1), 3, 15)),
    ],
)
def test_the_period_is_the_latest_whole_year_at_the_meters_step(tmp_path, start, end, step, gap, expected):
    assert sized_period(meter_scenario(meter(tmp_path, start, end, step, gap), FLAT)) == expected


def test_other_years_overlap_neither_the_period_nor_each_other(tmp_path):
    scenario = meter_scenario(meter(tmp_path, "2016-09-10", "2020-03-05"), FLAT)
    assert scenario.period.start == date(2019, 3, 1)
    assert whole_years(scenario) == [date(2017, 3, 1), date(2018, 3, 1)]


def test_half_a_year_is_not_dropped_in_silence_for_a_gap(tmp_path):
    path = meter(tmp_path, "2019-01-01", "2020-01-01", gap=("2019-07-01 02:00", "2019-07-01 08:00"))
    with pytest.raises(cosim.InputError, match=r"--set building\.max_gap_hours=7\b"):
        meter_scenario(path, FLAT)
    assert meter_scenario(path, FLAT, overrides={"building.max_gap_hours": 7}).period.days == 365


def test_the_year_is_one_that_the_prices_cover(tmp_path):
    hours = pd.date_range("2018-01-01", periods=8760, freq="h", name="time")
    pd.Series(0.1 + hours.hour / 100, hours, name="price_usd_per_kwh").to_csv(tmp_path / "prices.csv")
    scenario = meter_scenario(meter(tmp_path, "2018-01-01", "2020-01-01"), tmp_path / "prices.csv")
    assert scenario.period.start == date(2018, 1, 1)


def test_overrides_win_and_messages_say_what_to_type(tmp_path):
    path = meter(tmp_path, "2019-06-01", "2019-06-11", "15min", column="value")
    with pytest.raises(cosim.InputError, match=r"--set building\.unit="):
        meter_scenario(path, FLAT)
    overrides = {"building.unit": "kW", "period.start": "2019-06-04", "sizing.step_minutes": 60}
    assert sized_period(meter_scenario(path, FLAT, overrides=overrides)) == (date(2019, 6, 4), 7, 60)
    with pytest.raises(cosim.InputError, match=r"--weather"):
        cosim.size(path, tariff=FLAT, assets=["ice"], overrides=overrides, workers=1)
    with pytest.raises(cosim.InputError, match=r"--tariff"):
        meter_scenario(path, None)


def test_a_wall_clock_meter_meets_the_tariffs_hours_on_the_wall_clock(tmp_path):
    """The load is 150 kW from noon to six by the clock, just while energy costs 0.3."""
    path = meter(tmp_path, "2019-03-01", "2019-03-21", zone="America/Chicago")
    tariff = {"energy_usd_per_kwh": [0.1] * 12 + [0.3] * 6 + [0.1] * 6}
    case = Case.prepare(meter_scenario(path, tariff, overrides={"period.days": 15}))
    bill_usd = monthly_bill(case.survey.series[0].on(case.timeline), case.rates)["total_usd"].sum()
    assert bill_usd == pytest.approx(15 * (6 * 150 * 0.3 + 18 * 100 * 0.1))
