"""Find the header, the time stamps and the numbers in a user's table."""

import csv
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from cosim.arrays import Floats
from cosim.errors import InputError
from cosim.files import read_bytes, read_text
from cosim.inputs.stamps import CLOCK, STAMP
from cosim.inputs.workbook import is_workbook, workbook_rows

MAX_ROWS = 3_000_000

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
_NUMBER = re.compile(r"[-+]?(\d[\d.,' ]*|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+([.,]\d*)?") for mark in ".,"}

Row = tuple[int, list[str]]
"""A line number and its cells."""


@dataclass(frozen=True)
class Table:
    path: Path
    separator: str
    names: list[str]
    """One for each column; empty where the file has no header."""
    rows: list[Row]
    time_columns: list[int]
    _numbers: dict[int, Floats] = field(default_factory=dict, init=False, repr=False, compare=False)

    def cells(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for _, cells in self.rows]

    def stamp_cells(self) -> list[str]:
        if len(self.time_columns) == 1:
            return self.cells(self.time_columns[0])
        days, clocks = map(self.cells, self.time_columns)
        return [f"{day.removesuffix(' 00:00:00')} {clock}".strip() for day, clock in zip(days, clocks, strict=True)]

    def number_columns(self) -> list[int]:
        sample = _sample(self.rows)
        return [
            column
            for column in range(len(self.names))
            if column not in self.time_columns
            and any(column < len(cells) and _NUMBER.fullmatch(cells[column]) for _, cells in sample)
        ]

    def numbers(self, column: int) -> Floats:
        """Missing values are NaN. Every run of a study asks again, so a column is converted only once."""
        if column not in self._numbers:
            self._numbers[column] = self._convert(self.cells(column))
        return self._numbers[column].copy()

    def _convert(self, cells: list[str]) -> Floats:
        values = dict.fromkeys(cells, np.nan)
        group_mark = "." if self._has_decimal_comma(list(values)) else ","
        for cell in values:
            if cell.lower() in _MISSING:
                continue
            try:
                if not _NUMBER.fullmatch(cell) or (group_mark in cell and not _GROUPED[group_mark].fullmatch(cell)):
                    raise ValueError
                values[cell] = value = float(
                    cell.replace(group_mark, "").replace("'", "").replace(" ", "").replace(",", ".")
                )
                if abs(value) > 1e15:
                    raise ValueError
            except ValueError:
                line = self.rows[cells.index(cell)][0]
                raise InputError(f"{self.path}, line {line}: '{cell[:40]}' is not a number.") from None
        return np.array([values[cell] for cell in cells], float)

    def _has_decimal_comma(self, cells: list[str]) -> bool:
        with_comma = [cell for cell in cells if "," in cell]
        if not with_comma:
            return False
        if both := next((cell for cell in with_comma if "." in cell), None):
            return both.rindex(",") > both.rindex(".")
        if not all(_GROUPED[","].fullmatch(cell) for cell in with_comma):
            return True
        if any("." in cell for cell in cells) or self.separator == ",":
            return False
        if self.separator == ";":
            return True
        raise InputError(
            f"{self.path}: the comma in '{with_comma[0]}' may mark decimals or thousands. "
            "Save the file with decimal points and no thousands mark."
        )


def _sample(rows: list[Row]) -> list[Row]:
    return rows[:: max(len(rows) // 200, 1)]


def read_table(path: Path) -> Table:
    if is_workbook(path, raw := read_bytes(path)):
        return find_table(path, "\t", workbook_rows(path, raw, MAX_ROWS))
    lines = read_text(path).replace("\xa0", " ").replace("\u202f", " ").replace("\u2212", "-").split("\n")
    if len(lines) > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows.")
    numbered = [(n, line) for n, line in enumerate(lines, 1) if line.strip() and not line.lstrip().startswith("#")]
    separator = _separator([line for _, line in numbered[:: max(len(numbered) // 200, 1)]])
    try:
        rows = [(number, _split(line, separator)) for number, line in numbered]
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read as a table ({error}).") from None
    return find_table(path, separator, [row for row in rows if any(row[1])])


def _split(line: str, separator: str) -> list[str]:
    if not separator:
        return [line.strip().strip('"')]
    if separator == " ":
        return re.split(r"\s+", line.strip())
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _separator(lines: list[str]) -> str:
    def most(test: re.Pattern[str]) -> bool:
        return sum(bool(test.search(line)) for line in lines) > len(lines) / 2

    for separator in "\t;|":
        if most(re.compile(re.escape(separator))):
            return separator
    # A lone column of "22,57" has decimal commas, unless its first part counts the rows.
    if most(re.compile(r'^\s*"?[-+]?\d+(,\d+)?"?\s*$')):
        first_parts = [line.split(",")[0] for line in lines]
        counts_rows = len(set(first_parts)) == len(lines) and most(re.compile(","))
        return "," if counts_rows else ""
    return "," if most(re.compile(",")) else " " if most(re.compile(r"\d\s+\S")) else ""


def find_table(path: Path, separator: str, rows: list[Row]) -> Table:
    """Leave out title rows above the data, and totals below it."""
    sample = _sample(rows)

    def columns_of(pattern: re.Pattern[str]) -> list[int]:
        found = Counter(n for _, cells in sample for n, cell in enumerate(cells) if pattern.fullmatch(cell))
        return sorted(column for column, count in found.items() if 2 * count >= max(found.values()))

    time_columns = columns_of(STAMP)[:1]
    if time_columns:
        dated = [cells[time_columns[0]] for _, cells in sample if len(cells) > time_columns[0]]
        if 4 * sum(bool(STAMP.fullmatch(cell)) for cell in dated) < len(sample):
            time_columns = []
        elif all(":" not in cell or cell.endswith(" 00:00:00") for cell in dated if STAMP.fullmatch(cell)):
            time_columns += columns_of(CLOCK)[:1]
    key_columns, pattern = (time_columns, STAMP) if time_columns else (columns_of(_NUMBER), _NUMBER)
    if not key_columns:
        raise InputError(f"{path}: holds no rows of numbers.")

    def is_data(cells: list[str]) -> bool:
        return len(cells) > key_columns[0] and bool(pattern.fullmatch(cells[key_columns[0]]))

    first = next(position for position, (_, cells) in enumerate(rows) if is_data(cells))
    header = rows[first - 1][1] if first else []
    if first > 1 and all(re.fullmatch(r"[(\[]?([kKM]?Wh?|-)?[)\]]?", cell) for cell in header[1:]):
        above = rows[first - 2][1]
        if len(above) == len(header):
            header = [f"{name} {unit}".strip(" -") for name, unit in zip(above, header, strict=True)]
    data = [row for row in rows[first:] if row[1] != header]
    while not is_data(data[-1][1]) and re.match(r"[^\W\d]{3}", "".join(data[-1][1])) and time_columns:
        data.pop()
    width = Counter(len(cells) for _, cells in _sample(data)).most_common(1)[0][0]
    width = max(width, len(header)) if time_columns else width
    named_width = len(header) if len(header) > 1 else width
    for line, cells in data:
        if any(cells[named_width:]):
            raise InputError(f"{path}, line {line}: has more cells than the header. Is a comma also the decimal mark?")
    return Table(path, separator, (header + [""] * width)[:width], data, time_columns)
