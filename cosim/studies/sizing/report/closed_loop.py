"""What the run of `--validate`, or the confirmation of a search, found."""

from collections.abc import Mapping

from cosim.loop.breaches import GRID_LIMIT, UNSERVED_COOLING
from cosim.loop.run import Run
from cosim.report.page import Part, Table, dollars, number
from cosim.report.run_parts import run_parts
from cosim.studies.sizing.report.wording import Figures, size_cell, size_title
from cosim.units import COOLING_POWER

_SAME_BILL_SHARE = 0.002


def other_baseline_note(full_run: Figures | None, planned: Figures, planned_step_minutes: int) -> list[str]:
    """Shorter steps show peaks that the plan's steps average away, so the two savings are not of one bill."""
    if not full_run or full_run["step_minutes"] == planned_step_minutes:
        return []
    own, minutes = full_run["baseline"], full_run["step_minutes"]
    if abs(own["bill_usd"] - planned["bill_usd"]) <= _SAME_BILL_SHARE * abs(planned["bill_usd"]):
        return []
    return [
        f"The delivered saving is from a run in {minutes}-minute steps, in which the site without storage pays "
        f"{dollars(own['bill_usd'])} a year and peaks at {number(own['peak_kw'])} kW. The promise and the other "
        f"options are from {planned_step_minutes}-minute steps, with {dollars(planned['bill_usd'])} and "
        f"{number(planned['peak_kw'])} kW. A size that is chosen in longer steps may have too little power. To "
        f"choose it in the shorter ones, add --set sizing.step_minutes={minutes}."
    ]


def validation_warnings(validation: Figures | None) -> list[str]:
    if not validation:
        return []
    first, last, warnings = validation["attempts"][0], validation["delivered"], list(validation["warnings"])
    if not first["comfort_holds"]:
        ending = "No allowed size holds it."
        if last["comfort_holds"]:
            ending = f"It was enlarged to {COOLING_POWER.text(last['base_chiller_kw'])}, which holds it."
        fault = "leaves cooling unserved" if UNSERVED_COOLING in first["breaches"] else "misses comfort"
        warnings.append(
            f"The chiller of {COOLING_POWER.text(first['base_chiller_kw'])} {fault}: {number(first['unmet_hours'])} "
            f"unmet hours against the baseline's {number(validation['baseline']['unmet_hours'])}. {ending}"
        )
    if GRID_LIMIT in last["breaches"]:
        warnings.append(f"Under MPC the site is up to {number(last['over_limit_kw'], 1)} kW over its grid limit.")
    return warnings


def validation_parts(validation: Figures | None, runs: Mapping[str, Run]) -> list[Part]:
    """The chillers that were tried, if the first did not do, and the run step by step."""
    if not validation:
        return []
    keys = ("unmet_hours", "bill_savings_usd", "npv_usd")
    rows = [
        [
            size_cell(one, "base_chiller_kw"),
            *(number(one[key]) for key in keys),
            "yes" if one["comfort_holds"] else "no",
        ]
        for one in validation["attempts"]
    ]
    attempts = Part(
        "The chillers tried",
        "The chosen chiller was too small under a real controller, so larger ones were tried.",
        Table(
            [size_title("base_chiller_kw"), "Unmet hours", "Saved in the first year $", "NPV $", "Comfort holds"], rows
        ),
    )
    return [*([attempts] if len(rows) > 1 else []), *(run_parts(runs, "mpc") if runs else [])]
