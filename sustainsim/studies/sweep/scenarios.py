"""What-ifs: a model with a stock, a life or the usage scaled, or a date moved, beside the model as it is."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.dates import date_words
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR, duration_text
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.reading.tables import plain_cells
from sustainsim.model.rows import Row
from sustainsim.model.schema import TABLES
from sustainsim.model.supposed import Supposed
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Chart, Lines
from sustainsim.report.document import Table, figure, heading, worded
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import argument
from sustainsim.studies.shared.estimates import years_in_words
from sustainsim.studies.sweep.study import headline_names, headline_table, paired_runs, shown_table
from sustainsim.studies.sweep.variants import variant

AS_IT_IS = "As it is"
SCALED = {"stock": "Stock", "life": "Life", "usage": "Usage"}
MOVED = {"end": "End of support", "obsolete_on": "Last order date", "schedule": "Schedule"}
_UNTIL, _REACHED = "mean_supported_until", "probability_of_reaching_the_end"
OF_ITEMS = ("stock", "life", "obsolete_on", "schedule")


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
            hours = argument("amount", self._size.lstrip("-− "), value_types.PERIOD, model, unit="y")
            return _moved(model, self.what, item, hours / HOURS_PER_YEAR * (-1 if self._is_earlier else 1))
        factor = argument("amount", self._size, value_types.RATIO, model)
        if self.what == "stock":
            return variant(model, "stock.quantity", f"{factor!r}x", {"item": item} if item else {}).model
        if factor <= 0:
            raise ModelError(Problem("write a factor above zero, such as 0.5 or 2.", "amount"))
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
        dated = [own.name for own in TABLES[table].columns if own.value_type.dated and table != "sites"]
        cells = {name: shortened(getattr(row, name)) for name in dated}
        if (usage := getattr(row, "usage", None)) is not None:
            cells["usage"] = usage * factor
        return row.changed(**cells)

    given = {name: shortened(getattr(settings, name)) for name in ("fielded", "observed_from")}
    lead = {"policy.fail_now_lead": duration_text(settings.policy.fail_now_lead / factor)}
    tables = {
        name: plain_cells([changed(row, name) for row in model.rows(name)], TABLES[name])
        for name in TABLES
        if model.rows(name)
    }
    return model.with_all(given | (lead if settings.policy.unfailed_parts == "fail-now" else {}), tables).supposing(
        supposed
    )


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
    results = _with_chances(results, models)
    frame, names = headline_table(labels, results).assign(value_run=labels), headline_names(results)
    table = shown_table(frame, "Side by side", names)
    table = replace(
        table,
        name="scenarios",
        is_decision=True,
        frame=frame.drop(columns="value_run").rename(columns={"value": "scenario"}),
        columns=("scenario", *table.columns[1:]),
        note="A change is from the model as it is, on the same random numbers.",
    )
    answers = pd.DataFrame({"scenario": labels, "answer": [own.answer.partition("\n")[0] for own in results]})
    effects = [_effect(row, names[0], table.kind(names[0])) for row in table.frame.to_dict("records")[1:]]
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


def _with_chances(results: list[Result], models: list[Model]) -> list[Result]:
    """Where histories reach the end of support, their mean date is cut off there, and the chance of that says more."""
    ends = [_known_date(model.settings.end) for model in models]
    if None in ends or any(_UNTIL not in own._headlines for own in results):
        return results
    reached = [np.asarray(own._headlines[_UNTIL]) >= (end or 0) - 1e-6 for own, end in zip(results, ends, strict=True)]
    if not any(own.any() for own in reached):
        return results
    return [
        Result(own._document, {_REACHED: held.astype(float)} | {k: v for k, v in own._headlines.items() if k != _UNTIL})
        for own, held in zip(results, reached, strict=True)
    ]


def _effect(row: dict[str, Any], name: str, kind: str) -> str:
    change, error = row[f"{name}_change"], Z95 * row.get(f"{name}_change_stderr", 0.0)
    subject = "the mean end of full support" if kind == "date" else f"the {heading(name).lower()}"
    if abs(change) <= max(error, 1e-12):
        return f"{row['scenario']}: no clear difference to {subject}."
    if kind == "date":
        size = f"{years_in_words(abs(change))} {'later' if change > 0 else 'earlier'}"
    else:
        amount = f"{100 * abs(change):.2g} points" if kind == "share" else figure(abs(change))
        size = f"{amount} {'higher' if change > 0 else 'lower'}"
    reached = date_words(row[name]) if kind == "date" else worded(row[name], kind)
    return f"{row['scenario']}: {subject} is {size}, at {reached}."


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
