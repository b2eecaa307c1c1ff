"""URDB records, against NREL's PySAM and by hand."""

import copy
import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import CHEAP_POWER, LOSSLESS, by_hour, cosim_command, office_like, replay, size_bound, skip_unless_in_ci
from hypothesis import given, settings
from hypothesis import strategies as st
from PySAM import Utilityrate5
from PySAM.UtilityRateTools import URDBv8_to_ElectricityRates

import cosim

REAL = sorted(Path(os.environ["COSIM_DATA"]).rglob("tariffs/*.json")) if os.environ.get("COSIM_DATA") else []
ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
MONTH = pd.date_range("2018", periods=8760, freq="h").month
# Half as much again in summer, so that ratchets bite.
SEASONAL_KW = office_like(365)[0] * np.where((MONTH >= 6) & (MONTH <= 8), 1.5, 1)


def energy(*periods, weekday=ALWAYS):
    return {"energyratestructure": list(periods), "energyweekdayschedule": weekday, "energyweekendschedule": ALWAYS}


def ours(folder, record, load_kw):
    (folder / "rate.json").write_text(json.dumps(record))
    np.savetxt(folder / "load.csv", load_kw, header="load_kw", comments="")
    return cosim.bill(folder / "load.csv", folder / "rate.json", 2018)


