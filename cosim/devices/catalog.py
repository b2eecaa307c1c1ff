"""The kinds of device that are installed, ours and other packages' alike."""

from collections.abc import Mapping
from functools import cache
from typing import Any

from pydantic import ValidationError

from cosim import registry
from cosim.devices.device import Device, SizeSpec
from cosim.errors import InputError
from cosim.section import Section, explain

BUNDLED = ("battery", "ice", "chiller")


@cache
def device_class(name: str) -> Any:
    kind = registry.find("device", name)
    if not (isinstance(kind, type) and issubclass(kind, Device) and issubclass(kind, Section)):
        raise InputError(f"The entry point '{name}' of cosim.devices must be a Store, or both a Device and a Section.")
    if getattr(kind, "name", None) != name:
        raise InputError(f"The device {kind.__name__} must have name = '{name}', as its entry point has.")
    return kind


def device_names() -> list[str]:
    """The bundled ones first."""
    return [*BUNDLED, *(name for name in registry.registered("device") if name not in BUNDLED)]


def size_specs() -> dict[str, tuple[str, SizeSpec]]:
    """Each size of each kind of device, with the name of that device."""
    return {size: (name, spec) for name in device_names() for size, spec in device_class(name).size_specs.items()}


def resized(name: str, table: Section | None, sizes: Mapping[str, float]) -> Any:
    """The table of the device `name` with those of `sizes` that are its own. Without a table, it has its defaults."""
    kind = device_class(name)
    keys = {spec.key: float(sizes[size]) for size, spec in kind.size_specs.items()}
    if table:
        return table.model_copy(update=keys)
    try:
        return kind.model_validate(keys)
    except ValidationError as error:
        raise InputError(explain(error, f"[{name}] is needed for sizing")) from None
