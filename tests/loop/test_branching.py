"""A run that is branched or restored must equal, bit for bit, one that never was."""

import gc
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import time

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import STORAGE, office_like, replay
from small_plant import SHED

import cosim
from cosim import InputError, RunError, registry
from cosim.emulators.replay import Replay
from cosim.energyplus.process import EngineProcess
from cosim.gym import StorageEnv, as_controller
from cosim.loop.trail import MOST_LIVE_SNAPSHOTS

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="EnergyPlus is copied only on Linux")

MONTHS_END = {"period.start": "2017-07-31", "period.days": 2, "period.history_days": 1, "period.step_minutes": 60}
AGEING = {"replacement_usd_per_kwh": 300}
BATTERY = {"battery_kw": (-30, 30)}


def shed(folder):
    """Its plugs follow a file in which no two hours of the year are alike, and its air has a memory."""
    (folder / "use.csv").write_text("\n".join(f"{hour / 8760:.6f}" for hour in range(8760)))
    more = """Schedule:File, Use, , use.csv, 1, 0;
    Schedule:Constant, Heating, , 0;
    ElectricEquipment, Heater, Büro, Heating, EquipmentLevel, 5000;"""
    (folder / "shed.idf").write_text(SHED + more, "utf-8")
    heater = {"type": "Schedule:Constant", "control": "Schedule Value", "key": "Heating"}
    air = {"variable": "Zone Mean Air Temperature", "key": "Büro"}
    building = {"emulator": "idf", "file": str(folder / "shed.idf")}
    return {
        "site": {"weather": "chicago"},
        "building": building | {"actuators": {"heater": heater}, "sensors": {"air_c": air}},
        "tariff": STORAGE["tariff"],
        "battery": {"energy_kwh": 20, "power_kw": 5},
    }


def site(name, folder):
    """The arguments of an environment."""
    if name == "office":
        controls = {"battery_kw": (-500, 500), "ice_kw": (-900, 400), "cooling_setpoint_c": (22, 25)}
        return "office-chicago", MONTHS_END, controls
    if name in ("container", "container at new year"):
        moved = {"period.start": "2017-12-31"} if "year" in name else {}
        return "container-chicago", MONTHS_END | moved | {"battery.ageing": AGEING}, BATTERY
    if name == "idf":
        return shed(folder), MONTHS_END, BATTERY | {"heater": (0, 1)}
    if name == "campus":
        return "campus", MONTHS_END, None
    table = replay(folder, *office_like(10), start="2017-07-31", history_days=8, **STORAGE)
    return table, {"controller.forecast": "learned"}, None


def actions(env, seed, steps=48):
    return np.random.default_rng(seed).uniform(-1, 1, (steps, *env.action_space.shape))


def play(env, some_actions):
    return [(seen.tolist(), *rest) for seen, *rest in map(env.step, some_actions)]


def figures(result):
    (run,) = result.summary["runs"].values()
    return {name: value for name, value in run.items() if name not in ("wall_s", "timeseries")}


def repeated_steps(env):
    return env._now.episode.simulation.trail.repeated_steps


def check_branches(scenario, overrides, controls):
    """Returns how many steps had to be repeated."""
    env = StorageEnv(scenario, overrides, controls)
    ours, others = actions(env, 1), actions(env, 2)
    queue = iter(ours)
    straight = cosim.run(scenario, as_controller(lambda seen: next(queue), controls), overrides=overrides)

    first_seen, _ = env.reset(seed=0)
    unbranched = play(env, ours)
    env.reset(seed=5)
    play(env, others[:3])
    assert env.reset(seed=0)[0].tolist() == first_seen.tolist()
    branched = play(env, ours[:20])
    evening = env.snapshot()
    detour = play(env, others[20:])  # to the episode's end
    assert env.restore(evening)[0].tolist() == branched[-1][0]
    branched += play(env, ours[20:30])
    next_month = env.snapshot()
    env.restore(evening)
    assert play(env, others[20:33]) == detour[:13]
    env.restore(next_month)
    branched += play(env, ours[30:])

    assert branched == unbranched
    assert detour != unbranched[20:]
    pd.testing.assert_frame_equal(env.result().timeseries["outside"], straight.timeseries["policy"], check_exact=True)
    assert figures(env.result()) == figures(straight)  # with the engine's own daily totals, from its output file
    env.close()
    return repeated_steps(env)


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("name", ["office", "container", "container at new year", "idf", "replay", "campus"])
def test_a_branched_run_equals_an_unbranched_one(name, tmp_path):
    assert check_branches(*site(name, tmp_path)) == 0


@pytest.mark.slow
def test_without_fork_a_restore_repeats_the_steps(tmp_path, monkeypatch):
    for module in ("process", "shared_history"):
        monkeypatch.setattr(f"cosim.energyplus.{module}.can_fork", lambda: False)
    # Two resets repeat the day of history. The restores go to hours 20, 20 and 30 after it.
    assert check_branches(*site("idf", tmp_path)) == 2 * 24 + 44 + 44 + 54


