"""A device from another package: the example's chilled-water tank, installed with pip."""

import importlib
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import tomli_w
from helpers import PLAIN_CHILLER, ROOT, STORAGE, by_hour, cosim_command, office_like, replay, size_bound
from random_sites import assert_bound_holds, random_site, random_store, short_search  # noqa: F401
from stepped_sites import Client, serving

import cosim
from cosim import Action, registry
from cosim.gym import StorageEnv

EXAMPLE = ROOT / "examples" / "chilled_water_tank"
TANK = {"capacity_kwh": 900, "flow_kw": 300, "initial_soc": 0, "loss_per_day": 0}


@pytest.fixture(scope="module", autouse=True)
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tank")
    source, target = shutil.copytree(EXAMPLE, folder / "source"), folder / "installed"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-index", "--no-build-isolation"]
    subprocess.run([*pip, "--target", target, source], check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(target)
        patch.setenv("PYTHONPATH", str(target))
        importlib.invalidate_caches()
        registry.registered.cache_clear()
        yield
    registry.registered.cache_clear()


def site(folder, days=1, **tables):
    tables = {
        "tariff": {"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)},
        "chiller": PLAIN_CHILLER,
        "building": {"peak_cooling_kw": 400},
        "water_tank": TANK,
    } | tables
    return replay(folder, by_hour(100, h12_18=160) * days, by_hour(0, h12_18=300) * days, **tables)


@pytest.mark.slow
def test_the_example_is_short_and_the_core_does_not_know_it():
    assert sum(len(path.read_text().splitlines()) for path in EXAMPLE.glob("*.*")) < 200
    core = [path for folder in ("cosim", "controllers", "emulators") for path in (ROOT / folder).rglob("*.py")]
    assert [path.name for path in core if re.search("water_tank|WaterTank", path.read_text())] == []


@pytest.mark.parametrize("folder", ["loop", "server"])
def test_the_loop_and_the_server_name_no_campus_and_no_emulator(folder):
    words = "|".join(
        ["campus", "converters", "hasattr", "large.office", *(f'"{n}"' for n in registry.registered("emulator"))]
    )
    assert [
        path.name for path in (ROOT / "cosim" / folder).glob("*.py") if re.search(words, path.read_text(), re.I)
    ] == []


def test_the_mpc_and_the_ideal_find_the_optimum(tmp_path):
    # 900 kWh in the tank take 1000 / 5 kWh at $0.10, and spare 900 / 5 at $0.30.
    result = cosim.compare(site(tmp_path), "mpc", workers=1)
    assert (result.ideal["savings_usd"], result.table["savings_usd"]["mpc"]) == pytest.approx((34, 34), abs=0.01)
    assert result.timeseries["mpc"]["chiller_cooling_kw"].sum() == pytest.approx(1800 + 100)


def test_the_standing_loss_is_the_equipments_and_the_building_comes_before_a_charge(tmp_path):
    def fill(observation):
        assert observation.measurements["water_tank_soc"] <= 1
        return Action(actuators={"water_tank_kw": 300 * (observation.time.hour == 12)})

    tank = TANK | {"initial_soc": 0.5, "loss_per_day": 0.1}
    result = cosim.compare(site(tmp_path, water_tank=tank), [lambda _: Action(), fill], workers=1)
    lost_kwh = 450 * (1 - np.exp(-0.1))
    assert result.equipment_savings_usd == pytest.approx(-lost_kwh / 0.9 / 5 * 0.3, rel=0.003)
    assert result.table["capture"]["lambda"] == 0
    assert result.timeseries["fill"]["water_tank_kw"].max() == 400 - 300


def test_size_chooses_it_by_hand(tmp_path):
    # A kWh of tank saves 365 (0.3 - 0.1 / 0.9) / 5 = $13.8 a year, and costs $3 and a sixth of $2.
    sizing = {
        "assets": ["water_tank"],
        "years": 10,
        "discount_rate": 0,
        "upkeep_share": 0,
        "gap": 1e-6,
        "max": {"water_tank_kwh": 1200},
    }
    result = size_bound(site(tmp_path, 2, water_tank={"loss_per_day": 0}, sizing=sizing), validate=True)
    assert (result.sizes["water_tank_kwh"], result.sizes["water_tank_flow_kw"]) == pytest.approx((1200, 200), abs=0.5)
    assert result.summary["promised"]["net_savings_usd"] == pytest.approx(
        1200 * (73 * (0.3 - 0.1 / 0.9) - 3) - 400, rel=1e-3
    )
    assert "a water tank (1,200 kWh, flow 200 kW)" in result.page().verdict
    assert result.timeseries["mpc"]["water_tank_kw"].min() < -100


@pytest.mark.slow
def test_gymnasium_and_the_server_offer_its_control_and_its_state(tmp_path):
    env = StorageEnv(site(tmp_path))
    env.reset()
    assert env.controls == {"water_tank_kw": (-300, 300)}
    steps = [env.step([share]) for share in by_hour(0, h0_4=1, h12_18=-0.5)]
    assert (steps[0][0][-1], steps[0][0] in env.observation_space) == (pytest.approx(0.3), True)
    assert -sum(step[1] for step in steps) == pytest.approx(1800 * 0.1 + 960 * 0.3 - 34)
    (tmp_path / "site.toml").write_text(tomli_w.dumps(site(tmp_path)))
    with serving(tmp_path / "site.toml") as (url, _), Client(url) as test:
        state = test("POST", "advance", waterTank_u=300e3, waterTank_activate=1)
    assert state["waterTankSoc_y"] == pytest.approx(0.3)


@pytest.mark.slow
def test_the_command_with_a_learned_forecast_beside_ice_and_a_battery(tmp_path, open_report):
    tables = STORAGE | {"water_tank": {"capacity_kwh": 3000, "flow_kw": 500}, "controller": {"forecast": "learned"}}
    scenario = replay(tmp_path, *office_like(12), history_days=7, **tables)
    (tmp_path / "site.toml").write_text(tomli_w.dumps(scenario))
    done = cosim_command("compare", "site.toml", "--controllers", "mpc", "--out", "out", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    mpc = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"]["mpc"]
    without = cosim.compare(scenario, "mpc", overrides={"water_tank": None}, workers=1)
    assert mpc["savings_usd"] > without.table["savings_usd"]["mpc"]
    assert (mpc["capture"] <= 1, mpc["breaches"], mpc["fallback_steps"]) == (True, [], 0)
    series = pd.read_csv(tmp_path / "out" / "mpc" / "timeseries.csv")
    served_kw = series["chiller_cooling_kw"] - series["water_tank_kw"] - series["ice_kw"].clip(upper=0)
    assert served_kw.to_numpy() == pytest.approx(office_like(12)[1][7 * 24 :], abs=1e-4)
    text = open_report(tmp_path / "out" / "report.html").inner_text("body")
    assert all(words in text for words in ("Water tank (kW)", "mpc: water tank charge", "322 m3"))
    assert cosim.load_scenario(tmp_path / "out" / "scenario.toml").water_tank.flow_kw == 500


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(100, 108))
def test_the_ideal_bounds_it_too(tmp_path, seed):
    def tank(random):
        sizes = {"capacity_kwh": random.uniform(100, 1500), "flow_kw": random.uniform(30, 300)}
        return {"water_tank": sizes | random_store(random) | {"loss_per_day": random.uniform(0, 0.1)}}

    assert_bound_holds(seed, random_site(seed, tmp_path, tank))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"water_tank.flow": 1}, "water_tank: unknown key 'flow'. Did you mean 'flow_kw'"),
        ({"water_tank.loss_per_day": 2}, "water_tank: loss_per_day: must be less than or equal to 1"),
        ({"water_tnk.flow_kw": 1}, "Did you mean 'water_tank'"),
        ({"sizing.max.water_tank_kw": 1}, "Did you mean 'water_tank_kwh'"),
        (
            {"building": {"emulator": "large-office"}, "site.weather": "chicago"},
            'works with building.emulator = "replay"',
        ),
    ],
)
def test_a_fault_is_named(tmp_path, change, message):
    with pytest.raises(cosim.InputError, match=re.escape(message)):
        cosim.check(site(tmp_path), overrides=change)
