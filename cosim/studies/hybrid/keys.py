"""The `[hybrid]` table of a scenario. The defaults are those of Brandt's thesis."""

from typing import Annotated

from pydantic import Field

from cosim.section import Efficiency, Fraction, Positive, Section, Size
from cosim.tariff.tariff import Months

Cop = Annotated[float, Field(ge=0.5, le=1000)]
CRate = Annotated[float, Field(ge=0.01, le=12)]


class Hybrid(Section):
    """Both stores are measured in the electricity that they spare."""

    battery_efficiency: Efficiency = 0.9
    battery_c_rate: CRate = 1.0
    battery_usd_per_kwh: Size = 600
    thermal_c_rate: CRate = 4.0
    thermal_usd_per_kwh: Size = 100
    cop_base: Cop = 3.14
    cop_charge: Cop | None = None
    cop_discharge: Cop | None = None
    thermal_retention: Efficiency = 0.9
    years: Annotated[float, Field(ge=1, le=100)] = 15
    discount_rate: Fraction = 0.08
    demand_months: Months = tuple(range(1, 13))
    grid_points: Annotated[int, Field(ge=2, le=100)] = 20
    max_battery_kwh: Positive | None = None
    max_thermal_kwh: Positive | None = None

    @property
    def thermal_efficiency(self) -> float:
        """Equation 3.6. Without `cop_discharge`, discharging takes no power."""
        charge = self.cop_charge or self.cop_base
        spared = charge / self.cop_base - (charge / self.cop_discharge if self.cop_discharge else 0.0)
        return spared * self.thermal_retention
