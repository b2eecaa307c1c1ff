import json

import numpy as np
import pytest
from helpers import AGELESS, BARE_TERMS, LOSSLESS, by_hour, replay, size_bound

import cosim
from cosim.report.charts import new_figure
from cosim.report.page import Page, Part, Table
from cosim.studies.sizing.report.months import month_parts
from cosim.studies.sizing.report.options import simpler_option_sentence
from cosim.studies.sizing.report.recommendation import verdict
from cosim.studies.sizing.report.search import search_parts

# A kW off the two-hour peak saves 12 x $10 and costs 2 x $300 + $100. The load is flat at 200 kW.
DAY_KW = by_hour(200 - 200 / 22, h14_16=300)
TERMS = BARE_TERMS | {
    "years": 10,
    "discount_rate": 0,
    "gap": 1e-7,
    "battery_usd_per_kwh": 300,
    "battery_usd_per_kw": 100,
}
A4_WIDTH_PX = (210 - 2 * 14) / 25.4 * 96


def daily_peak(folder, load_kw=DAY_KW * 4, sizing=None, **tables):
    tariff = {"energy_usd_per_kwh": 0.1, "demand_usd_per_kw": 10}
    tables = {"tariff": tariff, "battery": LOSSLESS | AGELESS, "sizing": TERMS | (sizing or {})} | tables
    return replay(folder, load_kw, start="2017-07-30", **tables)


def cells(table):
    return {row[0]: dict(zip(table.header[1:], row[1:], strict=True)) for row in table.rows}


def part(page, title):
    return next(one for one in page.parts if one.title == title)


@pytest.fixture(scope="module")
def sized(tmp_path_factory):
    sizing = {"assets": ["battery", "ice"], "ice_usd_per_kwh": 1000}
    scenario = daily_peak(tmp_path_factory.mktemp("site"), sizing=sizing, cooling_kw=[20] * 96)
    return size_bound(scenario)


def test_the_assumptions_give_the_share_of_wear_that_the_runs_pay(tmp_path):
    battery, sizing = LOSSLESS | {"ageing": {}}, {"most_runs": 1, "battery_usd_per_kwh": 100}
    scenario = daily_peak(tmp_path, DAY_KW * 9, sizing, battery=battery, history_days=7)
    result = cosim.size(scenario, delivered=True, out=tmp_path / "out", workers=1)
    share = cosim.load_scenario(tmp_path / "out" / "scenario.toml").battery.ageing.wear_share
    assert f"counts {100 * share:.3g} % of that" in dict(part(result.page(), "Assumptions").table.rows)["Battery"]


@pytest.mark.parametrize("study", [cosim.size, cosim.hybrid])
def test_a_period_that_leaves_out_days_of_the_file_says_so(tmp_path, study):
    def note(days):
        scenario = daily_peak(tmp_path, DAY_KW * 9, cooling_kw=[20] * 9 * 24)
        result = study(scenario, overrides={"period.days": days}, workers=1)
        return next(one for one in result.summary["notes"] if "scaled up" in one)

    assert note(2).startswith("Only the 2 days from 2017-07-30 are used.")
    assert "load.csv holds more (2017-07-30 00:00 to 2017-08-08 00:00" in note(2)
    assert "holds more" not in note(9)


def test_the_bound_and_the_options_by_hand(sized):
    page = sized.page()
    assert page.verdict.startswith("This rests on only 4 days of load")
    assert page.verdict.endswith(
        "With perfect foresight of the load, the best design is a battery (200 kWh, 100 kW) for $70,000: it saves "
        "$12,000 on the first year's bills, pays back with interest in 5.8 years and has a net present value (NPV) of "
        "$50,000 over 10 years. This is an upper bound and no recommendation, since a real controller saves less."
    )
    assert "buy" not in f"{page.title} {page.verdict}".lower()
    assert cells(page.table)["Net present value $"] == {
        "Nothing": "0",
        "Battery only": "50,000",
        "Ice only": "0",
        "Battery and ice": "50,000",
    }
    flow = cells(part(page, "The cash flow").table)
    assert [flow[year]["Running total"] for year in ("0", "5", "6", "10")] == ["-70,000", "-10,000", "2,000", "50,000"]
    swings = {row[0]: row[2::2] for row in part(page, "What the answer is most sensitive to").table.rows}
    assert swings["Demand charges"] == ["26,000", "74,000"]
    assert swings["Equipment prices"] == ["64,000", "36,000"]


