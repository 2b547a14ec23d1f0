"""A study warns of input that it leaves out or can only approximate."""

import pytest

import sustainsim as ss
from tests.builders.poisson_fleets import REDESIGN, card_of, fault, warnings_of


@pytest.mark.parametrize("study", [ss.eom, ss.buy, ss.refresh])
def test_repairs_that_are_left_out_are_warned_of(study):
    warned = " ".join(study(fault("repair-ignored"), histories=20).warnings)
    assert all(name in warned for name in ("repair (", "repair_until", "repair_yield"))


def test_what_a_study_cannot_do_right_is_warned_of():
    items, plain = 'item,mtbf,price,shortage_price,obsolete_on / P,10,1,5,"{}"', {"options": REDESIGN}
    retired = card_of(
        items.format(2028), {"policy.harvest": True}, schedule="date,action,item,quantity / 2027,retire,C,50"
    )
    assert "still on sale: P" in warnings_of(ss.eom, retired, histories=2)
    doubtful = card_of(
        items.format("uniform(low=2026, high=2034)"), schedule="date,action,item / 2030,refresh,C", **plain
    )
    assert "goes by the mean date: P" in warnings_of(ss.frost, doubtful, histories=2)
    apart = card_of(
        items.format(2025), bom="parent,item,draws_from / C,P,A", stock="site,item,quantity / A,P,0 / B,P,200"
    )
    assert "draws_from" in warnings_of(ss.buy, apart, histories=2)
