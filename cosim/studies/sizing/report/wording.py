"""Designs in words."""

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.devices.catalog import BUNDLED, device_class, size_specs
from cosim.loop.breaches import COMFORT, GRID_LIMIT, UNSERVED_COOLING
from cosim.report.page import dollars, number
from cosim.units import COOLING_ENERGY, COOLING_POWER, Quantity

Figures = Mapping[str, Any]

BOUND_SENTENCE = "Perfect foresight gives an upper bound; cosim size recommends by what a real controller delivers."
HALF_CENT_USD = 0.005
SAME_CHILLER_KW = 0.5

_FAULTS = {
    GRID_LIMIT: "exceeds the grid limit",
    UNSERVED_COOLING: "leaves cooling unserved",
    COMFORT: "misses comfort",
}


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def _cooling_quantity(size_name: str) -> Quantity | None:
    device, spec = size_specs()[size_name]
    by_unit = {"kW": COOLING_POWER, "kWh": COOLING_ENERGY} if device_class(device).carrier == "cooling" else {}
    return by_unit.get(spec.title.rpartition(" ")[2])


def size_title(name: str) -> str:
    """It ends with the unit in which `shown_size` gives the size."""
    title, quantity = size_specs()[name][1].title, _cooling_quantity(name)
    return f"{title.rpartition(' ')[0]} {quantity.unit}" if quantity else title


def shown_size(name: str, size: Any) -> Any:
    return quantity.value(size) if (quantity := _cooling_quantity(name)) else size


def size_cell(design: Figures, name: str) -> str:
    size = shown_size(name, design["sizes"].get(name))
    return number(size) if size is None else _size(size)


def chosen_sizes(baseline: Figures, *designs: Figures) -> dict[str, str]:
    """The titles of the sizes in which any of the designs differs from the baseline."""
    return {
        name: size_title(name)
        for name in size_specs()
        if any(design["sizes"].get(name) != baseline["sizes"].get(name) for design in designs)
    }


def equipment(design: Figures, baseline: Figures) -> str:
    """What is bought; empty if nothing is."""
    sizes, full_kw = design["sizes"], baseline["sizes"]["base_chiller_kw"]
    pieces = []
    if sizes["battery_kwh"]:
        pieces.append(f"a battery ({_size(sizes['battery_kwh'])} kWh, {_size(sizes['battery_kw'])} kW)")
    if sizes["ice_kwh"]:
        tank, chiller = COOLING_ENERGY.text(sizes["ice_kwh"]), COOLING_POWER.text(sizes["ice_chiller_kw"])
        pieces.append(f"ice storage ({tank}, with a chiller of {chiller})")
    pieces += _added_devices(sizes)
    if abs(sizes["base_chiller_kw"] - full_kw) > SAME_CHILLER_KW:
        chosen, full = COOLING_POWER.text(sizes["base_chiller_kw"]), COOLING_POWER.text(full_kw)
        pieces.append(f"a base chiller of {chosen} in place of {full}")
    return listed(pieces)


def _added_devices(sizes: Figures) -> list[str]:
    """Each device that is not bundled, with its sizes: "a water tank (1,200 kWh, flow 200 kW)"."""
    bought: dict[str, list[str]] = {}
    for name, (device, _) in size_specs().items():
        if device not in BUNDLED and sizes.get(name):
            kind, (thing, _, unit) = device_class(device).title.lower(), size_title(name).rpartition(" ")
            part = thing.lower().removeprefix(kind)
            bought.setdefault(kind, []).append(f"{part} {_size(shown_size(name, sizes[name]))} {unit}".strip())
    return [f"{_with_article(kind)} ({', '.join(amounts)})" for kind, amounts in bought.items()]


def asset_words(assets: Sequence[str]) -> list[str]:
    """An added device goes by its title, since its name may be an abbreviation."""
    return [asset if asset in BUNDLED else device_class(asset).title.lower() for asset in assets]


def kinds_of_equipment(design: Figures, baseline: Figures) -> list[str]:
    """What is bought, without its sizes."""
    is_smaller = design["sizes"]["base_chiller_kw"] < baseline["sizes"]["base_chiller_kw"]
    words = {"ice": "ice storage", "chiller": f"a {'smaller' if is_smaller else 'larger'} chiller"}
    devices = dict.fromkeys(size_specs()[name][0] for name in chosen_sizes(baseline, design))
    return [words.get(device, _with_article(device_class(device).title.lower())) for device in devices]


def _with_article(noun: str) -> str:
    return f"{'an' if noun.startswith(tuple('aeiou')) else 'a'} {noun}"


def _size(size: float) -> str:
    """A small size keeps a decimal, or its price would not follow from it."""
    return number(size, 1 if size < 100 else 0).removesuffix(".0")


def loses_money(design: Figures) -> bool:
    return bool(design["npv_usd"] < -HALF_CENT_USD)


def faults(design: Figures) -> str:
    """Its breaches, as what the design does; empty if it has none."""
    return listed([_FAULTS.get(breach, f"breaches {breach}") for breach in design["breaches"]])


def cost(design: Figures) -> str:
    """Against the baseline, which may have a chiller to buy too."""
    extra_usd, credit_usd = design["extra_capital_usd"], design["cash_flow"][0]["credit_usd"]
    price = dollars(abs(extra_usd))
    if design["capital_usd"] - extra_usd > HALF_CENT_USD:
        price += f" {'less' if extra_usd < 0 else 'more'} than the full-size chiller alone"
    if credit_usd > HALF_CENT_USD:
        price += f" (before an investment credit of {dollars(credit_usd)})"
    return price


def returns(design: Figures, years: float) -> str:
    """What it saves, when it pays back and what it is worth."""
    saved_usd, payback_years = design["bill_savings_usd"], design["discounted_payback_years"]
    bill = f"saves {dollars(saved_usd)} on" if saved_usd > -HALF_CENT_USD else f"adds {dollars(-saved_usd)} to"
    if payback_years is None:
        payback = "never pays back"
    else:
        payback = (
            f"pays back with interest in {number(payback_years, 1)} years" if payback_years else "pays back at once"
        )
    return (
        f"{bill} the first year's bills, {payback} and has a net present value (NPV) of "
        f"{dollars(design['npv_usd'])} over {years:g} years"
    )
