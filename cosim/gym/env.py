"""The environment."""

import logging
import math
import uuid
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, NoReturn, Self

import gymnasium
import numpy as np

from cosim.errors import InputError, RunError, suggest
from cosim.gym.vectors import LARGEST, Observer, Vector, action_from, observation_names, vector_length
from cosim.inputs.scenario_file import ScenarioLike, load_scenario
from cosim.loop import simulation
from cosim.loop.case import Case
from cosim.loop.controls import all_controls
from cosim.loop.episode import Episode
from cosim.loop.starts import Starts
from cosim.loop.trail import MOST_LIVE_SNAPSHOTS, LiveLimit
from cosim.report.episode_warnings import episode_warnings
from cosim.studies.compare.study import Comparison

_RESET_OPTIONS = ("start",)


@dataclass(frozen=True)
class _Progress:
    """Where an episode stands, as the environment sees it."""

    episode: Episode
    observer: Observer
    seen: Vector
    spent_usd: float = 0.0
    comfort_usd: float = 0.0


@dataclass(frozen=True, eq=False, repr=False)
class Snapshot:
    """A moment in an episode, for `StorageEnv.restore`. Dropping it frees what it holds, as `close` does."""

    _owner: uuid.UUID
    _progress: _Progress
    _run: simulation.Snapshot
    _random: np.random.Generator

    def close(self) -> None:
        self._run.hold.release()

    def __repr__(self) -> str:
        case = self._progress.episode.case
        return f"Snapshot at {case.whole_timeline.time_at(self._run.hold.mark.steps):%Y-%m-%d %H:%M}"

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> NoReturn:
        raise RunError("A snapshot cannot be pickled. It serves only the environment that took it, in its process.")