def test_an_asset_that_adds_next_to_nothing_is_pointed_out(sized):
    def with_ice(npv_usd):
        both = {"sizes": sized.sizes | {"ice_kwh": 30, "ice_chiller_kw": 9}, "npv_usd": npv_usd}
        return simpler_option_sentence(sized.summary | {"promised": both})

    assert simpler_option_sentence(sized.summary) == with_ice(60000) == ""
    assert "Battery only is simpler" in with_ice(50300)


def test_the_assumptions_and_the_cash_flow_follow_the_terms(tmp_path):
    terms = {"investment_credit": 0.5, "upkeep_share": 0.01, "battery_life_years": 8, "price_escalation": 0.02}
    page = size_bound(daily_peak(tmp_path, sizing=terms)).page()
    assert "for $70,000 (before an investment credit of $35,000)" in page.verdict
    facts = dict(part(page, "Assumptions").table.rows)
    assert "every 8 years, at $300 per kWh" in facts["Battery life"]
    assert all(words in facts["Terms"] for words in ("rises by 2 %", "Upkeep is 1 %", "returns 50 %"))
    flow = cells(part(page, "The cash flow").table)
    assert (flow["8"]["New cells"], flow["8"]["Upkeep"], flow["10"]["Cells' value left"]) == (
        "-60,000",
        "-700",
        "45,000",
    )


def test_a_design_that_loses_money_is_never_simply_recommended(tmp_path):
    dear = {"battery_usd_per_kwh": 1000}
    assert (
        size_bound(daily_peak(tmp_path, sizing=dear))
        .page()
        .verdict.endswith("even with perfect foresight of the load.")
    )
    held = size_bound(daily_peak(tmp_path, sizing=dear, site={"grid_limit_kw": 250})).page()
    assert "loses money, and is chosen only to hold the grid limit of 250 kW" in held.verdict
    assert cells(held.table)["Limits broken"] == {"Nothing": "grid limit", "Battery only": "none"}


def test_a_peak_that_the_controller_misses_shows_in_its_month(tmp_path):
    # On the last day the peak goes on after its usual two hours have emptied the battery.
    load_kw = DAY_KW * 10 + by_hour(DAY_KW[0], h14_18=300)
    scenario = daily_peak(tmp_path, load_kw, {"max": {"battery_kwh": 100}, "battery_usd_per_kwh": 200}, history_days=7)
    page = size_bound(scenario, validate=True).page()
    months = part(page, "Promised against delivered")
    assert "The worst month is Aug 2017" in months.text
    assert "Demand, all hours" in months.text
    # With foresight, 100 kWh take 50 kW off July's two hours and 25 kW off August's four.
    charges = cells(part(page, "Promised against delivered, by charge").table)
    assert charges["Demand, all hours"]["Promised $"] == "750"
    assert "Under a real controller it" in page.verdict


