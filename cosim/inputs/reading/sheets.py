"""The rows of a text file, a workbook or an archive, as text."""

import csv
import gzip
import io
import re
import warnings
import zipfile
import zlib
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from cosim.errors import InputError
from cosim.files import MAX_INPUT_BYTES
from cosim.nesting import parse_json

MAX_ROWS = 3_000_000
_MOST_COLUMNS = 1500  # a day of minutes in one row
_COMMENT = re.compile(r"\s*#(?!N/A|[A-Z/0]+[!?])")  # and no spreadsheet's error value
_MOST_TITLE_LINES = 100
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xml", ".json", ".xlsx", ".nem12", "")

Row = tuple[int, list[str]]
"""A line number and its cells."""


class Sheet(NamedTuple):
    name: str
    separator: str
    rows: list[Row]


def unpacked(path: Path, raw: bytes) -> dict[str, bytes]:
    """The data files in a zip or gzip archive, by name, or else the file itself."""
    too_large = InputError(f"{path}: unpacks to more than {2 * MAX_INPUT_BYTES // 10**6} MB. Save it as CSV.")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file. Save it as .xlsx or CSV.")
    try:
        if raw.startswith(b"\x1f\x8b"):
            if len(raw := gzip.GzipFile(fileobj=io.BytesIO(raw)).read(2 * MAX_INPUT_BYTES + 1)) > 2 * MAX_INPUT_BYTES:
                raise too_large
        elif is_zip(raw):
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(member.file_size for member in archive.infolist()) > 2 * MAX_INPUT_BYTES:
                    raise too_large
                if "mimetype" in (names := archive.namelist()):
                    raise InputError(f"{path}: an OpenDocument file. Save it as .xlsx or CSV.")
                if "[Content_Types].xml" not in names:
                    names = [name for name in names if not name.startswith("__MACOSX") and not name.endswith("/")]
                    return {
                        one: archive.read(one) for one in sorted(names) if Path(one).suffix.lower() in _DATA_SUFFIXES
                    }
    except (zipfile.BadZipFile, OSError, EOFError, RuntimeError, NotImplementedError, zlib.error) as error:
        raise InputError(f"{path}: cannot be read as an .xlsx workbook or an archive ({error}).") from None
    return {"": raw}


def is_zip(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def workbook_sheets(path: Path, raw: bytes) -> list[Sheet]:
    import openpyxl

    sheets = []
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions that it drops
            for sheet in openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets:
                sheet.reset_dimensions()  # some writers state them wrongly
                rows = enumerate(islice(sheet.iter_rows(values_only=True), MAX_ROWS), 1)
                filled = [(n, cells) for n, row in rows if any(cells := list(map(_text, row[:_MOST_COLUMNS])))]
                sheets.append(Sheet(sheet.title, "\t", filled))
    except Exception as error:  # openpyxl lets the errors of its zip and XML readers through
        raise InputError(f"{path}: cannot be read as an .xlsx workbook ({error}).") from None
    return sheets


def _text(value: object) -> str:
    if isinstance(value, datetime) and value < datetime(1900, 1, 3):
        value = value - datetime(1899, 12, 31)  # Excel's 24:00 is its first day
    if isinstance(value, datetime):
        value += timedelta(milliseconds=500)  # Excel holds times as fractions of a day
        return f"{value:%Y-%m-%d %H:%M:%S}"
    if isinstance(value, time):
        value = datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else _plain_marks(str(value)).strip()


def _plain_marks(text: str) -> str:
    for mark, plain in zip("\xa0\u202f\u2009\u2212\u2019", "   -'", strict=True):
        text = text.replace(mark, plain)
    return text


def text_sheet(path: Path, name: str, text: str) -> Sheet:
    if re.match(r'\s*(\{\s*"|\[\s*[\[{])', text):
        return Sheet(name, ",", _json_rows(path, text))
    lines = _plain_marks(text).split("\n")
    if len(lines) > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS:,} rows.")
    numbered = _without_comments(_with_headers_joined(lines))
    separator = _separator([line for _, line in numbered[:: max(len(numbered) // 200, 1)]])
    try:
        rows = [(number, _split(line, separator)) for number, line in numbered]
    except csv.Error as error:
        raise InputError(f"{path}: cannot be read as a table ({error}).") from None
    if '="' in text:  # how some exports keep a spreadsheet from reformatting a cell
        rows = [(number, [re.sub(r'^="(.*)"$', r"\1", cell) for cell in cells]) for number, cells in rows]
    return Sheet(name, separator, [row for row in rows if any(row[1])])


def _with_headers_joined(lines: list[str]) -> list[str]:
    """A spreadsheet's header may have a line break within its quotes. Blank lines keep the others' numbers."""
    for place in range(min(len(lines) - 1, _MOST_TITLE_LINES)):
        if lines[place].count('"') % 2 and lines[place + 1].count('"'):
            lines[place : place + 2] = "", f"{lines[place]} {lines[place + 1]}"
    return lines


def _without_comments(lines: list[str]) -> list[tuple[int, str]]:
    """With their numbers. Comments at the top count as titles, since the header may be among them."""
    numbered = [(number, line) for number, line in enumerate(lines, 1) if line.strip()]
    for place, (number, line) in enumerate(numbered):
        if not _COMMENT.match(line):
            break
        if (text := line.lstrip("# \t"))[:1].isalpha():
            numbered[place] = number, text
    return [(number, line) for number, line in numbered if "#" not in line or not _COMMENT.match(line)]


def _json_rows(path: Path, text: str) -> list[Row]:
    """The answer of a data service: a list of records, alone or under one key. They are numbered in place of lines."""
    try:
        document = parse_json(text, path, parse_float=str, parse_int=str)
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON: {error}.") from None
    lists = [one for one in (document.values() if isinstance(document, dict) else [document]) if isinstance(one, list)]
    records = max(lists, key=len, default=[])
    if not records or not all(isinstance(record, dict) for record in records):
        raise InputError(f"{path}: is JSON, but holds no list of records. Download the data as CSV.")
    names = list(dict.fromkeys(name for record in records for name in record))
    about = document.items() if isinstance(document, dict) else ()
    titles = [(0, [name, value]) for name, value in about if isinstance(value, str)]
    return titles + list(enumerate([names, *([_text(record.get(name)) for name in names] for record in records)]))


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
    """Lines count by their digits, so that titles do not outvote a short table."""
    weights = [1 + sum(map(str.isdigit, line)) for line in lines]

    def most(pattern: str) -> bool:
        return sum(weight for line, weight in zip(lines, weights, strict=True) if re.search(pattern, line)) > (
            sum(weights) / 2
        )

    for separator in "\t;|":
        if most(re.escape(separator)):
            return separator
    # A lone column of "22,57" has decimal commas, unless its first part counts the rows or has a name of its own.
    if most(r'^\s*"?[-+]?\d+(,\d+)?"?\s*$'):
        first_parts = [line.split(",")[0] for line in lines]
        names_two = re.fullmatch(r"[^\W\d]\w*,(?![kKM]?Wh?\b)[^\W\d]\w*\s*", lines[0])
        return "," if (names_two or len(set(first_parts)) == len(lines)) and most(",") else ""
    return "," if most(",") else " " if most(r"\d\s+\S") else ""
