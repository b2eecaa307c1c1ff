"""The battery: Yu et al., equations 16-19, with the step length added; nonlinear if it has a `cell`."""

from typing import Self

from cosim.devices.battery.cell import Cell
from cosim.devices.store import Store
from cosim.section import Efficiency, Size


class Battery(Store):
    """Power is measured at the AC terminals and is positive when charging."""

    energy_kwh: Size
    power_kw: Size
    charge_efficiency: Efficiency = 0.93
    discharge_efficiency: Efficiency = 0.93
    cell: Cell | None = None

    @property
    def usable_kwh(self) -> float:
        """What a full battery delivers at its terminals."""
        return (self.max_soc - self.min_soc) * self.energy_kwh * self.discharge_efficiency

    def sized(self, energy_kwh: float, power_kw: float) -> Self:
        return self.model_copy(update={"energy_kwh": energy_kwh, "power_kw": power_kw})

    def with_cell_efficiencies(self) -> Self:
        """For planning: constant efficiencies that are the cell's mean over its range, at half power."""
        if self.cell is None:
            return self
        socs = [self.min_soc + (n + 0.5) / 10 * (self.max_soc - self.min_soc) for n in range(10)]
        half_kw = self.power_kw / 2
        gained, drawn = (sum(self._gain_kw(soc, kw) / kw for soc in socs) / len(socs) for kw in (half_kw, -half_kw))
        return self.model_copy(update={"charge_efficiency": max(gained, 0.01), "discharge_efficiency": 1 / drawn})

    def clip_kw(self, soc: float, request_kw: float, hours: float) -> float:
        """The nearest power that the inverter and the stored energy allow for a whole step."""
        share = self.room_share(soc) if request_kw > 0 else -self.usable_share(soc)
        if share == 0 or request_kw == 0:
            return 0.0
        gain_kw = share * self.energy_kwh / hours
        if self.cell:
            most_kw = self.cell.power_for_gain_kw(soc, self.energy_kwh, gain_kw)
        else:
            most_kw = gain_kw / self.charge_efficiency if gain_kw > 0 else gain_kw * self.discharge_efficiency
        return min(request_kw, self.power_kw, most_kw) if request_kw > 0 else max(request_kw, -self.power_kw, most_kw)

    def next_soc(self, soc: float, power_kw: float, hours: float) -> float:
        if power_kw == 0:
            return soc
        return min(max(soc + self._gain_kw(soc, power_kw) * hours / self.energy_kwh, 0.0), 1.0)

    def heat_kw(self, soc: float, power_kw: float) -> tuple[float, float]:
        """From the cells, and from the power conversion system. A linear battery loses all in the latter."""
        if self.cell is None or power_kw == 0:
            return 0.0, power_kw and power_kw - self._gain_kw(soc, power_kw)
        dc_kw = self.cell.dc_kw(power_kw)
        return self.cell.loss_terms(soc, self.energy_kwh, power_kw > 0)[0] * dc_kw**2, power_kw - dc_kw

    def _gain_kw(self, soc: float, power_kw: float) -> float:
        if self.cell:
            return self.cell.gain_kw(soc, self.energy_kwh, power_kw)
        return power_kw * self.charge_efficiency if power_kw > 0 else power_kw / self.discharge_efficiency

    def follow(self, soc: float, requests_kw: list[float], hours: float) -> tuple[list[float], list[float]]:
        """The realised powers for a run of requests, and the SOC before each."""
        powers_kw, socs = [], []
        for request_kw in requests_kw:
            socs.append(soc)
            powers_kw.append(power_kw := self.clip_kw(soc, request_kw, hours))
            soc = self.next_soc(soc, power_kw, hours)
        return powers_kw, socs


def hold_grid_limit_kw(request_kw: float, building_kw: float, grid_limit_kw: float | None) -> float:
    """What the inverter asks of the cells: the request, lowered as far as the grid limit needs."""
    return request_kw if grid_limit_kw is None else min(request_kw, grid_limit_kw - building_kw)