def pysam_usd(record, load_kw):
    model = Utilityrate5.default("PVWattsCommercial")
    model.ElectricityRates.assign({"ur_monthly_fixed_charge": 0, "ur_monthly_min_charge": 0, "ur_annual_min_charge": 0})
    model.ElectricityRates.assign(URDBv8_to_ElectricityRates(json.loads(json.dumps(record))))
    model.ElectricityRates.ur_yearzero_usage_peaks = [0] * 12
    model.Lifetime.assign({"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0})
    model.SystemOutput.assign({"gen": [0] * len(load_kw), "degradation": [0]})
    model.Load.load = list(load_kw)
    model.execute(0)
    return model.Outputs.utility_bill_wo_sys_year1


@pytest.mark.parametrize("scale", [0.01, 0.2, 2])
@pytest.mark.parametrize("path", REAL or [None], ids=lambda path: path and path.stem)
def test_real_tariffs_agree_with_pysam(tmp_path, path, scale):
    if path is None:
        skip_unless_in_ci("COSIM_DATA has no tariffs folder")
    document = json.loads(path.read_text())
    # A steady load never meets a ratchet. PySAM, once it has one, bills every period at one period's peak.
    record = {key: value for key, value in document.get("items", [document])[0].items() if "lookback" not in key}
    load_kw = scale * office_like(365)[0]
    months, expected_usd = ours(tmp_path, document, load_kw), pysam_usd(record, load_kw)
    if "boston_g2" in path.name:
        # PySAM takes every tier's unit from the first, and so reads this tariff's 150 kWh per kW as 150 kWh.
        skipped_kwh = np.minimum(months["energy_kwh"], 150 * months["peak_kw"]).clip(lower=2000) - 150
        periods = [record["energyratestructure"][hours[0]] for hours in record["energyweekdayschedule"]]
        expected_usd += skipped_kwh @ [tiers[1]["rate"] - tiers[2]["rate"] for tiers in periods]
    assert months["total_usd"].sum() == pytest.approx(expected_usd, rel=1e-3)


FLAT_DEMAND = {"flatdemandstructure": [[{"rate": 9, "max": 500}, {"rate": 12}]], "flatdemandmonths": [0] * 12}
TOU_DEMAND = {
    "demandratestructure": [[{"rate": 2}], [{"rate": 7, "adj": 1}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": ALWAYS,
}
PLAIN = energy([{"rate": 0.1, "adj": 0.01}])
RATCHET = {"lookbackpercent": 0.9, "lookbackrange": 3}


@pytest.mark.parametrize(
    "record",
    [
        energy([{"rate": 0.1, "max": 6000, "unit": "kWh daily"}, {"rate": 0.2, "max": 1e38, "unit": "kWh daily"}]),
        energy([{"rate": 0.1, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05, "unit": "kWh/kW"}]) | FLAT_DEMAND,
        energy(
            [{"rate": 0.1, "max": 1e5}, {"rate": 0.2}], [{"rate": 0.3, "max": 1e5}, {"rate": 0.35}], weekday=AFTERNOONS
        ),
        PLAIN | TOU_DEMAND,
        PLAIN | FLAT_DEMAND | TOU_DEMAND,
        PLAIN
        | {"mincharge": 45000, "minchargeunits": "$/month", "fixedchargefirstmeter": 900, "fixedchargeunits": "$/day"},
        PLAIN | {"mincharge": 1e6, "minchargeunits": "$/year"},
    ],
    ids=["daily", "per kW", "TOU tiers", "TOU demand", "both demands", "monthly minimum", "yearly minimum"],
)
def test_other_structures_agree_with_pysam(tmp_path, record):
    assert ours(tmp_path, record, SEASONAL_KW)["total_usd"].sum() == pytest.approx(
        pysam_usd(record, SEASONAL_KW), rel=1e-3
    )


SUMMER_KW = np.where(MONTH == 7, 200.0, 100.0)
TEN_PER_KW = {"flatdemandstructure": [[{"rate": 10}]]}


@pytest.mark.parametrize(
    ("record", "billed_kw"),
    [
        (TEN_PER_KW | RATCHET, [100] * 6 + [200, 180, 180, 180, 100, 100]),
        (
            {"items": [{"FlatDemandStructure": [[{"Rate": 10}]], "lookbackPercent": 0.9, "lookBackRange": 1}]},
            [100] * 6 + [200, 180] + [100] * 4,
        ),
        (
            TEN_PER_KW | {"lookbackpercent": 0.8, "lookbackmonths": [m == 6 for m in range(12)]},
            [100] * 6 + [200] + [160] * 5,
        ),
        (
            TEN_PER_KW | {"lookbackpercent": 0.8, "lookbackmonths": [m == 5 for m in range(12)]},
            [100] * 6 + [200] + [100] * 5,
        ),
        (TOU_DEMAND | RATCHET, [100] * 6 + [200, 180, 180, 180, 100, 100]),
        (
            {"flatdemandstructure": [[{"rate": 10}], [{"rate": 20}]], "flatdemandmonths": [1] + [0] * 11},
            [200] + [100] * 5 + [200] + [100] * 5,
        ),
    ],
    ids=["range", "other spelling", "July", "June", "timed demand", "flat months"],
)
def test_ratchets_and_seasons_by_hand(tmp_path, record, billed_kw):
    assert list(ours(tmp_path, record, SUMMER_KW)["demand_cost_usd"] / 10) == pytest.approx(billed_kw)


def test_tier_limits_that_differ_by_period(tmp_path):
    # January has 744 h of 100 kW, 138 of them on weekday afternoons. Each period pays its share of the month's tiers.
    record = energy(
        [{"rate": 0.1, "max": 50000}, {"rate": 0.2}], [{"rate": 0.3, "max": 10000}, {"rate": 0.4}], weekday=AFTERNOONS
    )
    expected_usd = 606 / 744 * (5000 + 24400 * 0.2) + 138 / 744 * (3000 + 64400 * 0.4)
    assert ours(tmp_path, record, SUMMER_KW)["total_usd"].iloc[0] == pytest.approx(expected_usd)


@pytest.mark.parametrize(("window", "peak_kw"), [(15, 30), (30, 15), (5, 90)])
def test_five_minute_data_under_a_demand_window(tmp_path, window, peak_kw):
    replay(tmp_path, [0] * 100 + [90] + [0] * 187, step_minutes=5)
    (tmp_path / "rate.json").write_text(json.dumps(TEN_PER_KW | {"demandwindow": window}))
    assert cosim.bill(tmp_path / "load.csv", tmp_path / "rate.json")["total_usd"].sum() == pytest.approx(10 * peak_kw)


@pytest.mark.parametrize(("window", "peak_kw"), [(15, 30), (45, 20), (25, 36), (7.5, 60), (1, 90)])
def test_a_records_window_need_not_fit_the_step(tmp_path, window, peak_kw):
    # 90 kW from 00:10 to 00:20 on the second day.
    (tmp_path / "rate.json").write_text(json.dumps(TEN_PER_KW | {"demandWindow": window}))
    load_kw, tariff = [0] * 145 + [90] + [0] * 142, {"file": str(tmp_path / "rate.json")}
    run = cosim.run(replay(tmp_path, load_kw, step_minutes=10, tariff=tariff), "baseline")
    assert run.table["bill_usd"]["baseline"] == pytest.approx(10 * peak_kw)
    assert cosim.bill(tmp_path / "load.csv", tariff)["total_usd"].sum() == pytest.approx(10 * peak_kw)


@pytest.mark.parametrize(
    ("units", "monthly_usd", "warning"),
    [
        ({"demandunits": "kW daily"}, 2000, None),
        ({"demandUnits": "kVA"}, 2000, None),
        ({"demandUnits": "kW", "flatDemandUnits": "kW daily"}, 1000, "leaves out the demand charge"),
        ({"demandunits": "kW daily", "demandRateUnits": "kVA"}, 2000, "Demand in kVA"),
    ],
)
def test_only_a_charges_own_unit_counts(tmp_path, units, monthly_usd, warning):
    months = ours(tmp_path, TEN_PER_KW | TOU_DEMAND | {"demandwindow": 60} | units, SUMMER_KW)
    assert months["demand_cost_usd"].iloc[0] == pytest.approx(monthly_usd)
    assert [warning in found for found in months.attrs["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("fields", "warning"),
    [
        ({"peakkwcapacitymin": 1500}, "at least 1,500 kW, but this load peaks at 100 kW"),
        ({"peakKWCapacityMax": 50}, "at most 50 kW, but this load peaks at 100 kW"),
        ({"peakkwcapacitymin": 20, "peakkwcapacitymax": 100, "servicetype": "Bundled"}, None),
        ({"peakkwcapacitymin": 110, "demandunits": "hp"}, None),
        ({"peakkwcapacitymax": 0, "peakkwcapacitymin": "see sheet 4"}, None),
        ({"servicetype": "Delivery"}, "leaves out the supplier's price for energy"),
    ],
)
def test_a_record_for_other_customers_or_for_part_of_the_service_is_warned_of(tmp_path, fields, warning):
    months = ours(tmp_path, TEN_PER_KW | {"demandwindow": 60} | fields, np.full(8760, 100.0))
    assert [warning in found for found in months.attrs["warnings"]] == [True] * bool(warning)


@pytest.mark.parametrize("key", ["energyKeyVals", "demandKeyVals", "fixedKeyVals"])
def test_the_bulk_downloads_remarks_are_named(tmp_path, key):
    months = ours(tmp_path, PLAIN | {key: [{"key": "Primary voltage discount", "val": "2 %"}]}, SUMMER_KW)
    assert [key in warning for warning in months.attrs["warnings"]] == [True]


@pytest.mark.slow
def test_the_command_prints_a_total_and_names_what_it_leaves_out(tmp_path):
    ours(tmp_path, PLAIN | {"demandReactPwrCharge": 0.25, "coincidentratestructure": [[{"rate": 3}]]}, np.ones(8760))
    done = cosim_command("bill", "load.csv", "--tariff", "rate.json", "--year", "2020", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["total_usd"] == pytest.approx(8784 * 0.11)
    assert "reactive power" in done.stderr
    assert "utility's own peak" in done.stderr
    assert "963.60" in cosim_command("bill", "load.csv", "--tariff", "rate.json", cwd=tmp_path).stdout


JUNK = st.sampled_from([None, "", "x", -1, 7, 1e99, [], {}, [[]], [{}], [1, 2], [[{"rate": "x"}]], [[5]], True])


@settings(max_examples=120)
@given(st.data())
def test_a_damaged_record_never_gives_a_traceback(tmp_path_factory, data):
    record = copy.deepcopy(
        PLAIN | FLAT_DEMAND | TOU_DEMAND | RATCHET | {"demandwindow": 15, "fixedchargeunits": "$/day"}
    )
    holder, key = record, data.draw(st.sampled_from(sorted(record)))
    while isinstance(holder[key], list | dict) and data.draw(st.booleans()):
        holder = holder[key]
        key = data.draw(st.sampled_from(range(len(holder)) if isinstance(holder, list) else sorted(holder)))
    holder[key] = data.draw(JUNK)
    folder = tmp_path_factory.mktemp("rate")
    replay(folder, [5] * 48)
    (folder / "rate.json").write_text(json.dumps(record))
    try:
        total_usd = cosim.bill(folder / "load.csv", folder / "rate.json")["total_usd"].sum()
    except cosim.InputError:
        return
    assert np.isfinite(total_usd)


def savings_usd(folder, record, load_kw, **options):
    (folder / "rate.json").write_text(json.dumps(record))
    battery = {"energy_kwh": 50, "power_kw": 50} | LOSSLESS
    scenario = replay(folder, load_kw, tariff={"file": str(folder / "rate.json")}, battery=battery, **options)
    result = cosim.compare(scenario, "mpc", workers=1)
    assert any("The bill is exact" in warning for warning in result.page().warnings)
    return result


def test_mpc_shaves_a_peak_that_costs_only_through_energy_tiers(tmp_path):
    # 50 kW less peak moves 5 kWh per kW from $0.30 to $0.10.
    record = energy([{"rate": 0.3, "max": 5, "unit": "kWh/kW"}, {"rate": 0.1}])
    result = savings_usd(tmp_path, record, by_hour(100, h14_15=200) * 2, history_days=1)
    assert result.table["savings_usd"]["mpc"] == pytest.approx(50, abs=0.01)


def test_mpc_does_not_shave_below_a_ratchet(tmp_path):
    record = PLAIN | TEN_PER_KW | RATCHET
    load_kw = by_hour(100, h14_15=400) + [100] * 24 + by_hour(100, h14_15=200)
    battery_kw = savings_usd(tmp_path, record, load_kw, start="2017-07-31").timeseries["mpc"]["battery_kw"]
    assert battery_kw["2017-07-31 14:00"] == pytest.approx(-50)
    assert battery_kw["2017-08-02 14:00"] == pytest.approx(0, abs=1e-4)


def test_sizing_prices_demand_at_the_sites_own_tier(tmp_path):
    # The top tier would pay for a battery; the site's own, at $1 per kW, does not.
    (tmp_path / "rate.json").write_text(json.dumps({"flatdemandstructure": [[{"rate": 1, "max": 900}, {"rate": 50}]]}))
    for peak_kw, battery_kw in ((200, 0), (2000, 20)):
        sizing = CHEAP_POWER | {"max": {"battery_kw": 20}}
        scenario = replay(
            tmp_path, by_hour(100, h14_15=peak_kw), tariff={"file": str(tmp_path / "rate.json")}, sizing=sizing
        )
        assert size_bound(scenario).sizes["battery_kw"] == pytest.approx(battery_kw, abs=0.01)
