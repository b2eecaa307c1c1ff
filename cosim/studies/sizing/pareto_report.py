"""The report of `pareto`."""

from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from cosim.loop.run import Run
from cosim.report.charts import GREY, colour, new_figure, text
from cosim.report.facts import subtitle
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.report.assumptions import (
    assumptions_part,
    real_controller_sentence,
)
from cosim.studies.sizing.report.closed_loop import validation_parts, validation_warnings
from cosim.studies.sizing.report.months import month_parts
from cosim.studies.sizing.report.options import designs_table
from cosim.studies.sizing.report.recommendation import validated
from cosim.studies.sizing.report.wording import (
    BOUND_SENTENCE,
    Figures,
    chosen_sizes,
    loses_money,
    shown_size,
    size_cell,
)
from cosim.studies.sizing.span import part_year_lead, part_year_title
from cosim.studies.sizing.year import Year

_LOSS_COLOUR = colour(4)


def pareto_page(year: Year, summary: Figures, runs: Mapping[str, Run]) -> Page:
    case = year.case
    points, validation, terms = summary["points"], summary.get("validation"), case.scenario.sizing or Sizing()
    knee, delivered = next(point for point in points if point["knee"]), validated(validation)
    sizes, knee_loss = chosen_sizes(summary["baseline"], *points), _loss(knee, delivered)
    rows = [
        [
            ", ".join(
                filter(None, [f"{position} knee", knee_loss] if point is knee else [str(position), _loss(point)])
            ),
            number(point["weight"], 1),
            number(point["annual_cost_usd"]),
            number(point["npv_usd"]),
            number(point["emissions_kg"] / 1000, 1),
            number(point["usd_per_tonne"]),
            *(size_cell(point, name) for name in sizes),
        ]
        for position, point in enumerate(points, 1)
    ]
    baseline = summary["baseline"]
    nothing = {**baseline, "unmet_hours": validation["baseline"]["unmet_hours"]} if validation else baseline
    knee_table = designs_table(baseline, {"Nothing": nothing, "The knee": knee}, {"As delivered": delivered})
    front = Part(
        "Cost against CO2",
        "The star is the knee, past which CO2 costs much more to avoid. It need not pay: every design above the "
        "dashed line costs more than buying nothing.",
        figures=[_front_figure(points, knee, knee_loss, baseline)],
    )
    method = "An optimiser plans each point's year with perfect foresight, and models of the equipment follow its plan."
    return Page(
        name=case.scenario.name,
        title=part_year_title(case, _title(points)),
        subtitle=subtitle(case),
        verdict=f"{part_year_lead(case)}{_trade_off(points, knee)} {_money(points, knee, delivered)} {BOUND_SENTENCE}",
        table=Table(["Point", "Weight", "$ a year", "NPV $", "CO2 tonnes", "$ per tonne", *sizes.values()], rows),
        warnings=[
            *summary["notes"],
            *validation_warnings(validation),
        ],
        legend="Cost is the bill plus the annuity, with perfect foresight. The net present value (NPV) is against "
        f"buying nothing, over {terms.years:g} years, and puts no price on CO2. Dollars per tonne are against the "
        f"point before. The spread is {number(summary['spread'], 2)}, where 1 is perfectly even. Every point is "
        f"proven within {percent(max(point['gap'] for point in points), 3)} of the optimum for its weight.",
        parts=[
            front,
            *([Part("Sizes along the front", figures=[_sizes_figure(points, sizes)])] if sizes else []),
            Part("The knee", table=knee_table),
            *(month_parts(knee, delivered, case.timeline.days) if delivered else []),
            *validation_parts(validation, runs),
            assumptions_part(year, knee, method + real_controller_sentence(case) * bool(delivered)),
        ],
    )


def _title(points: Sequence[Figures]) -> str:
    if len(points) == 1:
        return "One design is both the cheapest and the cleanest"
    paying = [point for point in points[1:] if not loses_money(point)]
    if not paying:
        return "Every design that avoids more CO2 than the cheapest one loses money"
    return f"The cleanest design that pays with perfect foresight {_against_cheapest(paying[-1], points[0])}"


