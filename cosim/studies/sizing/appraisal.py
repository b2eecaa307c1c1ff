"""What a client asks of the recommended design: its cash flow, its months, and what its NPV hangs on."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd

from cosim.studies.sizing.cash_flow import Purchase, cash_flow, measures
from cosim.studies.sizing.design import Design
from cosim.studies.sizing.keys import Sizing
from cosim.tariff.bill import monthly_bill
from cosim.tariff.rates import Rates

_PRICE_SHARE = 0.2
_RATE_POINTS = 0.02
_LIFE_SHARE = 0.25


def appraised(design: Design, baseline: Design, terms: Sizing, rates: Rates) -> Design:
    """With its saving, `cash_flow`, `months` and `sensitivity`. `rates` are those of its time series."""
    design = design.against(baseline, terms)
    flow = design.cash_flow(baseline, terms)
    health = design.life.monthly_health(terms).mean(axis=1).tolist()
    flow["battery_health"] = pd.Series(health if design.sizes["battery_kwh"] else None, flow.index[1:], float)
    saved_usd = _charges_usd(baseline, rates) - _charges_usd(design, rates)
    months = [
        {"month": month, "savings_usd": sum(by_charge.values()), "by_charge": by_charge}
        for month, by_charge in saved_usd.to_dict("index").items()
    ]
    rows = flow.reset_index().astype(object)
    return design.with_figures(
        cash_flow=rows.where(rows.notna(), None).to_dict("records"),
        months=months,
        bearable_fixed_cost_usd=_bearable_fixed_cost_usd(design, terms),
        sensitivity=_sensitivity(design, baseline, terms) if design.sizes != baseline.sizes else [],
    )


def _bearable_fixed_cost_usd(design: Design, terms: Sizing) -> float:
    """What would bring the NPV to zero. Like any capital, it would earn the credit and cost upkeep."""
    each_dollar = measures(terms, cash_flow(terms, 0.0, Purchase(1.0, 1.0), Purchase(0.0, 0.0)))["npv_usd"]
    assert each_dollar
    return float(max(design.figures["npv_usd"], 0.0) / -each_dollar)


def _charges_usd(design: Design, rates: Rates) -> pd.DataFrame:
    """A row for each month and a column for each charge."""
    grid_kw = design.timeseries["grid_kw"].to_numpy()
    bill = monthly_bill(grid_kw, rates)
    demand = {
        f"Demand, {charge.name}": monthly_bill(grid_kw, replace(rates, demand=(charge,)))["demand_cost_usd"]
        for charge in rates.demand
        if charge.schedule
    }
    return pd.DataFrame({"Energy": bill["energy_cost_usd"], **demand, "Fixed and minimum": bill["fixed_cost_usd"]})


def _sensitivity(design: Design, baseline: Design, terms: Sizing) -> list[dict[str, Any]]:
    """One assumption at a time, with the sizes and the dispatch held. The widest swing comes first."""
    saved_usd, purchase, instead_of = design.figures["bill_savings_usd"], design.purchase, baseline.purchase

    def npv_usd(
        terms: Sizing = terms, saved_usd: float = saved_usd, bought: Purchase = purchase, spared: Purchase = instead_of
    ) -> float | None:
        return measures(terms, cash_flow(terms, saved_usd, bought, spared))["npv_usd"]

    def dearer(one: Purchase, sign: int) -> Purchase:
        names = ("capital_usd", "storage_usd", "replacement_usd")
        return replace(one, **{name: getattr(one, name) * (1 + sign * _PRICE_SHARE) for name in names})

    def with_charge(key: str, sign: int) -> float | None:
        new_usd = saved_usd + sign * _PRICE_SHARE * (baseline.figures[key] - design.figures[key])
        fade_usd = purchase.fade_usd * (max(new_usd / saved_usd, 0.0) if saved_usd > 0 else 1.0)
        return npv_usd(saved_usd=new_usd, bought=replace(purchase, fade_usd=fade_usd))

    def with_life(sign: int) -> float | None:
        life = design.life.stretched(1 + sign * _LIFE_SHARE)
        return npv_usd(bought=replace(purchase, life_years=life.years, fade_usd=life.fade_usd(terms)))

    signs, shifted = (-1, 1), [f"{100 * _PRICE_SHARE:g} % {word}" for word in ("lower", "higher")]
    swings: dict[str, tuple[list[str], list[float | None]]] = {
        "Equipment prices": (
            shifted,
            [npv_usd(bought=dearer(purchase, s), spared=dearer(instead_of, s)) for s in signs],
        ),
        "Demand charges": (shifted, [with_charge("demand_cost_usd", sign) for sign in signs]),
        "Energy prices": (shifted, [with_charge("energy_cost_usd", sign) for sign in signs]),
    }
    for name, key, least in (
        ("Discount rate", "discount_rate", 0.0),
        ("Yearly rise of the tariff", "price_escalation", -1),
    ):
        values = [max(getattr(terms, key) + sign * _RATE_POINTS, least) for sign in signs]
        npvs_usd = [npv_usd(terms.model_copy(update={key: value})) for value in values]
        swings[name] = [f"{round(100 * value, 6):g} %" for value in values], npvs_usd
    if math.isfinite(design.life.years) or len(design.life.healths) > 1:
        words = [f"{100 * _LIFE_SHARE:g} % {word}" for word in ("shorter", "longer")]
        swings["Battery life"] = words, [with_life(sign) for sign in signs]
    rows: list[dict[str, Any]] = [
        {"name": name, "low": labels[0], "high": labels[1], "low_npv_usd": npvs_usd[0], "high_npv_usd": npvs_usd[1]}
        for name, (labels, npvs_usd) in swings.items()
    ]
    return sorted(rows, key=lambda row: -abs(row["high_npv_usd"] - row["low_npv_usd"]))
