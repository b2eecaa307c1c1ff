"""The search: the sizes tried under a real controller, and how sure its choice is."""

from typing import Any

import plotly.graph_objects as go

from cosim.report.charts import GREY, colour, new_figure, text
from cosim.report.page import Part, Table, dollars, number, percent
from cosim.studies.sizing.delivered import NEAR_BEST_SHARE
from cosim.studies.sizing.report.recommendation import validated
from cosim.studies.sizing.report.wording import Figures, chosen_sizes, equipment, faults, listed, shown_size, size_cell

_SEED_MEANING = " Another seed changes only the errors of the controller's weather forecast, and not the load."


def search_parts(summary: Figures) -> list[Part]:
    if not (searched := summary.get("delivered")):
        return []
    best, baseline = _best_tried(searched), summary["baseline"]
    sizes = chosen_sizes(baseline, *searched["tried"])
    if not sizes:  # perfect foresight found nothing worth trying
        return []
    return [
        _two_sizes_part(searched, best, sizes),
        _tried_part(searched, best, sizes, baseline),
        *_repeats_parts(searched, best),
        *_confirmation_parts(searched),
    ]


def _best_tried(searched: Figures) -> Figures:
    """The search's own choice, whatever its confirmation then found."""
    confirmation = searched["confirmation"]
    npv_usd = confirmation["search_npv_usd"] if confirmation else searched["npv_usd"]
    best: Figures = min(searched["tried"], key=lambda one: abs(one["npv_usd"] - npv_usd))
    return best


def _two_sizes_part(searched: Figures, best: Figures, sizes: dict[str, str]) -> Part:
    first = searched["at_promised_sizes"]
    money = {
        "extra_capital_usd": "Cost to buy $",
        "promised_npv_usd": "NPV promised by perfect foresight $",
        "npv_usd": "NPV delivered by a real controller $",
    }
    rows = [[title, *(size_cell(one, name) for one in (first, best))] for name, title in sizes.items()]
    rows += [[title, *(number(one[key]) for one in (first, best))] for key, title in money.items()]
    finding = f"Choosing by what is delivered gains {dollars(best['npv_usd'] - first['npv_usd'])}."
    if first["sizes"] == best["sizes"]:
        finding = "Here no size that was tried delivers more, so the two are the same."
    elif first["breaches"]:
        finding = f"Under a real controller the first {faults(first)}."
    return Part(
        "The size for a real controller",
        "Sizing tools choose the size that is best if the load is known in advance. Here that size and others each ran "
        f"under a controller that has to forecast, in {searched['search_step_minutes']}-minute steps. {finding}",
        Table(["", "Best with perfect foresight", "Best under a real controller"], rows),
    )


def _tried_part(searched: Figures, best: Figures, sizes: dict[str, str], baseline: Figures) -> Part:
    near, tried = searched["near_best"], searched["tried"]
    spans = [
        f"{title} from {number(shown_size(name, span[0]))} to {number(shown_size(name, span[1]))}"
        for name, title in sizes.items()
        if (span := near["sizes"].get(name)) and number(shown_size(name, span[0])) != number(shown_size(name, span[1]))
    ]
    flatness = f"No other size tried comes within {percent(NEAR_BEST_SHARE)} of the best NPV."
    if spans:
        flatness = f"The sizes tried that come within {percent(NEAR_BEST_SHARE)} of the best NPV span {listed(spans)}."
    ending = (
        "" if searched["settled"] else " The search stopped while it was still gaining, so a better size may exist."
    )

    def remark(one: Figures) -> str:
        marks = {
            "best": one is best,
            "nothing": not equipment(one, baseline),
            "starting size": one["sizes"] == searched["at_promised_sizes"]["sizes"],
        }
        return ", ".join([*(mark for mark, applies in marks.items() if applies), *filter(None, [faults(one)])])

    money = {
        "extra_capital_usd": "Cost to buy $",
        "bill_savings_usd": "Saved in the first year $",
        "promised_npv_usd": "Promised NPV $",
        "npv_usd": "Delivered NPV $",
    }
    rows = [
        [
            str(one["round"]),
            *(size_cell(one, name) for name in sizes),
            *(number(one[key]) for key in money),
            remark(one),
        ]
        for one in tried
    ]
    table = Table(["Round", *sizes.values(), *money.values(), ""], rows)
    return Part("Every size tried", flatness + ending, table, [_tried_figure(searched, best, baseline)])


