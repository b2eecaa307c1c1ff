"""The forecasts of one run: its forecaster, and the record of what that foresaw."""

from copy import copy
from typing import Any

import numpy as np

from cosim.arrays import Floats
from cosim.forecast.forecaster import Series
from cosim.forecast.record import ForecastRecord, ForecastReview
from cosim.forecast.site import ForecasterCode, SiteForecaster
from cosim.inputs.scenario import ControllerSettings
from cosim.loop.case import Case
from cosim.plant.plant import Plant
from cosim.protocols import Forecast


class Forecasts:
    def __init__(self, case: Case, settings: ControllerSettings, code: ForecasterCode, future: Series | None) -> None:
        self.settings, self.code = settings, code
        self._record = ForecastRecord(case.timeline)
        self._site = SiteForecaster(
            code,
            case.whole_conditions,
            case.whole_parts_kw,
            timeline=case.whole_timeline,
            holidays=case.survey.holidays,
            seed=settings.seed,
            options=settings.options,
            future=future,
        )

    def make(
        self, plant: Plant, step: int, bare_kw: Floats, past_cooling_kw: Floats, price_usd_per_kwh: Floats
    ) -> Forecast:
        """From the loads of all steps so far, for as many steps as there are prices."""
        steps = len(price_usd_per_kwh)
        coming = self._site.predict(bare_kw, past_cooling_kw, steps)
        pv_kw, ev_kw = (coming.get(name, np.zeros(steps)) for name in ("pv_kw", "ev_kw"))
        other_kw, cooling_kw = coming["other_kw"] + ev_kw - pv_kw, np.maximum(coming["cooling_kw"], 0)
        load_kw = other_kw + plant.chiller_electric_kw(cooling_kw, coming["wetbulb_c"])
        scenarios_kw = load_kw + coming["error_paths_kw"]
        self._record.add(step, load_kw, scenarios_kw)
        return Forecast(
            load_kw=load_kw,
            scenarios_kw=scenarios_kw,
            other_kw=other_kw,
            cooling_kw=cooling_kw,
            pv_kw=pv_kw,
            ev_kw=ev_kw,
            drybulb_c=coming["drybulb_c"],
            wetbulb_c=coming["wetbulb_c"],
            error_kw=np.abs(coming["error_kw"]),
            price_usd_per_kwh=price_usd_per_kwh,
        )

    def review(self, actual_kw: Floats) -> ForecastReview | None:
        return self._record.review(actual_kw, self._site.days_set_aside)

    def snapshot(self) -> Any:
        return self._site.snapshot(), copy(self._record)

    def restore(self, snapshot: Any) -> None:
        self._site.restore(snapshot[0])
        self._record = copy(snapshot[1])
