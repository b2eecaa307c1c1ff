"""The heat that enters and leaves a user's chilled water, to check that EnergyPlus balances it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from cosim.energyplus.chilled_water import chillers_of, loop_components
from cosim.energyplus.engine import Model

_EXCHANGER = "heatexchanger:fluidtofluid"
# By the start of a component's type: the variable that holds the heat that it gives the water, and its sign.
# A coil's is what it takes from the air, which differs from what the water gets if the engine has not converged.
_LOADS = {
    "coil:cooling:water": ("Cooling Coil Total Cooling Rate", 1),
    "pump:": ("Pump Fluid Heat Gain Rate", 1),
    "headeredpumps:": ("Pump Fluid Heat Gain Rate", 1),
    "loadprofile:plant": ("Plant Load Profile Heat Transfer Rate", -1),
}


@dataclass(frozen=True)
class LoopHeat:
    """Of a loop, and of the chilled-water loops that heat exchangers join to it."""

    chillers: tuple[str, ...]
    loads: dict[tuple[str, str], int] | None
    """The sign of each variable and key. None if a component gives or takes heat that is not measured."""

    @classmethod
    def of(cls, model: Model, loop_name: str) -> Self:
        loops = _joined_loops(model, model["PlantLoop"][loop_name])
        chillers = [name for loop in loops for name in chillers_of(model, loop)]
        components = [one for loop in loops for one in loop_components(model, loop)]
        loads, is_measured = {}, True
        for kind, name in components:
            if load := next((load for start, load in _LOADS.items() if kind.startswith(start)), None):
                loads[load[0], name] = load[1]
            elif kind == _EXCHANGER:
                is_measured &= (
                    sum(name.lower() in _exchangers(model, loop) for loop in loops) == 2
                )  # else it leads to a tower, say
            else:
                is_measured &= kind == "pipe:adiabatic" or name.lower() in map(str.lower, chillers)
        return cls(tuple(chillers), loads if is_measured else None)

    @property
    def variables(self) -> dict[str, tuple[str, str]]:
        points = [*(("Chiller Evaporator Cooling Rate", name) for name in self.chillers), *(self.loads or ())]
        return {f"heat_w {number}": point for number, point in enumerate(points)}

    def flows_kw(self, values: Mapping[str, float]) -> dict[str, float]:
        """What the `chillers` take, and what coils and pumps give as `load`, from the readings of `variables`."""
        count = len(self.chillers)
        signs = [*[1] * count, *(self.loads or {}).values()]
        heat_kw = [sign * values[f"heat_w {number}"] / 1000 for number, sign in enumerate(signs)]
        return {"chillers": sum(heat_kw[:count])} | ({} if self.loads is None else {"load": sum(heat_kw[count:])})


def _joined_loops(model: Model, first: dict[str, Any]) -> list[dict[str, Any]]:
    chilled = [
        loop
        for loop in model["PlantLoop"].values()
        if chillers_of(model, loop) or any(kind.startswith("coil:cooling") for kind, _ in loop_components(model, loop))
    ]
    joined = [first]
    for loop in joined:  # it grows as it is walked
        joined += [one for one in chilled if one not in joined and _exchangers(model, loop) & _exchangers(model, one)]
    return joined


def _exchangers(model: Model, loop: dict[str, Any]) -> set[str]:
    return {name.lower() for kind, name in loop_components(model, loop) if kind == _EXCHANGER}
