"""A campus's converters and its building, joined by steam and chilled water."""

from collections.abc import Mapping
from dataclasses import dataclass

from cosim.devices.campus.building import FlexibleBuilding
from cosim.devices.campus.converter import Converter

VENT = "vent"
FLOWS = ("gas", "steam", "absorbed_steam", "vent", "heating", "chilled_water", "chp_electric", "chiller_electric")

_TOLERANCE_KW = 1e-4


@dataclass(frozen=True)
class Campus:
    converters: Mapping[str, Converter]
    building: FlexibleBuilding


class CampusRun:
    """The plant in motion, on its nonlinear curves."""

    def __init__(self, campus: Campus, hours: float, outputs_kw: Mapping[str, float] | None = None) -> None:
        self._converters, self._building, self._hours = campus.converters, campus.building, hours
        self.indoor_c = campus.building.setpoint_c
        self.outputs_kw = dict.fromkeys(campus.converters, 0.0) | dict(outputs_kw or {})

    def step(self, requests_kw: Mapping[str, float], outdoor_c: float, delivered_share: float) -> dict[str, float]:
        """Requests are outputs, by name, and steam to vent. The thermostat runs a converter that has none."""
        last_kw, hours = self.outputs_kw, self._hours
        asked_kw = {name: requests_kw[name] for name in self._converters if name in requests_kw}
        outputs_kw = {name: self._converters[name].clip_kw(kw, last_kw[name], hours) for name, kw in asked_kw.items()}
        self._follow_thermostat(outputs_kw, outdoor_c, delivered_share, requests_kw.get(VENT, 0.0))
        flows_kw = self._flows_kw(outputs_kw, requests_kw.get(VENT, 0.0))
        net_kw = flows_kw["heating"] - flows_kw["chilled_water"]
        self.indoor_c = self._building.next_c(self.indoor_c, delivered_share * net_kw, outdoor_c, hours)
        self.outputs_kw = outputs_kw
        starts_usd = (one.start_usd for name, one in self._converters.items() if outputs_kw[name] and not last_kw[name])
        return {f"{name}_kw": kw for name, kw in (flows_kw | {name: outputs_kw[name] for name in last_kw}).items()} | {
            "converters_kw": flows_kw["chiller_electric"] - flows_kw["chp_electric"],
            "start_cost_usd": float(sum(starts_usd)),
            "indoor_c": self.indoor_c,
            "outdoor_c": outdoor_c,
            "discomfort_kh": self._building.miss_k(self.indoor_c) * hours,
        }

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

    def _follow_thermostat(self, outputs_kw: dict[str, float], outdoor_c: float, share: float, vent_kw: float) -> None:
        """Boilers or electric chillers, in their listed order, bring the set point back within an hour."""
        building, free = self._building, [name for name in self._converters if name not in outputs_kw]
        if not free:
            return
        given_kw = self._flows_kw(dict(outputs_kw), vent_kw)
        holding_kw = building.loss_kw_per_k * (self.indoor_c - outdoor_c)
        wanted_kw = (holding_kw + building.capacity_kwh_per_k * (building.setpoint_c - self.indoor_c)) / share
        wanted_kw -= given_kw["heating"] - given_kw["chilled_water"]
        kinds = ("boiler", "chp") if wanted_kw > 0 else ("electric-chiller",)
        left_kw = abs(wanted_kw)
        for name in sorted(free, key=lambda name: self._converters[name].kind == "chp"):
            converter, outputs_kw[name] = self._converters[name], 0.0
            if converter.kind in kinds:
                outputs_kw[name] = converter.clip_kw(left_kw, self.outputs_kw[name], self._hours)
                left_kw -= outputs_kw[name]
