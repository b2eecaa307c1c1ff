"""Kept cases that ran a user's own code, whose inputs nothing can know."""

import pytest
from helpers import by_hour, replay

import cosim
from cosim.studies.worker import CaseOrder, installation, run_on_worker

LIMIT = """
import os
from cosim import Action
def control(observation):
    return Action(battery_kw=50, grid_limit_kw=float(os.environ["LIMIT_KW"]))
"""


@pytest.fixture
def swept(tmp_path, monkeypatch):
    """Gives the peaks under a controller that reads its limit from the environment, and the count of reused cases."""
    (tmp_path / "limit.py").write_text(LIMIT)
    scenario = replay(tmp_path, by_hour(20, h17_18=100), battery={"energy_kwh": 100, "power_kw": 50})

    def sweep(limit_kw, controller=str(tmp_path / "limit.py"), **options):
        monkeypatch.setenv("LIMIT_KW", str(limit_kw))
        options |= {"study": "run", "options": {"controller": controller}, "out": tmp_path / "out", "workers": 1}
        result = cosim.sweep(scenario, {"battery.energy_kwh": [100, 200]}, **options)
        return result.table["peak_kw"].tolist(), result.summary["reused"]

    return sweep


def stop_after_one(label, done, cases):
    if label == "cases" and done == 1:
        raise KeyboardInterrupt


@pytest.mark.slow
def test_they_are_reused_only_when_asked(swept, caplog):
    assert swept(90) == ([90, 90], 0)
    assert "--resume" not in caplog.text
    assert swept(60) == ([60, 60], 0)
    assert "2 kept case(s) ran your own code" in caplog.text
    assert swept(60, resume=True) == ([60, 60], 2)


@pytest.mark.slow
def test_those_of_a_built_in_controller_are_always_reused(swept):
    assert [swept(90, "baseline")[1] for _ in range(2)] == [0, 2]


@pytest.mark.slow
@pytest.mark.parametrize(("resume", "expected"), [(True, ([60, 60], 1)), (False, ([60, 60], 0))])
def test_an_unfinished_studys_are_neither_reused_nor_discarded_unasked(swept, resume, expected):
    swept(90)
    with pytest.raises(KeyboardInterrupt):
        swept(60, progress=stop_after_one)
    with pytest.raises(cosim.InputError, match=r"with 1 finished case.*--resume.*--no-resume"):
        swept(60)
    assert swept(60, resume=resume) == expected


@pytest.mark.parametrize("difference", ["another version of HiGHS", "other plug-ins"])
def test_a_worker_that_differs_is_refused(tmp_path, difference):
    order = CaseOrder.of(cosim.load_scenario(replay(tmp_path, [1] * 24)), {})
    assert "error" not in run_on_worker(lambda *_: {}, order, installation())[0]
    outcome, _ = run_on_worker(lambda *_: {}, order, installation() | {difference: "the client's"})
    assert outcome["error"].startswith(f"This worker has {difference}.")
