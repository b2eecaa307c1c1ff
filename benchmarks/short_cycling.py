"""What the chillers' timers cost: the MPC on the offices of the benchmark's test half, with the timers switched off.

The stored scores are those with the timers on. The ideal has no timers, so it is the same for both.
"""

import pandas as pd

import cosim
from cosim.devices.timers import NO_TIMERS
from cosim.studies.bench.scores import MONTH, scores, stored_runs
from cosim.studies.bench.suite import months
from cosim.studies.pool import Pool

OFF = {f"{device}.{key}": value for device in ("chiller", "ice") for key, value in NO_TIMERS.items()}


def without_timers(month):
    result = cosim.compare(month.scenario({}), ["mpc"], overrides=OFF, workers=1)
    run = result.summary["runs"]["mpc"]
    starts = run["chiller_starts"] + run["ice_chiller_starts"]
    return month.labels | {"controller": "timers off", "savings_usd": run["savings_usd"], "starts": starts}


if __name__ == "__main__":
    on = stored_runs().query("half == 'test' and part == 'office' and controller == 'mpc'")
    chosen = [one for one in months() if (one.half, one.part) == ("test", "office")]
    with Pool() as pool:
        rows = [row for _, row in pool.unordered(without_timers, ((one, (one,)) for one in chosen))]
    off = pd.DataFrame(rows).merge(on.drop(columns=["controller", "savings_usd", "starts"]), on=MONTH)
    print(pd.DataFrame(scores(pd.concat([on, off]))).loc[["median_capture", "least_capture", "starts_per_day"]])
