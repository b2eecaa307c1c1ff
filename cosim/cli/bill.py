"""The command that bills a load file."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from cosim.cli import file_options as flags
from cosim.cli.terminal import console, print_table

app = typer.Typer()

_COLUMNS = {
    "energy_kwh": ("Bought kWh", 0),
    "peak_kw": ("Peak kW", 1),
    "energy_cost_usd": ("Energy $", 2),
    "demand_cost_usd": ("Demand $", 2),
    "fixed_cost_usd": ("Fixed $", 2),
    "total_usd": ("Total $", 2),
}


@app.command()
def bill(
    load: Annotated[
        list[Path], typer.Argument(metavar="LOAD...", help="A file of meter data, or several that make up one site.")
    ],
    tariff: Annotated[Path, typer.Option(help="A URDB record in JSON, a tariff in TOML, or a file of prices.")],
    year: Annotated[int | None, typer.Option(help="For a load with no year (default 2017), or to pick one.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with total_usd.")] = False,
    load_column: flags.LoadColumn = None,
    export_column: flags.ExportColumn = None,
    rows: flags.Rows = None,
    unit: flags.Unit = None,
    readings: flags.Readings = None,
    time_column: flags.TimeColumn = None,
    date_order: flags.DateOrder = None,
    stamps: flags.Stamps = None,
    time_zone: flags.TimeZone = None,
    site_time_zone: flags.SiteTimeZone = None,
    max_gap_hours: flags.MaxGapHours = 3.0,
    daylight_saving: Annotated[
        bool | None,
        typer.Option(help="The tariff's hours follow the wall clock by default, or else standard time all year."),
    ] = None,
    price_column: Annotated[str | None, typer.Option(help="The --price flags are for a file of prices.")] = None,
    price_rows: flags.Rows = None,
    price_unit: Annotated[str | None, typer.Option(help="Such as $/MWh, cents/kWh or EUR/MWh.")] = None,
    price_time_column: flags.TimeColumn = None,
    price_date_order: flags.DateOrder = None,
    price_stamps: flags.Stamps = None,
    price_time_zone: flags.TimeZone = None,
    price_max_gap_hours: Annotated[float | None, typer.Option(help="Shorter gaps are filled. Default: 3.")] = None,
) -> None:
    """Bill a load file, month by month."""
    from cosim.report.page import Table, number
    from cosim.studies.billing import bill_naming_keys
    from cosim.studies.data_files import FLAGS

    reading = {
        "load_column": load_column,
        "export_column": export_column,
        "rows": rows,
        "unit": unit,
        "readings": readings,
        "time_column": time_column,
        "date_order": date_order,
        "stamps": stamps,
        "time_zone": time_zone,
        "site_time_zone": site_time_zone,
        "max_gap_hours": max_gap_hours,
        "daylight_saving": daylight_saving,
    }
    prices = {
        "column": price_column,
        "rows": price_rows or None,
        "unit": price_unit,
        "time_column": price_time_column,
        "date_order": price_date_order,
        "stamps": price_stamps,
        "time_zone": price_time_zone,
        "max_gap_hours": price_max_gap_hours,
    }
    prices = {key: value for key, value in prices.items() if value is not None}
    months = bill_naming_keys(load, {"file": tariff, **prices}, year, reading, FLAGS, replace(FLAGS, prefix="--price-"))
    totals = months.sum().to_dict() | {"peak_kw": months["peak_kw"].max()}
    for warning in months.attrs["warnings"]:
        print(f"Warning: {warning}", file=sys.stderr)
    if as_json:
        print(json.dumps(totals | {"months": months.reset_index().to_dict("records"), **months.attrs}, indent=2))
        return
    console().print(f"{months.attrs['load']}\n{months.attrs['tariff']}".strip() + "\n")
    lines = [
        [str(month), *(number(row[key], digits) for key, (_, digits) in _COLUMNS.items())]
        for month, row in (months.to_dict("index") | {"Total": totals}).items()
    ]
    print_table(
        Table(["Month", *(title.replace("$", months.attrs["currency"]) for title, _ in _COLUMNS.values())], lines)
    )
