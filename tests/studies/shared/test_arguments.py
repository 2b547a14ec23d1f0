"""An argument that is refused gets a remedy."""

import sustainsim as ss
from sustainsim.studies.buy.one_part import one_part_model
from tests.builders import error_of
from tests.builders.small_models import worn


def test_refusals_say_what_to_write_in_place_of_a_life_or_a_shortened_sum():
    facts = {"installed": "6", "until": "2090", "mtbf": "weibull(shape=2, scale=9 y)"}
    assert "with --wears-out. Or make a model" in error_of(one_part_model, facts, {})
    assert "If it means 110000, write that" in error_of(ss.plan, worn({}), budget="110k")
