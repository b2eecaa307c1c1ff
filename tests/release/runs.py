"""Short runs through the public API. Each takes a scratch folder and returns its figures by dotted key.

Changing a run, or the helpers that make its inputs, means recording it again under the release.
"""

import json
import math
import re
import subprocess
import sys
from collections.abc import Mapping
from contextlib import closing, contextmanager

import gymnasium
import numpy as np
import pandas as pd
import requests
import tomli_w
from helpers import STORAGE, by_hour, cosim_command, office_like, replay

import cosim
import cosim.gym

RUNS = {}

# Times, versions, hashes and prose.
NOT_FIGURES = re.compile(r".*wall_s|engine_s|time_rat|versions|input_hashes|notes|warnings")
DAY_S = 86400
EVENING_CO2 = {"kg_per_kwh": by_hour(0.4, h9_15=0.2, h17_21=0.6)}
ALL_ASSETS = {"assets": ["battery", "ice", "chiller"], "max": {"battery_kwh": 3000}}
TIERED = {
    "energy_tiers": [{"up_to": 10_000, "usd_per_kwh": 0.14}, {"usd_per_kwh": 0.09}],
    "demand_tiers": [{"up_to": 500, "usd_per_kw": 5}, {"usd_per_kw": 18}],
    "fixed_usd_per_month": 120,
    "periods": {
        "on-peak": {
            "days": "weekdays",
            "start_hour": 12,
            "end_hour": 18,
            "energy_usd_per_kwh": 0.22,
            "demand_usd_per_kw": 6,
        }
    },
}
# One room, whose only electricity is 10 kW of plugs on a schedule.
SHED = """Version, 25.2;
Timestep, 4;
Building, Shed, 0, Suburbs, 0.04, 0.4, MinimalShadowing, 25, 1;
GlobalGeometryRules, UpperLeftCorner, Counterclockwise, World;
Zone, Room, 0, 0, 0, 0, 1, 1, 3, 300, 100;
Material, Board, Smooth, 0.05, 0.5, 500, 1000;
Construction, Deck, Board;
BuildingSurface:Detailed, Roof, Roof, Deck, Room, , Outdoors, , SunExposed, WindExposed, , 4,
  0,10,3, 0,0,3, 10,0,3, 10,10,3;
BuildingSurface:Detailed, Floor, Floor, Deck, Room, , Adiabatic, , NoSun, NoWind, , 4, 0,0,0, 0,10,0, 10,10,0, 10,0,0;
ElectricEquipment, Plugs, Room, Use, EquipmentLevel, 10000;
Schedule:Constant, Use, , 1;
"""


def run(function):
    RUNS[function.__name__.replace("_", "-")] = function
    return function


def flat(value, key=""):
    """Nested tables and lists by dotted key. A time series or other data frame becomes its columns and their sums."""
    if isinstance(value, pd.DataFrame):
        sums = value.select_dtypes(["number", "bool"]).sum().to_dict()
        columns = ",".join(name for name in map(str, value.columns) if not NOT_FIGURES.fullmatch(name))
        value = {"columns": columns, "rows": len(value), "sum": sums}
    if isinstance(value, list | tuple | np.ndarray):
        value = dict(enumerate(value))
    if isinstance(value, Mapping):
        found = {}
        for name, inner in value.items():
            if not NOT_FIGURES.fullmatch(str(name)):
                found |= flat(inner, f"{key}.{name}".lstrip("."))
        return found
    if isinstance(value, int | float | np.number | np.bool_):
        return {key: float(value) if math.isfinite(value) else None}
    return {key: None if value is None else str(value)}


def figures(result, **more):
    return flat(result.summary | {"series": getattr(result, "timeseries", {})} | more)


def files_in(out):
    """The files that a study wrote, with the header of each CSV file."""
    paths = (path for path in sorted(out.rglob("[!.]*")) if path.is_file())
    return {
        path.relative_to(out).as_posix(): {"columns": ",".join(pd.read_csv(path, nrows=0))}
        if path.suffix == ".csv"
        else "written"
        for path in paths
    }


def saved(result, folder, **more):
    result.save(folder / "out")
    return figures(result, files=files_in(folder / "out"), **more)


