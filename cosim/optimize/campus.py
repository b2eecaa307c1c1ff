"""The dispatch of a campus: Hurwitz et al., equations 1-19, on the shared battery and tariff blocks."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from cosim.devices.battery.device import Battery
from cosim.devices.campus.building import FlexibleBuilding
from cosim.devices.campus.converter import Converter
from cosim.devices.campus.device import Campus
from cosim.optimize.blocks import Block, Data, Expression, TariffBlock, TariffTerms, battery_block
from cosim.optimize.dispatch import StoreTerms, worth_of_stored_energy


@dataclass(frozen=True)
class CampusHorizon:
    """Every number of one problem. As in the other blocks, time runs round a ring."""

    other_kw: Data
    outdoor_c: Data
    delivered_share: Data
    tariff: TariffTerms
    gas_usd_per_kw: Data
    battery: StoreTerms | None
    is_first: Data
    is_last: Data
    counts: Data
    """1 in the steps over which the mean temperature is held."""
    start_k: Data
    """Above the set point, in the first step; else 0."""
    owed_k: Data
    """The sum of earlier steps' departures from the set point, which the horizon makes up for."""
    flex_k: Data
    discomfort_usd_per_k: Data
    carry: Data
    """For the converters: all ones in a day that repeats."""
    start_on: tuple[Data, ...]
    start_kw: tuple[Data, ...]


class ConverterBlock(Block):
    """One switch for each straight piece: the convex hull of a step, which is as tight as a step can be."""

    def __init__(self, converter: Converter, carry: Data, start_on: Data, start_kw: Data, hours: float) -> None:
        super().__init__()
        steps, corners_kw = carry.shape[0], converter.breakpoints_kw()
        self.on, self.output_kw, starts = (cp.Variable(steps) for _ in range(3))
        self.starts, pieces = starts, len(corners_kw) - 1
        chosen = [self.new_switch(steps) for _ in range(pieces)] if pieces > 1 else [self.on]
        along = [cp.Variable(steps) for _ in chosen]
        self.switches.append(self.on)

        def on_pieces(values: Data) -> Expression:
            return sum(values[n] * chosen[n] + (values[n + 1] - values[n]) * along[n] for n in range(pieces))

        self.input_kw = on_pieces(corners_kw)
        self.electric_kw = self.input_kw * (converter.kind == "electric-chiller")
        if converter.power_gain:
            self.electric_kw = -on_pieces(converter.power_kw(corners_kw))
        earlier = np.arange(steps) - 1
        was_on = cp.multiply(carry, self.on[earlier]) + start_on
        self.stops = stops = was_on - self.on + starts
        self.constraints += [
            *([self.on == sum(chosen)] if pieces > 1 else []),
            *(share >= 0 for share in (*along, self.on, starts)),
            *(share <= switch for share, switch in zip(along, chosen, strict=True)),
            self.on <= 1,
            self.output_kw == on_pieces(converter.output_kw(corners_kw)),
            stops >= 0,
        ]
        rise_kw, least_kw, most_kw = converter.rise_kw(hours), converter.least_kw, converter.most_kw
        if rise_kw < most_kw:
            first_kw, last_kw = max(rise_kw, least_kw), cp.multiply(carry, self.output_kw[earlier]) + start_kw
            self.constraints += [
                starts <= self.on,
                starts <= 1 - was_on,
                self.output_kw - last_kw <= rise_kw * (self.on - starts) + first_kw * starts - least_kw * stops,
            ]
            # A start lies on the low pieces. Without this, a relaxed plan starts at its best efficiency.
            place = float(np.interp(first_kw, converter.output_kw(corners_kw), np.arange(pieces + 1)))
            top = min(int(place), pieces - 1)
            on_top = starts - sum(chosen[:top])
            self.constraints += [on_top <= chosen[top], along[top] <= chosen[top] - (top + 1 - place) * on_top]
        self.cost_usd = converter.start_usd * cp.sum(starts)


