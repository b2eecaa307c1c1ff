"""The battery's fade and wear, and the ice tank's standing loss."""

import math

import numpy as np
import pytest
from helpers import FLAT_TANK, LOSSLESS, PLAIN_CHILLER, by_hour, office_like, replay

import cosim
from cosim import Action
from cosim.devices.battery.ageing import Ageing
from cosim.devices.battery.device import Battery
from cosim.errors import InputError
from cosim.gym import StorageEnv
from cosim.loop.stepper import follow
from cosim.plant.plant import Plant
from cosim.protocols import Reading
from cosim.server.session import Session

# A week of the MPC at a steel works, in per cent by the hour.
DISPATCH = """
100 100 100 100 100 100 100 100 100 100 74 50 97 70 70 24 24 71 100 100 67 75 100 100 100 100 100 100 100 100 100
100 89 65 65 98 100 100 100 100 75 100 100 100 100 100 100 100 89 96 100 100 100 100 100 100 100 81 81 100 100 100
80 63 46 47 94 100 100 100 100 100 100 100 100 100 100 100 100 100 100 68 61 100 100 100 100 100 100 100 100 100 100
100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 100 91 77 63 77 81
81 84 87 88 88 86 80 70 64 78 44 44 44 36 30 30 30 26 21 14 8 8 15 14 12 11 9 7 6 6 19 22 25 29 34 40 46 55 62 69 75
82 89 94 89
"""
DUTIES = {
    "half full": np.full(24, 0.5),
    "full": np.ones(24),
    "daily cycle": np.interp(range(24), [0, 4, 14, 18], [0.1, 0.9, 0.9, 0.1]),
    "dispatch": np.array(DISPATCH.split(), float) / 100,
}
# BLAST-Lite 1.1.1, through benchmarks/fade.py: per cent left after 1, 5 and 10 years, at 10, 25 and 40 C.
PUBLISHED = {
    ("half full", "lfp"): [[99.60, 99.06, 98.64], [98.90, 97.43, 96.30], [97.26, 93.63, 90.83]],
    ("half full", "nmc"): [[98.81, 96.28, 93.92], [97.31, 91.60, 86.28], [94.76, 83.65, 73.29]],
    ("full", "lfp"): [[99.36, 98.50, 97.84], [98.28, 96.01, 94.25], [95.84, 90.31, 86.05]],
    ("full", "nmc"): [[97.75, 92.98, 88.53], [95.36, 85.52, 76.36], [91.62, 73.85, 57.30]],
    ("daily cycle", "lfp"): [[97.92, 92.90, 88.03], [97.75, 93.23, 89.04], [96.45, 90.69, 85.80]],
    ("daily cycle", "nmc"): [[96.51, 91.33, 87.06], [94.78, 86.15, 78.74], [92.03, 77.83, 65.36]],
    ("dispatch", "lfp"): [[97.93, 93.13, 88.52], [97.49, 92.79, 88.54], [95.68, 89.03, 83.52]],
    ("dispatch", "nmc"): [[96.34, 90.49, 85.52], [94.18, 83.96, 75.01], [90.82, 73.72, 58.49]],
}
BATTERY = {"energy_kwh": 100, "power_kw": 50, "initial_soc": 0} | LOSSLESS
# It loses about two per cent of its capacity in a week.
HOT = {"chemistry": "nmc", "temperature_c": 70}


def idle(observation):
    return Action()


def daily_cycle(observation):
    return Action(battery_kw=50 if observation.time.hour < 12 else -50)


def followed(battery, requests_kw):
    steps = np.zeros(len(requests_kw))
    return follow(
        Plant(battery=battery), lambda _: Reading(building_kw=0.0), 1.0, steps, {"battery_kw": requests_kw}, {}
    )


@pytest.mark.parametrize(("duty", "chemistry"), PUBLISHED)
def test_ten_years_of_fade_are_the_published_models(duty, chemistry):
    for cell_c, published in zip((10, 25, 40), PUBLISHED[duty, chemistry], strict=True):
        health = Ageing(chemistry=chemistry).health_by_month(DUTIES[duty], 1.0, 120, cell_c)
        assert 100 * health[[0, 12, 60, 120]] == pytest.approx([100, *published], abs=0.25)


