"""The `bench` command."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import ResumeOption, SchedulerOption, WorkersOption, print_page, showing_progress
from cosim.errors import RunError

app = typer.Typer()


@app.command()
def bench(
    controllers: Annotated[
        str | None, typer.Option(help="Names or .py files, separated by commas. Default: the rules and mpc.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="Run a short sample of the tuning half.")] = False,
    half: Annotated[str | None, typer.Option(help="test (the default), tuning or both.")] = None,
    part: Annotated[str | None, typer.Option(help="meters or office. Default: both.")] = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = None,
    out: Annotated[Path, typer.Option(help="Folder for the results.")] = Path("results/bench"),
    workers: WorkersOption = None,
) -> None:
    """Score controllers on a fixed suite of real meters and offices. It resumes if stopped."""
    with showing_progress() as progress:
        result = cosim.bench(
            controllers,
            quick=quick,
            half=half,
            part=part,
            scheduler=scheduler,
            resume=resume,
            out=out,
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)
    if result.failures:
        raise RunError(f"{len(result.failures)} of the months failed. {out / 'summary.json'} has each cause.")
