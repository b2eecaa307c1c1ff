"""The learned forecast's error and calibration on the meters of the benchmark's test half, against two rivals.

Every fifth day is forecast to its end, from midnight and from 10:00. The rivals are last week's load, and
scikit-learn's gradient boosting, fitted anew on the same six weeks with the calendar and the latest loads.
"""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor

import cosim
from cosim.forecast.odd_days import LEARNING_DAYS
from cosim.studies.bench.meters import METERS
from cosim.studies.bench.suite import months

DAY, WEEK, HOUR = 96, 672, 4
ORIGIN_HOURS, EVERY_DAYS, SHARES = (0, 10), 5, (0.1, 0.5, 0.9)
PATHS = {name: meter.fetch() for name, meter in METERS.items()}


def boosted_kw(past_kw, first_day, holidays, steps):
    """Its quantiles. It learns from forecasts that began at the same time on each earlier day."""

    def features(origin):
        at = origin + np.arange(steps)
        days = (first_day + pd.to_timedelta(at // DAY, "D")).date
        calendar = [at % DAY, [day.weekday() for day in days], [day in holidays for day in days]]
        latest = [np.full(steps, past_kw[origin - span : origin].mean()) for span in (1, 3 * HOUR, DAY)]
        return np.column_stack([*calendar, *latest, past_kw[at - DAY], past_kw[at - WEEK]])

    origins = range(len(past_kw) - DAY, WEEK, -DAY)[:LEARNING_DAYS]
    known, loads_kw = np.vstack([features(one) for one in origins]), [past_kw[one : one + steps] for one in origins]
    models = (HistGradientBoostingRegressor(loss="quantile", quantile=share, random_state=0) for share in SHARES)
    return np.array([model.fit(known, np.concatenate(loads_kw)).predict(features(len(past_kw))) for model in models])


def scores(month):
    forecasts = []

    class Look:
        def __init__(self, setup):
            self.holidays = setup.holidays

        def control(self, observation):
            day, slot = divmod(observation.step, DAY)
            if day % EVERY_DAYS == 0 and slot / HOUR in ORIGIN_HOURS:
                ours, history = observation.forecast((DAY - slot) / HOUR), observation.history()
                learned_kw = np.quantile(ours.scenarios_kw, SHARES, axis=0, method="weibull")
                learned_kw[1], past_kw = ours.load_kw, history.building_kw
                by_name = {
                    "learned": learned_kw,
                    "gradient boosting": boosted_kw(past_kw, history.rates.times[0], self.holidays, DAY - slot),
                    "last week": past_kw[-WEEK:][: DAY - slot] * np.array([[np.nan], [1], [np.nan]]),
                }
                forecasts.append((observation.step, by_name))
            return cosim.Action()

    (series,) = cosim.run(month.scenario(PATHS), Look).timeseries.values()
    load_kw = series["building_kw"].to_numpy()
    for step, by_name in forecasts:
        for name, (low_kw, expected_kw, high_kw) in by_name.items():
            actual_kw = load_kw[step : step + len(expected_kw)]
            inside = np.where(np.isnan(low_kw), np.nan, (low_kw <= actual_kw) & (actual_kw <= high_kw))
            yield {
                "site": month.site,
                "from hour": step % DAY // HOUR,
                "forecast": name,
                "error, % of the mean load": 100 * np.abs(expected_kw - actual_kw).mean() / load_kw.mean(),
                "% inside the 80 % band": 100 * inside.mean(),
            }


chosen = [one for one in months() if (one.half, one.part, one.tariff) == ("test", "meters", "demand")]
table = pd.DataFrame([row for month in chosen for row in scores(month)])
for by in (["site", "from hour"], ["from hour"]):
    print(table.groupby([*by, "forecast"]).mean(numeric_only=True).unstack().round(1).to_string())
