"""The ice tank and its own chiller: Yu et al., equations 1-8, with the step length added."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from cosim.devices.store import Store
from cosim.section import Positive, Size

FREEZING_C = 0.0
GLYCOL_C = -5.0
CHILLED_WATER_C = 6.7

Quadratic = tuple[float, float, float]


def quadratic(coefficients: Quadratic, x: float) -> float:
    return coefficients[0] + coefficients[1] * x + coefficients[2] * x * x


class IceTank(Store):
    """All kW and kWh here are thermal."""

    capacity_kwh: Size
    chiller_kw: Size
    chiller_cop: Annotated[float, Field(ge=0.5, le=20)] = 3.5
    rated_hours: Positive = 3.0
    charge_effectiveness: Quadratic = (0.95, -0.15, -0.45)
    discharge_effectiveness: Quadratic = (0.25, 1.1, -0.45)

    @model_validator(mode="after")
    def _check_effectiveness(self) -> Self:
        for key in ("charge_effectiveness", "discharge_effectiveness"):
            values = [quadratic(getattr(self, key), soc) for soc in np.linspace(0, 1, 101)]
            if min(values) < -1e-9 or max(values) > 1 + 1e-9:
                raise ValueError(f"{key} must stay within 0 and 1 for every SOC from 0 to 1.")
        return self

    def charge_rate_per_hour(self, soc: float) -> float:
        """Equation 3 as a share of the capacity. `rated_hours` fixes the flow: m cp = capacity / (h dT)."""
        lift_ratio = (FREEZING_C - GLYCOL_C) / (CHILLED_WATER_C - FREEZING_C)
        return max(quadratic(self.charge_effectiveness, soc), 0.0) * lift_ratio / self.rated_hours

    def discharge_rate_per_hour(self, soc: float) -> float:
        """Equation 4 as a share of the capacity."""
        return max(quadratic(self.discharge_effectiveness, soc), 0.0) / self.rated_hours

    def max_charge_kw(self, soc: float, hours: float) -> float:
        """Equation 5."""
        rate_per_hour = min(self.room_share(soc) / hours, self.charge_rate_per_hour(soc))
        return min(self.chiller_kw, rate_per_hour * self.capacity_kwh)

    def max_discharge_kw(self, soc: float, hours: float) -> float:
        """Equation 6 but for the cooling load, which only the emulator knows."""
        return min(self.usable_share(soc) / hours, self.discharge_rate_per_hour(soc)) * self.capacity_kwh

    def next_soc(self, soc: float, ice_kw: float, hours: float) -> float:
        """Equation 7."""
        return min(max(soc + ice_kw * hours / self.capacity_kwh, 0.0), 1.0)

    def follow(self, soc: float, requests_kw: list[float], hours: float) -> tuple[list[float], list[float]]:
        """The realised rates for a run of requests, and the SOC after each."""
        rates_kw, socs = [], []
        for request_kw in requests_kw:
            ice_kw = min(max(request_kw, -self.max_discharge_kw(soc, hours)), self.max_charge_kw(soc, hours))
            rates_kw.append(ice_kw)
            socs.append(soc := self.next_soc(soc, ice_kw, hours))
        return rates_kw, socs
