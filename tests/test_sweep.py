import json
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pandas as pd
import pytest
import tomli_w
from helpers import LOSSLESS, by_hour, cosim_command, replay

import cosim
from cosim.inputs.bundle import CaseBundle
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


def test_failed_cases_stop_no_other_and_set_the_exit_status(site, tmp_path, open_report):
    arguments = ["--study=run", "--vary=battery.energy_kwh=10,-1,20,30", "--set=controller.options.fatal_kwh=20"]
    done = cosim_command("sweep", site, *arguments, "--out", tmp_path / "out")
    assert done.returncode == 1, done.stderr
    table = pd.read_csv(tmp_path / "out/cases.csv")
    assert table["bill_usd"].dropna().tolist() == pytest.approx([358, 354])
    assert "greater than or equal to 0" in table["error"][1]
    assert "killed" in table["error"][2]
    assert "2 of 4 cases finished" in open_report(tmp_path / "out/report.html").inner_text("body")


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
        while len(list(tmp_path.glob("out/.cosim-cases/*/*.json"))) < 3 and first.poll() is None:
            time.sleep(0.02)
        first.kill()
    finished = len(list(tmp_path.glob("out/.cosim-cases/*/*.json")))
    assert cosim_command(*arguments).returncode == 0
    assert 3 <= json.loads((tmp_path / "out/summary.json").read_text())["reused"] == finished < 8
    assert [runs(site).count(kwh) for kwh in range(1, finished + 1)] == [1] * finished
    assert pd.read_csv(tmp_path / "out/cases.csv")["bill_usd"].tolist() == pytest.approx(
        [360 - 0.2 * kwh for kwh in range(1, 9)]
    )


@contextmanager
def cluster(folder):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    commands = [["scheduler", f"--port={port}"], *[["worker", address, "--nthreads=1", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen([*dask, *command, *local], cwd=folder, stderr=subprocess.DEVNULL) for command in commands
    ]
    try:
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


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


def test_a_bundle_needs_none_of_the_original_files(site, tmp_path_factory):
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
