"""The app's messages and reports name what is on screen, and not the command line's flags and files."""

import re

import pytest

import sustainsim as ss
from sustainsim.app import tasks
from sustainsim.app.answers import Request
from sustainsim.app.draft import Draft
from sustainsim.app.wording import in_app_words
from sustainsim.report import formats
from sustainsim.studies.sweep.scenarios import Change
from tests.builders.small_models import chips

OF_THE_TERMINAL = re.compile(r"--[a-z]|\.csv|CSV|`|\beom\b|sustainsim [a-z]|\bvary\b")


def answer(study, model, *changes, **options):
    return tasks.answer(Request.of(study, options, Draft.of(model), changes), lambda *_: None)


@pytest.mark.parametrize(
    ("study", "example", "options"),
    [
        ("check", "two-cards", {}),
        ("spares", "helicopters", {"availability": "70%", "correct": "never"}),
        ("buy", "signalling", {"histories": "20", "workers": "1"}),
        ("eom", "signalling", {"histories": "20", "workers": "1"}),
    ],
)
def test_a_report_names_no_command_flag_or_file(study, example, options):
    report = formats.html(answer(study, ss.example(example), **options), with_csv=False)
    words = re.sub(r"<[^>]*>", " ", report.partition("<body>")[2].partition("To repeat this run")[0])
    assert words.strip() and OF_THE_TERMINAL.findall(words) == []


@pytest.mark.parametrize(
    ("study", "changes", "options", "start"),
    [
        ("plan", [], {"yearly_budget": "much"}, "Yearly budget: "),
        ("buy", [], {"of_demand": "much"}, "Of demand: "),
        ("eom", [], {"histories": "many"}, "histories is 'many'"),
        ("eom", [Change("stock", "much")], {}, "By: "),
        ("eom", [Change("stock", "2", "Card")], {}, "The model has no stock of 'Card' to scale."),
    ],
)
def test_a_refusal_names_its_box(study, changes, options, start):
    with pytest.raises(ss.ModelError) as refusal:
        answer(study, chips("exponential(mean=9 y)"), *changes, **options)
    assert in_app_words(refusal.value).startswith(start)


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("give a period with --from and --to.", "give a period with “From” and “To”."),
        ("blank the setting end (--set end=).", "blank the setting end."),
        ("steady simulate leaves out these repairs", "This question leaves out these repairs"),
        ("Check it. `spares` has all.", "Check it. The question “What should we stock where?” has all."),
        ("Part A--b, and frost.rules", "Part A--b, and frost.rules"),
    ],
)
def test_a_message_is_put_in_the_apps_words(message, shown):
    assert in_app_words(message) == shown
