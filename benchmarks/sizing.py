"""A year's sizing by decomposition against the same model in one piece through cvxpy, and a ten-point front.

The EnergyPlus year is run, or read from the cache, before the clock starts.
"""

import resource
import sys
import time

import cvxpy as cp

import cosim
from cosim.studies.pool import Pool
from cosim.studies.sizing.benders import Benders
from cosim.studies.sizing.model import one_piece
from cosim.studies.sizing.source import with_sizing_defaults
from cosim.studies.sizing.year import Year

name = sys.argv[1] if len(sys.argv) > 1 else "size-chicago"
with Pool(1) as pool:
    year = Year.prepare(with_sizing_defaults(cosim.load_scenario(name)), pool)
problem = year.problem(0.0)


def timed(function):
    started = time.perf_counter()
    return function(), time.perf_counter() - started


(found, gap), fast_s = timed(lambda: Benders(problem, threads=2).polish(0.0, year.settings.gap))
front, front_s = timed(lambda: cosim.pareto(name, workers=2))
peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
optimum_usd, whole_s = timed(lambda: one_piece(problem)[0].solve(cp.HIGHS))

print(f"decomposition: {fast_s:.1f} s, ${found.cost_usd:,.0f}, proven gap {gap:.4%}")
print(f"one piece: {whole_s:.1f} s, ${optimum_usd:,.0f}; ratio {whole_s / fast_s:.1f}")
print(f"front: {len(front.table)} points in {front_s:.0f} s, spread {front.summary['spread']:.2f}")
print(f"memory up to then: {peak_mb:.0f} MB")
