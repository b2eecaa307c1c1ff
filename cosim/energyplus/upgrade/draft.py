"""A model as a list of objects with named fields, and the kinds of edit that releases have made to them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from cosim.errors import InputError

_NAMES_SHOWN = 3


@dataclass(eq=False)
class Record:
    """One object. The values of an IDF stay text, and a blank one is an empty string."""

    kind: str
    fields: dict[str, Any]
    comments: dict[str, str] = field(default_factory=dict)
    """What an IDF says beside each value, which as a rule is the field's name."""

    @property
    def name(self) -> str:
        return str(next(iter(self.fields.values()), ""))

    def __str__(self) -> str:
        return f"{self.kind} '{self.name}'"

    def get(self, field: str, default: Any = "") -> Any:
        value = self.fields.get(field)
        return default if value in (None, "") else value

    def says(self, field: str, word: str) -> bool:
        return str(self.get(field)).lower() == word.lower()

    def number(self, field: str, default: float) -> float:
        number = as_number(self.get(field, default))
        if number is None:
            raise self.refusal(field, f"'{self.get(field)}' is not a number.")
        return number

    def refusal(self, field: str, reason: str) -> InputError:
        return InputError(f"{self}, field {field}: {reason}")


def as_number(value: Any) -> float | None:
    """Fortran's exponent, as in 1d3, counts."""
    text = str(value).lower().replace("d", "e")
    return float(text) if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text) else None


def listed(records: Iterable[Record]) -> str:
    """Each type, with the first few names."""
    names: dict[str, list[str]] = {}
    for record in records:
        names.setdefault(record.kind, []).append(f"'{record.name}'")
    return "; ".join(
        f"{kind} {', '.join(found[:_NAMES_SHOWN])}"
        + (f" and {len(found) - _NAMES_SHOWN} more" if len(found) > _NAMES_SHOWN else "")
        for kind, found in names.items()
    )


@dataclass
class Draft:
    """A model on its way to a later release. `kinds` are object types, with spaces between and * for any text."""

    records: list[Record]
    cautions: dict[str, list[Record]] = field(default_factory=dict)
    """What may change a result, and the objects concerned."""

    def of(self, kinds: str) -> list[Record]:
        present = {record.kind for record in self.records}
        wanted = {kind for kind in present if any(fnmatchcase(kind, pattern) for pattern in kinds.split())}
        return [record for record in self.records if record.kind in wanted]

    def find(self, kind: str, name: str) -> Record | None:
        wanted = (str(kind).lower(), str(name).lower())
        return next((record for record in self.records if (record.kind.lower(), record.name.lower()) == wanted), None)

    def caution(self, record: Record, sentence: str) -> None:
        self.cautions.setdefault(sentence, []).append(record)

    def unused_name(self, wanted: str) -> str:
        taken = {record.name.lower() for record in self.records}
        name, count = wanted, 1
        while name.lower() in taken:
            count += 1
            name = f"{wanted} {count}"
        return name

    def add(self, kind: str, name: str, **fields: Any) -> str:
        """Returns the name that the new object got."""
        self.records.append(Record(kind, {"name": self.unused_name(name)} | fields))
        return self.records[-1].name

    def rename(self, kinds: str, changes: Mapping[str, str]) -> None:
        """Replace each regular expression wherever a field's name holds it."""
        for record in self.of(kinds):
            for old, new in changes.items():
                record.fields = {re.sub(old, new, field): value for field, value in record.fields.items()}

    def drop(self, kinds: str, *fields: str) -> None:
        for record in self.of(kinds):
            for name in fields:
                record.fields.pop(name, None)

    def fill(self, kinds: str, **values: Any) -> None:
        """Set these fields where they are blank."""
        for record in self.of(kinds):
            record.fields |= {field: record.get(field, value) for field, value in values.items()}

    def reword(self, kinds: str, fields: str, changes: Mapping[str, str], spared: Iterable[str] = ()) -> None:
        """Replace regular expressions, in any letter case, in the values of the fields that `fields` matches."""
        kept = {word.lower() for word in spared}
        for record in self.of(kinds):
            groups = [group for value in record.fields.values() if isinstance(value, list) for group in value]
            for table in (record.fields, *(group for group in groups if isinstance(group, dict))):
                for name, value in table.items():
                    if isinstance(value, str) and re.fullmatch(fields, name) and value.lower() not in kept:
                        for old, new in changes.items():
                            table[name] = re.sub(old, new, table[name], flags=re.IGNORECASE)

    def regroup(self, kind: str, group: str, **numbered: str) -> None:
        """Move numbered fields into a group that repeats. A keyword is the new field; {} stands for the number."""
        for record in self.of(kind):
            numbers = sorted({int(number) for name in record.fields for number in re.findall(r"_(\d+)", name)})
            rows = [
                {new: record.fields.pop(old.format(number), "") for new, old in numbered.items()} for number in numbers
            ]
            record.fields[group] = [row for row in rows if any(value != "" for value in row.values())]
