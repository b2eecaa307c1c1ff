"""A 20 by 20 grid over the supermarket's 15-minute year, and how far its peaks lie above the LP's."""

import time

import numpy as np

import cosim
from cosim.studies.hybrid.annual import annual_table
from cosim.studies.hybrid.costs import Costs
from cosim.studies.hybrid.loads import Loads
from cosim.studies.hybrid.mix import against_lp, dispatch_series
from cosim.studies.hybrid.site import Stores
from cosim.studies.pool import Pool

scenario = cosim.load_scenario("supermarket-phoenix")
with Pool(1) as pool:
    loads = Loads.prepare(scenario, pool)
variants = loads.variants()
for name in ("building", "building + PV + EV"):
    site = loads.site(variants[name], scenario.hybrid)
    sizes_kwh = np.linspace(0, 1000, 20)
    started = time.perf_counter()
    annual_table(site, Stores.of(sizes_kwh[:, None], sizes_kwh, scenario.hybrid), 1.0, Costs.of(scenario))
    grid_s = time.perf_counter() - started
    for mix in ((50, 200), (600, 400)):
        stores = Stores.of(*mix, scenario.hybrid)
        started = time.perf_counter()
        excess = against_lp(site, stores, None)["excess_share"]
        lp_s = time.perf_counter() - started
        series, _ = dispatch_series(site, stores)
        print(f"{name}, {mix} kWh: {excess:.2%} of the shaving above the LP, which takes {lp_s:.0f} s;", end=" ")
        print(f"replayed, at most {(series['grid_kw'] - series['level_kw']).max():.3f} kW over its level")
    print(f"{name}: the grid of 400 mixes takes {grid_s:.1f} s")
