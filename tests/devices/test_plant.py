import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cosim.devices.battery.device import Battery
from cosim.devices.chiller.device import Chiller, condenser_c
from cosim.devices.ice.device import IceTank
from cosim.devices.store import within_limits_kw
from cosim.emulators.office_model import PROTOTYPE
from cosim.energyplus.model import wheel_model

shares = st.floats(0, 1)
requests = st.lists(st.floats(-1e4, 1e4), min_size=1, max_size=40)
steps_h = st.sampled_from([1 / 12, 0.25, 1.0])


def test_battery_by_hand():
    battery = Battery(energy_kwh=100, power_kw=50, charge_efficiency=0.9, discharge_efficiency=0.8, min_soc=0.1)
    assert battery.clip_kw(0.5, 80, 0.25) == 50
    assert battery.next_soc(0.5, 40, 0.25) == pytest.approx(0.59)  # 10 kWh in, 9 stored
    assert battery.next_soc(0.5, -40, 0.25) == pytest.approx(0.375)  # 10 kWh out, 12.5 drawn
    assert battery.clip_kw(0.955, 50, 0.25) == pytest.approx(20)  # room for 4.5 kWh
    assert battery.clip_kw(0.15, -50, 0.25) == pytest.approx(-16)  # 5 kWh left give 4
    assert battery.clip_kw(0.05, -50, 0.25) == 0


@pytest.mark.parametrize(
    ("request_kw", "building_kw", "limit_kw", "asked_kw"),
    [(50, 80, 100, 20), (0, 130, 100, -30), (-40, 110, 100, -40), (50, 500, None, 50)],
)
def test_the_inverter_holds_a_grid_limit(request_kw, building_kw, limit_kw, asked_kw):
    assert within_limits_kw(request_kw, {"grid_limit_kw": limit_kw}, building_kw) == asked_kw


@pytest.mark.parametrize(
    ("request_kw", "building_kw", "limit_kw", "asked_kw"),
    [
        (-50, 10, 0, -10),
        (-50, 10, 15, -25),
        (-50, 80, 0, -50),
        (-50, -30, 0, 0),
        (20, -30, 0, 20),
        (-50, 10, None, -50),
    ],
)
def test_the_inverter_holds_an_export_limit_but_never_charges_for_it(request_kw, building_kw, limit_kw, asked_kw):
    assert within_limits_kw(request_kw, {"export_limit_kw": limit_kw}, building_kw) == asked_kw


@given(shares, requests, steps_h, st.floats(0.5, 1))
def test_battery_keeps_its_limits_and_its_energy_balance(soc, requests_kw, hours, efficiency):
    battery = Battery(
        energy_kwh=200, power_kw=90, min_soc=0.1, max_soc=0.9, charge_efficiency=efficiency, discharge_efficiency=0.9
    )
    start, stored_kwh = soc, 0.0
    for request_kw in requests_kw:
        power_kw = battery.clip_kw(soc, request_kw, hours)
        assert power_kw * request_kw >= 0
        assert abs(power_kw) <= min(abs(request_kw), 90)
        stored_kwh += hours * (efficiency * max(power_kw, 0) + min(power_kw, 0) / 0.9)
        soc = battery.next_soc(soc, power_kw, hours)
        assert min(0.1, start) - 1e-9 <= soc <= max(0.9, start) + 1e-9
    assert (soc - start) * 200 == pytest.approx(stored_kwh, abs=1e-6)


def test_tank_by_hand():
    # m cp = 2010 kWh / (3 h x 6.7 K) = 100 kW/K
    tank = IceTank(capacity_kwh=2010, chiller_kw=450, standing_loss_per_day=0)
    assert tank.max_charge_kw(0.5, 0.25) == pytest.approx((0.95 - 0.075 - 0.1125) * 100 * 5)
    assert tank.max_discharge_kw(0.5, 0.25) == pytest.approx((0.25 + 0.55 - 0.1125) * 100 * 6.7)
    assert tank.max_charge_kw(0.0, 0.25) == 450
    assert tank.max_charge_kw(0.99, 0.25) == pytest.approx(20.1 / 0.25)
    assert tank.max_discharge_kw(0.01, 0.25) == pytest.approx(20.1 / 0.25)


