"""How much of pre-cooling's gain the fitted model leaves behind, against the true building as the model.

Both planners know the week's loads, and choose all its set points at once under the MPC's rules. One trusts the fitted
model. The other tries each plan on a branch of EnergyPlus, corrects the model by what it missed, and plans again. It
searches locally, so the true building may allow more still.
"""

import cvxpy as cp
import numpy as np
from scipy.sparse import csr_array

import cosim
from cosim import Action
from cosim.controllers.precooling import LEAST_COOLING_SHARE
from cosim.devices.zone.device import PACE_K_PER_HOUR

# The model's form was chosen on the first three.
WEEKS = [
    ("chicago", "2017-07-17"),
    ("phoenix", "2017-04-17"),
    ("miami", "2017-08-14"),
    ("denver", "2017-08-07"),
    ("chicago", "2017-06-12"),
    ("phoenix", "2017-07-10"),
]
ROUNDS, MOVES_K = 30, (0.4, 0.2, 0.1)
MOVE_USD_PER_K = 0.05  # settles ties, so that a plan leaves alone what it cannot improve


class FittedModel:
    uses_what_if = True
    uses_forecast = False

    def __init__(self, setup):
        self.setup, self.zone, self.actions = setup, setup.plant.zone, []

    def control(self, observation):
        if not self.actions:
            self.actions = self.as_actions(self.best_lift_k(observation.what_if))
        return self.actions[observation.step]

    def as_actions(self, lift_k):
        return [Action(cooling_setpoint_c=self.zone.usual_c - k if abs(k) > 0.01 else None) for k in lift_k]

    def best_lift_k(self, what_if):
        self.usual = what_if([Action()] * self.setup.timeline.steps).timeseries
        return self.plan(self.usual["grid_kw"].to_numpy(), np.zeros(len(self.usual)), np.inf, self.zone.doubt_kw_per_k)

    def extra_kw(self, lift_k, doubt_kw_per_k):
        """The fitted model over the whole week, for numbers or variables."""
        zone, usual = self.zone, self.usual
        lag = np.subtract.outer(np.arange(len(usual)), np.arange(len(usual))) - 1
        to_mass = np.where((lag >= 0) & (lag < 96), zone.mass_share * (1 - zone.mass_share) ** lag.clip(0), 0)
        linear_kw = zone.extra_kw(lift_k, csr_array(lag == 0) @ lift_k, csr_array(to_mass) @ lift_k)
        scale = usual["is_open"] * zone.scale(usual.index.hour, usual["cooling_kw"])
        return cp.multiply(scale.to_numpy(), linear_kw + (zone.bend_kw_per_k + doubt_kw_per_k) * cp.abs(lift_k))

    def plan(self, known_kw, known_lift_k, most_move_k, doubt_kw_per_k):
        """The load is `known_kw` at `known_lift_k`, and changes from there as the model says."""
        rates, timeline, usual, lift_k = self.setup.rates, self.setup.timeline, self.usual, cp.Variable(len(known_kw))
        is_cooled = usual["cooling_kw"] > LEAST_COOLING_SHARE * self.setup.plant.chiller.rated_kw
        is_free = (is_cooled & (usual["is_open"] > 0)).to_numpy()
        grid_kw = known_kw - self.extra_kw(known_lift_k, 0.0).value + self.extra_kw(lift_k, doubt_kw_per_k)
        cost_usd = timeline.step_hours * rates.price_usd_per_kwh @ grid_kw
        cost_usd += sum(cp.max(cp.multiply(charge.usd_per_kw, grid_kw)) for charge in rates.demand)
        cost_usd += MOVE_USD_PER_K * cp.norm1(lift_k - known_lift_k)
        lowest_k, highest_k = self.zone.lift_range_k
        rules = [
            lift_k >= np.maximum(lowest_k * is_free, known_lift_k - most_move_k),
            lift_k <= np.minimum(highest_k * is_free, known_lift_k + most_move_k),
            cp.abs(cp.diff(lift_k))[is_free[1:]] <= PACE_K_PER_HOUR * timeline.step_hours,
            cp.sum(cp.reshape(lift_k, (timeline.days, -1), "C"), axis=1) >= 0,
        ]
        cp.Problem(cp.Minimize(cost_usd), rules).solve(cp.HIGHS)
        return lift_k.value


class TrueBuilding(FittedModel):
    def best_lift_k(self, what_if):
        """EnergyPlus answers a small move with small jumps, so each round starts from the best days of all rounds."""
        days, lifts_k, loads_kw, costs_usd = self.setup.timeline.days, [], [], []
        lift_k, random = super().best_lift_k(what_if), np.random.default_rng(0)
        for number in range(ROUNDS):
            tried = what_if(self.as_actions(lift_k))
            lifts_k.append(lift_k.reshape(days, -1))
            loads_kw.append(tried.timeseries["grid_kw"].to_numpy().reshape(days, -1))
            costs_usd.append(tried.cost_usd)
            best = self.best_round_of_each_day(np.array(loads_kw)), np.arange(days)
            known_kw, lift_k = np.array(loads_kw)[best].ravel(), np.array(lifts_k)[best].ravel()
            if number < ROUNDS - 2:  # the last round tries those days together
                # A random reach in each hour keeps it from trying a rejected move again.
                reach_k = MOVES_K[number % len(MOVES_K)] * random.uniform(size=24 * days).repeat(
                    len(lift_k) // days // 24
                )
                lift_k = self.plan(known_kw, lift_k, reach_k, 0.0)
        return lifts_k[np.argmin(costs_usd)].ravel()

    def best_round_of_each_day(self, loads_kw):
        rates, peaks_kw = self.setup.rates, loads_kw.max(axis=2)
        (charge,) = rates.demand
        energy_usd = (loads_kw * rates.price_usd_per_kwh.reshape(loads_kw.shape[1:])).sum(axis=2) * rates.step_hours
        under_usd = np.where(peaks_kw <= peaks_kw.reshape(-1, 1, 1), energy_usd, np.inf)
        best_peak = (under_usd.min(axis=1).sum(axis=1) + charge.usd_per_kw.max() * peaks_kw.ravel()).argmin()
        return under_usd[best_peak].argmin(axis=0)


if __name__ == "__main__":
    controllers = {"mpc": "mpc", "fitted model": FittedModel, "true building": TrueBuilding}
    totals_usd = dict.fromkeys(controllers, 0.0)
    for weather, start in WEEKS:
        period = {"period.start": start, "period.days": 5, "period.history_days": 14}
        week = period | {"site.weather": weather, "controller.use": "building", "tariff.daylight_saving": False}
        result = cosim.compare("office-chicago", controllers, overrides=week)
        error = result.summary["runs"]["mpc"]["details"]["zone_model"]["error_share"]
        print(f"{weather} from {start}: the model's error is {error:.0%}")
        for label, row in result.table.drop("baseline").iterrows():
            totals_usd[label] += row["savings_usd"]
            print(f"  {label}: saves ${row['savings_usd']:,.0f}, {row['discomfort_kh']:.1f} K h", *row["breaches"])
    for label, usd in totals_usd.items():
        print(f"{label}: ${usd:,.0f} in all, {usd / totals_usd['true building']:.0%} of the true building's")
