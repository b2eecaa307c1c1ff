"""What the commands share: options, progress and printing."""

import itertools
import os
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cosim.stopping import before_forced_exit

if TYPE_CHECKING:
    from rich.console import Console

    from cosim.report.page import Page, Table

ScenarioArgument = Annotated[str, typer.Argument(metavar="SCENARIO", help="A name from `cosim list`, or a TOML file.")]
SiteArgument = Annotated[
    list[str],
    typer.Argument(metavar="SCENARIO | METER...", help="A scenario, or the file or files of one site's meter data."),
]
TariffOption = Annotated[
    Path | None, typer.Option(help="A URDB record in JSON, a tariff in TOML, or a file of prices.")
]
WeatherOption = Annotated[
    str | None, typer.Option(help="A weather file, or a name from `cosim list`. It lets cooling be estimated.")
]
ResumeOption = Annotated[
    bool | None, typer.Option(help="Reuse the kept cases that ran your own code, or else discard them.")
]
OutOption = Annotated[Path | None, typer.Option(help="Folder for the results. Default: results/SCENARIO-STUDY.")]
SetOption = Annotated[
    list[str] | None, typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a scenario key. Repeatable.")
]
WorkersOption = Annotated[int | None, typer.Option(help="Processes to run side by side. Default: one per core.")]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="The scheduler of a Dask cluster to run on.")
]

_SOURCE_FILE = ".cosim-source"
_LOG_EVERY_S = 15
_COLUMN_GAP = 3


def overrides(settings: list[str] | None) -> dict[str, Any]:
    from cosim.inputs.scenario_file import parse_setting

    return dict(map(parse_setting, settings or []))


@contextmanager
def out_folder(out: Path | None, source: str | list[str], study: str | None) -> Iterator[Path]:
    """`out`, or else a folder under results/ that no other scenario or meter of the same name has used."""
    if out is not None:
        yield out
        return
    sources = [source] if isinstance(source, str) else source
    name = "-".join(filter(None, [Path(sources[0]).stem, study]))
    paths = [Path(one).expanduser().resolve() for one in sources]
    # Relative, so that a project that is moved still finds its folders.
    ours = b"\n".join(
        bytes(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path) for path in paths
    )
    for number in itertools.count(1):
        folder = Path("results") / (name if number == 1 else f"{name}-{number}")
        if not (folder / _SOURCE_FILE).exists() and _names_a_namesake(folder / "scenario.toml", paths[0]):
            continue
        with suppress(OSError):  # the study itself refuses a folder that cannot be written to
            folder.mkdir(parents=True, exist_ok=True)
            with (folder / _SOURCE_FILE).open("xb") as claim:
                claim.write(ours)
        if not (folder / _SOURCE_FILE).is_file() or (folder / _SOURCE_FILE).read_bytes() in (ours, b""):
            break
    try:
        yield folder
    finally:
        with suppress(OSError):
            if [path.name for path in folder.iterdir()] == [_SOURCE_FILE]:
                (folder / _SOURCE_FILE).unlink()
                os.removedirs(folder)


def _names_a_namesake(saved_scenario: Path, source: Path) -> bool:
    """A folder that was chosen by name has no record of its source, but its scenario shows which meter it read."""
    with suppress(OSError, ValueError):
        named = re.findall(rf'"([^"]*/{re.escape(source.name)})"', saved_scenario.read_text(encoding="utf-8"))
        return bool(named) and source not in [(saved_scenario.parent / one).resolve() for one in named]
    return False


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    plain = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 120
    return plain


@contextmanager
def showing_progress() -> Iterator[Callable[[str, int, int], None]]:
    """Bars on a terminal, and a line now and then in a log."""
    from rich import progress

    errors = console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
    )
    tasks: dict[str, Any] = {}
    logged: dict[str, tuple[float, int]] = {}
    with progress.Progress(*columns, console=errors, transient=True, disable=not errors.is_terminal) as bars:

        def show(label: str, done: int, steps: int) -> None:
            if is_new := label not in tasks:
                tasks[label], logged[label] = bars.add_task(label, total=steps), (time.monotonic(), 0)
            bars.update(tasks[label], completed=done)
            last_s, last_done = logged[label]
            is_due = done > last_done and (done == steps or time.monotonic() - last_s > _LOG_EVERY_S)
            # A stage says that it begins, since its first step may take minutes.
            if not errors.is_terminal and (is_due or (is_new and done == 0 < steps)):
                logged[label] = time.monotonic(), done
                with suppress(OSError):  # a study goes on when its terminal or its log's reader is gone
                    print(f"{label}: {100 * done // steps} %", file=sys.stderr)

        with before_forced_exit(bars.stop):  # the bars hide the cursor
            yield show


def print_table(table: "Table") -> None:
    """Numbers that do not fit side by side go on in a second table, so that no number or label is cut in two."""
    from rich import box
    from rich.table import Table as RichTable

    screen, header = console(), table.header or [""] * len(table.rows[0])
    widths = [max(map(len, [*title.split(), *cells, ""])) for title, *cells in zip(header, *table.rows, strict=True)]
    groups = _groups_that_fit(widths, screen.width) if table.numeric else [list(range(len(header)))]
    for columns in groups:
        shown = RichTable(box=box.SIMPLE_HEAD, show_header=bool(table.header), show_edge=False, pad_edge=False)
        is_tight = sum(max(widths[one], len(header[one])) + _COLUMN_GAP for one in columns) > screen.width
        for one in columns:
            title = textwrap.fill(header[one], max(widths[one], 1)) if table.numeric and is_tight else header[one]
            shown.add_column(title, justify="right" if table.numeric and one else "left", overflow="fold")
        for row in table.rows:
            shown.add_row(*(row[one] for one in columns))
        screen.print(*[""] * (columns is not groups[0]), shown)


def _groups_that_fit(widths: list[int], screen_width: int) -> list[list[int]]:
    """Of the columns' positions. Each group starts with the first column, which names the rows."""
    groups = [[0]]
    for position in range(1, len(widths)):
        width = sum(widths[one] + _COLUMN_GAP for one in groups[-1]) + widths[position]
        if width > screen_width and len(groups[-1]) > 1:
            groups.append([0])
        groups[-1].append(position)
    return groups


def print_page(page: "Page", out: Path) -> None:
    screen = console()
    screen.print(f"\n{page.name}: {page.subtitle}\n")
    print_table(page.table)
    screen.print(f"\n{page.verdict}", style="bold")
    for warning in page.warnings:
        screen.print(f"Note: {warning}")
    for advice in page.advice:
        screen.print(f"Next: {advice}")
    screen.print(f"\nReport: {out / 'report.html'}", soft_wrap=True)
