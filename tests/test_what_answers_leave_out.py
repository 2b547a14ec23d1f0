"""An answer says what it does not cover, where a user would otherwise take that as covered."""

import math

import pandas as pd
import pytest

import sustainsim as ss
from sustainsim.studies.buy.one_part import one_part_model
from sustainsim.studies.sweep.scenarios import Change, what_if
from tests.helpers import error_of, model

ONE_CARD = {"bom": "parent,item / Card,Chip", "fleet": "item,quantity / Card,10"}
YEARS = {"start": 2020, "end": 2040, "time_unit": "y"}
OLDER = "The survivors on record are older than the model's fleet, for Chip (87,600 h on average, against"


def worn(settings):
    """Records of chips that wear out, whose survivors are ten years old."""
    failures = [{"item": "Chip", "time": age, "failed": True} for age in (6, 7, 8, 8.5, 9, 9.5)]
    failures += [{"item": "Chip", "time": 10, "failed": False, "count": 10}]
    items = "item,price,shortage_price / Chip,10,100"
    options = "item,option,setup_cost / Chip,buy,0 / Chip,redesign,1000"
    return model(YEARS | settings, items=items, failures=failures, options=options, **ONE_CARD)


@pytest.mark.parametrize("study", ["eom", "buy", "plan", "frost", "check"])
def test_every_study_warns_when_the_records_are_older_than_the_fleet(study):
    options = {} if study == "check" else {"histories": 20}
    young, aged = (getattr(ss, study)(worn(own), **options).to_dict() for own in ({}, {"fielded": 2010}))
    assert f"{OLDER} 0 h)" in " ".join(young["warnings"])
    assert "older than" not in " ".join(aged["warnings"])


def test_a_fleet_that_is_dated_too_late_is_warned_of_too():
    assert f"{OLDER} 17,520 h)" in " ".join(ss.eom(worn({"fielded": 2018}), histories=5).warnings)


@pytest.mark.parametrize(
    ("life", "settings", "is_said"),
    [
        ("weibull(shape=3, scale=9 y)", {}, True),
        ("weibull(shape=3, scale=9 y)", {"fielded": 2020}, False),
        ("exponential(mean=9 y)", {}, False),
    ],
)
def test_parts_that_are_new_only_by_default_are_said_to_be(life, settings, is_said):
    fleet = model(YEARS | settings, items=[{"item": "Chip", "life": life}], **ONE_CARD)
    assert ("every part is new at the start" in " ".join(ss.eom(fleet, histories=5).assumptions)) == is_said


def test_a_plan_says_what_the_schedule_already_spends_outside_its_budget():
    fleet = model(
        YEARS,
        items="item,life,price,buy_setup,refresh_cost / Chip,fixed(1 y),10,7, / Card,,,,5000",
        schedule="date,action,item,quantity / 2020,receive,Chip,30 / 2030.5,refresh,Card, / 2019,receive,Chip,99",
        **ONE_CARD,
    )
    answer = ss.plan(fleet, budget=2000, yearly_budget=1500, histories=2).answer
    assert "beyond the schedule, within the budget of 2,000" in answer
    assert "holds 2 actions, worth about 5,307 before discounting (5,000 of it in 2030)" in answer
    assert "outside the outlay and any budget" in answer and "leaves out the price of the deliveries" in answer


def test_a_plan_names_the_budget_and_the_part_in_the_way_and_an_earlier_buy_does_help():
    fleet = model(
        YEARS,
        items="item,mtbf,price,obsolete_on / Chip,2,100,2022 / Lamp,2,0.01,2025",
        bom="parent,item / Card,Chip / Card,Lamp",
        fleet="item,quantity / Card,10",
    )
    answer = ss.plan(fleet, budget=1e6, yearly_budget=9000, histories=400).answer
    assert "In the way: the yearly budget of 9,000, which can't cover Chip." in answer
    assert "Buying some of Chip in an earlier year" in answer
    earlier = fleet.with_table("schedule", [{"date": 2021, "action": "receive", "item": "Chip", "quantity": 30}])
    assert ss.plan(earlier, yearly_budget=9000, histories=400).to_dict()["target_met"]


def test_the_figure_at_a_constant_rate_is_what_a_plan_at_a_constant_rate_costs():
    counts = [4, 9, 2, 14, 6, 11, 3, 8]
    fleet = model(
        YEARS | {"fielded": 2005, "costs.refresh": 30_000, "costs.discount_rate": 0.04},
        items=[{"item": f"P{n}", "failures": count, "price": 150} for n, count in enumerate(counts)],
        bom=[{"parent": f"C{n}", "item": f"P{n}"} for n in range(len(counts))],
        fleet=[{"item": f"C{n}", "quantity": 200} for n in range(len(counts))],
    )
    options = {"budget": 200_000, "yearly_budget": 35_000, "histories": 200}
    beside = ss.plan(fleet, **options).to_dict()["constant_rate"]["outlay"]
    assert beside == pytest.approx(ss.plan(fleet.with_settings({"policy.shape": 1}), **options).to_dict()["outlay"])


