"""The control step and a year's sizing, today against the released commit, taking turns in one run.

It needs the git history. Each version first simulates the sizing's year, or reads it from the cache, off the clock.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

RELEASE, ROUNDS = "bfbc4d3", 7
ROOT = Path(__file__).parent.parent
MEASURE = """
import json, sys, time
from statistics import mean
import cosim
from cosim.controllers.mpc import Mpc

assert cosim.__file__.startswith(sys.argv[1])
steps_s = []

class Timed(Mpc):
    def control(self, observation):
        started_s = time.process_time()
        action = super().control(observation)
        steps_s.append(time.process_time() - started_s)
        return action

cosim.run("office-chicago", Timed, overrides={"period.days": 7, "period.history_days": 7})
size, started_s = cosim.size, time.process_time()
size("size-chicago", workers=1)
sizing_s = time.process_time() - started_s
steps_ms = {"control step, ms": 1000 * mean(steps_s), "the same after the first, ms": 1000 * mean(steps_s[1:])}
print(json.dumps(steps_ms | {"sizing, s": sizing_s}))
"""


def measure(source):
    """In processor time, which other work on the machine disturbs least."""
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    return json.loads(subprocess.check_output([sys.executable, "-c", MEASURE, source], cwd=source, env=environment))


with tempfile.TemporaryDirectory() as folder:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
    sources = {"release": Path(folder).resolve(), "today": ROOT.resolve()}
    orders = [sorted(sources, reverse=bool(turn % 2)) for turn in range(1 + ROUNDS)]
    rounds = [{name: measure(sources[name]) for name in order} for order in orders][1:]

# The machine's speed drifts, so each ratio is of two neighbouring measurements.
for figure in rounds[0]["today"]:
    release, today = (median(one[name][figure] for one in rounds) for name in sources)
    ratios = [one["today"][figure] / one["release"][figure] for one in rounds]
    print(f"{figure}: release {release:.2f}, today {today:.2f}; ratio {median(ratios):.2f}", end=" ")
    print(f"(median of {ROUNDS}, from {min(ratios):.2f} to {max(ratios):.2f})")
