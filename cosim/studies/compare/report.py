"""The report of `run` and `compare`."""

import textwrap
from collections.abc import Mapping

import pandas as pd

from cosim.loop.case import Case
from cosim.loop.run import Run
from cosim.report.facts import case_facts, part_month_note, tariff_warnings
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.report.runs import STORES, columns_figure, comfort_figure, load_figure, request_figure, savings_figure

Ideal = Mapping[str, float]

_BUILDING_COLUMNS = {"indoor_c": "Indoors (C)", "gas_kw": "Gas (kW)", "chp_electric_kw": "CHP (kW)"}
_LEGEND = (
    "End state is the cost of refilling stores that end emptier than they began; it is taken off the saving. "
    "Unmet hours are those in which the building missed its set point or its cooling load."
)
_DISCOMFORT_LEGEND = (
    " Discomfort is kelvin-hours outside the campus's dead band, or outside the office's usual 21 to 24 C "
    "while it is open, as a mean over its floor."
)
_BEATEN = (
    "A controller beats the ideal here. The ideal must refill before the period ends, even under a demand charge, "
    "where a controller pays only for the energy. It also leaves out a battery's heat in its container, "
    "and the office's own mass."
)
_IDEAL_LEGEND = (
    " Ideal is the optimiser's promise with perfect foresight, and the only row that does not come from a meter. "
    "Capture is the share of that promise delivered."
)


def comparison_page(case: Case, runs: Mapping[str, Run], table: pd.DataFrame, ideal: Ideal | None) -> Page:
    rivals = [label for label in runs if label != "baseline"] or list(runs)
    featured = rivals[0]
    if ideal:
        comfortable = [label for label in rivals if not loses_comfort(runs[label], runs["baseline"])]
        featured = str(table["savings_usd"][comfortable or rivals].idxmax())
    place = f"{case.weather.place}, " if case.weather else ""
    engine = f" in EnergyPlus {case.survey.engine_version}" if case.survey.engine_version else ""
    return Page(
        title=case.scenario.name,
        subtitle=f"{case.scenario.building.emulator}{engine}, {place}{case.timeline.start} to {case.timeline.last_day}",
        verdict=_verdict(runs, table, featured, ideal),
        table=headline_table(runs, table, ideal),
        warnings=_warnings(case, runs) + ([_BEATEN] if ideal and (table["capture"] > 1.002).any() else []),
        legend=_LEGEND + _DISCOMFORT_LEGEND * ("discomfort_kh" in table) + (_IDEAL_LEGEND if ideal else ""),
        parts=[
            _bill_part(runs, ideal),
            *run_parts(runs, featured),
            Part("Assumptions", table=Table([], list(case_facts(case).items()), numeric=False)),
        ],
    )


def loses_comfort(run: Run, baseline: Run) -> bool:
    """Beyond the small changes that any other plant makes to when the fans cycle."""
    return run.metrics["unmet_hours"] > 1.1 * baseline.metrics["unmet_hours"] + 1


def _verdict(runs: Mapping[str, Run], table: pd.DataFrame, featured: str, ideal: Ideal | None) -> str:
    run, row = runs[featured], table.to_dict("index")[featured]
    if not ideal or featured == "baseline":
        return f"Under {run.title} the bill is {dollars(row['bill_usd'])}, with a peak of {number(row['peak_kw'])} kW."
    baseline_usd = runs["baseline"].metrics["bill_usd"]
    promise = f"the {dollars(ideal['savings_usd'])} that perfect foresight promises"
    if ideal["savings_usd"] < -0.005:
        least = dollars(-ideal["savings_usd"])
        best = f"{dollars(-row['savings_usd'])} under {run.title}, the best here"
        return f"Storage raises the bill: by {best}, and by {least} with perfect foresight."
    if row["savings_usd"] < 0.005:
        return f"No controller saves anything on the {dollars(baseline_usd)} bill, against {promise}."
    lead = f"{run.title} does best: it saves" if len(runs) > 2 else f"{run.title} saves"
    saving = f"{dollars(row['savings_usd'])} of a {dollars(baseline_usd)} bill"
    return f"{lead} {saving}, {percent(row['capture'])} of {promise}."


def headline_table(runs: Mapping[str, Run], table: pd.DataFrame, ideal: Ideal | None) -> Table:
    digits = 2 if table["bill_usd"].abs().max() < 1000 else 0
    header = [
        "Controller",
        "Bill $",
        *(["Saving $", "Capture"] if ideal else []),
        "Peak kW",
        "End state $",
        "Unmet hours",
        *(["Discomfort K h"] * ("discomfort_kh" in table)),
    ]
    rows = []
    for label, row in table.to_dict("index").items():
        saving = [number(row["savings_usd"], digits), percent(row["capture"])] if ideal else []
        rest = [number(row["peak_kw"]), number(row["end_state_usd"], digits), number(row["unmet_hours"], 1)]
        rest += [number(row["discomfort_kh"], 1)] if "discomfort_kh" in row else []
        rows.append([runs[str(label)].title, number(row["bill_usd"], digits), *saving, *rest])
    if ideal:
        promise = [number(ideal[key], digits) for key in ("bill_usd", "savings_usd")]
        rows.append(["ideal", *promise, "-", number(ideal["peak_kw"]), "-", "-", *["-"] * ("discomfort_kh" in table)])
    return Table(header, rows)


