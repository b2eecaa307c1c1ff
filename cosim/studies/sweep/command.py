"""The `sweep` command."""

import re
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

import cosim
from cosim.cli.terminal import (
    OutOption,
    ResumeOption,
    ScenarioArgument,
    SchedulerOption,
    SetOption,
    WorkersOption,
    out_folder,
    overrides,
    print_page,
    showing_progress,
)
from cosim.errors import InputError, RunError

app = typer.Typer()

_VARY_HELP = "A key and its values: a,b,c or 0..9 or a TOML list. Repeat it for a grid."


@app.command()
def sweep(
    scenario: ScenarioArgument,
    vary: Annotated[list[str] | None, typer.Option(metavar="SECTION.KEY=VALUES", help=_VARY_HELP)] = None,
    cases: Annotated[Path | None, typer.Option(help="A TOML file with a [[case]] table of keys for each case.")] = None,
    study: Annotated[str, typer.Option(help="run, compare, size, pareto, hybrid, campus or cold-climate.")] = "compare",
    controllers: Annotated[str | None, typer.Option(help="For compare, separated by commas.")] = None,
    option: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="For the study: validate=true.")
    ] = None,
    ab: Annotated[str | None, typer.Option(help="The key to compare. Default: controller, or the first.")] = None,
    scheduler: SchedulerOption = None,
    resume: ResumeOption = None,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
) -> None:
    """Run a study over a grid or list of scenarios. It resumes if stopped."""
    with out_folder(out, scenario, "sweep") as out, showing_progress() as progress:
        result = cosim.sweep(
            scenario,
            dict(map(_key_and_values, vary or [])),
            _read_cases(cases) if cases else None,
            study=study,
            options=overrides(option) | ({"controllers": controllers} if controllers else {}),
            ab=ab,
            scheduler=scheduler,
            resume=resume,
            out=out,
            overrides=overrides(settings),
            workers=workers,
            progress=progress,
        )
    print_page(result.page(), out)
    if result.failures:
        raise RunError(f"{len(result.failures)} of the cases failed. {out / 'cases.csv'} has each cause.")


def _key_and_values(text: str) -> tuple[str, Sequence[Any]]:
    from cosim.inputs.scenario_file import parse_setting
    from cosim.nesting import parse_toml

    key, values = parse_setting(text)[0], text.partition("=")[2].strip()
    if span := re.fullmatch(r"(-?\d+)\.\.(-?\d+)", values):
        try:
            return key, range(int(span[1]), int(span[2]) + 1)
        except ValueError:
            raise InputError(f"{key}: has a number with thousands of digits. Shorten it.") from None
    try:
        listed = parse_toml(f"values = [{values}]", key)["values"]
    except tomllib.TOMLDecodeError:
        return key, [parse_setting(f"{key}={value}")[1] for value in values.split(",") if value.strip()]
    return key, listed[0] if len(listed) == 1 and isinstance(listed[0], list) else listed


def _read_cases(path: Path) -> list[dict[str, Any]]:
    from cosim.inputs.scenario_file import read_toml

    def dotted(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
        flat: dict[str, Any] = {}
        for key, value in table.items():
            is_file = isinstance(value, str) and (path.parent / value).is_file()
            value = (path.parent / value).resolve() if is_file else value
            flat |= dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        return flat

    cases = read_toml(path).get("case")
    if not isinstance(cases, list) or not all(isinstance(case, dict) for case in cases):
        raise InputError(f"{path}: needs [[case]] tables, each with keys such as battery.energy_kwh = 300.")
    return [dotted(case) for case in cases]
