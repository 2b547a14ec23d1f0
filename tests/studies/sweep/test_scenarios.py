"""What-ifs, against closed forms and against each other."""

import pytest
from scipy import stats

import sustainsim as ss
from sustainsim.report.document import percent
from sustainsim.studies.eom.study import eom_in_brief
from sustainsim.studies.sweep.scenarios import Change, what_if
from tests.builders import error_of, model, rows
from tests.builders.small_models import ONE_CARD, YEARS, chips

# Drift goes by the calendar, so only rates that stay as they are scale exactly.
SETTINGS = {"start": 2020, "fielded": 2010, "end": 2900, "policy.drift": 0}
EVIDENCE = {
    "stated": {"items": [{"item": "P", "life": "weibull(shape=3, scale=30 y)"}]},
    "count": {"items": "item,failures,first_failure / P,30,2013"},
    "count since a date": {"items": "item,failures,observed_from,shape / P,30,2015,2"},
    "dated records": {"failures": "item,installed,removed,count / P,2010,2016,9 / P,2010,2019,9 / P,2010,,282"},
}


def fleet(**tables):
    return model(SETTINGS, fleet="item,quantity / P,300", stock="item,quantity / P,15", **tables)


def years_left(changed):
    return ss.eom(changed, histories=400, workers=1).to_dict()["first_eom"]["mean"] - 2020


@pytest.mark.parametrize("evidence", EVIDENCE)
def test_twice_the_usage_from_now_on_halves_the_time_left(evidence):
    base = fleet(**EVIDENCE[evidence])
    assert years_left(Change("usage", "2").applied(base)) == pytest.approx(years_left(base) / 2, rel=0.01)


@pytest.mark.parametrize("item", ["item,mtbf / P,100 y", "item,failures,shape / P,30,1"])
def test_twice_the_life_doubles_the_time_left_at_a_constant_rate(item):
    base = fleet(items=item)
    assert years_left(Change("life", "2x", "p").applied(base)) == pytest.approx(2 * years_left(base), rel=0.01)


def test_a_longer_life_is_of_its_item_alone_and_survives_other_changes():
    base = model(SETTINGS, items="item,mtbf / P,100 y / Q,100 y", fleet="item,quantity / P,1 / Q,1")
    changed = Change("life", "4", "Q").applied(base).with_settings({"end": 2030})
    assert ss.check(changed).lives.set_index("item")["mean_years"].to_dict() == pytest.approx({"P": 100, "Q": 400})


def test_scenarios_are_paired_and_say_how_much_they_change():
    """The 16th and the 31st of 3 failures a year come 5 years apart."""
    result = what_if(
        ss.eom, fleet(items="item,mtbf / P,100 y"), [Change("stock", "2"), Change("stock", "1")], workers=1
    )
    assert result.scenarios["mean_supported_until_change"].tolist() == pytest.approx([0, 5, 0], abs=0.15)
    assert "later" in result.answer.splitlines()[0] and "no clear difference" in result.answer.splitlines()[1]


def test_only_dates_still_to_come_move_and_none_into_the_past():
    base = fleet(items="item,mtbf,obsolete_on / P,100 y,2021 / Q,1 y,2015 / R,1 y,2030")
    moved = Change("obsolete_on", "-2 y").applied(base)
    assert [row.obsolete_on.mean for row in moved.rows("items")] == [2020, 2015, 2028]
    assert Change("end", "6 mo").applied(base).settings.end.mean == 2900.5
    assert "nothing to move" in error_of(lambda: Change("schedule", "1 y").applied(base))
    assert "above zero" in error_of(lambda: Change("life", "0").applied(base))


def test_a_later_end_is_a_smaller_chance_of_reaching_it():
    base = fleet(items="item,mtbf / P,100 y").with_settings({"end": 2024})
    result = what_if(ss.eom, base, [Change("end", "2")], histories=4000, workers=1)
    chances = result.scenarios["probability_of_reaching_the_end"].tolist()
    assert chances == pytest.approx(stats.poisson.cdf(15, [12, 18]), abs=0.025)
    assert result.answer.startswith("End of support 2 y later: the probability of reaching the end is 5")


def test_the_brief_run_of_a_what_if_has_the_figures_of_the_whole_study():
    base, changes = ss.example("signalling"), [Change("stock", "1.5")]
    brief, whole = (what_if(study, base, changes, histories=60, workers=1) for study in (eom_in_brief, ss.eom))
    assert brief.answer == whole.answer and brief.warnings == whole.warnings
    assert brief.scenarios.equals(whole.scenarios) and brief.answers.equals(whole.answers)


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


def first_line(study, base, change, **options):
    return what_if(study, base, [change], workers=1, **options).answer.splitlines()[0]


def test_a_what_if_of_a_buy_with_no_price_gives_the_quantity():
    """Twice the 15 on hand is 15 fewer to buy."""
    base = fleet(items="item,mtbf / P,100 y").with_settings({"end": 2040})
    options = {"confidence": "90%", "histories": 200}
    quantity = ss.buy(base, workers=1, **options).parts["quantity"].sum()
    said = first_line(ss.buy, base, Change("stock", "2"), **options)
    assert said == f"Stock × 2: the quantity to buy is 15 lower, at {quantity - 15}."
    swept = ss.sweep(ss.buy, base, vary="stock.quantity", values=["1x", "2x"], workers=1, **options)
    assert f"the quantity to buy runs from {quantity - 15} at 2x to {quantity} at 1x" in swept.answer


