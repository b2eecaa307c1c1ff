import json

import pandas as pd
import pytest

import cosim
from cosim.studies.bench import study
from cosim.studies.bench.scores import COLUMNS, scores, stored_runs
from cosim.studies.bench.suite import months


def test_the_halves_share_no_month_and_the_quick_sample_holds_no_test_month():
    every = months()
    by_half = [{(one.site, one.first_day) for one in every if one.half == half} for half in ("tuning", "test")]
    assert len(by_half[0]) == len(by_half[1]) == 5 * 4 + 4
    assert not by_half[0] & by_half[1]
    assert {one.half for one in every if one.is_quick} == {"tuning"}


def test_a_case_is_scored_by_its_dollars_and_a_controller_by_its_cases():
    saved = {("a", "01"): (10, 100), ("a", "02"): (290, 300), ("b", "01"): (50, 100), ("c", "01"): (90, 100)}
    rows = [
        ["test", "meters", site, "demand", month, "mine", usd, ideal_usd, 30, 0, 0, 15, 60, 30, ""]
        for (site, month), (usd, ideal_usd) in saved.items()
    ]
    score = scores(pd.DataFrame(rows, columns=COLUMNS))["mine"]
    assert (score["median_capture"], score["least_capture"], score["least_month_capture"]) == (0.75, 0.5, 0.1)
    assert (score["cases"], score["battery_cycles_per_day"], score["ms_per_step"]) == (3, 0.5, 2)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"half": "tset"}, "unknown half"),
        ({"quick": True, "half": "test"}, "tuning half"),
        ({"controllers": "mcp"}, "mpc"),
    ],
)
def test_a_slip_is_refused_before_any_run(arguments, said):
    with pytest.raises(cosim.InputError, match=said):
        cosim.bench(**arguments)


def test_the_stored_scores_cover_every_month_with_every_usual_controller():
    every = pd.DataFrame([one.labels for one in months()])
    stored = every.merge(stored_runs())
    assert len(stored) == 3 * len(every) == len(stored.drop_duplicates([*every.columns, "controller"]))
    assert [score["breaches"] for score in scores(stored).values()] == [0, 0, 0]
    assert (stored["savings_usd"] <= stored["ideal_savings_usd"]).all()


@pytest.mark.slow
def test_a_file_is_scored_beside_the_stored_controllers_and_a_second_run_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "months", lambda: [one for one in months() if one.site == "steel"])
    (tmp_path / "idle.py").write_text("import cosim\ndef control(observation):\n    return cosim.Action()\n")
    with (tmp_path / "idle.py").open("a") as file:
        file.write("control.uses_what_if = True\n")
    for reused in (0, 1):
        cosim.bench(
            [tmp_path / "idle.py", "storage-priority"], quick=True, resume=True, out=tmp_path / "out", workers=1
        )
        summary = json.loads((tmp_path / "out" / "summary.json").read_text())
        assert summary["reused"] == reused
    assert [note.split(" on ")[0] for note in summary["notes"]] == ["idle: It tried its actions"]
    idle, rule = summary["scores"].values()
    assert (idle["median_capture"], idle["battery_cycles_per_day"], idle["cases"]) == (0, 0, 1)
    # If this fails, `make reference` is due.
    assert rule["median_capture"] == pytest.approx(summary["reference"]["storage-priority"]["median_capture"], abs=1e-3)


@pytest.mark.slow
def test_without_the_meter_files_the_office_runs_alone_and_that_is_said(tmp_path, monkeypatch, two_day_months):
    monkeypatch.setenv("COSIM_DATA", str(tmp_path))
    monkeypatch.setattr(study, "months", lambda: [one for one in months() if one.site in ("steel", "office-phoenix")])
    result = cosim.bench("chiller-priority", quick=True, workers=1)
    assert list(result.summary["scores"]["chiller-priority"]["parts"]) == ["office"]
    assert "Only the office was run" in result.page().html()
