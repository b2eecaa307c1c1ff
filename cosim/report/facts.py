"""What a case assumes, in words. `cosim check` prints it, and every report ends with it."""

from collections.abc import Mapping

from cosim.arrays import Floats
from cosim.devices.chiller.device import Chiller
from cosim.inputs.reading.rates import emission_figures, price_figures
from cosim.loop.case import Case
from cosim.loop.run import Run
from cosim.report.loop_balance import balance_warnings
from cosim.report.page import percent
from cosim.tariff.rates import Market, Planner, Rates
from cosim.units import COOLING_POWER
from cosim.zones import utc_label

WHAT_IF_WARNING = "It tried its actions on the true building and its true future, as no real controller can."

_PEAK_IS_FORESEEN = (
    " That peak is the load file's, so the rating tells controllers of a load that is still to come. "
    "building.peak_cooling_kw states the real chiller's."
)
_BUILDINGS = {
    "large-office": "the DOE large office",
    "container": "a battery container",
    "idf": "a building model",
    "fmu": "a building in an FMU",
    "replay": "a recorded load",
}


def subtitle(case: Case) -> str:
    """What was studied, where and when."""
    emulator, version = case.scenario.building.emulator, case.survey.engine_version
    building = _BUILDINGS.get(emulator, f"the {emulator} emulator") + f" in EnergyPlus {version}" * bool(version)
    place = f"{case.weather.place}, " if case.weather else ""
    return f"{building}, {place}{case.timeline.start} to {case.timeline.last_day}"


def controller_fact(name: str, forecast: str | None, horizon_hours: float | None) -> str:
    if forecast and horizon_hours:
        return f"{name}, with the {forecast} forecast over {horizon_hours:g} hours."
    return f"{name}."


def case_facts(case: Case) -> dict[str, str]:
    scenario, timeline = case.scenario, case.timeline
    facts = {
        "Period": f"{timeline.start} to {timeline.last_day}, in {timeline.step_minutes}-minute steps of local standard "
        f"time, after {case.survey.history_days} days of history that are not scored.",
        "Weather": case.weather.description if case.weather else "None.",
        "Building": " ".join([f"{scenario.building.emulator}.", *case.survey.notes]),
        **{name[:2].upper(): series.describe() for name, series in case.site_parts.items()},
        "Tariff": tariff_facts(case),
        **plant_facts(case),
    }
    if scenario.site.grid_limit_kw is not None:
        facts["Grid limit"] = f"{scenario.site.grid_limit_kw:,.6g} kW."
    settings = scenario.controller
    facts["Controller"] = controller_fact(settings.name, settings.forecast, settings.horizon_hours)
    facts["Emissions"] = f"{_span(case.emissions_kg_per_kwh)} kg CO2 per kWh bought, {scenario.emissions.source}" + (
        f", weighed at ${scenario.emissions.usd_per_tonne:g} a tonne." if scenario.emissions.usd_per_tonne else "."
    )
    for series in case.emission_series if scenario.emissions.file else ():
        facts["Emissions"] += f" {series.describe(emission_figures(series))}"
    if case.zone and case.zone.utc_offset_hours is not None:
        facts["Period"] += f" That is {utc_label(case.zone.utc_offset_hours)}, from {case.zone.source}."
    return facts


def _span(values: Floats, unit: str = "") -> str:
    low, high = (f"{unit}{value:.5g}".replace("$-", "-$") for value in (values.min(), values.max()))
    return low if low == high else f"{low} to {high}"


def tariff_facts(case: Case) -> str:
    tariff, rates = case.scenario.tariff, case.rates
    sentences = [f"{name}."] if (name := tariff.name or rates.name) else []
    sentences.append(f"Energy: {_span(rates.price_usd_per_kwh, '$')} per kWh{', in the top tier' * rates.is_tiered}.")
    for charge in rates.demand:
        if charge.usd_per_kw.any():
            name = charge.name + f" ({charge.when})" * bool(charge.when)
            sentences.append(f"Demand, {name}: {_span(charge.usd_per_kw[charge.usd_per_kw > 0], '$')} per kW.")
    if fixed_usd := rates.fixed_usd_per_month + rates.fixed_usd_per_day * 365 / 12:
        sentences.append(f"Fixed: ${fixed_usd:,.2f} a month.")
    if rates.ratchet:
        sentences.append(f"Demand ratchets at {percent(max(rates.ratchet.shares))} of earlier peaks within the period.")
    exports = rates.export_usd_per_kwh
    sentences.append(f"Export: {_span(exports, '$')} per kWh." if exports.any() else "Export earns nothing.")
    if rates.demand and not (windows := rates.demand_windows()).fit_steps:
        sentences.append(
            f"Demand is the mean of each {rates.demand_window_minutes:g}-minute window of the clock, with the load "
            "constant within a step."
        )
    elif rates.demand and case.timeline.step_minutes > 15 and windows.are_steps:
        sentences.append(f"Demand is the mean of a {case.timeline.step_minutes}-minute step.")
    if rates.market:
        sentences += [series.describe(price_figures(series)) for series in case.price_series]
        sentences.append(_price_knowledge(rates.market))
    return " ".join(filter(None, [*sentences, rates.clock_sentence, part_month_note(case), *rates.warnings]))


