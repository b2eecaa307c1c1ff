"""The stretch of time that an optimisation covers, as the devices see it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from cosim.arrays import Floats, Ints
from cosim.tariff.rates import Rates

if TYPE_CHECKING:
    from cosim.plant.plant import Plant

Data = Any
"""Numbers, or a cvxpy parameter in their place."""

Purpose = Literal["control", "bound", "sizing", "repeating"]
"""What a block is for.

- `control`: a plan that the plant must be able to follow, so curves are approximated from the safe side.
- `bound`: the ideal. The block must allow everything that the plant can do, and may allow a little more.
- `sizing`: the sizes may be variables, and there are no on/off switches.
- `repeating`: a representative day, which ends as it began.
"""


@dataclass(frozen=True, kw_only=True)
class Window:
    """Arrays have one value for each slot, which is a step or, far ahead, an hour of steps.

    The slots form a ring, in which the one before the first is the last. A receding horizon turns round that
    ring, so that a stretch of time keeps its slot and the solver's last basis stays nearly right.
    """

    purpose: Purpose
    plant: "Plant"
    rates: Rates
    steps: Ints
    """The first step of each slot, as an index into `rates`."""
    hours: Floats
    lag_hours: Floats
    """From the start of a slot to the mean start of its steps."""
    usable: Floats
    """0 in the slots past the run's end, and else 1."""
    is_first: Floats
    is_last: Floats
    carry: Floats
    """1 where a slot starts in the state that the slot before it left, and 0 where the ring is cut."""
    bridge: Floats | None = None
    """If given, the last so many slots form a ring of their own, which the others enter where this is 1."""
    cooling_kw: Floats
    wetbulb_c: Floats
    drybulb_c: Floats
    penalty_usd_per_kw: float = 0.0
    """For a kW of cooling that goes unserved for one slot."""
    can_waste: bool = False
    """Drawing more power could be free or could pay, so a model must not be able to invent a load."""
    dearest_usd_per_kwh: float = 0.0
    gas_usd_per_kwh: float = 0.0
    least_sizes: Mapping[str, float] = field(default_factory=dict)
    """In a sizing, the smallest that each size may be."""

    @classmethod
    def over(cls, rates: Rates, purpose: Purpose, plant: "Plant", *, is_cycle: bool = False, **rest: Any) -> Self:
        """Every step of `rates` in order. With `is_cycle` the first step follows on from the last."""
        steps = np.arange(len(rates.month))
        zeros, is_first = np.zeros(len(steps)), (steps == 0).astype(float)
        defaults: dict[str, Any] = dict.fromkeys(("cooling_kw", "wetbulb_c", "drybulb_c"), zeros)
        return cls(
            purpose=purpose,
            plant=plant,
            rates=rates,
            steps=steps,
            hours=zeros + rates.step_hours,
            lag_hours=zeros,
            usable=zeros + 1,
            is_first=is_first,
            is_last=is_first[::-1],
            carry=zeros + 1 if is_cycle else 1 - is_first,
            **defaults | rest,
        )
