"""Small studies of every kind. Each saved-COMMIT.zip has the folders that a release wrote for them.

Beside each folder is the study's table. Plotly's library is cut out of the reports, and paths are made relative.
"""

import numpy as np
import pandas as pd

import cosim

SITE = {
    "period": {"start": "2017-07-31", "days": 2, "step_minutes": 60},
    "site": {"weather": "chicago"},
    "building": {"emulator": "replay", "load": "load.csv"},
    "tariff": {"energy_usd_per_kwh": [0.07] * 12 + [0.2] * 6 + [0.07] * 6, "demand_usd_per_kw": 15},
    "emissions": {"kg_per_kwh": [0.5] * 9 + [0.2] * 7 + [0.5] * 8},
    "battery": {"energy_kwh": 300, "power_kw": 150},
    "hybrid": {"grid_points": 3},
}
ONE_DAY_LIMITED = {
    "period.days": 1,
    "period.start": "2017-07-31",
    "building.load": "load.csv",
    "site.grid_limit_kw": 550,
}
ONE_SEASON = {"seasons": {"summer": 7}, "flex_k": [2, 4], "carbon_usd_per_tonne": [0], "gap": 0.1, "time_limit_s": 1}
STUDIES = {
    "run": lambda **out: cosim.run(SITE, "storage-priority", **out),
    "compare": lambda **out: cosim.compare(SITE, {"=rule": "storage-priority", "mpc:6": "mpc"}, workers=1, **out),
    "size": lambda **out: cosim.size(SITE, delivered=False, validate=True, workers=1, **out),
    "size-delivered": lambda **out: cosim.size(SITE, overrides={"sizing.most_runs": 3}, workers=1, **out),
    "pareto": lambda **out: cosim.pareto(SITE, 3, workers=1, **out),
    "pnnl": lambda **out: cosim.reproduce_pnnl({"boston": SITE}, workers=1, **out),
    "hybrid": lambda **out: cosim.hybrid(SITE, workers=1, **out),
    "sweep": lambda **out: cosim.sweep(SITE, {"battery.power_kw": [50, 100]}, study="run", workers=1, **out),
    "cold-climate": lambda **out: cosim.cold_climate(
        sites=["chicago"], pcs="outside", overrides=ONE_DAY_LIMITED, workers=1, **out
    ),
    "campus": lambda **out: cosim.campus(overrides={"campus": ONE_SEASON, "period.step_minutes": 60}, workers=1, **out),
}


def write_load(folder):
    times = pd.date_range("2017-07-31", periods=48, freq="h", name="time")
    busy = np.clip(np.sin((times.hour - 6) / 14 * np.pi), 0, None).round(2)
    pd.DataFrame({"load_kw": 300 + 300 * busy, "cooling_kw": 400 * busy}, times).to_csv(folder / "load.csv")
