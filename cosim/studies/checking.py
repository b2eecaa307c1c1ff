"""`check`: what is understood of a scenario or a data file, and why."""

import os
import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from cosim.arguments import checking_types
from cosim.dataframes import FileOrFrame, Frame, as_file
from cosim.errors import InputError
from cosim.files import PathLike, read_bytes
from cosim.inputs.reading.flows import IMPORT
from cosim.inputs.reading.loads import LoadOptions, read_load
from cosim.inputs.reading.options import KeyNames, Names, as_tuple
from cosim.inputs.reading.rates import EMISSION, PRICE, read_emission_factors, read_prices
from cosim.inputs.reading.series_file import series_file
from cosim.inputs.reading.units import (
    PRICE_WORDS,
    check_power_unit,
    emission_unit,
    first_unit,
    power_unit,
    whole_power_unit,
)
from cosim.inputs.scenario_file import ScenarioLike, load_scenario
from cosim.inputs.series import Series
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec
from cosim.loop.run import plant_for
from cosim.nesting import parse_toml
from cosim.report.facts import case_facts
from cosim.report.page import Page, Table
from cosim.report.series import SeriesKind, figures_of, series_part
from cosim.studies.data_files import ARGUMENTS, FileOptions, as_file_paths, stated
from cosim.studies.output import OutputFolder

_DATA_SUFFIXES = (".csv", ".tsv", ".dat", ".xlsx", ".xls", ".xml", ".zip", ".gz", ".ods")
_PRICE_NAME = re.compile(rf"{PRICE_WORDS}|([$€£¢]|/ ?[km]wh)", re.IGNORECASE)
_EMISSION_NAME = re.compile(r"co2|co₂|carbon|emission|moer|lrmer", re.IGNORECASE)


class _CheckOptions(FileOptions):
    kind: Literal["load", "prices", "emissions"] | None = None
    column: Names | None = None
    export_column: Names | None = None
    readings: Literal["interval", "running-total"] | None = None
    unit: str | None = None


@checking_types
def check(
    scenario: "ScenarioLike | Frame | Sequence[FileOrFrame]",
    *,
    overrides: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    **options: Any,
) -> "pd.Series[str]":
    """Read every input as a run would, and say what was understood. Raises InputError for a fault.

    `scenario` and `overrides` are those of `run`. In place of a scenario, it takes files, a Series or a DataFrame of a
    load, prices or emission factors. `options` are then `kind`, `column`, `year`, `site_time_zone` and the keys that
    settle how a file is read.
    `out` is a folder for a page with a heat map of each series. `attrs` holds `warnings`, and `decisions` by file.
    """
    page = checked_page(scenario, overrides, out, options, ARGUMENTS)
    facts = pd.Series({row[0]: row[1] for row in page.table.rows})
    decisions = {part.title: [tuple(row) for row in part.table.rows] for part in page.parts if part.table}
    facts.attrs = {"warnings": list(page.warnings), "decisions": decisions}
    return facts


def checked_page(
    source: "ScenarioLike | Frame | Sequence[FileOrFrame]",
    overrides: Mapping[str, Any] | None,
    out: PathLike | None,
    options: Mapping[str, Any],
    key: KeyNames,
) -> Page:
    given, source = stated(options), as_file(source, "series")
    if isinstance(source, list | tuple) or (isinstance(source, str | os.PathLike) and _is_data_file(Path(source))):
        if overrides:
            raise InputError(f"Overrides change a scenario. For a data file, use options such as {key('unit')}.")
        page = _file_page(as_file_paths(source, "series"), given, key, bool(out))
    elif given:
        raise InputError(f"{key(min(given))} is for a data file. In a scenario, it is a key of the file's table.")
    else:
        page = _scenario_page(source, overrides, bool(out))
    if out:
        OutputFolder(out).write({"report.html": page.html()})
    return page


def _is_data_file(path: Path) -> bool:
    path = path.expanduser()
    if path.suffix.lower() in _DATA_SUFFIXES:
        return True
    if path.suffix.lower() == ".toml" or not path.is_file():
        return False
    try:
        parse_toml(read_bytes(path).decode("utf-8-sig"), path)
    except (tomllib.TOMLDecodeError, UnicodeDecodeError):
        return True
    return False


