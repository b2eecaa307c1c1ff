"""`validate`: experiments whose answers come from a conservation law, from EnergyPlus or from a paper."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import pandas as pd

import cosim
from cosim.errors import CosimError, InputError, suggest
from cosim.inputs.datasets import SANDIA_WAREHOUSE, DataMissing, weather_path
from cosim.loop.run import Tick
from cosim.studies.cold_climate.published import PUBLISHED
from cosim.studies.pool import Pool, Progress
from cosim.studies.sizing import pnnl_published
from cosim.studies.sizing.front import spread

Finding = tuple[str, float, float]
"""What was checked, the error found, and the largest that passes."""


def _error(found: object, expected: object) -> float:
    ours, theirs = np.asarray(found, float), np.asarray(expected, float)
    return float(np.abs(ours - theirs).max() / np.abs(theirs).max())


def _office() -> Iterator[Finding]:
    days = {"period.start": "2017-07-17", "period.days": 2, "period.history_days": 1}
    result = cosim.compare("office-chicago", {"mpc": "mpc:forecast=perfect"}, overrides=days, workers=1)
    steps, baseline, battery, ice = (
        result.timeseries["mpc"],
        result.timeseries["baseline"],
        result.scenario.battery,
        result.scenario.ice,
    )
    assert battery and ice
    engine_kwh = result.summary["runs"]["mpc"]["details"]["engine_daily_kwh"][-2:]
    yield "Our meter is EnergyPlus's own", _error(steps["building_kw"].resample("D").sum() / 4, engine_kwh), 1e-5
    gain_kw = (
        steps["battery_kw"].clip(lower=0) * battery.charge_efficiency
        + steps["battery_kw"].clip(upper=0) / battery.discharge_efficiency
    )
    yield (
        "The battery conserves energy",
        _error(steps["battery_soc"], battery.initial_soc + gain_kw.cumsum() / 4 / battery.energy_kwh),
        1e-6,
    )
    yield (
        "The tank conserves energy",
        _error(steps["ice_soc"], ice.initial_soc + steps["ice_kw"].cumsum() / 4 / ice.capacity_kwh),
        1e-4,
    )
    spared_kw = baseline["chiller_cooling_kw"].sum() - steps["chiller_cooling_kw"].sum()
    yield "The chiller is spared what the tank gives", _error(spared_kw, -steps["ice_kw"].clip(upper=0).sum()), 0.02


def _container() -> Iterator[Finding]:
    result = cosim.run("container-chicago", "hold-limit", overrides={"period.days": 3})
    engine_kwh = result.summary["runs"]["hold-limit"]["details"]["engine_daily_kwh"][-3:]
    yield (
        "Our meter is EnergyPlus's own",
        _error(result.timeseries["hold-limit"]["hvac_kw"].resample("D").mean() * 24, engine_kwh),
        1e-5,
    )


def _sandia() -> Iterator[Finding]:
    SANDIA_WAREHOUSE.fetch()
    weather_path("fairbanks")
    result = cosim.cold_climate(sites=["fairbanks", "butte"], closed_loop="skip", workers=1)
    found = {("BASE", ""): result.base} | result.table.to_dict("index")
    for key, sizes in PUBLISHED.items():
        error = max(
            _error(found[key][name], size) for name, size in zip(("energy_kwh", "power_kw"), sizes, strict=False)
        )
        yield f"Published size: {' '.join(key).strip()}", error, 0.08


def _vermont() -> Iterator[Finding]:
    cases = {"campus.seasons": {"winter": 1}, "campus.flex_f": [3, 20], "campus.carbon_usd_per_ton": [0, 2000]}
    result = cosim.campus(overrides=cases | {"period.step_minutes": 60, "campus.time_limit_s": 2}, workers=1)
    steps, made_kw = result.dispatch, result.dispatch[["boiler-1_kw", "boiler-2_kw", "chp_kw"]].sum(axis=1)
    yield "Steam balances", _error(steps[["heating_kw", "absorbed_steam_kw", "vent_kw"]].sum(axis=1), made_kw), 1e-6
    for name, values, key in (
        ("Flexibility raises no cost", result.days["objective_usd"], "flex_k"),
        ("A carbon price raises no emissions", result.table["emissions_kg"], "carbon_usd_per_tonne"),
    ):
        low, high = values.unstack(key).to_numpy().T
        yield name, max(float((high / low).max()) - 1, 0.0), 1e-6


def _pnnl_spread() -> Iterator[Finding]:
    spreads = [spread([row[:2] for row in front]) for front in pnnl_published.FRONTS.values()]
    errors = (_error(found, printed) for found, printed in zip(spreads, (51.43, 3.91, 11.88), strict=True))
    yield "Equation 33 gives the printed spread of Tables 4-6", max(errors), 0.005


def _brandt() -> Iterator[Finding]:
    overrides = {"period.start": "2017-07-01", "period.days": 31, "pv": None, "ev": None}
    lp = cosim.hybrid("supermarket-phoenix", (300, 300), check=True, overrides=overrides, workers=1).summary["lp"]
    yield "The analytical peak is not below the LP's", max(-lp["excess_share"], 0.0), 1e-4
    yield "The analytical peak is near the LP's", lp["excess_share"], 0.01


def _pnnl() -> Iterator[Finding]:
    for claim, _, holds in cosim.reproduce_pnnl(workers=1).page().table.rows:
        yield claim, float(holds != "yes"), 0.0


EXPERIMENTS: dict[str, Callable[[], Iterator[Finding]]] = {
    "sandia": _sandia,
    "brandt": _brandt,
    "office": _office,
    "container": _container,
    "vermont": _vermont,
    "pnnl-spread": _pnnl_spread,
    "pnnl": _pnnl,
}
_ONLY_WHEN_NAMED = ("pnnl",)


def validate(
    only: Sequence[str] | str | None = None, *, workers: int | None = None, progress: Progress | None = None
) -> pd.DataFrame:
    """One row for each check. Its `result` is "pass", "fail" or "data missing"."""
    names = (
        only.split(",")
        if isinstance(only, str)
        else only or [one for one in EXPERIMENTS if one not in _ONLY_WHEN_NAMED]
    )
    for name in set(names).difference(EXPERIMENTS):
        raise InputError(f"unknown experiment '{name}'. {suggest(name, EXPERIMENTS)}")
    with Pool(workers, progress) as pool:
        futures = {name: pool.submit(name, 1, _experiment, name) for name in names}
        rows = [(name, *row) for name, future in futures.items() for row in pool.result(future)]
    return pd.DataFrame(rows, columns=["experiment", "check", "result", "error", "limit"])


def _experiment(name: str, tick: Tick) -> list[tuple[str, str, float, float]]:
    try:
        return [
            (check, "pass" if error <= limit else "fail", error, limit) for check, error, limit in EXPERIMENTS[name]()
        ]
    except CosimError as error:
        return [(str(error), "data missing" if isinstance(error, DataMissing) else "fail", np.nan, np.nan)]
