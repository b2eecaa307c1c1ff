"""Sizing by what is delivered, on the benchmark's five real meters in hourly steps. It takes an hour or more.

Name parts to run only those: sites, grid, held-out, life, time. Meters and tariffs are looked for under COSIM_DATA.
"""

import sys
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np

import cosim
from cosim.files import data_set_copies
from cosim.studies.bench.meters import METERS
from cosim.studies.case_cache import CaseCache
from cosim.studies.pool import Pool
from cosim.studies.sizing.design import baseline_design
from cosim.studies.sizing.foresight import cheapest
from cosim.studies.sizing.replays import search_scenario
from cosim.studies.sizing.source import scenario_to_size
from cosim.studies.sizing.year import Year
from cosim.studies.sizing.year_runner import YearRunner

SITES = {name: [name] for name in ("music", "social-science", "library", "steel")}
SITES["hopkins"] = ["hopkins", "hopkins-chargers"]
TARIFFS = {"SDG&E": "sdge_al_tou_secondary_2019.json", "Con Edison": "coned_sc9_tod_nyc_2019.json"}
# The search was designed at these terms, so it is set against a grid at them too.
GRID_TERMS = {"battery_usd_per_kwh": 355, "battery_usd_per_kw": 153, "upkeep_share": 0.01, "most_runs": 12}
KWH_FACTORS, KW_FACTORS = 1.12 ** np.arange(-4, 5), 1.15 ** np.arange(-3, 4)


def inputs(site, tariff, terms):
    meter = METERS[SITES[site][0]]
    keys = {f"building.{key}": value for key, value in (meter.reading | {"load_column": meter.column}).items()}
    keys |= {"site.country": meter.country, "sizing.step_minutes": 60, "period.step_minutes": 60}
    keys |= {f"sizing.{key}": value for key, value in (terms or {}).items()}
    return [METERS[name].fetch() for name in SITES[site]], data_set_copies(TARIFFS[tariff])[0], keys


def sized(site, tariff, folder=None, terms=None, **options):
    """In a `folder`, a search that was run before is read back."""
    files, tariff_file, keys = inputs(site, tariff, terms)
    out = folder and folder / f"{site}-{tariff[:3]}"
    started_s = time.perf_counter()
    summary = cosim.size(files, tariff=tariff_file, overrides=keys, out=out, workers=2, **options).summary
    return summary, time.perf_counter() - started_s


def battery(design):
    return "{battery_kwh:,.0f} kWh, {battery_kw:,.0f} kW".format(**design["sizes"])


def closed_loop(site, tariff, all_sizes):
    """Each design's year, outside any search."""
    files, tariff_file, keys = inputs(site, tariff, GRID_TERMS)
    with scenario_to_size(files, tariff_file, None, None, keys) as scenario, Pool(2) as pool:
        foresight = cheapest(Year.prepare(scenario, pool), 0.0, 0.0, 2, lambda: None)[0]
        year, baseline = foresight.year, baseline_design(foresight.year)
        promised = [foresight.at(sizes).against(baseline, year.settings) for sizes in all_sizes]
        replay = search_scenario(year, pool.scratch)
        outcomes = YearRunner(year, CaseCache(None), pool).run("", [(replay, one) for one in promised])
    return [outcome.design for outcome in outcomes]


def sites(folder):
    for tariff, site in product(TARIFFS, SITES):
        summary, seconds = sized(site, tariff, folder)
        best, promised = summary["delivered"], summary["promised"]
        low_usd, high_usd = best["npv_range_usd"]
        print(
            f"{site}, {tariff}: perfect foresight {battery(promised)}, promises ${promised['npv_usd']:,.0f}, delivers "
            f"${best['at_promised_sizes']['npv_usd']:,.0f}; best {battery(best)}, ${best['npv_usd']:,.0f} "
            f"(${low_usd:,.0f} to ${high_usd:,.0f}); {len(best['tried']) - 1} runs, settled {best['settled']}, "
            f"{seconds:.0f} s",
            flush=True,
        )


def against_grid(folder, site, tariff):
    """The grid is laid around the search's choice, but half a step off it, so that it does not hold that choice."""
    best = sized(site, tariff, folder, GRID_TERMS)[0]["delivered"]
    kwh, kw = best["sizes"]["battery_kwh"] * 1.12**0.5, best["sizes"]["battery_kw"] * 1.15**0.5
    all_sizes = [
        best["sizes"] | {"battery_kwh": float(kwh * a), "battery_kw": float(kw * b)}
        for a, b in product(KWH_FACTORS, KW_FACTORS)
    ]
    designs = [one.figures for one in closed_loop(site, tariff, all_sizes)]
    print(np.reshape([round(one["npv_usd"]) for one in designs], (len(KWH_FACTORS), -1)))
    top = max(designs, key=lambda one: one["npv_usd"])
    print(f"{site}, {tariff}, search: {battery(best)}, ${best['npv_usd']:,.0f}")
    print(f"best of {len(designs)}: {battery(top)}, ${top['npv_usd']:,.0f}")
    print(f"ratio {best['npv_usd'] / top['npv_usd']:.4f}", flush=True)


def grid(folder):
    against_grid(folder, "music", "SDG&E")


def held_out(folder):
    """No grid of this case was seen while the search was designed. Do not tune it on that."""
    against_grid(folder, "library", "Con Edison")


def life(folder):
    """The cash flow takes later years from the perfect-foresight plan. Here they run in closed loop instead."""
    best = sized("music", "SDG&E", folder, GRID_TERMS)[0]["delivered"]
    rows = [best["cash_flow"][year] for year in (5, 10, 15)]
    first_health, kwh = best["cash_flow"][1]["battery_health"], best["sizes"]["battery_kwh"]
    aged = [best["sizes"] | {"battery_kwh": kwh * row["battery_health"] / first_health} for row in rows]
    for row, design in zip(rows, closed_loop("music", "SDG&E", aged), strict=True):
        counted_usd, run_usd = row["savings_usd"] + row["fade_usd"], design.figures["bill_savings_usd"]
        print(
            f"year {row['year']}: counted ${counted_usd:,.0f}, run ${run_usd:,.0f}; ratio {counted_usd / run_usd:.3f}"
        )


def seconds(folder):
    plain_s, delivered_s = (sized("music", "SDG&E", delivered=flag)[1] for flag in (False, True))
    print(f"size --foresight: {plain_s:.0f} s; size: {delivered_s:.0f} s, {delivered_s / plain_s:.0f} times as long")


if __name__ == "__main__":
    parts = {"sites": sites, "grid": grid, "held-out": held_out, "life": life, "time": seconds}
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))
