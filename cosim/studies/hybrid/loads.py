"""The total and cooling-electricity loads of a scenario, with and without its PV and EV charging."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import Self

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.errors import InputError
from cosim.inputs.recorded_site import with_cooling
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import load_scenario
from cosim.loop.case import Case
from cosim.loop.run import baseline_loads
from cosim.studies.hybrid.keys import Hybrid
from cosim.studies.hybrid.site import Site
from cosim.studies.pool import Pool
from cosim.studies.preparing import prepare
from cosim.studies.sizing.span import year_case, yearly_rates
from cosim.tariff.rates import NO_PERIOD, DemandCharge

_PART_NAMES = {"pv_kw": "PV", "ev_kw": "EV"}


@dataclass(frozen=True)
class Loads:
    case: Case
    building_kw: Floats
    """Without PV and EV charging."""
    thermal_kw: Floats

    @classmethod
    def prepare(cls, scenario: Scenario, pool: Pool) -> Self:
        changes: dict[str, object] = {"period.history_days": 0, "ice": None}
        changes |= dict.fromkeys(scenario.added_devices)
        if scenario.building.emulator == "idf":
            changes["building.sensors.cooling_electric_j"] = {"meter": "Cooling:Electricity"}
        has_seasons = len(set((scenario.hybrid or Hybrid()).demand_months)) < 12
        case = year_case(load_scenario(scenario, changes), pool, has_seasons)
        if scenario.building.emulator == "replay" and len(case.survey.series) == 1 and case.weather:
            case = prepare(with_cooling(case.scenario), pool)
        columns = pool.run_here("a year of loads", case.whole_timeline.steps, baseline_loads, case, None)
        if "cooling_electric_j" in columns:
            thermal_kw = columns["cooling_electric_j"] / 3.6e6 / case.timeline.step_hours
        elif (measured_kw := columns.get("cooling_electric_kw", columns.get("chiller_electric_kw"))) is not None:
            thermal_kw = measured_kw
        else:
            raise InputError(
                "hybrid needs the electricity that goes to cooling. Add a column cooling_electric_kw to the load file, "
                "or cooling_kw (thermal), or name one with building.cooling_electric_column. With the weather "
                "(--weather, or site.weather), it is estimated."
            )
        return cls(case, columns["building_kw"] - case.whole_site_kw, np.maximum(thermal_kw, 0))

    def variants(self) -> dict[str, Floats]:
        """The total load of the building with each choice of the site's parts. The whole site comes last."""
        parts = {_PART_NAMES[name]: (-kw if name == "pv_kw" else kw) for name, kw in self.case.whole_parts_kw.items()}
        choices = [names for count in range(len(parts) + 1) for names in combinations(parts, count)]
        return {
            " + ".join(["building", *names]): self.building_kw + sum(parts[name] for name in names) for names in choices
        }

    def site(self, load_kw: Floats, settings: Hybrid) -> Site:
        """Of several demand charges, the one that costs most is shaved."""
        rates = yearly_rates(self.case).for_load(load_kw)
        in_season = np.isin(rates.times.month, settings.demand_months)
        rates = replace(rates, demand=tuple(_only(charge, in_season) for charge in rates.demand))
        dearest = max(
            rates.demand,
            key=lambda charge: sum((charge.usd_per_kw * load_kw)[span].max() for span in rates.months()),
            default=None,
        )
        return Site(load_kw, self.thermal_kw, rates, dearest.usd_per_kw if dearest else np.zeros(len(load_kw)), dearest)


def _only(charge: DemandCharge, steps: Bools) -> DemandCharge:
    schedule = charge.schedule and replace(charge.schedule, period=np.where(steps, charge.schedule.period, NO_PERIOD))
    return replace(charge, usd_per_kw=charge.usd_per_kw * steps, schedule=schedule)
