"""What a comparison measures its runs against: the plant with idle storage, and the ideal."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.loop.breaches import GRID_LIMIT, UNSERVED_COOLING
from cosim.loop.case import Case
from cosim.loop.ledger import savings_after_wear_usd, savings_usd
from cosim.loop.run import STARTS, Run, Tick
from cosim.optimize.ideal import Period, ideal_plan

SMALLEST_SAVING_USD = 0.005
# Of the promise. A simulated building's chiller is not quite the model's.
MODEL_ERROR_SHARE = 0.002

# Of the cooling load. A simulated chiller may give a little more than its model allows.
_UNSERVED_SHARE = 1e-4
_NOT_PLANNED = ("unmet_hours", "discomfort_kh", "fallback_steps", "wall_s", *STARTS)


@dataclass(frozen=True)
class Promise:
    baseline: Run
    idle: Run
    """The scenario's plant with nothing asked of it."""
    ideal: dict[str, float]
    ideal_breaches: list[str]
    """The limits that no plan can keep."""
    storage_adds_load: bool
    idle_costs_usd: dict[str, float]
    """The wear and the standing loss of each idle store. A run without that store gets no credit for escaping them."""

    @property
    def equipment_savings_usd(self) -> float:
        return savings_usd(self.baseline.metrics, self.idle.metrics)

    @property
    def has_wear(self) -> bool:
        return "wear_usd" in self.idle.metrics

    @property
    def judged_by(self) -> str:
        """The figure by which runs are ranked."""
        return "savings_after_wear_usd" if self.has_wear else "savings_usd"

    @property
    def idle_savings_usd(self) -> float:
        """What the equipment saves, less the wear of storage that stands idle. No controller earns or owes it."""
        return savings_after_wear_usd(self.baseline.metrics, self.idle.metrics)

    @property
    def control_savings_usd(self) -> float:
        """The most that any controller can add to that."""
        return self.ideal[self.judged_by] - self.idle_savings_usd

    def capture(self, run: Run) -> tuple[float, str | None]:
        """The run's share of what control could save; or NaN, and the reason why it has none."""
        if self.control_savings_usd <= SMALLEST_SAVING_USD:
            return np.nan, "the ideal saves no more than idle storage does"
        if run is self.baseline:
            return 0.0, None
        if run.building_controls:
            return np.nan, f"it sets the building's {' and '.join(run.building_controls)}, which the ideal cannot"
        if self.storage_adds_load and np.any(run.timeseries.get("battery_kw", 0.0)):
            return np.nan, "its battery's heat changes the building's load, which the ideal leaves out"
        ageing = run.plant.battery and run.plant.battery.ageing
        if ageing and (run.timeseries["battery_cell_c"] != ageing.temperature_c).any():
            return np.nan, "the building sets the temperature at which its cells wear, which the ideal leaves out"
        escaped_usd = sum(usd for name, usd in self.idle_costs_usd.items() if name not in run.plant.devices)
        added_usd = savings_after_wear_usd(self.baseline.metrics, run.metrics) - self.idle_savings_usd - escaped_usd
        share = added_usd / self.control_savings_usd
        if run.breaches and share > 1:
            return np.nan, "it passes the ideal only through a breach"
        return share, None


def needs_idle_run(case: Case) -> bool:
    """Whether idle storage could cost anything but what the baseline does. An added store may lose energy."""
    plant = case.plant
    if plant == case.baseline_plant:
        return False
    if any(device.costs_when_idle for device in plant.devices.values()):
        return True
    return not case.survey.idle_storage_is_inert or plant.chiller != case.baseline_plant.chiller or bool(plant.added)


def promise(case: Case, baseline: Run, idle: Run | None, tick: Tick) -> Promise:
    """The ideal is posed as a change to a metered load, so that model error does not pass for saving.

    That load is the idle run's, unless that run left cooling unserved. `idle` is None if it would equal the baseline.
    """
    plant, ledger = case.plant, case.ledger(case.plant)
    idle = idle or baseline
    metered = idle if set(idle.breaches) <= {GRID_LIMIT} else baseline
    other_kw, cooling_kw, idle_kw = (metered.loads[name] for name in ("other_kw", "cooling_kw", "idle_kw"))
    first = {store.soc_key: store.initial_soc for store in plant.stores.values()} | dict(idle.first_state)
    drybulb_c = case.whole_conditions["drybulb_c"].to_numpy()[case.scored]
    period = Period(plant, case.rates, first, ledger.grid_limit_kw, other_kw, cooling_kw, case.wetbulb_c, drybulb_c)
    prices = ledger.prices(idle_kw)
    plan = ideal_plan(period, prices, idle_kw)
    figures: dict[str, Any] = ledger.account({"grid_kw": plan.grid_kw}, first, plan.last, idle_kw)
    found = {
        GRID_LIMIT: figures.get("over_limit_hours"),
        UNSERVED_COOLING: plan.unmet_cooling_kw.sum() > _UNSERVED_SHARE * cooling_kw.sum() + 1e-3,
    }
    idle_costs_usd = {
        name: sum(store.settle(idle.first_state, idle.last_state, prices).values())
        for name, store in idle.plant.stores.items()
    }
    breaches = [name for name, one in found.items() if one]
    result = Promise(baseline, idle, {}, breaches, case.survey.storage_adds_load, idle_costs_usd)
    planned_usd = savings_after_wear_usd(baseline.metrics, figures)
    if not idle.breaches and planned_usd < result.idle_savings_usd + SMALLEST_SAVING_USD:
        figures = dict(idle.metrics)  # no plan that was found does better than resting
    found_usd = savings_after_wear_usd(baseline.metrics, figures)
    gap_usd = planned_usd + plan.gap_usd - found_usd
    gap_usd = gap_usd if gap_usd > SMALLEST_SAVING_USD else 0.0
    figures = {name: value for name, value in figures.items() if name not in _NOT_PLANNED}
    figures |= {"savings_usd": savings_usd(baseline.metrics, figures) + gap_usd, "gap_usd": gap_usd}
    figures[result.judged_by] = found_usd + gap_usd
    figures["gap"] = gap_usd and gap_usd / max(abs(found_usd + gap_usd - result.idle_savings_usd), gap_usd)
    return replace(result, ideal=figures)
