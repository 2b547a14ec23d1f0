"""The models that a sweep runs: one setting or column changed, with the value that it then really holds."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import ModelError, Problem, did_you_mean, quoted, some_of
from sustainsim.core.values import keyword
from sustainsim.model import value_types
from sustainsim.model.model import Model
from sustainsim.model.reading.tables import plain_cells
from sustainsim.model.rows import Column, Row
from sustainsim.model.schema import TABLES
from sustainsim.model.settings import declared
from sustainsim.model.value_types import Penalty, ValueType
from sustainsim.studies.shared.arguments import argument


class Variant(NamedTuple):
    """A changed model. ``value_run`` is what the setting or the changed cells hold, as a file would have it."""

    model: Model
    value_run: str
    warning: str = ""


def variant(model: Model, vary: str, value: object, where: Mapping[str, str]) -> Variant:
    """The model with ``vary`` set to ``value``, or scaled by it, in the rows that ``where`` picks."""
    name = ".".join(map(keyword, vary.split(".")))
    settings = {setting: value_type for setting, value_type, _ in declared()}
    if name in settings or name.startswith("events."):
        if where:
            raise ModelError(Problem(f"{name} is a setting, which has no rows to pick. Leave this out.", "where"))
        if name in settings:
            return _with_setting(model, name, settings[name], value)
        if _is_multiple(value):
            raise _unscalable(name)
        return Variant(model.with_settings({name: value}), str(value))
    columns = {f"{table.name}.{column.name}": column for table in TABLES.values() for column in table.columns}
    if name not in columns:
        hint = did_you_mean(name, [*columns, *settings])
        hint = hint or " Name a setting, or a table and column such as stock.quantity."
        raise ModelError(Problem(f"{quoted(vary)} is not known.{hint}", "vary"))
    return _with_column(model, name.partition(".")[0], columns[name], value, where)


def _is_multiple(value: object) -> bool:
    """True for "2x", and not for a word such as "max"."""
    text = value.strip() if isinstance(value, str) else ""
    return text.endswith(("x", "X", "×")) and text[:1] in tuple("0123456789.+-")


def _factor(value: object, name: str, value_type: ValueType, model: Model) -> float | None:
    """What ``value`` scales by, or None if it is a value itself. In a column of names, even "2x" is a name."""
    if not _is_multiple(value) or value_type in (value_types.TEXT, value_types.ITEM, value_types.SITE):
        return None
    if value_type.dated or not value_type.numeric or value_type is value_types.UNCERTAINTY:
        raise _unscalable(name)
    return argument("values", str(value).strip()[:-1], value_types.RATIO, model)


def _unscalable(name: str) -> ModelError:
    return ModelError(Problem(f"{name} can't be scaled. Give the values themselves.", "values"))


def _scaled(value: Penalty | Distribution | float | None, factor: float) -> object:
    if value is None:
        return None
    if isinstance(value, Penalty):
        return replace(value, amount=value.amount.scaled(factor))
    if isinstance(value, Distribution):
        return value.scaled(factor)
    return math.floor(value * factor + 0.5) if isinstance(value, int) else value * factor


def _written(value: object, value_type: ValueType) -> str:
    cell = "blank" if value is None else value_type.write(value)
    if isinstance(cell, bool):
        return str(cell).lower()
    return f"{cell:.12g}" if isinstance(cell, float) else str(cell)


def _setting(model: Model, name: str) -> Any:
    found = model.settings
    for part in name.split("."):
        found = getattr(found, part)
    return found


def _with_setting(model: Model, name: str, value_type: ValueType, value: object) -> Variant:
    factor = _factor(value, name, value_type, model)
    if factor is not None:
        if _is_nothing(_setting(model, name)):
            raise ModelError(Problem(f"{name} is blank or zero, so scaling changes nothing. Give values.", "values"))
        value = value_type.write(_scaled(_setting(model, name), factor))
    changed = model.with_settings({name: value})
    return Variant(changed, _written(_setting(changed, name), value_type))


def _is_nothing(value: object) -> bool:
    if isinstance(value, Distribution):
        return value.is_constant and value.mean == 0
    return not value


def _with_column(model: Model, table: str, column: Column, value: object, where: Mapping[str, str]) -> Variant:
    rows, name = list(model.rows(table)), f"{table}.{column.name}"
    picked = _picked_rows(model, table, rows, where)
    cells = [getattr(rows[n], column.name) for n in picked]
    factor, warning = _factor(value, name, column.value_type, model), ""
    if factor is not None and column.value_type is value_types.PENALTY:
        if _holds_money(cells, name):
            warning = (
                f"{name} holds sums of money, so a value such as 2x scales them. To try multiples of the price,"
                " write one in those cells first."
            )
        else:
            factor = None
    if not picked or (factor is not None and all(map(_is_nothing, cells))):
        raise ModelError(Problem(f"these rows of {table} have no {column.name} to change. Fill it in first.", "vary"))
    if factor is None:
        cells = [argument("values", value, column.value_type, model)] * len(picked)
    else:
        cells = [_scaled(cell, factor) for cell in cells]
    for n, cell in zip(picked, cells, strict=True):
        rows[n] = rows[n].changed(**{column.name: cell})
    value_run = some_of((_written(cell, column.value_type) for cell in cells), 3)
    return Variant(model.with_table(table, plain_cells(rows, TABLES[table])), value_run, warning)


def _holds_money(cells: Sequence[Penalty | None], name: str) -> bool:
    """A penalty's own cell may say "5x", for five times the price. A sweep must then mean the same by it."""
    multiples = {cell.times_price for cell in cells if cell is not None}
    if len(multiples) > 1:
        message = (
            f"{name} holds both sums of money and multiples of the price, so a value such as 2x could mean two"
            " things. Pick rows of one kind with where, or write them all one way."
        )
        raise ModelError(Problem(message, "values"))
    return multiples == {False}


def _picked_rows(model: Model, table: str, rows: Sequence[Row], where: Mapping[str, str]) -> list[int]:
    columns = {column.name: column for column in TABLES[table].columns}
    picked = list(range(len(rows)))
    for key, text in where.items():
        if keyword(key) not in columns:
            raise ModelError(Problem(f"{table} has no column {quoted(key)}. It has: {', '.join(columns)}.", "where"))
        wanted = str(argument("where", text, columns[keyword(key)].value_type, model))
        cells = {n: str(getattr(rows[n], keyword(key))) for n in picked}
        picked = [n for n, cell in cells.items() if cell.casefold() == wanted.casefold()]
        if not picked:
            hint = did_you_mean(wanted, set(cells.values())) or " Check the values."
            raise ModelError(Problem(f"no row of {table} matches.{hint}", "where"))
    return picked
