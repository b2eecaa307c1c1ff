"""Tell from a model's fields whether it is of the release that it claims to be."""

import math
import re
from collections.abc import Iterator, Set
from typing import Any

from cosim.energyplus.upgrade.draft import Record, as_number
from cosim.energyplus.upgrade.formats import EpJson, ModelText
from cosim.energyplus.upgrade.layouts import FieldRule, Release, layouts
from cosim.energyplus.upgrade.releases import IDLE_FIELDS, RELEASES
from cosim.errors import InputError


def check_release(source: ModelText, release: Release, is_stated: bool) -> None:
    """Refuse a model with an object that is wrong for `release` and right for another, as after an edit of its Version.

    What is wrong for every release is left to the engine.
    """
    records = source.read(release)
    names = _names(records)
    faults = {place: fault for place, record in enumerate(records) if (fault := _fault(record, release, names))}
    if not faults:
        return
    suited: dict[int, list[Release]] = {}
    for other in (other for other in RELEASES if other != release):
        reread = source.read(other)
        for place in faults:
            # The engine ignores a field of an epJSON that it does not know, so one such field is enough.
            strays = set(unknown_fields(records[place], release)) if isinstance(source, EpJson) else set()
            # A stale comment is evidence only for a release that has the field which it names.
            has_labels = all(label in reread[place].fields for label in _mislabelled(records[place], release).values())
            is_right = has_labels and not _fault(reread[place], other, names)
            if is_right or strays - set(unknown_fields(reread[place], other)):
                suited.setdefault(place, []).append(other)
    if not suited:
        return
    first = min(suited)
    likely = sorted(set.intersection(*map(set, suited.values()))) or suited[first]
    claim = f"its Version object says {release}" if is_stated else f"it has no Version object, so {release} is assumed"
    raise InputError(
        f"{claim}, but {faults[first]} That object is right for EnergyPlus {' or '.join(map(str, likely))}. "
        "Make the Version object name the release that the model was written for, and it will be upgraded. "
        "If the Version is right, correct the object."
    )


def releases_that_fit(source: ModelText, assumed: Release) -> Iterator[Release]:
    """The others for which no object is wrong that is right for `assumed`."""
    records = source.read(assumed)
    names = _names(records)
    for other in (other for other in RELEASES if other != assumed):
        pairs = zip(records, source.read(other), strict=True)
        if not any(_fault(theirs, other, names) and not _fault(ours, assumed, names) for ours, theirs in pairs):
            yield other


def unknown_fields(record: Record, release: Release) -> list[str]:
    """Those with a value that matters and no place in this release."""
    layout = layouts(release).get(record.kind.lower())
    known = {"name", layout["group"], *layout["fields"], *IDLE_FIELDS.get(record.kind, ())} if layout else set()
    return [field for field in record.fields if field not in known and record.get(field) not in ("", 0)]


def _names(records: list[Record]) -> set[str]:
    """All that a field may refer to."""
    return {word.lower() for record in records for word in (record.name, record.kind)}


def _fault(record: Record, release: Release, names: Set[str]) -> str | None:
    layout = layouts(release).get(record.kind.lower())
    if layout is None:
        return f"{release} has no {record.kind} objects."
    if strays := unknown_fields(record, release):
        return f"{record} has a field {strays[0]}, which that type lacks in {release}."
    for field, rule in layout["rules"].items():
        if fault := _value_fault(record.get(field), rule, names):
            return f"in {record} the field {field} {fault}."
    if mislabelled := _mislabelled(record, release):
        field, label = next(iter(mislabelled.items()))
        return f"in {record} the field {field} holds '{record.get(field)}', whose comment calls it {label}."
    return None


def _mislabelled(record: Record, release: Release) -> dict[str, str]:
    """The fields whose comment names another field of their type, and that name."""
    rules = layout["rules"] if (layout := layouts(release).get(record.kind.lower())) else {}
    words = {field: re.findall(r"[a-z\d]+", text.partition("{")[0].lower()) for field, text in record.comments.items()}
    labels = {field: "_".join(some) for field, some in words.items() if record.get(field)}
    return {field: label for field, label in labels.items() if label != field and label in rules}


def _value_fault(value: Any, rule: FieldRule, names: Set[str]) -> str | None:
    word, choices = str(value).lower(), rule.get("choices", ())
    if not word:
        return "is blank, though it is required" if rule.get("is_required") else None
    if rule["type"] != "string":
        number = as_number(word)
        if number is None:
            return None if choices and word in ("autosize", "autocalculate") else f"holds '{value}', not a number"
        is_allowed = rule.get("minimum", -math.inf) <= number <= rule.get("maximum", math.inf)
        return None if is_allowed else f"holds {value}, which is out of its range"
    if choices and word not in choices:
        return f"holds '{value}', which is none of its choices"
    if rule.get("names_an_object") and word not in names:
        return f"holds '{value}', which names no object"
    return None
