"""An answer says when the age of the fleet is assumed, or disagrees with the records."""

import pytest

import sustainsim as ss
from tests.builders import model
from tests.builders.small_models import ONE_CARD, YEARS, worn

OLDER = "The survivors on record are older than the model's fleet, for Chip (87,600 h on average, against"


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