def test_fade_does_not_depend_on_the_step_or_on_whole_days():
    ageing, hourly = Ageing(chemistry="nmc"), DUTIES["daily cycle"]
    fine = np.interp(np.arange(96) / 4, range(24), hourly, period=24)
    assert ageing.health_by_month(fine, 0.25, 120)[-1] == pytest.approx(0.7874, abs=0.003)
    # A cycle every 36 hours, and two of them in three days, are the same use.
    slow = np.abs(np.arange(36) / 18 - 1)
    assert ageing.health_by_month(slow, 1, 120) == pytest.approx(
        ageing.health_by_month(np.tile(slow, 2), 1, 120), abs=1e-3
    )


@pytest.mark.parametrize(
    "arguments", [([50.0], 1, 12), ([], 1, 12), ([math.nan], 1, 12), ([0.5], 0, 12), ([0.5], 1, 12, 298)]
)
def test_a_series_that_is_no_soc_or_no_temperature_is_refused(arguments):
    with pytest.raises(InputError):
        Ageing().health_by_month(*arguments)


@pytest.mark.parametrize("chemistry", ["lfp", "nmc"])
def test_the_plant_fades_as_the_published_model_and_conserves_energy(chemistry):
    battery = Battery(
        energy_kwh=100, power_kw=20, min_soc=0.1, max_soc=0.9, initial_soc=0.1, ageing={"chemistry": chemistry}
    )
    run = followed(battery, np.tile(by_hour(0.0, h1_7=20, h15_21=-20), 365)).columns
    assert 100 * run["battery_health"][-1] == pytest.approx(PUBLISHED["daily cycle", chemistry][1][0], abs=0.15)
    gains_kwh = np.where(run["battery_kw"] > 0, 0.93, 1 / 0.93) * run["battery_kw"] - run["battery_fade_loss_kw"]
    assert 100 * run["battery_health"] * run["battery_soc"] == pytest.approx(10 + gains_kwh.cumsum())
    assert -run["battery_kw"][-12:].sum() == pytest.approx(0.93 * 80 * run["battery_health"][-2])


def test_wear_is_even_and_pays_for_new_cells_when_they_are_due():
    ageing = {"chemistry": "nmc", "temperature_c": 45, "end_of_life_health": 0.9, "replacement_usd_per_kwh": 200}
    battery = Battery(**BATTERY | {"power_kw": 100 / 12, "ageing": ageing})
    run = followed(battery, np.tile(by_hour(50.0, h12_24=-50), 450)).columns
    life_hours = int(np.argmax(run["battery_health"] < 0.9))
    wear_usd, health = run["battery_wear_usd"][:life_hours], run["battery_health"][:life_hours]
    assert wear_usd.sum() == pytest.approx(200 * 100, rel=0.03)
    assert 1 - health[240] > 4 * (health[-241] - health[-1])
    assert wear_usd[:240].sum() == pytest.approx(wear_usd[-240:].sum(), rel=0.05)


def test_the_price_of_a_kwh_by_hand():
    # At -40 C the calendar does next to nothing. A cycle a day of 0.9 of the nameplate then loses a fifth after
    # (0.2 / k)^(1 / 0.828) cycles.
    k = (4.38e-8 + 1.55e-8 + 1.68e-7 * 1.8 / 24) * math.exp(2190 / 233.15)
    battery = Battery(energy_kwh=0, power_kw=0, ageing={"temperature_c": -40})
    assert battery.wear_usd_per_kwh == pytest.approx(253 / (0.2 / k) ** (1 / 0.828) / 0.93, rel=0.002)
    assert Battery(energy_kwh=1, power_kw=1).wear_usd_per_kwh == 0


@pytest.mark.parametrize(("peak_usd", "pays"), [(0.13, False), (0.2, True)])
def test_controllers_cycle_only_where_the_spread_pays_for_the_wear(tmp_path, peak_usd, pays):
    # A kWh wears LFP cells by about five cents.
    tariff = {"energy_usd_per_kwh": by_hour(0.1, h12_18=peak_usd)}
    scenario = replay(tmp_path, [100] * 48, tariff=tariff, battery=BATTERY | {"ageing": {}})
    result = cosim.compare(scenario, ["mpc", "storage-priority", daily_cycle], workers=1)
    runs, summary = result.table, result.summary
    for label in ("mpc", "storage-priority"):
        given_kwh = -result.timeseries[label]["battery_kw"].clip(upper=0).sum()
        assert given_kwh == pytest.approx(200 * pays, abs=0.5)
    cycled = summary["runs"]["daily_cycle"]
    assert cycled["savings_usd"] == pytest.approx(200 * (peak_usd - 0.1), rel=0.002)
    assert cycled["bill_usd"] == pytest.approx(cycled["energy_cost_usd"])
    assert 0.04 * 200 < cycled["wear_usd"] < 0.07 * 200
    assert cycled["savings_after_wear_usd"] == pytest.approx(cycled["savings_usd"] - cycled["wear_usd"])
    assert runs["wear_usd"]["baseline"] == 0
    assert result.best == ("mpc" if pays else "baseline")
    if pays:
        assert 0.97 < runs["capture"]["mpc"] <= 1
        assert "wears the battery by" in result.page().verdict


