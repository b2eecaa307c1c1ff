"""The `[hybrid]` table of a scenario. Its prices and terms are those of `[sizing]`, unless it states others."""

from typing import Annotated

from pydantic import Field

from cosim.section import Efficiency, Fraction, Positive, Section, Size
from cosim.tariff.tariff import Months

Cop = Annotated[float, Field(ge=0.5, le=1000)]
CRate = Annotated[float, Field(ge=0.01, le=12)]


class Hybrid(Section):
    """Both stores are measured in the electricity that they spare."""

    open_keys = ("battery_efficiency", "battery_c_rate", "cop_base")

    battery_efficiency: Efficiency = 0.9
    """The battery's round-trip efficiency. Without it, that of `[battery]` applies."""
    battery_c_rate: CRate = 1.0
    """The battery's power over the energy that it delivers. Without it, the study takes the one that pays best, from
    0.25 to 4."""
    battery_usd_per_kwh: Size | None = None
    """The battery's price with its inverter, in place of the two prices of `[sizing]`."""
    thermal_c_rate: CRate = 4.0
    """The thermal storage's power over its capacity."""
    thermal_usd_per_kwh: Size | None = None
    """The thermal storage's price for each kWh of electricity that it spares, in place of the prices of `[sizing]`."""
    cop_base: Cop = 3.14
    """The COP of the cooling that the thermal storage replaces. Without it, `chiller.cop` applies."""
    cop_charge: Cop | None = None
    """The COP while charging. Without it, `cop_base` applies."""
    cop_discharge: Cop | None = None
    """The COP while discharging. Without it, discharging takes no electricity."""
    thermal_retention: Efficiency = 0.9
    """The share of the stored cooling that is not lost."""
    years: Annotated[float, Field(ge=1, le=100)] | None = None
    """In place of `sizing.years`."""
    discount_rate: Fraction | None = None
    """In place of `sizing.discount_rate`."""
    demand_months: Months = tuple(range(1, 13))
    """The months that have a demand charge."""
    grid_points: Annotated[int, Field(ge=2, le=100)] = 20
    """The number of sizes on each axis of the map."""
    max_battery_kwh: Positive | None = None
    """The largest battery on the map. Without it, the map reaches 2.5 times the size that pays best."""
    max_thermal_kwh: Positive | None = None
    """The same for the thermal storage."""

    @property
    def thermal_efficiency(self) -> float:
        """Equation 3.6. Without `cop_discharge`, discharging takes no power."""
        charge = self.cop_charge or self.cop_base
        spared = charge / self.cop_base - (charge / self.cop_discharge if self.cop_discharge else 0.0)
        return spared * self.thermal_retention
