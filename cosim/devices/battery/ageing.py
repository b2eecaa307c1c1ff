"""The keys of `[battery.ageing]`, and a battery's health over its life. docs/ageing.md explains both."""

import math
from itertools import cycle, islice
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from cosim.arrays import Floats
from cosim.devices.battery.fade import MODELS, Day, FadeModel
from cosim.devices.battery.wear import WearPrices, wear_prices
from cosim.errors import InputError
from cosim.section import Section, Size

DEFAULT_CELLS_USD_PER_KWH = 253.0  # REopt's price of energy capacity
LONGEST_LIFE_YEARS = 50
_MONTH_HOURS = 8760 / 12
_ROUNDING_SOC = 1e-6


class Ageing(Section):
    """Calendar and cycle fade of the cells, and its price."""

    chemistry: Literal["lfp", "nmc"] = "lfp"
    """Lithium iron phosphate, or nickel manganese cobalt."""
    temperature_c: Annotated[float, Field(ge=-40, le=70)] = 25.0
    """The cells' temperature. In the container, EnergyPlus gives it, and this value serves only for planning."""
    end_of_life_health: Annotated[float, Field(ge=0.3, le=0.99)] = 0.8
    """The share of the nameplate capacity at which cells are replaced. NREL's REopt has the same default."""
    replacement_usd_per_kwh: Size | None = None
    """The price of new cells. Without it, `sizing.battery_usd_per_kwh` applies, or that key's default."""
    wear_share: Size | None = None
    """The share of that price at which wear is counted, since a distant replacement costs less today. `size` sets it.
    Without it, the whole price counts."""

    @property
    def model(self) -> FadeModel:
        return MODELS[self.chemistry]

    @property
    def cells_usd_per_kwh(self) -> float:
        """The price of new cells that is in force, stated or not."""
        stated = self.replacement_usd_per_kwh
        return DEFAULT_CELLS_USD_PER_KWH if stated is None else stated

    @property
    def worn_cells_usd_per_kwh(self) -> float:
        """At which wear is counted. A replacement that is many years off costs less today."""
        return self.cells_usd_per_kwh * (1.0 if self.wear_share is None else self.wear_share)

    def prices(self, soc_range: tuple[float, float]) -> WearPrices:
        return wear_prices(self.chemistry, self.temperature_c, self.end_of_life_health, soc_range)

    def health_by_month(
        self, soc: Floats, step_hours: float, months: int, temperature_c: Floats | float | None = None
    ) -> Floats:
        """The share of the nameplate capacity that is left at the start, and at the end of each month.

        The battery is new and repeats `soc`, which is a share of the capacity that is left, at each step's end.
        `temperature_c` is the cells', in all steps or in each, and by default the key of that name.
        """
        days = self._days(np.asarray(soc, float), step_hours, temperature_c)
        model, day_hours = self.model, days[0].hours
        calendar_dose = cycle_dose = 0.0
        healths = [1.0]
        for day in islice(cycle(days), math.ceil(months * _MONTH_HOURS / day_hours)):
            calendar_added, cycle_added = model.doses(day, healths[-1])
            calendar_dose, cycle_dose = calendar_dose + calendar_added, cycle_dose + cycle_added
            healths.append(model.health(calendar_dose, cycle_dose))
        ends_hours = np.arange(months + 1) * _MONTH_HOURS
        return np.asarray(np.interp(ends_hours, np.arange(len(healths)) * day_hours, healths))

    def life_years(self, soc: Floats, step_hours: float, temperature_c: Floats | float | None = None) -> float | None:
        """Until `health_by_month` reaches `end_of_life_health`; None if that takes more than `LONGEST_LIFE_YEARS`."""
        healths = self.health_by_month(soc, step_hours, 12 * LONGEST_LIFE_YEARS, temperature_c)
        if healths[-1] > self.end_of_life_health:
            return None
        return float(np.interp(-self.end_of_life_health, -healths, np.arange(len(healths)) / 12))

    def _days(self, soc: Floats, step_hours: float, temperature_c: Floats | float | None) -> list[Day]:
        """A series that ends within a day is repeated for about a year first, so that no part of it counts twice."""
        cells_c = np.asarray(self.temperature_c if temperature_c is None else temperature_c, float)
        if soc.ndim != 1 or not soc.size or not (np.abs(soc - 0.5) <= 0.5 + _ROUNDING_SOC).all():
            raise InputError("soc must be a series of numbers from 0 to 1.")
        if cells_c.shape not in ((), soc.shape) or not (np.abs(cells_c) < 100).all():
            raise InputError("temperature_c must be one temperature in °C, or one for each value of soc.")
        if not 0 < step_hours <= 24:
            raise InputError(f"step_hours must be above 0 and at most 24, not {step_hours:g}.")
        steps_per_day = round(24 / step_hours)
        count, steps_over = divmod(soc.size, steps_per_day)
        if steps_over:
            count = round(math.ceil(365 * steps_per_day / soc.size) * soc.size / steps_per_day)

        def by_day(values: Floats) -> Floats:
            return np.resize(values, (count, steps_per_day))

        before, after = by_day(np.roll(soc, 1)), by_day(soc)
        columns = (
            by_day(self.model.calendar_rate(soc, cells_c)).mean(axis=1),
            by_day(self.model.heat_factor(cells_c)).mean(axis=1),
            np.ptp(np.column_stack([before[:, 0], after]), axis=1),
            np.abs(after - before).sum(axis=1),
        )
        return [Day(steps_per_day * step_hours, *one) for one in np.column_stack(columns).tolist()]
