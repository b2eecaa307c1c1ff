"""The report of `cold-climate`."""

from collections.abc import Mapping, Sequence

import pandas as pd

from cosim.loop.case import Case
from cosim.report.facts import case_facts
from cosim.report.page import Page, Part, Table, dollars, number, percent
from cosim.studies.cold_climate.charts import (
    Cases,
    Figures,
    Key,
    case_title,
    energy_figure,
    holding_size,
    rounds_figure,
    site_title,
    sizes_figure,
    winter_figure,
)
from cosim.studies.cold_climate.published import PUBLISHED
from cosim.studies.compare.wear_report import life_in_words
from cosim.studies.sizing.keys import Sizing
from cosim.units import TEMPERATURE, THICKNESS

_NO_BATTERY_KWH = 1e-6


def cold_climate_page(
    case: Case,
    base: Figures,
    cases: Cases,
    timeseries: Mapping[Key, pd.DataFrame],
    notes: Sequence[str],
    is_papers: bool,
) -> Page:
    largest = max(cases, key=lambda key: (holding_size(cases[key]) or cases[key])["energy_kwh"])
    limit = f"{case.scenario.site.grid_limit_kw:g} kW"
    facts = {
        topic: fact
        for topic, fact in case_facts(case).items()
        if topic in ("Period", "Building", "Tariff", "Grid limit")
    }
    if (battery := case.scenario.battery) and (prices := case.scenario.sizing or Sizing()):
        facts["Battery"] = (
            f"${prices.battery_usd_per_kwh:g} per kWh and ${prices.battery_usd_per_kw:g} per kW; SOC from "
            f"{battery.min_soc:g} to {battery.max_soc:g}; a round trip of "
            f"{percent(battery.charge_efficiency * battery.discharge_efficiency, 1)} in the sizing LP."
        )
    unsettled = [
        f"{case_title(key)} did not converge in {one['iterations']} rounds; its size is that of the last round."
        for key, one in cases.items()
        if not one["converged"]
    ]
    parts = [
        Part("The battery that each site needs", figures=[sizes_figure(base, cases)]),
        _closed_loop_part(cases),
        _savings_part(cases),
        _life_part(case, cases),
        _published_part(base, cases) if is_papers else None,
        Part(
            "Convergence",
            "Each round sizes the battery again, with the HVAC load of the round before. Round 0 has no HVAC load."
            + " Dotted lines have the PCS inside." * any(pcs == "inside" for _, pcs in cases),
            figures=[rounds_figure(cases)],
        ),
        Part(
            "Where the battery's energy went",
            "These are shares of what it was charged with. While it discharges, the container's HVAC is served first.",
            figures=[energy_figure(cases)],
        ),
        Part(
            "The hardest weeks",
            "The chart has one value for each day, and opens on the weeks in which the battery discharges most.",
            figures=[winter_figure(timeseries, largest)],
            hint="Double-click for the whole period, and click a name to show it.",
        ),
        Part("Assumptions", table=Table([], list(facts.items()), numeric=False)),
    ]
    verdict = _verdict(base, cases, largest, limit) + _savings_verdict(cases[largest]) + _life_verdict(cases[largest])
    return Page(
        name=case.scenario.name,
        title=_title(cases, largest, limit),
        subtitle=f"a battery sized with its container's HVAC load in EnergyPlus {case.survey.engine_version}",
        verdict=verdict,
        table=_headline_table(base, cases),
        warnings=[*unsettled, *notes, *_life_warnings(cases)],
        legend="Inside and outside say where the power conversion system (PCS) is. The size that holds comes from a "
        "closed-loop run with the nonlinear battery. The LP's size comes from a linear program, which is more "
        "optimistic. The change in the bill is that of the LP's size, against a site with no battery.",
        parts=[part for part in parts if part],
    )


def _title(cases: Cases, largest: Key, limit: str) -> str:
    most, site = cases[largest], site_title(largest[0])
    if most["energy_kwh"] < _NO_BATTERY_KWH:
        return f"No battery is needed to hold {limit}"
    if holding := holding_size(most):
        return f"Holding {limit} takes a battery of {number(holding['energy_kwh'])} kWh in {site}"
    return f"Holding {limit} takes a battery of at least {number(most['energy_kwh'])} kWh in {site}"


