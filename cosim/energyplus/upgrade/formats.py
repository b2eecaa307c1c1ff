"""Read an IDF or an epJSON into named fields, as any one release would, and write it for another."""

import json
import re
from copy import deepcopy
from typing import Any, NamedTuple, Protocol

from cosim.energyplus.engine import Model
from cosim.energyplus.upgrade.draft import Record
from cosim.energyplus.upgrade.layouts import Layout, Release, layouts


class ModelText(Protocol):
    text: str

    def versions(self) -> list[str]:
        """What each Version object says."""

    def read(self, release: Release) -> list[Record]: ...

    def write(self, records: list[Record], release: Release) -> str: ...

    def content(self, record: Record, release: Release) -> str:
        """Equal for two objects that are written alike."""


class _Row(NamedTuple):
    kind: str
    values: list[str]
    comments: list[str]


class Idf:
    def __init__(self, text: str) -> None:
        self.text = text
        self.rows: list[_Row] = []
        values: list[str] = []
        comments: list[str] = []
        pending = ""
        for line in text.split("\n"):
            code, _, comment = line.partition("!")
            *pieces, rest = re.split("([,;])", code)
            for value, mark in zip(pieces[::2], pieces[1::2], strict=True):
                values.append((pending + value).strip())
                comments.append(comment if len(pieces) == 2 else "")
                pending = ""
                if mark == ";":
                    if any(values):
                        self.rows.append(_Row(values[0], values[1:], comments[1:]))
                    values, comments = [], []
            pending += rest.rstrip() and f"{rest} "
        self.unfinished = ", ".join([*values, pending][:2]).strip(", ")
        """The start of a last object that lacks its semicolon."""

    def versions(self) -> list[str]:
        return ["".join(row.values[:1]) for row in self.rows if row.kind.lower() == "version"]

    def read(self, release: Release) -> list[Record]:
        known = layouts(release)
        return [_named(row, known.get(row.kind.lower())) for row in self.rows]

    def write(self, records: list[Record], release: Release) -> str:
        known = layouts(release)
        return _as_idf([(record.kind, _in_order(record, known[record.kind.lower()])) for record in records])

    def content(self, record: Record, release: Release) -> str:
        layout = layouts(release).get(record.kind.lower())
        return ",".join([record.kind, *(_in_order(record, layout) if layout else ())]).rstrip(",")

    def one_value_a_line(self) -> str:
        return _as_idf([(row.kind, row.values) for row in self.rows])


def _as_idf(objects: list[tuple[str, list[str]]]) -> str:
    return "".join(",\n  ".join([kind, *values]) + ";\n" for kind, values in objects)


def _named(row: _Row, layout: Layout | None) -> Record:
    """A value beyond the last field gets a name that no release has."""
    names = layout["fields"] if layout else []
    fields: dict[str, Any] = dict(zip(names, row.values, strict=False))
    rest = row.values[len(names) :]
    if rest and layout and layout["group"]:
        size = len(layout["group_fields"])
        fields[layout["group"]] = [
            dict(zip(layout["group_fields"], rest[first : first + size], strict=False))
            for first in range(0, len(rest), size)
        ]
    else:
        fields |= {f"number {place}": value for place, value in enumerate(rest, len(names) + 1) if value}
    return Record(layout["kind"] if layout else row.kind, fields, dict(zip(names, row.comments, strict=False)))


def _in_order(record: Record, layout: Layout) -> list[str]:
    values = [record.fields.get(field) for field in layout["fields"]]
    values += [
        row.get(field) for row in record.fields.get(layout["group"] or "", ()) for field in layout["group_fields"]
    ]
    while values and values[-1] is None:
        values.pop()
    return ["" if value is None else str(value) for value in values]


class EpJson:
    def __init__(self, text: str, model: Model) -> None:
        self.text, self._model = text, model

    def versions(self) -> list[str]:
        return [str(fields.get("version_identifier", "")) for fields in self._model.get("Version", {}).values()]

    def read(self, release: Release) -> list[Record]:
        # The keys that start with idf_ are left by some of EnergyPlus's converters, and mean nothing to a run.
        return [
            Record(
                kind,
                {"name": name}
                | {
                    field: deepcopy(value)
                    for field, value in fields.items()
                    if field != "name" and not field.startswith("idf_")
                },
            )
            for kind, objects in self._model.items()
            for name, fields in objects.items()
        ]

    def write(self, records: list[Record], release: Release) -> str:
        model: Model = {}
        for record in records:
            fields = {field: _whole(value) for field, value in record.fields.items() if field != "name"}
            model.setdefault(record.kind, {})[record.fields["name"]] = fields
        return json.dumps(model)

    def content(self, record: Record, release: Release) -> str:
        return json.dumps([record.kind, record.fields], sort_keys=True)


def _whole(value: Any) -> Any:
    """Up to 22.1 a count could be written as 4.0, which later releases refuse. Any number may be written as 4."""
    if isinstance(value, list):
        return [_whole(item) for item in value]
    if isinstance(value, dict):
        return {field: _whole(item) for field, item in value.items()}
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**31 else value
