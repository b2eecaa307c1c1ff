"""The office and the container: our meter and our stores against what EnergyPlus reports."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

import cosim
from cosim.arrays import Floats
from cosim.protocols import Action, Observation
from cosim.studies.validate.findings import ROUNDING, Finding, relative_error

_METER_LIMIT = 1e-5
# The cooling that was spared is the difference of two EnergyPlus runs, whose plant loops converge separately.
_TWO_RUNS_LIMIT = 0.02
_REQUEST_KW = 700.0


def office() -> Iterator[Finding]:
    """Two July days with a battery and an ice tank that cycle, beside the same days without them."""
    days = {"period.start": "2017-07-17", "period.days": 2, "period.history_days": 0}
    result = cosim.run("office-chicago", _cycle, overrides=days)
    steps = result.timeseries["_cycle"]
    baseline = cosim.run("office-chicago", "baseline", overrides=days).timeseries["baseline"]
    battery, ice, hours = result.scenario.battery, result.scenario.ice, result.scenario.period.timeline.step_hours
    assert battery and ice

    yield _meter(result, steps["building_kw"].to_numpy())

    metered_kw = (steps["grid_kw"] - steps["building_kw"]).to_numpy()
    gain_kw = np.where(
        metered_kw > 0, metered_kw * battery.charge_efficiency, metered_kw / battery.discharge_efficiency
    )
    error = _store_error(steps["battery_soc"], battery.initial_soc, battery.energy_kwh, gain_kw * hours)
    yield Finding("The battery conserves energy", error, ROUNDING)

    frozen_kw = steps["ice_chiller_electric_kw"].to_numpy() * ice.chiller_cop
    spared_kw = (baseline["chiller_cooling_kw"] - steps["chiller_cooling_kw"]).to_numpy()
    lost_kw = ice.loss_per_hour * (steps["ice_soc"].to_numpy() - ice.min_soc) * ice.capacity_kwh
    error = _store_error(steps["ice_soc"], ice.initial_soc, ice.capacity_kwh, (frozen_kw - spared_kw - lost_kw) * hours)
    yield Finding("The tank conserves energy", error, _TWO_RUNS_LIMIT)

    given_kw = np.maximum(-steps["ice_kw"].to_numpy(), 0)
    error = relative_error(spared_kw.sum(), given_kw.sum())
    yield Finding("The chiller is spared what the tank gives", error, _TWO_RUNS_LIMIT)


def container() -> Iterator[Finding]:
    """Three February days. EnergyPlus models only the container, which is what the site's meter gains."""
    days = {"period.days": 3}
    result = cosim.run("container-chicago", "hold-limit", overrides=days)
    without = cosim.run("container-chicago", "baseline", overrides=days).timeseries["baseline"]
    yield _meter(result, (result.timeseries["hold-limit"]["building_kw"] - without["building_kw"]).to_numpy())


def _cycle(observation: Observation) -> Action:
    """Charge by night and discharge by day. It asks for more than the stores allow, so their limits take part."""
    request_kw = -_REQUEST_KW if 10 <= observation.time.hour < 20 else _REQUEST_KW
    return Action(battery_kw=request_kw, ice_kw=request_kw)


def _meter(result: "cosim.Comparison", metered_kw: Floats) -> Finding:
    """Day by day, against the meter file that EnergyPlus wrote in the result's only run."""
    (run,), timeline = result.summary["runs"].values(), result.scenario.period.timeline
    daily_kwh = metered_kw.reshape(-1, timeline.steps_per_day).sum(axis=1) * timeline.step_hours
    engine_kwh = run["details"]["engine_daily_kwh"][-timeline.days :]
    return Finding("Our meter is EnergyPlus's own", relative_error(daily_kwh, engine_kwh), _METER_LIMIT)


def _store_error(soc: "pd.Series[float]", initial_soc: float, full_kwh: float, gains_kwh: Floats) -> float:
    """The change in stored energy against the sum of the gains so far. NaN unless the store both rose and fell."""
    changes = np.diff(soc.to_numpy(), prepend=initial_soc)
    if not changes.min() < 0 < changes.max():
        return math.nan
    return relative_error(changes.cumsum() * full_kwh, gains_kwh.cumsum())
