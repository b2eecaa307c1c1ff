from datetime import date

import numpy as np
import pandas as pd
import pytest
from helpers import STORAGE, office_like, replay

import cosim
from cosim.forecast.site import ForecasterCode, SiteForecaster
from cosim.forecast.weather import WeatherForecast
from cosim.inputs.datasets import weather_path
from cosim.inputs.weather import conditions, read_weather
from cosim.timeline import Timeline

FOUR_WEEKS = Timeline(date(2017, 7, 3), 28, 60)


@pytest.mark.parametrize(
    ("controller", "sees_ahead"),
    [
        ("mpc:forecast=learned", False),
        ("mpc:forecast=persistence", False),
        ("chiller-priority", False),
        ("storage-priority", False),
        ("mpc:forecast=perfect", True),
    ],
)
def test_future_loads_cannot_change_a_present_action(tmp_path, controller, sees_ahead):
    load_kw, cooling_kw = office_like(17)
    change = 15 * 24 + 9
    actions = []
    for name, factor in (("same", 1), ("changed", 1.4)):
        scale = np.where(np.arange(len(load_kw)) >= change, factor, 1)
        tables = STORAGE | {"building": {"peak_cooling_kw": 1500}, "site": {"weather": "chicago"}}
        scenario = replay(tmp_path / name, load_kw * scale, cooling_kw * scale, history_days=14, **tables)
        (series,) = cosim.run(scenario, controller).timeseries.values()
        actions.append(series[["battery_request_kw", "ice_request_kw", "grid_limit_kw"]])
    up_to_change = change - 14 * 24 + 1
    assert actions[0][:up_to_change].equals(actions[1][:up_to_change]) != sees_ahead
    assert not actions[0].equals(actions[1])


def predictor(name, weather, holidays=()):
    setup = {"timeline": FOUR_WEEKS, "holidays": frozenset(holidays)}
    return SiteForecaster(ForecasterCode.find(name), weather, {}, **setup).predict


def test_persistence_repeats_the_latest_day_of_the_same_type():
    predict = predictor("persistence", conditions(None, FOUR_WEEKS), [date(2017, 7, 11)])
    day_number = np.repeat(np.arange(7.0), 24)
    # Monday follows Friday, the holiday follows Sunday.
    assert list(predict(day_number, day_number, 48)["other_kw"]) == [4] * 24 + [6] * 24


def test_learned_finds_the_weather_in_the_load_and_beats_persistence():
    weather = conditions(read_weather(weather_path("chicago")), FOUR_WEEKS)
    busy = (weather.index.day_of_week < 5) & (weather.index.hour >= 7) & (weather.index.hour < 19)
    cooling_kw = (busy * (400 + 50 * (weather["drybulb_c"] - 15))).to_numpy()
    other_kw = 500 + 300.0 * busy

    def error_kw(predict):
        days = [(predict(other_kw[:n], cooling_kw[:n], 24), n) for n in range(14 * 24, 28 * 24, 24)]
        assert all(coming["other_kw"] == pytest.approx(other_kw[n : n + 24]) for coming, n in days)
        return np.mean([np.abs(coming["cooling_kw"] - cooling_kw[n : n + 24]) for coming, n in days])

    assert 0 < error_kw(predictor("learned", weather)) < 0.6 * error_kw(predictor("persistence", weather))


def test_learned_follows_a_step_in_the_standing_load_within_hours():
    other_kw = np.where(np.arange(21 * 24 + 4) < 21 * 24, 500.0, 300.0)
    assert predictor("learned", conditions(None, FOUR_WEEKS))(other_kw, 0 * other_kw, 24)["other_kw"] == pytest.approx(
        300
    )


def test_the_weather_forecast_is_seeded_and_about_two_kelvin_out_a_day_ahead():
    truth = pd.DataFrame({"drybulb_c": np.full(24 * 400, 20.0), "wetbulb_c": 10.0, "solar_w_per_m2": 0.0})

    def errors_k(seed):
        forecast = WeatherForecast(truth, 1.0, seed)
        return np.array([forecast.coming(now, 24)[0][:, 0] - 20 for now in range(1, 24 * 398, 24)])

    assert errors_k(1)[:, -1].std() == pytest.approx(2, rel=0.12)
    assert errors_k(1)[:, 0].std() < 0.8
    assert (errors_k(1) == errors_k(1)).all()
    assert (errors_k(1) != errors_k(2)).all()