@pytest.mark.parametrize("battery", [{"initial_soc": 1}, {"min_soc": 0.2, "max_soc": 0.9, "cell": {}}])
def test_the_ideal_bounds_runs_after_wear_and_idle_wear_is_no_ones_doing(tmp_path, battery):
    tariff = {"energy_usd_per_kwh": by_hour(0.05, h12_18=0.6), "demand_usd_per_kw": 5}
    battery = {"energy_kwh": 300, "power_kw": 100, "ageing": HOT | {"replacement_usd_per_kwh": 50}} | battery
    scenario = replay(tmp_path, office_like(3)[0], tariff=tariff, battery=battery)
    result = cosim.compare(scenario, ["mpc", idle, daily_cycle, "mpc:use=ice"], workers=1)
    runs = result.summary["runs"]
    assert runs["idle"]["wear_usd"] == result.summary["idle_wear_usd"] > 1
    assert runs["idle"]["capture"] == pytest.approx(0)
    assert runs["daily_cycle"]["capture"] < 0.85 < runs["mpc"]["capture"] <= 1
    assert runs["mpc"]["savings_after_wear_usd"] <= result.ideal["savings_after_wear_usd"]
    assert list(runs.values())[-1]["capture"] == pytest.approx(0)  # it has no battery, and so escapes the wear
    assert any("temperature_c is 70, outside the 10 to 45 C" in one for one in result.summary["warnings"])


@pytest.mark.parametrize("controller", ["mpc", "storage-priority"])
def test_controllers_plan_with_the_capacity_that_is_left(tmp_path, controller):
    battery = BATTERY | {"ageing": HOT | {"replacement_usd_per_kwh": 0}}
    scenario = replay(tmp_path, [100] * 168, tariff={"energy_usd_per_kwh": by_hour(0.1, h12_18=0.3)}, battery=battery)
    day = cosim.run(scenario, controller).timeseries[controller].iloc[-24:]
    assert day["battery_health"].iloc[0] < 0.99
    assert day["battery_kw"].to_numpy() == pytest.approx(day["battery_request_kw"], abs=1e-3)
    assert -day["battery_kw"].iloc[12:18].sum() == pytest.approx(100 * day["battery_health"].iloc[0])


def test_gymnasium_and_the_server_see_health_and_wear(tmp_path):
    scenario = replay(tmp_path, [100] * 48, battery=BATTERY | {"initial_soc": 1, "ageing": HOT})
    (run,) = cosim.run(scenario, idle).table.to_dict("records")
    env = StorageEnv(scenario)
    assert env.reset()[0][-1] == 1
    steps = [env.step(np.zeros(1)) for _ in range(48)]
    assert steps[23][0][-1] == pytest.approx(steps[23][4]["battery_health"]) and steps[23][0][-1] < 0.999
    assert sum(step[1] for step in steps) == pytest.approx(-480 - run["wear_usd"])
    session = Session("site", cosim.load_scenario(scenario))
    states = [session.post_advance({}) for _ in range(48)]
    assert states[-1]["batteryHealth_y"] == run["battery_health"]
    assert session.get_kpi({})["wear_usd"] == pytest.approx(run["wear_usd"])
    session.close()


@pytest.mark.parametrize("cell_heat_kj_per_kwh_k", [0, 6])
def test_cells_in_the_container_take_its_temperature(tmp_path, cell_heat_kj_per_kwh_k):
    building = {"emulator": "container", "heating_setpoint_c": 5, "cell_heat_kj_per_kwh_k": cell_heat_kj_per_kwh_k}
    battery = BATTERY | {"initial_soc": 0.5, "ageing": {}}
    scenario = replay(
        tmp_path, [50] * 48, start="2017-01-06", building=building, site={"weather": "chicago"}, battery=battery
    )
    result = cosim.run(scenario, idle)
    series = result.timeseries["idle"]
    if cell_heat_kj_per_kwh_k:  # cold walls cool them below the air
        assert 0.01 < (series["zone_c"] - series["battery_cell_c"]).abs().mean() < 15
        return
    assert series["battery_cell_c"].tolist() == series["zone_c"].tolist()
    kelvin = series["zone_c"].mean() + 273.15  # the anode is at 0.1233 V
    loss = 8.37e4 * math.exp(-(5210 + 3560 * 0.1233) / kelvin) * 2**0.526
    assert 1 - series["battery_health"].iloc[-1] == pytest.approx(loss, rel=0.02)
    assert any("hours the cells were outside the 10 to 45 C" in one for one in result.summary["warnings"])