@given(shares, requests, steps_h)
def test_tank_keeps_its_limits_and_its_energy_balance(soc, requests_kw, hours):
    tank = IceTank(capacity_kwh=1000, chiller_kw=120, min_soc=0.05, max_soc=0.95, standing_loss_per_day=0)
    start, stored_kwh = soc, 0.0
    for request_kw in requests_kw:
        ice_kw = np.clip(request_kw, -tank.max_discharge_kw(soc, hours), tank.max_charge_kw(soc, hours))
        assert -1000 / 3 <= ice_kw <= 120
        stored_kwh += ice_kw * hours
        soc = tank.next_soc(soc, ice_kw, hours)
        assert min(0.05, start) - 1e-9 <= soc <= max(0.95, start) + 1e-9
    assert (soc - start) * 1000 == pytest.approx(stored_kwh, abs=1e-6)


def test_by_default_an_idle_tank_loses_a_hundredth_a_day():
    assert IceTank(capacity_kwh=1000, chiller_kw=100).next_soc(1.0, 0.0, 24) == pytest.approx(0.99, abs=1e-4)


def test_a_tank_with_a_standing_loss_can_be_filled_to_its_top():
    tank = IceTank(capacity_kwh=1000, chiller_kw=100, min_soc=0.1, max_soc=0.9, standing_loss_per_day=0.2)
    assert tank.next_soc(0.88, tank.max_charge_kw(0.88, 1), 1) == pytest.approx(0.9)


def test_chiller_by_hand():
    chiller = Chiller(
        capacity_kw=1000,
        cop=5,
        capacity_curve=(1.3, 0, 0, -0.02, 0, 0),
        temperature_curve=(0.4, 0, 0, 0.02, 0, 0),
        part_load_curve=(0.2, 0.4, 0.4),
    )
    # A wet bulb of 22 C gives 25 C water: 800 kW available, and 800 / 5 x 0.9 = 144 kW at full load.
    assert chiller.available_kw(22) == pytest.approx(800)
    assert chiller.at(22).compressor_kw([400, 900, 0]) == pytest.approx([144 * 0.5, 144, 0])
    assert chiller.at(22).compressor_kw(40) == pytest.approx(144 * 0.244 / 2)  # on half of the time
    assert chiller.electric_kw([400, 0], 22) == pytest.approx([72 + 10.7 + 18, 0])


@given(st.floats(0, 3000), st.floats(0, 3000), st.floats(-30, 32))
def test_more_cooling_never_takes_less_power(one_kw, other_kw, wetbulb_c):
    less, more = Chiller(capacity_kw=2000).electric_kw(sorted([one_kw, other_kw]), wetbulb_c)
    assert 0 <= less <= more + 1e-9


@pytest.mark.parametrize("wetbulb_c", [18, 22, 26])
@pytest.mark.parametrize("load", [0.25, 0.5, 0.75, 1.0])
def test_default_chiller_is_the_prototypes(wetbulb_c, load):
    model = wheel_model(PROTOTYPE)
    curves = {name.upper(): c for kind in ("Curve:Biquadratic", "Curve:Bicubic") for name, c in model[kind].items()}

    def curve(name, x, y):
        fields = curves[name]
        x = np.clip(x, fields["minimum_value_of_x"], fields["maximum_value_of_x"])
        terms = [1, x, x * x, y, y * y, x * y, x**3, y**3, x * x * y, x * y * y]
        return sum(value * terms[int(key[11:].split("_")[0]) - 1] for key, value in fields.items() if "coeff" in key)

    leaving_c = float(condenser_c(wetbulb_c)) + 5 * load
    available_kw = 1000 * curve("WC_PD_2010_PB_CAPFT", 6.7, leaving_c)
    part_load = curve("WC_PD_150TO300_2010_PB_EIRFPLR", leaving_c, 1000 * load / available_kw)
    expected_kw = available_kw / 5.33 * curve("WC_PD_2010_PB_EIRFT", 6.7, leaving_c) * part_load
    assert Chiller(capacity_kw=1000).at(wetbulb_c).compressor_kw(1000 * load) == pytest.approx(expected_kw, rel=0.04)
