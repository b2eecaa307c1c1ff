"""A result folder opens again with all its figures, whether the release or today's code wrote it."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cosim
from cosim import InputError
from release.saved import STUDIES, write_load

ARCHIVES = {path.stem: zipfile.Path(path) for path in sorted(Path(__file__).parent.glob("saved-*.zip"))}
STORED = [(stem, folder.name) for stem, root in ARCHIVES.items() for folder in root.iterdir() if folder.is_dir()]


@pytest.fixture
def released(tmp_path, request):
    ARCHIVES[getattr(request, "param", "saved-2ea4e09")].root.extractall(tmp_path)
    return tmp_path


def assert_same_numbers(found, expected):
    assert len(expected.columns)
    known = expected.dropna(axis=1, how="all")
    np.testing.assert_allclose(found[known.columns].astype(float), known.astype(float), rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("released", "name"), STORED, indirect=["released"])
def test_a_folder_of_the_release_opens_whole(released, name):
    saved = cosim.load_result(released / name)
    assert_same_numbers(saved.table, pd.read_csv(released / f"{name}.csv"))
    assert saved.summary == json.loads((released / name / "summary.json").read_text())
    assert len(saved.tables) + len(saved.timeseries) == len(list((released / name).rglob("*.csv")))
    assert len(saved.figures) == (released / name / "report.html").read_text().count('<div class="figure">')
    assert all(figure.data for figure in saved.figures.values())
    assert saved.scenario.format == 1
    assert "<table" in saved._repr_html_()


def test_its_runs_keep_their_labels_and_its_scenario_runs_again(released):
    saved = cosim.load_result(released / "compare")
    assert list(saved.timeseries) == list(saved.table.index) == ["baseline", "=rule", "mpc:6"]
    assert saved.timeseries["baseline"]["grid_kw"]["2017-07-31 13:00"] == 600
    assert "savings" in saved.figures
    again = cosim.run(saved.scenario, "baseline").table
    assert again["bill_usd"].item() == pytest.approx(saved.table["bill_usd"]["baseline"])


@pytest.mark.slow
@pytest.mark.parametrize("name", STUDIES)
def test_todays_folder_gives_back_the_result(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    write_load(tmp_path)
    result = STUDIES[name](out="out")
    (tmp_path / "out" / "mine.csv").write_text("not;ours")
    saved = cosim.load_result("out")
    assert saved.table.index.tolist() == result.table.index.tolist()
    assert_same_numbers(saved.table, result.table.select_dtypes("number"))
    assert list(saved.figures) == list(result.figures)
    page = result.page()
    assert page.title != page.name
    assert result._repr_html_().count("<tr>") == 1 + len(page.table.rows)


@pytest.mark.parametrize(
    ("file", "change", "said"),
    [
        ("summary.json", None, "no study has finished"),
        ("summary.json", lambda text: text[:100], "not valid JSON"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2'), "Upgrade cosim"),
        ("summary.json", lambda text: text.replace('"runs"', '"walks"'), "not whole"),
        ("baseline/timeseries.csv", None, "no such file"),
        ("baseline/timeseries.csv", lambda text: text.replace(",", ";"), "spreadsheet"),
        ("baseline/timeseries.csv", lambda text: text.replace("2017-07-31", "31/07/2017"), "spreadsheet"),
        ("baseline/timeseries.csv", lambda text: text.replace(",600,", ",#N/A,"), "'grid_kw' holds text"),
    ],
)
def test_a_damaged_folder_is_refused_with_the_cause(released, file, change, said):
    path = released / "compare" / file
    path.write_text(change(path.read_text())) if change else path.unlink()
    with pytest.raises(InputError, match=said):
        cosim.load_result(released / "compare")


def test_a_file_that_was_edited_is_named_in_a_warning(released, caplog):
    path = released / "compare" / "baseline" / "timeseries.csv"
    cosim.load_result(released / "compare")
    assert "timeseries.csv" not in caplog.text
    path.write_text(path.read_text().replace(",600,", ",500,") + ",,\n")
    assert len(cosim.load_result(released / "compare").timeseries["baseline"]) == 48
    assert "baseline/timeseries.csv" in caplog.text
