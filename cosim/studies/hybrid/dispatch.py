"""The dispatch of one mix: thermal storage first, and recharging in the valleys before it is needed."""

from dataclasses import dataclass

import numpy as np

from cosim.arrays import Floats
from cosim.studies.hybrid.limits import shifting_pays
from cosim.studies.hybrid.search import Levels, reachable
from cosim.studies.hybrid.site import Site, Stores


@dataclass(frozen=True)
class Dispatch:
    """A row for the battery and one for the thermal store, in kW of stored energy, positive when it rises."""

    gain_kw: Floats
    start_kwh: Floats

    def metered_kw(self, stores: Stores) -> Floats:
        efficiencies = np.array([[stores.settings.battery_efficiency], [stores.settings.thermal_efficiency]])
        return np.where(self.gain_kw > 0, self.gain_kw / efficiencies, self.gain_kw)


def shave(site: Site, stores: Stores, levels: Levels) -> Dispatch:
    """Works back from the end, keeping what each store must hold within what it could have reached."""
    after = np.array(
        [bounds[..., 0].copy() for bounds, _ in reachable(site, stores, levels.level_kw, levels.start_kwh, np.float64)]
    )
    before = np.concatenate([levels.start_kwh[None, :, :, 0], after[:-1]])
    tank_before = np.concatenate(
        [before[: span.stop - span.start, 1, month] for month, span in enumerate(site.months)]
    ).tolist()
    hours, eta = site.hours, stores.efficiency
    room_kw = np.where(site.counts, site.by_step(levels.level_kw[:, 0]) - site.load_kw, np.inf)
    battery_most, thermal_most = float(stores.battery_kw[0]) * hours, float(stores.thermal_kw[0]) * hours
    rooms, cooling = (room_kw * hours).tolist(), np.minimum(site.thermal_kw * hours, thermal_most).tolist()
    gains = np.zeros((len(rooms), 2))
    battery = tank = 0.0
    for _ in range(2):  # the second pass ends the period with what the first found its start to need
        for step in reversed(range(len(rooms))):
            could_tank = tank_before[step]
            if (room := rooms[step]) < 0:
                from_tank = max(min(-room, cooling[step], could_tank - tank), -room - battery_most, 0.0)
                gains[step] = room + from_tank, -from_tank
            else:
                # The battery comes first, once the tank has what it could not have got earlier.
                to_battery = max(min(battery, eta * battery_most, eta * room - max(tank - could_tank, 0.0)), 0.0)
                gains[step] = to_battery, max(min(tank, eta * thermal_most, eta * room - to_battery), 0.0)
            battery, tank = battery - gains[step, 0], tank - gains[step, 1]
    gain_kw = gains.T / hours
    _fill_valleys(site, stores, gain_kw, room_kw)
    return Dispatch(gain_kw, np.array([battery, tank]))


def shift(site: Site, stores: Stores) -> Dispatch:
    """For a tariff with no demand charge: each day's dearest hours are cut from the top."""
    hours, gain_kw = site.hours, np.zeros((2, len(site.load_kw)))
    price = site.rates.price_usd_per_kwh
    for first in range(0, len(price), site.per_day):
        day = slice(first, first + site.per_day)
        dear, cheap = shifting_steps(price[day], stores.efficiency)
        left_kw = np.maximum(site.load_kw[day], 0) * dear
        for row, size_kwh, most_kw in (
            (1, stores.thermal_kwh, stores.thermal_kw),
            (0, stores.battery_kwh, stores.battery_kw),
        ):
            refill_kwh = cheap.sum() * hours * stores.efficiency * most_kw[0]
            can_kw = np.minimum(np.minimum(left_kw, most_kw[0]), site.thermal_kw[day] if row else np.inf)
            cut_kw = _water_fill(-left_kw, can_kw, min(size_kwh[0], refill_kwh) / hours)
            left_kw = left_kw - cut_kw
            room_kw = cheap * stores.efficiency * most_kw[0]
            gain_kw[row, day] = _water_fill(site.load_kw[day] + gain_kw[1, day], room_kw, cut_kw.sum()) - cut_kw
    return Dispatch(gain_kw, np.zeros(2))


def shifting_steps(price_usd_per_kwh: Floats, efficiency: float) -> tuple[np.ndarray, np.ndarray]:
    """Of one day: the steps at its top price, and the cheapest ones before them. Neither, if shifting loses."""
    dear = price_usd_per_kwh >= price_usd_per_kwh.max() - 0.1 * np.ptp(price_usd_per_kwh)
    earlier = price_usd_per_kwh[: dear.argmax()]
    cheap = np.zeros(len(dear), bool)
    if not len(earlier):
        return cheap, cheap
    cheap[: len(earlier)] = earlier <= earlier.min() + 0.1 * np.ptp(price_usd_per_kwh)
    pays = shifting_pays(price_usd_per_kwh[cheap].max(), price_usd_per_kwh[dear].min(), efficiency)
    return dear & pays, cheap & pays


def _water_fill(ground: Floats, most: Floats, amount: float) -> Floats:
    """Pour `amount`, or as much as fits, into the lowest places: a binary search for the surface."""
    if amount >= most.sum():
        return most
    low, high = float(ground.min()), float((ground + most).max())
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(middle - ground, 0, most).sum() < amount else (low, middle)
    poured = np.clip(high - ground, 0, most)
    return np.asarray(poured * amount / max(poured.sum(), 1e-300))


def _fill_valleys(site: Site, stores: Stores, gain_kw: Floats, room_kw: Floats) -> None:
    """Move the charging before each discharge, in place, to the lowest loads of the 24 hours before it."""
    discharging = np.flatnonzero(room_kw < 0)
    powers_kw = np.array([stores.battery_kw[0], stores.thermal_kw[0]])
    for earlier, step in zip([-1, *discharging], discharging, strict=False):
        valley = slice(max(earlier + 1, step - site.per_day), step)
        totals = gain_kw[:, valley].sum(axis=1)
        if step - valley.start < 2 or totals.sum() <= 0:
            continue
        shares = totals / totals.sum()
        most_kw = np.minimum(room_kw[valley], (powers_kw[shares > 0] / shares[shares > 0]).min())
        if most_kw.sum() * stores.efficiency >= totals.sum():
            bought_kw = _water_fill(site.load_kw[valley], most_kw, totals.sum() / stores.efficiency)
            gain_kw[:, valley] = np.outer(shares, bought_kw * stores.efficiency)
