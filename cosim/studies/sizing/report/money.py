"""The cash flow, and what the net present value is most sensitive to."""

from typing import Any

import pandas as pd
import plotly.graph_objects as go

from cosim.report.charts import colour, new_figure, text
from cosim.report.page import Part, Table, dollars, number, percent
from cosim.studies.sizing.report.wording import HALF_CENT_USD, Figures, listed, loses_money

_LINES = {
    "capital_usd": "Purchase",
    "credit_usd": "Investment credit",
    "savings_usd": "Bill savings",
    "fade_usd": "Lost to fade",
    "upkeep_usd": "Upkeep",
    "replacement_usd": "New cells",
    "residual_usd": "Cells' value left",
}
_SUMS = {"net_usd": "Net", "present_usd": "Net, discounted", "cumulative_present_usd": "Running total"}


def cash_flow_part(design: Figures, control: str) -> Part:
    flow = pd.DataFrame(design["cash_flow"]).set_index("year")
    lines = {key: title for key, title in _LINES.items() if flow[key].abs().max() > HALF_CENT_USD}
    columns = {title: [number(usd) for usd in flow[key]] for key, title in (lines | _SUMS).items()}
    if (health := flow["battery_health"].astype(float)).min() < 1:
        columns["Mean capacity"] = [percent(share) for share in health]
    rows = [[str(year), *cells] for year, *cells in zip(flow.index, *columns.values(), strict=True)]
    return Part(
        "The cash flow",
        f"In today's dollars, {control}. Year 0 is the purchase. The running total adds up the discounted amounts: it "
        f"ends at the net present value of {dollars(design['npv_usd'])}, and the purchase has paid back once it stays "
        "above zero.",
        Table(["Year", *columns], rows),
        [_cash_flow_figure(flow, lines)],
    )


def _cash_flow_figure(flow: pd.DataFrame, lines: dict[str, str]) -> Any:
    figure = new_figure("cash_flow", ["$"], 330).update_layout(legend_font_size=11)
    colours = dict(zip(_LINES, map(colour, (0, 5, 2, 3, 1, 4, 7)), strict=True))
    for key, title in lines.items():
        figure.add_trace(go.Bar(x=flow.index, y=flow[key], name=title, marker_color=colours[key]))
    total = go.Scatter(x=flow.index, y=flow["cumulative_present_usd"], name="Running total", mode="lines+markers")
    figure.add_trace(total.update(line_color="black"))
    return figure.update_layout(barmode="relative").update_xaxes(title_text="Year").update_yaxes(tickformat=",")


def sensitivity_parts(design: Figures) -> list[Part]:
    swings = [one for one in design["sensitivity"] if abs(one["high_npv_usd"] - one["low_npv_usd"]) > HALF_CENT_USD]
    if not swings:
        return []
    loses = loses_money(design)
    turning = [
        f"{one['name'].lower()} {'at ' * one[side].endswith('%')}{one[side]}"
        for one in swings
        for side in ("low", "high")
        if (one[f"{side}_npv_usd"] < 0) != loses
    ]
    outcome = "pay" if loses else "lose money"
    finding = f"None of these changes alone would make it {outcome}."
    if turning:
        finding = f"Any one of these would make it {outcome}: {listed(turning)}."
    rows = [
        [one["name"], one["low"], number(one["low_npv_usd"]), one["high"], number(one["high_npv_usd"])]
        for one in swings
    ]
    return [
        Part(
            "What the answer is most sensitive to",
            "Each bar is the net present value with one assumption changed, for the same equipment run in the same "
            f"way. The largest effect is that of the {swings[0]['name'].lower()}. {finding}",
            Table(["Assumption", "If", "NPV $", "If", "NPV $"], rows),
            [_sensitivity_figure(swings, design["npv_usd"])],
        )
    ]


def _sensitivity_figure(swings: list[Figures], npv_usd: float) -> Any:
    figure = new_figure("sensitivity", [""], 110 + 34 * len(swings))
    for position, (side, name) in enumerate({"low": "Assumption lowered", "high": "Assumption raised"}.items()):
        bars = go.Bar(
            y=[text(one["name"]) for one in swings],
            x=[one[f"{side}_npv_usd"] - npv_usd for one in swings],
            base=npv_usd,
            orientation="h",
            name=name,
            marker_color=colour(position),
            hovertext=[text(f"{one[side]}: {dollars(one[f'{side}_npv_usd'])}") for one in swings],
            hoverinfo="text",
        )
        figure.add_trace(bars)
    figure.add_vline(npv_usd, line_width=1.5).update_layout(barmode="overlay", hovermode="closest")
    figure.update_xaxes(title_text="Net present value ($)", tickformat=",", zerolinecolor=colour(4))
    return figure.update_yaxes(autorange="reversed")
