"""Very short lives get fewer histories, unless a number is asked for."""

import pytest

import sustainsim as ss
from sustainsim.studies.eom.setup import prepare
from sustainsim.studies.shared import effort
from tests.builders.poisson_fleets import fault, part_of


def test_only_the_usual_number_is_cut_and_only_for_short_lives():
    tiny = prepare(fault("slow-tiny-life"))[0]
    count, (said,) = effort.affordable(tiny, 2000, usual=2000)
    assert count == 50 and "about 460,000 failures" in said
    assert effort.affordable(tiny, 3000, usual=2000) == (3000, [])
    large = prepare(fault("slow-tiny-life", {"time_unit": "y"}, fleet="item,quantity / Card,5000000"))[0]
    assert effort.affordable(large, 2000, usual=2000) == (2000, [])


@pytest.mark.parametrize("study", [ss.plan, ss.buy])
def test_a_shortened_study_says_so_and_buys_enough(study, monkeypatch):
    monkeypatch.setattr(effort, "MOST_FAILURES", 100_000)
    result = study(fault("slow-tiny-life", fleet="item,quantity / Card,2"), confidence="90%", workers=1)
    assert "were run in place of the usual" in " ".join(result.assumptions)
    assert result.to_dict()["run"]["histories"] <= 200
    bought = part_of(result)["quantity"] if study is ss.buy else result.schedule["quantity"].sum()
    # The demand is Poisson with a mean of 4,555, whose 90th percentile is 4,642. On 200 paths its error is 8.
    assert bought == pytest.approx(4642, abs=32)