class StorageEnv(gymnasium.Env[Vector, Vector]):
    """An episode is the scenario's period, and its rewards sum to minus the bill, any wear and any cost of discomfort.

    docs/learning.md lists the vectors. `controls` gives names with their ranges, in place of the plant's own stores and
    converters, and `observations` names what the agent sees. With `episode_days`, each episode is so many days from a
    random day of the period. The reward also loses `discomfort_usd_per_kh` for each kelvin-hour of discomfort, and
    `unmet_usd_per_hour` for each unmet hour. Nothing is rendered, so `render_mode` can only be None.
    """

    def __init__(
        self,
        scenario: ScenarioLike = "office-chicago",
        overrides: Mapping[str, Any] | None = None,
        controls: Mapping[str, tuple[float, float]] | None = None,
        render_mode: str | None = None,
        *,
        observations: Sequence[str] | None = None,
        episode_days: int | None = None,
        discomfort_usd_per_kh: float = 0.0,
        unmet_usd_per_hour: float = 0.0,
    ) -> None:
        if render_mode is not None:
            raise InputError(
                f"render_mode must be None, not {render_mode!r}. For charts, call result().save() after an episode."
            )
        self._case = case = Case.prepare(load_scenario(scenario, overrides))
        self.controls = dict(controls or case.plant.controls)
        known = all_controls(case.plant, case.survey)
        if unknown := sorted(set(self.controls).difference(known)):
            raise InputError(f"This scenario has no control '{unknown[0]}'. {suggest(unknown[0], known)}")
        if not self.controls:
            raise InputError("This scenario has nothing to control. Give it a [battery] or [ice], or pass controls.")
        days = case.timeline.days
        if episode_days is not None and not (isinstance(episode_days, Integral) and 1 <= episode_days <= days):
            raise InputError(
                f"episode_days must be a whole number from 1 to the period's {days}, not {episode_days!r}."
            )
        self._episode_days = episode_days
        self._comfort_prices = {
            "discomfort_kh": _price("discomfort_usd_per_kh", discomfort_usd_per_kh),
            "unmet_hours": _price("unmet_usd_per_hour", unmet_usd_per_hour),
        }
        self.observations = observation_names(case.plant, observations)
        self.action_space = gymnasium.spaces.Box(-1.0, 1.0, (len(self.controls),), np.float32)
        self.observation_space = gymnasium.spaces.Box(
            -LARGEST, LARGEST, (vector_length(self.observations),), np.float32
        )
        self._result: Comparison | None = None
        self._logged: set[str] = set()
        self._start_without_episode()

    def _start_without_episode(self) -> None:
        self._now: _Progress | None = None
        self._starts: dict[str | None, Starts] = {}
        self._identity, self._live_starts, self._live_snapshots = uuid.uuid4(), LiveLimit(), LiveLimit()

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        """The seed sets the weather forecast's error and any random day. `options={"start": date}` moves the period."""
        starts = self._starts_for({} if options is None else options)
        super().reset(seed=seed)
        self._end_episode()
        self._result = None
        seed = int(self.np_random.integers(2**31)) if seed is None else seed
        timeline, day = self._case.timeline, 0
        days = self._episode_days or timeline.days
        if days < timeline.days and (options or {}).get("start") is None:
            day = int(self.np_random.integers(timeline.days - days + 1))
        run = starts.simulation_at(day * timeline.steps_per_day, seed)
        run.start_afresh()
        episode, observer = Episode(run, days * timeline.steps_per_day), Observer(run.setup(), self.observations)
        try:
            self._now = _Progress(episode, observer, observer.vector(observation := run.observe()))
        except BaseException:
            episode.close()
            raise
        info: dict[str, Any] = {"start": observation.time.date().isoformat()} if self._episode_days else {}
        return self._now.seen.copy(), info | self._warnings(episode)

    def _starts_for(self, options: Mapping[str, Any]) -> Starts:
        if not isinstance(options, Mapping):
            raise InputError(f'The options of reset are a dict, such as {{"start": date}}, not {options!r:.60}.')
        if unknown := [str(name) for name in options if name not in _RESET_OPTIONS]:
            raise InputError(f"reset has no option '{unknown[0]}'. {suggest(unknown[0], _RESET_OPTIONS)}")
        key = None if (start := options.get("start")) is None else repr(start)
        if (starts := self._starts.pop(key, None)) is None:
            moved = {"period.start": start} | ({"period.days": self._episode_days} if self._episode_days else {})
            case = self._case if start is None else Case.prepare(load_scenario(self._case.scenario, moved))
            starts = Starts(case, self._live_starts)
        self._starts = dict([*self._starts.items(), (key, starts)][-MOST_LIVE_SNAPSHOTS:])
        return starts

    def _warnings(self, episode: Episode) -> dict[str, Any]:
        """For `info`. Each is also logged once, because training loops drop `info`."""
        for warning in (warnings := episode_warnings(episode)):
            if warning not in self._logged:
                self._logged.add(warning)
                logging.getLogger("cosim.gym").warning("Warning: %s", warning)
        return {"warnings": warnings} if warnings else {}

    def _running(self) -> _Progress:
        if self._now is None or not self._now.episode.is_running:
            raise RunError("No episode is running. Call reset().")
        return self._now

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        episode, seen = (before := self._running()).episode, before.seen
        row = episode.step(action_from(action, self.controls))
        costs_usd = {name: usd for name, usd in episode.bill().items() if name in ("bill_usd", "wear_usd")}
        if any(self._comfort_prices.values()):
            costs_usd["comfort_usd"] = before.comfort_usd + self._comfort_usd(row)
        info = {name: value for name, value in row.items() if not math.isnan(value)} | costs_usd
        is_period_over = episode.simulation.done
        if not is_period_over:
            seen = before.observer.vector(episode.simulation.observe())
        self._now = now = replace(
            before, seen=seen, spent_usd=sum(costs_usd.values()), comfort_usd=costs_usd.get("comfort_usd", 0.0)
        )
        if episode.is_complete:
            info |= self._closing_info(episode)
        is_cut_short = episode.is_complete and not is_period_over
        return seen.copy(), before.spent_usd - now.spent_usd, is_period_over, is_cut_short, info

    def _comfort_usd(self, row: Mapping[str, float]) -> float:
        if self._comfort_prices["discomfort_kh"] and "discomfort_kh" not in row:
            self._end_episode()
            raise InputError("This building reports no discomfort_kh. Use unmet_usd_per_hour to price its comfort.")
        return sum(usd * row[name] for name, usd in self._comfort_prices.items() if usd)

    def _closing_info(self, episode: Episode) -> dict[str, Any]:
        episode.end()
        if episode.is_whole_period:
            self._result = Comparison(episode.case, {"outside": episode.run()}, {})
        figures = {"end_state_usd": episode.account()["end_state_usd"], "breach_count": len(episode.breaches())}
        return figures | self._warnings(episode)

    def snapshot(self) -> Snapshot:
        """The running episode as it stands: its building, devices, bill, forecaster and random numbers."""
        now = self._running()
        self._live_snapshots.use((run := now.episode.simulation.snapshot()).hold)
        return Snapshot(self._identity, now, run, deepcopy(self.np_random))

    def restore(self, snapshot: Snapshot) -> tuple[Vector, dict[str, Any]]:
        """Go back, or forward, to a snapshot of any of this environment's episodes. It returns what `reset` does."""
        if not isinstance(snapshot, Snapshot) or snapshot._owner != self._identity:
            raise InputError(f"restore takes what this environment's snapshot() returned, not {snapshot!r:.60}.")
        episode = snapshot._progress.episode
        if self._now and self._now.episode.simulation is not episode.simulation:
            self._end_episode()
        self._now = self._result = None
        episode.restore(snapshot._run)
        self._live_snapshots.use(snapshot._run.hold)
        self._now, self._np_random = snapshot._progress, deepcopy(snapshot._random)
        return self._now.seen.copy(), self._warnings(episode)

    def result(self) -> Comparison:
        """The finished episode, as `cosim.run` would return it."""
        if self._now is None and self._result is None:
            raise RunError("No episode has run.")
        if self._result is None:
            raise InputError("There is a result only for an episode that has run to its end, over the whole period.")
        return self._result

    def _end_episode(self) -> None:
        if self._now and self._now.episode.is_running:
            self._now.episode.end()
            self._warnings(self._now.episode)

    def close(self) -> None:
        """It ends every process of the environment, those of its snapshots too."""
        self._end_episode()
        self._starts = {}
        self._live_starts.release_all()
        self._live_snapshots.release_all()

    def __getstate__(self) -> dict[str, Any]:
        """For `pickle` and `copy`. A copy keeps the random generator and the last result."""
        if self._now and self._now.episode.is_running:
            raise RunError("An environment cannot be pickled or copied during an episode. Call close() first.")
        return vars(self) | dict.fromkeys(("_now", "_starts", "_live_starts", "_live_snapshots"))

    def __setstate__(self, state: Mapping[str, Any]) -> None:
        vars(self).update(state)
        self._start_without_episode()


def _price(name: str, usd: object) -> float:
    if not (isinstance(usd, Real) and 0 <= float(usd) < math.inf):
        raise InputError(f"{name} must be a number of dollars, 0 or more, not {usd!r:.40}.")
    return float(usd)
