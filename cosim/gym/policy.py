"""A trained policy as a controller."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from cosim.gym.vectors import Observer, Vector, action_from
from cosim.protocols import Action, Observation, Setup


def as_controller(
    policy: Callable[[Vector], Any] | Any,
    controls: Mapping[str, tuple[float, float]] | None = None,
    observations: Sequence[str] | None = None,
) -> type:
    """A controller for `run` and `compare`, from a function of the observation or a Stable-Baselines3 model.

    `controls` and `observations` are those that its environment was given.
    """

    class Policy:
        def __init__(self, setup: Setup) -> None:
            self._observer, self._controls = Observer(setup, observations), dict(controls or setup.plant.controls)

        def control(self, observation: Observation) -> Action:
            seen = self._observer.vector(observation)
            shares = policy.predict(seen, deterministic=True)[0] if hasattr(policy, "predict") else policy(seen)
            return action_from(shares, self._controls)

    Policy.__name__ = "policy"
    return Policy
