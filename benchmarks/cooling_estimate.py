"""The error of cooling that is inferred, against EnergyPlus's own. Usage: cooling_estimate.py FOLDER [--developed-on]

FOLDER keeps the years that `cooling_buildings.py` simulates. It prints the tables of docs/cooling.md.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from cooling_buildings import DEVELOPED_ON, HELD_OUT, year_file

import cosim
from cosim.inputs.datasets import weather_path
from cosim.loop.case import Case

TARIFF = {"energy_usd_per_kwh": [0.08] * 12 + [0.2] * 6 + [0.08] * 6, "demand_usd_per_kw": 15}
TANK_HOURS = 2  # of the true peak
CHARGING_HOURS = 8


def with_weeks_swapped(weather, folder):
    """Neighbouring weeks change places, so that the weather has the load's seasons but not its days."""
    lines = weather_path(weather).read_text(errors="replace").splitlines()
    header, rows = lines[:8], [line.split(",") for line in lines[8:]]
    order = [*np.arange(52 * 168).reshape(26, 2, 168)[:, ::-1].ravel(), *range(52 * 168, len(rows))]
    swapped = [",".join(row[:6] + rows[other][6:]) for row, other in zip(rows, order, strict=True)]
    (path := Path(folder) / f"{weather}-swapped.epw").write_text("\n".join(header + swapped))
    return path


def cooling_and_saving(columns, weather, tank_kwh):
    """The thermal load that a replay of these columns has, and what the tank saves in a year with foresight."""
    with tempfile.TemporaryDirectory() as folder:
        pd.DataFrame(columns).to_csv(path := Path(folder) / "meter.csv")
        scenario = {
            "period": {"start": "2017-01-01", "days": 365, "step_minutes": 60},
            "site": {"weather": weather},
            "building": {"emulator": "replay", "load": path},
            "tariff": TARIFF | {"daylight_saving": False},
            "ice": {"capacity_kwh": tank_kwh, "chiller_kw": tank_kwh / CHARGING_HOURS, "standing_loss_per_day": 0},
            "sizing": {"assets": ["battery"], "max": {"battery_kwh": 0, "battery_kw": 0}, "gap": 0.001},
        }
        result = cosim.size(scenario, delivered=False, workers=1)
    return result.timeseries["plan"]["cooling_kw"].to_numpy(), result.summary["bill_savings_usd"]


def errors(found, true):
    (found_kw, found_usd), (true_kw, true_usd) = found, true
    return {
        "year": found_kw.sum() / true_kw.sum() - 1,
        "hourly": np.abs(found_kw - true_kw).sum() / true_kw.sum(),
        "peak": found_kw.max() / true_kw.max() - 1,
        "saving": found_usd / true_usd - 1,
    }


def building_errors(path, weather):
    year = pd.read_csv(path, index_col=0)
    load, tank_kwh = {"load_kw": year["load_kw"]}, TANK_HOURS * year["coils_kw"].max()
    true = cooling_and_saving(load | {"cooling_kw": year["coils_kw"]}, weather, tank_kwh)
    submeter = load | {"cooling_electric_kw": year["compressors_kw"]}
    yield "Submeter", errors(cooling_and_saving(submeter, weather, tank_kwh), true)
    yield "Own weather", errors(cooling_and_saving(load, weather, tank_kwh), true)
    yield "Other weather", errors(cooling_and_saving(load, with_weeks_swapped(weather, path.parent), tank_kwh), true)


def print_supermarket():
    """Its refrigeration follows the weather too. OpenEI's file, under COSIM_DATA, has the cooling's electricity."""
    path = next(Path(os.environ["COSIM_DATA"]).rglob("*Boston*/RefBldgSuperMarket*.csv"))
    building = {"emulator": "replay", "load": path, "cooling_source": "weather"}
    scenario = cosim.load_scenario({"site": {"weather": "boston"}, "building": building, "tariff": TARIFF})
    _, true, found = Case.prepare(scenario).survey.series
    print(f"Supermarket in Boston: {found.values.sum() / true.values.sum():.1f} times its cooling's electricity")


if __name__ == "__main__":
    print_supermarket()
    rows = {}
    for model, weather in DEVELOPED_ON if "--developed-on" in sys.argv else HELD_OUT:
        path = year_file(sys.argv[1], model, weather)
        for source, figures in building_errors(path, weather):
            rows[source, path.stem] = figures
            print(source, path.stem, *(f"{name} {value:+.0%}" for name, value in figures.items()), flush=True)
    for source, table in (100 * pd.DataFrame(rows).T).groupby(level=0):
        summary = {"median size": table.abs().median(), "lowest": table.min(), "highest": table.max()}
        print(f"\n{source}, in %\n{pd.concat([table.loc[source], pd.DataFrame(summary).T]).round().to_string()}")
