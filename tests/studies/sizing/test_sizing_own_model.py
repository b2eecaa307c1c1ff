"""`size` on a user's own model, in real EnergyPlus."""

import pytest
from helpers import AGELESS, CHEAP_POWER, size_bound
from small_plant import LOOP, ROOM, VAV

import cosim
from cosim.loop.case import Case
from cosim.loop.run import baseline_loads
from cosim.studies.sizing.year import Year


def scenario(folder, text, **building):
    (folder / "office.idf").write_text(text.replace("Timestep, 4", "Timestep, 1"))
    return {
        "period": {"start": "2017-07-18", "days": 1, "history_days": 0, "step_minutes": 60},
        "site": {"weather": "chicago"},
        "building": {"emulator": "idf", "file": str(folder / "office.idf")} | building,
        "tariff": {"energy_usd_per_kwh": [0.05] * 12 + [0.45] * 6 + [0.05] * 6, "daylight_saving": False},
    }


@pytest.mark.slow
def test_a_battery_is_sized_on_a_year_of_the_model(tmp_path):
    """The room takes 107 kW from 8 to 18 and else 37 kW. A battery pays for just those six hours that are dear."""
    room = ROOM.replace("Yes, Yes, Yes, No", "No, No, No, No").partition("HVACTemplate")[0]
    table = scenario(tmp_path, room) | {"sizing": CHEAP_POWER}
    table["battery"] = AGELESS | {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "min_soc": 0, "max_soc": 1}
    result = size_bound(table)
    assert result.summary["baseline"]["bill_usd"] == pytest.approx(365 * (6 * 107 * 0.45 + (4 * 107 + 14 * 37) * 0.05))
    assert result.sizes["battery_kwh"] == pytest.approx(6 * 107 / 0.9, rel=0.01)
    assert result.summary["bill_savings_usd"] == pytest.approx(365 * 6 * 107 * (0.45 - 0.05 / 0.81), rel=0.01)


@pytest.mark.slow
def test_a_design_with_ice_leaves_the_models_own_chiller_alone(tmp_path):
    table = scenario(tmp_path, ROOM + VAV, chilled_water_loop=LOOP) | {"sizing": {"assets": ["ice"]}}
    case = Case.prepare(cosim.load_scenario(table))
    day = Year.of(case.scenario, case, baseline_loads(case))
    # It is air-cooled with a COP of 3.2, and the optimiser's is water-cooled with one of 5.33.
    assert day.asked.chiller.cop < 4.5
    planned_kw = day.case.baseline_plant.chiller.at(case.wetbulb_c).compressor_kw(day.cooling_kw)
    assert planned_kw.sum() == pytest.approx(day.loads["chiller_electric_kw"].sum(), rel=0.01)
    design = day.with_sizes(case.scenario, day.baseline_sizes | {"ice_kwh": 500, "ice_chiller_kw": 50})
    finer = Case.prepare(cosim.load_scenario(design, {"period.step_minutes": 15}))
    assert finer.plant.chiller.rated_kw == finer.survey.peak_cooling_kw != case.survey.peak_cooling_kw
