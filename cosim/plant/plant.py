"""The equipment of one run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.devices.campus.device import Campus
from cosim.devices.chiller.device import Chiller
from cosim.devices.device import Bounds, Device
from cosim.devices.ice.device import IceTank
from cosim.devices.store import Store
from cosim.devices.zone.device import Zone


@dataclass(frozen=True)
class Plant:
    """The bundled devices by name, for controllers and emulators. The core reads them all through `devices`."""

    battery: Battery | None = None
    ice: IceTank | None = None
    chiller: Chiller | None = None
    zone: Zone | None = None
    """Only for a controller that moves a set point."""
    campus: Campus | None = None
    ice_assists: bool = False
    """The chiller is smaller than the peak, so the tank takes what it cannot, unasked."""
    added: tuple[Device, ...] = ()
    """Devices from other packages."""

    @cached_property
    def devices(self) -> dict[str, Device]:
        """By name. Added devices act before the battery does, so that it holds a grid limit against them too."""
        bundled = (self.battery, self.chiller, self.ice, self.zone, self.campus)
        return {device.name: device for device in (*self.added, *bundled) if device is not None}

    @cached_property
    def stores(self) -> dict[str, Store]:
        return {name: device for name, device in self.devices.items() if isinstance(device, Store)}

    @cached_property
    def electric_stores(self) -> list[Store]:
        """In the order in which they act, so the last one has the final say on a grid limit."""
        return [one for one in self.stores.values() if one.carrier == "electric"]

    @cached_property
    def cooling_stores(self) -> list[Store]:
        return [one for one in self.stores.values() if one.carrier == "cooling"]

    @cached_property
    def chilled_water_stores(self) -> list[Store]:
        """Added cooling stores. They charge from the base chiller, where the ice tank has a chiller of its own."""
        return [one for one in self.added if isinstance(one, Store) and one.carrier == "cooling"]

    @cached_property
    def controls(self) -> Bounds:
        return {name: bounds for device in self.devices.values() for name, bounds in device.controls().items()}

    @cached_property
    def controls_only_stores(self) -> bool:
        return all(name in self.stores or not device.controls() for name, device in self.devices.items())

    @cached_property
    def cooling_reach_kw(self) -> tuple[float, float]:
        """The most by which the stores can lower the base chiller's load, and the most by which they can raise it."""
        discharge_kw = sum(-self.controls[one.control][0] for one in self.cooling_stores)
        return discharge_kw, sum(self.controls[one.control][1] for one in self.chilled_water_stores)

    def with_devices(self, others: Mapping[str, Any]) -> Self:
        """With these in place of the stores of the same names."""
        added = tuple(others.get(device.name, device) for device in self.added)
        return replace(self, added=added, **{name: others[name] for name in ("battery", "ice") if name in others})

    def faded(self, battery_health: float) -> Self:
        """With a battery of the capacity that ageing has left, for a controller's own reckoning."""
        if (battery := self.battery) is None or battery_health == 1:
            return self
        return replace(self, battery=battery.sized(battery_health * battery.energy_kwh, battery.power_kw))

    def without_timers(self) -> Self:
        """For following a study's plan, in which a small mean rate stands for a short run of a chiller."""
        ice, chiller = self.ice and self.ice.without_least_charge(), self.chiller and self.chiller.without_timers()
        return replace(self, ice=ice, chiller=chiller)

    def sizes(self) -> dict[str, float]:
        return {name: size for device in self.devices.values() for name, size in device.sizes().items()}

    def chiller_electric_kw(self, cooling_kw: ArrayLike, wetbulb_c: ArrayLike) -> Floats:
        """What the base chiller would draw to serve `cooling_kw`; nothing if there is none."""
        if self.chiller is None:
            return np.zeros(np.shape(cooling_kw))
        return self.chiller.electric_kw(cooling_kw, wetbulb_c)

    def big_m_kw(self, other_kw: Floats) -> float:
        """A demand that the site cannot reach with this plant on top of its other load."""
        devices_kw = sum(high for _, high in self.controls.values()) + (self.chiller.rated_kw if self.chiller else 0.0)
        return 4 * (float(np.abs(other_kw).max()) + devices_kw)
