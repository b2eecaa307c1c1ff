"""Size one container at one site."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.errors import InputError
from cosim.loop.case import Case
from cosim.loop.run import Tick
from cosim.optimize.solver import Basis, NoSolution
from cosim.studies.cold_climate.iteration import settle
from cosim.studies.cold_climate.keys import Iteration
from cosim.studies.cold_climate.peak_shaving import Design, PeakShavingLp, lowest_limit_kw
from cosim.studies.sizing.keys import Sizing
from cosim.tariff.bill import monthly_bill
from cosim.timeline import Timeline

# At the very lowest limit, any rise in the HVAC load would make it impossible again.
_LIMIT_MARGIN = 1.01


class Enclosed(Protocol):
    """What this study needs of the container emulator."""

    def load_kw(self, timeline: Timeline) -> Floats: ...

    def hvac_kw(self, timeline: Timeline, battery_kwh: float, cell_heat_kw: Floats, pcs_heat_kw: Floats) -> Floats: ...


@dataclass(frozen=True)
class Sized:
    figures: dict[str, Any]
    """As in `summary.json`."""
    timeseries: pd.DataFrame = field(repr=False)


class Sizer:
    def __init__(self, case: Case) -> None:
        scenario = case.scenario
        assert scenario.battery and scenario.site.grid_limit_kw is not None
        self._case, self._battery, self._limit_kw = case, scenario.battery, scenario.site.grid_limit_kw
        self._container = cast(Enclosed, case.new_emulator())
        self.load_kw = self._container.load_kw(case.timeline) + case.whole_site_kw
        prices = scenario.sizing or Sizing()
        self._lp = PeakShavingLp(
            self._battery,
            case.rates.for_load(self.load_kw),
            self._limit_kw,
            prices.battery_usd_per_kwh,
            prices.battery_usd_per_kw,
        )

    def base(self) -> tuple[Sized, Design, Basis]:
        """Without the HVAC load. Its basis gives every site a warm start."""
        no_hvac_kw = np.zeros(len(self.load_kw))
        design = self._size(no_hvac_kw)
        return self._report(design, no_hvac_kw, iterations=0, converged=True), design, self._lp.solver.basis()

    def iterate(self, base: Design, basis: Basis, tick: Tick) -> Sized:
        def simulate(design: Design) -> Floats:
            tick()
            return self._hvac_kw(design)

        self._lp.solver.start_from(basis)
        rules = self._case.scenario.iteration or Iteration()
        settled = settle(base, simulate, self._size, rules.tolerance, rules.max_rounds)
        return self._report(
            settled.designs[-1],
            settled.hvac_kw,
            iterations=len(settled.designs) - 1,
            converged=settled.converged,
            damped=settled.damped,
            rounds=[{"energy_kwh": one.energy_kwh, "power_kw": one.power_kw} for one in settled.designs],
        )

    def lowest_limit_kw(self, with_hvac: bool) -> float:
        idle = Design(0.0, 0.0, np.zeros(len(self.load_kw)), 0.0)
        return lowest_limit_kw(self.load_kw + (self._hvac_kw(idle) if with_hvac else 0), self._battery)

    def _size(self, hvac_kw: Floats) -> Design:
        load_kw = self.load_kw + hvac_kw
        if (lowest_kw := lowest_limit_kw(load_kw, self._battery)) > self._limit_kw:
            raise impossible_limit(self._case, max(lowest_kw, self.lowest_limit_kw(with_hvac=True)))
        try:
            return self._lp.size(load_kw)
        except NoSolution as error:
            raise InputError(f"No battery size is best ({error}) Check the tariff and the battery's prices.") from None

    def _hvac_kw(self, design: Design) -> Floats:
        """The nonlinear battery follows the plan as far as it can, and its heat enters the zone."""
        heat_kw = np.zeros((len(self.load_kw), 2))
        if design.energy_kwh > 1e-9:
            battery = self._battery.sized(design.energy_kwh, design.power_kw)
            powers_kw, socs = battery.follow(
                design.start_soc, design.battery_kw.tolist(), self._case.timeline.step_hours
            )
            heat_kw = np.array([battery.heat_kw(soc, power_kw) for soc, power_kw in zip(socs, powers_kw, strict=True)])
        return self._container.hvac_kw(self._case.timeline, design.energy_kwh, heat_kw[:, 0], heat_kw[:, 1])

    def _report(self, design: Design, hvac_kw: Floats, **progress: Any) -> Sized:
        case, hours = self._case, self._case.timeline.step_hours
        grid_kw = self.load_kw + hvac_kw + design.battery_kw
        charge_kw, discharge_kw = np.maximum(design.battery_kw, 0), np.maximum(-design.battery_kw, 0)
        charged_kwh, to_hvac_kwh = charge_kw.sum() * hours, np.minimum(discharge_kw, hvac_kw).sum() * hours
        # The paper's equation 3e adds the charging to a grid energy that already holds it.
        charging_usd = charge_kw @ case.rates.for_load(grid_kw).price_usd_per_kwh * hours
        bills_usd = [monthly_bill(one_kw, case.rates)["total_usd"].sum() for one_kw in (grid_kw, self.load_kw)]
        figures = size_figures(case, self._battery.sized(design.energy_kwh, design.power_kw)) | {
            **progress,
            "bill_change_usd": bills_usd[0] - bills_usd[1],
            "paper_bill_change_usd": bills_usd[0] - bills_usd[1] + charging_usd,
            "hvac_kwh": hvac_kw.sum() * hours,
            "charged_kwh": charged_kwh,
            "to_load_kwh": discharge_kw.sum() * hours - to_hvac_kwh,
            "to_hvac_kwh": to_hvac_kwh,
            "lost_kwh": charged_kwh - discharge_kw.sum() * hours,
        }
        columns = {"grid_kw": grid_kw, "load_kw": self.load_kw, "hvac_kw": hvac_kw, "battery_kw": design.battery_kw}
        return Sized(
            figures, pd.DataFrame(columns, case.timeline.times).assign(outdoor_c=case.whole_conditions["drybulb_c"])
        )


def size_figures(case: Case, battery: Battery) -> dict[str, Any]:
    prices = case.scenario.sizing or Sizing()
    capital_usd = prices.battery_usd_per_kwh * battery.energy_kwh + prices.battery_usd_per_kw * battery.power_kw
    return {"energy_kwh": battery.energy_kwh, "power_kw": battery.power_kw, "capital_usd": capital_usd}


def impossible_limit(case: Case, lowest_kw: float) -> InputError:
    assert case.weather
    return InputError(
        f"No battery can hold a grid limit of {case.scenario.site.grid_limit_kw:g} kW: too little is left under it to "
        f"recharge. With the container's HVAC in {case.weather.place}, the lowest limit that can be held is "
        f"{math.ceil(10 * _LIMIT_MARGIN * lowest_kw) / 10:g} kW, and that takes a very large battery. "
        "Raise site.grid_limit_kw (--limit-kw)."
    )
