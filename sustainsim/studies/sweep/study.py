"""Runs a study over values of a setting or a table's column, on common random numbers."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated

import numpy as np
import pandas as pd

from sustainsim.core.problems import ModelError, Problem, did_you_mean, quoted
from sustainsim.core.values import keyword
from sustainsim.model.model import Model
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Lines
from sustainsim.report.document import Table, heading, worded
from sustainsim.studies.catalogue import SWEEPABLE
from sustainsim.studies.result import Result, make_result
from sustainsim.studies.shared.arguments import check_common
from sustainsim.studies.shared.estimates import mean_and_stderr
from sustainsim.studies.shared.inputs.evidence import EvidenceUsed
from sustainsim.studies.shared.options import Option, read_pairs, read_values
from sustainsim.studies.sweep.effects import subject
from sustainsim.studies.sweep.figures import asked_figures, replaces_the_stock, with_goal_figure
from sustainsim.studies.sweep.variants import variant

MOST_VALUES = 200
_ONLY_IN_PYTHON = ("workers", "client", "progress", "events")
_OF_EXPOSURE = ("fleet.usage", "fleet.quantity", "bom.quantity", "operating_hours_per_year")
_SIZES = ("histories", "replications", "years")


def sweep(
    study: Callable[..., Result],
    model: Model,
    *,
    vary: Annotated[str, Option("A setting, or a table and column such as stock.quantity.", "NAME")],
    values: Annotated[Sequence[object], Option("The values to try. 2x scales what is there.", "A,B", read=read_values)],
    where: Annotated[
        Mapping[str, str] | None,
        Option("Change only these rows.", "COLUMN=VALUE", read=read_pairs("--where", "item=U12"), repeatable=True),
    ] = None,
    **options: object,
) -> Result:
    """Runs ``study``, such as ``sustainsim.eom``, with its ``options`` once for each of ``values``.

    A value such as "2x" scales what is there, except in cells that are themselves written so, where it is the new
    value. ``where`` picks the rows, as in {"item": "U12"}. Every run has the same seed.
    """
    check_common(model)
    if isinstance(values, str) or not 1 <= len(values) <= MOST_VALUES:
        raise ModelError(Problem(f"give a list of 1 to {MOST_VALUES} values, such as 0.5x, 1x, 2x.", "values"))
    _check_options(study, options)
    variants = [variant(model, vary, value, where or {}) for value in values]
    results = paired_runs(study, [own.model for own in variants], options)
    frame = headline_table(values, results).assign(value_run=[own.value_run for own in variants])
    figures, asked = headline_names(results), asked_figures(results)
    if figures[0] not in asked:
        figures = list(dict.fromkeys([*asked, *figures]))
    table = shown_table(frame, f"{heading(study.__name__)} by {vary}", figures)
    answers = pd.DataFrame({"value": frame["value"], "answer": [r.answer.replace("\n", " ") for r in results]})
    warnings = [own.warning for own in variants if own.warning]
    warnings += [warning for result in results for warning in result.warnings]
    if options.get("precision"):
        warnings.append(
            "The precision holds for the first value. To stay paired, the others are run as often; see their errors."
        )
    first_run = results[0]._document.run
    run = {name: value for name, value in first_run.items() if name not in ("version", "study", "inputs_sha256")}
    return make_result(
        "sweep",
        model,
        question=f"How does the answer depend on {vary}?",
        answer=[*_cautions(study.__name__, model, vary, results), _answer(vary, table, figures[0])],
        summary={"vary": vary, "sweep": frame.to_dict("records")},
        tables=[table, Table("answers", "Each run's answer", answers)],
        charts=[_chart(vary, frame, name, table.kind(name)) for name in figures],
        warnings=warnings,
        assumptions=results[0].assumptions,
        options={"of": study.__name__, "vary": vary, "values": list(frame["value"]), "where": where or None} | run,
    )


def _cautions(study: str, model: Model, vary: str, results: list[Result]) -> list[str]:
    """Why the table may not answer the question that it seems to."""
    name = ".".join(map(keyword, vary.split(".")))
    if all(name in result.to_dict()["left_out"] for result in results):
        return [f"Take care: {study} leaves out {name}, in some rows or all, so the table understates its effect."]
    if name == "stock.quantity" and replaces_the_stock(results[0]):
        return [
            f"Take care: {study} finds a whole new stock, and does not use the model's. To add to it, set keep_stock."
        ]
    if name in _OF_EXPOSURE and EvidenceUsed(model, study).rests_on_exposure:
        return [
            f"Take care: changing {name} also changes the past in which failures were counted, so their rate falls as"
            " it rises. To vary only the future, give those items an observed_time or an mtbf."
        ]
    return []


def _check_options(study: Callable[..., Result], options: Mapping[str, object]) -> None:
    """``study`` may also be a user's own function around one of ours, so its signature is what counts."""
    accepted = list(inspect.signature(study).parameters)[1:]
    if unknown := [name for name in options if name not in accepted]:
        own = ", ".join(name for name in accepted if name not in _ONLY_IN_PYTHON)
        raise ModelError(
            f"{study.__name__} has no option {quoted(unknown[0])}.{did_you_mean(unknown[0], accepted)} It has: {own}."
        )


