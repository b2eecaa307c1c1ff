"""The equipment of one run."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cosim.arrays import Floats
from cosim.devices.battery.device import Battery
from cosim.devices.campus.device import Campus
from cosim.devices.chiller.device import Chiller
from cosim.devices.ice.device import IceTank
from cosim.devices.zone.device import Zone


@dataclass(frozen=True)
class Plant:
    battery: Battery | None = None
    ice: IceTank | None = None
    chiller: Chiller | None = None
    zone: Zone | None = None
    """Only for a controller that sets `uses_zone_model`."""
    campus: Campus | None = None
    ice_assists: bool = False
    """The chiller is smaller than the peak, so the tank takes what it cannot, unasked."""

    def chiller_electric_kw(self, cooling_kw: ArrayLike, wetbulb_c: ArrayLike) -> Floats:
        """What the base chiller would draw to serve `cooling_kw`; nothing if there is none."""
        if self.chiller is None:
            return np.zeros(np.shape(cooling_kw))
        return self.chiller.electric_kw(cooling_kw, wetbulb_c)

    def refill_kwh(self, battery_soc: float, ice_soc: float) -> float:
        """The electricity that would bring both stores back to their start state."""
        total_kwh = 0.0
        if battery := self.battery:
            total_kwh += battery.shortfall_share(battery_soc) * battery.energy_kwh / battery.charge_efficiency
        if ice := self.ice:
            total_kwh += ice.shortfall_share(ice_soc) * ice.capacity_kwh / ice.chiller_cop
        return total_kwh

    def never_kw(self, other_kw: Floats) -> float:
        """A demand that the site cannot reach with this plant on top of its other load."""
        battery_kw = self.battery.power_kw if self.battery else 0.0
        ice_kw = self.ice.chiller_kw / self.ice.chiller_cop if self.ice else 0.0
        chiller_kw = self.chiller.rated_kw if self.chiller else 0.0
        chiller_kw += sum(one.input_kw for one in self.campus.converters.values()) if self.campus else 0.0
        return 4 * (float(np.abs(other_kw).max()) + battery_kw + ice_kw + chiller_kw)
