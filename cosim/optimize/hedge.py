"""What a plan does about the error of its forecast, under demand charges. A peak, once set, cannot be taken back."""

from dataclasses import dataclass

import cvxpy as cp

from cosim.devices.battery.constraints import battery_block
from cosim.devices.blocks import Block, Expression, StoreBlock
from cosim.devices.window import Data
from cosim.optimize.dispatch import Dispatch, Horizon
from cosim.optimize.tariff import TariffBlock, TariffTerms
from cosim.plant.plant import Plant

# Shares of a demand charge, chosen on the tuning half of benchmarks/capture.py and on replays of other sites.
HEAVY_DAY_SHARE = 0.1
LIGHT_DAY_SHARE = 0.3
HASTE_SHARE = 0.03


@dataclass(frozen=True)
class HedgeTerms:
    heavier_kw: Data
    """How far a heavy day lies above the forecast."""
    lighter_kw: Data
    """How far a light day's peak lies under the plan's."""
    is_blind: Data
    """1 in the slots that come before anyone could tell a heavy day."""
    later_kw: Data
    """For the first slots: 0 in those about to happen, and else a demand that the site cannot reach."""


class HedgedDispatch(Dispatch):
    """It plans against three load scenarios, high, expected and low, or against the expected one if `hedge` is None."""

    def __init__(self, plant: Plant, horizon: Horizon, hedge: HedgeTerms | None) -> None:
        super().__init__(plant, horizon)
        assert isinstance(self.meter, TariffBlock)
        self.limits_kw = self.meter.peaks_kw
        """For each demand charge, what the inverter should hold now."""
        if hedge is None:
            return
        self.include(light_day := LightDayBlock(horizon.tariff, self.meter, hedge))
        self.limits_kw = light_day.soon_kw
        if battery := plant.battery:
            heavy = battery_block(battery, horizon.devices["battery"], battery.energy_kwh, battery.power_kw)
            planned_kw = self.stores["battery"].flows_kw["electric"]
            self.include(heavy_day_block(horizon.tariff, self.meter, hedge, planned_kw, heavy, battery.power_kw))


class LightDayBlock(Block):
    """The peak limit is raised only when needed, since a low-load day may never reach it.

    `soon_kw` is the month's peak S after the coming hour, and P the plan's own. A low-load day ends at
    L >= max(S, P - lighter), and the block adds demand_price (LIGHT_DAY_SHARE (L - P) + HASTE_SHARE S).
    """

    def __init__(self, terms: TariffTerms, tariff: TariffBlock, hedge: HedgeTerms) -> None:
        super().__init__()
        near = hedge.later_kw.shape[0]
        self.soon_kw = [cp.Variable(peak_kw.shape) for peak_kw in tariff.peaks_kw]
        for peak, peak_kw, soon_kw in zip(terms.peaks, tariff.peaks_kw, self.soon_kw, strict=True):
            light_kw, most_kw = cp.Variable(peak_kw.shape), peak.month_of_step @ soon_kw + peak.allowance_kw
            self.constraints += [
                tariff.grid_kw[:near] <= most_kw[:near] + hedge.later_kw,
                soon_kw >= peak.floor_kw,
                light_kw >= soon_kw,
                light_kw >= peak_kw - hedge.lighter_kw,
            ]
            self.cost_usd += peak.usd_per_kw @ (LIGHT_DAY_SHARE * (light_kw - peak_kw) + HASTE_SHARE * soon_kw)


def heavy_day_block(
    terms: TariffTerms,
    tariff: TariffBlock,
    hedge: HedgeTerms,
    planned_kw: Expression,
    heavy: StoreBlock,
    power_kw: float,
) -> Block:
    """A high-load scenario, in which only the battery can respond, as it alone answers within a step.

    `heavy` is the battery's plan B' in that scenario, beside its plan B for the forecast. With the meter G and the
    plan's peak P, G + B' - B + heavier <= P + X, and the excess X costs HEAVY_DAY_SHARE of the demand charge.
    """
    more_kw = heavy.flows_kw["electric"] - planned_kw
    block = Block(constraints=[*heavy.constraints, more_kw <= 2 * power_kw * (1 - hedge.is_blind)])
    for peak, peak_kw in zip(terms.peaks, tariff.peaks_kw, strict=True):
        excess_kw = cp.Variable(peak_kw.shape)
        most_kw = peak.month_of_step @ (peak_kw + excess_kw) + peak.allowance_kw
        block.constraints += [tariff.grid_kw + more_kw + hedge.heavier_kw <= most_kw, excess_kw >= 0]
        block.cost_usd += HEAVY_DAY_SHARE * peak.usd_per_kw @ excess_kw
    return block
