"""The `export-fmu` command."""

from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import (
    ScenarioArgument,
    SetOption,
    overrides,
)

app = typer.Typer()


@app.command()
def export_fmu(
    scenario: ScenarioArgument,
    out: Annotated[Path | None, typer.Option(help="The file to write. Default: SCENARIO.fmu.")] = None,
    settings: SetOption = None,
) -> None:
    """Write the office or the container as an FMU for other tools."""
    written = cosim.export_fmu(scenario, out or f"{Path(scenario).stem}.fmu", overrides=overrides(settings))
    print(f"Wrote {written}. It runs EnergyPlus through cosim, so the importing tool needs a Python with cosim in it.")