def test_the_shortfall_by_month_and_by_charge_by_hand():
    def design(*saved_usd):
        months = [
            {"month": f"2019-0{month}", "by_charge": {"Energy": energy, "Demand": demand, "Fixed and minimum": 0}}
            for month, (energy, demand) in enumerate(saved_usd, 6)
        ]
        bill = {"bill_usd": 60, "energy_cost_usd": 10, "demand_cost_usd": 20, "fixed_cost_usd": 5}
        return {"months": months, "end_state_usd": 0, **bill}

    by_month, by_charge = month_parts(design((100, 900), (200, 800)), design((50, 900), (190, -40)), 365)
    assert "also has $25.00 of the devices' own running costs" in by_month.text
    assert "Jul 2019, which delivers $150 of the $1,000 promised" in by_month.text
    assert by_month.table.rows[1:] == [
        ["Jul 2019", "1,000", "150", "850", "15 %"],
        ["Total", "2,000", "1,100", "900", "55 %"],
    ]
    assert by_charge.table.rows[:2] == [
        ["Energy", "300", "240", "60", "80 %"],
        ["Demand", "1,700", "860", "840", "51 %"],
    ]


def searched(summary, npvs_usd, best_kwh, **more):
    """The summary as if a search had found these NPVs for these sizes of battery."""
    tried = {
        kwh: summary
        | {"sizes": summary["baseline"]["sizes"] | {"battery_kwh": kwh, "battery_kw": kwh / 2}}
        | {"npv_usd": npv_usd, "bearable_fixed_cost_usd": npv_usd, "promised_npv_usd": 250 * kwh, "round": 1}
        for kwh, npv_usd in npvs_usd.items()
    }
    figures = {
        "promised": tried[best_kwh] | {"npv_usd": 250 * best_kwh},
        "tried": list(tried.values()),
        "at_promised_sizes": tried[200],
        "near_best": {"within_usd": 1000, "sizes": {"battery_kwh": [100, 120]}},
        "repeats": [],
        "settled": True,
        "search_step_minutes": 60,
        "confirmation": None,
        "warnings": [],
    }
    return summary | {"delivered": tried[best_kwh] | figures | more}


def test_the_search_shows_both_sizes_the_flatness_and_the_range(sized):
    repeat = {"label": "the year from 2018-01-01", "npv_usd": -500, "bill_savings_usd": 3450, "breaches": []}
    npvs_usd = {0: 0, 200: 5000, 120: 19500, 100: 20000}
    summary = searched(sized.summary, npvs_usd, 100, repeats=[repeat], npv_range_usd=[-500, 20000])
    sentence = verdict(sized.scenario, summary)
    assert sentence.startswith("Buy a battery (100 kWh, 50 kW)")
    assert "of $20,000 over 10 years, where perfect foresight promises $25,000." in sentence
    assert "ranges from -$500 to $20,000, so it may lose money" in sentence
    assert sentence.endswith("the purchase can bear $20,000 of it.")
    both, tried, luck = search_parts(summary)
    assert list(cells(both.table)["NPV delivered by a real controller $"].values()) == ["5,000", "20,000"]
    assert "gains $15,000" in both.text
    assert "from 100 to 120" in tried.text
    assert [row[-1] for row in tried.table.rows] == ["nothing", "starting size", "", "best"]
    assert "from -$500 to $20,000" in luck.text


def test_buying_nothing_after_a_search_or_a_failed_confirmation(sized):
    summary = searched(sized.summary, {0: 0, 200: -5000}, 0)
    assert verdict(sized.scenario, summary).startswith("Buy nothing: no size that was tried pays")
    run = sized.summary | {"npv_usd": 4000, "breaches": ["comfort"]}
    confirmation = {
        "emulator": "idf",
        "step_minutes": 15,
        "sizes": run["sizes"],
        "delivered": run,
        "search_npv_usd": 5000,
    }
    summary = searched(sized.summary, {0: 0, 200: 5000}, 0, confirmation=confirmation)
    assert "Buy nothing: in its confirming run the best size found misses comfort" in verdict(sized.scenario, summary)
    confirmed = search_parts(summary)[-1]
    assert confirmed.title == "The confirmation in EnergyPlus"
    assert "$4,000 against the search's $5,000, and misses comfort" in confirmed.text