def paired_runs(study: Callable[..., Result], models: list[Model], options: dict[str, object]) -> list[Result]:
    """Runs are paired only if they are as many and as long as the first."""
    first = study(models[0], **options)
    if not first._headlines:
        raise ModelError(f"{study.__name__} has no figure to sweep. Choose one of: {', '.join(SWEEPABLE)}.")
    sizes = {name: size for name, size in first._document.run.items() if name in _SIZES}
    if options.get("precision"):
        sizes["precision"] = None
    results = [first]
    for model in models[1:]:
        # A model with an end runs to it, and takes no length.
        own = {name: size for name, size in sizes.items() if name != "years" or model.settings.end is None}
        results.append(study(model, **options | own))
    return [with_goal_figure(result) for result in results]


def shown_table(frame: pd.DataFrame, title: str, figures: list[str]) -> Table:
    """A ``headline_table``, with the columns that are worth a reader's time."""
    values = ["value"] if frame["value"].equals(frame["value_run"]) else ["value", "value_run"]
    columns = [*(column for column in frame if column.startswith(figures[0])), *figures[1:]]
    return Table(
        "sweep",
        title,
        frame,
        "A change is from the first value, paired on the same random numbers.",
        dates=tuple(name for name in figures if name.endswith("until")),
        terminal_rows=MOST_VALUES,
        report_rows=MOST_VALUES,
        columns=(*values, *columns),
    )


def _answer(vary: str, table: Table, main_figure: str) -> str:
    figures, kind = table.frame[main_figure], table.kind(main_figure)
    name = subject(main_figure)
    if figures.min() == figures.max():
        return f"{vary} makes no difference: the {name} is {worded(figures[0], kind)} throughout."
    low, high = (
        f"{worded(figures[row], kind)} at {table.frame['value'][row]}" for row in (figures.idxmin(), figures.idxmax())
    )
    return f"As {vary} varies, the {name} runs from {low} to {high}."


def headline_names(results: list[Result]) -> list[str]:
    """The figures that are followed, the main one first."""
    return list(dict.fromkeys(name for result in results for name in result._headlines))


def headline_table(values: Sequence[object], results: list[Result]) -> pd.DataFrame:
    """Each run's figures, and their changes from the first run."""
    rows = []
    for value, result in zip(values, results, strict=True):
        row: dict[str, object] = {"value": str(value)}
        for name in headline_names(results):
            samples = result._headlines.get(name, 0.0)
            for column, own in ((name, samples), (f"{name}_change", samples - results[0]._headlines.get(name, 0.0))):
                row[column], stderr = mean_and_stderr(np.atleast_1d(own)).values()
                row |= {f"{column}_stderr": stderr} if np.ndim(own) else {}
        rows.append(row)
    return pd.DataFrame(rows)


def _chart(vary: str, table: pd.DataFrame, name: str, kind: str) -> Chart:
    title, error = f"{heading(name)} by {vary}", Z95 * table.get(f"{name}_stderr", 0 * table[name])
    numbers = table["value"].str.extract(r"^([-+]?[\d.]+)\s*(\D*)$")
    x = pd.to_numeric(numbers[0], errors="coerce")
    if x.isna().any() or numbers[1][x != 0].nunique() > 1:
        error = Z95 * table.get(f"{name}_change_stderr", 0 * table[name])
        return Bars(
            name=name,
            title=title,
            labels=list(table["value"]),
            values=list(table[f"{name}_change"]),
            errors=list(error),
            percent=kind == "share",
            x_label=f"Change from {table['value'][0]}",
        )
    frame = table.assign(x=x, low=table[name] - error, high=table[name] + error).sort_values("x")
    unit = numbers[1][x.abs().idxmax()]
    return Lines(
        name=name,
        title=title,
        frame=frame,
        x="x",
        y=name,
        bands=(("low", "high"),),
        style="dots",
        percent=kind == "share",
        x_label=f"{vary} ({unit})" if unit else vary,
        y_label="Mean date" if kind == "date" else "",
        caption="The band is the mean's 95% interval." if error.any() else "",
    )
