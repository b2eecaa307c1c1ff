"""Sites that the tests step from outside, and a client of the server."""

import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
import requests
import tomli_w
from helpers import LOSSLESS, STORAGE, by_hour, office_like, replay
from small_plant import SHED

FROZEN_EMULATOR = """
from cosim.inputs.scenario import Building
from cosim.protocols import Reading, Survey


class Frozen:
    Options = Building

    def __init__(self, scenario, weather):
        self.steps = 0

    def survey(self):
        return Survey(history_days=0, warnings=("The model is old.",))

    def start(self, timeline, plant, wetbulb_c):
        pass

    def step(self, command):
        self.steps += 1
        return Reading(building_kw=5.0)

    def finish(self):
        heat_kwh = {"load": 100, "chillers": 100, "tank": 50 * (self.steps == 3)}
        return {"warnings": [f"Nothing moved in {self.steps} steps."], "loop_heat_kwh": heat_kwh}

    def close(self):
        pass
"""


@pytest.fixture(scope="module")
def learned_site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    table = replay(
        folder, *office_like(9), start="2017-07-31", history_days=7, **STORAGE, controller={"forecast": "learned"}
    )
    (folder / "site.toml").write_text(tomli_w.dumps(table))
    return folder / "site.toml"


@contextmanager
def serving(*arguments, env=None):
    command = [sys.executable, "-m", "cosim", "serve", "--port=0", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=env) as server:
        try:
            yield re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline()).group(), psutil.Process(server.pid)
        finally:
            server.terminate()


@pytest.fixture(scope="module")
def plain_sites(tmp_path_factory):
    """Their bills can be worked out by hand. The folder also holds the package of the emulator "frozen"."""
    folder = tmp_path_factory.mktemp("plain")
    tables = {
        "tariff": {"energy_usd_per_kwh": by_hour(0.1, h13_14=0.3), "demand_usd_per_kw": 10},
        "battery": {"energy_kwh": 100, "power_kw": 120, "min_soc": 0, "max_soc": 1, "initial_soc": 0.5} | LOSSLESS,
    }
    spiked_kw = np.where(np.arange(96) == 49, 400, 200)  # from 12:15 to 12:30
    day = {"period": {"start": "2017-07-03", "days": 1, "step_minutes": 60, "history_days": 0}}
    (folder / "shed.idf").write_text(SHED.replace("Büro", "Room") + "Schedule:Constant, Use, , 1;")
    use = {"type": "Schedule:Constant", "control": "Schedule Value", "key": "Use"}
    shed = {"emulator": "idf", "file": "shed.idf", "actuators": {"use": use}}
    for name, table in {
        "hourly": replay(folder / "hourly", by_hour(200, h13_14=300), **tables),
        "quarterly": replay(folder / "quarterly", spiked_kw, step_minutes=15, **tables),
        "shed": day | tables | {"site": {"weather": "chicago"}, "building": shed},
        "frozen": day | tables | {"building": {"emulator": "frozen"}},
    }.items():
        (folder / f"{name}.toml").write_text(tomli_w.dumps(table))
    (folder / "frozen_emulator.py").write_text(FROZEN_EMULATOR)
    (package := folder / "frozen-1.dist-info").mkdir()
    (package / "METADATA").write_text("Name: frozen\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[cosim.emulators]\nfrozen = frozen_emulator:Frozen\n")
    return folder


class Client:
    def __init__(self, url, testcase="site"):
        self.url, self.testid = url, requests.post(f"{url}/testcases/{testcase}/select").json()["testid"]

    def ask(self, method, route, **how):
        return requests.request(method, f"{self.url}/{route}/{self.testid}", **how)

    def __call__(self, method, route, **body):
        reply = self.ask(method, route, json=body).json()
        assert reply["status"] == 200, reply
        return reply["payload"]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.ask("PUT", "stop")
