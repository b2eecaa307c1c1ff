"""An office month with its history against bare EnergyPlus on the same model and days, and then a year against a month.

The bare engine has the ice plant too, but nothing asks it to work. A rule shows what the loop costs without a solver.
"""

import sys
import time
from statistics import median

import psutil

import cosim
from cosim.emulators import large_office
from cosim.energyplus.engine import Engine

ROUNDS = 3


class Watched(Engine):
    """Keeps the model, to run it again with nothing attached."""

    @classmethod
    def for_model(cls, model, epw_text, *others, **options):
        cls.last = model, epw_text
        return super().for_model(model, epw_text, *others, **options)


def closed_loop(controller="mpc", **period):
    sizes_mb, started = [], time.perf_counter()

    def note(label, done, steps):
        if done % 960 == 959:
            sizes_mb.append(
                sum(one.memory_info().rss for one in (psutil.Process(), *psutil.Process().children())) / 1e6
            )

    overrides = {f"period.{key}": value for key, value in period.items()}
    cosim.run("office-chicago", controller, overrides=overrides, progress=note)
    return time.perf_counter() - started, max(sizes_mb, default=0)


def bare_s():
    started = time.perf_counter()
    with Engine.for_model(*Watched.last) as engine:
        engine.finish()
    return time.perf_counter() - started


large_office.Engine = Watched
closed_loop(days=1, history_days=1)  # imports, and sizes the office
ratios = {"mpc": [], "quick-mpc": [], "storage-priority": []}
for _ in range(ROUNDS):
    for controller, found in ratios.items():
        found.append(closed_loop(controller)[0] / bare_s())
for controller, found in ratios.items():
    print(f"July under {controller}: {median(found):.2f} times bare EnergyPlus, {min(found):.2f} to {max(found):.2f}")
if "--no-year" not in sys.argv:
    month_s, month_mb = closed_loop(history_days=0)
    year_s, year_mb = closed_loop(start="2017-01-01", days=365, history_days=0)
    print(f"A year: {year_s / month_s:.1f} times that month's time, and {year_mb:.0f} MB against {month_mb:.0f} MB")
