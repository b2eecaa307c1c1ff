import pandas as pd
import pytest

import cosim
from cosim.studies.bench.scores import COLUMNS, scores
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
