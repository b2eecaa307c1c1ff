"""Known loads in place of a building, with the Python chiller model serving the cooling."""

import numpy as np

from cosim.arrays import Floats
from cosim.exchange import Command, Reading
from cosim.plant.plant import Plant

# A smaller share of a step's load may go unserved without the step counting as unmet.
_UNMET_SHARE = 1e-3


class Playback:
    def __init__(
        self, plant: Plant, step_hours: float, other_kw: Floats, cooling_kw: Floats, wetbulb_c: Floats
    ) -> None:
        """`other_kw` is the electric load without the chiller, and `cooling_kw` the thermal load."""
        self._plant, self._hours, self._step = plant, step_hours, -1
        self._other_kw, self._cooling_kw = other_kw.tolist(), cooling_kw.tolist()
        self._controls = [store.control for store in plant.chilled_water_stores]
        if plant.chiller:
            self._chiller = plant.chiller.at(wetbulb_c)
            self._available_kw = self._chiller.available_kw.tolist()
            # Most steps leave the load to the chiller, and those are worked out all at once.
            self._usual_kw = self._chiller.electric_kw(np.minimum(cooling_kw, self._available_kw)).tolist()

    def step(self, command: Command) -> Reading:
        """The stores give what they are asked for, as far as there is load. The building comes before their charge."""
        self._step = step = self._step + 1
        plant = self._plant
        if plant.chiller is None:
            return Reading(building_kw=self._other_kw[step])
        wanted_kw, available_kw = self._cooling_kw[step], self._available_kw[step]
        kept_kw = min(command.chiller_least_kw, wanted_kw)
        melt_kw = min(command.ice_discharge_kw, wanted_kw - kept_kw)
        left_kw, realised_kw = wanted_kw - melt_kw, {}
        for name in self._controls:
            realised_kw[name] = max(min(command.actuators.get(name, 0.0), 0.0), min(kept_kw - left_kw, 0.0))
            left_kw += realised_kw[name]
        assist_kw = max(min(left_kw - available_kw, command.ice_assist_kw - melt_kw), 0.0)
        melt_kw, left_kw = melt_kw + assist_kw, left_kw - assist_kw
        chiller_kw = min(left_kw, available_kw)
        unmet_kw = left_kw - chiller_kw
        for name in self._controls:
            if (kw := command.actuators.get(name, 0.0)) > 0:
                realised_kw[name] = min(kw, available_kw - chiller_kw)
                chiller_kw += realised_kw[name]
        if chiller_kw == min(wanted_kw, available_kw):
            chiller_electric_kw = self._usual_kw[step]
        else:
            chiller_electric_kw = float(self._chiller[step].electric_kw(chiller_kw))
        ice_electric_kw = command.ice_charge_kw / plant.ice.chiller_cop if plant.ice else 0.0
        return Reading(
            building_kw=self._other_kw[step] + chiller_electric_kw + ice_electric_kw,
            cooling_kw=wanted_kw - unmet_kw,
            ice_charge_kw=command.ice_charge_kw,
            ice_discharge_kw=melt_kw,
            unmet_hours=self._hours * (unmet_kw > _UNMET_SHARE * wanted_kw),
            extras={
                **realised_kw,
                "chiller_cooling_kw": chiller_kw,
                "chiller_electric_kw": chiller_electric_kw,
                "ice_chiller_electric_kw": ice_electric_kw,
                "unmet_cooling_kw": unmet_kw,
            },
        )
