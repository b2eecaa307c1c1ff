import json
import os
import signal
import subprocess
import sys
import time
from functools import partial

import pandas as pd
import psutil
import pytest
import tomli_w
from helpers import STORAGE, cosim_command, office_like, replay

import cosim


@pytest.fixture
def site(tmp_path):
    scenario = replay(tmp_path, *office_like(9), history_days=7, controller={"forecast": "learned"}, **STORAGE)
    (tmp_path / "site.toml").write_text(tomli_w.dumps(scenario))
    return tmp_path


@pytest.mark.slow
def test_a_new_users_first_commands(site):
    assert "office-chicago" in cosim_command("list").stdout
    assert cosim_command("new", "mine.py", cwd=site).returncode == 0
    assert "60-minute steps" in cosim_command("check", "site.toml", cwd=site).stdout
    controllers = "mine.py,mpc,mpc:forecast=perfect"
    done = cosim_command("compare", "site.toml", "--controllers", controllers, "--set", "battery.power_kw=99", cwd=site)
    assert done.returncode == 0, done.stderr
    assert "given a perfect forecast" in done.stdout

    out = site / "results" / "site-compare"
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["format"], list(summary["runs"])) == (1, ["baseline", "mine", "mpc", "mpc:forecast=perfect"])
    mine, series = summary["runs"]["mine"], pd.read_csv(out / "mine" / "timeseries.csv")
    assert series["battery_kw"].max() == 99
    bill_usd = series["grid_kw"] @ series["price_usd_per_kwh"] + 15 * series["grid_kw"].max()
    assert mine["bill_usd"] == pytest.approx(bill_usd)
    baseline_usd = summary["runs"]["baseline"]["bill_usd"]
    assert mine["savings_usd"] == pytest.approx(baseline_usd - bill_usd - mine["end_state_usd"], abs=1e-4)
    idle_usd, ideal_usd = summary["equipment_savings_usd"], summary["ideal"]["savings_usd"]
    assert mine["capture"] == pytest.approx((mine["savings_usd"] - idle_usd) / (ideal_usd - idle_usd))
    assert cosim.run(out / "scenario.toml").table["bill_usd"]["mpc"] == summary["runs"]["mpc"]["bill_usd"]


def test_help_imports_nothing_heavy():
    code = "import sys, cosim.cli.main; print([m for m in ('numpy', 'pydantic', 'cvxpy') if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_bad_input_exits_with_2_and_no_traceback(site):
    (site / "bad.toml").write_text("[tariff]\nenergy_usd_per_kwh = \n")
    done = cosim_command("run", "bad.toml", cwd=site)
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)
    assert "bad.toml" in done.stderr
    assert "line 2" in done.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "last_line", "message"),
    [
        ("run", "return 1 / 0", 'mine.py", line 5'),
        ("compare", "return Action(ice_kw=float('nan'))", "ice_kw = nan"),
        ("run", "return 5", "not an Action"),
        ("run", "raise SystemExit", "SystemExit"),
    ],
)
def test_a_failing_controller_stops_the_run_and_keeps_its_steps(site, command, last_line, message):
    source = (
        f"from cosim import Action\ndef control(o):\n    if o.step < 7:\n        return Action()\n    {last_line}\n"
    )
    (site / "mine.py").write_text(source)
    option = "--controller" if command == "run" else "--controllers"
    done = cosim_command(command, "site.toml", option, "mine.py", "--out", "out", cwd=site)
    assert done.returncode == 1
    assert "step 7 (2017-07-03 07:00)" in done.stderr
    assert message in done.stderr
    assert len(pd.read_csv(site / "out" / "mine" / "timeseries.partial.csv")) == 7
    assert not (site / "out" / "summary.json").exists()


def test_a_controller_class_gets_its_options(site):
    (site / "mine.py").write_text(
        "class Mine:\n"
        "    def __init__(self, setup): self.kw = setup.settings.options['kw']\n"
        "    def control(self, observation): return {'battery_kw': self.kw}\n"
    )
    result = cosim.run(site / "site.toml", f"{site / 'mine.py'}:kw=7")
    assert result.timeseries["mine:kw=7"]["battery_kw"].iloc[0] == 7


def test_out_replaces_our_files_and_no_others(site):
    out = site / "out"
    cosim.run(site / "site.toml", "storage-priority", out=out)
    (out / "notes.txt").write_text("mine")
    cosim.run(site / "site.toml", "baseline", out=out)
    assert not (out / "storage-priority").exists()
    assert (out / "notes.txt").read_text() == "mine"
    (out / "scenario.toml").write_text("edited")
    with pytest.raises(cosim.InputError, match=r"scenario\.toml would be overwritten"):
        cosim.run(site / "site.toml", out=out)
    assert (out / "scenario.toml").read_text() == "edited"
    with pytest.raises(cosim.InputError, match="not a folder"):
        cosim.run(site / "site.toml", out=out / "notes.txt")
    with pytest.raises(cosim.InputError, match="exists already"):
        cosim.new(site / "site.toml")


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_comparison_leaves_nothing_behind(tmp_path, ending):
    cosim.check("office-chicago")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    command = [sys.executable, "-m", "cosim", "compare", "office-chicago", "--out", tmp_path / "out", "--workers", "2"]
    # Tests that run in the background would otherwise pass on an ignored Ctrl-C.
    hear_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    environment = os.environ | {"TMPDIR": str(scratch)}
    with psutil.Popen(command, env=environment, stderr=subprocess.DEVNULL, preexec_fn=hear_ctrl_c) as process:
        while len(list(scratch.rglob("eplusout.err"))) < 2:
            assert process.poll() is None
            time.sleep(0.1)
        family = process.children(recursive=True)
        process.send_signal(ending)
        assert process.wait(30) != 0
    _, alive = psutil.wait_procs(family, timeout=1)
    deadline = time.monotonic() + 40
    while alive and time.monotonic() < deadline:
        alive = [child for child in psutil.wait_procs(alive, timeout=0.5)[1] if child.status() != psutil.STATUS_ZOMBIE]
    assert alive == []
    assert not (tmp_path / "out").exists()
    assert list(scratch.glob("cosim-*")) == []
