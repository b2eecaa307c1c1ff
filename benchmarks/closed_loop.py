"""An office month under MPC against bare EnergyPlus on the same model and days, and then a year against the month.

Under `taskset -c 0`, the engine and the controller share a core, and neither waits for an idle one to wake.
"""

import sys
import time

import psutil

import cosim
from cosim.emulators import large_office
from cosim.energyplus.engine import Engine


class Watched(Engine):
    """Keeps the model, to run it again with nothing attached."""

    @classmethod
    def for_model(cls, model, epw_text, *others, **options):
        cls.last = model, epw_text
        return super().for_model(model, epw_text, *others, **options)


def closed_loop(**period):
    sizes_mb, started = [], time.perf_counter()

    def note(label, done, steps):
        if done % 960 == 959:
            sizes_mb.append(
                sum(one.memory_info().rss for one in (psutil.Process(), *psutil.Process().children())) / 1e6
            )

    cosim.run("office-chicago", overrides={f"period.{key}": value for key, value in period.items()}, progress=note)
    return time.perf_counter() - started, max(sizes_mb, default=0)


def bare_s():
    started = time.perf_counter()
    with Engine.for_model(*Watched.last) as engine:
        engine.finish()
    return time.perf_counter() - started


large_office.Engine = Watched
closed_loop(days=1, history_days=1)  # imports, and sizes the office
for history_days in (21, 0):
    (month_s, month_mb), engine_s = closed_loop(history_days=history_days), bare_s()
    print(f"July after {history_days} days of history: {month_s:.1f} s, {month_s / engine_s:.2f} times bare EnergyPlus")
if "--no-year" not in sys.argv:
    year_s, year_mb = closed_loop(start="2017-01-01", days=365, history_days=0)
    print(f"A year: {year_s / month_s:.1f} times that month's time, and {year_mb:.0f} MB against {month_mb:.0f} MB")