def _tried_figure(searched: Figures, best: Figures, baseline: Figures) -> Any:
    """Cost is the one axis that designs of several sizes share."""
    tried, figure = searched["tried"], new_figure("sizes_tried", ["Net present value ($)"], 360)
    groups = {
        "Promised": (tried, "promised_npv_usd", {"color": GREY, "symbol": "circle-open", "size": 9}),
        "Delivered": ([one for one in tried if not one["breaches"]], "npv_usd", {"color": colour(0), "size": 9}),
        "Breaks a limit": (
            [one for one in tried if one["breaches"]],
            "npv_usd",
            {"color": colour(4), "symbol": "x", "size": 9},
        ),
        "Starting size (perfect foresight's)": (
            [searched["at_promised_sizes"]],
            "npv_usd",
            {"color": "black", "symbol": "square-open", "size": 16},
        ),
        "Best": ([best], "npv_usd", {"color": colour(1), "symbol": "star", "size": 17}),
    }
    for name, (designs, key, marker) in groups.items():
        points = go.Scatter(
            x=[one["extra_capital_usd"] for one in designs],
            y=[one[key] for one in designs],
            hovertext=[text(equipment(one, baseline) or "nothing") for one in designs],
        )
        figure.add_trace(points.update(name=name, mode="markers", marker=marker))
    near_usd = best["npv_usd"] - searched["near_best"]["within_usd"]
    figure.add_hrect(near_usd, best["npv_usd"], fillcolor=colour(1), opacity=0.2, line_width=0, layer="below")
    figure.update_layout(hovermode="closest").update_xaxes(title_text="Cost to buy ($)", tickformat=",")
    return figure.update_yaxes(tickformat=",")


def _repeats_parts(searched: Figures, best: Figures) -> list[Part]:
    if not searched["repeats"]:
        return []
    runs = [{**best, "label": "as in the search"}, *searched["repeats"]]
    rows = [
        [
            one["label"][0].upper() + one["label"][1:],
            number(one["bill_savings_usd"]),
            number(one["npv_usd"]),
            ", ".join(one["breaches"]) or "none",
        ]
        for one in runs
    ]
    npvs_usd, comparison = [one["npv_usd"] for one in runs], ""
    if searched["confirmation"]:
        comparison = " All are runs like the search's, so compare them with the first row, and not with the headline."
    return [
        Part(
            "How much is luck",
            "The best size ran again under other conditions, each taken to repeat for the equipment's whole life. Its "
            f"NPV ranges from {dollars(min(npvs_usd))} to {dollars(max(npvs_usd))}. These few runs indicate the "
            "spread, but another year may fall outside it."
            + comparison
            + _SEED_MEANING * any("seed" in one["label"] for one in runs),
            Table(["", "Saved in the first year $", "NPV $", "Limits broken"], rows),
        )
    ]


def _confirmation_parts(searched: Figures) -> list[Part]:
    confirmation = searched["confirmation"]
    if not (confirmed := validated(confirmation)):
        return []
    emulator = confirmation["emulator"]
    where = "EnergyPlus" if emulator in ("large-office", "idf") else f"the {emulator} emulator"
    return [
        Part(
            f"The confirmation in {'finer steps' if emulator == 'replay' else where}",
            f"The search replays a recorded load, for speed. Its best size then ran in {where}, in "
            f"{confirmation['step_minutes']}-minute steps, where it has an NPV of {dollars(confirmed['npv_usd'])} "
            f"against the search's {dollars(confirmation['search_npv_usd'])}, and "
            f"{faults(confirmed) or 'breaks no limit'}. The recommendation rests on this run.",
        )
    ]
