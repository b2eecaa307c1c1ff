"""What a case assumes, in words. `cosim check` prints it, and every report ends with it."""

from cosim.arrays import Floats
from cosim.devices.chiller.device import Chiller
from cosim.inputs.loads import describe
from cosim.loop.case import Case
from cosim.report.page import number, percent
from cosim.tariff.rates import Rates


def case_facts(case: Case) -> dict[str, str]:
    scenario, timeline = case.scenario, case.timeline
    facts = {
        "Period": f"{timeline.start} to {timeline.last_day}, in {timeline.step_minutes}-minute steps of local standard "
        f"time, after {case.survey.history_days} days of history that are not scored.",
        "Weather": f"{case.weather.place} ({case.weather.path.name})" if case.weather else "None.",
        "Building": " ".join([f"{scenario.building.emulator}.", *case.survey.notes]),
        **{name[:2].upper(): describe(series) for name, series in case.site_parts.items()},
        "Tariff": tariff_facts(case),
        **plant_facts(case),
    }
    if scenario.site.grid_limit_kw is not None:
        facts["Grid limit"] = f"{scenario.site.grid_limit_kw:,.6g} kW."
    settings = scenario.controller
    facts["Controller"] = f"{settings.name}, {settings.forecast} forecast, {settings.horizon_hours:g}-hour horizon."
    facts["Emissions"] = f"{_span(case.emissions_kg_per_kwh)} kg CO2 per kWh bought, {scenario.emissions.source}" + (
        f", weighed at ${scenario.emissions.usd_per_tonne:g} a tonne." if scenario.emissions.usd_per_tonne else "."
    )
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
            sentences.append(f"Demand, {charge.name}: {_span(charge.usd_per_kw[charge.usd_per_kw > 0], '$')} per kW.")
    if fixed_usd := rates.fixed_usd_per_month + rates.fixed_usd_per_day * 365 / 12:
        sentences.append(f"Fixed: ${fixed_usd:,.2f} a month.")
    if rates.ratchet:
        sentences.append(f"Demand ratchets at {percent(max(rates.ratchet.shares))} of earlier peaks within the period.")
    exports = rates.export_usd_per_kwh
    sentences.append(f"Export: {_span(exports, '$')} per kWh." if exports.any() else "Export earns nothing.")
    if rates.demand and case.timeline.step_minutes > 15 and rates.demand_window_steps == 1:
        sentences.append(f"Demand is the mean of a {case.timeline.step_minutes}-minute step.")
    if part_month := part_month_note(case):
        sentences.append(part_month)
    return " ".join([*sentences, *rates.warnings])


def tariff_warnings(rates: Rates, grid_kw: Floats, optimised: bool) -> list[str]:
    warnings = [*rates.warnings, *rates.export_warning(grid_kw)]
    if optimised and (approximations := rates.approximations()):
        warnings.append(f"The bill is exact, but the optimiser sees {'; '.join(approximations)}.")
    return warnings


def part_month_note(case: Case) -> str:
    timeline, rates = case.timeline, case.rates
    whole_months = timeline.start.day == 1 and timeline.time_at(timeline.steps).day == 1
    if whole_months or not (rates.demand or rates.fixed_usd_per_month):
        return ""
    return "The period covers part of a month, which pays the whole month's demand and fixed charges."


def plant_facts(case: Case) -> dict[str, str]:
    facts, plant = {}, case.plant
    if battery := plant.battery:
        facts["Battery"] = (
            f"{battery.energy_kwh:,.6g} kWh, {battery.power_kw:,.6g} kW, "
            f"{percent(battery.charge_efficiency * battery.discharge_efficiency)} round trip; SOC from "
            f"{battery.min_soc:g} to {battery.max_soc:g}, starting at {battery.initial_soc:g}. Ageing is not modelled."
            + (" Its losses vary with power and SOC." if battery.cell else "")
        )
    if ice := plant.ice:
        facts["Ice"] = (
            f"{ice.capacity_kwh:,.6g} kWh thermal, starting at SOC {ice.initial_soc:g}, with no standing loss. "
            f"Its chiller makes {ice.chiller_kw:,.6g} kW at a COP of {ice.chiller_cop:g}."
        )
    for name, one in (plant.campus.converters if plant.campus else {}).items():
        power = f", and {float(one.power_kw(one.needed_kw(one.most_kw))):,.4g} kW of power" * bool(one.power_gain)
        facts[name] = (
            f"{one.kind}: {one.least_kw:,.4g} to {one.most_kw:,.4g} kW of {'steam' if one.burns_gas else 'cooling'}"
            f"{power}, from up to {one.needed_kw(one.most_kw):,.4g} kW. A start costs ${one.start_usd:g}."
        )
    if plant.campus:
        facts["Gas"] = f"${case.gas.blend_usd_per_kwh:.4g} and {case.gas.blend_kg_per_kwh:.3g} kg CO2 per kWh."
    if (chiller := plant.chiller) and case.survey.peak_cooling_kw:
        facts["Base chiller"] = (
            f"{number(chiller.rated_kw)} kW at a rated COP of {chiller.cop:g}: "
            f"{percent(chiller.rated_kw / case.survey.peak_cooling_kw)} of the baseline's, which is sized to the peak."
        )
    elif case.scenario.chiller != Chiller():
        facts["Base chiller"] = "[chiller] has no effect, as the building has no cooling load."
    return facts
