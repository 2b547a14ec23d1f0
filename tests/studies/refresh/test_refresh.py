import pytest

import sustainsim as ss
from tests.builders import assert_within_error, error_of, model


def three_cards(lives=(1, 2, 9), **settings):
    return model(
        {"end": 15, "time_unit": "y"} | settings,
        bom=[{"parent": c, "item": c.lower() + "1", "life": life} for c, life in zip("ABC", lives, strict=True)],
        fleet="item,quantity / A,1 / B,1 / C,1",
        stock="item,quantity / a1,2 / b1,3 / c1,1",
    )


def test_a_refresh_gains_the_time_until_the_next_card_runs_out(engine):
    ranking = ss.refresh(three_cards(), cards=["A", "B"], histories=3, engine=engine).ranking
    assert dict(zip(ranking["card"], ranking["years_gained"], strict=True)) == {"A": 8 - 3, "B": 0}


def test_a_close_second_is_named():
    def answer(life_of_b):
        lines = [{"parent": "A", "item": "p", "life": 1}, {"parent": "B", "item": "p", "life": life_of_b}]
        fleet = model(
            {"end": 50, "time_unit": "y"}, bom=lines, fleet="item,quantity / A,1 / B,1", stock="item,quantity / p,9"
        )
        return ss.refresh(fleet, cards=["A", "B"], histories=2).answer

    assert "The gain from B may be as large" in answer(1)
    assert "may be as large" not in answer(4)


def test_gains_are_paired(engine):
    fleet = three_cards(("exponential(mean=1)", "exponential(mean=2)", 99))
    gains = ss.refresh(fleet, cards=["C"], histories=50, engine=engine).ranking
    assert (gains["low"][0], gains["high"][0]) == (0, 0)


def test_the_plan_refreshes_each_card_at_its_first_eom(engine):
    result = ss.refresh(
        three_cards(costs={"refresh": 1000, "discount_rate": 0.1}), plan=True, engine=engine, histories=20
    )
    assert list(zip(result.plan["card"], result.plan["finish_by_95"], strict=True)) == [("A", 3), ("B", 8)]
    assert result.to_dict()["cost"]["mean"] == pytest.approx(1000 / 1.1**3 + 1000 / 1.1**8)


def test_the_chance_of_needing_a_refresh_is_a_poisson_tail(engine):
    row = ss.refresh(three_cards((99, 99, "exponential(mean=15)")), plan=True, engine=engine).plan.iloc[0]
    assert_within_error({"mean": row["probability"], "stderr": row["probability_stderr"]}, 1 - 2 / 2.718281828)


def test_a_plan_needs_an_end():
    assert "end" in error_of(ss.refresh, three_cards(end=None), plan=True)