def test_a_what_if_of_a_priced_buy_gives_the_quantity_and_the_cost():
    base = fleet(items="item,mtbf,price,shortage_price / P,100 y,10,50").with_settings({"end": 2040, "currency": "€"})
    said = first_line(ss.buy, base, Change("stock", "2"), histories=200)
    assert said.startswith("Stock × 2: the quantity to buy is 15 lower, at ") and "; the cost is €150 lower" in said


def test_a_what_if_of_a_plan_to_a_budget_gives_the_chance():
    """The budget buys 10 more, against 27 failures on average after the last order date."""
    base = fleet(items="item,mtbf,price,obsolete_on / P,100 y,10,2021").with_settings({"end": 2030})
    result = what_if(ss.plan, base, [Change("stock", "1.6")], budget=100, workers=1)
    assert result.scenarios["confidence"].tolist() == pytest.approx(stats.poisson.cdf([25, 34], 27), abs=0.05)
    assert result.answer.startswith("Stock × 1.6: the chance of support until the end is ")
    assert f"points higher, at {percent(result.scenarios['confidence'][1])}" in result.answer.splitlines()[0]


def test_a_what_if_of_refreshes_gives_the_card_or_their_number():
    bom = "parent,item,mtbf / A,P,10 y / B,Q,10 y"
    tables = {"bom": bom, "fleet": "item,quantity / A,10 / B,10", "stock": "item,quantity / P,2 / Q,12"}
    base = model({"start": 2020, "end": 2060}, **tables)
    assert first_line(ss.refresh, base, Change("stock", "20", "P"), histories=50).endswith("the best card is now B.")
    said = first_line(ss.refresh, base, Change("stock", "20", "Q"), histories=50, plan=True)
    assert said == "Stock of Q × 20: the mean number of refreshes is 1 lower, at 1."


def test_a_what_if_of_a_budget_for_each_site_gives_the_worst_site():
    base, change, options = ss.example("helicopters"), Change("life", "2"), {"budget": 2e6, "each_site": True}
    worst = ss.spares(change.applied(base), correct="never", **options).sites["availability"].min()
    said = first_line(ss.spares, base, change, correct="never", **options)
    assert said.startswith("Life × 2: the worst site's availability is ") and said.endswith(f"at {percent(worst)}.")


def test_a_what_if_says_when_the_question_does_not_use_the_input():
    network, twice = ss.example("two-indenture"), Change("stock", "2")
    goal = {"availability": "90%", "correct": "never"}
    assert "not used by this question" in first_line(ss.spares, network, twice, **goal)
    assert (
        "does not use the model's" in ss.sweep(ss.spares, network, vary="stock.quantity", values=["2x"], **goal).answer
    )
    assert "not used" not in first_line(ss.spares, network, twice, keep_stock=True, **goal)
    assert "the availability is" in first_line(ss.spares, network, twice)
    assert "not used by this question" in first_line(ss.spares, network.with_settings({"end": 50}), Change("end", "2"))
    cards = chips("exponential(mean=9 y)").with_table("stock", rows("item,quantity / Chip,5 / Card,3"))
    for item, is_unused in (("Card", True), ("Chip", False)):
        said = first_line(ss.buy, cards, Change("stock", "2", item), confidence="80%", histories=100)
        assert ("not used by this question" in said) == is_unused


def test_a_what_if_until_a_date_gives_the_chance_of_reaching_that():
    base = fleet(items="item,mtbf / P,100 y")
    result = what_if(ss.eom, base, [Change("stock", "1.2")], until="2025", histories=4000, workers=1)
    chances = result.scenarios["probability_of_reaching_the_end"].tolist()
    assert chances == pytest.approx(stats.poisson.cdf([15, 18], 15), abs=0.03)


def test_a_what_if_gives_the_date_too_where_few_histories_reach_the_end():
    base = fleet(items="item,mtbf / P,100 y").with_settings({"end": 2034})
    assert "; the mean end of full support is " in first_line(ss.eom, base, Change("stock", "2"), histories=400)


def test_a_what_if_of_frost_names_the_parts_whose_plan_changes():
    """With a hundred times the stock, nothing needs buying."""
    base = fleet(items="item,mtbf,price,shortage_price / P,100 y,10,500", options="item,option / P,buy")
    said = first_line(
        ss.frost,
        base.with_settings({"end": 2040, "costs.unit_unavailable": 1000}),
        Change("stock", "100"),
        histories=50,
    )
    assert said.startswith("Stock × 100: the cost is ") and said.endswith("; the plan changes for P.")


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"installed_base": "item,date,quantity / *,2019,50 / *,2024,100 / *,2030,20"},
        {"bom": "parent,item / Card,A", "fleet": "item,quantity,usage,fielded / Card,100,0.3,2020-06"},
    ],
)
def test_usage_and_life_scale_the_demand_of_a_history_and_leave_its_past_alone(tables):
    months = [f"{year}-{month:02}" for year in range(2019, 2024) for month in range(1, 13)]
    demand = [{"item": "A", "date": month, "quantity": number % 4} for number, month in enumerate(months)]
    before = model({"end": 2030, "observed_from": "2021-02"}, demand=demand, **tables)

    def mean(own):
        return ss.forecast(own).to_dict()["parts"][0]["mean"]

    for what, amount, factor in (("usage", "3", 3), ("usage", "0.3", 0.3), ("life", "2", 0.5)):
        after = Change(what, amount).applied(before)
        assert after.warnings == ()
        assert mean(after) == pytest.approx(factor * mean(before), rel=0.01)
