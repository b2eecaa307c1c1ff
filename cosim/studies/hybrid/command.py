"""The `hybrid` command."""

from typing import Annotated

import typer

import cosim
from cosim.cli.terminal import (
    OutOption,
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

app = typer.Typer()


@app.command()
def hybrid(
    scenario: SiteArgument,
    tariff: TariffOption = None,
    weather: WeatherOption = None,
    mix: Annotated[
        tuple[float, float] | None, typer.Option(metavar="BATTERY_KWH THERMAL_KWH", help="In place of the best mix.")
    ] = None,
    check: Annotated[bool, typer.Option("--check", help="Set the mix's peaks against an LP's.")] = False,
    controller: Annotated[str | None, typer.Option(help="Run the mix in closed loop, under threshold or mpc.")] = None,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Map the savings of a battery and thermal storage, without a solver (Brandt)."""
    with out_folder(out, scenario, "hybrid") as out, showing_progress() as progress:
        result = cosim.hybrid(
            scenario[0] if len(scenario) == 1 else scenario,
            mix,
            tariff=tariff,
            weather=weather,
            check=check,
            controller=controller,
            out=out,
            overrides=overrides(settings),
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)
