"""The page of `size`: the answer first, then the money, then the engineering."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from cosim.loop.breaches import UNSERVED_COOLING
from cosim.loop.case import Case
from cosim.loop.run import Run
from cosim.report.charts import GREY, colour, new_figure, open_on, steps_line
from cosim.report.facts import subtitle
from cosim.report.page import Page, Part, dollars, percent
from cosim.report.runs import store_titles
from cosim.studies.sizing.report.assumptions import (
    assumptions_part,
    real_controller_sentence,
)
from cosim.studies.sizing.report.closed_loop import other_baseline_note, validation_parts, validation_warnings
from cosim.studies.sizing.report.money import cash_flow_part, sensitivity_parts
from cosim.studies.sizing.report.months import month_parts
from cosim.studies.sizing.report.options import combinations_part, options_table, simpler_option_sentence
from cosim.studies.sizing.report.recommendation import Recommendation, title, verdict
from cosim.studies.sizing.report.search import search_parts
from cosim.studies.sizing.report.wording import SAME_CHILLER_KW, Figures, equipment
from cosim.studies.sizing.span import is_part_year, part_year_lead, part_year_title
from cosim.studies.sizing.year import Year
from cosim.units import COOLING_POWER

_FORESIGHT_ADVICE = "Leave out --foresight for a recommendation, which is chosen by what a real controller delivers."
_ICE_ADVICE = "Add --weather to have the cooling estimated, so that ice storage is considered too."
_LEGEND = (
    "Each option is at its own best size, which is 0 where none pays. Perfect foresight means that the load is known "
    "in advance; a real controller has to forecast it. The net present value (NPV) is all savings less all "
    "costs, each discounted to today: above zero, the purchase beats the discount rate. The rate of return is the "
    "discount rate at which it breaks even. Simple payback is the cost over the first year's saving, and "
    "ignores interest, credit, upkeep and ageing."
)
_DELIVERED_LEGEND = (
    " The real controller's saving is against a run of its own without storage, which the table shows where it differs."
)


def sizing_page(
    year: Year, summary: Figures, plan: pd.DataFrame, baseline: pd.DataFrame, runs: Mapping[str, Run]
) -> Page:
    case = year.case
    scenario, chosen = case.scenario, Recommendation.of(summary)
    searched, buys = summary.get("delivered"), bool(equipment(chosen.design, summary["baseline"]))
    has_own_baseline = bool(chosen.full_run or summary.get("validation"))
    control = "under a real controller" if chosen.delivered else "with perfect foresight"
    money = []
    if buys:
        money += month_parts(chosen.promised, chosen.delivered, case.timeline.days)
        money += [cash_flow_part(chosen.design, control), *sensitivity_parts(chosen.design)]
    operation = validation_parts(summary.get("validation"), runs)
    if buys and (searched or not runs):
        operation.insert(0, _week_part(plan, baseline, control))
    warnings = [
        *summary["notes"],
        *(searched["warnings"] if searched else []),
        *other_baseline_note(chosen.full_run if buys else None, summary["baseline"], case.scenario.period.step_minutes),
        *_run_warnings(summary),
    ]
    return Page(
        name=scenario.name,
        title=part_year_title(case, title(summary)),
        advice=[_FORESIGHT_ADVICE] * (buys and not searched) + [_ICE_ADVICE] * _needs_weather(year),
        subtitle=subtitle(case),
        verdict=part_year_lead(case)
        + verdict(scenario, summary)
        + simpler_option_sentence(summary)
        + _chiller_alone_sentence(summary),
        table=options_table(summary),
        warnings=list(dict.fromkeys(warnings)),
        legend=_LEGEND + _DELIVERED_LEGEND * has_own_baseline,
        parts=[
            *money,
            *combinations_part(summary),
            *search_parts(summary),
            *operation,
            assumptions_part(year, chosen.design, _method(case, summary, chosen)),
        ],
    )


def _method(case: Case, summary: Figures, chosen: Recommendation) -> str:
    method = (
        "With perfect foresight, an optimiser plans the year and models of the equipment follow its plan. At the sizes "
        "that it chooses, its figure for the bill plus the yearly cost of owning is "
        f"{dollars(summary['planned_annual_cost_usd'])}, proven within {percent(summary['gap'], 3)} of its optimum."
    )
    if chosen.delivered:
        method += real_controller_sentence(case)
    if chosen.delivered and case.scenario.building.emulator == "replay":
        method += " Its runs replay the load file, so they cannot show the rooms' comfort."
    if chosen.full_run and (minutes := chosen.full_run["step_minutes"]) != case.timeline.step_minutes:
        method += f" The recommendation's own figures are from a run in {minutes}-minute steps."
    return method


def _run_warnings(summary: Figures) -> list[str]:
    """After a search, the validation and a failed confirmation are of other sizes than the recommended ones."""
    warnings = validation_warnings(summary.get("validation"))
    if not (searched := summary.get("delivered")):
        return warnings
    confirmation = searched["confirmation"]
    held = confirmation if confirmation and confirmation["sizes"] == searched["sizes"] else None
    return [*validation_warnings(held), *(f"For the perfect-foresight size: {warning}" for warning in warnings)]


def _needs_weather(year: Year) -> bool:
    return (
        year.asked.building.emulator == "replay"
        and not year.case.weather
        and bool(year.without_ice_because)
        and not is_part_year(year.case)
    )


def _chiller_alone_sentence(summary: Figures) -> str:
    bare, full_kw = summary["without_storage"], summary["baseline"]["sizes"]["base_chiller_kw"]
    has_storage = any(size for name, size in summary["sizes"].items() if name != "base_chiller_kw")
    if abs(bare["base_chiller_kw"] - full_kw) <= SAME_CHILLER_KW or not has_storage:
        return ""
    alone = (
        f" With no storage, a chiller of {COOLING_POWER.text(bare['base_chiller_kw'])} saves "
        f"{dollars(bare['bill_savings_usd'])} a year on the bill and "
        f"{dollars(bare['net_savings_usd'])} after the annuity"
    )
    if UNSERVED_COOLING in bare["breaches"]:
        return f"{alone}, but it leaves cooling unserved."
    added_usd = summary["net_savings_usd"] - bare["net_savings_usd"]
    return f"{alone}, and serves every step's load. So storage itself adds {dollars(added_usd)} after the annuity."


def _week_part(plan: pd.DataFrame, baseline: pd.DataFrame, control: str) -> Part:
    return Part(
        "The week of the highest load",
        f"What the site draws from the grid, and how full the storage is, {control}.",
        figures=[_week_figure(plan, baseline)],
        hint="Double-click for the whole year.",
    )


def _week_figure(plan: pd.DataFrame, baseline: pd.DataFrame) -> Any:
    stores = store_titles(plan)
    titles = ["Grid (kW)", *(f"{stores[store]},<br>share full" for store in stores)]
    figure = new_figure("week", titles, 280 + 100 * len(stores), [2.4, *[1] * len(stores)])
    figure.add_trace(steps_line(baseline["grid_kw"], "Without storage", GREY), 1, 1)
    figure.add_trace(steps_line(plan["grid_kw"], "With storage", colour(0)), 1, 1)
    for row, store in enumerate(stores, 2):
        figure.add_trace(steps_line(plan[f"{store}_soc"], "With storage", colour(0), showlegend=False), row, 1)
    times = pd.DatetimeIndex(baseline.index)
    open_on(figure, times, times[int(baseline["grid_kw"].argmax())], 7)
    return figure
