"""A sweep on a real Dask scheduler on loopback: two workers against one, and memory with and without its profiler.

With the argument `memory`, only the second is measured.
"""

import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

import cosim
from cosim.inputs.scenario_file import as_toml

ONE_THREAD = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}  # as Dask's nanny would set
SETTLED_CASES, SMALL_CASES = 200, 1000  # a worker grows fastest in its first cases, and then in uneven jumps


def machines_own_ratio(scenario_file):
    """Two runs that share nothing, against one: the most that two workers could gain here."""
    code = "import cosim, sys, time; cosim.run(sys.argv[1], overrides={'period.days': 1}); t = time.time(); "
    command = [sys.executable, "-c", code + "cosim.run(sys.argv[1]); print(time.time() - t)", scenario_file]
    seconds = []
    for count in (1, 2):
        runs = [subprocess.Popen(command, stdout=subprocess.PIPE, env=ONE_THREAD) for _ in range(count)]
        seconds.append(max(float(run.communicate()[0]) for run in runs))
    return 2 * seconds[0] / seconds[1]


@contextmanager
def cluster(workers, has_profiler=False):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"],
    )
    commands = [["scheduler", f"--port={port}"], *[["worker", address, "--nthreads=1", "--no-nanny"]] * workers]
    settings = ONE_THREAD | {"DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": str(has_profiler)}
    family = [
        psutil.Popen([sys.executable, "-m", "dask", *one, *local], stderr=subprocess.DEVNULL, env=settings)
        for one in commands
    ]
    try:
        yield address, [psutil.Process(), *family]
    finally:
        for process in family:
            process.kill()
            process.wait()


def timed(scenario, count, address, **options):
    started = time.perf_counter()
    result = cosim.sweep(scenario, {"controller.seed": range(count)}, study="run", scheduler=address, **options)
    assert not result.failures
    return time.perf_counter() - started


def speed(month, folder):
    (folder / "month.toml").write_text(as_toml(month))
    print(f"two unrelated processes: {machines_own_ratio(folder / 'month.toml'):.2f} times as fast as one")
    seconds = {}
    for workers in (1, 2):
        with cluster(workers) as (address, _):
            timed(month, 4, address, overrides={"period.days": 1})  # so that every worker has imported cosim
            seconds[workers] = timed(month, 8, address)
    print(
        f"8 replayed months under MPC: {seconds[1]:.0f} s on one worker, "
        f"{seconds[1] / seconds[2]:.2f} times as fast on two"
    )


def memory(month, out, has_profiler):
    sizes_mb = {}
    with cluster(1, has_profiler) as (address, family):

        def note(label, done, steps):
            if done in (SETTLED_CASES, SMALL_CASES):
                sizes_mb[done] = np.array([process.memory_info().rss / 1e6 for process in family])

        small = {"period.days": 1, "controller.name": "hold-limit", "site.grid_limit_kw": 700}
        seconds = timed(month, SMALL_CASES, address, overrides=small, progress=note, out=out)
    growth_mb = (sizes_mb[SMALL_CASES] - sizes_mb[SETTLED_CASES]) * 100 / (SMALL_CASES - SETTLED_CASES)
    kept_kb = sum(path.stat().st_size for path in out.glob(".cosim-cases/*/*")) / SMALL_CASES / 1000
    print(
        f"{SMALL_CASES} one-day cases {'with' if has_profiler else 'without'} Dask's profiler: {seconds:.0f} s, "
        f"{kept_kb:.1f} kB each on disk. MB per 100 cases in the client, scheduler and worker: {growth_mb.round(1)}"
    )


def main(folder):
    times = pd.date_range("2017-06-24", periods=96 * 38, freq="15min", name="time")
    pd.DataFrame({"load_kw": 500 + 300 * np.sin(np.arange(len(times)) * np.pi / 48)}, times).to_csv(folder / "load.csv")
    month = cosim.load_scenario(
        "office-chicago", {"building": {"emulator": "replay", "load": str(folder / "load.csv")}, "ice": None}
    )
    if sys.argv[1:] != ["memory"]:
        speed(month, folder)
    for has_profiler in (True, False):
        memory(month, folder / f"out-{has_profiler}", has_profiler)


with tempfile.TemporaryDirectory() as scratch:
    main(Path(scratch))