@pytest.mark.slow
def test_the_cold_climate_study_shows_life_and_keeps_its_sizes(tmp_path):
    site, building = {"weather": "chicago", "grid_limit_kw": 70}, {"emulator": "container", "cooling_setpoint_c": 17}
    tables = {"site": site, "building": building, "battery": BATTERY, "iteration": {"max_rounds": 1}}
    scenario = replay(tmp_path, by_hour(40, h8_10=90), start="2017-01-06", **tables)
    options = {"pcs": "outside", "closed_loop": "skip", "workers": 1}
    plain = cosim.cold_climate(scenario, **options).summary["cases"]["chicago"]["outside"]
    result = cosim.cold_climate(scenario, overrides={"battery.ageing.chemistry": "nmc"}, **options)
    case = result.summary["cases"]["chicago"]["outside"]
    assert "life" not in plain and case["rounds"] == plain["rounds"]
    stated, cooler, foam = (case["life"][name] for name in ("stated", "less_heating", "insulation"))
    assert 3 < stated["mean_cell_c"] - cooler["mean_cell_c"] <= 5  # the sun warms it at noon
    assert "more_cooling" not in case["life"]  # there is no room for it
    assert cooler["years"] > stated["years"] and foam["hvac_kwh"] < stated["hvac_kwh"] / 2
    assert "What set points and insulation do to life" in [part.title for part in result.page().parts]


def tank_site(folder, days=2, **ice):
    ice = FLAT_TANK | {"capacity_kwh": 1000, "chiller_kw": 250, "chiller_cop": 4, "standing_loss_per_day": 0.1} | ice
    tariff = {"energy_usd_per_kwh": by_hour(0.05, h12_18=0.3)}
    return replay(
        folder, [300] * 24 * days, by_hour(0, h12_18=500) * days, tariff=tariff, ice=ice, chiller=PLAIN_CHILLER
    )


def test_an_idle_tank_loses_its_share_a_day_and_no_controller_is_blamed(tmp_path):
    result = cosim.compare(tank_site(tmp_path, min_soc=0.2, initial_soc=1), [idle, "mpc"], workers=1)
    assert result.timeseries["idle"]["ice_soc"].iloc[[23, 47]].tolist() == pytest.approx([0.92, 0.848], abs=1e-3)
    # 152 kWh are made again at a COP of 4 and $0.30.
    assert result.equipment_savings_usd == pytest.approx(-152 / 4 * 0.3, rel=0.005)
    assert result.table["capture"]["idle"] == pytest.approx(0)
    assert 0.9 < result.table["capture"]["mpc"] <= 1
    series = result.timeseries["mpc"]
    gains_kwh = (series["ice_kw"] - series["ice_standing_loss_kw"]).cumsum()
    assert 1000 * series["ice_soc"].to_numpy() == pytest.approx(1000 + gains_kwh)


def test_the_ideal_pays_for_the_standing_loss(tmp_path):
    # Ice is made in the four hours before noon and melts in the two after. What stands for one hour loses 0.44 %.
    saved_usd = [
        cosim.compare(tank_site(tmp_path, 1, initial_soc=0, standing_loss_per_day=loss), [idle], workers=1).ideal
        for loss in (0, 0.1)
    ]
    assert saved_usd[0]["savings_usd"] == pytest.approx(1000 * (0.3 / 5 - 0.05 / 4))
    # It makes the 250 + 500 + 750 + 1000 kWh-hours' loss again, and cannot melt what 500 kWh lose in an hour.
    lost_usd = 0.00439 * (2500 * 0.05 / 4 + 500 * 0.3 / 5)
    assert saved_usd[0]["savings_usd"] - saved_usd[1]["savings_usd"] == pytest.approx(lost_usd, rel=0.03)


def test_a_standing_loss_does_not_make_the_ice_chiller_cycle(tmp_path):
    # The tank loses 0.83 kWh an hour, and the chiller's shortest run makes 25 kWh.
    scenario = tank_site(tmp_path, initial_soc=1, standing_loss_per_day=0.02)
    assert cosim.run(scenario, lambda _: Action(ice_kw=250)).table["ice_chiller_starts"].item() == 1