def test_a_saving_against_another_bill_than_the_promises_is_pointed_out(tmp_path):
    # Hourly means hide 40 kW of the peak, which is 12 x 40 x $10 on top of 12 x 300 x $10 + 8,760 x 200 x $0.10.
    day_kw = np.repeat(DAY_KW, 4)
    day_kw[56:58] += 40, -40
    scenario = daily_peak(tmp_path, np.tile(day_kw, 4), {"step_minutes": 60}, step_minutes=15)
    page = size_bound(scenario, validate=True).page()
    table = cells(page.table)
    assert table["Bill without storage $"]["As delivered"] == "216,000"
    assert list(table["Peak without storage kW"].values()) == ["300", "300", "340"]
    (note,) = (one for one in page.warnings if "too little power. To choose it" in one)
    assert "pays $216,000 a year and peaks at 340 kW" in note
    assert "60-minute steps, with $211,200 and 300 kW" in note


def test_the_tariffs_customer_class_is_judged_by_the_load_without_storage(tmp_path):
    flat = {"flatdemandstructure": [[{"rate": 10}]], "flatdemandmonths": [0] * 12, "peakkwcapacitymin": 1500}
    (tmp_path / "rate.json").write_text(json.dumps(flat))
    sized = size_bound(daily_peak(tmp_path) | {"tariff": {"file": str(tmp_path / "rate.json")}})
    assert sized.summary["peak_kw"] < 290
    assert any("at least 1,500 kW, but this load peaks at 300 kW" in one for one in sized.page().warnings)


@pytest.mark.parametrize(("usd_per_kwh", "loses"), [(10, False), (1000, True)])
def test_pareto_says_whether_its_star_loses_money(tmp_path, usd_per_kwh, loses):
    # A cheap battery pays by itself. A dear one is bought only for the CO2 that it avoids.
    sizing = {"battery_usd_per_kwh": usd_per_kwh, "gap": 1e-4, "max": {"battery_kwh": 400, "battery_kw": 200}}
    scenario = daily_peak(tmp_path, sizing=sizing, emissions={"kg_per_kwh": by_hour(0.1, h16_22=0.9)})
    result = cosim.pareto(scenario, weights=[20, 200] if loses else [0, 1], workers=1)
    page, knee = result.page(), result.table[result.table["knee"]].iloc[0]
    npv_usd = 10 * knee["bill_savings_usd"] - usd_per_kwh * knee["battery_kwh"] - 100 * knee["battery_kw"]
    assert (npv_usd < 0) == loses
    row = next(row for row in page.table.rows if "knee" in row[0])
    assert row[page.table.header.index("NPV $")] == f"{npv_usd:,.0f}"
    star = next(trace for trace in page.parts[0].figures[0].data if trace.marker.symbol == "star")
    assert ["loses money" in words for words in (page.verdict, row[0], star.name)] == [loses] * 3


@pytest.mark.slow
def test_on_paper_nothing_is_wider_than_the_page_and_no_hint_shows(tmp_path, open_report):
    wide = Table(["", *["Column"] * 16], [["A row", *["-1,234,567"] * 16]])
    chart = Part("A chart", "Its text.", wide, [new_figure("chart", ["kW"], 1500)], hint="Double-click for more.")
    (tmp_path / "report.html").write_text(Page("Site", "", "Buy.", wide, parts=[chart]).html(), encoding="utf-8")
    page = open_report(tmp_path / "report.html")
    on_screen = page.locator(".main-svg").first.bounding_box()
    assert "Double-click" in page.inner_text("body")

    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    boxes = page.eval_on_selector_all("table, .main-svg", "all => all.map(one => one.getBoundingClientRect().toJSON())")
    assert max(box["width"] for box in boxes) <= A4_WIDTH_PX
    assert max(box["height"] for box in boxes) <= 800
    assert "Double-click" not in page.inner_text("body")

    page.emulate_media(media="screen")
    page.evaluate("dispatchEvent(new Event('afterprint'))")
    assert page.locator(".main-svg").first.bounding_box() == on_screen
