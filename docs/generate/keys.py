"""The page of scenario keys, from the scenario's schema."""

import json
import typing

from docstrings import attribute_doc, table
from pydantic import BaseModel

from cosim import Scenario, registry
from cosim.devices.campus.converter import Converter
from cosim.inputs.reading.loads import LoadOptions

INTRO = """# Scenario keys

This page is generated from the code. [Scenario files](scenario.md) explains how a file is laid out. Only `[tariff]` is
required, and a key that is marked as required is needed only if its table is there."""
READING_TITLE = "Keys for reading a file"
READING_INTRO = """These keys go in the table that names the file. Most files need none of them, and
[Meter, price and emission files](inputs.md) explains how each is otherwise decided."""
TABLE_INTROS = {
    "tariff.energy_tiers": "These rows take the place of `energy_usd_per_kwh`. A period may have its own.",
    "tariff.demand_tiers": "These rows take the place of `demand_usd_per_kw`. A period may have its own.",
    "tariff.periods.NAME": "A part of the year or the week with rates of its own. Demand charges add up.",
    "pv": "PV behind the meter, on top of any building. The baseline has it too.",
    "ev": "EV charging behind the meter, on top of any building. The baseline has it too.",
    "battery": "Leave the table out, or set a size to 0, to go without a battery.",
    "battery.cell": "This table makes the battery [nonlinear](models.md#the-battery).",
    "battery.ageing": "This table makes the battery [fade and wear](ageing.md).",
    "ice": "Leave the table out, or set a size to 0, to go without ice. All its kW and kWh are of cooling.",
    "chiller": "The base chiller, which serves the building directly.",
    "converters.NAME": "A boiler, CHP unit or chiller of a [campus](campus.md).",
    "sizing": "The prices, terms and limits of [`size` and `pareto`](sizing.md).",
    "hybrid": "The assumptions of [`hybrid`](hybrid.md).",
    "iteration": "When the iteration of [`cold-climate`](cold-climate.md) stops.",
    "building.known_clock": "A study writes this table when it replays a load of its own making. You need not.",
    "sizing.max": "The largest sizes that may be chosen.",
    "sizing.steps": "The increments in which the sizes are sold.",
    "campus": "The cases of the [`campus`](campus.md) study.",
}
LIMIT_WORDS = {"minimum": "from", "exclusiveMinimum": "above", "maximum": "to", "exclusiveMaximum": "under"}
TYPE_WORDS = {"object": "table", "string": "text", "integer": "whole number", "boolean": "`true` or `false`"}
SET_BY_KIND = {(Converter, key) for key in ("gain", "curve", "power_gain", "power_curve")}


def accepted(schema):
    one, *others = [one for one in schema.get("anyOf", [schema]) if one.get("type") != "null"]
    if any(other.get("type") == "array" for other in others):
        return f"{accepted(one)}, or a list"
    if "enum" in one:
        return ", ".join(f"`{value}`" for value in one["enum"])
    if one.get("type") == "array":
        return f"list of {len(one['prefixItems'])}" if "prefixItems" in one else f"list: {accepted(one['items'])}"
    limits = [f"{word} {one[key]:g}" for key, word in LIMIT_WORDS.items() if key in one and abs(one[key]) < 1e9]
    kind = one.get("type", "object")
    return " ".join([one.get("format") or TYPE_WORDS.get(kind, kind), *limits])


def default(section, key):
    field = section.model_fields[key]
    if key in section.open_keys:
        return ""
    if (section, key) in SET_BY_KIND:
        plain = (
            Converter(kind=kind, input_kw=1) for kind in typing.get_args(Converter.model_fields["kind"].annotation)
        )
        return ", ".join(
            f"{shown(getattr(one, key))} for `{one.kind}`" for one in plain if one.power_gain or "power" not in key
        )
    return "required" if field.is_required() else shown(field.get_default(call_default_factory=True))


def shown(value):
    value = json.loads(json.dumps(value, default=str), parse_float=lambda text: float(f"{float(text):.6g}"))
    if isinstance(value, list) and len(value) == 1 and not isinstance(value[0], str):
        value = value[0]
    return "" if value in (None, [], {}, "") else f"`{json.dumps(value)}`"


def inner_section(annotation):
    """The table that a field holds, and how its heading is written; or None for a plain key."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation, "[{}]"
    for argument in typing.get_args(annotation):
        if found := inner_section(argument):
            return found[0], {dict: "[{}.NAME]", tuple: "[[{}]]"}.get(typing.get_origin(annotation), found[1])
    return None


def key_table(section, keys):
    schemas = section.model_json_schema()["properties"]
    rows = [[f"`{key}`", accepted(schemas[key]), default(section, key), attribute_doc(section, key)] for key in keys]
    if unexplained := [row[0] for row in rows if not row[-1]]:
        raise ValueError(f"Give {unexplained[0]} of {section.__name__} a docstring, which becomes its meaning.")
    return table(["Key", "Takes", "Default", "Meaning"], rows)


def sections(title, section, path, seen):
    own, reading, below = [], [], []
    for key in section.model_fields:
        if inner := inner_section(section.model_fields[key].annotation):
            heading = inner[1].format(f"{path}.{key}".lstrip("."))
            if key != "building" and (inner[0], key) not in seen:
                seen.add((inner[0], key))
                below += sections(f"`{heading}`", inner[0], heading.strip("[]"), seen)
        elif attribute_doc(section, key) == attribute_doc(LoadOptions, key) != "":
            reading.append(key)
        elif key != "emulator" or title == "`[building]`":
            own.append(key)
    also = f"It also takes {', '.join(f'`{key}`' for key in reading)}, which [settle how its file is read]"
    parts = [f"## {title}", TABLE_INTROS.get(path), key_table(section, own)]
    return [*filter(None, parts), *[f"{also}(#keys-for-reading-a-file)."] * bool(reading), *below]


def page():
    seen = set()
    parts = sections("At the top", Scenario, "", seen)
    buildings = sections("`[building]`", inner_section(Scenario.model_fields["building"].annotation)[0], "", seen)
    for name, point in registry.registered("emulator").items():
        if point.module.startswith("cosim."):
            buildings += sections(f"`[building]` for `{name}`", point.load().Options, "building", seen)
    place = parts.index("## `[tariff]`")
    reading = [f"## {READING_TITLE}", READING_INTRO, key_table(LoadOptions, LoadOptions.model_fields)]
    return "\n\n".join([INTRO, *parts[:place], *buildings, *parts[place:], *reading]) + "\n"
