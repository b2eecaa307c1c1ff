"""Our counterparts of the tables of two PNNL papers by Yu et al., beside the published ones."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.arguments import checking_types
from cosim.errors import InputError
from cosim.files import PathLike
from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import ScenarioLike, as_toml, load_scenario
from cosim.inputs.tariff_source import TariffSource
from cosim.loop.run import Tick, baseline_loads
from cosim.report.page import Page
from cosim.studies.output import STUDY_FILES, OutputFolder, summary_head
from cosim.studies.pool import Pool, Progress
from cosim.studies.result import Result
from cosim.studies.sizing.design import Design, baseline_design
from cosim.studies.sizing.front import spread
from cosim.studies.sizing.pareto import PAPER_WEIGHTS, front_designs
from cosim.studies.sizing.pnnl_report import pnnl_page
from cosim.studies.sizing.source import with_sizing_defaults
from cosim.studies.sizing.year import Year, sizing_case
from cosim.tariff.bill import bill_metrics, monthly_bill

SITES = {"boston": "size-boston", "san-diego": "size-san-diego", "el-paso": "size-el-paso"}

# The earlier paper shows its flat Texas rate only in a figure. These follow from its Table 3.
_FLAT_TEXAS = TariffSource(energy_usd_per_kwh=(1915 / 244_000,), demand_usd_per_kw=8623 / 1890)
_SHOWN_POINTS = (1, 4, 10)


@dataclass(frozen=True, repr=False)
class PnnlTables(Result):
    """The result of `reproduce_pnnl`."""

    _years: dict[str, Year]
    _sites: dict[str, dict[str, Any]]

    @property
    def scenario(self) -> Scenario:
        return next(iter(self._years.values())).asked

    @property
    def table(self) -> pd.DataFrame:
        """One row for each site and weight."""
        rows = {
            (site, point["weight"]): point["sizes"]
            | {key: point[key] for key in ("annual_cost_usd", "emissions_kg", "gap")}
            for site, found in self._sites.items()
            for point in found["points"]
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["site", "weight"])

    @property
    def summary(self) -> dict[str, Any]:
        cases = {site: year.case for site, year in self._years.items()}
        hashes = {
            f"{name} {site}": digest for site, case in cases.items() for name, digest in case.input_hashes.items()
        }
        engine = next(iter(cases.values())).survey.engine_version
        return summary_head("pnnl", as_toml(self.scenario), hashes, engine) | {"sites": self._sites}

    def _page(self) -> Page:
        return pnnl_page(self._sites)

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return {"points.csv": self.table}


@checking_types
def reproduce_pnnl(
    scenarios: Mapping[str, ScenarioLike] = SITES,
    *,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> PnnlTables:
    """Size the large office at the papers' three sites with their ten weights, and set the results beside theirs.

    `scenarios` maps each site's name to its scenario. The other parameters are those of `compare`.
    """
    if not isinstance(scenarios, Mapping) or not scenarios or not scenarios.keys() <= SITES.keys():
        raise InputError(f"scenarios must be a dict with a scenario for any of {', '.join(SITES)}.")
    loaded = {site: with_sizing_defaults(load_scenario(scenario, overrides)) for site, scenario in scenarios.items()}
    if out is not None:
        OutputFolder(out).check([*STUDY_FILES, "points.csv"])
    with Pool(workers, progress) as pool:
        cases = {site: sizing_case(scenario, pool)[0] for site, scenario in loaded.items()}
        loads = {
            site: pool.submit(f"{site}: a year of loads", case.whole_timeline.steps, baseline_loads, case, None)
            for site, case in cases.items()
        }
        years, futures = {}, {}
        for site, case in cases.items():
            years[site] = Year.of(loaded[site], case, pool.result(loads[site]))
            futures[site] = pool.submit(f"{site}: the front", 120, _one_site, years[site], site == "el-paso")
        sites = {site: pool.result(future) for site, future in futures.items()}
    return PnnlTables(years, sites)._saved_to(out)


def _one_site(year: Year, flat_rate_too: bool, tick: Tick) -> dict[str, Any]:
    _, designs = front_designs(year, 0, PAPER_WEIGHTS, 1, tick)
    baseline, settings = baseline_design(year), year.settings
    points = [
        design.figures
        | {
            "present_cost_kusd": design.figures["annual_cost_usd"] / settings.annuity_factor / 1000,
            "present_emissions_kusd": design.figures["emissions_kg"]
            * settings.carbon_usd_per_tonne
            / settings.annuity_factor
            / 1e6,
        }
        for design in designs
    ]
    shown = {"baseline": baseline} | {str(number): designs[number - 1] for number in _SHOWN_POINTS}
    earlier_year, cheapest = year, designs[0]
    if flat_rate_too:
        earlier_year = replace(
            year, case=replace(year.case, scenario=year.case.scenario.with_tables(tariff=_FLAT_TEXAS))
        )
        (cheapest,) = front_designs(earlier_year, 0, [0], 1, tick)[1]
    loads_kw = {"cooling": year.cooling_kw, "electric": baseline.timeseries["grid_kw"].to_numpy()}
    return {
        "loads_kw": {name: {"peak": values.max(), "mean": values.mean()} for name, values in loads_kw.items()},
        "baseline": baseline.figures,
        "points": points,
        "spread": spread([(point["present_cost_kusd"], point["present_emissions_kusd"]) for point in points]),
        "august": {name: _august(year, design, 31) for name, design in shown.items()},
        "earlier_paper": {
            "sizes": cheapest.figures["sizes"],
            "week_without": _august(earlier_year, baseline, 7),
            "week_with": _august(earlier_year, cheapest, 7),
        },
    }


def _august(year: Year, design: Design, days: int) -> dict[str, float]:
    times = year.rates.times
    steps = np.flatnonzero((times.month == 8) & (times.day <= days))
    span = slice(steps[0], steps[-1] + 1)
    grid_kw = design.timeseries["grid_kw"].to_numpy()[span]
    tonnes = float(np.maximum(grid_kw, 0) @ year.case.emissions_kg_per_kwh[span]) * year.rates.step_hours / 1000
    return bill_metrics(monthly_bill(grid_kw, year.case.rates[span])) | {
        "emissions_usd": tonnes * year.settings.carbon_usd_per_tonne
    }
