"""A campus in an optimisation: Hurwitz et al., equations 1-19."""

from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np

from cosim.arrays import Floats
from cosim.devices.blocks import Block, Expression
from cosim.devices.campus.building import FlexibleBuilding
from cosim.devices.campus.converter import Converter
from cosim.devices.campus.device import GAS_KWH, STARTS_USD, VENT, Campus, CampusTerms
from cosim.devices.device import State
from cosim.devices.window import Data

if TYPE_CHECKING:
    from cosim.optimize.solver import Solution


class ConverterBlock(Block):
    """Hurwitz et al., equations 7-14, with one switch z_n for each straight piece of the converter's curves:

        on = sum z_n <= 1,   0 <= s_n <= z_n,   y = sum (y_n z_n + (y_n+1 - y_n) s_n)
        starts - stops = on - on_before,   output - output_before <= ramp

    y is any of the input, the output and the power, and y_n its value at corner n. This is the convex hull of a step.
    """

    may_round = False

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
        self.flows_kw["electric"] = self.input_kw * (converter.kind == "electric-chiller")
        if converter.power_gain:
            self.flows_kw["electric"] = -on_pieces(converter.power_kw(corners_kw))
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
    """C (T - T_before) / h = share Q - R (T_before - T_outdoors), for the net heat Q in a step of h hours.

    T should stay within the dead band, average to the set point and end there. Each miss is priced and not
    forbidden, so a plant that is too small still gets a plan.
    """

    def __init__(self, building: FlexibleBuilding, terms: CampusTerms, heat_kw: Expression) -> None:
        super().__init__()
        steps = terms.is_first.shape[0]
        self.above_k, net_kw, self.miss_k = (cp.Variable(steps) for _ in range(3))
        mean_miss_k, end_miss_k = cp.Variable(), cp.Variable()
        before_k = cp.multiply(1 - terms.is_first, self.above_k[np.arange(steps) - 1]) + terms.start_k
        delivered_kw, outdoor_k = cp.multiply(terms.delivered_share, net_kw), terms.outdoor_c - building.setpoint_c
        self.constraints += [
            net_kw == heat_kw,
            self.above_k == building.next_c(before_k, delivered_kw, outdoor_k, terms.step_hours),
        ]
        for sign in (1, -1):
            self.constraints += [
                sign * self.above_k <= building.flex_k / 2 + self.miss_k,
                sign * (terms.usable @ self.above_k + terms.owed_k) <= mean_miss_k,
                sign * (terms.is_last @ self.above_k) <= end_miss_k,
            ]
        self.constraints += [self.miss_k >= 0, mean_miss_k >= 0, end_miss_k >= 0]
        self.cost_usd = (
            terms.band_usd_per_k * cp.sum(self.miss_k)
            + terms.mean_usd_per_k * mean_miss_k / steps
            + terms.end_usd_per_k * end_miss_k
        )


class CampusBlock(Block):
    """The converters and the building, joined by two balances:

        steam made = heating + steam to the absorption chillers + steam vented
        net heat to the building = heating - chilled water

    It costs its gas and its starts, and draws the electric chillers' power less the CHP's.
    """

    def __init__(self, campus: Campus, terms: CampusTerms) -> None:
        super().__init__()
        self._campus, self._hours, steps = campus, terms.step_hours, terms.is_first.shape[0]
        self.converters: dict[str, ConverterBlock] = {}
        self.vent_kw, self.gas_kw, heating_kw = (cp.Variable(steps) for _ in range(3))
        steam_kw = gas_kw = self.chilled_kw = self.absorbed_kw = cp.Constant(np.zeros(steps))
        for (name, one), on, kw in zip(campus.converters.items(), terms.start_on, terms.start_kw, strict=True):
            self.converters[name] = block = ConverterBlock(one, terms.carry, on, kw, self._hours)
            self.include(block)
            if one.burns_gas:
                steam_kw, gas_kw = steam_kw + block.output_kw, gas_kw + block.input_kw
            else:
                self.chilled_kw = self.chilled_kw + block.output_kw
                self.absorbed_kw = self.absorbed_kw + block.input_kw * (one.kind == "absorption-chiller")
        balance = [steam_kw == heating_kw + self.absorbed_kw + self.vent_kw, heating_kw >= 0, self.vent_kw >= 0]
        self.include(Block(terms.gas_usd_per_kw @ self.gas_kw, [*balance, self.gas_kw == gas_kw]))
        self.building = BuildingBlock(campus.building, terms, heating_kw - self.chilled_kw)
        self.include(self.building)

    def requests(self, solution: "Solution") -> dict[str, Floats]:
        outputs_kw = {
            name: solution[one.output_kw] * np.round(solution[one.on]) for name, one in self.converters.items()
        }
        return outputs_kw | {VENT: solution[self.vent_kw]}

    def final_state(self, solution: "Solution") -> State:
        converters = self._campus.converters
        return {
            "indoor_c": self._campus.building.setpoint_c + float(solution[self.building.above_k][-1]),
            GAS_KWH: float(solution[self.gas_kw].sum()) * self._hours,
            STARTS_USD: sum(
                converters[name].start_usd * float(solution[one.starts].sum()) for name, one in self.converters.items()
            ),
        }
