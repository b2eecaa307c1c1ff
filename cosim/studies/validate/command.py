"""The `validate` command."""

import math
from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import (
    WorkersOption,
    print_table,
    showing_progress,
)
from cosim.errors import RunError

app = typer.Typer()


@app.command()
def validate(
    only: Annotated[
        str | None, typer.Option(help="Experiments, separated by commas. `pnnl` runs only if named.")
    ] = None,
    require_data: Annotated[
        bool, typer.Option("--require-data", help="Fail an experiment whose data cannot be found or downloaded.")
    ] = False,
    workers: WorkersOption = None,
) -> None:
    """Check this installation against energy balances, EnergyPlus's meter and published figures."""
    from cosim.report.page import Table

    with showing_progress() as progress:
        checks = cosim.validate(only, require_data=require_data, workers=workers, progress=progress)
    rows = [
        [result, name, check, *map(_percent, shares)] for name, check, result, *shares in checks.itertuples(index=False)
    ]
    print_table(Table(["Result", "Experiment", "Check", "Error", "Limit"], rows, numeric=False))
    if failed := int((checks["result"] == "fail").sum()):
        raise RunError(f"{failed} of {len(checks)} checks failed.")


def _percent(share: float) -> str:
    return "" if math.isnan(share) else f"{100 * share:.3g} %"
