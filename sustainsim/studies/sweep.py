"""Runs a study over values of a setting or a table's column, on common random numbers."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem, did_you_mean, quoted
from sustainsim.core.values import keyword
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.rows import Column
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from sustainsim.model.tables import plain_cells
from sustainsim.reliability.fitting import Z95
from sustainsim.report.charts import Bars, Chart, Lines
from sustainsim.report.document import Table, heading, worded
from sustainsim.studies.arguments import argument, check_common
from sustainsim.studies.estimates import mean_and_stderr
from sustainsim.studies.result import Result, make_result

MOST_VALUES = 200
_NOT_RECORDED = ("workers", "client", "progress", "events")


def sweep(
    study: Callable[..., Result],
    model: Model,
    *,
    vary: str,
    values: Sequence[Any],
    where: Mapping[str, str] | None = None,
    **options: Any,
) -> Result:
    """Runs ``study``, such as ``sustainsim.eom``, with its ``options`` once for each of ``values``.

    ``vary`` is a setting, or a table and column such as "stock.quantity". A value such as "2x" scales what is
    there. ``where`` picks the rows, as in {"item": "U12"}. Every run has the same seed.
    """
    check_common(model)
    if isinstance(values, str) or not 1 <= len(values) <= MOST_VALUES:
        raise ModelError(Problem(f"give a list of 1 to {MOST_VALUES} values, such as 0.5x, 1x, 2x.", "values"))
    accepted = [name for name in inspect.signature(study).parameters if name != "model"]
    if unknown := [name for name in options if name not in accepted]:
        own = ", ".join(name for name in accepted if name not in _NOT_RECORDED)
        raise ModelError(
            f"{study.__name__} has no option {quoted(unknown[0])}.{did_you_mean(unknown[0], accepted)} It has: {own}."
        )
    variants = [_variant(model, vary, value, where or {}) for value in values]
    results: list[Result] = []
    sizes: dict[str, Any] = {}
    for variant in variants:
        like_the_first = {name: size for name, size in sizes.items() if name != "years" or variant.settings.end is None}
        results.append(study(variant, **options | like_the_first))
        if not results[0]._headlines:
            raise ModelError(
                f"{study.__name__} has no figure to sweep. Choose eom, refresh, simulate, spares, buy or frost."
            )
        # Runs are paired only if they are as many and as long as the first.
        sizes = {k: v for k, v in results[0]._document.run.items() if k in ("histories", "replications", "years")}
        sizes |= {"precision": None} if options.get("precision") else {}
    table, first = _table(values, results), results[0]._document
    names = _figures(results)
    dates = tuple(name for name in names if name.endswith("until"))
    shown = Table(
        "sweep",
        f"{heading(study.__name__)} by {vary}",
        table,
        "A change is from the first value, paired on the same random numbers.",
        dates,
        terminal_rows=MOST_VALUES,
        report_rows=MOST_VALUES,
        columns=("value", *(c for c in table if c != "value" and (c.startswith(names[0]) or c in names))),
    )
    lead = table[names[0]]
    ends = [
        f"{worded(lead[row], shown.kind(names[0]))} at {table['value'][row]}" for row in (lead.idxmin(), lead.idxmax())
    ]
    figure = "mean end of full support" if dates else heading(names[0]).lower()
    answer = f"As {vary} varies, the {figure} runs from {ends[0]} to {ends[1]}."
    if lead.min() == lead.max():
        answer = f"{vary} makes no difference: the {figure} is {worded(lead[0], shown.kind(names[0]))} throughout."
    run = {name: value for name, value in first.run.items() if name not in ("version", "study", "inputs_sha256")}
    return make_result(
        "sweep",
        f"How does the answer depend on {vary}?",
        model,
        answer=[answer],
        summary={"vary": vary, "sweep": table.to_dict("records")},
        tables=[
            shown,
            Table(
                "answers",
                "Each run's answer",
                pd.DataFrame({"value": table["value"], "answer": [r.answer.replace("\n", " ") for r in results]}),
            ),
        ],
        charts=[_chart(vary, table, name, shown.kind(name)) for name in names],
        warnings=[
            *(warning for result in results for warning in result.warnings),
            *["The precision holds for the first value. To stay paired, the others are run as often; see their errors."]
            * bool(options.get("precision")),
        ],
        assumptions=results[0].assumptions,
        options={"of": study.__name__, "vary": vary, "values": list(table["value"]), "where": where or None} | run,
    )


def _figures(results: list[Result]) -> list[str]:
    return list(dict.fromkeys(name for result in results for name in result._headlines))


def _table(values: Sequence[Any], results: list[Result]) -> pd.DataFrame:
    rows = []
    for value, result in zip(values, results, strict=True):
        row: dict[str, Any] = {"value": str(value)}
        for name in _figures(results):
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
        caption="The band is the mean's 95% interval." * bool(error.any()),
    )


def _factor(value: Any, model: Model) -> float | None:
    scales = isinstance(value, str) and value.strip()[-1:] in ("x", "X", "×") and len(value.strip()) > 1
    return argument("values", value.strip()[:-1], value_types.RATIO, model) if scales else None


def _scaled(value: Any, factor: float, name: str, kind: value_types.ValueType) -> Any:
    if kind.dated or not kind.numeric or kind is value_types.UNCERTAINTY:
        raise ModelError(Problem(f"{name} can't be scaled. Give the values themselves.", "values"))
    if isinstance(value, value_types.Penalty):
        return replace(value, amount=value.amount.scaled(factor))
    if isinstance(value, Distribution):
        return value.scaled(factor)
    return value and (math.floor(value * factor + 0.5) if isinstance(value, int) else value * factor)


def _variant(model: Model, vary: str, value: Any, where: Mapping[str, str]) -> Model:
    name, factor = ".".join(map(keyword, vary.split("."))), _factor(value, model)
    table, _, column = name.partition(".")
    settings = {setting: kind for setting, kind, _ in declared()}
    if name in settings or (table == "events" and factor is None):
        if where:
            raise ModelError(Problem(f"{name} is a setting, which has no rows to pick. Leave this out.", "where"))
        if factor is not None:
            current = getattr(getattr(model.settings, table), column) if column else getattr(model.settings, name)
            value = settings[name].write(_scaled(current, factor, name, settings[name]))
        return model.with_settings({name: value})
    columns = {f"{t.name}.{c.name}": c for t in TABLES.values() for c in t.columns}
    if name not in columns:
        hint = (
            did_you_mean(name, [*columns, *settings])
            or " Name a setting, or a table and column such as stock.quantity."
        )
        raise ModelError(Problem(f"{quoted(vary)} is not known.{hint}", "vary"))
    return _with_column(model, table, columns[name], value, factor, where)


def _with_column(
    model: Model, table: str, column: Column, value: Any, factor: float | None, where: Mapping[str, str]
) -> Model:
    rows, name = list(model.rows(table)), f"{table}.{column.name}"
    known = {other.name: other for other in TABLES[table].columns}
    if unknown := [key for key in where if keyword(key) not in known]:
        raise ModelError(Problem(f"{table} has no column {quoted(unknown[0])}. It has: {', '.join(known)}.", "where"))
    wanted = {
        keyword(key): str(argument("where", text, known[keyword(key)].value_type, model)).casefold()
        for key, text in where.items()
    }
    picked = [
        n
        for n, row in enumerate(rows)
        if all(str(getattr(row, key)).casefold() == text for key, text in wanted.items())
    ]
    if where and not picked:
        key = next(iter(wanted))
        hint = did_you_mean(wanted[key], {str(getattr(row, key)) for row in rows}) or " Check the values."
        raise ModelError(Problem(f"no row of {table} matches.{hint}", "where"))
    if not any(factor is None or getattr(rows[n], column.name) for n in picked):
        raise ModelError(Problem(f"these rows of {table} have no {column.name} to change. Fill it in first.", "vary"))
    for n in picked:
        new = (
            argument("values", value, column.value_type, model)
            if factor is None
            else _scaled(getattr(rows[n], column.name), factor, name, column.value_type)
        )
        rows[n] = rows[n].changed(**{column.name: new})
    return model.with_table(table, plain_cells(rows, TABLES[table]))