class BuildingBlock(Block):
    """The band, the mean and the end are priced and not forbidden, so a plant that is too small still gets a plan."""

    def __init__(self, building: FlexibleBuilding, horizon: CampusHorizon, heat_kw: Expression, hours: float) -> None:
        super().__init__()
        steps = horizon.is_first.shape[0]
        self.above_k, net_kw, miss_k = (cp.Variable(steps) for _ in range(3))
        self.miss_k = miss_k
        mean_miss_k, end_miss_k = cp.Variable(), cp.Variable()
        before_k = cp.multiply(1 - horizon.is_first, self.above_k[np.arange(steps) - 1]) + horizon.start_k
        delivered_kw, outdoor_k = cp.multiply(horizon.delivered_share, net_kw), horizon.outdoor_c - building.setpoint_c
        self.constraints += [
            net_kw == heat_kw,
            self.above_k == building.next_c(before_k, delivered_kw, outdoor_k, hours),
        ]
        for sign in (1, -1):
            self.constraints += [
                sign * self.above_k <= horizon.flex_k / 2 + miss_k,
                sign * (horizon.counts @ self.above_k + horizon.owed_k) <= mean_miss_k,
                sign * (horizon.is_last @ self.above_k) <= end_miss_k,
            ]
        self.constraints += [miss_k >= 0, mean_miss_k >= 0, end_miss_k >= 0]
        self.cost_usd = horizon.discomfort_usd_per_k * (cp.sum(miss_k) + mean_miss_k / steps + end_miss_k / 2)


class CampusDispatch:
    def __init__(self, campus: Campus, battery: Battery | None, horizon: CampusHorizon, hours: float) -> None:
        steps, whole = horizon.is_first.shape[0], Block()
        self.converters: dict[str, ConverterBlock] = {}
        self.vent_kw, self.gas_kw, heating_kw = (cp.Variable(steps) for _ in range(3))
        steam_kw = gas_kw = self.chilled_kw = self.absorbed_kw = cp.Constant(np.zeros(steps))
        for (name, one), *state in zip(campus.converters.items(), horizon.start_on, horizon.start_kw, strict=True):
            self.converters[name] = block = ConverterBlock(one, horizon.carry, state[0], state[1], hours)
            whole += block
            if one.burns_gas:
                steam_kw, gas_kw = steam_kw + block.output_kw, gas_kw + block.input_kw
            else:
                self.chilled_kw = self.chilled_kw + block.output_kw
                self.absorbed_kw = self.absorbed_kw + block.input_kw * (one.kind == "absorption-chiller")
        balance = [steam_kw == heating_kw + self.absorbed_kw + self.vent_kw, heating_kw >= 0, self.vent_kw >= 0]
        whole += Block(cost_usd=horizon.gas_usd_per_kw @ self.gas_kw, constraints=[*balance, self.gas_kw == gas_kw])
        self.building = BuildingBlock(campus.building, horizon, heating_kw - self.chilled_kw, hours)
        whole += self.building
        self.battery = None
        if battery and horizon.battery:
            self.battery = battery_block(battery, horizon.battery.reservoir, hours, battery.power_kw)
            whole += self.battery + worth_of_stored_energy(self.battery, horizon.battery, horizon.is_last)
        self.tariff = TariffBlock(horizon.tariff, horizon.other_kw + whole.electric_kw)
        whole += self.tariff
        self.switches = whole.switches
        self.problem = cp.Problem(cp.Minimize(whole.cost_usd), whole.constraints)


def discomfort_usd_per_k(campus: Campus, gas_usd_per_kwh: float, dearest_usd_per_kwh: float) -> float:
    """For a step outside the band: far more than the energy, and the starts, that would bring the building back."""
    starts_usd = sum(converter.start_usd for converter in campus.converters.values())
    return 10 * (campus.building.capacity_kwh_per_k * max(gas_usd_per_kwh, dearest_usd_per_kwh) + starts_usd)
