"""What a user of the release could name, call or write still works."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path

import pytest
from helpers import ROOT, cosim_command

import cosim

HERE = Path(__file__).parent
# They are generated from the code, and another test holds them to it.
REFERENCE_PAGES = ("commands", "keys", "python")

EMULATOR = '''
import numpy as np

from cosim.protocols import Building, Command, Plant, Reading, Survey, Timeline


class ShopOptions(Building):
    usual_kw: float
    lunch_kw: float = 160


class Shop:
    """A shop with a busy lunch."""

    Options = ShopOptions

    def __init__(self, scenario, weather):
        self.options = scenario.building

    def survey(self):
        return Survey(history_days=0)

    def start(self, timeline: Timeline, plant: Plant, wetbulb_c):
        assert isinstance(timeline, Timeline) and isinstance(plant, Plant) and len(wetbulb_c) == timeline.steps
        is_lunch = timeline.times.hour.isin([12, 13])
        self.load_kw = np.where(is_lunch, self.options.lunch_kw, self.options.usual_kw).tolist()
        self.steps = 0

    def step(self, command: Command):
        assert isinstance(command, Command)
        self.steps += 1
        return Reading(building_kw=self.load_kw[self.steps - 1], extras={"till_c": 19.0})

    def finish(self):
        return {"steps": self.steps}

    def close(self):
        pass
'''
CONTROLLER = """
from cosim.protocols import Action, Observation, Plant, Setup, Timeline


class Shaver:
    def __init__(self, setup: Setup):
        assert isinstance(setup.plant, Plant) and isinstance(setup.timeline, Timeline)
        self.dearest = setup.rates.price_usd_per_kwh.max()
        self.charge_kw = setup.plant.battery.power_kw / 2
        self.shave_kw = setup.settings.options["shave_kw"]

    def control(self, observation: Observation):
        if observation.price_usd_per_kwh == self.dearest:
            assert observation.measurements["till_c"] == 19
            return Action(battery_kw=-self.shave_kw)
        return Action(battery_kw=self.charge_kw if observation.time.hour < 6 else 10 * (observation.time.hour == 22))
"""
SCENARIO = """
format = 1
period = { start = 2017-07-03, days = 1, step_minutes = 60 }
building = { emulator = "shop", usual_kw = 100 }
battery = { energy_kwh = 100, power_kw = 50, charge_efficiency = 1, discharge_efficiency = 1 }

[tariff]
energy_usd_per_kwh = 0.1
demand_usd_per_kw = 10
periods.lunch = { start_hour = 12, end_hour = 14, energy_usd_per_kwh = 0.3 }
"""


def names_by_heading(page):
    """The flags, keys, members and parameters that a reference page lists. names.json has those of 2ea4e09."""
    found = {}
    for heading, text in re.findall(r"(?ms)^##+ (.*?)\n(.*?)(?=^##|\Z)", page):
        listings = re.findall(r"(?m)^\| (`[^|]*)|^It (?:also )?(?:has|takes) (`.*)|```text\n(\w+\([^`]*)", text)
        without_defaults = re.sub(r"=('[^']*'|[^,)\n]*)|\]\(.*|\([^`\n]*\)(?=`)", "", "\n".join(map("".join, listings)))
        names = re.findall(r"(?<![\w-])(?:--)?[a-z][\w-]*", without_defaults)
        found.setdefault(heading.replace("`", ""), set()).update(names)
    return found


@pytest.mark.parametrize("page", REFERENCE_PAGES)
def test_each_name_of_the_released_manual_is_there_or_has_an_upgrade_step(page):
    released = json.loads((HERE / "names.json").read_text(encoding="utf-8"))[page]
    today = names_by_heading((ROOT / "docs" / f"{page}.md").read_text(encoding="utf-8"))
    changelog = (ROOT / "CHANGELOG.md").read_text(encoding="utf-8")
    assert released.keys() <= today.keys()
    gone = [f"{heading}.{name}" for heading, names in released.items() for name in {*names.split()} - today[heading]]
    assert [name for name in gone if f"`{name}`" not in changelog] == []


@pytest.mark.slow
def test_an_outside_emulator_and_controller_give_the_bill_by_hand(tmp_path, monkeypatch):
    package = tmp_path / "packages" / "shop-1.0.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: shop\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text("[cosim.emulators]\nshop = shop:Shop\n")
    (package.parent / "shop.py").write_text(EMULATOR)
    (tmp_path / "shaver.py").write_text(CONTROLLER)
    (tmp_path / "shop.toml").write_text(SCENARIO)
    monkeypatch.setenv("PYTHONPATH", str(package.parent), prepend=os.pathsep)

    options = ["--controllers", "shaver.py:shave_kw=40", "--workers", 1, "--out", "out"]
    done = cosim_command("compare", "shop.toml", *options, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    baseline, shaver = json.loads((tmp_path / "out" / "summary.json").read_text())["runs"].values()
    # 22 hours of 100 kW, and two dear ones of 160 kW.
    assert baseline["bill_usd"] == pytest.approx(2200 * 0.1 + 320 * 0.3 + 160 * 10)
    # The battery fills from 50 kWh at 25 kW, which sets the peak, gives 80 kWh at lunch, and takes 10 kWh back.
    assert shaver["bill_usd"] == pytest.approx((2200 + 50 + 10) * 0.1 + 240 * 0.3 + 125 * 10)
    assert shaver["end_state_usd"] == pytest.approx(20 * 0.3)
    assert shaver["savings_usd"] == pytest.approx(1916 - 1548 - 6)
    assert shaver["details"]["steps"] == 24


def as_loaded(written, loaded):
    """The values of `loaded` under the keys that `written` has."""
    if isinstance(written, dict):
        inner = loaded.__getitem__ if isinstance(loaded, Mapping) else lambda key: getattr(loaded, key)
        return {key: as_loaded(value, inner(key)) for key, value in written.items()}
    if isinstance(written, list):
        return [as_loaded(*pair) for pair in zip(written, loaded, strict=True)]
    # A key that takes a number, or 24, holds the number in a tuple.
    return loaded[0] if isinstance(loaded, tuple) and len(loaded) == 1 else loaded


@pytest.mark.parametrize("name", ["office-chicago", "campus", "container-chicago"])
def test_a_scenario_that_the_release_wrote_loads_with_the_same_values(name):
    path = HERE / "resolved" / f"{name}.toml"
    written = tomllib.loads(path.read_text(encoding="utf-8"))
    assert as_loaded(written, cosim.load_scenario(path)) == written
