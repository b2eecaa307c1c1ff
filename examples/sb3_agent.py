"""Train a Stable-Baselines3 agent on a replayed meter, and score it on the benchmark's five meters.

    pip install ".[gym]" stable-baselines3
    python examples/sb3_agent.py
    cosim bench --part meters --controllers examples/sb3_agent.py

It learns from two tuning months of one building under the benchmark's three tariffs. Training writes agent.zip to the
working folder, and the controller reads it from there.
"""

import sys
from functools import partial

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from cosim.gym import StorageEnv, as_controller
from cosim.studies.bench.meters import METERS
from cosim.studies.bench.suite import SUITE

MODEL_FILE = "agent.zip"
OBSERVATIONS = ["time_of_day", "workday", "battery_soc", "building_kw", "peak_kw", "price", "load_forecast"]

torch.set_num_threads(1)  # the network is too small to gain from more


class Agent:
    """The controller that `cosim bench` and `cosim compare` find in this file."""

    def __init__(self, setup):
        self._policy = as_controller(PPO.load(MODEL_FILE, device="cpu"), observations=OBSERVATIONS)(setup)

    def control(self, observation):
        return self._policy.control(observation)


def environment(tariff):
    meter = METERS["music"]
    scenario = {
        "period": {"start": "2019-08-01", "days": 61, "history_days": 60},
        "site": {"country": meter.country},
        "building": {"emulator": "replay", "load": meter.fetch(), "load_column": meter.column, **meter.reading},
        "tariff": tariff,
        "battery": {"energy_kwh": 64, "power_kw": 32, "charge_efficiency": 0.93, "discharge_efficiency": 0.93},
    }
    return StorageEnv(scenario, observations=OBSERVATIONS, episode_days=7)


def train(steps):
    environments = DummyVecEnv([partial(environment, tariff) for tariff in SUITE["tariffs"].values()])
    # A step can cost cents or thousands of dollars, so the rewards are scaled. The observations already are.
    scaled = VecNormalize(environments, norm_obs=False, gamma=0.995)
    # Wide exploration would set a new peak every hour, and hide what shaving is worth.
    model = PPO("MlpPolicy", scaled, gamma=0.995, batch_size=512, policy_kwargs={"log_std_init": -1.5}, seed=0)
    model.learn(steps).save(MODEL_FILE)
    scaled.close()


if __name__ == "__main__":
    train(int(sys.argv[1]) if len(sys.argv) > 1 else 500_000)
