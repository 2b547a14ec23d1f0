"""What-ifs: a model with a stock, a life or the usage scaled, or a date moved, beside the model as it is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, duration_text, keyword
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.reading.tables import plain_cells
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES
from sustainsim.model.supposed import Supposed
from sustainsim.report.charts import Chart, Lines
from sustainsim.report.document import Table
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import argument
from sustainsim.studies.shared.inputs.left_out import is_used
from sustainsim.studies.sweep.effects import effect
from sustainsim.studies.sweep.figures import asked_figures, replaces_the_stock
from sustainsim.studies.sweep.study import headline_names, headline_table, paired_runs, shown_table
from sustainsim.studies.sweep.variants import variant

AS_IT_IS = "As it is"
SCALED = {"stock": "Stock", "life": "Life", "usage": "Usage"}
MOVED = {"end": "End of support", "obsolete_on": "Last order date", "schedule": "Schedule"}
_UNTIL, _REACHED = "mean_supported_until", "probability_of_reaching_the_end"
OF_ITEMS = ("stock", "life", "obsolete_on", "schedule")
# The column or setting that a change is made in. A life and the usage are in several, and every study uses them.
_INPUTS = {"stock": "stock.quantity", "end": "end", "obsolete_on": "items.obsolete_on", "schedule": "schedule.date"}
_AMOUNT = "by"  # a message names the box


@dataclass(frozen=True)
class Change:
    """``what`` is in ``SCALED``, with a factor, or in ``MOVED``, with a duration that is negative for earlier."""

    what: str
    amount: str
    item: str = ""

    @property
    def label(self) -> str:
        """Such as "Stock of Mixer × 2"."""
        subject = (SCALED | MOVED)[self.what] + (f" of {self.item}" if self.item else "")
        if self.what in SCALED:
            return f"{subject} × {self._size}"
        size = self._size.lstrip("-− ")
        return f"{subject} {size}{' y' * size[-1:].isdigit()} {'earlier' if self._is_earlier else 'later'}"

    @property
    def _size(self) -> str:
        return self.amount.strip().strip("xX×+ ")

    @property
    def _is_earlier(self) -> bool:
        return self._size.startswith(("-", "−"))

    def applied(self, model: Model) -> Model:
        """The changed model. Raises ModelError if the change is not understood, or would change nothing."""
        item = model.find_item(self.item, "item") if self.item else ""
        if self.what in MOVED:
            hours = argument(_AMOUNT, self._size.lstrip("-− "), value_types.PERIOD, model, unit="y")
            return _moved(model, self.what, item, hours / HOURS_PER_YEAR * (-1 if self._is_earlier else 1))
        factor = argument(_AMOUNT, self._size, value_types.RATIO, model)
        if self.what == "stock":
            if not any(row.quantity for row in model.rows("stock") if item in ("", row.item)):
                whose = f" of {quoted(item)}" if item else ""
                raise ModelError(f"The model has no stock{whose} to scale. Put some in the table stock first.")
            return variant(model, "stock.quantity", f"{factor!r}x", {"item": item} if item else {}).model
        if factor <= 0:
            raise ModelError(Problem("write a factor above zero, such as 0.5 or 2.", _AMOUNT))
        return model.supposing(Supposed(lives=((item, factor),))) if self.what == "life" else _used_more(model, factor)


def _with_rows(model: Model, table: str, change: Callable[[Any], Row]) -> Model:
    rows = [change(row) for row in model.rows(table)]
    return model if tuple(rows) == model.rows(table) else model.with_table(table, plain_cells(rows, TABLES[table]))


def _known_date(date: float | Distribution | None) -> float | None:
    """Some columns may hold an uncertain date, and so hold even a known one as a distribution."""
    if isinstance(date, Distribution):
        return date.mean if date.is_constant else None
    return date


def _like(before: object, date: float) -> float | Distribution:
    return Distribution.constant(date) if isinstance(before, Distribution) else date


def _moved(model: Model, what: str, item: str, years: float) -> Model:
    """What has already happened stays where it is, and nothing moves into the past."""
    start = model.settings.start
    if what == "end":
        if (end := model.settings.end) is None or not end.is_constant:
            raise ModelError("This model has no fixed end of support to move. Give the setting end a date.")
        return model.with_settings({"end": end.mean + years})
    table, column = ("items", what) if what == "obsolete_on" else ("schedule", "date")

    def move(row: Any) -> Row:
        date = getattr(row, column)
        if item not in ("", row.item) or date is None:
            return row
        if (known := _known_date(date)) is None:
            message = "an uncertain date can't be moved here. Edit it in the model."
            raise ModelError(Problem(message, model.source(table), row.row, column))
        return row.changed(**{column: _like(date, max(start, known + years))}) if known >= start else row

    if (changed := _with_rows(model, table, move)) is model:
        whose = f" for {quoted(item)}" if item else ""
        raise ModelError(f"The table {table} has no {column} still to come{whose}, so there is nothing to move.")
    return changed


def _used_more(model: Model, factor: float) -> Model:
    """Usage changes from the start on.

    A fleet row's usage also holds for its past. So the past is shortened by the same factor, which keeps every age,
    and the hours in which each failure was counted.
    """
    settings, start = model.settings, model.settings.start

    supposed = Supposed(pace=factor)

    def shortened(date: float | Distribution | None) -> float | Distribution | None:
        known = _known_date(date)
        return date if known is None else _like(date, supposed.moved(known, start))

    def changed(row: Row, table: str) -> Row:
        if table in ("demand", "installed_base"):
            return row
        dated = [own.name for own in TABLES[table].columns if own.value_type.dated and table != "sites"]
        cells = {name: shortened(getattr(row, name)) for name in dated}
        if (usage := getattr(row, "usage", None)) is not None:
            cells["usage"] = usage * factor
        return row.changed(**cells)

    given: dict[str, object] = {name: shortened(getattr(settings, name)) for name in ("fielded", "observed_from")}
    lead = {"policy.fail_now_lead": duration_text(settings.policy.fail_now_lead / factor)}
    tables = {
        name: plain_cells([changed(row, name) for row in model.rows(name)], TABLES[name])
        for name in TABLES
        if model.rows(name)
    }
    given |= lead if settings.policy.unfailed_parts == "fail-now" else {}
    return model.supposing(supposed).with_all(given, tables)


@lru_cache(maxsize=12)
def _applied(change: Change, model: Model) -> Model:
    """A scenario is compared again whenever another is added."""
    return change.applied(model)


def what_if(study: Callable[..., Result], model: Model, changes: Sequence[Change], **options: object) -> Result:
    """Runs the study on the model and on each change of it, on common random numbers."""
    if study.__name__ == "frost" and model.settings.policy.rules == "published":
        if any(change.what == "life" for change in changes):
            raise ModelError("FROST's published rules set their own rates. To scale a life, use calibrated rules.")
    labels = [AS_IT_IS, *(change.label for change in changes)]
    models = [model, *(_applied(change, model) for change in changes)]
    results = paired_runs(study, models, options)
    results, asked = _with_chances(results, models)
    frame = headline_table(labels, results).assign(value_run=labels)
    others = [name for name in headline_names(results) if frame[name].any()]
    names = list(dict.fromkeys([*asked, *others]))
    table = shown_table(frame, "Side by side", names)
    table = replace(
        table,
        name="scenarios",
        is_decision=True,
        currency=model.settings.currency,
        frame=frame.drop(columns="value_run").rename(columns={"value": "scenario"}),
        columns=("scenario", *table.columns[1:]),
        note="A change is from the model as it is, on the same random numbers.",
    )
    answers = pd.DataFrame({"scenario": labels, "answer": [own.answer.partition("\n")[0] for own in results]})
    effects = []
    for number, change in enumerate(changes, 1):
        before, after = results[0], results[number]
        said = _why_unused(change, model, models[number], before, after) or effect(table, number, asked, before, after)
        effects.append(f"{change.label}: {said}")
    return make_result(
        "what-if",
        model,
        question="What if?",
        answer=[*effects, f"{AS_IT_IS}: {answers['answer'][0]}"],
        summary={"scenarios": table.frame.to_dict("records")},
        tables=[Table("answers", "Each scenario's answer", answers, is_decision=True), table],
        charts=_overlaid(labels, results),
        warnings=[*_late_deliveries(labels, models), *(warning for result in results for warning in result.warnings)],
        assumptions=results[0].assumptions,
        options={"of": study.__name__} | {k: v for k, v in results[0]._document.run.items() if k in ("seed", "engine")},
    )


def _late_deliveries(labels: list[str], models: list[Model]) -> list[str]:
    """A buy that a plan put at the last order date stays there when only one of the two is moved."""

    def late(model: Model) -> list[str]:
        rows = (row for row in model.rows("schedule") if row.action == "receive")
        dated = ((row, _known_date(model.item(row.item).obsolete_on)) for row in rows)
        return [
            row.item for row, last in dated if last is not None and row.date > max(last, model.settings.start) + 1e-6
        ]

    before, said = set(late(models[0])), []
    for label, model in zip(labels[1:], models[1:], strict=True):
        if items := [item for item in late(model) if item not in before]:
            said.append(
                f"{label}: the schedule's deliveries of {some_of(items, 3)} now come after the last order date, and the"
                " stock may run out before they arrive. To order them in time, change their dates in the schedule."
            )
    return said


def _why_unused(change: Change, model: Model, changed: Model, before: Result, after: Result) -> str:
    """Empty if the question uses what was changed. "No difference" would suggest that the input does not matter."""
    if change.what == "stock" and replaces_the_stock(before):
        return (
            "the stock is not used by this question, which finds a whole new one. To add to it, keep the model's stock."
        )
    if change.what not in _INPUTS or before.answer != after.answer:
        return ""
    name = _INPUTS[change.what]
    table = name.partition(".")[0]
    pairs = zip(model.rows(table), changed.rows(table), strict=True) if table in TABLES else ()
    column = name.partition(".")[2]
    rows = [(old, new) for old, new in pairs if getattr(old, column) != getattr(new, column)]
    if table in TABLES and not rows:  # rounding has left every quantity as it was
        return ""
    for side, (own, result) in enumerate(((model, before), (changed, after))):
        run = result._document.run
        if is_used(run["study"], own, run, name, [pair[side] for pair in rows]):
            return ""
    return "this input is not used by this question, so the answer is the same."


def _with_chances(results: list[Result], models: list[Model]) -> tuple[list[Result], list[str]]:
    """The results, and the figures that were asked for.

    Where histories reach their end, their mean date is cut off there, and the chance of reaching it says more.
    """
    if any(_UNTIL not in own._headlines for own in results):
        return results, asked_figures(results)
    ends = [_end_of_histories(model, own) for model, own in zip(models, results, strict=True)]
    reached = [np.asarray(own._headlines[_UNTIL]) >= end - 1e-6 for own, end in zip(results, ends, strict=True)]
    if not any(own.any() for own in reached):
        return results, [_UNTIL]
    # Where few get there, the chance stays near zero however much later the others run out.
    asked = [_REACHED, _UNTIL] if min(own.mean() for own in reached) < 0.5 else [_REACHED]
    with_chances = []
    for own, held in zip(results, reached, strict=True):
        others = {name: values for name, values in own._headlines.items() if name != _UNTIL or name in asked}
        with_chances.append(Result(own._document, {_REACHED: held.astype(float)} | others))
    return with_chances, asked


def _end_of_histories(model: Model, result: Result) -> float:
    """The end of support, or the date that the option ``until`` gives if that is earlier."""
    end, until = _known_date(model.settings.end), result._document.run.get("until", "first-eom")
    end = math.inf if end is None else end
    if keyword(until) in ("first_eom", "card_lost"):
        return end
    return min(end, argument("until", until, value_types.DATE, model))


def _overlaid(labels: list[str], results: list[Result]) -> list[Chart]:
    """The study's main plot, with the first line of each scenario's."""
    charts = [own._document.charts[0] for own in results if own._document.charts]
    lines = [own for own in charts if isinstance(own, Lines) and own.name == charts[0].name and own.style != "stack"]
    if len(lines) < len(results):
        return []
    firsts = [
        (own.frame[own.frame[own.series] == own.frame[own.series].iloc[0]] if own.series else own.frame).assign(
            scenario=label
        )
        for label, own in zip(labels, lines, strict=True)
    ]
    return [replace(lines[0], frame=pd.concat(firsts), series="scenario", bands=(), points=None, caption="")]
