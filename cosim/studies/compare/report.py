"""The report of `run` and `compare`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import plotly.graph_objects as go

from cosim.loop.breaches import COMFORT, GRID_LIMIT, UNSERVED_COOLING
from cosim.loop.case import Case
from cosim.loop.run import STARTS, Run
from cosim.report.charts import colour, new_figure, text
from cosim.report.facts import (
    case_facts,
    controller_fact,
    foresight_warnings,
    part_month_note,
    run_warnings,
    subtitle,
    tariff_warnings,
)
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.report.run_parts import run_parts
from cosim.studies.compare.promise import MODEL_ERROR_SHARE, SMALLEST_SAVING_USD, Promise
from cosim.studies.compare.wear_report import wear_parts
from cosim.tariff.bill import BILL_COSTS
from cosim.tariff.rates import Planner
from cosim.units import COOLING_ENERGY, DISCOMFORT, TEMPERATURE_RISE

_LEGEND = (
    "End state is the cost of refilling storage that ends emptier than it began; it is taken off the saving. "
    "Unmet hours are those in which the building missed its set point or its cooling load."
)
_DISCOMFORT_LEGEND = (
    " Discomfort is the degree-hours that the building spends outside its comfort band, as a mean over its floor area."
)
_WEAR_LEGEND = (
    " Wear is the price of new cells, spread over the life that this use leaves them; it is no part of the bill. "
    "Controllers are ranked after wear, and capture leaves out the wear of an idle battery."
)
_IDEAL_LEGEND = (
    " The baseline has no storage. The ideal is the optimiser's promise with perfect foresight, and the only row that "
    "does not come from a meter. Capture is the share of that promise that a controller delivers. Anything that the "
    "equipment saves while the storage is idle is left out of it."
)
_ONE_POINT = 0.01
_CONTAINER_SENTENCE = "The baseline has no container, so its heating and cooling count against every saving."
_BREACH_WORDS = {
    GRID_LIMIT: "breaks the grid limit",
    UNSERVED_COOLING: "leaves cooling unserved",
    COMFORT: "gives up comfort",
}
_COST_TITLES = {"gas_cost_usd": "Gas", "start_cost_usd": "Starts"}


def comparison_page(
    case: Case, runs: Mapping[str, Run], table: pd.DataFrame, promise: Promise | None, best: str | None
) -> Page:
    rivals = [label for label in runs if label != "baseline"] or list(runs)
    featured = rivals[0]
    if promise:
        fair = [label for label in rivals if not runs[label].breaches]
        featured = best if best in rivals else str(table[promise.judged_by][fair or rivals].idxmax())
    ran = (controller_fact(label, runs[label].forecast, runs[label].horizon_hours) for label in rivals)
    facts = case_facts(case) | {"Controller": " ".join(ran)}
    if zone := next(filter(None, (run.details.get("zone_model") for run in runs.values())), None):
        facts["Building"] += f" {_zone_note(zone)}"
    container = _CONTAINER_SENTENCE * (case.survey.storage_adds_load and promise is not None)
    return Page(
        name=case.scenario.name,
        title=_title(runs[featured], table.to_dict("index")[featured], promise),
        subtitle=subtitle(case),
        verdict=" ".join(filter(None, [_verdict(runs, table, featured, promise), container, part_month_note(case)])),
        table=_headline_table(runs, table, promise),
        warnings=_warnings(case, runs) + (_promise_warnings(runs, promise) if promise else []),
        legend=_LEGEND
        + _DISCOMFORT_LEGEND * ("discomfort_kh" in table)
        + (_IDEAL_LEGEND if promise else "")
        + _WEAR_LEGEND * ("wear_usd" in table),
        parts=[
            _bill_part(runs, promise),
            *wear_parts(runs, promise.idle if promise else None),
            *run_parts(runs, featured),
            Part("Assumptions", table=Table([], list(facts.items()), numeric=False)),
        ],
    )


def _title(run: Run, row: Mapping[Any, Any], promise: Promise | None) -> str:
    if not promise or run.label == "baseline":
        return f"Under {run.title} the bill is {dollars(row['bill_usd'])}" + ", with a breach" * bool(run.breaches)
    if run.breaches:
        return "Every controller breaks a limit"
    saved_usd, after_wear = row[promise.judged_by], " after the battery's wear" * promise.has_wear
    if saved_usd < SMALLEST_SAVING_USD:
        return f"No controller saves money{after_wear}"
    title = f"{run.title} saves {dollars(saved_usd)}{after_wear}"
    if pd.isna(row["capture"]) or abs(promise.idle_savings_usd) > _ONE_POINT * saved_usd:
        return title  # the capture is then a share of another amount
    return f"{title}, {percent(row['capture'])} of what perfect foresight promises"


def _breach_words(breaches: list[str]) -> str:
    return " and ".join(_BREACH_WORDS[name] for name in breaches)


def _verdict(runs: Mapping[str, Run], table: pd.DataFrame, featured: str, promise: Promise | None) -> str:
    run, row = runs[featured], table.to_dict("index")[featured]
    if not promise or featured == "baseline":
        verdict = (
            f"Under {run.title} the bill is {dollars(row['bill_usd'])}, with a peak of {number(row['peak_kw'])} kW."
        )
        if row.get("wear_usd"):
            verdict += f" The battery wears by {dollars(row['wear_usd'])}."
        return verdict + (f" It {_breach_words(run.breaches)}." if run.breaches else "")
    barred = [
        f"{one.title} {_breach_words(one.breaches)}, so it cannot win."
        for label, one in runs.items()
        if one.breaches and label != "baseline"
    ]
    if run.breaches:
        winner = "No controller wins."
    elif promise.has_wear:
        winner = _winner_after_wear(run, row, len(runs) > 2, promise)
    else:
        winner = _winner(run, row, len(runs) > 2, bool(barred), promise)
    return " ".join([winner, *barred])


def _winner_after_wear(run: Run, row: Mapping[Any, Any], has_rivals: bool, promise: Promise) -> str:
    def change(usd: float, gain: str, loss: str) -> str:
        return f"{gain if usd > -SMALLEST_SAVING_USD else loss} {dollars(abs(usd))}"

    lead = f"{run.title} does best: it" if has_rivals else run.title
    bill, after_usd = dollars(promise.baseline.metrics["bill_usd"]), row["savings_after_wear_usd"]
    verdict = (
        f"{lead} {change(row['savings_usd'], 'saves', 'loses')} on a {bill} bill and wears the battery by "
        f"{dollars(row['wear_usd'])}, which {change(after_usd, 'leaves', 'is a loss of')}."
    )
    if pd.isna(row["capture"]):
        return verdict
    return (
        f"{verdict} Against idle storage it {change(after_usd - promise.idle_savings_usd, 'gains', 'loses')}, "
        f"{percent(row['capture'])} of the {dollars(promise.control_savings_usd)} that perfect foresight promises."
    )


def _winner(run: Run, row: Mapping[Any, Any], has_rivals: bool, has_barred: bool, promise: Promise) -> str:
    bill, ideal_usd = dollars(promise.baseline.metrics["bill_usd"]), promise.ideal["savings_usd"]
    saved_usd, equipment_usd = row["savings_usd"], promise.equipment_savings_usd
    if ideal_usd < -SMALLEST_SAVING_USD and saved_usd < 0:
        best = f"{dollars(-saved_usd)} under {run.title}, the best here"
        return f"Storage raises the bill: by {best}, and by {dollars(-ideal_usd)} with perfect foresight."
    if saved_usd < SMALLEST_SAVING_USD:
        fairly = " without a breach" if has_barred else ""
        return (
            f"No controller saves anything on the {bill} bill{fairly}, where perfect foresight promises "
            f"{dollars(ideal_usd)}."
        )
    lead = f"{run.title} does best: it saves" if has_rivals else f"{run.title} saves"
    lead = f"{lead} {dollars(saved_usd)} of a {bill} bill"
    if abs(equipment_usd) > max(SMALLEST_SAVING_USD, MODEL_ERROR_SHARE * abs(ideal_usd)):
        verb = "saves" if equipment_usd > 0 else "costs"
        lead = (
            f"{lead}. With idle storage the equipment {verb} {dollars(abs(equipment_usd))}, so the controller adds "
            f"{dollars(saved_usd - equipment_usd)}"
        )
    if pd.isna(row["capture"]):
        return f"{lead}."
    promised = dollars(promise.control_savings_usd)
    return f"{lead}, {percent(row['capture'])} of the {promised} that perfect foresight promises."


def _headline_table(runs: Mapping[str, Run], table: pd.DataFrame, promise: Promise | None) -> Table:
    money = 2 if table["bill_usd"].abs().max() < 1000 else 0
    columns: dict[str, tuple[str, int]] = {
        "bill_usd": ("Bill $", money),
        "savings_usd": ("Saving $", money),
        "wear_usd": ("Wear $", money),
        "savings_after_wear_usd": ("After wear $", money),
        "capture": ("Capture", 0),
        "peak_kw": ("Peak kW", 0),
        "end_state_usd": ("End state $", money),
        "unmet_hours": ("Unmet hours", 1),
        "discomfort_kh": (f"Discomfort {DISCOMFORT.unit}", 1),
        "chiller_starts": ("Chiller starts", 0),
        "ice_chiller_starts": ("Ice starts", 0),
    }
    columns = {key: one for key, one in columns.items() if key in table and (key not in STARTS or table[key].any())}
    if "discomfort_kh" in table:
        table = table.assign(discomfort_kh=DISCOMFORT.value(table["discomfort_kh"]))
    figures: list[tuple[str, Mapping[Any, Any]]] = [
        (runs[str(label)].title, row) for label, row in table.to_dict("index").items()
    ]
    figures += [("ideal", promise.ideal | {"breaches": promise.ideal_breaches})] if promise else []
    any_breach = any(row["breaches"] for _, row in figures)
    rows = [
        [
            title,
            *((percent if key == "capture" else number)(row.get(key), digits) for key, (_, digits) in columns.items()),
            *([", ".join(row["breaches"]) or "-"] if any_breach else []),
        ]
        for title, row in figures
    ]
    return Table(["Controller", *(title for title, _ in columns.values()), *["Breaches"] * any_breach], rows)


def _warnings(case: Case, runs: Mapping[str, Run]) -> list[str]:
    warnings = run_warnings(runs) + case.input_warnings
    planner: Planner | None = "mpc" if any(run.forecast for run in runs.values()) else None
    first = next(iter(runs.values())).timeseries
    warnings += tariff_warnings(case.rates, first["building_kw"].to_numpy(), first["grid_kw"].to_numpy(), planner)
    for label, run in runs.items():
        if run.sees_future:
            warnings.append(f"{label} was given a perfect forecast, which no real controller has.")
        warnings += _breach_notes(run, runs.get("baseline"), case.timeline.step_hours) if label != "baseline" else []
        if steps := run.metrics["fallback_steps"]:
            warnings.append(f"{label} found no solution in {steps:,.0f} steps, which a rule then took.")
    if any(run.forecast and not run.sees_future for run in runs.values()) and case.survey.history_days < 7:
        warnings.append(
            f"The forecast starts with {case.survey.history_days} day{'s' * (case.survey.history_days != 1)} of "
            "history; it needs a week to do well. Until then the rules and the MPC charge only under the peak so far."
        )
    return warnings + (foresight_warnings(case) if any(run.plant.controls for run in runs.values()) else [])


def _breach_notes(run: Run, baseline: Run | None, step_hours: float) -> list[str]:
    notes, series, unmet = [], run.timeseries, f"{number(run.metrics['unmet_hours'], 1)} unmet hours"
    unmet += f" against the baseline's {number(baseline.metrics['unmet_hours'], 1)}" if baseline else ""
    if GRID_LIMIT in run.breaches:
        hours, excess = run.metrics["over_limit_hours"], number(run.metrics["over_limit_kw"], 1)
        notes.append(f"{run.label} is over the grid limit for {hours:g} hours, by up to {excess} kW.")
    if UNSERVED_COOLING in run.breaches:
        what = "its chiller runs flat out and falls behind the baseline's"
        if "unmet_cooling_kw" in series:
            what = (
                f"{COOLING_ENERGY.text(series['unmet_cooling_kw'].sum() * step_hours, ',.1f')} of cooling go unserved"
            )
        notes.append(f"{run.label} gives up comfort: {what}, with {unmet}.")
    if COMFORT in run.breaches:
        warmer = ""
        if baseline and "cooling_setpoint_c" in run.building_controls and "cooling_setpoint_c" in series:
            warmer_k = (series["cooling_setpoint_c"] - baseline.timeseries["cooling_setpoint_c"]).mean()
            rise = TEMPERATURE_RISE.text(warmer_k, "+.2f")
            warmer = f", and a cooling set point that is {rise} from the baseline's on average"
        notes.append(f"{run.label} gives up comfort: {unmet}{warmer}.")
    return notes


def _promise_warnings(runs: Mapping[str, Run], promise: Promise) -> list[str]:
    warnings, labels_by_reason = [], dict[str, list[str]]()
    for label, run in runs.items():
        share, reason = promise.capture(run)
        if reason and label != "baseline":
            labels_by_reason.setdefault(reason, []).append(label)
        if share > 1 + MODEL_ERROR_SHARE:
            warnings.append(
                f"{label} passes the ideal by {percent(share - 1, 1)}. The ideal rests on our models of the plant, "
                "and this building's plant departs from them."
            )
    warnings += [f"There is no capture for {', '.join(one)}: {why}." for why, one in labels_by_reason.items()]
    if shed := [name for name in promise.idle.breaches if name != GRID_LIMIT]:
        warnings.append(
            f"With idle storage this plant {_breach_words(shed)}, so the {dollars(promise.equipment_savings_usd)} "
            "that the equipment saves cannot be had without storage."
        )
    if promise.ideal_breaches:
        warnings.append(f"Even the ideal {_breach_words(promise.ideal_breaches)}: the plant is too small.")
    elif promise.control_savings_usd < -SMALLEST_SAVING_USD:
        warnings.append(f"The ideal costs more than idle storage, which {_breach_words(promise.idle.breaches)}.")
    if promise.ideal["gap"] > MODEL_ERROR_SHARE:
        warnings.append(
            "The ideal's saving is an upper bound. The best plan that was found saves "
            f"{dollars(promise.ideal['gap_usd'])} less, a gap of {percent(promise.ideal['gap'], 1)}."
        )
    return warnings


def _zone_note(zone: Mapping[str, float]) -> str:
    return (
        f"On days left out of its fit, the building's model misses the effect of a moved set point by "
        f"{percent(zone['error_share'])}; a first-order model would by {percent(zone['first_order_error_share'])}."
    )


def _device_costs(metrics: Mapping[str, float]) -> dict[str, str]:
    """The titles of the lines that devices add to the bill."""
    keys = [key for key in metrics if key.endswith("_cost_usd") and key not in BILL_COSTS]
    return {key: _COST_TITLES.get(key, key.removesuffix("_cost_usd").replace("_", " ").capitalize()) for key in keys}


def _bill_part(runs: Mapping[str, Run], promise: Promise | None) -> Part:
    metrics: dict[str, Mapping[str, float]] = {run.title: run.metrics for run in runs.values()}
    metrics |= {"ideal": promise.ideal} if promise else {}
    costs = {key: title for one in metrics.values() for key, title in _device_costs(one).items()}
    columns = {
        "energy_cost_usd": "Energy $",
        "demand_cost_usd": "Demand $",
        "fixed_cost_usd": "Fixed $",
        **{key: f"{title} $" for key, title in costs.items()},
        "bill_usd": "Bill $",
        "energy_kwh": "Bought kWh",
        "emissions_kg": "CO2 kg",
    }
    rows = [[title, *(number(values.get(key)) for key in columns)] for title, values in metrics.items()]
    figures = [_savings_figure(metrics, costs)] if promise else []
    return Part("The bill", "", Table(["Controller", *columns.values()], rows), figures)


def _savings_figure(metrics: Mapping[str, Mapping[str, float]], costs: Mapping[str, str]) -> Any:
    baseline = {**metrics["baseline"], "end_state_usd": 0.0}
    rows = {text(title): figures for title, figures in metrics.items() if title != "baseline"}
    figure = new_figure("savings", [""], 130 + 42 * len(rows))
    parts = {"energy_cost_usd": "Energy charges", "demand_cost_usd": "Demand charges", "end_state_usd": "End state"}
    if any("wear_usd" in figures for figures in rows.values()):
        parts["wear_usd"] = "Wear"
    if any(figures["fixed_cost_usd"] != baseline["fixed_cost_usd"] for figures in rows.values()):
        parts["fixed_cost_usd"] = "Minimum charge"
    for position, (key, name) in enumerate({**parts, **costs}.items()):
        saved_usd = [baseline.get(key, 0.0) - figures.get(key, 0.0) for figures in rows.values()]
        figure.add_trace(go.Bar(y=list(rows), x=saved_usd, name=name, orientation="h", marker_color=colour(position)))
    figure.update_layout(barmode="relative", hovermode="y unified")
    figure.update_xaxes(title_text="Saved against the baseline ($)", tickformat=",", hoverformat=",.0f")
    return figure.update_yaxes(autorange="reversed", type="category")
