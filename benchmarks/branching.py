"""The office's second reset against its first, and what a thousand snapshots and restores leave behind."""

import gc
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import median

import psutil

from cosim.gym import StorageEnv

ROUNDS = 1000


def timed_s(function, *arguments):
    started = time.perf_counter()
    function(*arguments)
    return time.perf_counter() - started


def in_use(folder):
    """Memory that processes share is counted once."""
    gc.collect()
    family, size_mb = psutil.Process().children(recursive=True), 0.0
    for process in (psutil.Process(), *family):
        with suppress(psutil.Error):
            size_mb += process.memory_full_info().pss / 1e6
    files, descriptors = sum(1 for _ in Path(folder).rglob("*")), psutil.Process().num_fds()
    return f"{size_mb:.0f} MB, {len(family)} processes, {files} files, {descriptors} descriptors"


with tempfile.TemporaryDirectory() as tempfile.tempdir:
    env = StorageEnv("office-chicago")
    print(f"before the first reset: {in_use(tempfile.tempdir)}")
    first_s, second_s, *later_s = (timed_s(env.reset) for _ in range(12))
    print(f"first reset {first_s:.1f} s, second {1000 * second_s:.0f} ms: {first_s / second_s:.0f} times faster")
    print(f"the slowest of ten more: {first_s / max(later_s):.0f} times faster")

    # A run that moves on shares less and less memory with the episode's start, with or without snapshots.
    for keeps_them, moves_on in ((False, False), (False, True), (True, True)):
        print(f"snapshots are {'kept' if keeps_them else 'dropped'}, and the run {'moves on' if moves_on else 'stays'}")
        env.reset()
        kept, snapshots_s, restores_s = [], [], []
        for number in range(1, ROUNDS + 1):
            if not moves_on:
                env.reset()
            env.step(env.action_space.sample())
            snapshots_s.append(timed_s(lambda kept=kept: kept.append(env.snapshot())))
            env.step(env.action_space.sample())
            restores_s.append(timed_s(env.restore, kept[-1] if keeps_them else kept.pop()))
            if number in (ROUNDS // 10, ROUNDS // 2, ROUNDS):
                time.sleep(0.2)  # for the last processes to end
                print(f"after {number} snapshots: {in_use(tempfile.tempdir)}")
        print(f"a snapshot takes {1000 * median(snapshots_s):.0f} ms, and a restore {1000 * median(restores_s):.0f} ms")
    env.reset()
    for _ in range(ROUNDS):
        env.step(env.action_space.sample())
    kept.clear()
    time.sleep(0.2)
    print(f"after {ROUNDS} steps without a snapshot: {in_use(tempfile.tempdir)}")
    env.close()
    print(f"after close: {in_use(tempfile.tempdir)}")
