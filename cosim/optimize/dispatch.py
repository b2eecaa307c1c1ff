"""The dispatch problem of a plant whose sizes are fixed."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cosim.devices.zone.constraints import ZoneBlock, ZoneTerms
from cosim.optimize.blocks import (
    Block,
    ChillerLines,
    ChillerRest,
    Data,
    Reservoir,
    StoreBlock,
    TariffBlock,
    TariffTerms,
    battery_block,
    chiller_block,
    ice_block,
    soft_limit_block,
)
from cosim.optimize.hedge import HedgeTerms, LightDayBlock, heavy_day_block
from cosim.plant.plant import Plant


@dataclass(frozen=True)
class StoreTerms:
    reservoir: Reservoir
    target_kwh: Data
    end_usd_per_kwh: Data
    """What a kWh left at the end is worth, up to the target."""
    charge_usd_per_kw: Data
    """Slight prices by step, which settle ties between plans of equal cost."""
    discharge_usd_per_kw: Data


@dataclass(frozen=True)
class Horizon:
    """Every number of one dispatch problem."""

    hours: Data
    lag_hours: Data
    """From the start of a slot's first step to the mean start of its steps."""
    other_kw: Data
    cooling_kw: Data
    usable: Data
    """0 in the steps past the run's end."""
    is_last: Data
    tariff: TariffTerms
    chiller: ChillerLines | None
    rest: ChillerRest
    unmet_usd_per_kw: Data
    battery: StoreTerms | None
    ice: StoreTerms | None
    grid_limit_kw: Data = None
    """The site's own limit, less any margin. Each kW above it costs half of `unmet_usd_per_kw`."""
    zone: ZoneTerms | None = None
    hedge: HedgeTerms | None = None


class Dispatch:
    def __init__(self, plant: Plant, horizon: Horizon) -> None:
        hours = horizon.hours
        self.battery: StoreBlock | None = None
        self.ice: StoreBlock | None = None
        whole = Block()
        chiller_load_kw = horizon.cooling_kw
        if (battery := plant.battery) and horizon.battery:
            self.battery = battery_block(battery, horizon.battery.reservoir, hours, battery.power_kw * horizon.usable)
            self.battery.forbid_both_ways(battery.power_kw, battery.power_kw)
            whole += self.battery + worth_of_stored_energy(self.battery, horizon.battery, horizon.is_last)
        if (tank := plant.ice) and horizon.ice:
            chiller_kw = tank.chiller_kw * horizon.usable
            self.ice = ice_block(
                tank, horizon.ice.reservoir, hours, tank.capacity_kwh, chiller_kw, horizon.cooling_kw, horizon.lag_hours
            )
            fastest_per_hour = max(tank.discharge_rate_per_hour(soc) for soc in np.linspace(0, 1, 21))
            self.ice.forbid_both_ways(tank.chiller_kw, fastest_per_hour * tank.capacity_kwh)
            whole += self.ice + worth_of_stored_energy(self.ice, horizon.ice, horizon.is_last)
            chiller_load_kw = chiller_load_kw - self.ice.discharge_kw
        if horizon.chiller:
            chiller = chiller_block(horizon.chiller, chiller_load_kw, horizon.unmet_usd_per_kw)
            # Implied where the switch is whole. Where it is relaxed, these stop a plan from resting the
            # chiller for part of a step under a load that the tank could not carry alone, or while it charges.
            (running,) = chiller.switches
            chiller.constraints.append(running >= horizon.rest.must_run)
            if self.ice and tank:
                chiller.constraints += [
                    self.ice.before_kwh >= cp.multiply(horizon.rest.needs_kwh, 1 - running),
                    self.ice.charge_kw <= tank.chiller_kw * (running + horizon.rest.no_load),
                ]
            whole += chiller
        self.zone = ZoneBlock(plant.zone, horizon.zone) if plant.zone and horizon.zone else None
        whole += self.zone or Block()
        self.tariff = TariffBlock(horizon.tariff, horizon.other_kw + whole.electric_kw)
        whole += self.tariff
        self.limits_kw = self.tariff.peaks_kw
        """For each demand charge, what the inverter should hold now."""
        if hedge := horizon.hedge:
            light_day = LightDayBlock(horizon.tariff, self.tariff, hedge)
            whole, self.limits_kw = whole + light_day, light_day.soon_kw
            if battery and self.battery and horizon.battery:
                heavy = battery_block(battery, horizon.battery.reservoir, hours, battery.power_kw * horizon.usable)
                whole += heavy_day_block(
                    horizon.tariff, self.tariff, hedge, self.battery.electric_kw, heavy, battery.power_kw
                )
        if horizon.grid_limit_kw is not None:
            whole += soft_limit_block(self.tariff.grid_kw, horizon.grid_limit_kw, horizon.unmet_usd_per_kw / 2)
        self.switches = whole.switches
        self.problem = cp.Problem(cp.Minimize(whole.cost_usd), whole.constraints)


def worth_of_stored_energy(store: StoreBlock, terms: StoreTerms, is_last: Data) -> Block:
    """A reward and not a constraint, so a target out of reach does no harm."""
    kept_kwh = cp.Variable()
    ties_usd = terms.charge_usd_per_kw @ store.charge_kw + terms.discharge_usd_per_kw @ store.discharge_kw
    return Block(
        cost_usd=ties_usd - terms.end_usd_per_kwh * kept_kwh,
        constraints=[kept_kwh <= is_last @ store.stored_kwh, kept_kwh <= terms.target_kwh, kept_kwh >= 0],
    )