def _against_cheapest(point: Figures, cheapest: Figures) -> str:
    tonnes = (cheapest["emissions_kg"] - point["emissions_kg"]) / 1000
    more_usd = point["annual_cost_usd"] - cheapest["annual_cost_usd"]
    return f"avoids {number(tonnes, 1)} tonnes of CO2 a year at {dollars(more_usd / tonnes)} a tonne"


def _loss(promised: Figures, delivered: Figures | None = None) -> str:
    if loses_money(promised):
        return "loses money"
    return "loses money as delivered" if delivered and loses_money(delivered) else ""


def _money(points: Sequence[Figures], knee: Figures, delivered: Figures | None) -> str:
    subject, npv = "It" if len(points) == 1 else "The knee", f"net present value (NPV) is {dollars(knee['npv_usd'])}"
    npv += " with perfect foresight"
    if delivered:
        npv += f" and {dollars(delivered['npv_usd'])} under a real controller"
    if not _loss(knee, delivered):
        return f"Its {npv}." if len(points) == 1 else f"The knee's {npv}."
    paying = [position for position, point in enumerate(points, 1) if not loses_money(point)]
    instead = ""
    if len(points) > 1 and loses_money(knee):
        instead = f" The cleanest that does not is point {paying[-1]}." if paying else " So does every other point."
    return f"{subject} loses money: its {npv}.{instead}"


def _trade_off(points: Sequence[Figures], knee: Figures) -> str:
    if len(points) == 1:
        return "There is no trade-off: one design is both the cheapest and the cleanest."

    cleanest = f"the cleanest {_against_cheapest(points[-1], points[0])}."
    if knee is points[0] or knee is points[-1]:
        return f"Against the cheapest design, {cleanest}"
    return f"Against the cheapest design, the knee {_against_cheapest(knee, points[0])}, and {cleanest}"


def _front_figure(points: Sequence[Figures], knee: Figures, knee_loss: str, baseline: Figures) -> Any:
    def trace(designs: Sequence[Figures], name: str, **style: Any) -> Any:
        tonnes, costs_usd = zip(*((one["emissions_kg"] / 1000, one["annual_cost_usd"]) for one in designs), strict=True)
        npvs = [f"NPV {dollars(one.get('npv_usd', 0))}" for one in designs]
        return go.Scatter(x=tonnes, y=costs_usd, name=name, hovertext=npvs, **style)

    figure = new_figure("front", ["Bill plus annuity ($ a year)"], 460)
    labels = {"text": [str(position) for position in range(1, len(points) + 1)], "textposition": "bottom left"}
    figure.add_trace(trace(points, "front", mode="lines+markers+text", line_color=colour(0), **labels))
    if losing := [point for point in points if loses_money(point)]:
        figure.add_trace(trace(losing, "loses money", mode="markers", marker={"size": 9, "color": _LOSS_COLOUR}))
    star = {"size": 17, "symbol": "star", "color": _LOSS_COLOUR if knee_loss else colour(1)}
    figure.add_trace(trace([knee], f"knee, which {knee_loss}" if knee_loss else "knee", mode="markers", marker=star))
    figure.add_hline(baseline["annual_cost_usd"], line={"dash": "dash", "color": GREY, "width": 1})
    figure.add_trace(trace([baseline], "no storage", mode="markers", marker={"size": 12, "color": GREY}))
    return figure.update_layout(hovermode="closest").update_xaxes(title_text="CO2 (tonnes a year)", tickformat=",")


def _sizes_figure(points: Sequence[Figures], sizes: Mapping[str, str]) -> Any:
    """A panel for each unit."""
    units = list(dict.fromkeys(title.rpartition(" ")[2] for title in sizes.values()))
    figure = new_figure("sizes", units, 100 + 160 * len(units))
    for position, (name, title) in enumerate(sizes.items()):
        values = [shown_size(name, point["sizes"][name]) for point in points]
        line = go.Scatter(x0=1, y=values, name=text(title), line_color=colour(position))
        figure.add_trace(line, units.index(title.rpartition(" ")[2]) + 1, 1)
    figure.update_xaxes(dtick=1).update_xaxes(title_text="Point", row=len(units), col=1)
    return figure.update_yaxes(rangemode="tozero", tickformat=",")
