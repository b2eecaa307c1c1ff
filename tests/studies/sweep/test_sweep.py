import itertools
import json
import subprocess
import sys
import threading
import time
from dataclasses import replace

import pandas as pd
import pytest
import tomli_w
from clusters import cluster
from helpers import LOSSLESS, by_hour, cosim_command, replay

import cosim
from cosim.loop.case import Case
from cosim.studies.sweep.differences import paired_differences

# It logs each run, can kill its own process, and moves as much as it may from the cheap hours to the dear ones.
CONTROLLER = """
import os, time
from cosim import Action

class Shifter:
    uses_forecast = False

    def __init__(self, setup):
        options, size = setup.settings.options, setup.plant.battery.energy_kwh
        with open(options["log"], "a") as log:
            print(size, os.getpid(), file=log)
        time.sleep(options.get("pause_s", 0))
        if size == options.get("fatal_kwh"):
            os._exit(9)
        if size == options.get("kills_once_kwh") and not os.path.exists(options["log"] + ".killed"):
            os.mkdir(options["log"] + ".killed")
            os.kill(os.getpid(), 9)

    def control(self, observation):
        return Action(battery_kw=99 if observation.time.hour < 12 else -99)
"""


@pytest.fixture
def site(tmp_path):
    """Each kWh of battery takes $0.20 off a bill of $360."""
    (tmp_path / "shifter.py").write_text(CONTROLLER)
    table = replay(
        tmp_path,
        [100] * 24,
        tariff={"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)},
        battery={"energy_kwh": 1, "power_kw": 99, "initial_soc": 0} | LOSSLESS,
        controller={"name": str(tmp_path / "shifter.py"), "options": {"log": f"{tmp_path}/runs.log"}},
    )
    (tmp_path / "site.toml").write_text(tomli_w.dumps(table))
    return tmp_path / "site.toml"


def runs(site):
    return [float(line.split()[0]) for line in (site.parent / "runs.log").read_text().splitlines()]


@pytest.mark.slow
def test_failed_cases_stop_no_other_and_set_the_exit_status(site, tmp_path, open_report):
    arguments = ["--study=run", "--vary=battery.energy_kwh=10,-1,20,30", "--set=controller.options.fatal_kwh=20"]
    done = cosim_command("sweep", site, *arguments, "--out", tmp_path / "out")
    assert done.returncode == 1, done.stderr
    table = pd.read_csv(tmp_path / "out/cases.csv")
    assert table["bill_usd"].dropna().tolist() == pytest.approx([358, 354])
    assert "greater than or equal to 0" in table["error"][1]
    assert "killed" in table["error"][2]
    assert "2 of 4 cases finished" in open_report(tmp_path / "out/report.html").inner_text("body")


@pytest.mark.slow
def test_after_kill_9_no_finished_case_runs_again(site, tmp_path):
    (tmp_path / "cases.toml").write_text("".join(f"[[case]]\nbattery.energy_kwh = {kwh}\n" for kwh in range(1, 9)))
    arguments = [
        "sweep",
        site,
        "--study=run",
        "--cases",
        tmp_path / "cases.toml",
        "--workers=1",
        "--out",
        tmp_path / "out",
    ]
    arguments.append("--set=controller.options.pause_s=0.2")
    with subprocess.Popen([sys.executable, "-m", "cosim", *arguments], stderr=subprocess.DEVNULL) as first:
        while len(list(tmp_path.glob("out/.cosim-cases/**/*.json"))) < 3 and first.poll() is None:
            time.sleep(0.02)
        first.kill()
    finished = len(list(tmp_path.glob("out/.cosim-cases/**/*.json")))
    assert cosim_command(*arguments, "--resume").returncode == 0
    assert 3 <= json.loads((tmp_path / "out/summary.json").read_text())["reused"] == finished < 8
    assert [runs(site).count(kwh) for kwh in range(1, finished + 1)] == [1] * finished
    assert pd.read_csv(tmp_path / "out/cases.csv")["bill_usd"].tolist() == pytest.approx(
        [360 - 0.2 * kwh for kwh in range(1, 9)]
    )


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_dies(site, tmp_path_factory):
    grid, options = {"battery.energy_kwh": range(10, 70, 10)}, {"controllers": str(site.parent / "shifter.py")}
    local = cosim.sweep(site, grid, options=options, workers=1)
    with cluster(tmp_path_factory.mktemp("elsewhere")) as (address, processes):
        remote = cosim.sweep(
            site, grid, options=options, scheduler=address, overrides={"controller.options.kills_once_kwh": 30}
        )
        assert sorted(str(process.poll()) for process in processes) == ["-9", "None", "None"]
    pd.testing.assert_frame_equal(*(one.table.drop(columns=["wall_s", "case_wall_s"]) for one in (local, remote)))
    assert remote.differences["difference"].tolist() == pytest.approx([-2, -4, -6, -8, -10, -12])


@pytest.mark.slow
def test_on_a_cluster_a_case_that_kills_its_worker_fails_alone(site, tmp_path_factory):
    """Dask blames every case that the worker held, and is told here to give up on those at once."""
    with cluster(tmp_path_factory.mktemp("elsewhere"), workers=1, allowed_failures=0) as (address, processes):

        def restart_a_dead_worker(stop):
            while not stop.wait(0.05):
                if processes[-1].poll() is not None:
                    processes.append(subprocess.Popen(processes[-1].args, stderr=subprocess.DEVNULL))

        nanny = threading.Thread(target=restart_a_dead_worker, args=(stop := threading.Event(),))
        nanny.start()
        try:
            grid, fatal = {"battery.energy_kwh": [20, 10, 30]}, {"controller.options.fatal_kwh": 20}
            result = cosim.sweep(site, grid, study="run", scheduler=address, overrides=fatal)
        finally:
            stop.set()
            nanny.join()
    assert list(result.failures) == [0]
    assert result.table["bill_usd"].tolist()[1:] == pytest.approx([358, 354])


@pytest.mark.parametrize(
    ("grid", "cases", "words"),
    [
        ({"controller.seed": range(10**9)}, None, "1,000,000,000 cases"),
        ({"controller.seed": range(10**30)}, None, r"10\^18 or more"),
        ({f"controller.options.k{axis}": [0, 1] for axis in range(30)}, None, "1,073,741,824 cases"),
        ({"controller.seed": range(1000)}, [{"battery.power_kw": 1}] * 1000, "1,000,000 cases"),
        ({}, itertools.repeat({"controller.seed": 1}), "200,001 cases"),
    ],
    ids=["a billion", "past a machine word", "many axes", "cases times seeds", "endless cases"],
)
def test_too_many_cases_are_refused_at_once(site, grid, cases, words):
    with pytest.raises(cosim.InputError, match=f"{words}.*limit is 200,000"):
        cosim.sweep(site, grid, cases)


@pytest.mark.slow
def test_a_huge_range_is_refused_on_the_command_line(site, tmp_path):
    done = cosim_command("sweep", site, "--vary=controller.seed=1..1000000000000", "--out", tmp_path / "out")
    assert (done.returncode, "1,000,000,000,000 cases" in " ".join(done.stderr.split())) == (2, True)


def test_very_many_values_are_each_compared_with_the_first():
    table = pd.DataFrame({"size": range(60), "usd": range(0, 120, 2)})
    assert paired_differences(table, ["size"], "size", "usd")["difference"].tolist() == list(range(2, 120, 2))


def test_a_zone_warning_hides_none_of_the_emulators_own(tmp_path):
    table = replay(tmp_path, [100] * 24, site={"weather": "chicago", "time_zone": "America/Denver"})
    case = Case.prepare(cosim.load_scenario(table))
    warnings = replace(case, survey=replace(case.survey, warnings=("The model was upgraded.",))).input_warnings
    assert [one[:24] for one in warnings[-2:]] == ["The site's standard time", "The model was upgraded."]


def test_a_bundle_needs_none_of_the_original_files(site, tmp_path_factory):
    from cosim.inputs.bundle import CaseBundle

    bundle = CaseBundle.of(cosim.load_scenario(site))
    for name in ("load.csv", "shifter.py"):
        (site.parent / name).unlink()
    assert cosim.run(bundle.unpack(tmp_path_factory.mktemp("worker"))[0]).table["bill_usd"].item() == pytest.approx(
        359.8
    )


def test_an_interval_by_hand():
    # Differences of 1, 2 and 6: mean 3, standard deviation sqrt(7), and t = 4.303 at two degrees of freedom.
    table = pd.DataFrame(
        {"controller.seed": [0, 1, 2] * 2, "controller": list("aaabbb"), "usd": [50, 90, 70, 51, 92, 76]}
    )
    row = paired_differences(table, ["controller.seed", "controller"], "controller", "usd").iloc[0]
    assert [row["low"], row["high"]] == pytest.approx([3 - 6.572, 3 + 6.572], abs=1e-3)


def test_a_misspelt_key_is_bad_input(site):
    with pytest.raises(cosim.InputError, match="Did you mean 'energy_kwh'"):
        cosim.sweep(site, {"battery.energy_kw": [1, 2]})