def use_emulator(monkeypatch, emulator):
    find = registry.find
    monkeypatch.setattr(registry, "find", lambda kind, name: emulator if kind == "emulator" else find(kind, name))


def test_a_subclass_is_not_restored_by_the_snapshot_that_it_inherits(tmp_path, monkeypatch):
    class Drifting(Replay):
        def start(self, *arguments):
            super().start(*arguments)
            self.hidden = {"steps": [0]}

        def step(self, command):
            self.hidden["steps"][0] += 1
            return cosim.Reading(**vars(super().step(command)) | {"building_kw": 500.0 + self.hidden["steps"][0]})

    use_emulator(monkeypatch, Drifting)
    assert check_branches(*site("replay", tmp_path)) > 0


def test_an_emulator_that_does_not_repeat_itself_is_reset_but_not_restored(tmp_path, monkeypatch):
    random = np.random.default_rng(0)

    class Noisy(Replay):
        def step(self, command):
            return cosim.Reading(**vars(super().step(command)) | {"building_kw": random.uniform(400, 500)})

    use_emulator(monkeypatch, Noisy)
    env = StorageEnv(*site("replay", tmp_path))
    assert env.reset(seed=0)[0].tolist() != env.reset(seed=0)[0].tolist()
    snapshot = env.snapshot()
    play(env, actions(env, 0, 1))
    with pytest.raises(
        RunError, match="in step 0 since its start, the emulator answered the same commands differently"
    ):
        env.restore(snapshot)
    with pytest.raises(RunError, match="No episode is running"):
        play(env, actions(env, 0, 1))


FORECASTER = """
import numpy as np
import {module}

class Counting:
    def __init__(self, setup):
        self.calls, self.random, self.weather = [], np.random.default_rng(setup.seed), setup.weather_forecast
        self.extra = {extra}

    def predict(self, past, steps):
        self.calls.append(steps)
        return {{"other_kw": len(self.calls) + self.random.uniform(size=steps) + self.weather(steps)["drybulb_c"]}}
"""


def test_a_users_forecaster_is_restored_with_its_random_numbers(tmp_path):
    (file := tmp_path / "counting.py").write_text(FORECASTER.format(module="os", extra="None"))
    table, *_ = site("replay", tmp_path)
    assert check_branches(table, {"controller.forecast": str(file)}, None) == 0

    file.write_text(FORECASTER.format(module="threading", extra="threading.Lock()"))
    env = StorageEnv(table, {"controller.forecast": str(file)})
    env.reset(), env.reset()
    with pytest.raises(RunError, match=r"must copy the forecaster .*counting.py.*lock.*__deepcopy__"):
        env.snapshot()


def test_a_snapshot_outlasts_resets_and_holds_the_random_generator(tmp_path):
    env = StorageEnv(*site("replay", tmp_path))
    env.reset(seed=3)
    play(env, actions(env, 0, 5))
    snapshot = env.snapshot()
    expected = play(env, actions(env, 1, 30)), env.reset()[0].tolist()
    env.close()
    env.restore(snapshot)
    assert (play(env, actions(env, 1, 30)), env.reset()[0].tolist()) == expected
    assert repr(snapshot) == "Snapshot at 2017-07-31 05:00"


def test_a_result_is_untouched_by_later_episodes(tmp_path):
    env = StorageEnv(*site("replay", tmp_path))
    env.reset(seed=0), play(env, actions(env, 0))
    result = env.result()
    before = pickle.dumps(result._runs)
    env.reset(seed=1), play(env, actions(env, 1))
    assert pickle.dumps(result._runs) == before


def test_what_is_no_snapshot_of_this_environment_is_refused(tmp_path):
    env, other = (StorageEnv(*site("replay", tmp_path)) for _ in range(2))
    with pytest.raises(RunError, match="Call reset"):
        env.snapshot()
    env.reset(), other.reset()
    for wrong in (other.snapshot(), None, 3):
        with pytest.raises(InputError, match="what this environment's snapshot"):
            env.restore(wrong)
    with pytest.raises(RunError, match="cannot be pickled"):
        pickle.dumps(env.snapshot())
    assert len(play(env, actions(env, 0))) == 48


