"""The `size`, `pareto` and `reproduce` commands."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import (
    OutOption,
    ResumeOption,
    SchedulerOption,
    SetOption,
    SiteArgument,
    TariffOption,
    WeatherOption,
    WorkersOption,
    out_folder,
    overrides,
    print_page,
    showing_progress,
)
from cosim.errors import InputError

app = typer.Typer()

ValidateOption = Annotated[
    bool, typer.Option("--validate", help="Then run the design for the year under MPC. Minutes, with EnergyPlus.")
]
AssetsOption = Annotated[str | None, typer.Option(help="What to size, such as battery,ice.")]


def _listed(assets: str | None) -> list[str] | None:
    return None if assets is None else assets.replace(",", " ").replace("+", " ").split()


class Paper(StrEnum):
    PNNL = "pnnl"


@app.command()
def size(
    scenario: SiteArgument,
    tariff: TariffOption = None,
    weather: WeatherOption = None,
    assets: AssetsOption = None,
    delivered: Annotated[
        bool,
        typer.Option(
            "--delivered/--foresight",
            help="Choose by what a real controller delivers, which takes minutes, or give only the upper bound.",
        ),
    ] = True,
    validate: ValidateOption = False,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = None,
) -> None:
    """Recommend battery, ice and chiller sizes for a scenario, or for a meter file and a tariff."""
    with out_folder(out, scenario, "size") as out, showing_progress() as progress:
        result = cosim.size(
            scenario[0] if len(scenario) == 1 else scenario,
            tariff=tariff,
            weather=weather,
            assets=_listed(assets),
            delivered=delivered,
            validate=validate,
            scheduler=scheduler,
            resume=resume,
            out=out,
            overrides=overrides(settings),
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)


@app.command()
def pareto(
    scenario: SiteArgument,
    tariff: TariffOption = None,
    weather: WeatherOption = None,
    assets: AssetsOption = None,
    points: Annotated[int, typer.Option(help="How many, spread evenly.")] = 10,
    weights: Annotated[
        str | None, typer.Option(help="In place of that: numbers separated by commas, or 'paper'.")
    ] = None,
    validate: ValidateOption = False,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Find the front of yearly cost against CO2."""
    from cosim.studies.sizing.pareto import PAPER_WEIGHTS

    try:
        numbers = (
            None if weights is None else PAPER_WEIGHTS if weights == "paper" else list(map(float, weights.split(",")))
        )
    except ValueError:
        raise InputError(f"--weights must be numbers separated by commas, or 'paper', not '{weights}'.") from None
    with out_folder(out, scenario, "pareto") as out, showing_progress() as progress:
        result = cosim.pareto(
            scenario[0] if len(scenario) == 1 else scenario,
            points,
            numbers,
            tariff=tariff,
            weather=weather,
            assets=_listed(assets),
            validate=validate,
            out=out,
            overrides=overrides(settings),
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)


@app.command()
def reproduce(
    paper: Annotated[Paper, typer.Argument(help="pnnl, for the two sizing papers of Yu et al.")],
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Regenerate a paper's tables beside the published ones."""
    out = out or Path("results") / paper
    with showing_progress() as progress:
        result = cosim.reproduce_pnnl(out=out, overrides=overrides(settings), workers=workers, progress=progress)
    print_page(result.page(), out)
