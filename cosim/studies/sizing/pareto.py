"""`pareto`: the front of yearly cost against CO2."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd

from cosim.arguments import checking_types
from cosim.errors import InputError
from cosim.files import PathLike
from cosim.loop.run import Tick
from cosim.report.page import Page
from cosim.studies.pool import Pool, Progress
from cosim.studies.sizing import front
from cosim.studies.sizing.appraisal import appraised
from cosim.studies.sizing.benders import Benders
from cosim.studies.sizing.design import Design, baseline_design
from cosim.studies.sizing.foresight import Foresight, cheapest
from cosim.studies.sizing.pareto_report import pareto_page
from cosim.studies.sizing.sized import Sized, check_out, design_notes, figures_table
from cosim.studies.sizing.source import SiteSource, TariffLike, WeatherLike, scenario_to_size
from cosim.studies.sizing.validation import run_validation
from cosim.studies.sizing.year import Year

PAPER_WEIGHTS = (0, 10, 33, 56, 79, 101, 124, 147, 170, 200)

_MOST_POINTS = 100
# The front is proven more loosely than one design: its points lie much farther apart than this.
_FRONT_GAP_FACTOR = 5


@dataclass(frozen=True, repr=False)
class Pareto(Sized):
    """The result of `pareto`. `sizes` and `timeseries` are those of the knee."""

    _points: list[Design]

    @property
    def table(self) -> pd.DataFrame:
        """One row for each point, the cheapest first."""
        return figures_table({position: point.figures for position, point in enumerate(self._points, 1)}).rename_axis(
            "point"
        )

    @property
    def summary(self) -> dict[str, Any]:
        points = [point.figures for point in self._points]
        values = [(point["annual_cost_usd"], point["emissions_kg"]) for point in points]
        return self._head("pareto") | {"points": points, "spread": front.spread(front.scaled(values))}

    def _page(self) -> Page:
        return pareto_page(self._year, self.summary, self._validation.runs if self._validation else {})

    def _csv_files(self) -> dict[str, pd.DataFrame]:
        return super()._csv_files() | {"points.csv": self.table}


@checking_types
def pareto(
    scenario: SiteSource,
    points: int = 10,
    weights: Sequence[float] | None = None,
    *,
    tariff: TariffLike = None,
    weather: WeatherLike = None,
    assets: Sequence[str] | None = None,
    validate: bool = False,
    out: PathLike | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Pareto:
    """The front of yearly cost against CO2: `points` spread evenly, or one for each of `weights`.

    A weight multiplies `sizing.carbon_usd_per_tonne`. Dominated and repeated points are left out.
    With `validate`, the knee runs for the year under MPC with the learned forecast.
    The other parameters are those of `size`.
    """
    if not 2 <= points <= _MOST_POINTS:
        raise InputError(f"points must be from 2 to {_MOST_POINTS}, not {points}.")
    if weights is not None and not (0 < len(weights) <= _MOST_POINTS and all(0 <= w <= 1e6 for w in weights)):
        raise InputError(f"weights must be 1 to {_MOST_POINTS} numbers, none of them negative.")
    check_out(out)
    with scenario_to_size(scenario, tariff, weather, assets, overrides) as asked, Pool(workers, progress) as pool:
        year = Year.prepare(asked, pool)
        first, designs = pool.run_here("the front", 12 * points, front_designs, year, points, weights, pool.workers)
        year, problem, baseline = first.year, first.benders.problem, baseline_design(year)
        values = [(one.figures["annual_cost_usd"], one.figures["emissions_kg"]) for one in designs]
        kept = front.non_dominated(values)
        notes = design_notes(year, problem, designs)
        if len(kept) < (wanted := points if weights is None else len(weights)):
            flat = (
                ""
                if year.kg_per_kwh.std() > 1e-12
                else " The emission factor is the same in every hour; see [emissions]."
            )
            notes.append(
                f"Of the {wanted} points asked for, {wanted - len(kept)} repeat another or are dominated.{flat}"
            )
        knee_row = front.knee([values[row] for row in kept])
        designs = [
            designs[row].against(baseline, year.settings).with_figures(knee=place == knee_row, usd_per_tonne=None)
            for place, row in enumerate(kept)
        ]
        knee = designs[knee_row] = appraised(designs[knee_row], baseline, year.settings, year.case.rates)
        for cheaper, cleaner in pairwise(design.figures for design in designs):
            avoided_tonnes = (cheaper["emissions_kg"] - cleaner["emissions_kg"]) / 1000
            cleaner["usd_per_tonne"] = (cleaner["annual_cost_usd"] - cheaper["annual_cost_usd"]) / avoided_tonnes
        knee_usd_per_kg = knee.figures["weight"] * year.settings.carbon_usd_per_tonne / 1000
        validation = run_validation(year, knee, knee_usd_per_kg, pool) if validate else None
    return Pareto(year, baseline, knee, validation, notes, designs)._saved_to(out)


def front_designs(
    year: Year, points: int, weights: Sequence[float] | None, threads: int, tick: Tick
) -> tuple[Foresight, list[Design]]:
    """The planner of the first design, and all designs in order of weight, with none left out."""
    settings = year.settings
    usd_per_kg, gap = settings.carbon_usd_per_tonne / 1000, _FRONT_GAP_FACTOR * settings.gap
    highest_usd_per_kg = usd_per_kg * (settings.max_weight if weights is None else max(weights))
    if weights is None or min(weights) == 0:  # so that the front starts at what `size` finds
        foresight = cheapest(year, 0.0, highest_usd_per_kg, threads, tick)[0]
        year, benders = foresight.year, foresight.benders
    else:
        benders = Benders(year.problem(highest_usd_per_kg), threads, tick)
    problem = benders.problem
    if weights is None:
        found = front.evenly_spread(benders, problem.highest_usd_per_kg, points, gap)
    else:
        found = front.at_prices(benders, [weight * usd_per_kg for weight in weights], gap)
    planners = [Foresight(year, benders, point.candidate, point.usd_per_kg) for point in found]
    return planners[0], [
        planner.design(point.gap).with_figures(weight=round(point.usd_per_kg / usd_per_kg, 9))
        for planner, point in zip(planners, found, strict=True)
    ]
