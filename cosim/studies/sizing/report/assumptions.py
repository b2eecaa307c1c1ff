"""What a sizing assumes."""

from cosim.devices.catalog import device_class, device_names, size_specs
from cosim.equipment import priced_battery
from cosim.inputs.scenario import Scenario
from cosim.loop.case import Case
from cosim.report.facts import case_facts
from cosim.report.page import Part, Table, dollars
from cosim.studies.sizing.keys import Sizing
from cosim.studies.sizing.report.wording import Figures, asset_words
from cosim.studies.sizing.year import Year
from cosim.units import COOLING_ENERGY, COOLING_POWER


def terms_sentence(terms: Sizing) -> str:
    def share(value: float) -> str:
        return f"{100 * abs(value):g} %"

    escalation = "The tariff keeps pace with inflation."
    if terms.price_escalation:
        way = "rises" if terms.price_escalation > 0 else "falls"
        escalation = f"The tariff {way} by {share(terms.price_escalation)} a year against inflation."
    return " ".join(
        [
            f"Today's dollars over {terms.years:g} years, discounted at {share(terms.discount_rate)} a year.",
            escalation,
            f"Upkeep is {share(terms.upkeep_share)} of the purchase price a year."
            if terms.upkeep_share
            else "No fixed yearly upkeep is counted.",
            f"An investment credit returns {share(terms.investment_credit)} of the storage's price at the purchase."
            if terms.investment_credit
            else "No investment credit is counted.",
            "Taxes, depreciation and loans are left out.",
        ]
    )


def real_controller_sentence(case: Case) -> str:
    return (
        " The real controller is a model-predictive controller (MPC). It plans the next "
        f"{case.scenario.controller.horizon_hours:g} hours at every step, from a forecast learned from past loads."
    )


def assumptions_part(year: Year, design: Figures, method: str) -> Part:
    """For the recommended `design`. `method` says how its figures were found."""
    case = year.case
    scenario, terms = case.scenario, year.settings
    facts = {
        topic: fact
        for topic, fact in case_facts(case).items()
        if topic not in ("Controller", "Base chiller", *(device_class(name).title for name in device_names()))
    }
    facts["Period"] = f"{facts['Period']} {scenario.description}".strip()
    sizes = {name: round(size, 1) for name, size in design["sizes"].items()}
    as_run = year.with_sizes(scenario, sizes)
    for name, device in (("battery", priced_battery(as_run)), ("ice", as_run.ice)):
        if device and sizes[f"{name}_kwh"]:
            facts |= device.facts(case.plant)
    if design["sizes"]["battery_kwh"] or "battery" in terms.assets:
        facts["Battery life"] = _battery_life(scenario, design)
    chosen = ", ".join(asset_words(terms.assets)).capitalize()
    facts["Chosen"] = f"{chosen}. Other storage is as stated, and its capital counts."
    if year.without_ice_because:
        facts["Chosen"] += f" Ice is not considered. {year.without_ice_because}"
    if chiller := case.baseline_plant.chiller:
        facts["Base chiller"] = (
            f"Without storage it has {COOLING_POWER.text(chiller.rated_kw)}, at a rated COP of {chiller.cop:g}."
        )
        if "chiller" in terms.assets:
            facts["Base chiller"] += (
                " It is taken to be bought new in any case, so a smaller one lowers the cost to buy."
            )
    facts |= {
        "Prices": _prices(scenario, design),
        "Terms": f"{terms_sentence(terms)} The load and the weather are the same in every year.",
        "Method": method,
    }
    return Part("Assumptions", table=Table([], list(facts.items()), numeric=False))


def _prices(scenario: Scenario, design: Figures) -> str:
    """Of the devices that the site has or might have bought."""
    terms = scenario.sizing or Sizing()
    used = {*terms.assets, *(device for name, (device, _) in size_specs().items() if design["sizes"].get(name))}
    prices = []
    if "battery" in used:
        prices.append(
            f"A battery costs ${terms.battery_usd_per_kwh:g} per kWh and ${terms.battery_usd_per_kw:g} per kW."
        )
    if "ice" in used:
        prices.append(f"Ice costs {COOLING_ENERGY.price(terms.ice_usd_per_kwh)} of cooling.")
    if used & {"ice", "chiller"}:
        prices.append(f"Chillers cost {COOLING_POWER.price(terms.chiller_usd_per_kw)} of cooling.")
    for device, spec in size_specs().values():
        if spec.price_key and (table := scenario.added_devices.get(device)):
            thing, _, unit = spec.title.rpartition(" ")
            prices.append(f"{thing} costs ${getattr(table, spec.price_key):g} per {unit}.")
    return " ".join([*prices, "There is no fixed cost for design, permits or connection."])


def _battery_life(scenario: Scenario, design: Figures) -> str:
    terms, battery = scenario.sizing or Sizing(), priced_battery(scenario)
    ageing = battery.ageing if battery else None
    fade = "Its capacity does not fade."
    if ageing:
        fade = (
            f"Its {ageing.chemistry.upper()} cells fade with time and use, which lowers the saving, and are worn out "
            f"at {100 * ageing.end_of_life_health:g} % of their capacity."
        )
    life_years = design["battery_life_years"] if design["sizes"]["battery_kwh"] else terms.battery_life_years
    if life_years and life_years < terms.years:
        return (
            f"{fade} New cells are bought every {round(life_years, 1):g} years, at "
            f"{dollars(ageing.cells_usd_per_kwh if ageing else terms.battery_usd_per_kwh)} per kWh, and the life that "
            "the last set has left at the end is credited."
        )
    if ageing and not design["sizes"]["battery_kwh"]:
        return fade
    return f"{fade} It is not replaced within the {terms.years:g} years."
