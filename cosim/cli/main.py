"""The `cosim` command. Each subcommand is a thin wrapper on the function of the same name."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import cosim
from cosim import stopping
from cosim.cli import bill, check, export, serve, signals
from cosim.cli.terminal import (
    print_table,
)
from cosim.errors import CosimError, InputError
from cosim.studies.bench import command as bench
from cosim.studies.campus import command as campus
from cosim.studies.cold_climate import command as cold_climate
from cosim.studies.compare import command as compare
from cosim.studies.hybrid import command as hybrid
from cosim.studies.sizing import command as sizing
from cosim.studies.sweep import command as sweep
from cosim.studies.validate import command as validate

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for commands in (compare, bench, sizing, hybrid, cold_climate, campus, bill, check, sweep, export, validate, serve):
    app.add_typer(commands.app)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"cosim {cosim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Run storage controllers against real EnergyPlus. Start with: cosim compare office-chicago"""


@app.command("list")
def list_names() -> None:
    """List the scenarios, controllers, emulators and weather files."""
    from cosim.report.page import Table

    for kind, names in cosim.list_names().groupby("kind", sort=False):
        if kind == "weather":
            rows = [[str(how), ", ".join(group["name"])] for how, group in names.groupby("description")][::-1]
        else:
            rows = names[["name", "description"]].to_numpy().tolist()
        print_table(Table([str(kind).capitalize(), ""], rows, numeric=False))
        print()


@app.command()
def new(
    path: Annotated[Path, typer.Argument(help="A .toml for a scenario, or a .py for a controller.")] = Path(
        "scenario.toml"
    ),
    template: Annotated[str, typer.Option("--from", help="The bundled scenario to copy.")] = "office-chicago",
) -> None:
    """Write a scenario, or a controller, to edit."""
    written = cosim.new(path, template)
    command = f"office-chicago --controllers mpc,{written}" if written.suffix == ".py" else written
    print(f"Wrote {written}. Edit it, then: cosim compare {command}")


def main() -> None:
    with signals.listening():
        try:
            app(prog_name="cosim")
        except CosimError as error:
            if not stopping.received:
                print(f"Error: {error}", file=sys.stderr)
            sys.exit(2 if isinstance(error, InputError) else 1)
