"""The report of `hybrid`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.report.charts import GREY, colour, new_figure, open_on, steps_line
from cosim.report.facts import case_facts, subtitle
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.studies.hybrid.costs import Costs, battery_of
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.sizing.report.assumptions import terms_sentence
from cosim.studies.sizing.report.wording import BOUND_SENTENCE
from cosim.studies.sizing.span import part_year_lead, part_year_title

Figures = Mapping[str, Any]

_COLUMNS = {
    "battery_kwh": "Battery kWh",
    "thermal_kwh": "Thermal kWh",
    "utility_savings_usd": "Saved on the bill $",
    "annualised_savings_usd": "After the annuity $",
    "npv_usd": "NPV $",
    "battery_cycles": "Battery cycles",
}
_MAP_COLOURS = ("#f7fbff", "#a9d3ea", "#4a9fd4")  # light throughout, so that the black labels can be read
_MAPS = {
    "annualised_savings_usd": "Saved after the annuity ($ a year)",
    "utility_savings_usd": "Saved on the bill ($ a year)",
    "battery_cycles": "Battery: equivalent full cycles a year",
    "battery_highest_c_rate": "Battery: highest C-rate",
    "battery_mean_c_rate": "Battery: mean C-rate",
    "thermal_highest_c_rate": "Thermal storage: highest C-rate",
    "thermal_mean_c_rate": "Thermal storage: mean C-rate",
}


def hybrid_page(
    asked: Scenario,
    case: Case,
    costs: Costs,
    figures: Figures,
    grid: pd.DataFrame,
    required: pd.DataFrame,
    dispatch: pd.DataFrame,
) -> Page:
    whole = list(figures["variants"].values())[-1]
    rows = {"Best mix": whole["best"], "Battery alone": whole["battery_alone"], "Thermal alone": whole["thermal_alone"]}
    if any(figures["mix"][size] != figures["best"][size] for size in ("battery_kwh", "thermal_kwh")):
        rows["Your mix"] = figures["mix"]
    monthly = dispatch.groupby(pd.DatetimeIndex(dispatch.index).strftime("%Y-%m"))
    by_cooling = monthly["cooling_electric_kw"].mean().sort_values().index
    months = list(dict.fromkeys([by_cooling[-1], by_cooling[0]]))
    parts = [
        Part(
            "Savings over the sizes",
            "The star is the best mix.",
            figures=[_map_figure(grid, figures["best"])],
            hint="The menu shows cycles and C-rates.",
        ),
        Part(
            "The design day",
            "The chart shows the chosen mix around the year's peak. Storage power above zero is charging.",
            _mix_table(figures),
            [_day_figure(dispatch)],
        ),
        Part(
            "Load duration curves",
            "These are the months of most and least cooling. Thermal storage alone cannot go below the grey line.",
            figures=[_duration_figure({month: monthly.get_group(month) for month in months})],
        ),
        Part("The size that a reduction needs", figures=[_required_figure(required, months)])
        if required.to_numpy().any()
        else None,
        Part(
            "What each kind of storage adds",
            "Each row is for the best mix under those loads. The saving on the bill is shown without and with its "
            "battery, and the battery's yearly cycles without and with its thermal storage.",
            _contributions_table(figures["variants"]),
        ),
        _assumptions_part(asked, case, costs, figures),
    ]
    return Page(
        name=case.scenario.name,
        title=part_year_title(case, _title(figures["best"])),
        subtitle=subtitle(case),
        verdict=part_year_lead(case) + _verdict(figures),
        table=Table(
            ["", *_COLUMNS.values()], [[name, *(number(row[key]) for key in _COLUMNS)] for name, row in rows.items()]
        ),
        warnings=figures["notes"],
        legend="The figures are for a year, with perfect foresight. Thermal storage is measured in the kWh of "
        "electricity that it spares. The annuity is the purchase price, spread over the years with interest.",
        parts=[part for part in parts if part],
    )


def _title(best: Figures) -> str:
    if best["annualised_savings_usd"] <= 0.005:
        return "No storage pays at these prices"
    kinds = {"battery_kwh": "battery", "thermal_kwh": "thermal storage"}
    return (
        " with ".join(f"{number(best[key])} kWh of {kind}" for key, kind in kinds.items() if best[key])
        + " pays best with perfect foresight"
    )


def _verdict(figures: Figures) -> str:
    best, run = figures["best"], figures.get("closed_loop")
    verdict = "No storage pays at these prices."
    if best["annualised_savings_usd"] > 0.005:
        verdict = (
            f"The best mix is {number(best['battery_kwh'])} kWh of battery and {number(best['thermal_kwh'])} kWh of "
            f"thermal storage. It promises {dollars(best['annualised_savings_usd'])} a year after the annuity, "
            f"a net present value (NPV) of {dollars(best['npv_usd'])}. {BOUND_SENTENCE}"
        )
    if run and (promised_usd := figures["mix"]["billed_savings_usd"]) > 0.005:
        verdict += (
            f" In closed loop, {run['controller']} delivers {dollars(run['billed_savings_usd'])} of the "
            f"{dollars(promised_usd)} promised on the bill."
        )
    if run and run["breaches"]:
        verdict += f" That run has a breach: {', '.join(run['breaches'])}."
    if lp := figures.get("lp"):
        verdict += f" An optimiser (LP) would shave {percent(lp['excess_share'], 2)} more off the monthly peaks."
    return verdict


def _mix_table(figures: Figures) -> Table:
    mix, run = figures["mix"], figures.get("closed_loop")
    rows = [
        ["Battery and thermal kWh", f"{number(mix['battery_kwh'])} and {number(mix['thermal_kwh'])}"],
        ["Saved, as the map estimates it", dollars(mix["utility_savings_usd"])],
        ["Saved on the whole bill, with perfect foresight", dollars(mix["billed_savings_usd"])],
    ]
    return Table(
        [], rows + ([[f"Delivered by {run['controller']}", dollars(run["billed_savings_usd"])]] if run else [])
    )


def _contributions_table(variants: Figures) -> Table:
    rows = []
    for name, found in variants.items():
        best, alone = found["best"], (found["battery_alone"], found["thermal_alone"])
        is_mix = best["battery_kwh"] > 0 and best["thermal_kwh"] > 0
        rows.append(
            [
                name,
                f"{number(best['battery_kwh'])} + {number(best['thermal_kwh'])}",
                " to ".join(dollars(one["utility_savings_usd"]) for one in (found["best_without_battery"], best)),
                f"{number(found['best_without_thermal']['battery_cycles'])} to {number(best['battery_cycles'])}",
                f"{dollars(best['annualised_savings_usd'] - max(one['annualised_savings_usd'] for one in alone))}"
                if is_mix
                else "no mix",
            ]
        )
    header = [
        "Loads",
        "Battery + thermal kWh",
        "Adding the battery changes the saving",
        "Adding thermal storage changes the cycles",
        "The mix beats either alone by",
    ]
    return Table(header, rows)


def _assumptions_part(asked: Scenario, case: Case, costs: Costs, figures: Figures) -> Part:
    settings, limits, mix, terms = asked.hybrid or Hybrid(), figures["limits"], figures["mix"], costs.terms
    facts = {
        topic: fact
        for topic, fact in case_facts(case).items()
        if topic in ("Period", "Weather", "Building", "PV", "EV", "Tariff")
    }
    facts["Storage"] = (
        f"Battery: {percent(limits['battery_efficiency'])} round trip, {settings.battery_c_rate:g}C, "
        f"{dollars(terms.battery_usd_per_kwh)} per kWh and {dollars(terms.battery_usd_per_kw)} per kW. "
        f"Thermal: {percent(limits['thermal_efficiency'])}, {settings.thermal_c_rate:g}C, "
        f"{dollars(costs.thermal_usd_per_kwh)} per kWh. Each delivers all of its kWh, and may recharge at its C-rate. "
        f"Demand is charged in {len(set(settings.demand_months))} months."
    )
    facts["Terms"] = terms_sentence(terms)
    if mix["battery_kwh"]:
        ageing, life_years = battery_of(asked).ageing, mix["battery_life_years"]
        fade = f"Its {ageing.chemistry.upper()} cells fade with time and use." if ageing else "It does not fade."
        cells = f"New cells are bought every {life_years:.3g} years, at {dollars(costs.cells_usd_per_kwh)} per kWh."
        facts["Battery life"] = (
            f"{fade} To deliver {number(mix['battery_kwh'])} kWh in an average year, it is bought with "
            f"{number(mix['battery_nameplate_kwh'])} kWh. "
            + (cells if life_years < terms.years else "The cells are never replaced.")
        )
    facts["Method"] = (
        "The map shaves only the highest demand charge or, if there is none, shifts energy out of the dearest hours. "
        "The billed saving counts the whole tariff, for which cosim size optimises."
    )
    hours = limits["longest_shaving_hours"]
    facts["Limits"] = (
        f"Shifting pays if the round trip beats the ratio of low to high price, {limits['price_ratio']:.2f}. "
        + (f"Shaving pays for up to {number(hours)} hours of discharge in a month." if hours < np.inf else "")
    )
    return Part("Assumptions", table=Table([], list(facts.items()), numeric=False))


def _map_figure(grid: pd.DataFrame, best: Figures) -> Any:
    figure, buttons = new_figure("savings_map", ["Battery (kWh)"], 520), []
    for position, (column, title) in enumerate(_MAPS.items()):
        table = grid.set_index(["battery_kwh", "thermal_kwh"])[column].unstack()
        contour = go.Contour(
            x=table.columns, y=table.index, z=table.to_numpy(), colorscale=_MAP_COLOURS, visible=position == 0, name=""
        )
        figure.add_trace(contour.update(contours_showlabels=True))
        buttons.append({"label": title, "args": [{"visible": [*(other == column for other in _MAPS), True]}]})
    star = {"symbol": "star", "size": 18, "color": colour(1), "line": {"width": 1}}
    figure.add_trace(
        go.Scatter(
            x=[best["thermal_kwh"]],
            y=[best["battery_kwh"]],
            marker=star,
            showlegend=False,
            cliponaxis=False,
            name="best",
        )
    )
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.02, "yanchor": "bottom"}
    figure.update_layout(updatemenus=[menu], hovermode="closest", margin_t=50).update_yaxes(
        range=[0, grid["battery_kwh"].max()]
    )
    return figure.update_xaxes(
        title_text="Thermal storage (kWh of electricity spared)", range=[0, grid["thermal_kwh"].max()]
    )


def _day_figure(dispatch: pd.DataFrame) -> Any:
    figure = new_figure("design_day", ["Site (kW)", "Storage (kW)", "SOC"], 560, [2, 1, 1])
    lines = (
        (1, "load_kw", "load", GREY),
        (1, "grid_kw", "grid", "#000000"),
        (2, "battery_kw", "battery", colour(0)),
        (2, "thermal_store_kw", "thermal", colour(1)),
        (3, "battery_soc", "battery", colour(0)),
        (3, "thermal_soc", "thermal", colour(1)),
    )
    for row, column, name, line_colour in lines:
        figure.add_trace(steps_line(dispatch[column], name, line_colour, showlegend=row < 3, legendgroup=name), row, 1)
    times = pd.DatetimeIndex(dispatch.index)
    open_on(figure, times, times[int(dispatch["load_kw"].argmax())], 2)
    return figure


def _duration_figure(months: Mapping[str, pd.DataFrame]) -> Any:
    figure = new_figure("load_duration", [f"{month} (kW)" for month in months], 80 + 210 * len(months))
    for row, series in enumerate(months.values(), 1):
        hours, by_load = (
            (series.index[1] - series.index[0]).total_seconds() / 3600,
            series.sort_values("load_kw", ascending=False),
        )
        lines = {
            "coincident cooling": (by_load["cooling_electric_kw"], colour(1), 0.7),
            "without cooling": (by_load["load_kw"] - by_load["cooling_electric_kw"], GREY, 0.7),
            "total": (by_load["load_kw"], colour(0), 2.5),
        }
        for name, (values, line_colour, width) in lines.items():
            line = go.Scatter(
                dx=hours, y=values.to_numpy(np.float32), name=name, line={"color": line_colour, "width": width}
            )
            figure.add_trace(line.update(showlegend=row == 1, legendgroup=name), row, 1)
    return figure.update_xaxes(title_text="Hours at or above the total", row=len(months), col=1)


def _required_figure(required: pd.DataFrame, months: list[str]) -> Any:
    figure = new_figure("required_sizes", [f"{month} (kWh)" for month in months], 80 + 210 * len(months))
    lines = {
        "battery_kwh": ("battery, in a mix", colour(0)),
        "thermal_kwh": ("thermal, in a mix", colour(1)),
        "battery_alone_kwh": ("battery alone", GREY),
    }
    for row, month in enumerate(months, 1):
        sizes = required.xs(month)
        for column, (name, line_colour) in lines.items():
            line = go.Scatter(x=sizes.index, y=sizes[column], name=name, line_color=line_colour, legendgroup=name)
            line.update(line_dash="dash" if column == "battery_alone_kwh" else None)  # it may lie on the first
            figure.add_trace(line.update(showlegend=row == 1), row, 1)
    return figure.update_xaxes(title_text="Reduction of the month's peak (kW)", row=len(months), col=1)
