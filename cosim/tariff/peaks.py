"""The peaks that a month has paid for so far, as a controller may know them."""

from collections import defaultdict
from copy import deepcopy
from typing import Self

import numpy as np

from cosim.tariff.bill import Peaks
from cosim.tariff.rates import Rates


class PeaksSoFar:
    """A demand window counts once it has ended. A month starts at its ratchet's floor."""

    def __init__(self, rates: Rates) -> None:
        windows = rates.demand_windows()
        self._month, self._pieces = rates.month, windows.pieces
        self._ends_window = np.diff(self._pieces.window, append=-1) != 0
        self._charges = [(one.name, one.ratchet, one.priced_windows(windows)) for one in rates.demand]
        self._piece, self._window_kw_steps, self._window_steps = 0, 0.0, 0.0
        self._measured_kw: Peaks = defaultdict(dict)
        self.by_charge_kw = {charge.name: 0.0 for charge in rates.demand}

    def add(self, step: int, grid_kw: float) -> None:
        """Each step in turn, but for the period's last."""
        if not self._charges:
            return
        pieces, month = self._pieces, self._month.item(step)
        while pieces.step.item(piece := self._piece) == step:
            share = pieces.step_share.item(piece)
            self._window_kw_steps += share * max(grid_kw, 0.0)
            self._window_steps += share
            if self._ends_window.item(piece):
                self._end_window(pieces.window.item(piece), month)
            self._piece += 1
        if (next_month := self._month.item(step + 1)) != month:
            for name, ratchet, _ in self._charges:
                self.by_charge_kw[name] = ratchet.floor_kw(next_month, self._measured_kw[name]) if ratchet else 0.0

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _measured_kw=deepcopy(self._measured_kw), by_charge_kw=dict(self.by_charge_kw))
        return twin

    def forget(self) -> None:
        """For a bill that starts at the present step."""
        self._measured_kw, self.by_charge_kw = defaultdict(dict), dict.fromkeys(self.by_charge_kw, 0.0)

    def _end_window(self, window: int, month: int) -> None:
        demand_kw = self._window_kw_steps / self._window_steps
        self._window_kw_steps = self._window_steps = 0.0
        for name, _, counts in self._charges:
            if counts[window]:
                measured_kw = self._measured_kw[name]
                measured_kw[month] = max(measured_kw.get(month, 0.0), demand_kw)
                self.by_charge_kw[name] = max(self.by_charge_kw[name], demand_kw)
