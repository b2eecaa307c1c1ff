"""The report of `pareto`."""

from collections.abc import Mapping, Sequence
from typing import Any

import plotly.graph_objects as go

from cosim.loop.case import Case
from cosim.loop.run import Run
from cosim.report.charts import GREY, colour, new_figure
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.studies.sizing.report import (
    Figures,
    assumptions_part,
    promise_table,
    shown_sizes,
    subtitle,
    validation_parts,
    validation_warnings,
)


def pareto_page(case: Case, summary: Figures, runs: Mapping[str, Run]) -> Page:
    points, validation = summary["points"], summary.get("validation")
    knee = next(point for point in points if point["knee"])
    sizes = shown_sizes(*points)
    rows = [
        [
            f"{position}{' knee' * point['knee']}",
            number(point["weight"], 1),
            number(point["annual_cost_usd"]),
            number(point["emissions_kg"] / 1000, 1),
            number(point["usd_per_tonne"]),
            *(number(point["sizes"][name]) for name in sizes),
        ]
        for position, point in enumerate(points, 1)
    ]
    knee_part = Part("The knee", table=promise_table(summary["baseline"], knee, validation))
    return Page(
        title=case.scenario.name,
        subtitle=subtitle(case),
        verdict=_verdict(points, knee),
        table=Table(["Point", "Weight", "$ a year", "CO2 tonnes", "$ per tonne", *sizes.values()], rows),
        warnings=[*summary["notes"], *validation_warnings(validation)],
        legend="Cost is the bill plus the annuity, with perfect foresight. Dollars per tonne are against the point "
        f"before. The spread is {number(summary['spread'], 2)}, where 1 is perfectly even. Every point is "
        f"proven within {percent(max(point['gap'] for point in points), 3)} of the optimum for its weight.",
        parts=[
            Part("Cost against CO2", figures=[_front_figure(points, knee, summary["baseline"])]),
            *([Part("Sizes along the front", figures=[_sizes_figure(points, sizes)])] if sizes else []),
            knee_part,
            *validation_parts(summary, knee, runs),
            assumptions_part(case),
        ],
    )


def _verdict(points: Sequence[Figures], knee: Figures) -> str:
    if len(points) == 1:
        return "There is no trade-off: one design is both the cheapest and the cleanest."

    def against_cheapest(point: Figures) -> str:
        tonnes = (points[0]["emissions_kg"] - point["emissions_kg"]) / 1000
        more_usd = point["annual_cost_usd"] - points[0]["annual_cost_usd"]
        return f"avoids {number(tonnes, 1)} tonnes a year at {dollars(more_usd / tonnes)} a tonne"

    cleanest = f"the cleanest {against_cheapest(points[-1])}."
    if knee is points[0] or knee is points[-1]:
        return f"Against the cheapest design, {cleanest}"
    return f"Against the cheapest design, the knee {against_cheapest(knee)}, and {cleanest}"


def _front_figure(points: Sequence[Figures], knee: Figures, baseline: Figures) -> Any:
    def trace(designs: Sequence[Figures], name: str, **style: Any) -> Any:
        tonnes, costs_usd = zip(*((one["emissions_kg"] / 1000, one["annual_cost_usd"]) for one in designs), strict=True)
        return go.Scatter(x=tonnes, y=costs_usd, name=name, **style)

    figure = new_figure(["Bill plus annuity ($ a year)"], 460)
    labels = {"text": [str(position) for position in range(1, len(points) + 1)], "textposition": "top right"}
    figure.add_trace(trace(points, "front", mode="lines+markers+text", line_color=colour(0), **labels))
    figure.add_trace(trace([knee], "knee", mode="markers", marker={"size": 17, "symbol": "star", "color": colour(1)}))
    figure.add_trace(trace([baseline], "no storage", mode="markers", marker={"size": 12, "color": GREY}))
    return figure.update_layout(hovermode="closest").update_xaxes(title_text="CO2 (tonnes a year)", tickformat=",")


def _sizes_figure(points: Sequence[Figures], sizes: Mapping[str, str]) -> Any:
    figure = new_figure(["kWh", "kW"], 440)
    for position, (name, title) in enumerate(sizes.items()):
        line = go.Scatter(x0=1, y=[point["sizes"][name] for point in points], name=title, line_color=colour(position))
        figure.add_trace(line, 1 if name.endswith("_kwh") else 2, 1)
    return figure.update_xaxes(dtick=1).update_xaxes(title_text="Point", row=2, col=1).update_yaxes(rangemode="tozero")
