"""The control step, a replayed month and a year's sizing, today against the released commit, taking turns in one run.

It needs the git history and the benchmark's music building. Each version first simulates the sizing's year, or reads
it from the cache, off the clock.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from cosim.studies.bench.meters import METERS

RELEASE, ROUNDS = "2ea4e09", 15
ROOT = Path(__file__).parent.parent
METER = METERS["music"].fetch().resolve()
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
replay = {
    "period": {"start": "2019-09-01", "days": 30, "history_days": 60},
    "building": {"emulator": "replay", "load": sys.argv[2], "load_column": "RealPower", "unit": "kW"},
    "tariff": {"energy_usd_per_kwh": 0.08, "demand_usd_per_kw": 20},
    "battery": {"energy_kwh": 64, "power_kw": 32},
}
started_s = time.process_time()
cosim.run(replay, "mpc", overrides={"building.time_zone": "America/Los_Angeles"})
replay_s = time.process_time() - started_s
size, started_s = cosim.size, time.process_time()
terms = {"battery_usd_per_kwh": 253, "battery_usd_per_kw": 968, "upkeep_share": 0.025, "battery_life_years": 15}
same = {f"sizing.{key}": value for key, value in terms.items()} | {"battery.ageing": {}}
size("size-chicago", delivered=False, overrides=same | {"ice.standing_loss_per_day": 0.01}, workers=1)
sizing_s = time.process_time() - started_s
steps_ms = {"control step, ms": 1000 * mean(steps_s), "the same after the first, ms": 1000 * mean(steps_s[1:])}
print(json.dumps(steps_ms | {"replayed month, s": replay_s, "sizing, s": sizing_s}))
"""


def measure(source):
    """In processor time, which other work on the machine disturbs least."""
    environment = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", MEASURE, source, METER]
    return json.loads(subprocess.check_output(command, cwd=source, env=environment))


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