def compared(scenario, controllers, **overrides):
    return figures(cosim.compare(scenario, controllers, overrides=overrides, workers=1))


def site(folder, days=2, history_days=7, step_minutes=60, start="2017-07-10", **tables):
    """A replayed office with a battery and ice."""
    loads = office_like(days + history_days, step_minutes)
    tables = STORAGE | {"site": {"weather": "chicago"}} | tables
    return replay(folder, *loads, start=start, step_minutes=step_minutes, history_days=history_days, **tables)


def as_file(scenario, folder):
    path = folder / "site.toml"
    path.write_text(tomli_w.dumps(scenario | {"name": "site"}), encoding="utf-8")
    return path


def container(folder, days=2, **tables):
    """Overrides that put a bundled container beside a generated load, in January."""
    load_kw = office_like(days + 7)[0] / 10
    load = replay(folder, load_kw, start="2017-01-09", history_days=7)["building"]["load"]
    period = {"period.start": "2017-01-09", "period.days": days, "period.history_days": 2}
    return period | {"building.load": load, "site.weather": "chicago", "site.grid_limit_kw": 80} | tables


@contextmanager
def serving(scenario_file):
    """Yields `call(method, route, **body)` for a server on loopback."""
    command = [sys.executable, "-m", "cosim", "serve", "--port=0", str(scenario_file)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server, requests.Session() as client:
        client.trust_env = False
        try:
            url = re.search(r"http://127\.0\.0\.1:\d+", server.stdout.readline()).group()
            yield lambda method, route, **body: client.request(method, url + route, json=body or None, timeout=120)
        finally:
            server.terminate()


def open_loop(observation):
    """Asks for more than the stores can take or give, so that the plant models clip it."""
    if observation.time.hour < 6:
        return cosim.Action(battery_kw=100, ice_kw=400)
    if 12 <= observation.time.hour < 18:
        return cosim.Action(battery_kw=-70, ice_kw=-450)
    return cosim.Action(grid_limit_kw=700)


# Replays


@run
def replay_controllers(folder):
    controllers = ["chiller-priority", "storage-priority", "threshold", "mpc"]
    result = cosim.compare(site(folder, controller={"forecast": "learned"}), controllers, workers=1)
    return saved(result, folder, table=result.table, monthly_bill=result.monthly_bills["mpc"])


@run
def replay_forecasts(folder):
    controllers = {
        "perfect": "mpc:forecast=perfect",
        "persistence": "mpc:forecast=persistence",
        "short-exact": "mpc:forecast=learned:horizon_hours=6:exact_hours=3:seed=2",
        "battery-only": "mpc:use=battery",
    }
    return compared(site(folder), controllers)


@run
def replay_open_loop(folder):
    return figures(cosim.run(site(folder, emissions=EVENING_CO2), open_loop))


@run
def replay_what_a_controller_sees(folder):
    seen = {}

    def watching(observation):
        if observation.step == 37:
            forecast, history = observation.forecast(24), observation.history()
            now = ("time", "price_usd_per_kwh", "battery_soc", "ice_soc", "building_kw", "cooling_kw", "peaks_kw")
            ahead = ("load_kw", "other_kw", "cooling_kw", "pv_kw", "ev_kw", "drybulb_c", "wetbulb_c", "error_kw")
            past = ("building_kw", "other_kw", "cooling_kw", "wetbulb_c")
            seen["now"] = {name: getattr(observation, name) for name in now}
            seen["forecast"] = pd.DataFrame({name: getattr(forecast, name) for name in ahead})
            seen["history"] = pd.DataFrame({name: getattr(history, name) for name in past})
        return open_loop(observation)

    tables = {"pv": {"dc_kw": 200}, "ev": {"stations": 1}, "controller": {"forecast": "learned"}}
    cosim.run(site(folder, days=3, **tables), watching)
    return flat(seen)


@run
def replay_pv_ev(folder):
    tariff = STORAGE["tariff"] | {"export_usd_per_kwh": 0.03}
    scenario = site(folder, pv={"dc_kw": 1400}, ev={"stations": 2}, tariff=tariff, controller={"forecast": "learned"})
    return compared(scenario, ["storage-priority", "mpc"])


@run
def replay_small_chiller(folder):
    scenario = site(folder, chiller={"peak_share": 0.7}, controller={"forecast": "learned"})
    return compared(scenario, {"chiller-priority": "chiller-priority", "mpc": "mpc", "open_loop": open_loop})


@run
def replay_cell_battery(folder):
    scenario = site(folder, battery=STORAGE["battery"] | {"cell": {}, "min_soc": 0.05, "max_soc": 0.95})
    return compared(scenario, {"mpc": "mpc", "open_loop": open_loop}, ice=None)


@run
def replay_grid_limit(folder):
    scenario = site(folder, site={"weather": "chicago", "grid_limit_kw": 740})
    return compared(scenario, ["hold-limit", "chiller-priority", "mpc"])


@run
def replay_tiered_tariff(folder):
    return compared(site(folder, tariff=TIERED), ["storage-priority", "mpc"])


@run
def replay_ratchet(folder):
    """From a Thursday into a weekend that begins a month, whose demand charge the ratchet then sets."""
    tariff = STORAGE["tariff"] | {"ratchet_share": 0.9}
    scenario = site(folder, days=4, history_days=10, start="2017-06-29", tariff=tariff)
    result = cosim.compare(scenario, ["chiller-priority", "mpc"], workers=1)
    return figures(result, months={name: bill.to_dict("records") for name, bill in result.monthly_bills.items()})


@run
def replay_price_file(folder):
    times = pd.date_range("2017-07-03", periods=9 * 24, freq="h", name="time")
    prices = 45 - 60 * np.cos((times.hour - 3) / 12 * np.pi) + np.random.default_rng(1).normal(0, 5, len(times))
    pd.DataFrame({"price": prices}, times).to_csv(folder / "prices.csv")
    tariff = {"price_file": str(folder / "prices.csv"), "unit": "$/MWh", "demand_usd_per_kw": 4}
    scenario = site(folder, tariff=tariff, emissions=EVENING_CO2 | {"usd_per_tonne": 100})
    return compared(scenario, ["storage-priority", "mpc"])


@run
def replay_quarter_hours(folder):
    scenario = site(folder, days=1, step_minutes=15, controller={"forecast": "learned"})
    return compared(scenario, ["storage-priority", "mpc"])


# The other emulators

OFFICE_DAY = {"period.start": "2017-07-18", "period.days": 1, "period.history_days": 0, "period.step_minutes": 60}


@run
def large_office(folder):
    def precooling(observation):
        action = open_loop(observation)
        setpoint_c = 22.5 if observation.time.hour < 12 else 25
        return cosim.Action(battery_kw=action.battery_kw, ice_kw=action.ice_kw, cooling_setpoint_c=setpoint_c)

    return compared("office-chicago", {"mpc": "mpc:forecast=perfect", "precooling": precooling}, **OFFICE_DAY)


@run
def container_controllers(folder):
    overrides = container(folder) | {"controller.forecast": "perfect"}
    return compared("container-chicago", ["hold-limit", "thermal-mpc"], **overrides)


@run
def idf_sensors_and_actuators(folder):
    def dimming(observation):
        is_dear = 12 <= observation.time.hour < 18
        return cosim.Action(battery_kw=-2 if is_dear else 1, actuators={"use": 0.5} if is_dear else {})

    (folder / "shed.idf").write_text(SHED, encoding="utf-8")
    building = {
        "emulator": "idf",
        "file": str(folder / "shed.idf"),
        "sensors": {"room_c": {"variable": "Zone Mean Air Temperature", "key": "Room"}},
        "actuators": {"use": {"type": "Schedule:Constant", "control": "Schedule Value", "key": "Use"}},
    }
    battery = {"energy_kwh": 20, "power_kw": 5}
    scenario = {"site": {"weather": "chicago"}, "building": building, "tariff": STORAGE["tariff"], "battery": battery}
    return compared(scenario, [dimming], **OFFICE_DAY)


@run
def idf_ice(folder):
    building = {"emulator": "idf", "file": "RefBldgLargeHotelNew2004_Chicago", "chilled_water_loop": "CoolSys1"}
    scenario = STORAGE | {"site": {"weather": "chicago"}, "building": building}
    return figures(cosim.run(scenario, open_loop, overrides=OFFICE_DAY))


@run
def fmu(folder):
    path = cosim.export_fmu("office-chicago", folder / "office.fmu", overrides=OFFICE_DAY)
    overrides = OFFICE_DAY | {"building": {"emulator": "fmu", "file": str(path)}}
    return figures(cosim.run("office-chicago", open_loop, overrides=overrides))


@run
def campus_controllers(folder):
    def chp_first(observation):
        return cosim.Action(battery_kw=10 if observation.time.hour < 6 else -10, actuators={"chp": 100})

    period = {"period.days": 1, "period.step_minutes": 60, "period.history_days": 2}
    settings = {"controller.forecast": "perfect", "controller.horizon_hours": 4, "controller.time_limit_s": 600}
    return compared("campus", {"campus-mpc": "campus-mpc", "chp_first": chp_first}, **period, **settings)


# Studies


def to_size(folder, days=7, **sizing):
    """A week across a month's end, which the study scales up to a year."""
    return site(folder, days, history_days=3, start="2017-07-27", emissions=EVENING_CO2, sizing=ALL_ASSETS | sizing)


@run
def size(folder):
    result = cosim.size(to_size(folder), workers=1)
    return saved(result, folder, table=result.table)


@run
def size_validated(folder):
    scenario = to_size(folder, days=3, steps={"battery_kwh": 100, "battery_kw": 50})
    return figures(cosim.size(scenario, validate=True, workers=1))


@run
def pareto(folder):
    return saved(cosim.pareto(to_size(folder), points=3, workers=1), folder)


@run
def reproduce_pnnl(folder):
    scenario = site(folder, 2, history_days=0, start="2017-07-31", emissions=EVENING_CO2, sizing=ALL_ASSETS)
    result = cosim.reproduce_pnnl({"el-paso": scenario}, workers=1)
    found = result.summary["sites"]["el-paso"]
    return flat(found | {"points": result.table})


@run
def hybrid(folder):
    scenario = site(folder, days=7, pv={"dc_kw": 200}, hybrid={"grid_points": 5})
    result = cosim.hybrid(scenario, check=True, controller="threshold", workers=1)
    return saved(result, folder, table=result.table, required=result.required)


@run
def campus(folder):
    """The gap is wide and the time limit far, so that every case ends by its gap."""
    cases = {"seasons": {"winter": 1, "summer": 7}, "flex_f": [10], "carbon_usd_per_ton": [150]}
    overrides = {"period.step_minutes": 60, "campus": cases | {"gap": 0.05, "time_limit_s": 600}}
    result = cosim.campus(full=True, overrides=overrides, workers=1)
    return saved(result, folder, dispatch=result.dispatch)


@run
def cold_climate(folder):
    result = cosim.cold_climate(sites=["chicago"], pcs="inside", overrides=container(folder, days=4), workers=1)
    series = {" ".join(key): table for key, table in result.timeseries.items()}
    return saved(result, folder, series=series)


@run
def sweep(folder):
    grid = {"battery.energy_kwh": [100, 400], "controller.seed": [0, 1]}
    scenario = site(folder, days=1, controller={"forecast": "learned"})
    result = cosim.sweep(scenario, grid, options={"controllers": ["mpc"]}, workers=1)
    return saved(result, folder, table=result.table, bills_usd=result.table["bill_usd"].tolist())


@run
def bill(folder):
    load_kw = office_like(45, 15)[0] * np.linspace(1.3, 0.6, 45 * 96) - 250
    load = replay(folder, load_kw, start="2017-06-19", step_minutes=15)["building"]["load"]
    on_peak = [by_hour(0, h12_18=1)] * 12
    urdb = {
        "name": "Made up",
        "energyratestructure": [[{"rate": 0.08, "max": 50_000}, {"rate": 0.06, "adj": 0.005}], [{"rate": 0.17}]],
        "energyweekdayschedule": on_peak,
        "energyweekendschedule": [by_hour(0)] * 12,
        "demandratestructure": [[{"rate": 0}], [{"rate": 7}]],
        "demandweekdayschedule": on_peak,
        "demandweekendschedule": [by_hour(0)] * 12,
        "flatdemandstructure": [[{"rate": 11}]],
        "flatdemandmonths": [0] * 12,
        "fixedchargefirstmeter": 3,
        "fixedchargeunits": "$/day",
    }
    (folder / "urdb.json").write_text(json.dumps(urdb), encoding="utf-8")
    clauses = {"ratchet_share": 0.8, "demand_window_minutes": 30, "export_usd_per_kwh": 0.03, "daylight_saving": True}
    tariffs = {
        "tiered": TIERED | clauses | {"holidays": ["2017-07-04"]},
        "minimum": {"energy_usd_per_kwh": 0.1, "minimum_usd_per_month": 5000, "export_at_import_price": True},
        "urdb": folder / "urdb.json",
    }
    return flat({name: cosim.bill(load, tariff).to_dict("index") for name, tariff in tariffs.items()})


# The command line, Gymnasium and BOPTEST


@run
def command_line(folder):
    scenario, out = as_file(site(folder), folder), folder / "out"
    options = ["--controller", "storage-priority", "--set", "battery.energy_kwh=500", "--out", out]
    done = cosim_command("run", scenario, *options)
    assert done.returncode == 0, done.stderr
    (folder / "rate.toml").write_text(tomli_w.dumps(TIERED), encoding="utf-8")
    billed = cosim_command("bill", folder / "load.csv", "--tariff", folder / "rate.toml", "--json")
    assert billed.returncode == 0, billed.stderr
    summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
    series = pd.read_csv(out / "storage-priority" / "timeseries.csv")
    printed = {key: value for key, value in json.loads(billed.stdout).items() if key not in ("load", "tariff")}
    return flat(summary | {"series": series, "files": files_in(out), "bill": printed})


@run
def gymnasium_episode(folder):
    scenario = site(folder, controller={"forecast": "learned"})
    with closing(gymnasium.make("cosim/Storage-v0", scenario=scenario)) as env:
        observations, rewards, done = [env.reset(seed=3)[0]], [], False
        while not done:
            turn = len(rewards) / 12 * np.pi
            observation, reward, done, _, info = env.step(np.array([np.cos(turn) / 2, np.cos(turn)], np.float32))
            observations.append(observation)
            rewards.append(reward)
        result = env.unwrapped.result()
    policy = cosim.gym.as_controller(lambda seen: [seen[1] / 2, 0.5 - seen[35]])
    return figures(
        result,
        observation_sums=np.abs(observations).sum(axis=0, dtype=float),
        rewards={"count": len(rewards), "first": rewards[0], "sum": sum(rewards)},
        last_info=info,
        as_controller=cosim.run(scenario, policy).summary["runs"],
    )


@run
def boptest_session(folder):
    with serving(as_file(site(folder, controller={"forecast": "learned"}), folder)) as send:
        testid = send("POST", "/testcases/site/select").json()["testid"]

        def call(method, route, **body):
            reply = send(method, f"/{route}/{testid}", **body)
            reply.raise_for_status()
            return reply.json()["payload"]

        start_s, end_s = 190 * DAY_S, 191 * DAY_S
        call("PUT", "scenario", electricity_price="dynamic", temperature_uncertainty="medium", seed=1)
        first = call("PUT", "initialize", start_time=start_s, warmup_period=3 * DAY_S, final_time=end_s)
        points = {route: call("GET", route) for route in ("inputs", "measurements", "forecast_points")}
        forecast = call("PUT", "forecast", point_names=list(points["forecast_points"]), horizon=DAY_S, interval=3600)
        for hour in range(24):
            share = 1 if hour < 6 else -1 if 12 <= hour < 18 else 0
            last = call(
                "POST", "advance", battery_u=50e3 * share, battery_activate=1, ice_u=2e5 * share, ice_activate=1
            )
        results = call("PUT", "results", point_names=list(points["measurements"]), start_time=start_s, final_time=end_s)
        kpis = call("GET", "kpi")
    return flat(
        {
            "units": {name: point["Unit"] for group in points.values() for name, point in group.items()},
            "bounds": {name: [point["Minimum"], point["Maximum"]] for name, point in points["inputs"].items()},
            "first": first,
            "last": last,
            "forecast": pd.DataFrame(forecast),
            "results": pd.DataFrame(results),
            "kpi": kpis,
        }
    )
