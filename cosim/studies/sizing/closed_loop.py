"""A design's year under MPC with the learned forecast, and its money."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cosim.inputs.scenario import Scenario
from cosim.inputs.scenario_file import load_scenario
from cosim.loop.case import Case
from cosim.loop.controller_spec import ControllerSpec
from cosim.loop.ledger import savings_usd
from cosim.loop.run import Run, baseline_spec, run_controller
from cosim.report.facts import run_warnings
from cosim.studies.sizing.design import Design, bill_lines
from cosim.studies.sizing.span import yearly_ledger
from cosim.studies.sizing.year import Year


def closed_loop_scenario(year: Year, step_minutes: int, usd_per_kg: float | None = None) -> Scenario:
    asked, usd_per_kg = year.asked, year.usd_per_kg if usd_per_kg is None else usd_per_kg
    return asked.with_tables(
        period=year.case.scenario.period.model_copy(update={"step_minutes": step_minutes}),
        emissions=asked.emissions.model_copy(update={"usd_per_tonne": 1000 * usd_per_kg}),
        controller=asked.controller.model_copy(update={"name": "mpc", "forecast": "learned"}),
    )


def mpc_spec(case: Case) -> ControllerSpec:
    return ControllerSpec.parse("mpc", case.scenario.controller)


def yearly_account(case: Case, run: Run) -> dict[str, Any]:
    account = yearly_ledger(case, run.plant).account(
        run.timeseries, run.first_state, run.last_state, run.loads["idle_kw"]
    )
    counts = {name: run.metrics[name] for name in ("unmet_hours", "fallback_steps")}
    return bill_lines(account) | counts | {"breaches": run.breaches}


def run_year(table: dict[str, Any], options: dict[str, Any]) -> dict[str, Any]:
    """One case of a batch: the accounts and time series of the baseline and of the MPC."""
    case = Case.prepare(load_scenario(table))
    baseline = run_controller(case, baseline_spec(case))
    runs = {"baseline": baseline, "mpc": run_controller(case, mpc_spec(case)).against(baseline, case)}
    return {"warnings": run_warnings(runs)} | {
        label: {"account": yearly_account(case, run), "columns": run.timeseries.to_dict("list")}
        for label, run in runs.items()
    }


def delivered_design(
    year: Year,
    sizes: Mapping[str, float],
    account: Mapping[str, Any],
    series: pd.DataFrame,
    baseline: Design,
    promised: Design,
) -> Design:
    """The run is the first year, and its own use of the battery sets the life.

    In later years, fade takes the same share off its saving as off that of `promised`.
    """
    life, terms = year.battery_life(series), year.settings
    promised_usd = promised.figures["bill_savings_usd"]
    capture = np.clip(savings_usd(baseline.figures, account) / promised_usd, 0, 1) if promised_usd > 0 else 1.0
    health_in_run = np.array(series["battery_health"].mean() if "battery_health" in series else 1.0)
    losses_usd = capture * (promised.life.loss_at_health_usd - promised.life.loss_usd(health_in_run))
    life = replace(life, healths=promised.life.healths, loss_at_health_usd=tuple(losses_usd))
    return Design.of(year, sizes, account, series, life).against(baseline, terms)
