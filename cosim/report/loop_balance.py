"""Whether the heat of a user's chilled-water loop adds up. If it does not, ice is credited wrongly."""

from collections.abc import Mapping
from typing import Any

from cosim.loop.run import Run
from cosim.report.page import number, percent

_TOLERANCE_SHARE = 0.02
_TOLERANCE_KWH = 1.0
# The baseline's own error is in no saving, so a comparison names it only if it is large enough to distort the bills.
_BASELINE_TOLERANCE_SHARE = 0.1


def balance_warnings(run: Run, baseline: Run | None) -> list[str]:
    """An error that the baseline shares is in no saving, so a run is judged against it where their loads are alike."""
    heat_kwh = run.details.get("loop_heat_kwh")
    if not (heat_kwh and baseline) or run.building_controls:
        return own_balance_warnings(run.details)
    if run is baseline:
        return own_balance_warnings(run.details, _BASELINE_TOLERANCE_SHARE)
    return _spared_warnings(baseline.details["loop_heat_kwh"]["chillers"] - heat_kwh["chillers"], heat_kwh["tank"])


def own_balance_warnings(details: Mapping[str, Any], share: float = _TOLERANCE_SHARE) -> list[str]:
    """The chillers and the tank must take what the coils and pumps give."""
    if not (heat_kwh := details.get("loop_heat_kwh")):
        return []
    if "load" not in heat_kwh:
        unchecked = (
            "The loop's heat balance cannot be checked in this run, because the loop has equipment besides chillers, "
            "coils and pumps. A comparison of controllers that set no actuator checks it against the baseline."
        )
        return [unchecked] if heat_kwh["tank"] else []
    taken_kwh = heat_kwh["chillers"] + heat_kwh["tank"]
    if _agree(taken_kwh, heat_kwh["load"], share):
        return []
    return [
        f"The loop's heat does not balance in EnergyPlus: its coils and pumps give {number(heat_kwh['load'])} kWh, "
        f"and its chillers and tank take {number(taken_kwh)} kWh. The bill carries that error, and a saving from "
        "ice may too. A comparison warns if it does."
    ]


def _spared_warnings(spared_kwh: float, melted_kwh: float) -> list[str]:
    if melted_kwh < _TOLERANCE_KWH or _agree(spared_kwh, melted_kwh):
        return []
    facts = f"the tank gave {number(melted_kwh)} kWh, and the chillers were spared {number(spared_kwh)} kWh"
    meaning = (
        f"That is {percent(spared_kwh / melted_kwh - 1)} too much, so the saving from ice is overstated."
        if spared_kwh > melted_kwh
        else "Either the ice relieved other equipment or met load that the baseline left unmet, or its saving is "
        "understated."
    )
    return [f"The loop's heat does not balance against the baseline's: {facts}. {meaning}"]


def _agree(found_kwh: float, expected_kwh: float, share: float = _TOLERANCE_SHARE) -> bool:
    return abs(found_kwh - expected_kwh) <= share * abs(expected_kwh) + _TOLERANCE_KWH
