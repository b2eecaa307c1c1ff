"""The report of `sweep`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from cosim.report.charts import colour, new_figure, text
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.studies.sweep.differences import half_interval, is_seed

_MOST_ROWS = 40
_MOST_POINTS = 5000
_MOST_COLOURS = 8
_MOST_CATEGORIES = 12
_TITLES = {
    "net_cost_usd": "Bill plus end state $",
    "annual_cost_usd": "Bill plus annuity $",
    "cost_usd": "Cost $",
    "capital_usd": "Capital cost $",
    "annualised_savings_usd": "Saving after the annuity $",
    "savings_after_wear_usd": "Saving after wear $",
    "savings_usd": "Saving $",
    "npv_usd": "Net present value $",
    "capture": "Capture",
    "peak_kw": "Peak kW",
    "emissions_kg": "CO2 kg",
    "unmet_hours": "Unmet hours",
    "case_wall_s": "Seconds",
}
# The first of these that a study has tells its cases apart better than a cost does. More of each is better.
_GAINS = ("savings_after_wear_usd", "savings_usd", "annualised_savings_usd", "npv_usd")
_ALSO_SHOWN = ("capture", "peak_kw", "emissions_kg", "unmet_hours")
_STUDY_LABELS = ("controller", "row")
_BASELINE = "baseline"


def sweep_page(
    name: str,
    study: str,
    table: pd.DataFrame,
    keys: Sequence[str],
    metric: str,
    counts: Mapping[str, int],
    differences: pd.DataFrame,
) -> Page:
    errors, done = table["error"].dropna(), table[table["error"].isna()]
    groups = [key for key in keys if not is_seed(key)] or list(keys)
    lead = next((gain for gain in _GAINS if gain in table), metric)
    metrics = [one for one in dict.fromkeys([lead, metric, *_ALSO_SHOWN]) if one in table and one not in groups]
    done = done.astype(dict.fromkeys(metrics, float)).assign(breached=_has_breach(done))
    means = _means(done, groups, metrics, lead)
    rivals = means[~means[[key for key in groups if key in _STUDY_LABELS]].eq(_BASELINE).any(axis=1)]
    if study == "size" and "row" in rivals and rivals["row"].ne("promised").any():
        rivals = rivals[rivals["row"].ne("promised")]  # a promise does not compete with what is delivered
    rivals = (rivals if len(rivals) else means).dropna(subset=lead)
    has_seeds = bool(means["half"].notna().any())
    warnings = [f"Case {case} failed: {error}" for case, error in errors.head(5).items()]
    warnings += [f"These are the first {_MOST_ROWS} rows. cases.csv has all."] * (len(means) > _MOST_ROWS)
    if len(breached := done[done["breached"]]):
        names = ", ".join(dict.fromkeys(name for names in breached["breaches"] for name in names))
        warnings.append(
            f"{len(breached)} rows have a breach ({names}), so their costs are no fair match for the others."
        )
    about = "Each point is a mean over the seeds, and its bar is the 95 % interval of that mean." * has_seeds
    parts = [Part("The cases", about, figures=[_cases_figure(rivals, groups, lead)])] if len(rivals) else []
    resumed = f", {counts['reused']:,} of them in an earlier run" * bool(counts["reused"])
    title, verdict = _finding(rivals, groups, lead)
    if counts["failed"]:
        verdict += f" {counts['failed']:,} of the cases failed, and are left out."
    return Page(
        name=name,
        title=title,
        subtitle=f"{study} over {', '.join(key for key in keys if key not in _STUDY_LABELS)}; "
        f"{counts['cases'] - counts['failed']:,} of {counts['cases']:,} cases finished{resumed}",
        verdict=verdict,
        table=_means_table(means.head(_MOST_ROWS), groups, metrics, has_seeds),
        warnings=warnings,
        legend="Each row is a mean over the seeds. A seed changes the errors of the weather forecast and not the "
        "weather, so an interval says nothing of other years. "
        * has_seeds
        + "The end state is the cost of refilling storage that ends emptier than it began. No figure counts the price "
        "of the equipment." * (metric == "net_cost_usd"),
        parts=parts + ([_differences_part(differences, metric)] if len(differences) else []),
    )


def _has_breach(done: pd.DataFrame) -> Any:
    if "breaches" not in done:
        return np.zeros(len(done), bool)
    return np.array([isinstance(names, list) and bool(names) for names in done["breaches"]], bool)


def _means(done: pd.DataFrame, groups: Sequence[str], metrics: Sequence[str], lead: str) -> pd.DataFrame:
    """A row for each group. `half` is half the width of the interval of `lead`, and NaN for a single seed."""
    grouped = done.groupby(list(groups), sort=False)
    half = half_interval(grouped[lead].std(), grouped[lead].count())
    return grouped[list(metrics)].mean().assign(half=half, breached=grouped["breached"].any()).reset_index()


def _in_words(row: Mapping[Any, Any], groups: Sequence[str]) -> str:
    settings = [f"{key} = {row[key]}" for key in groups if key not in _STUDY_LABELS]
    return ", ".join(settings) + (f" under {row['controller']}" if "controller" in groups else "")


def _finding(rivals: pd.DataFrame, groups: Sequence[str], lead: str) -> tuple[str, str]:
    """The title and the verdict."""
    if rivals.empty:
        return "No case has a result", "No case has a result."
    if (fair := rivals[~rivals["breached"]]).empty:
        return "Every case breaks a limit", "Every case has a breach, so none can be recommended."
    ranked = fair.sort_values(lead, ascending=lead not in _GAINS, kind="stable").to_dict("records")
    first, last, what = ranked[0], ranked[-1], _TITLES[lead].removesuffix(" $").lower()
    most, least = ("highest", "lowest") if lead in _GAINS else ("lowest", "highest")

    def amount(row: Mapping[Any, Any]) -> str:
        return dollars(row[lead]) + (f" ± {dollars(row['half'])}" if row["half"] >= 0.005 else "")

    if dollars(first[lead]) == dollars(last[lead]):
        title = f"The {what} is {dollars(first[lead])}" + " in every case" * (len(ranked) > 1)
        return title, f"The {what} is {amount(first)}{' in every case' * (len(ranked) > 1)} without a breach."
    verdict = (
        f"The {what} is {most}, at {amount(first)}, with {_in_words(first, groups).strip()}. It is {least}, at "
        f"{amount(last)}, with {_in_words(last, groups).strip()}."
    )
    if abs(first[lead] - ranked[1][lead]) < np.hypot(first["half"], ranked[1]["half"]):
        verdict += f" The lead over {_in_words(ranked[1], groups).strip()} is within the scatter of the seeds."
    return f"The {what} is {most} with {_in_words(first, groups).strip()}", verdict


def _means_table(means: pd.DataFrame, groups: Sequence[str], metrics: Sequence[str], has_seeds: bool) -> Table:
    rows = []
    for row in means.to_dict("records"):
        lead, *others = (percent(row[one]) if one == "capture" else number(row[one], 1) for one in metrics)
        rows.append([", ".join(str(row[key]) for key in groups), lead, *[number(row["half"], 1)] * has_seeds, *others])
    lead, *others = (_TITLES[one] for one in metrics)
    return Table([", ".join(groups), lead, *["± (95 %)"] * has_seeds, *others], rows)


def _cases_figure(means: pd.DataFrame, groups: Sequence[str], lead: str) -> Any:
    """The first key along the axis, and the others as colours. A few values stand side by side, so none is hidden."""
    figure = new_figure("cases", [_TITLES[lead]], 420).update_layout(hovermode="closest")
    shown = means.sample(min(len(means), _MOST_POINTS), random_state=0).sort_index()
    others = [key for key in groups[1:] if shown[key].nunique() > 1]
    has_colours = bool(others) and len(shown[others].drop_duplicates()) <= _MOST_COLOURS
    is_category = shown[groups[0]].nunique() <= _MOST_CATEGORIES
    for position, (values, one) in enumerate(shown.groupby(others, sort=False) if has_colours else [((), shown)]):
        points = go.Scatter(
            x=[text(str(value)) if is_category or isinstance(value, str) else value for value in one[groups[0]]],
            y=one[lead],
            error_y={"array": one["half"].fillna(0), "visible": bool(one["half"].notna().any())},
            text=[text(_in_words(row, groups)) for row in one.to_dict("records")],
            name=text(", ".join(map(str, values))),
            marker={"color": colour(position), "size": 9, "symbol": np.where(one["breached"], "x", "circle")},
        )
        figure.add_trace(points.update(mode="markers", showlegend=has_colours))
    if is_category:
        figure.update_layout(scattermode="group", scattergap=0.6).update_xaxes(type="category")
    return figure.update_xaxes(title_text=text(groups[0])).update_yaxes(tickformat=",")


def _differences_part(differences: pd.DataFrame, metric: str) -> Part:
    others = list(differences.columns[: list(differences.columns).index("a")])
    shown = differences.head(5 * _MOST_ROWS)
    names = [
        ", ".join([*(str(row[key]) for key in others), f"{row['b']} less {row['a']}"])
        for row in shown.to_dict("records")
    ]
    rows = [
        [
            name,
            str(row["seeds"]),
            number(row["difference"], 1, "+"),
            f"{number(row['low'], 1, '+')} to {number(row['high'], 1, '+')}" if row["seeds"] > 1 else "-",
        ]
        for name, row in zip(names, shown.to_dict("records"), strict=True)
    ]
    about = f"These are differences in the {_TITLES[metric].removesuffix(' $').lower()}. differences.csv has every row."
    figures = []
    # Against the baseline, every difference is so large that it would dwarf the intervals.
    is_drawn = (shown["seeds"] > 1) & ((shown["a"] != _BASELINE) | bool((shown["a"] == _BASELINE).all()))
    if is_drawn.any():
        about += " They are paired by seed, and an interval that includes zero shows no difference."
        figures = [_differences_figure(shown.assign(pair=names)[is_drawn].head(_MOST_ROWS), metric)]
    return Part("A against B", about, Table(["Pair", "Seeds", "Difference", "95 % interval"], rows), figures)


def _differences_figure(pairs: pd.DataFrame, metric: str) -> Any:
    figure = new_figure("differences", [""], 120 + 30 * len(pairs))
    intervals = {"array": pairs["high"] - pairs["difference"]}
    marker = {"color": colour(0), "size": 9}
    points = go.Scatter(x=pairs["difference"], y=pairs["pair"].map(text), error_x=intervals, marker=marker, name="")
    figure.add_trace(points.update(mode="markers")).add_vline(0, line_width=1.5).update_layout(hovermode="closest")
    figure.update_xaxes(title_text=f"Difference, with its 95 % interval ({_TITLES[metric]})", rangemode="tozero")
    return figure.update_yaxes(autorange="reversed", type="category")
