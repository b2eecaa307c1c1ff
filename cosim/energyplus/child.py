"""The process that hosts EnergyPlus. It runs as a script and imports nothing of cosim, so it starts fast.

Pickled messages travel on standard input and output. The engine swallows exceptions in callbacks and
cannot be stopped cleanly from one, so every abnormal end leaves through os._exit.
"""

import os
import pickle
import shutil
import signal
import sys
import traceback
from collections.abc import Callable
from typing import Any, NoReturn

WEATHER_RUN = 3  # EnergyPlus's kind_of_sim for a weather-file period


class Host:
    def __init__(self) -> None:
        self.outbox = os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)  # the engine's console output must not enter the message stream
        self.job = pickle.load(sys.stdin.buffer)
        try:
            from pyenergyplus.api import EnergyPlusAPI

            self.api = EnergyPlusAPI()
        except (ImportError, OSError) as error:
            self.send("unloadable", str(error))
            os._exit(1)
        self.exchange = self.api.exchange
        self.read_variable = self.exchange.api.getVariableValue  # the wrapper's checks cost more than the call
        self.state = self.api.state_manager.new_state()
        self.handles: dict[str, list[int]] = {}
        self.totals: dict[str, list[float]] = {}
        self.settings: list[tuple[int, float]] = []
        self.followers: dict[int, list[int]] = {}
        self.zone_step = 0
        self.live = self.released = False

    def send(self, kind: str, content: Any) -> None:
        try:
            pickle.dump((kind, content), self.outbox)
            self.outbox.flush()
        except OSError:
            self.leave_orphaned()

    def leave_orphaned(self) -> NoReturn:
        shutil.rmtree(self.job["folder"], ignore_errors=True)
        os._exit(1)

    def guarded(self, callback: Callable[[], None]) -> Callable[[Any], None]:
        def call(_state: Any) -> None:
            try:
                callback()
            except BaseException:
                self.send("crashed", traceback.format_exc())
                os._exit(1)

        return call

    def find_handles(self) -> None:
        lookups = {
            "actuators": self.exchange.get_actuator_handle,
            "meters": self.exchange.get_meter_handle,
            "zone_variables": self.exchange.get_variable_handle,
            "system_variables": self.exchange.get_variable_handle,
            "system_totals": self.exchange.get_variable_handle,
        }
        for group, lookup in lookups.items():
            self.handles[group] = [lookup(self.state, *point) for point in self.job[group]]
            if -1 in self.handles[group]:
                point = self.job[group][self.handles[group].index(-1)]
                listing = self.exchange.list_available_api_data_csv(self.state).decode(errors="replace")
                self.send("unknown", (group, point, listing))
                os._exit(1)
        for position, points in self.job["held"].items():
            handles = [self.exchange.get_actuator_handle(self.state, *point) for point in points]
            self.followers[self.handles["actuators"][position]] = [handle for handle in handles if handle != -1]

    def begin_zone_step(self) -> None:
        """Before the engine takes the step's weather and schedules, so that their actuators act at once too."""
        exchange, state = self.exchange, self.state
        self.live = self.live or (
            not self.released
            and exchange.kind_of_sim(state) == WEATHER_RUN
            and not exchange.warmup_flag(state)
            and exchange.api_data_fully_ready(state)
        )
        if not self.live or self.zone_step % self.job["zone_steps_per_step"]:
            return
        if not self.handles:
            self.find_handles()
            self.await_values()
        self.set_actuators()
        self.totals = {group: [0.0] * len(handles) for group, handles in self.handles.items()}

    def after_managers(self) -> None:
        """Managers write a node's set point or a system's availability whether or not it is actuated."""
        exchange, state = self.exchange, self.state
        for handle, value in self.settings:
            for follower in self.followers.get(handle, ()):
                shift = value - exchange.get_actuator_value(state, handle)
                exchange.set_actuator_value(state, follower, exchange.get_actuator_value(state, follower) + shift)
        self.set_actuators()

    def set_actuators(self) -> None:
        for handle, value in self.settings:
            self.exchange.set_actuator_value(self.state, handle, value)

    def await_values(self) -> None:
        was_set, self.settings = {handle for handle, _ in self.settings}, []
        try:
            values = pickle.load(sys.stdin.buffer)
        except EOFError:
            self.leave_orphaned()
        if values is None:  # the parent has all its steps, and waits for the output files
            self.live, self.released = False, True
            return
        for handle, value in zip(self.handles["actuators"], values, strict=True):
            if value is not None:
                self.settings.append((handle, value))
            elif handle in was_set:
                self.exchange.reset_actuator(self.state, handle)

    def add(self, group: str, read: Callable[[Any, int], float], weight: float) -> None:
        totals = self.totals[group]
        for position, handle in enumerate(self.handles[group]):
            totals[position] += read(self.state, handle) * weight

    def end_system_step(self) -> None:
        if self.live:
            share = self.exchange.system_time_step(self.state) / self.job["step_hours"]
            self.add("system_variables", self.read_variable, share)
            self.add("system_totals", self.read_variable, 1.0)

    def end_zone_step(self) -> None:
        if not self.live:
            return
        per_step = self.job["zone_steps_per_step"]
        self.add("meters", self.exchange.get_meter_value, 1 / (3600 * self.job["step_hours"]))
        self.add("zone_variables", self.read_variable, 1 / per_step)
        self.zone_step += 1
        if self.zone_step % per_step == 0:
            groups = ("meters", "zone_variables", "system_variables", "system_totals")
            self.send("step", [total for group in groups for total in self.totals[group]])
            self.await_values()

    def run(self) -> None:
        runtime, state = self.api.runtime, self.state
        runtime.set_console_output_status(state, False)
        if self.job["step_hours"]:
            system_points = self.job["system_variables"] + self.job["system_totals"]
            for point in self.job["zone_variables"] + system_points:
                self.exchange.request_variable(state, *point)
            runtime.callback_begin_zone_timestep_before_set_current_weather(state, self.guarded(self.begin_zone_step))
            if self.job["held"]:
                runtime.callback_after_predictor_after_hvac_managers(state, self.guarded(self.after_managers))
            # The plant clears its components' overrides in its first iteration. A callback here also costs the air
            # loops a second pass, so no other run gets one.
            if any(kind.lower().startswith("plant component") for kind, _, _ in self.job["actuators"]):
                runtime.callback_inside_system_iteration_loop(state, self.guarded(self.set_actuators))
            if system_points:
                runtime.callback_end_system_timestep_after_hvac_reporting(state, self.guarded(self.end_system_step))
            runtime.callback_end_zone_timestep_after_zone_reporting(state, self.guarded(self.end_zone_step))
        self.send("ended", runtime.run_energyplus(state, self.job["arguments"]))
        os._exit(0)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends this process
    Host().run()
