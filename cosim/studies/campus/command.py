"""The `campus` command."""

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


@app.command()
def campus(
    scenario: ScenarioArgument = "campus",
    full: Annotated[bool, typer.Option("--full", help="Plan every case. It resumes if stopped.")] = False,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Plan boilers, CHP, chillers and a flexible building under a carbon price (Hurwitz et al.)."""
    with out_folder(out, scenario, "campus") as out, showing_progress() as progress:
        result = cosim.campus(
            scenario, full=full, out=out, overrides=overrides(settings), workers=workers, progress=progress
        )
    print_page(result.page(), out)
