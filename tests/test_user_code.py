"""Each controller file has its own imports."""

import sys

import pytest
from helpers import LOSSLESS, by_hour, replay

import cosim

SHIFT = """
{top}
from cosim import Action

def control(observation):
    {inside}
    hour = observation.time.hour
    return Action(battery_kw=KW if hour < 6 else -KW if 12 <= hour < 18 else 0)
"""
WAYS = {
    "at the top": ("from params import KW", "pass"),
    "late": ("", "from params import KW"),
    "by name": ("import importlib", "KW = importlib.import_module('params').KW"),
    "through another module": ("from helper import KW", "pass"),
    "from a package": ("from settings.power import KW", "pass"),
    "from a folder without __init__": ("from loose.power import KW", "pass"),
    "through sys.path": ("import sys; sys.path.insert(0, __file__ + '.lib')", "from far import KW"),
    "from a pickle": ("import pickle", "KW = pickle.loads(b'cparams\\nKW\\n.')"),
}


def two_controllers(folder, way):
    for name, kw in (("small", 10), ("large", 40)):
        files = dict.fromkeys(
            ["params.py", "settings/power.py", "loose/power.py", f"{name}.py.lib/far.py"], f"KW = {kw}"
        )
        files |= {"helper.py": "from params import KW", "settings/__init__.py": ""}
        for path, text in (files | {f"{name}.py": SHIFT.format(top=WAYS[way][0], inside=WAYS[way][1])}).items():
            (folder / name / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / name / path).write_text(text)
    return [folder / name / f"{name}.py" for name in ("small", "large")]


def savings_usd(folder, controllers, workers=1):
    battery = {"energy_kwh": 300, "power_kw": 50, "initial_soc": 0} | LOSSLESS
    scenario = replay(folder, [100] * 24, tariff={"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)}, battery=battery)
    return cosim.compare(scenario, controllers, workers=workers).table["savings_usd"].tolist()[1:]


@pytest.mark.parametrize("way", WAYS)
def test_two_files_each_get_the_module_beside_them(tmp_path, way):
    path_before = sys.path.copy()
    # 60 and 240 kWh are moved, at $0.20.
    assert savings_usd(tmp_path, two_controllers(tmp_path, way)) == pytest.approx([12, 48])
    assert (sys.path, {"params", "helper", "settings", "loose", "far"} & sys.modules.keys()) == (path_before, set())


def test_also_in_worker_processes(tmp_path):
    assert savings_usd(tmp_path, 2 * two_controllers(tmp_path, "late"), workers=2) == pytest.approx([12, 48, 12, 48])


def test_the_callers_own_module_of_that_name_is_neither_used_nor_lost(tmp_path, monkeypatch):
    (tmp_path / "params.py").write_text("KW = 1")
    monkeypatch.syspath_prepend(tmp_path)
    own = __import__("params")
    try:
        assert savings_usd(tmp_path, two_controllers(tmp_path, "late")) == pytest.approx([12, 48])
        assert sys.modules["params"] is own
    finally:
        del sys.modules["params"]


def test_a_module_beside_the_file_keeps_no_state_between_runs_and_hides_no_library(tmp_path):
    (tmp_path / "tally.py").write_text("steps = []")
    (tmp_path / "colorsys.py").write_text("raise RuntimeError")
    (tmp_path / "mine.py").write_text(
        "import colorsys, tally\n"
        "def control(observation):\n"
        "    tally.steps.append(0)\n"
        "    return {'battery_kw': 10 if len(tally.steps) <= 6 else -10 if 12 < len(tally.steps) <= 18 else 0}\n"
    )
    assert savings_usd(tmp_path, [tmp_path / "mine.py"] * 2) == pytest.approx([12, 12])
