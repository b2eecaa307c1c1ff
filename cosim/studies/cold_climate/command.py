"""The `cold-climate` command."""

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
def cold_climate(
    scenario: ScenarioArgument = "cold-climate",
    sites: Annotated[str | None, typer.Option(help="Weather names or EPW files, separated by commas.")] = None,
    pcs: Annotated[str, typer.Option(metavar="inside|outside|both", help="Where the power converter is.")] = "both",
    load: Annotated[str | None, typer.Option(help="Your own load file.")] = None,
    limit_kw: Annotated[float | None, typer.Option(help="The grid limit.")] = None,
    closed_loop: Annotated[
        str, typer.Option(metavar="check|confirm|skip", help="Run each size; confirm also runs the size that holds.")
    ] = "check",
    savings: Annotated[bool, typer.Option(help="Also try insulation and thermal-aware MPC. Minutes per case.")] = False,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Size a peak-shaving battery together with its container's heating (Olis et al.)."""
    shortcuts = {"building.load": load, "site.grid_limit_kw": limit_kw}
    changes = {key: value for key, value in shortcuts.items() if value is not None} | overrides(settings)
    with out_folder(out, scenario, None) as out, showing_progress() as progress:
        result = cosim.cold_climate(
            scenario,
            sites,
            pcs,
            closed_loop=closed_loop,
            savings=savings,
            out=out,
            overrides=changes,
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)
