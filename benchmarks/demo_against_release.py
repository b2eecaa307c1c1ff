"""The command of `make demo`, today against the released commit, taking turns in one run. It needs the git history.

Each run starts with an empty cache, as a new user's does. The installation is not timed.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

RELEASE, ROUNDS = "2ea4e09", 5
ROOT = Path(__file__).parent.parent.resolve()


def run_s(source, *arguments):
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"PYTHONPATH": str(source), "COSIM_CACHE": folder}
        started_s = time.perf_counter()
        subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
        return time.perf_counter() - started_s


with tempfile.TemporaryDirectory() as release:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
    sources, ratios = {"release": Path(release).resolve(), "today": ROOT}, []
    for source in sources.values():
        run_s(source, "-m", "compileall", *(source / package for package in ("cosim", "controllers", "emulators")))
        run_s(source, "-c", f"import cosim; assert cosim.__file__.startswith({str(source)!r})")
    for turn in range(ROUNDS):
        order = sorted(sources, reverse=bool(turn % 2))
        taken_s = {name: run_s(sources[name], "-m", "cosim", "compare", "office-chicago") for name in order}
        ratios.append(taken_s["today"] / taken_s["release"])
        print(f"release {taken_s['release']:.1f} s, today {taken_s['today']:.1f} s: {ratios[-1]:.2f}", flush=True)
print(f"ratio {median(ratios):.2f} (median of {ROUNDS}, from {min(ratios):.2f} to {max(ratios):.2f})")