def _scenario_page(source: ScenarioLike, overrides: Mapping[str, Any] | None, with_figures: bool) -> Page:
    scenario = load_scenario(source, overrides)
    spec, case = ControllerSpec.parse(scenario.controller.name, scenario.controller), Case.prepare(scenario)
    if spec.file is None:  # a built-in controller says here what it lacks
        spec.build(case.setup(plant_for(case, spec), spec.settings, spec.forecaster()))
    kinds: list[tuple[SeriesKind, Sequence[Series]]] = [
        ("load", [*case.survey.series, *case.site_parts.values()]),
        ("prices", case.price_series),
        ("emissions", case.emission_series),
    ]
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else scenario.name
    return Page(
        f"{scenario.name} is ready to run",
        "What cosim understood of this scenario.",
        f"{name} is ready to run.",
        Table([], list(case_facts(case).items()), numeric=False),
        case.input_warnings,
        parts=[series_part(one, kind, with_figures) for kind, series in kinds for one in series if one.decisions],
    )


def _file_page(paths: tuple[Path, ...], given: dict[str, Any], key: KeyNames, with_figures: bool) -> Page:
    if others := [path for path in paths if path.suffix.lower() in (".epw", ".toml", ".idf", ".fmu")]:
        raise InputError(f"{others[0]}: is no meter, price or emission file. Check one scenario, which may name it.")
    if "load_column" in given:
        given = given | {"kind": "load", "column": given["load_column"]}
        del given["load_column"]
    options = _CheckOptions.checked(given, key)
    kind, evidence = (options.kind, f"{key('kind')} says so.") if options.kind else _kind_of(paths[0], options, key)
    try:
        if options.unit:
            {"load": check_power_unit, "prices": PRICE.check_unit, "emissions": EMISSION.check_unit}[kind](options.unit)
    except ValueError as error:
        raise InputError(f"{key('unit')}: {error}") from None
    context, columns = options.context(key), as_tuple(options.column)
    if kind == "load":
        keys = options.model_dump(include=set(LoadOptions.model_fields))
        series = read_load(paths, LoadOptions(**keys, load_column=options.column), context)
    elif len(columns) > 1 or options.export_column or options.readings:
        raise InputError(f"Only a load has several columns, export or running totals. These are {kind}.")
    else:
        read = read_prices if kind == "prices" else read_emission_factors
        series = read(paths, options, columns[0] if columns else None, context)
    facts = [
        ("Read as", f"{kind.capitalize()}. {evidence}"),
        ("Span", f"{series.span.capitalize()}, in {'UTC' if series.keeps == 'utc' else 'standard time'}."),
    ]
    facts += [("Values", f"{figures_of(series, kind)}.")]
    series = series.warned(series.long_gap_warning())
    verdict = f"{series.path.name} can be read."
    part = replace(series_part(series, kind, with_figures), title="How it was read")
    return Page(
        f"{series.path.name} is read as {'a load' if kind == 'load' else kind}, {series.span}",
        "What cosim understood of this file.",
        verdict,
        Table([], facts, False),
        series.warnings,
        parts=[part],
    )


def _kind_of(path: Path, options: _CheckOptions, key: KeyNames) -> tuple[SeriesKind, str]:
    others = f"; {key('kind')} names another kind."
    if unit := options.unit:
        is_emission = first_unit([unit], emission_unit)
        return "load" if whole_power_unit(
            unit
        ) or "/" not in unit else "emissions" if is_emission else "prices", f"The unit is {unit}{others}"
    file = series_file(path, options, options.context(key))
    names = as_tuple(options.column) or [file.table.names[column] for column in file.columns.numeric]
    rates: dict[SeriesKind, re.Pattern[str]] = {"emissions": _EMISSION_NAME, "prices": _PRICE_NAME}
    plain = [name for name in names if not any(words.search(name) for words in rates.values())]
    # A meter's export may have a column of prices or of carbon beside its energy.
    is_meter = any(IMPORT.search(name.lower()) or first_unit([name], power_unit) for name in plain if name != "MW")
    for kind, words in () if is_meter else rates.items():
        if named := [name for name in (*names, *file.table.names) if words.search(name)]:
            return kind, f"It has a column '{named[0]}'{others}"
    return "load", f"{'A column names power or energy' if is_meter else 'No column names a price or emissions'}{others}"
