"""Good first guesses of when each converter runs, by dynamic programming over the building's temperature.

The guesses price electricity at the relaxed plan's marginal prices and see only the ramp of a start. The
mixed-integer model then checks and improves them, so nothing here bears on what is feasible or proven.
"""

from collections.abc import Iterator
from itertools import product
from math import prod

import numpy as np

from cosim.arrays import Bools, Floats
from cosim.devices.campus.device import Campus, CampusTerms

_TEMPERATURES = 33
_MOST_CHOICES = 20_000
_VENT_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
_ROUNDS = 4


def _loadings_kw(campus: Campus, hours: float) -> Floats:
    """A row of inputs for each choice. Units of one kind start in their listed order, and share the load evenly."""
    units, by_kind = list(campus.converters.values()), []
    for kind in dict.fromkeys(unit.kind for unit in units):
        rows = [np.zeros(len(units))]
        levels_kw = np.zeros((5 if kind in ("boiler", "chp") else 3, len(units)))
        for column, unit in enumerate(units):
            if unit.kind == kind:
                corners_kw, first_kw = unit.breakpoints_kw(), unit.needed_kw(max(unit.rise_kw(hours), unit.least_kw))
                levels_kw[:, column] = np.linspace(corners_kw[0], corners_kw[-1], len(levels_kw))
                levels_kw[np.abs(levels_kw[:, column] - first_kw).argmin(), column] = first_kw
                rows += list(levels_kw.copy())
        by_kind.append(rows)
    if prod(map(len, by_kind)) > _MOST_CHOICES:
        return np.zeros((1, len(units)))
    return np.array([sum(rows) for rows in product(*by_kind)])


class Commitment:
    def __init__(self, campus: Campus, terms: CampusTerms) -> None:
        self._building, self._terms, self._hours = campus.building, terms, (hours := terms.step_hours)
        units, inputs_kw = list(campus.converters.values()), _loadings_kw(campus, hours)
        kinds = np.array([unit.kind for unit in units])
        burns = np.isin(kinds, ("boiler", "chp"))
        inputs_kw, vent_share = np.repeat(inputs_kw, len(_VENT_SHARES), 0), np.tile(_VENT_SHARES, len(inputs_kw))
        on = inputs_kw > 0
        outputs_kw = np.column_stack([unit.output_kw(kw) for unit, kw in zip(units, inputs_kw.T, strict=True)]) * on
        spare_kw = outputs_kw @ burns - inputs_kw @ (kinds == "absorption-chiller")
        boiler, chp, electric = (on @ (kinds == kind) for kind in ("boiler", "chp", "electric-chiller"))
        sensible = (spare_kw >= 0) & ~(boiler & electric) & ((vent_share == 0) | (chp & ~boiler))
        warm = outputs_kw > [max(unit.rise_kw(hours), unit.least_kw) * 1.001 for unit in units]
        # Choices that need the same units on, now and a step before, are entered at the same cost.
        groups, group = np.unique(np.hstack([on, warm])[sensible], axis=0, return_inverse=True)
        kept = np.flatnonzero(sensible)[np.argsort(group, kind="stable")]
        self._group = np.sort(group)
        self._group_starts = np.searchsorted(self._group, np.arange(len(groups)))
        self._patterns, self._pattern = np.unique(on[kept], axis=0, return_inverse=True)
        self._heat_kw = (spare_kw * (1 - vent_share) - outputs_kw @ ~burns)[kept]
        self._gas_kw = (inputs_kw @ burns)[kept]
        generated_kw = sum(unit.power_kw(kw) for unit, kw in zip(units, inputs_kw.T, strict=True))
        self._electric_kw = (inputs_kw @ (kinds == "electric-chiller") - generated_kw)[kept]
        self._start_usd = np.array([unit.start_usd for unit in units])
        was_off = ~self._patterns[:, None, :]
        too_cold = (was_off & groups[:, len(units) :]).any(axis=2)
        self._entry_usd = (was_off & groups[:, : len(units)]) @ self._start_usd + np.where(too_cold, np.inf, 0.0)
        self._grid_k = np.linspace(-0.5, 0.5, _TEMPERATURES) * max(campus.building.flex_k, 1e-3)

    def guesses(self, usd_per_kw: Floats, relaxed_kw: Floats, first_on: Bools, usd_per_k: float) -> Iterator[Bools]:
        """Each has a row for each converter. `usd_per_k` is a first guess at the price of the mean temperature."""
        gas_usd = np.outer(self._terms.gas_usd_per_kw, self._gas_kw)
        stride = float(self._terms.gas_usd_per_kw.mean()) * self._building.loss_kw_per_k
        # Marginal prices hold only near the relaxed plan, so some guesses pay for straying from it.
        for stickiness in (0.15, 0.0, 0.5):
            straying_kw = np.abs(self._electric_kw - relaxed_kw[:, None])
            step_usd = gas_usd + usd_per_kw[:, None] * (self._electric_kw + stickiness * straying_kw)
            move, last_sign = stride, 0.0
            for _ in range(_ROUNDS):
                on, mean_k = self._cheapest(step_usd, usd_per_k, first_on)
                yield on
                sign = float(np.sign(mean_k))
                move, last_sign = move * (0.4 if sign != last_sign and last_sign else 1.5), sign
                usd_per_k += sign * move

    def _cheapest(self, step_usd: Floats, usd_per_k: float, first_on: Bools) -> tuple[Bools, float]:
        grid_k, building = self._grid_k, self._building
        miss_usd_per_k = float(self._terms.band_usd_per_k)
        # The model that follows can trim the last steps' output, so the end is priced gently.
        end_usd_per_k = 3 * building.capacity_kwh_per_k * float(self._terms.gas_usd_per_kw.mean()) / self._hours
        values = [((~self._patterns & first_on) @ self._start_usd)[:, None] + end_usd_per_k * np.abs(grid_k)]

        def ahead(step: int, above_k: Floats, value: Floats) -> tuple[Floats, Floats]:
            delivered_kw = self._terms.delivered_share[step] * self._heat_kw[:, None]
            outdoor_k = self._terms.outdoor_c[step] - building.setpoint_c
            next_k = building.next_c(above_k, delivered_kw, outdoor_k, self._hours)
            within_k = np.clip(next_k, grid_k[0], grid_k[-1])
            place = (within_k - grid_k[0]) / (grid_k[1] - grid_k[0])
            cell = np.minimum(place.astype(int), _TEMPERATURES - 2)
            flat, at = (value + usd_per_k * grid_k).ravel(), self._pattern[:, None] * _TEMPERATURES + cell
            later_usd = flat[at] + (place - cell) * (flat[at + 1] - flat[at])
            return step_usd[step][:, None] + later_usd + miss_usd_per_k * np.abs(next_k - within_k), next_k

        for step in range(len(step_usd) - 1, 0, -1):
            by_group = np.minimum.reduceat(ahead(step, grid_k, values[-1])[0], self._group_starts)
            values.append((self._entry_usd[:, :, None] + by_group).min(axis=1))
        pattern, above_k, path = int((self._patterns != first_on).sum(axis=1).argmin()), np.zeros(1), []
        for step, value in enumerate(reversed(values)):
            usd, next_k = ahead(step, above_k, value)
            choice = (usd[:, 0] + self._entry_usd[pattern, self._group]).argmin()
            pattern, above_k = self._pattern[choice], next_k[choice]
            path.append((pattern, above_k[0]))
        return self._patterns[[pattern for pattern, _ in path]].T, float(np.mean([above for _, above in path]))
