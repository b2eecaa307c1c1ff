"""A result is never lost or mixed up, and a project can be moved."""

import errno
import os
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
import tomli_w
from helpers import by_hour, replay

import cosim
from cosim import dataframes
from cosim.cli.main import app
from cosim.cli.terminal import out_folder

IDLE = "from cosim import Action\ndef control(observation):\n    return Action()\n"


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("files_that_fit", range(6))
def test_a_disk_that_fills_at_any_point_leaves_the_earlier_result_whole(tmp_path, monkeypatch, files_that_fit):
    cosim.run(replay(tmp_path, [100] * 24), "baseline", out=tmp_path / "out")
    before, later = contents(tmp_path / "out"), cosim.run(replay(tmp_path, [200] * 24), "storage-priority")
    room, write_bytes = iter(range(files_that_fit)), Path.write_bytes

    def while_there_is_room(path, content):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write_bytes(path, content)

    monkeypatch.setattr(Path, "write_bytes", while_there_is_room)
    with pytest.raises(cosim.RunError, match="No space left"):
        later.save(tmp_path / "out")
    assert contents(tmp_path / "out") == before


def test_two_sites_of_one_name_have_their_own_folders_and_each_keeps_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for site, load_kw in (("north", 100), ("south", 200), ("north", 300)):
        scenario = replay(tmp_path / site, [load_kw] * 24)
        Path(site, "site.toml").write_text(tomli_w.dumps(scenario))
        app(["run", f"{site}/site.toml", "--controller", "baseline"], standalone_mode=False)
    peaks_kw = {path.name: cosim.load_result(path).table["peak_kw"].item() for path in Path("results").iterdir()}
    assert peaks_kw == {"site-run": 300, "site-run-2": 200}


def test_a_folder_that_was_chosen_by_name_is_not_taken_for_another_meter(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cosim.run(replay(tmp_path / "north", [100] * 24), "baseline", out="results/load-size")
    for site, expected in (("south", "load-size-2"), ("north", "load-size")):
        with out_folder(None, f"{site}/load.csv", "size") as folder:
            assert folder.name == expected


def test_a_study_that_is_refused_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(cosim.InputError):
        app(["size", "lost.csv"], standalone_mode=False)
    assert list(tmp_path.iterdir()) == []


def test_a_project_that_is_moved_runs_its_saved_scenario(tmp_path):
    project = tmp_path / "project"
    scenario = replay(project, [100] * 24, tariff={"file": str(project / "rate.toml")})
    (project / "rate.toml").write_text(f"energy_usd_per_kwh = {by_hour(0.1, h0_12=0.2)}")
    (project / "mine.py").write_text(IDLE)
    cosim.run(scenario, str(project / "mine.py"), out=project / "results" / "run")
    assert str(tmp_path) not in (project / "results" / "run" / "scenario.toml").read_text()
    shutil.move(project, tmp_path / "sent")
    again = cosim.run(tmp_path / "sent" / "results" / "run" / "scenario.toml")
    assert again.table["bill_usd"]["mine"] == pytest.approx(1200 * 0.3)


def test_the_oldest_copies_of_dataframes_make_room(tmp_path, monkeypatch):
    monkeypatch.setenv("COSIM_CACHE", str(tmp_path))
    times = pd.date_range("2017-07-03", periods=24, freq="h")

    def kept(load_kw, age_days):
        path = dataframes.as_file(pd.Series(load_kw, times, name="load_kw"), "load")
        os.utime(path, (time.time() - age_days * 86400,) * 2)
        return path

    paths = [kept(100, 31), kept(200, 3), kept(300, 2), kept(400, 1)]
    assert [path.exists() for path in paths] == [False, True, True, True]
    monkeypatch.setattr(dataframes, "_MOST_BYTES", 2.5 * paths[-1].stat().st_size)
    paths.append(kept(500, 0))
    assert [path.parent.exists() for path in paths] == [False, False, False, True, True]
