"""Any scenario as a Gymnasium environment. Importing this module registers `cosim/Storage-v0`."""

import gymnasium

from cosim.gym.env import Snapshot, StorageEnv
from cosim.gym.policy import as_controller
from cosim.inputs.scenario_file import bundled_scenarios

__all__ = ["Snapshot", "StorageEnv", "as_controller"]

gymnasium.register("cosim/Storage-v0", "cosim.gym:StorageEnv")
for _name in bundled_scenarios():
    gymnasium.register(f"cosim/{_name}-v0", "cosim.gym:StorageEnv", kwargs={"scenario": _name})
