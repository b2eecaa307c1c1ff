"""Designs side by side: nothing, each asset alone, all together, and what a real controller delivers."""

from collections.abc import Callable, Mapping

from cosim.report.page import Part, Table, dollars, number, percent
from cosim.studies.sizing.report.recommendation import validated
from cosim.studies.sizing.report.wording import Figures, asset_words, chosen_sizes, equipment, listed, size_cell

_NEARLY_ALL_SHARE = 0.98


def _payback(design: Figures, key: str) -> str:
    if design.get(key) is None:
        return "never" if design.get("extra_capital_usd", 0) > 0 else "-"
    return number(design[key], 1)


def _real_npv(design: Figures, is_run: bool) -> str:
    if is_run:
        return number(design.get("search_npv_usd", design["npv_usd"]))
    breaches = design.get("delivered_breaches")
    return number(design.get("delivered_npv_usd")) + (f", with a breach: {', '.join(breaches)}" if breaches else "")


_MONEY: dict[str, Callable[[Figures], str]] = {
    "Cost to buy $": lambda one: number(one.get("extra_capital_usd", 0)),
    "Bill $ a year": lambda one: number(one["bill_usd"]),
    "Saved in the first year $": lambda one: number(one.get("bill_savings_usd", 0)),
    "Net present value $": lambda one: number(one.get("npv_usd", 0)),
    "Rate of return (IRR)": lambda one: percent(one.get("irr"), 1),
    "Simple payback, years": lambda one: _payback(one, "payback_years"),
    "Payback with interest, years": lambda one: _payback(one, "discounted_payback_years"),
    "Peak kW": lambda one: number(one["peak_kw"]),
    "CO2 tonnes a year": lambda one: number(one["emissions_kg"] / 1000),
}
# A run in other steps, or in EnergyPlus, is measured against a run of its own without storage.
_WITHOUT_STORAGE = {"Bill $ a year": "Bill without storage $", "Peak kW": "Peak without storage kW"}


def options_table(summary: Figures) -> Table:
    """Pairs out of three or more assets are left to `combinations_part`."""
    alternatives, baseline = summary["alternatives"], summary["baseline"]
    shown = (one for one in alternatives if len(one["assets"]) < 2 or one is alternatives[-1])
    columns = {"Nothing": baseline} | {_name(one, baseline): one for one in shown}
    delivered = {}
    if validation := summary.get("validation"):
        delivered["As delivered"] = {**(validated(validation) or {}), "own_baseline": validation["baseline"]}
    if searched := summary.get("delivered"):
        delivered["Recommended"] = searched
        if (check := searched["confirmation"]) and check["sizes"] == searched["sizes"]:
            own = {"own_baseline": check["baseline"], "search_npv_usd": check["search_npv_usd"]}
            delivered["Recommended"] = {**searched, **own}
    if full_run := validation or (searched and searched["confirmation"]):
        columns["Nothing"] = {**columns["Nothing"], "unmet_hours": full_run["baseline"]["unmet_hours"]}
    return designs_table(baseline, columns, delivered)


def designs_table(baseline: Figures, promised: Mapping[str, Figures], delivered: Mapping[str, Figures | None]) -> Table:
    """A column for each design. The first of `promised` is to buy nothing."""
    columns = {name: design for name, design in {**promised, **delivered}.items() if design}
    designs = list(columns.values())
    own_baselines = [one.get("own_baseline", baseline) for one in designs]
    rows = [["Controller", "-", *("real" if name in delivered else "perfect foresight" for name in list(columns)[1:])]]
    rows += [
        [title, *(size_cell(one, name) for one in designs)] for name, title in chosen_sizes(baseline, *designs).items()
    ]
    for title, shown in _MONEY.items():
        rows.append([title, *map(shown, designs)])
        if title in _WITHOUT_STORAGE and any(shown(one) != shown(baseline) for one in own_baselines):
            rows.append([_WITHOUT_STORAGE[title], *map(shown, own_baselines)])
        if title == "Net present value $" and any("delivered_npv_usd" in one for one in designs):
            real = (_real_npv(one, name in delivered) for name, one in columns.items())
            is_confirmed = any(one.get("confirmation") for one in designs)
            rows.append([f"NPV{' in the search' * is_confirmed}, real controller $", *real])
    if any(one.get("unmet_hours") for one in designs):
        rows.append(["Unmet hours", *(number(one.get("unmet_hours")) for one in designs)])
    if any(one["breaches"] for one in designs):
        rows.append(["Limits broken", *(", ".join(one["breaches"]) or "none" for one in designs)])
    return Table(["", *columns], rows)


def combinations_part(summary: Figures) -> list[Part]:
    alternatives = summary["alternatives"]
    if len(alternatives[-1]["assets"]) < 3:
        return []
    sizes = chosen_sizes(summary["baseline"], *alternatives)
    money = ("Cost to buy $", "Saved in the first year $", "Net present value $")
    rows = [
        [
            _name(one, summary["baseline"]) + f" (breaks: {', '.join(one['breaches'])})" * bool(one["breaches"]),
            *(size_cell(one, name) for name in sizes),
            *(_MONEY[title](one) for title in money),
        ]
        for one in alternatives
    ]
    table = Table(["", *sizes.values(), *money], rows)
    return [Part("Every combination", "Each at its own best sizes, with perfect foresight.", table)]


def simpler_option_sentence(summary: Figures) -> str:
    """Prices by the kWh leave out what any second plant costs, so a slight gain is no reason to build one."""
    baseline, is_searched = summary["baseline"], "delivered" in summary
    best, prefix = (summary, "delivered_") if is_searched else (summary["promised"], "")
    for one in summary["alternatives"][1:-1]:
        is_simpler = len(chosen_sizes(baseline, one)) < len(chosen_sizes(baseline, best))
        npv_usd = one.get(f"{prefix}npv_usd", 0.0)
        if is_simpler and not one.get(f"{prefix}breaches") and npv_usd >= _NEARLY_ALL_SHARE * best["npv_usd"] > 0:
            return (
                f" {_name(one, baseline)} is simpler and nearly as good, with an NPV of {dollars(npv_usd)} against "
                f"{dollars(best['npv_usd'])}."
            )
    return ""


def _name(alternative: Figures, baseline: Figures) -> str:
    """Equipment that the scenario states, and that is not to be sized, is part of every alternative."""
    if not alternative["assets"]:
        return "As stated" if equipment(alternative, baseline) else "Nothing"
    assets = asset_words(alternative["assets"])
    return (listed(assets) + " only" * (len(assets) == 1)).capitalize()
