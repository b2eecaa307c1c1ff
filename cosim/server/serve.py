"""`serve`."""

import ipaddress
import socket
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from typing import Any

from cosim.arguments import as_list, checking_types
from cosim.errors import InputError, optional_module
from cosim.inputs.scenario_file import ScenarioLike, bundled_scenarios, load_scenario
from cosim.loop.case import Case
from cosim.server.sessions import Sessions


@checking_types
def serve(
    scenarios: Sequence[ScenarioLike] = (),
    *,
    host: str = "127.0.0.1",
    port: int = 8000,
    max_tests: int = 8,
    idle_s: float = 900,
    overrides: Mapping[str, Any] | None = None,
    on_ready: Callable[[str], None] = lambda address: None,
) -> None:
    """Serve scenarios as BOPTEST test cases until interrupted: by default the bundled ones that have storage.

    `port` 0 takes a free one, and `on_ready` is called with the address. There is no login, so choose `host` with care.
    At most `max_tests` run at once, and one that idles for `idle_s` seconds is stopped. `overrides` apply to every
    scenario.
    """
    uvicorn = optional_module("uvicorn", "serve")
    optional_module("fastapi", "serve")
    from cosim.server.app import new_app

    if max_tests < 1 or not idle_s > 0:
        raise InputError("The number of tests and the idle time must be above zero.")
    scenarios = [] if scenarios is None else as_list(scenarios)
    loaded = [load_scenario(one, overrides) for one in scenarios or bundled_scenarios()]
    loaded = [one if one.period.states("step_minutes") else Case.prepare(one).scenario for one in loaded]
    testcases = {one.name: one for one in loaded if scenarios or (one.battery and one.battery.energy_kwh)}
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, OverflowError) as error:
        raise InputError(f"Cannot listen on {host}, port {port}: {error}. Choose another with --port.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # else each reply waits 40 ms for an ACK
    with listener, closing(Sessions(testcases, max_tests, idle_s)) as sessions:
        address, port = listener.getsockname()[:2]
        app = new_app(sessions, ipaddress.ip_address(address).is_loopback)
        on_ready(f"http://{f'[{address}]' if ':' in address else address}:{port}")
        uvicorn.Server(
            uvicorn.Config(app, log_level="warning", access_log=False, proxy_headers=False, timeout_graceful_shutdown=2)
        ).run([listener])
