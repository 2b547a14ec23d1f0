"""What a scenario did to the answer, in words."""

import math
from typing import Any

from sustainsim.core.dates import date_words
from sustainsim.core.problems import some_of
from sustainsim.reliability.fitting import Z95
from sustainsim.report.document import Table, figure, heading, money, worded
from sustainsim.studies.result import Result
from sustainsim.studies.shared.estimates import years_in_words
from sustainsim.studies.sweep.figures import unpaired_error

_SUBJECTS = {
    "mean_supported_until": "mean end of full support",
    "parts_bought": "quantity to buy",
    "confidence": "chance of support until the end",
    "refreshes": "mean number of refreshes",
    "most_years_gained": "best card's gain in years",
    "lowest_availability": "worst site's availability",
}
_MONEY = ("cost", "outlay")


def subject(name: str) -> str:
    """A headline's name, as it is said in a sentence."""
    return _SUBJECTS.get(name) or heading(name).lower()


def effect(table: Table, number: int, names: list[str], before: Result, after: Result) -> str:
    """For that row of a table of headlines: each named figure, and any other choice that the study now makes."""
    row = table.frame.to_dict("records")[number]
    clauses = []
    for name in names:
        stderr = row[f"{name}_change_stderr"] if f"{name}_change_stderr" in row else unpaired_error(name, before, after)
        clauses.append(_change(table, name, row[name], row[f"{name}_change"], stderr))
    return "; ".join([*clauses, *_other_choices(before._document.summary, after._document.summary)]) + "."


def _change(table: Table, name: str, value: float, change: float, stderr: float) -> str:
    kind = table.kind(name)
    if kind == "date":
        reached, size = date_words(value), f"{years_in_words(abs(change))} {'later' if change > 0 else 'earlier'}"
    else:
        if kind == "share":
            reached, amount = worded(value, kind), f"{figure(float(f'{100 * abs(change):.2g}'))} points"
        elif name in _MONEY:
            reached, amount = money(value, table.currency), money(abs(change), table.currency)
        else:
            reached, amount = figure(value), figure(abs(change))
        size = f"{amount} {'higher' if change > 0 else 'lower'}"
    # One history gives no error, and so no ground to call a change clear.
    if math.isnan(stderr) or abs(change) <= max(Z95 * stderr, 1e-12):
        return f"no clear difference to the {subject(name)}, at {reached}"
    return f"the {subject(name)} is {size}, at {reached}"


def _other_choices(before: dict[str, Any], after: dict[str, Any]) -> list[str]:
    """A ranking is asked which card, and FROST which option, so a figure is only half of their answers."""
    if before.get("ranking") and after.get("ranking"):
        old, new = before["ranking"][0], after["ranking"][0]
        if new["years_gained"] > 0:
            return [f"the best card is {'still' if old['card'] == new['card'] else 'now'} {new['card']}"]
    plans = {part["item"]: part["plan"] for part in before.get("parts", ()) if "plan" in part}
    changed = [part["item"] for part in after.get("parts", ()) if plans.get(part["item"]) != part.get("plan")]
    return [f"the plan changes for {some_of(changed, 3)}"] if changed else []
