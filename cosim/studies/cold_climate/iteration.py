"""The outer loop: size, simulate, add the HVAC load, and size again."""

from collections.abc import Callable
from dataclasses import dataclass

from cosim.arrays import Floats
from cosim.studies.cold_climate.peak_shaving import Design

_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Settled:
    designs: list[Design]
    """The start, and then one for each round."""
    hvac_kw: Floats
    """The load that the last design was sized for."""
    converged: bool
    damped: bool


def settle(
    start: Design,
    simulate: Callable[[Design], Floats],
    size: Callable[[Floats], Design],
    tolerance: float,
    max_rounds: int,
) -> Settled:
    """Ends when a round changes both energy and power by less than `tolerance`, as a share."""
    designs, hvac_kw = [start], None
    weight, last_moves = 1.0, [0.0, 0.0]
    for round_number in range(1, max_rounds + 1):
        simulated_kw = simulate(designs[-1])
        hvac_kw = simulated_kw if hvac_kw is None else hvac_kw + weight * (simulated_kw - hvac_kw)
        designs.append(size(hvac_kw))
        before, after = ((design.energy_kwh, design.power_kw) for design in designs[-2:])
        # As if undamped, so that a short step cannot pass for a settled one.
        moves = [(new - old) / weight for old, new in zip(before, after, strict=True)]
        if all(abs(move) <= tolerance * new + _NEGLIGIBLE for move, new in zip(moves, after, strict=True)):
            return Settled(designs, hvac_kw, True, weight < 1)
        swings_back = any(
            move * last < 0 and abs(move) > abs(last) / 2 for move, last in zip(moves, last_moves, strict=True)
        )
        if swings_back and round_number < max_rounds:
            weight /= 2
        last_moves = moves
    assert hvac_kw is not None
    return Settled(designs, hvac_kw, False, weight < 1)
