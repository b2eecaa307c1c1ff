"""A Series or a DataFrame wherever a file is taken."""

import json
import shutil

import numpy as np
import pandas as pd
import pvlib
import pytest
from helpers import size_bound

import cosim
from cosim import InputError
from cosim.inputs.datasets import weather_path
from cosim.inputs.weather import read_weather
from cosim.loop.case import Case

TIMES = pd.date_range("2017-07-03", periods=192, freq="15min")
# 100 kW, and 300 kW from 12:00 to 13:00.
LOAD = pd.Series(np.where(TIMES.hour == 12, 300.0, 100.0), TIMES, name="load_kw")
TARIFF = {"energy_usd_per_kwh": [0.1] * 12 + [0.5] + [0.1] * 11, "demand_usd_per_kw": 10}
BILL_USD = 2 * (23 * 100 * 0.1 + 300 * 0.5) + 300 * 10
PERIOD = {"start": "2017-07-03", "days": 2, "history_days": 0}

FORMS = {
    "a Series": LOAD,
    "a DataFrame": LOAD.to_frame(),
    "stamps in a column": LOAD.rename_axis("when").reset_index(),
    "stamps in the index and a column": LOAD.rename_axis("when").reset_index().set_index("when", drop=False),
    "rows that were filtered and shuffled": LOAD.rename_axis("when").reset_index().sample(frac=1, random_state=0),
    "stamps as text": LOAD.set_axis(TIMES.strftime("%m/%d/%Y %H:%M")),
    "periods": LOAD.to_period("15min"),
    "energy": (LOAD / 4).rename("Usage (kWh)"),
    "megawatts, with three decimals": (LOAD / 1000).rename("Load (MW)"),
    "nullable integers with a gap": LOAD.astype("Int64").mask(TIMES.hour == 3),
    "two levels of names": LOAD.to_frame().set_axis(pd.MultiIndex.from_tuples([("load", "kW")]), axis=1),
    "two parts": [LOAD[:96], LOAD[96:]],
    "a fixed offset": LOAD.tz_localize("Etc/GMT+6"),
    "a summer on the wall clock": LOAD.tz_localize("America/Chicago"),
}


def replay(load=LOAD, **tables):
    return {"period": PERIOD, "building": {"emulator": "replay", "load": load}, "tariff": TARIFF} | tables


def baseline(scenario, **options):
    return cosim.run(scenario, "baseline", **options).table.loc["baseline"]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_bill_that_is_worked_out_by_hand(form):
    assert cosim.bill(FORMS[form], TARIFF)["total_usd"].sum() == pytest.approx(BILL_USD)
    assert baseline(replay(FORMS[form]))["bill_usd"] == pytest.approx(BILL_USD)


def test_utc_is_brought_to_the_sites_zone():
    load = LOAD.tz_localize("America/Chicago").tz_convert("UTC")
    assert cosim.bill(load, TARIFF, site_time_zone="America/Chicago")["total_usd"].sum() == pytest.approx(BILL_USD)


def test_quarter_hours_with_no_unit_are_not_guessed_at():
    with pytest.raises(InputError, match="unit"):
        cosim.bill(LOAD.rename(None), TARIFF)
    assert cosim.bill(LOAD.rename(None), TARIFF, unit="kW")["total_usd"].sum() == pytest.approx(BILL_USD)


def test_prices_emissions_pv_and_vehicles():
    def steady(value, name):
        return pd.Series(value, TIMES, name=name)

    assert cosim.bill(LOAD, steady(200.0, "Price ($/MWh)"))["total_usd"].sum() == pytest.approx(5200 * 0.2)
    tables = {"pv": {"file": steady(30.0, "pv_kw")}, "ev": {"file": steady(5.0, "ev_kw")}}
    overrides = {"tariff": {"price_file": steady(0.2, "usd_per_kwh")}, "emissions.file": steady(500.0, "CO2 (g/kWh)")}
    run = baseline(replay(**tables), overrides=overrides)
    assert (run["bill_usd"], run["emissions_kg"]) == pytest.approx(((5200 - 48 * 25) * 0.2, (5200 - 48 * 25) * 0.5))


@pytest.mark.parametrize("name", ["campus", "container-chicago"])
def test_the_other_emulators_that_take_a_load(name):
    case = Case.prepare(cosim.load_scenario(name, {"building.load": LOAD, "period": PERIOD}))
    assert case.survey.series[0].values.tolist() == LOAD.tolist()


def test_check_and_size():
    assert "5,200 kWh" in cosim.check(LOAD)["Values"]
    assert size_bound(LOAD, tariff=TARIFF).summary["baseline"]["peak_kw"] == 300


def test_a_saved_result_outlives_the_cache_and_a_second_run_into_its_own_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path / "cache"))
    cosim.run(replay(), "baseline", out=tmp_path / "out")
    shutil.rmtree(tmp_path / "cache")
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    for _ in range(2):
        cosim.run(moved / "scenario.toml", out=moved)
    assert json.loads((moved / "summary.json").read_text())["runs"]["baseline"]["bill_usd"] == pytest.approx(BILL_USD)


@pytest.mark.slow
def test_a_sweep_over_loads_tells_them_apart():
    table = cosim.sweep(replay(), {"building.load": [LOAD, 2 * LOAD]}, study="run", workers=1).table
    assert table["bill_usd"].tolist() == pytest.approx([BILL_USD, 2 * BILL_USD])
    assert table["building.load"].str.fullmatch(r"Series \w{8}").all()
    assert table["building.load"].is_unique


@pytest.fixture(scope="module")
def chicago():
    return pvlib.iotools.read_epw(weather_path("chicago"), coerce_year=2017)


def weather_of(given):
    return read_weather(weather_path(cosim.load_scenario("office-chicago", {"site.weather": given}).site.weather))


def test_an_epw_that_pvlib_read_is_that_epw_with_the_changes_made_to_it(chicago):
    data, site = chicago
    ours, original = weather_of((data.assign(temp_air=data["temp_air"] + 2), site)), weather_of("chicago")
    assert ours.hourly["drybulb_c"].to_numpy() == pytest.approx(original.hourly["drybulb_c"].to_numpy() + 2)
    assert ours.hourly["solar_w_per_m2"].equals(original.hourly["solar_w_per_m2"])
    assert (ours.latitude, ours.utc_offset_hours) == (original.latitude, -6)


@pytest.mark.parametrize("zone", ["Etc/GMT+6", "America/Chicago"])
def test_any_other_weather_is_read_at_its_stamps_and_its_sunshine_is_fitted_to_the_sun(chicago, zone):
    data = chicago[0][["temp_air", "ghi", "dni", "dhi"]].assign(pressure=990.0).tz_convert(zone)
    data.attrs = {"latitude": 41.98, "longitude": -87.92}
    ours, original = weather_of(data).hourly, weather_of("chicago").hourly
    # An EPW's row holds the air at the hour's end, which is the next stamp, and the mean sunshine of the hour.
    assert ours["drybulb_c"].to_numpy()[:-1] == pytest.approx(data["temp_air"].to_numpy()[1:], abs=0.051)
    assert ours["solar_w_per_m2"].to_numpy() == pytest.approx(original["solar_w_per_m2"].to_numpy(), abs=0.51)
    assert ours["pressure_pa"].mean() == 99000


def test_weather_without_a_site_a_zone_or_its_columns_is_refused(chicago):
    data, site = chicago
    for given in (data, (data.tz_localize(None), site), (data[["ghi"]], site), (data["ghi"], site)):
        with pytest.raises(InputError, match="temp_air and ghi"):
            weather_of(given)
