"""No built-in controller discharges into export that earns less than the energy costs."""

import numpy as np
import pytest
from helpers import LOSSLESS, by_hour, replay

import cosim

CONTROLLERS = ["mpc", "quick-mpc", "storage-priority", "chiller-priority", "threshold"]
PRICES = by_hour(0.1, h16_21=0.3)
BATTERY = {"energy_kwh": 600, "power_kw": 100, "initial_soc": 1}


def sold_kwh(folder, controller, load_kw, tariff, battery=BATTERY):
    """By the battery, in the two days after a week of history."""
    tables = {"tariff": tariff, "battery": battery, "controller": {"forecast": "learned"}}
    result = cosim.run(replay(folder, load_kw, history_days=7, **tables), controller)
    (series,) = result.timeseries.values()
    return (np.maximum(-series["grid_kw"], 0) - np.maximum(-series["building_kw"], 0)).clip(lower=0).sum()


@pytest.mark.parametrize("controller", CONTROLLERS)
@pytest.mark.parametrize(("export_usd_per_kwh", "sells"), [(0, False), (0.11, False), (0.12, True)])
def test_a_load_that_falls_away_is_not_fed_to_the_grid(tmp_path, controller, export_usd_per_kwh, sells):
    # A kWh from the battery costs $0.10 / 0.93^2 = $0.116.
    load_kw = [100] * 24 * 7 + by_hour(100, h16_21=10) * 2
    tariff = {"energy_usd_per_kwh": PRICES, "export_usd_per_kwh": export_usd_per_kwh}
    assert (sold_kwh(tmp_path, controller, load_kw, tariff) > 1e-6) == sells


def test_the_sites_own_surplus_may_be_sold_later_for_less_than_the_import_price(tmp_path):
    # Each day 100 kWh that would earn $0.02 are kept, and all but the evening's 10 kWh are sold at $0.25.
    tariff = {"energy_usd_per_kwh": 0.3, "export_usd_per_kwh": by_hour(0.02, h18_19=0.25)}
    battery = LOSSLESS | {"energy_kwh": 100, "power_kw": 100, "initial_soc": 0}
    load_kw = by_hour(0, h11_13=-50, h18_19=10) * 9
    assert sold_kwh(tmp_path, "mpc", load_kw, tariff, battery) == pytest.approx(2 * 90, abs=2)