def test_a_steady_stock_is_said_not_to_cover_a_deployment():
    fleet = ss.example("helicopters")
    steady = ss.spares(fleet)
    assert "That does not cover Ship (from January 2028)" in steady.answer
    assert "does not cover" not in ss.spares(fleet, from_=2028, to="2028-07-01").answer


def test_a_confirmed_stock_gives_the_worst_site_of_the_whole_schedule():
    fleet = model(
        {"start": 2030, "end": 2032, "time_unit": "d"},
        items="item,mtbf,price,lead_time / Pump,100,10,60",
        bom="parent,item / Truck,Pump",
        sites="site / Home / Away",
        fleet="site,item,quantity / Home,Truck,8",
        stock="site,item,quantity / Home,Pump,40",
        schedule="date,action,site,item,quantity,to / 2031,move,Home,Truck,2,Away",
    )
    answer = ss.spares(fleet, confirm=True).answer
    assert "That does not cover Away (from January 2031)" in answer
    # The pump is obsolete and Away has none, so a truck there is up only until its first failure of the year.
    said = float(answer.split("The worst site is then Away, with ")[1].split("%")[0])
    assert said == pytest.approx(100 * (1 - math.exp(-3.65)) / 3.65, abs=1)


def test_a_what_if_says_when_a_planned_buy_falls_after_its_last_order_date():
    fleet = model(
        YEARS,
        items="item,mtbf,obsolete_on / Chip,2,2025",
        schedule="date,action,item,quantity / 2025,receive,Chip,200",
        **ONE_CARD,
    )
    earlier, later = (what_if(ss.eom, fleet, [Change("obsolete_on", by)], histories=20) for by in ("-1 y", "1 y"))
    assert "deliveries of Chip now come after the last order date" in " ".join(earlier.warnings)
    assert "now come after" not in " ".join(later.warnings)


def test_a_fit_of_dates_says_how_many_hours_a_year_has_and_shows_its_shape_in_full(tmp_path):
    records = pd.DataFrame({"installed": [2000] * 6, "removed": [2004, 2007, 2009, 2013, 2016, None]})
    result = ss.fit(records.assign(failed=[True] * 5 + [False]), distribution="weibull")
    assert "A year between dates is 8,760 operating hours" in " ".join(result.assumptions)
    result.save(tmp_path)
    shape = result.to_dict()["fits"][0]["shape"]
    assert f"<td>{shape:.4g}</td>" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_buy_of_several_parts_names_all_that_are_due_first_and_the_true_range_of_buffers():
    fleet = model(
        YEARS,
        items="item,mtbf,price,obsolete_on / A,2,1,2022 / B,20,900,2022 / C,200,5,2030",
        bom="parent,item / Card,A / Card,B / Card,C",
        fleet="item,quantity / Card,10",
    )
    result = ss.buy(fleet, confidence="95%", histories=200)
    quantities, buffers = result.parts.set_index("item")["quantity"], result.parts["buffer"]
    assert f"Due first, by 2022-01-01: {quantities['B']} of B, {quantities['A']} of A." in result.answer
    assert f"The buffers over mean demand lie from {100 * buffers.min():.1f}".removesuffix(".0") in result.answer


def test_refusals_say_what_to_write_in_place_of_a_life_or_a_shortened_sum():
    facts = {"installed": "6", "until": "2090", "mtbf": "weibull(shape=2, scale=9 y)"}
    assert "For a part that wears out, make a model" in error_of(one_part_model, facts, {})
    assert "If it means 110000, write that" in error_of(ss.plan, worn({}), budget="110k")


def test_an_unknown_name_in_many_rows_is_one_error_and_in_a_few_rows_is_marked_in_each():
    failures = [{"item": name, "time": 5} for name in ["Fan"] * 300 + ["Lamp"] * 2]
    with pytest.raises(ss.ModelError) as caught:
        model(YEARS, items="item / Chip", failures=failures, **ONE_CARD)
    messages = [problem.message for problem in caught.value.problems]
    assert len(messages) == 3 and "in 299 more rows too" in messages[0]


def test_a_forecast_for_a_fleet_in_part_time_use_says_how_many_calendar_years_it_covers():
    answer = ss.fit(worn({"operating_hours_per_year": 4380}), predict="5 y").answer
    assert "at 4,380 hours a year, that takes 10 years" in answer
    assert "hours a year" not in ss.fit(worn({}), predict="5 y").answer


def test_spares_says_when_much_of_the_budget_is_left():
    dear = model(
        {"currency": "$"},
        items="item,price,mtbf,status / Pump,1000,1 y,available",
        fleet="item,quantity / Pump,10",
        repair="site,item,time / *,Pump,60 d",
    )
    assert "That leaves $900 of the budget" in ss.spares(dear, budget="USD 2900", workers=1).answer
    assert "That leaves" not in ss.spares(dear, budget=2100, workers=1).answer
