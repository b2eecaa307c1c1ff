"""The process that hosts EnergyPlus. It imports next to nothing of cosim, so it starts fast.

Pickled messages travel on standard input and output, or on a socket once the process has been copied. The engine
swallows exceptions in callbacks and cannot be stopped cleanly from one, so every end leaves through os._exit.
"""

import os
import pickle
import select
import shutil
import signal
import socket
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NoReturn

from cosim.energyplus.child_fork import exit_after_copies, fork_into

WEATHER_RUN = 3  # EnergyPlus's kind_of_sim for a weather-file period


class Host:
    def __init__(self) -> None:
        self.inbox: BinaryIO = os.fdopen(os.dup(0), "rb")
        self.outbox: BinaryIO = os.fdopen(os.dup(1), "wb")
        with Path(os.devnull).open("rb") as nothing:
            os.dup2(nothing.fileno(), 0)
        os.dup2(2, 1)  # the engine's console output must not enter the message stream
        self.job = pickle.load(self.inbox)
        try:
            from pyenergyplus.api import EnergyPlusAPI

            self.api = EnergyPlusAPI()
        except (ImportError, OSError) as error:
            self.send("unloadable", str(error))
            os._exit(1)
        self.exchange = self.api.exchange
        bare = self.exchange.api  # for the calls of every step, since the wrappers' checks cost more than they do
        self.read_variable, self.read_meter = bare.getVariableValue, bare.getMeterValue
        self.set_actuator = bare.setActuatorValue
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
        exit_after_copies(1)

    def receive(self) -> Any:
        try:
            return pickle.load(self.inbox)
        except (EOFError, OSError):
            self.leave_orphaned()

    def answer_fork(self, folder: str, asker: BinaryIO, descriptors: set[int]) -> socket.socket | None:
        """Tell `asker` of a new copy of this process. Only the copy, with its own owner, gets its listener."""
        try:
            forked = fork_into(Path(folder), {self.inbox.fileno(), self.outbox.fileno(), *descriptors})
        except OSError as error:
            answer: tuple[str, Any] = "unforked", str(error)
        else:
            if isinstance(forked, socket.socket):
                self.meet_owner(folder, forked)
                return forked
            answer = "forked", forked
        with suppress(OSError):  # whoever asked has gone, and the copy will wait for them in vain
            os.write(asker.fileno(), pickle.dumps(answer))
        return None

    def meet_owner(self, folder: str, listener: socket.socket) -> None:
        self.job["folder"] = folder
        self.inbox.close()
        self.outbox.close()
        try:
            with listener.accept()[0] as connection:
                self.inbox, self.outbox = connection.makefile("rb"), connection.makefile("wb")
        except OSError:
            self.leave_orphaned()

    def stay_as_snapshot(self, listener: socket.socket) -> None:
        """Stand still, and fork a branch for each process that asks, until the owner goes. Only a branch returns."""
        with listener:
            while (owner := self.inbox.fileno()) not in select.select([owner, listener.fileno()], [], [])[0]:
                with suppress(OSError, EOFError), listener.accept()[0] as visitor, visitor.makefile("rb") as asker:
                    if own := self.answer_fork(pickle.load(asker), asker, {listener.fileno(), visitor.fileno()}):
                        return own.close()
        self.leave_orphaned()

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
            self.set_actuator(self.state, handle, value)

    def await_values(self) -> None:
        was_set, self.settings = {handle for handle, _ in self.settings}, []
        while isinstance(values := self.receive(), str):  # the folder for a snapshot
            if listener := self.answer_fork(values, self.outbox, set()):
                self.stay_as_snapshot(listener)
        if values is None:  # the parent has all its steps, and waits for the output files
            self.live, self.released = False, True
            return
        for handle, value in zip(self.handles["actuators"], values, strict=True):
            if value is not None:
                self.settings.append((handle, value))
            elif handle in was_set:
                self.exchange.reset_actuator(self.state, handle)

    def add(self, group: str, read: Callable[[Any, int], float], weight: float) -> None:
        totals, state = self.totals[group], self.state
        for position, handle in enumerate(self.handles[group]):
            totals[position] += read(state, handle) * weight

    def end_system_step(self) -> None:
        if self.live:
            share = self.exchange.system_time_step(self.state) / self.job["step_hours"]
            self.add("system_variables", self.read_variable, share)
            self.add("system_totals", self.read_variable, 1.0)

    def end_zone_step(self) -> None:
        if not self.live:
            return
        per_step = self.job["zone_steps_per_step"]
        self.add("meters", self.read_meter, 1 / (3600 * self.job["step_hours"]))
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
        exit_after_copies(0)


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent ends this process
    Host().run()
