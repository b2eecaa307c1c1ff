"""The report of `size`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from cosim.devices.catalog import BUNDLED, device_class, device_names, size_specs
from cosim.loop.breaches import GRID_LIMIT, UNSERVED_COOLING
from cosim.loop.case import Case
from cosim.loop.run import Run
from cosim.report.charts import GREY, colour, new_figure, open_on, steps_line
from cosim.report.facts import case_facts
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.report.run_parts import run_parts
from cosim.report.runs import store_titles
from cosim.studies.sizing.keys import Sizing

Figures = Mapping[str, Any]

_MONEY_TITLES = {
    "capital_usd": "Capital $",
    "bill_usd": "Bill $ a year",
    "annual_cost_usd": "Bill plus annuity $ a year",
    "bill_savings_usd": "Saved on the bill $ a year",
    "net_savings_usd": "Saved after the annuity $ a year",
}


def sizing_page(
    case: Case, summary: Figures, plan: pd.DataFrame, baseline: pd.DataFrame, runs: Mapping[str, Run]
) -> Page:
    validation = summary.get("validation")
    parts = [
        *validation_parts(summary, summary, runs),
        Part(
            "The plan",
            "The optimiser's dispatch, followed by the nonlinear plant. Double-click for the whole year.",
            figures=[_plan_figure(plan, baseline)],
        ),
        assumptions_part(case),
    ]
    legend = (
        f"Promised assumes perfect foresight, on the nonlinear plant. The optimiser's own figure is "
        f"{dollars(summary['planned_annual_cost_usd'])} a year, proven within "
        f"{percent(summary['gap'], 3)} of its optimum."
    )
    return Page(
        title=case.scenario.name,
        subtitle=subtitle(case),
        verdict=_verdict(summary),
        table=promise_table(summary["baseline"], summary, validation),
        warnings=[*_equipment_note(summary), *summary["notes"], *validation_warnings(validation)],
        legend=legend + (" Delivered is against the baseline of the same closed-loop run." if validation else ""),
        parts=parts,
    )


def subtitle(case: Case) -> str:
    place = f"{case.weather.place}, " if case.weather else ""
    timeline = case.timeline
    return f"sized on {case.scenario.building.emulator}, {place}{timeline.start} to {timeline.last_day}"


def shown_sizes(*designs: Figures) -> dict[str, str]:
    """The titles of the sizes that any of the designs has."""
    specs = size_specs().items()
    return {name: spec.title for name, (_, spec) in specs if any(design["sizes"].get(name) for design in designs)}


def _verdict(summary: Figures) -> str:
    sizes, full_kw = summary["sizes"], summary["baseline"]["sizes"]["base_chiller_kw"]
    validation = summary.get("validation")
    chiller_kw = (validation or summary)["sizes"]["base_chiller_kw"]
    pieces = [
        f"a battery of {number(sizes['battery_kwh'])} kWh and {number(sizes['battery_kw'])} kW"
        * (sizes["battery_kwh"] > 0),
        f"{number(sizes['ice_kwh'])} kWh of ice" * (sizes["ice_kwh"] > 0),
        *(
            f"{number(sizes[name])} {spec.title.split()[-1]} of {spec.title.rsplit(maxsplit=1)[0].lower()}"
            for name, (device, spec) in size_specs().items()
            if device not in BUNDLED and sizes.get(name)
        ),
        f"a {number(chiller_kw)} kW chiller in place of {number(full_kw)} kW" * (abs(chiller_kw - full_kw) > 0.5),
    ]
    if not any(pieces):
        return "No storage pays at these prices."
    *others, last = filter(None, pieces)
    design = f"With {', '.join(others)}{' and ' * bool(others)}{last}"
    promise = f"perfect foresight promises {dollars(summary['net_savings_usd'])} a year after the annuity"
    if not validation:
        return f"{design}, {promise}. Add --validate to see what a real controller delivers."
    return f"{design}, MPC delivers {dollars(validation['delivered']['net_savings_usd'])}, where {promise}."


def _equipment_note(summary: Figures) -> list[str]:
    bare, full_kw = summary["without_storage"], summary["baseline"]["sizes"]["base_chiller_kw"]
    has_storage = any(size for name, size in summary["sizes"].items() if name != "base_chiller_kw")
    if abs(bare["base_chiller_kw"] - full_kw) <= 0.5 or not has_storage:
        return []
    alone = (
        f"With no storage, a {number(bare['base_chiller_kw'])} kW chiller saves {dollars(bare['bill_savings_usd'])} a "
        f"year on the bill and {dollars(bare['net_savings_usd'])} after the annuity"
    )
    if UNSERVED_COOLING in bare["breaches"]:
        return [f"{alone}, but it leaves cooling unserved."]
    added_usd = summary["net_savings_usd"] - bare["net_savings_usd"]
    return [f"{alone}, and serves every step's load. So storage itself adds {dollars(added_usd)} after the annuity."]


def promise_table(baseline: Figures, promised: Figures, validation: Figures | None) -> Table:
    columns = {"Baseline": baseline, "Promised": promised}
    if validation:
        columns["Baseline"] = {**baseline, "unmet_hours": validation["baseline"]["unmet_hours"]}
        columns["Delivered"] = {"sizes": validation["sizes"], **validation["delivered"]}
    designs = list(columns.values())
    rows = [[title, *(number(one["sizes"][name]) for one in designs)] for name, title in shown_sizes(*designs).items()]
    rows += [[title, *(number(one.get(name)) for one in designs)] for name, title in _MONEY_TITLES.items()]
    rows += [
        ["Payback years", *(number(one.get("payback_years"), 1) for one in designs)],
        ["Peak kW", *(number(one["peak_kw"]) for one in designs)],
        ["CO2 tonnes a year", *(number(one["emissions_kg"] / 1000) for one in designs)],
    ]
    if validation:
        rows.append(["Unmet hours", *(number(one.get("unmet_hours")) for one in designs)])
    return Table(["", *columns], rows)


def validation_warnings(validation: Figures | None) -> list[str]:
    if not validation:
        return []
    first, last, warnings = validation["attempts"][0], validation["delivered"], list(validation["warnings"])
    if not first["comfort_holds"]:
        ending = "No allowed size holds it."
        if last["comfort_holds"]:
            ending = f"It was enlarged to {number(last['base_chiller_kw'])} kW, which holds it."
        fault = "leaves cooling unserved" if UNSERVED_COOLING in first["breaches"] else "misses comfort"
        warnings.append(
            f"The {number(first['base_chiller_kw'])} kW chiller {fault}: {number(first['unmet_hours'])} unmet "
            f"hours against the baseline's {number(validation['baseline']['unmet_hours'])}. {ending}"
        )
    if GRID_LIMIT in last["breaches"]:
        warnings.append(f"Under MPC the site is up to {number(last['over_limit_kw'], 1)} kW over its grid limit.")
    if last["net_savings_usd"] < -0.005:
        warnings.append("Under a real controller this design does not pay for itself.")
    if validation["emulator"] == "replay":
        warnings.append("The validation replays the load file; only an EnergyPlus building shows the rooms' comfort.")
    return warnings


def validation_parts(summary: Figures, promised: Figures, runs: Mapping[str, Run]) -> list[Part]:
    if not (validation := summary.get("validation")):
        return []
    figure = new_figure([""], 230)
    pairs = {
        "Promised": (summary["baseline"], promised),
        "Delivered": (validation["baseline"], validation["delivered"]),
    }
    for position, (key, name) in enumerate(
        {"energy_cost_usd": "Energy charges", "demand_cost_usd": "Demand charges"}.items()
    ):
        saved_usd = [before[key] - after[key] for before, after in pairs.values()]
        figure.add_trace(go.Bar(y=list(pairs), x=saved_usd, name=name, orientation="h", marker_color=colour(position)))
    annuities_usd = [after["bill_savings_usd"] - after["net_savings_usd"] for _, after in pairs.values()]
    marker = {"symbol": "line-ns", "size": 34, "line": {"width": 3, "color": "black"}}
    figure.add_trace(go.Scatter(y=list(pairs), x=annuities_usd, name="Extra annuity", mode="markers", marker=marker))
    figure.update_layout(barmode="relative", hovermode="y unified").update_yaxes(autorange="reversed")
    figure.update_xaxes(title_text="Saved on the bill ($ a year)", tickformat=",")
    rows = [
        [number(one[key]) for key in ("base_chiller_kw", "unmet_hours", "bill_savings_usd", "net_savings_usd")]
        + ["yes" if one["comfort_holds"] else "no"]
        for one in validation["attempts"]
    ]
    attempts = Table(
        ["Base chiller kW", "Unmet hours", "Saved on the bill $", "After the annuity $", "Comfort holds"], rows
    )
    explanation = (
        f"The design ran for the whole period in the {validation['emulator']} emulator, under MPC with the learned "
        f"forecast, in {validation['step_minutes']}-minute steps. It pays if its bar passes the mark."
    )
    return [
        Part("Promised against delivered", explanation, attempts if len(rows) > 1 else None, [figure]),
        *run_parts(runs, "mpc"),
    ]


def assumptions_part(case: Case) -> Part:
    settings = case.scenario.sizing or Sizing()
    facts = {
        topic: fact
        for topic, fact in case_facts(case).items()
        if topic not in ("Controller", *(device_class(name).title for name in device_names()))
    }
    facts["Prices"] = (
        f"Battery ${settings.battery_usd_per_kwh:g} per kWh and ${settings.battery_usd_per_kw:g} per kW; ice "
        f"${settings.ice_usd_per_kwh:g} per kWh; chillers ${settings.chiller_usd_per_kw:g} per kW. Paid off over "
        f"{settings.years:g} years at {percent(settings.discount_rate, 1)}, with no ageing, replacement or upkeep."
    )
    for device, spec in size_specs().values():
        if spec.price_key and (table := case.scenario.added_devices.get(device)):
            facts["Prices"] += f" {spec.title}: ${getattr(table, spec.price_key):g} each."
    chosen = ", ".join(settings.assets).replace("_", " ").capitalize()
    facts["Chosen"] = f"{chosen}. Other storage is as stated, and its capital counts."
    return Part("Assumptions", table=Table([], list(facts.items()), numeric=False))


def _plan_figure(plan: pd.DataFrame, baseline: pd.DataFrame) -> Any:
    stores = store_titles(plan)
    titles = ["Grid (kW)", *(f"{stores[store]}<br>SOC" for store in stores)]
    figure = new_figure(titles, 340 + 120 * len(stores), [2.6, *[1] * len(stores)])
    figure.add_trace(steps_line(baseline["grid_kw"], "baseline", GREY), 1, 1)
    figure.add_trace(steps_line(plan["grid_kw"], "plan", colour(0)), 1, 1)
    for row, store in enumerate(stores, 2):
        figure.add_trace(steps_line(plan[f"{store}_soc"], "plan", colour(0), showlegend=False), row, 1)
    times = pd.DatetimeIndex(plan.index)
    open_on(figure, times, times[int(baseline["grid_kw"].argmax())], 7)
    return figure
