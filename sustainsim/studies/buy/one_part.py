"""The model of a last-time buy that is described by a few facts, and not by files."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from sustainsim.core.dates import day_comes_first, day_words
from sustainsim.core.problems import Findings, ModelError, Problem
from sustainsim.core.values import Style, currency_of, decimal_mark
from sustainsim.model import value_types
from sustainsim.model.model import Model

PART = "the part"
HISTORIES, CONFIDENCE = 20_000, "95%"
_MONTH = 1 / 12
_NOT_AN_MTBF = (
    "this takes a mean time between failures, such as 400000 h, and so a constant rate. For a part that wears out, give"
    " --failures in its place, with --wears-out. Or make a model: put its records in the table failures, or its life in"
    " the column life of items, and set fielded."
)
_KINDS = {
    "installed": value_types.POSITIVE_COUNT,
    "mtbf": value_types.PERIOD,
    "failures": value_types.COUNT,
    "fielded": value_types.DATE,
    "from": value_types.DATE,
    "until": value_types.DATE,
    "stock": value_types.COUNT,
    "price": value_types.WHOLE_SUM,
    "wears-out": value_types.FLAG,
}


def one_part_model(facts: Mapping[str, str], settings: Mapping[str, str]) -> Model:
    """``facts`` are the texts of the flags, by name. ``settings`` are any others, such as the operating hours."""
    today = dt.date.today().isoformat()
    read = _read({"from": today, **facts})
    now = value_types.DATE.parse(today, Style())
    # Failures so far were counted until today, and not until an order that is still far off.
    is_later = "failures" in read and read["fielded"] < now < read["from"] - _MONTH
    on_sale = {"status": "available", "obsolete_on": read["from"]} if is_later else {}
    implied = {
        "name": "Last-time buy",
        "start": now if is_later else read["from"],
        "end": read["until"],
        "fielded": read.get("fielded"),
        "currency": currency_of(facts.get("price", "")),
    }
    mtbf = read.get("mtbf") and value_types.PERIOD.write(read["mtbf"])
    item = {"item": PART, "mtbf": mtbf, "failures": read.get("failures"), "price": read.get("price")}
    return Model(
        implied | dict(settings),
        items=[item | {"wears_out": read.get("wears-out")} | on_sale],
        fleet=[{"item": PART, "quantity": read["installed"]}],
        stock=[{"item": PART, "quantity": read["stock"]}] if "stock" in read else None,
    )


def _read(facts: Mapping[str, str]) -> dict[str, Any]:
    findings, read = Findings(), {}
    # A price such as 86.50 shows that an MTBF of 250,000 is no decimal.
    style = Style("h", decimal=decimal_mark([facts.get("price", "")]))
    for name, text in facts.items():
        marks = style if name == "mtbf" else Style("h")
        try:
            read[name] = _KINDS[name].parse(text, replace(marks, day_first=day_comes_first([text])))
        except ValueError as error:
            findings.error(_NOT_AN_MTBF if name == "mtbf" and "(" in text else str(error), f"--{name}")
    for name, what in (("installed", "how many are in service"), ("until", "the end of support")):
        if name not in facts:
            findings.error(f"this is missing. Give {what}.", f"--{name}")
    if ("mtbf" in facts) == ("failures" in facts):
        findings.error("give either this, or --failures with --fielded.", "--mtbf")
    elif "failures" in facts and "fielded" not in facts:
        findings.error("a count of failures needs the date since which it was made. Give this too.", "--fielded")
    elif "mtbf" in read and read.get("wears-out"):
        findings.error(_NOT_AN_MTBF, "--mtbf")
    findings.raise_errors()
    order_date = day_words(read["from"])
    if read["until"] <= read["from"]:
        raise ModelError(Problem(f"this is not after the last order date, {order_date}. Give a later one.", "--until"))
    if "fielded" in read and read["fielded"] >= read["from"]:
        raise ModelError(Problem(f"this is not before the last order date, {order_date}. Check both.", "--fielded"))
    return read
