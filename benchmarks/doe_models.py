"""One summer day of every DOE model in the wheel, or of those named. With --ice, of each that has a chiller."""

import sys

import cosim
from cosim.energyplus.chilled_water import chilled_water_loops
from cosim.energyplus.model import wheel_model, wheel_models


def scenario(name, **building):
    return {
        "period": {"start": "2017-07-18", "days": 1, "history_days": 0, "step_minutes": 30 if building else 15},
        "site": {"weather": "denver" if name.endswith("Denver") else "chicago"},
        "building": {"emulator": "idf", "file": name} | building,
        "tariff": {"energy_usd_per_kwh": 0.1},
    }


def check_meter(name):
    run = cosim.run(scenario(name), "baseline").summary["runs"]["baseline"]
    (engine_kwh,) = run["details"]["engine_daily_kwh"]
    print(f"{name}: {run['energy_kwh']:,.1f} kWh; the engine's meter has {engine_kwh:,.1f}", flush=True)
    assert abs(run["energy_kwh"] / engine_kwh - 1) < 1e-6


def melt(observation):
    return cosim.Action(ice_kw=-100 * (12 <= observation.time.hour < 15))


def idle(observation):
    return cosim.Action()


def check_ice(name):
    for loop in chilled_water_loops(wheel_model(f"{name}.idf")):
        table = scenario(name, chilled_water_loop=loop) | {"ice": {"capacity_kwh": 2000, "chiller_kw": 200}}
        result = cosim.compare(table, [idle, melt], workers=1)
        series, runs = result.timeseries, result.summary["runs"]
        idle_kw = (series["idle"] - series["baseline"])["grid_kw"].abs().max()
        before, after = (runs[label]["details"]["loop_heat_kwh"] for label in ("baseline", "melt"))
        melted_kwh, spared_kwh = after["tank"], before["chillers"] - after["chillers"]
        print(
            f"{name}, {loop}: an idle tank moves the meter by {idle_kw:g} kW; {melted_kwh:.1f} kWh melted, "
            f"{spared_kwh:.1f} kWh off the chillers; the baseline's chillers take "
            f"{before['chillers'] / before['load'] - 1:+.1%} against its coils and pumps",
            flush=True,
        )
        assert idle_kw == 0
        assert abs(spared_kwh / melted_kwh - 1) < 0.02


check = check_ice if "--ice" in sys.argv else check_meter
for name in [word for word in sys.argv[1:] if word != "--ice"] or wheel_models():
    check(name)
