"""The campus of Hurwitz et al.: its plant against a hand calculation, and its plans against the paper's trends.

The curves, sizes and unit conversions are written out here, so that a fault in the campus's own cannot cancel.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import cosim
from cosim.protocols import Action, Observation
from cosim.studies.validate.findings import ROUNDING, Finding, relative_error, share_of, shortfall

_KWH_PER_MMBTU = 293.07
_KWH_PER_CCF = _KWH_PER_MMBTU / 10
_KG_PER_LB = 0.45359237
_F_PER_K = 1.8
_SETPOINT_C = (70 - 32) / _F_PER_K
_LOAD_KW = 200.0
# The plant inverts each curve by interpolating in a table of 2,001 points.
_CURVE_LIMIT = 1e-5

_NARROW_F, _WIDE_F = 3, 20
_USD_PER_TON = 2000
_GAP = 0.001
# A smaller difference in temperature does not count as unmet comfort either.
_NOTICEABLE_K = 0.05


def vermont() -> Iterator[Finding]:
    """A scripted winter day on the plant, and then planned summer days."""
    yield from _plant()
    yield from _plans()


def _day_by_hand() -> pd.DataFrame:
    """Each hour's flows in kW, as one converter of each kind of the bundled campus goes from 40 to 90 % load."""
    rising = np.linspace(0.4, 0.9, 24)
    falling = rising[::-1]
    boiler_kw, chp_kw, absorber_kw = (mmbtu_per_h * _KWH_PER_MMBTU for mmbtu_per_h in (0.8, 1.0, 0.25))
    electric_kw = 15.0
    return pd.DataFrame(
        {
            "boiler-1": boiler_kw * (0.162 * rising - 1.087 * rising**2 + 5.422 * rising**3 - 3.797 * rising**4),
            "chp": 0.53 * chp_kw * falling,
            "absorption-1": 0.7 * absorber_kw * (1.087 * rising - 0.062),
            "electric-1": 4 * electric_kw * (1.206 * falling - 0.130),
            "vent": 20 * rising,
            "gas": boiler_kw * rising + chp_kw * falling,
            "generated": 0.3 * chp_kw * (0.609 * falling + 0.362 * falling**2),
            "absorbed_steam": absorber_kw * rising,
            "chiller_power": electric_kw * falling,
        }
    )


def _plant() -> Iterator[Finding]:
    """The controller asks for the outputs of `_day_by_hand`, and the plant must arrive at the same inputs."""
    hand = _day_by_hand()
    idle = dict.fromkeys(("boiler-2", "absorption-2", "electric-2"), 0.0)

    def scripted(observation: Observation) -> Action:
        names = ("boiler-1", "chp", "absorption-1", "electric-1", "vent")
        return Action(actuators=idle | {name: float(hand[name].iloc[observation.time.hour]) for name in names})

    monday = {"period.start": "2017-01-09", "period.days": 1, "period.step_minutes": 60, "period.history_days": 0}
    result = cosim.run("campus", scripted, overrides=monday | {"building.weekday_kw": _LOAD_KW, "battery": None})
    steps, account = result.timeseries["scripted"], result.summary["runs"]["scripted"]

    yield Finding("Gas follows the burners' curves", relative_error(steps["gas_kw"], hand["gas"]), _CURVE_LIMIT)

    error = relative_error(steps["grid_kw"] - _LOAD_KW, hand["chiller_power"] - hand["generated"])
    yield Finding("The meter follows the CHP's and the chiller's curves", error, _CURVE_LIMIT)

    heating_kw = hand["boiler-1"] + hand["chp"] - hand["absorbed_steam"] - hand["vent"]
    yield Finding("Steam balances", relative_error(steps["heating_kw"], heating_kw), _CURVE_LIMIT)

    # Heat stored = heat delivered - heat lost through the walls. From 8:00 to 22:00, 1 % is lost through the doors.
    capacity_kwh_per_k, loss_kw_per_k = (mmbtu_per_f * _KWH_PER_MMBTU * _F_PER_K for mmbtu_per_f in (0.3, 0.01392))
    indoor_c = np.concatenate([[_SETPOINT_C], steps["indoor_c"]])
    delivered_share = np.where((hand.index >= 8) & (hand.index < 22), 0.99, 1.0)
    delivered_kw = delivered_share * (heating_kw - hand["absorption-1"] - hand["electric-1"]).to_numpy()
    lost_kw = loss_kw_per_k * (indoor_c[:-1] - steps["outdoor_c"].to_numpy())
    error = relative_error(capacity_kwh_per_k * np.diff(indoor_c), delivered_kw - lost_kw)
    yield Finding("The building conserves heat", error, _CURVE_LIMIT)

    # The paper's Table 2. The campus's electricity has no emissions.
    ccf = hand["gas"].sum() / _KWH_PER_CCF
    yield Finding("Gas is billed at its price", relative_error(account["gas_cost_usd"], 0.8227 * ccf), _CURVE_LIMIT)
    error = relative_error(account["emissions_kg"], 11.71 * _KG_PER_LB * ccf)
    yield Finding("Gas emits its CO2", error, _CURVE_LIMIT)


def _plans() -> Iterator[Finding]:
    """July, when gas is a choice. A CHP unit and a chiller that turn down freely keep the plans quick to prove."""
    cases = {
        "campus.seasons": {"summer": 7},
        "campus.flex_f": [_NARROW_F, _WIDE_F],
        "campus.carbon_usd_per_ton": [0, _USD_PER_TON],
        "campus.gap": _GAP,
        "period.step_minutes": 60,
    }
    converters = {
        "chp": {"kind": "chp", "input_mmbtu_per_h": 1.0, "min_load": 0.01, "segments": 1},
        "chiller": {"kind": "electric-chiller", "input_kw": 15, "min_load": 0.01, "curve": [0, 1]},
    }
    result = cosim.campus(overrides=cases | {"converters": converters, "battery": None}, workers=1)
    # Each has a row for each carbon price and a column for each band, in rising order.
    cost_usd, emissions_kg, gap = (
        result.table[name].unstack("flex_k").to_numpy() for name in ("cost_usd", "emissions_kg", "gap")
    )

    away_k = (result.dispatch["indoor_c"] - _SETPOINT_C).abs().unstack("flex_k").to_numpy().max(axis=0)
    allowed_k = np.array([_NARROW_F, _WIDE_F]) / _F_PER_K / 2
    beyond_k = np.maximum(away_k - allowed_k, 0).max()
    yield Finding("The building stays within its band", beyond_k / allowed_k[0], _NOTICEABLE_K / allowed_k[0])

    further_k = away_k[1] - np.maximum(away_k[0], allowed_k[0])
    yield Finding("A wider band is used", shortfall(further_k, _NOTICEABLE_K), 0.0)

    # Under the carbon price all cooling is electric, so precooling lowers the peak. A saving within the solver's gap
    # would prove nothing.
    narrow_usd, wide_usd = cost_usd[1]
    saved_share = share_of(narrow_usd - wide_usd, narrow_usd)
    yield Finding("Flexibility lowers cost", shortfall(saved_share, np.maximum(gap[1, 0], _GAP)), 0.0)

    # At full load the CHP's power costs $0.10 a kWh, which pays on peak. At $2,000 a ton it costs $1.47, and a kWh
    # spares at most $0.10 of energy and a day's $0.89 of the demand charge. So the price must end all burning of gas.
    left_share = np.max([share_of(priced_kg, free_kg) for free_kg, priced_kg in emissions_kg.T])
    yield Finding("A high carbon price ends the summer's emissions", abs(float(left_share)), ROUNDING)