def tariff_warnings(rates: Rates, load_kw: Floats, grid_kw: Floats, planner: Planner | None) -> list[str]:
    """`load_kw` is the site's own load, and `grid_kw` the meter with storage."""
    warnings = [*rates.warnings, *rates.customer_warning(load_kw), *rates.export_warning(grid_kw)]
    if planner and (approximations := rates.approximations(planner)):
        who = "the MPC" if planner == "mpc" else "the sizing's optimiser"
        warnings.append(f"The bill is exact, but {who} sees {'; '.join(approximations)}.")
    return warnings


def run_warnings(runs: Mapping[str, Run]) -> list[str]:
    """What the runs found wrong with their building, each sentence once, after the labels of the runs it holds for."""
    labels_by_warning: dict[str, list[str]] = {}
    baseline = runs.get("baseline") if len(runs) > 1 else None
    for label, run in runs.items():
        own = *run.details.get("warnings", ()), *[WHAT_IF_WARNING] * run.uses_what_if
        for warning in (*own, *balance_warnings(run, baseline), *_no_effect(run, baseline)):
            labels_by_warning.setdefault(warning, []).append(label)
    return [f"{', '.join(labels)}: {warning}" for warning, labels in labels_by_warning.items()]


def _no_effect(run: Run, baseline: Run | None) -> list[str]:
    if not (
        baseline and run.building_controls and run.timeseries["building_kw"].equals(baseline.timeseries["building_kw"])
    ):
        return []
    return [
        f"Setting {' and '.join(run.building_controls)} left the building's electricity as in the baseline at every "
        "step. Check that the model responds to it."
    ]


def foresight_warnings(case: Case) -> list[str]:
    """What every controller of this case knows of the future, and no real one could."""
    market = case.rates.market
    return [_price_knowledge(market)] if market and market.known == "all" else []


def _price_knowledge(market: Market) -> str:
    return {
        "all": "Controllers know every price of the price file in advance, as no real one does, because "
        'tariff.prices_known is "all".',
        "day-ahead": f"Controllers learn each day's prices at hour {market.published_hour:g} of the day before, and "
        "forecast later ones.",
        "none": "Controllers learn each price only after its step, and forecast it from earlier ones.",
    }[market.known]


def part_month_note(case: Case) -> str:
    timeline = case.timeline
    whole_months = timeline.start.day == 1 and timeline.time_at(timeline.steps).day == 1
    return "" if whole_months else case.rates.part_month_sentence


def plant_facts(case: Case) -> dict[str, str]:
    plant = case.plant
    facts = {topic: fact for device in plant.devices.values() for topic, fact in device.facts(plant).items()}
    if any(one.burns_gas for one in case.scenario.converters.values()):
        facts["Gas"] = f"${case.gas.blend_usd_per_kwh:.4g} and {case.gas.blend_kg_per_kwh:.3g} kg CO2 per kWh."
    if (chiller := plant.chiller) and case.survey.peak_cooling_kw:
        facts["Base chiller"] = (
            f"{COOLING_POWER.text(chiller.rated_kw)} at a rated COP of {chiller.cop:g}: "
            f"{percent(chiller.rated_kw / case.survey.peak_cooling_kw)} of the baseline's, which is sized to the peak."
            + (f" {chiller.timers.sentence()}" if plant.cooling_stores else "")
            + _PEAK_IS_FORESEEN * case.survey.peak_cooling_is_foreseen
        )
    elif case.scenario.chiller != Chiller():
        facts["Base chiller"] = "[chiller] has no effect, as the building has no cooling load."
    return facts