def soon(condition):
    deadline_s = time.monotonic() + 10
    while not condition() and time.monotonic() < deadline_s:
        time.sleep(0.02)
    return condition()


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder, with a path too long to name a socket by."""
    (folder := tmp_path / ("long" * 30)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def engines(folder):
    """Every process that works in the folder, whoever its parent is."""
    return [one for one in psutil.process_iter(["cwd"]) if (one.info["cwd"] or "").startswith(str(folder))]


@pytest.mark.slow
@linux_only
def test_live_snapshots_are_limited_and_end_with_their_owner(tmp_path, scratch):
    children = set(psutil.Process().children(recursive=True))
    env = StorageEnv(*site("idf", tmp_path))
    env.reset(seed=0)
    steps, snapshots = [], []
    for action in actions(env, 0, 40):
        snapshots.append(env.snapshot())
        steps += play(env, [action])
    running_and_start = 2
    assert soon(lambda: len(engines(scratch)) == MOST_LIVE_SNAPSHOTS + running_and_start)

    env.restore(snapshots[10])  # no longer live, so it is reached from the start
    assert (play(env, actions(env, 0, 40)[10:]), repeated_steps(env)) == (steps[10:], 10)
    for process in engines(scratch):  # as a lack of memory might
        process.kill()
    env.restore(snapshots[39])
    assert play(env, actions(env, 0, 40)[39:]) == steps[39:]

    del snapshots[:39]
    assert soon(lambda: len(engines(scratch)) == 2)
    env.close()
    assert list(scratch.iterdir()) == []
    assert set(psutil.Process().children(recursive=True)) <= children


@linux_only
def test_a_dropped_environment_leaves_nothing(tmp_path, scratch):
    env = StorageEnv(*site("idf", tmp_path))
    env.reset(), env.reset()
    assert len(engines(scratch)) == 2
    del env
    gc.collect()
    assert (engines(scratch), list(scratch.iterdir())) == ([], [])


OWNER = """
import pickle, sys, time
from cosim.gym import StorageEnv
env = StorageEnv(*pickle.load(sys.stdin.buffer))
env.reset(), env.reset()
kept = [(env.step([0.5, 0.5]), env.snapshot()) for _ in range(3)]
print("ready", flush=True)
time.sleep(60)
"""


@pytest.mark.slow
@linux_only
def test_snapshots_end_when_their_owner_is_killed(tmp_path, scratch):
    command, pipe = [sys.executable, "-c", OWNER], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | {"TMPDIR": str(scratch)}) as owner:
        pickle.dump(site("idf", tmp_path), owner.stdin)
        owner.stdin.flush()
        assert owner.stdout.readline() == b"ready\n"
        family = psutil.Process(owner.pid).children(recursive=True)
        assert len(engines(scratch)) == 5
        owner.send_signal(signal.SIGKILL)
    assert psutil.wait_procs(family, 10)[1] == []
    assert list(scratch.iterdir()) == []


@linux_only
def test_a_branch_that_is_killed_is_an_error(tmp_path, scratch):
    env = StorageEnv(*site("idf", tmp_path))
    env.reset(), env.reset()
    max(engines(scratch), key=lambda process: process.pid).kill()
    with pytest.raises(RunError, match="EnergyPlus crashed or was killed after 24 steps"):
        play(env, actions(env, 0, 1))
    env.reset()
    assert len(play(env, actions(env, 0))) == 48
    env.close()


# A user's code is the one place where a study's workers can be seen from a test.
TELLER = """
import psutil, re
from cosim import Action

def control(observation):
    if observation.step == 0:
        own = [one for one in psutil.Process().children() if re.search(r"energyplus|os.wait", " ".join(one.cmdline()))]
        with open({log!r}, "a") as log:
            print(*(one.pid for one in own), file=log)
    return Action(actuators={{"heater": observation.step % 3 / 2}})
"""


@pytest.mark.slow
@linux_only
@pytest.mark.parametrize("study", ["compare", "compare in one process", "sweep"])
def test_a_study_simulates_its_history_once(study, tmp_path, scratch):
    table, log = shed(tmp_path), tmp_path / "launched.txt"
    (file := tmp_path / "teller.py").write_text(TELLER.format(log=str(log)))
    alone = cosim.run(table, file, overrides=MONTHS_END)
    log.unlink()
    if study == "sweep":
        grid, options = {"battery.energy_kwh": [20, 30], "tariff.demand_usd_per_kw": [15, 9]}, {"controller": file}
        swept = cosim.sweep(table, grid, study="run", options=options, overrides=MONTHS_END, workers=2)
        assert swept.table["bill_usd"].tolist()[::2] == [alone.table["bill_usd"].item()] * 2
    else:
        workers = 2 if study == "compare" else 1
        result = cosim.compare(table, dict.fromkeys("abcd", file), overrides=MONTHS_END, workers=workers)
        for label in "abcd":
            pd.testing.assert_frame_equal(result.timeseries[label], alone.timeseries["teller"], check_exact=True)
    assert len(log.read_text().splitlines()) == 4
    assert len(set(log.read_text().split())) == 1  # of all workers, only the one that came first launched an engine
    assert soon(lambda: engines(scratch) == [])
    assert list(scratch.iterdir()) == []


@pytest.mark.slow
@linux_only
def test_the_office_simulates_one_history_with_its_ice_plant_and_one_without(monkeypatch):
    cosim.check("office-chicago", overrides=MONTHS_END)
    launched, launch = [], EngineProcess.launch
    monkeypatch.setattr(EngineProcess, "launch", lambda files, job: launched.append(job) or launch(files, job))
    rules = ["chiller-priority", "storage-priority", "storage-priority:use=battery"]
    shared = cosim.compare("office-chicago", rules, overrides=MONTHS_END, workers=1).timeseries
    assert sum(bool(job["step_hours"]) for job in launched) == 2

    for rule in rules[1:]:
        alone = cosim.run("office-chicago", rule, overrides=MONTHS_END).timeseries
        pd.testing.assert_frame_equal(shared[rule], alone[rule], check_exact=True)