def _warnings(case: Case, runs: Mapping[str, Run]) -> list[str]:
    warnings = [note] if (note := part_month_note(case)) else []
    optimised = len(runs) > 1 or any(run.forecast for run in runs.values())
    warnings += tariff_warnings(case.rates, next(iter(runs.values())).timeseries["grid_kw"].to_numpy(), optimised)
    if case.survey.storage_adds_load and "baseline" in runs:
        warnings.append("The baseline has no container, so its heating and cooling count against every saving.")
    for label, run in runs.items():
        if run.forecast == "perfect":
            warnings.append(f"{label} was given a perfect forecast, which no real controller has.")
        if "baseline" in runs and loses_comfort(run, runs["baseline"]):
            hours = [number(one.metrics["unmet_hours"], 1) for one in (run, runs["baseline"])]
            warnings.append(f"{label} gives up comfort: {hours[0]} unmet hours against the baseline's {hours[1]}.")
        if over_hours := label != "baseline" and run.metrics.get("over_limit_hours"):
            excess = number(run.metrics["over_limit_kw"], 1)
            warnings.append(f"{label} is over the grid limit for {over_hours:g} hours, by up to {excess} kW.")
        if (zone := run.details.get("zone_model")) and (text := _zone_note(zone)) not in warnings:
            warnings.append(text)
        if steps := run.metrics["fallback_steps"]:
            warnings.append(f"{label} found no solution in {steps:,.0f} steps, which a rule then took.")
    learners = [run for run in runs.values() if run.forecast in ("learned", "persistence")]
    if learners and case.survey.history_days < 7:
        warnings.append(
            f"The forecast starts with {case.survey.history_days} days of history; it needs a week to do well."
        )
    return warnings


def _zone_note(zone: Mapping[str, float]) -> str:
    return (
        f"On days left out of its fit, the building's model misses the effect of a moved set point by "
        f"{percent(zone['error_share'])}; a first-order model would by {percent(zone['first_order_error_share'])}."
    )


def _bill_part(runs: Mapping[str, Run], ideal: Ideal | None) -> Part:
    columns = {
        "energy_cost_usd": "Energy $",
        "demand_cost_usd": "Demand $",
        "fixed_cost_usd": "Fixed $",
        **(
            {"gas_cost_usd": "Gas $", "start_cost_usd": "Starts $"}
            if "gas_cost_usd" in next(iter(runs.values())).metrics
            else {}
        ),
        "bill_usd": "Bill $",
        "energy_kwh": "Bought kWh",
        "emissions_kg": "CO2 kg",
    }
    metrics: dict[str, Ideal] = {run.title: run.metrics for run in runs.values()}
    metrics |= {"ideal": ideal} if ideal else {}
    rows = [[title, *(number(values.get(key)) for key in columns)] for title, values in metrics.items()]
    return Part(
        "The bill", "", Table(["Controller", *columns.values()], rows), [savings_figure(runs, ideal)] if ideal else []
    )


def run_parts(runs: Mapping[str, Run], featured: str) -> list[Part]:
    parts = [
        Part(
            "Load, price and state of charge",
            "The days around the peak. Drag to zoom, double-click for the whole period, and click a name to show it.",
            figures=[load_figure(runs, featured)],
        )
    ]
    if requests := _request_table(runs):
        parts.append(
            Part(
                "Requested against realised",
                f"The chart shows {runs[featured].title}; positive is charging. The plant clips a request to what it "
                "can do. The battery also departs from it to hold a grid limit, and the tank to help a small chiller.",
                requests,
                [request_figure(runs, featured)],
            )
        )
    if "zone_c" in runs[featured].timeseries:
        parts.append(
            Part("The enclosure", figures=[columns_figure(runs, {"zone_c": "Air (C)", "hvac_kw": "HVAC (kW)"})])
        )
    if shown := {name: title for name, title in _BUILDING_COLUMNS.items() if name in runs[featured].timeseries}:
        parts.append(Part("The building", figures=[columns_figure(runs, shown)]))
    comfort = "Time in which an occupied zone missed its set point or, in a replay, cooling went unserved."
    if any(run.metrics["unmet_hours"] for run in runs.values()):
        parts.append(Part("Comfort", comfort, figures=[comfort_figure(runs)]))
    else:
        parts.append(Part("Comfort", "No run had an unmet hour."))
    if messages := _engine_messages(runs):
        rows = [[str(position), text] for position, text in enumerate(messages, 1)]
        parts.append(
            Part("Severe messages from EnergyPlus", "None of them ended a run.", Table([], rows, numeric=False))
        )
    return parts


def _engine_messages(runs: Mapping[str, Run]) -> list[str]:
    """The first from each of the engine's routines. `summary.json` has them all."""
    by_routine: dict[str, str] = {}
    for run in runs.values():
        for text in run.details.get("engine_messages", []):
            by_routine.setdefault(text.split(":")[0], textwrap.shorten(text, 220))
    return list(by_routine.values())[:12]


def _request_table(runs: Mapping[str, Run]) -> Table | None:
    rows = []
    for run in runs.values():
        series = run.timeseries
        hours = (series.index[1] - series.index[0]).total_seconds() / 3600
        for store in (store for store in STORES if f"{store}_kw" in series):
            energies_kwh = [
                (sign * series[f"{store}_{suffix}"]).clip(lower=0).sum() * hours
                for sign in (1, -1)
                for suffix in ("request_kw", "kw")
            ]
            rows.append([f"{run.title}, {store}", *map(number, energies_kwh)])
    header = ["kWh", "Charge requested", "Charge realised", "Discharge requested", "Discharge realised"]
    return Table(header, rows) if rows else None
