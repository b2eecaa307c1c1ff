"""Which fields each type of object has in each EnergyPlus release, from the schemas that idfkit bundles."""

from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any, NamedTuple, TypedDict

from cosim.files import cached_json


class Release(NamedTuple):
    major: int
    minor: int

    def __str__(self) -> str:
        return f"{self.major}.{self.minor}"


class FieldRule(TypedDict, total=False):
    type: str
    choices: list[str]
    """In lower case. A number may have some too, such as autosize."""
    minimum: float
    maximum: float
    names_an_object: bool
    is_required: bool


class Layout(TypedDict):
    kind: str
    fields: list[str]
    """In the order of an IDF."""
    group: str | None
    """The epJSON key of the fields that repeat at the object's end."""
    group_fields: list[str]
    rules: dict[str, FieldRule]


@cache
def layouts(release: Release) -> Mapping[str, Layout]:
    """By object type in lower case."""
    found: dict[str, Layout] = cached_json("layouts", f"{release} {version('idfkit')}", lambda: _from_schema(release))
    return found


def _from_schema(release: Release) -> dict[str, Layout]:
    import idfkit

    schema = idfkit.get_schema((*release, 0))
    return {kind.lower(): _layout(kind, schema.get_object_schema(kind) or {}) for kind in schema.object_types}


def _layout(kind: str, schema: dict[str, Any]) -> Layout:
    (body,) = schema["patternProperties"].values()
    order, properties = schema["legacy_idd"], {"name": {}} | body.get("properties", {})
    group = order.get("extension")
    rules = {field: _rule(properties[field], field in body.get("required", ())) for field in order["fields"]}
    return Layout(
        kind=kind, fields=order["fields"], group=group, group_fields=order.get("extensibles", []), rules=rules
    )


def _rule(schema: dict[str, Any], is_required: bool) -> FieldRule:
    options = schema.get("anyOf", [schema])
    rule = FieldRule(type=options[0].get("type", "string"))
    if choices := [str(choice).lower() for option in options for choice in option.get("enum", ())]:
        rule["choices"] = choices
    if (least := options[0].get("minimum", options[0].get("exclusiveMinimum"))) is not None:
        rule["minimum"] = least
    if (most := options[0].get("maximum", options[0].get("exclusiveMaximum"))) is not None:
        rule["maximum"] = most
    if "object_list" in schema:
        rule["names_an_object"] = True
    if is_required:
        rule["is_required"] = True
    return rule
