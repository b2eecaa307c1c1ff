"""A campus in motion, on its nonlinear curves, and the rule that runs what no controller sets."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.devices.campus.device import FLOWS, VENT, Campus
from cosim.exchange import Command, Reading
from cosim.tariff.rates import Rates

_TOLERANCE_KW = 1e-4
_UNMET_TOLERANCE_K = 0.05
_HOURS_PER_MONTH = 730


@dataclass(frozen=True)
class Surroundings:
    """One value for each step."""

    load_kw: Floats
    """The electric load without the converters."""
    outdoor_c: Floats
    rates: Rates
    gas_usd_per_kwh: float
    other_site_kw: Floats | float = 0.0
    """Vehicles less solar panels, which the meter adds outside the campus."""


@dataclass(frozen=True)
class _Schedule:
    outputs_kw: dict[str, float]
    vent_kw: float


class CampusRun:
    """A request is a converter's output in kW, by its name, or the steam to vent."""

    def __init__(self, campus: Campus, around: Surroundings, outputs_kw: Mapping[str, float] | None = None) -> None:
        """`outputs_kw` are the converters' outputs in the step before the first."""
        self._converters, self._building, self._hours = campus.converters, campus.building, around.rates.step_hours
        self._around, self._step = around, -1
        self._delivered_share = campus.building.delivered_share(around.rates.times)
        self._power_usd_per_kwh = _worth_of_power_usd_per_kwh(around.rates)
        self._site_kw = around.load_kw + around.other_site_kw
        self._columns = sorted(campus.converters, key=lambda name: campus.converters[name].kind == "chp")
        self.indoor_c = campus.building.setpoint_c
        self.outputs_kw = dict.fromkeys(campus.converters, 0.0) | dict(outputs_kw or {})

    def step(self, command: Command) -> Reading:
        self._step = step = self._step + 1
        last_kw, hours, outdoor_c = self.outputs_kw, self._hours, float(self._around.outdoor_c[step])
        asked_kw = {
            name: one.clip_kw(command.actuators[name], last_kw[name], hours)
            for name, one in self._converters.items()
            if name in command.actuators
        }
        schedule = self._by_rule(asked_kw, command.actuators.get(VENT))
        self.outputs_kw = outputs_kw = schedule.outputs_kw
        flows_kw = self._flows_kw(outputs_kw, schedule.vent_kw)
        delivered_kw = float(self._delivered_share[step]) * (flows_kw["heating"] - flows_kw["chilled_water"])
        self.indoor_c = self._building.next_c(self.indoor_c, delivered_kw, outdoor_c, hours)
        miss_k, converters_kw = self._building.miss_k(self.indoor_c), _net_electric_kw(flows_kw)
        extras = {
            f"{name}_kw": kw for name, kw in (flows_kw | {name: outputs_kw[name] for name in self._columns}).items()
        }
        extras |= {
            "converters_kw": converters_kw,
            "start_cost_usd": self._starts_usd(outputs_kw, last_kw),
            "indoor_c": self.indoor_c,
            "outdoor_c": outdoor_c,
            "discomfort_kh": miss_k * hours,
        }
        building_kw = float(self._around.load_kw[step]) + converters_kw
        return Reading(building_kw=building_kw, unmet_hours=hours * (miss_k > _UNMET_TOLERANCE_K), extras=extras)

    def _starts_usd(self, outputs_kw: Mapping[str, float], last_kw: Mapping[str, float]) -> float:
        return float(sum(one.start_usd for n, one in self._converters.items() if outputs_kw[n] and not last_kw[n]))

    def _flows_kw(self, outputs_kw: dict[str, float], vent_kw: float) -> dict[str, float]:
        """An absorption chiller that lacks steam is turned down, in `outputs_kw` too."""
        flows_kw = dict.fromkeys(FLOWS, 0.0)
        for name in sorted(outputs_kw, key=lambda name: not self._converters[name].burns_gas):
            converter = self._converters[name]
            input_kw = converter.needed_kw(outputs_kw[name])
            if converter.burns_gas:
                flows_kw["gas"] += input_kw
                flows_kw["steam"] += outputs_kw[name]
                flows_kw["chp_electric"] += float(converter.power_kw(input_kw))
                continue
            if converter.kind == "electric-chiller":
                flows_kw["chiller_electric"] += input_kw
            else:
                spare_kw = flows_kw["steam"] - flows_kw["absorbed_steam"]
                if input_kw > spare_kw + _TOLERANCE_KW:
                    input_kw = spare_kw * (spare_kw >= converter.min_load * converter.input_kw)
                    outputs_kw[name] = float(converter.output_kw(input_kw)) * (input_kw > 0)
                flows_kw["absorbed_steam"] += min(input_kw, spare_kw)
            flows_kw["chilled_water"] += outputs_kw[name]
        spare_kw = flows_kw["steam"] - flows_kw["absorbed_steam"]
        flows_kw["vent"] = min(max(vent_kw, 0.0), spare_kw)
        flows_kw["heating"] = spare_kw - flows_kw["vent"]
        return flows_kw

    def _by_rule(self, asked_kw: dict[str, float], vent_kw: float | None) -> _Schedule:
        """A thermostat that brings the set point back within an hour, with the CHP in the cheapest of three modes.

        The CHP may be a last resort after the boilers, lead them, or run for its power as far as the site can use it.
        """
        free = [name for name in self._converters if name not in asked_kw]
        if not free:
            return _Schedule(asked_kw, vent_kw or 0.0)
        building, step = self._building, self._step
        holding_kw = building.loss_kw_per_k * (self.indoor_c - float(self._around.outdoor_c[step]))
        restoring_kw = building.capacity_kwh_per_k * (building.setpoint_c - self.indoor_c)
        wanted_kw = (holding_kw + restoring_kw) / float(self._delivered_share[step])
        modes = [self._thermostat(asked_kw, wanted_kw, vent_kw, ("boiler", "chp"))]
        if units := [name for name in free if self._converters[name].kind == "chp"]:
            modes.append(self._thermostat(asked_kw, wanted_kw, vent_kw, ("chp", "boiler")))
            if vent_kw is None:  # a controller that holds the vent leaves no outlet for surplus steam
                for_power_kw = asked_kw | self._following_load_kw(units)
                modes.append(self._thermostat(for_power_kw, wanted_kw, None, ("boiler",), may_vent=True))
        return min(modes, key=self._cost_usd_per_hour)

    def _following_load_kw(self, units: list[str]) -> dict[str, float]:
        """The steam of these CHP units when, in their listed order, they cover the site's electric load."""
        left_kw, outputs_kw = float(self._site_kw[self._step]), {}
        for name in units:
            unit = self._converters[name]
            corners_kw = unit.breakpoints_kw()
            steam_kw = float(np.interp(left_kw, unit.power_kw(corners_kw), unit.output_kw(corners_kw), left=0.0))
            outputs_kw[name] = unit.clip_kw(steam_kw, self.outputs_kw[name], self._hours)
            left_kw -= float(unit.power_kw(unit.needed_kw(outputs_kw[name])))
        return outputs_kw

    def _thermostat(
        self,
        fixed_kw: Mapping[str, float],
        wanted_kw: float,
        vent_kw: float | None,
        heaters: tuple[str, ...],
        may_vent: bool = False,
    ) -> _Schedule:
        """Add to the fixed outputs until the net heat is `wanted_kw`: kind by kind, each in its listed order.

        With `may_vent`, steam that the building does not need drives absorption chillers, and the rest is vented.
        """
        outputs_kw = dict.fromkeys(self._converters, 0.0) | dict(fixed_kw)

        def missing_kw() -> float:
            flows_kw = self._flows_kw(dict(outputs_kw), vent_kw or 0.0)
            heating_kw = 0.0 if may_vent and wanted_kw < 0 else flows_kw["heating"]
            return wanted_kw - heating_kw + flows_kw["chilled_water"]

        sign = 1 if missing_kw() > 0 else -1
        coolers = ("absorption-chiller", "electric-chiller") if may_vent else ("electric-chiller",)
        is_surplus = may_vent and sign < 0 <= wanted_kw
        for kind in () if is_surplus else heaters if sign > 0 else coolers:
            for name, converter in self._converters.items():
                if converter.kind == kind and name not in fixed_kw:
                    outputs_kw[name] = converter.clip_kw(sign * missing_kw(), self.outputs_kw[name], self._hours)
        if may_vent and sign < 0:
            vent_kw = self._flows_kw(dict(outputs_kw), 0.0)["heating"] - max(wanted_kw, 0.0)
        return _Schedule(outputs_kw, vent_kw or 0.0)

    def _cost_usd_per_hour(self, schedule: _Schedule) -> float:
        """Gas, starts and the power bought. A start is charged as if the unit then ran for an hour."""
        flows_kw, step = self._flows_kw(dict(schedule.outputs_kw), schedule.vent_kw), self._step
        grid_kw = float(self._site_kw[step]) + _net_electric_kw(flows_kw)
        prices = self._power_usd_per_kwh if grid_kw > 0 else self._around.rates.export_usd_per_kwh
        gas_usd = flows_kw["gas"] * self._around.gas_usd_per_kwh
        return gas_usd + grid_kw * float(prices[step]) + self._starts_usd(schedule.outputs_kw, self.outputs_kw)


def _net_electric_kw(flows_kw: Mapping[str, float]) -> float:
    return flows_kw["chiller_electric"] - flows_kw["chp_electric"]


def _worth_of_power_usd_per_kwh(rates: Rates) -> Floats:
    """The energy price, plus each demand charge spread over the hours of a month in which it applies."""
    worth = rates.price_usd_per_kwh.copy()
    for charge in rates.demand:
        for month in rates.months():
            if covered_share := float((charge.usd_per_kw[month] > 0).mean()):
                worth[month] += charge.usd_per_kw[month] / (covered_share * _HOURS_PER_MONTH)
    return worth
