"""A stratified chilled-water tank, as a device for cosim. All its kW and kWh are thermal."""

from collections.abc import Mapping
from typing import Any, ClassVar

from cosim.devices import (
    Bounds,
    Efficiency,
    Fraction,
    Request,
    Row,
    Size,
    Sizes,
    SizeSpec,
    State,
    Step,
    Store,
    StoreTerms,
)

_WATER_KWH_PER_M3_K = 1.163


class WaterTank(Store):
    """Cold water under warm, parted by a thermocline. The base chiller charges it, and it warms while it stands.

    The SOC is the share of the tank that lies below the thermocline.
    """

    name = "water_tank"
    title = "Water tank"
    carrier = "cooling"
    size_specs: ClassVar[Mapping[str, SizeSpec]] = {
        "water_tank_kwh": SizeSpec("capacity_kwh", "Water tank kWh", 3, 48, price_key="usd_per_kwh"),
        "water_tank_flow_kw": SizeSpec("flow_kw", "Water tank flow kW", 0.5, 2, price_key="usd_per_kw"),
    }

    # The keys of [water_tank], beside min_soc, max_soc and initial_soc. The defaults are our assumptions.
    capacity_kwh: Size
    flow_kw: Size
    """The most that the diffusers carry, either way, without stirring up the thermocline."""
    figure_of_merit: Efficiency = 0.9
    """The share of a charge that is not mixed away in the thermocline."""
    loss_per_day: Fraction = 0.02
    """The share of the usable cold that is lost through the walls."""
    usd_per_kwh: Size = 30.0
    usd_per_kw: Size = 20.0

    def controls(self) -> Bounds:
        return {self.control: (-self.flow_kw, self.flow_kw)}

    def facts(self, plant: Any) -> dict[str, str]:
        volume_m3 = self.capacity_kwh / (8 * _WATER_KWH_PER_M3_K)
        return {
            self.title: f"{self.capacity_kwh:,.6g} kWh, which is {volume_m3:,.0f} m3 at 8 K between its layers. It "
            f"takes or gives up to {self.flow_kw:,.6g} kW, and loses {100 * self.loss_per_day:g} % a day."
        }

    def _loss_kw(self, stored_kwh: Any, capacity_kwh: Any) -> Any:
        """Of the energy at a step's end. It takes numbers or an optimiser's expressions, so plan and plant agree."""
        return self.loss_per_day / 24 * (stored_kwh - self.min_soc * capacity_kwh)

    def clip(self, state: State, request: Request, step: Step) -> Mapping[str, float]:
        """What the tank itself allows. The emulator then limits it to the cooling load, or to the spare chiller."""
        soc, capacity_kwh = state[self.soc_key], self.capacity_kwh
        room_kw = self.room_share(soc) * capacity_kwh / step.hours
        room_kw += self._loss_kw(self.max_soc * capacity_kwh, capacity_kwh)
        most_in_kw = min(self.flow_kw, room_kw / self.figure_of_merit)
        most_out_kw = min(self.flow_kw, self.usable_share(soc) * capacity_kwh / step.hours)
        return {self.control: min(max(request.get(self.control, 0.0), -most_out_kw), most_in_kw)}

    def advance(self, state: State, request: Request, step: Step) -> tuple[State, Row]:
        """E = E_before + h (gain - loss(E)), solved for E. The gain follows what the emulator realised."""
        power_kw = step.reading.extras[self.control]
        gain_kw = power_kw * self.figure_of_merit if power_kw > 0 else power_kw
        above_min = state[self.soc_key] - self.min_soc + gain_kw * step.hours / self.capacity_kwh
        soc = self.min_soc + above_min / (1 + self.loss_per_day / 24 * step.hours)
        return {self.soc_key: soc}, self.columns(request.get(self.control, 0.0), power_kw, soc)

    def stored_per_kwh_bought(self, plant: Any) -> float:
        """The ledger prices ending emptier by this."""
        return self.figure_of_merit * super().stored_per_kwh_bought(plant)

    def block(self, terms: StoreTerms, sizes: Sizes) -> Any:
        """The same balance for the optimiser, with charge + discharge <= flow. The sizes are variables in `size`."""
        import cvxpy as cp  # slow to import, so it waits until a plan is needed

        from cosim.devices.blocks import StoreBlock

        capacity_kwh, flow_kw = sizes["water_tank_kwh"], sizes["water_tank_flow_kw"]
        block = StoreBlock(
            self,
            terms,
            capacity_kwh,
            charge_gain=self.figure_of_merit,
            loss_kw=lambda stored_kwh: self._loss_kw(stored_kwh, capacity_kwh),
        )
        block.constraints.append(block.charge_kw + block.discharge_kw <= cp.multiply(terms.usable, flow_kw))
        block.forbid_both_ways()
        return block
