"""Electric storage from another package: the flow battery that the manual builds."""

import re
import sys

import pytest
from helpers import LOSSLESS, ROOT, by_hour, office_like, replay, size_bound

import cosim
from cosim import Action, registry
from cosim.report.requests import request_account_kwh

PLAIN = {"energy_kwh": 400, "power_kw": 50, "round_trip": 1, "loss_per_day": 0, "service_usd_per_kwh": 0}


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flow")
    page = (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")
    (folder / "flow_battery.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    (info := folder / "flow-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: flow\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cosim.devices]\nflow = flow_battery:FlowBattery\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        registry.registered.cache_clear()
        yield
    registry.registered.cache_clear()
    sys.modules.pop("flow_battery", None)


def run_of(folder, action, **tables):
    scenario = replay(folder, by_hour(100, h1_2=130, h2_3=160, h3_4=300), flow=PLAIN, **tables)
    (series,) = cosim.run(scenario, lambda observation: action).timeseries.values()
    return series


def test_it_holds_a_grid_limit_as_far_as_its_power_allows(tmp_path):
    series = run_of(tmp_path, Action(actuators={"flow_kw": 50}, grid_limit_kw=120))
    assert series["flow_kw"].iloc[:4].tolist() == pytest.approx([20, -10, -40, -50])
    assert set(series["flow_request_kw"]) == {50}
    # Only the last of those hours needed more than it got: 180 kW against 50.
    assert request_account_kwh(series, "flow").loc["discharge", "Clipped"] == pytest.approx(130)


def test_it_gives_only_what_the_battery_cannot(tmp_path):
    battery = {"energy_kwh": 400, "power_kw": 25, **LOSSLESS}
    series = run_of(tmp_path, Action(actuators={"flow_kw": 0}, grid_limit_kw=120), battery=battery)
    assert series["battery_kw"].iloc[:4].tolist() == pytest.approx([0, -10, -25, -25])
    assert series["flow_kw"].iloc[:4].tolist() == pytest.approx([0, 0, -15, -50])


def test_it_stays_idle_under_a_controller_that_does_not_set_it(tmp_path):
    series = run_of(tmp_path, Action(grid_limit_kw=120))
    assert not series["flow_kw"].any()
    assert not request_account_kwh(series, "flow").any(axis=None)


def test_the_mpc_saves_as_much_with_it_as_with_an_equal_battery(tmp_path):
    equal = {"energy_kwh": 400, "power_kw": 150}
    tables = {"tariff": {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 20}, "controller": {"forecast": "learned"}}
    saved_usd = [
        cosim.compare(
            replay(tmp_path, office_like(19)[0], history_days=14, **tables, **store), ["mpc"], workers=1
        ).summary["runs"]["mpc"]["savings_usd"]
        for store in ({"flow": PLAIN | equal}, {"battery": equal | LOSSLESS})
    ]
    assert saved_usd[0] == pytest.approx(saved_usd[1], rel=0.01)
    assert saved_usd[0] > 0


def test_the_run_and_the_ideal_both_pay_its_running_cost(tmp_path):
    # The four dear hours take 50 kW each, and each kWh gains $0.30 - $0.10 - $0.05.
    tariff = {"energy_usd_per_kwh": by_hour(0.1, h12_16=0.3)}
    scenario = replay(tmp_path, [100] * 24, tariff=tariff, flow=PLAIN | {"service_usd_per_kwh": 0.05})
    summary = cosim.compare(scenario, ["mpc"], workers=1).summary
    assert summary["runs"]["mpc"]["flow_service_cost_usd"] == pytest.approx(200 * 0.05)
    assert summary["runs"]["mpc"]["savings_usd"] == pytest.approx(200 * 0.15)
    assert summary["runs"]["baseline"]["bill_usd"] - summary["ideal"]["bill_usd"] == pytest.approx(200 * 0.15)


@pytest.mark.parametrize(("service_usd_per_kwh", "bought_kwh"), [(0.1, 400), (0.19, 0)])
def test_sizing_scales_the_running_cost_of_a_few_days_up_to_a_year(tmp_path, service_usd_per_kwh, bought_kwh):
    # A kWh costs $10 a year. It earns 365 x ($0.20 - the service), which is $36.50 or $3.65.
    flow = PLAIN | {"service_usd_per_kwh": service_usd_per_kwh, "usd_per_kwh": 100, "usd_per_kw": 0}
    tariff = {"energy_usd_per_kwh": by_hour(0.1, h12_16=0.3)}
    sizing = {"assets": ["flow"], "years": 10, "discount_rate": 0, "upkeep_share": 0}
    sized = size_bound(replay(tmp_path, [100] * 48, tariff=tariff, flow=flow, sizing=sizing))
    assert sized.summary["sizes"].get("flow_kwh", 0) == pytest.approx(bought_kwh, abs=2)
    assert sized.summary["planned_annual_cost_usd"] == pytest.approx(sized.summary["annual_cost_usd"], rel=1e-3)
    page = sized.page()
    facts = dict(next(part for part in page.parts if part.title == "Assumptions").table.rows)
    assert "Flow battery only" in page.table.header
    assert facts["Prices"].startswith("Flow battery costs $100 per kWh. Flow battery costs $0 per kW. There is no")


def test_a_title_that_starts_with_a_vowel_takes_an(tmp_path, monkeypatch):
    import flow_battery

    monkeypatch.setattr(flow_battery.FlowBattery, "title", "Air store")
    flow, tariff = PLAIN | {"usd_per_kwh": 1, "usd_per_kw": 0}, {"energy_usd_per_kwh": by_hour(0.1, h12_16=0.3)}
    scenario = replay(tmp_path, [100] * 48, tariff=tariff, flow=flow, sizing={"assets": ["flow"]})
    page = size_bound(scenario).page()
    assert "value of an air store at" in page.title and "the best design is an air store" in page.verdict


def test_a_block_that_would_make_energy_is_refused(tmp_path, monkeypatch):
    import flow_battery

    def block(self, terms, sizes):
        return flow_battery.FlowBlock(self, terms, sizes["flow_kwh"], charge_gain=0.95, discharge_gain=1 / 0.9)

    monkeypatch.setattr(flow_battery.FlowBattery, "block", block)
    with pytest.raises(cosim.InputError, match=r"\[flow\] has a round trip of 1\.056.*both efficiencies"):
        cosim.compare(replay(tmp_path, [100] * 24, flow=PLAIN), ["mpc"], workers=1)
