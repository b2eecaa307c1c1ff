"""The `run` and `compare` commands."""

from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import (
    OutOption,
    ScenarioArgument,
    SetOption,
    WorkersOption,
    out_folder,
    overrides,
    print_page,
    showing_progress,
)

app = typer.Typer()

_CONTROLLER_HELP = "A name, a .py file, or either with settings: mpc:horizon_hours=12:forecast=perfect."


@app.command()
def run(
    scenario: ScenarioArgument,
    controller: Annotated[str | None, typer.Option(help=_CONTROLLER_HELP)] = None,
    out: OutOption = None,
    settings: SetOption = None,
) -> None:
    """Run one controller."""
    with out_folder(out, scenario, "run") as out, showing_progress() as progress:
        result = cosim.run(scenario, controller, out=out, overrides=overrides(settings), progress=progress)
    print_page(result.page(), out)


@app.command()
def compare(
    scenario: ScenarioArgument,
    controllers: Annotated[
        str | None, typer.Option(help=f"Separated by commas, or 'mixes'. {_CONTROLLER_HELP}")
    ] = None,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Compare controllers with the baseline and the ideal."""
    with out_folder(out, scenario, "compare") as out, showing_progress() as progress:
        result = cosim.compare(
            scenario, controllers, out=out, overrides=overrides(settings), workers=workers, progress=progress
        )
    print_page(result.page(), out)
