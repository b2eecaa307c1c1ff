"""A shop draws 100 kW from 8:00 to 17:00 on the wall clock, and else 20 kW. Its tariff is dear from 16:00 to 21:00."""

import pandas as pd
import pytest
from helpers import by_hour

import cosim

ZONE = "America/Los_Angeles"
EVENING = {"start_hour": 16, "end_hour": 21, "energy_usd_per_kwh": 0.3, "demand_usd_per_kw": 20}
TARIFF = {"energy_usd_per_kwh": 0.1, "periods": {"evening": EVENING}}
DAY_USD = (8 * 100 + 11 * 20) * 0.1 + (100 + 4 * 20) * 0.3


def shop(start, end):
    times = pd.date_range(start, end, freq="15min", tz=ZONE, inclusive="left", name="time")
    return pd.Series([by_hour(20.0, h8_17=100.0)[hour] for hour in times.hour], times, name="load_kw")


JULY = shop("2023-07-10", "2023-07-13")
STAMPS = {
    "as written": (JULY.tz_localize(None), {}),
    "as written, at a known site": (JULY.tz_localize(None), {"site_time_zone": ZONE}),
    "on a named clock": (JULY.tz_localize(None), {"time_zone": ZONE}),
    "with a summer offset": (JULY.tz_convert("Etc/GMT+7"), {}),
    "with a summer offset, at a known site": (JULY.tz_convert("Etc/GMT+7"), {"site_time_zone": ZONE}),
    "in standard time, at a known site": (JULY.tz_convert("Etc/GMT+8"), {"site_time_zone": ZONE}),
    "in UTC, at a known site": (JULY.tz_convert("UTC"), {"site_time_zone": ZONE}),
}


@pytest.mark.parametrize("stamps", STAMPS)
def test_every_way_of_stamping_gives_the_bill_by_hand_and_no_warning(stamps):
    load, options = STAMPS[stamps]
    months = cosim.bill(load, TARIFF, **options)
    assert months["total_usd"].sum() == pytest.approx(3 * DAY_USD + 2000)
    building = {"emulator": "replay", "load": load, "time_zone": options.get("time_zone")}
    site, period = {"time_zone": options.get("site_time_zone")}, {"start": "2023-07-11", "days": 1}
    run = cosim.run({"period": period, "site": site, "building": building, "tariff": TARIFF}, "baseline")
    assert run.table["bill_usd"].item() == pytest.approx(DAY_USD + 2000)
    assert months.attrs["warnings"] == list(run.page().warnings) == []
    assert "part month pays the whole" in run.page().verdict


def test_a_file_that_shows_the_change_of_the_clocks_needs_no_zone():
    march = shop("2023-03-11", "2023-03-14").tz_localize(None)
    assert cosim.bill(march, TARIFF)["total_usd"].sum() == pytest.approx(3 * DAY_USD - 20 * 0.1 + 2000)


def test_a_tariff_in_standard_time_misses_the_shops_last_hour():
    months = cosim.bill(JULY, TARIFF, daylight_saving=False)
    assert months["total_usd"].sum() == pytest.approx(3 * (DAY_USD - 80 * 0.2) + 20 * 20)


@pytest.mark.parametrize("hours", [EVENING, {"days": "weekends", "energy_usd_per_kwh": 0.05}])
def test_utc_at_an_unknown_site_is_asked_about_only_where_the_hours_matter(hours):
    load = shop("2023-07-07", "2023-07-10").tz_convert("UTC")
    with pytest.raises(cosim.InputError, match="Set site_time_zone"):
        cosim.bill(load, TARIFF | {"periods": {"some": hours}})
    flat = cosim.bill(load, {"energy_usd_per_kwh": 0.1})
    assert (flat["total_usd"].sum(), flat.attrs["warnings"]) == (pytest.approx(3 * 120), [])


def test_an_option_that_contradicts_the_tariffs_file_is_refused(tmp_path):
    (tmp_path / "rate.toml").write_text("energy_usd_per_kwh = 0.1\ndaylight_saving = true")
    with pytest.raises(cosim.InputError, match="contradict"):
        cosim.bill(JULY, tmp_path / "rate.toml", daylight_saving=False)


def test_daylight_saving_on_unknown_dates_is_asked_about():
    with pytest.raises(cosim.InputError, match="Set site_time_zone"):
        cosim.bill(JULY.tz_localize(None), TARIFF, daylight_saving=True)


def test_prices_that_show_no_clock_keep_that_of_the_meter():
    prices = pd.Series([by_hour(0.1, h16_21=0.3)[hour] for hour in JULY.index.hour], JULY.index.tz_localize(None))
    months = cosim.bill(JULY, prices.rename("price ($/kWh)"))
    assert (months["total_usd"].sum(), months.attrs["warnings"]) == (pytest.approx(3 * DAY_USD), [])