def _verdict(base: Figures, cases: Cases, largest: Key, limit: str) -> str:
    most = cases[largest]
    if most["energy_kwh"] < _NO_BATTERY_KWH:
        return "The load stays under the grid limit, so no battery is needed."
    where = f"in {site_title(largest[0])}, with the PCS {largest[1]}"
    planned = f"{number(most['energy_kwh'], 1)} kWh" + " (not converged)" * (not most["converged"])
    without = f"Without the container's heating and cooling it would choose {number(base['energy_kwh'], 1)} kWh."
    if not (holding := holding_size(most)):
        check = "No size was found that holds it" if "closed_loop" in most else "That size was not tried"
        return f"To hold {limit} {where}, a linear program chooses {planned}. {check} in closed loop. {without}"
    hours = most["closed_loop"]["over_limit_hours"]
    breaks = f", which breaks the limit for {hours:g} hour{'s' * (hours != 1)}" if hours else " too"
    return (
        f"A battery of {number(holding['energy_kwh'], 1)} kWh and {number(holding['power_kw'], 1)} kW holds {limit} "
        f"{where}. A linear program chooses {planned}{breaks}. {without}"
    )


def _headline_table(base: Figures, cases: Cases) -> Table:
    """The size that holds comes first, wherever the closed loop was run."""
    sizes = {"energy_kwh": 1, "power_kw": 1, "capital_usd": 0}
    is_checked = any("closed_loop" in one for one in cases.values())
    rows = [
        [
            name,
            *(number(holding_size(one).get(key), digits) for key, digits in sizes.items() if is_checked),
            *(number(one[key], digits) for key, digits in sizes.items()),
            number(one["bill_change_usd"], sign="+"),
            f"{one['iterations'] or '-'}{'' if one['converged'] else ', unsettled'}",
        ]
        for name, one in [*((case_title(key), one) for key, one in cases.items()), ("No HVAC load", base)]
    ]
    holding = ["kWh that holds", "kW that holds", "Its capital $"] * is_checked
    return Table(["Case", *holding, "LP's kWh", "LP's kW", "LP's capital $", "Bill change $", "Rounds"], rows)


def _closed_loop_part(cases: Cases) -> Part | None:
    rows = [
        [
            case_title(key),
            *(number(check[name]) for name in ("over_limit_hours", "over_limit_days")),
            number(check["over_limit_kw"], 1),
            percent(holding_size(one)["energy_kwh"] / one["energy_kwh"] - 1) if holding_size(one) else "none found",
            number(check["unmet_hours"]),
        ]
        for key, one in cases.items()
        if (check := one.get("closed_loop"))
    ]
    header = ["Case", "Hours over", "Days over", "Worst kW over", "More energy needed", "Unmet hours"]
    explanation = (
        "Each size runs with the nonlinear battery stepping against EnergyPlus, kept as full as the limit allows. "
        "The sizing LP counts no loss on discharge, so its battery can run out. In an unmet hour the container is "
        "outside the cells' range. "
        + (
            "Each holding size is confirmed by a run of its own."
            if all(holding_size(one).get("confirmed", True) for one in cases.values())
            else "The holding size is found on that run's HVAC load; --closed-loop confirm gives it a run of its own."
        )
    )
    return Part("Does the LP's size hold the limit?", explanation, Table(header, rows)) if rows else None


def _measures(figures: Figures) -> list[tuple[str, Figures | None, Figures | None]]:
    """Each measure's name, and the sizes that hold without it and with it, where they were found."""
    if not (savings := figures.get("savings")):
        return []
    plain, insulated = {**holding_size(figures), "hvac_kwh": figures["hvac_kwh"]}, savings["insulation"]
    foam = f"{THICKNESS.text(1000 * insulated['insulation_m'], '.3g')} of foam" if insulated else "more foam"
    return [
        (foam, plain, insulated),
        ("thermal-aware MPC instead of plain MPC", savings["mpc"], savings["thermal-mpc"]),
    ]


def _savings_verdict(figures: Figures) -> str:
    return "".join(
        f" Using {measure} takes the battery from {number(before['energy_kwh'], 1)} to "
        f"{number(found['energy_kwh'], 1)} kWh."
        for measure, before, found in _measures(figures)
        if before and found
    )


