"""Which design a summary recommends, and that in a few sentences."""

from dataclasses import dataclass
from typing import Self

from cosim.inputs.scenario import Scenario
from cosim.loop.breaches import GRID_LIMIT
from cosim.report.page import dollars
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.report.wording import (
    Figures,
    cost,
    equipment,
    faults,
    kinds_of_equipment,
    listed,
    loses_money,
    returns,
)

_NOTHING_PAYS = "no storage pays at these prices, even with perfect foresight of the load"


@dataclass(frozen=True)
class Recommendation:
    promised: Figures
    """With perfect foresight."""
    delivered: Figures | None
    """The same design under a real controller, if it was run."""
    full_run: Figures | None
    """The validation or the confirmation, which has a baseline of its own."""

    @classmethod
    def of(cls, summary: Figures) -> Self:
        if searched := summary.get("delivered"):
            return cls(searched["promised"], searched, searched["confirmation"])
        validation = summary.get("validation")
        return cls(summary["promised"], validated(validation), validation)

    @property
    def design(self) -> Figures:
        """The figures that a client should go by."""
        return self.delivered or self.promised


def validated(validation: Figures | None) -> Figures | None:
    """What a validation or a confirmation delivered, with its sizes."""
    return validation and {**validation["delivered"], "sizes": validation["sizes"]}


def title(summary: Figures) -> str:
    chosen = Recommendation.of(summary)
    design, control = chosen.design, "under a real controller" if chosen.delivered else "with perfect foresight"
    if not equipment(design, summary["baseline"]):
        return "No storage pays" + f" {control}" * bool(chosen.delivered)
    kinds = kinds_of_equipment(design, summary["baseline"])
    subject, ending = listed(kinds).capitalize(), "s" * (len(kinds) == 1)
    if design["breaches"]:
        return f"{subject} cannot keep to the site's limits {control}"
    if loses_money(design):
        return f"{subject} lose{ending} money {control}"
    if not chosen.delivered:
        return f"Perfect foresight bounds the net present value of {listed(kinds)} at {dollars(design['npv_usd'])}"
    return f"{subject} pay{ending} {control}, with a net present value of {dollars(design['npv_usd'])}"


def verdict(scenario: Scenario, summary: Figures) -> str:
    """Only a search gives advice."""
    if "delivered" not in summary:
        return _bound(scenario, summary)
    chosen, years = Recommendation.of(summary), (scenario.sizing or Sizing()).years
    design = chosen.design
    if not (bought := equipment(design, summary["baseline"])):
        return _buy_nothing(summary)
    outcome = (
        f"under a real controller it {returns(design, years)}, where perfect foresight promises "
        f"{dollars(chosen.promised['npv_usd'])}.{_spread(design)}"
    )
    if fault := faults(design):
        return f"Do not buy {bought} as it stands, since it {fault}: it costs {cost(design)}, and {outcome}"
    if not loses_money(design):
        return (
            f"Buy {bought} for {cost(design)}: {outcome} That price has no fixed cost for design, permits or "
            f"connection, and the purchase can bear {dollars(design['bearable_fixed_cost_usd'])} of it."
        )
    if reasons := _other_reasons(scenario, design, (chosen.full_run or summary)["baseline"]):
        return f"Buy {bought} for {cost(design)} only {reasons}, since it loses money: {outcome}"
    return f"Do not buy {bought} for {cost(design)}, since it loses money: {outcome}"


def _bound(scenario: Scenario, summary: Figures) -> str:
    chosen, years, baseline = Recommendation.of(summary), (scenario.sizing or Sizing()).years, summary["baseline"]
    promised = chosen.promised
    if not (best := equipment(promised, baseline)):
        return f"{_NOTHING_PAYS.capitalize()}."
    text = f"With perfect foresight of the load, the best design is {best} for {cost(promised)}: it "
    text += f"{returns(promised, years)}."
    if fault := faults(promised):
        text += f" Even so it {fault}."
    elif loses_money(promised) and (reasons := _other_reasons(scenario, promised, baseline)):
        text += f" It loses money, and is chosen only {reasons}."
    if not (delivered := chosen.delivered):
        return f"{text} This is an upper bound and no recommendation, since a real controller saves less."
    fault = f", and it {faults(delivered)}" * bool(delivered["breaches"])
    return f"{text} Under a real controller it {returns(delivered, years)}{fault}."


def _spread(searched: Figures) -> str:
    if not searched["repeats"]:
        return ""
    low_usd, high_usd = searched["npv_range_usd"]
    return (
        f" Over its runs with {listed([one['label'] for one in searched['repeats']])} too, the NPV ranges from "
        f"{dollars(low_usd)} to {dollars(high_usd)}{', so it may lose money' * (low_usd < 0)}."
    )


def _buy_nothing(summary: Figures) -> str:
    promised, searched = summary["promised"], summary["delivered"]
    if not (promising := equipment(promised, summary["baseline"])):
        return f"Buy nothing: {_NOTHING_PAYS}."
    cause = "no size that was tried pays under a real controller"
    if any(one["breaches"] and not loses_money(one) for one in searched["tried"]):
        cause += " and keeps to the site's limits"
    if confirmed := validated(searched["confirmation"]):
        cause = f"in its confirming run the best size found {faults(confirmed) or 'loses money'}"
    return (
        f"Buy nothing: {cause}, although perfect foresight promises a net present value (NPV) of "
        f"{dollars(promised['npv_usd'])} for {promising}."
    )


def _other_reasons(scenario: Scenario, design: Figures, baseline: Figures) -> str:
    """Why a design may be chosen although it loses money."""
    reasons, usd_per_tonne = [], scenario.emissions.usd_per_tonne
    if GRID_LIMIT in baseline["breaches"]:
        reasons.append(f"to hold the grid limit of {scenario.site.grid_limit_kw:,.6g} kW")
    if usd_per_tonne * (baseline["emissions_kg"] - design["emissions_kg"]) / 1000 > -design["net_savings_usd"]:
        reasons.append(f"for the CO2 that it avoids, valued at ${usd_per_tonne:g} a tonne")
    return listed(reasons)
