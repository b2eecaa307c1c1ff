import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim

ROOT = Path(__file__).parents[2]
LOSSLESS = {"charge_efficiency": 1, "discharge_efficiency": 1}
# Draws a fifth of its load, whatever the load or weather.
PLAIN_CHILLER = {
    "cop": 5,
    "capacity_curve": [1, 0, 0, 0, 0, 0],
    "temperature_curve": [1, 0, 0, 0, 0, 0],
    "part_load_curve": [0, 1, 0],
    "pump_kw_per_kw": 0,
    "tower_fan_kw_per_kw": 0,
}
FLAT_TANK = {
    "charge_effectiveness": [1, 0, 0],
    "discharge_effectiveness": [1, 0, 0],
    "rated_hours": 0.5,
    "standing_loss_per_day": 0,
}
AGELESS = {"ageing": "none"}
# So that the yearly cost of owning is the annuity alone.
BARE_TERMS = {"upkeep_share": 0, "battery_life_years": 100}
CHEAP_POWER = BARE_TERMS | {"battery_usd_per_kwh": 355, "battery_usd_per_kw": 153}


def by_hour(usual, **spans):
    """`by_hour(1, h12_14=5)` is 24 ones, with fives at 12:00 and 13:00."""
    values = [usual] * 24
    for span, value in spans.items():
        first, last = map(int, span[1:].split("_"))
        values[first:last] = [value] * (last - first)
    return values


def replay(folder, load_kw, cooling_kw=None, start="2017-07-03", step_minutes=60, history_days=0, **tables):
    """A scenario that replays these values, of which the first `history_days` lie before `start`."""
    first = pd.Timestamp(start) - pd.Timedelta(days=history_days)
    times = pd.date_range(first, periods=len(load_kw), freq=f"{step_minutes}min", name="time")
    columns = {"load_kw": load_kw} | ({} if cooling_kw is None else {"cooling_kw": cooling_kw})
    folder.mkdir(exist_ok=True)
    pd.DataFrame(columns, times).to_csv(folder / "load.csv")
    days = len(load_kw) * step_minutes // 1440 - history_days
    return {
        "period": {"start": start, "days": days, "step_minutes": step_minutes},
        "building": {"emulator": "replay", "load": str(folder / "load.csv")} | tables.pop("building", {}),
        "tariff": {"energy_usd_per_kwh": 0.1},
        "controller": {"forecast": "perfect"} | tables.pop("controller", {}),
    } | tables


def office_like(days, step_minutes=60, seed=0):
    """Electric and cooling loads from a Monday on, with quiet weekends and some noise."""
    hours = np.arange(days * 1440 // step_minutes) * step_minutes / 60
    random = np.random.default_rng(seed)
    busy = np.clip(np.sin((hours % 24 - 6) / 14 * np.pi), 0, None) * np.where(hours // 24 % 7 < 5, 1, 0.3)
    cooling_kw = 900 * busy * random.uniform(0.8, 1.1, days)[(hours // 24).astype(int)]
    return 300 + 350 * busy + cooling_kw / 4.5 + random.normal(0, 8, len(hours)), cooling_kw


STORAGE = {
    "tariff": {"energy_usd_per_kwh": by_hour(0.07, h12_18=0.2), "demand_usd_per_kw": 15},
    "battery": {"energy_kwh": 300, "power_kw": 150},
    "ice": {"capacity_kwh": 2000, "chiller_kw": 250},
}


def size_bound(scenario, **options):
    """The best design with perfect foresight, without the slow search."""
    return cosim.size(scenario, delivered=False, workers=1, **options)


def cosim_command(*arguments, cwd=None):
    command = [sys.executable, "-m", "cosim", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def skip_unless_in_ci(reason):
    if os.environ.get("COSIM_TESTS_MAY_NOT_SKIP"):
        pytest.fail(reason)
    pytest.skip(reason)