def _savings_part(cases: Cases) -> Part | None:
    rows = []
    for key, one in cases.items():
        for measure, before, found in _measures(one):
            cells = ["-"] * 5
            if found and before:
                saved = {name: before[name] - found[name] for name in ("energy_kwh", "capital_usd", "hvac_kwh")}
                cells = [number(before["energy_kwh"], 1), number(found["energy_kwh"], 1)]
                cells += [percent(saved["energy_kwh"] / before["energy_kwh"], 1), dollars(saved["capital_usd"])]
                cells += [number(saved["hvac_kwh"])]
            rows.append([f"{case_title(key)}: {measure}", *cells])
    header = ["Measure", "kWh without", "kWh with", "Battery saved", "Capital saved", "HVAC kWh saved"]
    explanation = (
        "Every size holds the limit in closed loop. The thermal-aware MPC is set against the plain MPC; both have a "
        "perfect forecast, and in both the cells store heat."
    )
    return Part("What insulation and preheating save", explanation, Table(header, rows)) if rows else None


def _life_verdict(figures: Figures) -> str:
    if not (life := figures.get("life")):
        return ""
    return f" The battery's cells last {life_in_words(life['stated']['years'])} years."


def _change(life: Figures) -> str:
    """What was changed in the container, in the reader's units."""
    if "insulation_m" in life:
        return f"{THICKNESS.text(1000 * life['insulation_m'], '.3g')} of foam"
    modes = [mode for mode in ("heating", "cooling") if f"{mode}_setpoint_c" in life]
    return f"{modes[0]} to {TEMPERATURE.text(life[f'{modes[0]}_setpoint_c'], '.3g')}" if modes else "as stated"


def _life_warnings(cases: Cases) -> list[str]:
    return [
        f"{case_title(key)}, {_change(life)}: {warning}"
        for key, one in cases.items()
        for life in one.get("life", {}).values()
        for warning in life["warnings"]
    ]


def _life_part(case: Case, cases: Cases) -> Part | None:
    rows = [
        [
            f"{case_title(key)}: {_change(life)}",
            *(number(TEMPERATURE.value(life[name]), 1) for name in ("mean_cell_c", "highest_cell_c")),
            percent(life["health_after_10_years"], 1),
            life_in_words(life["years"]),
            *(number(life[name]) for name in ("hvac_kwh", "over_limit_hours")),
        ]
        for key, one in cases.items()
        for life in one.get("life", {}).values()
    ]
    if not (rows and case.scenario.battery and (ageing := case.scenario.battery.ageing)):
        return None
    header = ["Case", f"Mean cell {TEMPERATURE.unit}", f"Highest {TEMPERATURE.unit}", "Left after 10 years"]
    header += ["Life, years", "HVAC kWh", "Hours over"]
    explanation = (
        f"Each row is a run in which {ageing.model.title} cells take their temperature from EnergyPlus and are kept as "
        f"full as the limit allows. Their life ends at {percent(ageing.end_of_life_health)} of their capacity. "
        "All rows of a case have the same battery, which is sized for new cells and may break the limit as it fades. "
        f"To hold it to the end takes about {percent(1 / ageing.end_of_life_health - 1)} more energy."
    )
    return Part("What set points and insulation do to life", explanation, Table(header, rows))


def _published_part(base: Figures, cases: Cases) -> Part:
    rows = []
    for key, ours in {("BASE", ""): base, **cases}.items():
        if key in PUBLISHED:
            *sizes, bill_change_usd = PUBLISHED[key]
            row = [case_title(key)]
            for published, name in zip(sizes, ("energy_kwh", "power_kw"), strict=True):
                assert published
                row += [
                    number(published, 1),
                    f"{ours[name]:.1f} ({number(100 * (ours[name] / published - 1), 1, '+')} %)",
                ]
            bills_usd = (bill_change_usd, ours["paper_bill_change_usd"], ours["bill_change_usd"])
            rows.append([*row, *(number(one_usd, sign="+") for one_usd in bills_usd)])
    header = ["Case", "Published kWh", "Ours", "Published kW", "Ours"]
    header += ["Published bill $", "Ours, by equation 3e", "Ours, by the meter"]
    explanation = (
        "The published figures are those of Olis, Rosewater, Nguyen and Byrne (Sandia), whose BASE case has no "
        "HVAC load. Our sizes are the LP's, as theirs are. The last three columns are the change in the yearly bill. "
        "The paper's equation 3e pays for the battery's charging twice, and the meter only once. "
        "Nothing is tuned to match; the manual lists the other differences."
    )
    return Part("Published against ours", explanation, Table(header, rows))
