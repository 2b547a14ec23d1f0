"""A model's settings, declared once and validated by pydantic."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError, ValidationInfo
from pydantic.fields import FieldInfo

from sustainsim.core.dates import as_day, day_comes_first
from sustainsim.core.discounting import Discounting
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, Problem, did_you_mean, quoted
from sustainsim.core.values import HOURS_PER_YEAR, UNIT_SPELLINGS, Style, decimal_mark, keyword
from sustainsim.core.version import FORMAT, VERSION
from sustainsim.model import value_types
from sustainsim.model.reading.grid import is_blank
from sustainsim.model.value_types import ValueType

Places = Mapping[str, tuple[str, int | None]]
_ZERO = Distribution.constant(0.0)


def reads(kind: ValueType) -> PlainValidator:
    """A pydantic validator that reads a value as a table cell of this kind is read."""

    def validate(cell: Any, info: ValidationInfo) -> Any:
        style = info.context if isinstance(info.context, Style) else Style()
        return kind.parse(cell, replace(style, day_first=day_comes_first([str(cell)])) if kind.dated else style)

    return PlainValidator(validate)


def _setting(kind: ValueType, default: Any, meaning: str) -> Any:
    field = Field(default, description=meaning)
    field.metadata += [kind, reads(kind)]
    return field


class _Group(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", arbitrary_types_allowed=True)


class Policy(_Group):
    """How the fleet is maintained, and what is assumed of its parts."""

    rules: str = _setting(
        value_types.choice("calibrated", "published"),
        "calibrated",
        "How lives are inferred: with their uncertainty, or by the rules of each study's published source.",
    )
    shape: Distribution | None = _setting(
        value_types.SHAPE, None, "The Weibull shape of lives inferred from a count or records. Blank: it is unknown."
    )
    harvest: bool = _setting(value_types.FLAG, False, "Reclaim working parts from removed cards.")
    initial_age: str = _setting(
        value_types.choice("fielded", "original", "new"),
        "fielded",
        "At `start`, parts have been renewed since they were fielded, are all still the originals, or are new.",
    )
    unfailed_parts: str = _setting(
        value_types.choice("pooled", "never-fail", "fail-now"),
        "pooled",
        "What to assume of a part with no failure so far. The published rules take `pooled` as `never-fail`.",
    )
    fail_now_lead: float = _setting(
        value_types.PERIOD, 730.0, "How long before `start` a `fail-now` part is taken to have failed."
    )
    lateral_supply: bool = _setting(
        value_types.FLAG, False, "Let a base take an LRU from a base with the same supplier."
    )
    lateral_time: Distribution = _setting(value_types.TIME, _ZERO, "Shipping time between such bases.")
    cannibalise: bool = _setting(
        value_types.FLAG, False, "At a base, bring units up with LRUs taken from others that are down."
    )
    cannibalise_time: Distribution = _setting(value_types.TIME, _ZERO, "The time that it takes to move such an LRU.")
    programme: str = _setting(
        value_types.choice("per-unit", "fixed"),
        "per-unit",
        "With `fixed`, the units that are up at a base share the hours of those of their type that are down.",
    )
    max_usage: float = _setting(
        value_types.RATIO, 2.0, "Each then runs at most this many times its own usage, and 24 hours a day."
    )
    wears_out: bool | None = _setting(
        value_types.FLAG,
        None,
        "True if parts are known to wear out, false if known not to. Blank: the evidence decides.",
    )
    drift: float | None = _setting(
        value_types.RATIO,
        None,
        "How far a true rate wanders, as a share of itself, in a time as long as that for which it was watched. 0:"
        " rates stay as they are. Blank: learnt from the `demand` table, or without one, a default.",
    )


class Costs(_Group):
    """The costs that belong to no one item."""

    discount_rate: float = _setting(
        value_types.FRACTION, 0.0, "A cost at date t counts as cost / (1 + rate)^(t − base year)."
    )
    base_year: float | None = _setting(value_types.DATE, None, "The date that costs are discounted to. Blank: `start`.")
    administration: Distribution = _setting(
        value_types.MONEY, _ZERO, "Per repair, per degraded part found and per inspection."
    )
    replacement: Distribution = _setting(
        value_types.MONEY,
        _ZERO,
        "Per repair. In a network, only of LRUs that are repaired and have no cost of their own.",
    )
    disposal: Distribution = _setting(
        value_types.MONEY, _ZERO, "Per item discarded: failed, degraded or used up by inspection."
    )
    inspection: Distribution = _setting(value_types.MONEY, _ZERO, "Per part tested.")
    refresh: Distribution = _setting(
        value_types.MONEY, _ZERO, "Per card type refreshed, unless it has a `refresh_cost`."
    )
    part_holding: Distribution = _setting(value_types.MONEY, _ZERO, "Per spare part per year.")
    card_holding: Distribution = _setting(value_types.MONEY, _ZERO, "Per spare card per year.")
    harvested_holding: Distribution = _setting(value_types.MONEY, _ZERO, "Per harvested part per year.")
    infrastructure: Distribution = _setting(value_types.MONEY, _ZERO, "Per year.")
    unit_unavailable: Distribution = _setting(
        value_types.MONEY, _ZERO, "Per unit that can't be built or repaired for want of a part."
    )


class Buy(_Group):
    """How lifetime buys are sized."""

    method: str = _setting(
        value_types.choice("joint", "sequential"), "joint", "How the buys of several parts are sized."
    )
    closing_reserve: int = _setting(value_types.COUNT, 0, "Spares per socket wanted at `end`.")
    look_ahead: float = _setting(
        value_types.DURATION, 0.0, "A refresh also replaces parts that go obsolete within this time."
    )


def _claim_ratio(at_once: float, on_time: float, otherwise: Distribution) -> Distribution:
    parts = ((at_once, _ZERO), (on_time, Distribution.constant(1.0)), (1 - at_once - on_time, otherwise))
    return Distribution("mixture", parts=parts)


class Frost(_Group):
    """The defaults are those that Gaintner fitted to US Navy records."""

    mtbf_ratio: Distribution = _setting(
        value_types.MULTIPLIER, Distribution("burr", (0.85988, 2.4483, 7.6449)), "The true MTBF over `claimed_mtbf`."
    )
    mtbf_floor: float = _setting(
        value_types.FRACTION,
        0.01,
        "That ratio is floored at this quantile of itself, or the mean failure rate would be infinite.",
    )
    production_ratio: Distribution = _setting(
        value_types.MULTIPLIER,
        _claim_ratio(6 / 395, 218 / 395, Distribution("burr", (1.7704, 1.3081, 1.6636))),
        "The true time to the end of production, over the time to `obsolete_on`.",
    )
    repair_ratio: Distribution = _setting(
        value_types.MULTIPLIER,
        _claim_ratio(6 / 133, 64 / 133, Distribution("gev", (0.53333, 0.32944, 0.34143))),
        "The true time to the end of repair, over the time to `repair_until`.",
    )
    repair_yield: Distribution = _setting(
        value_types.MULTIPLIER,
        Distribution("kumaraswamy", (2.2636, 0.14035)),
        "For a part that gives no `repair_yield`.",
    )


class Settings(_Group):
    """Durations are in hours, and dates in decimal years."""

    format: int = _setting(value_types.POSITIVE_COUNT, FORMAT, "The version of the model format.")
    name: str = _setting(value_types.NOTE, "", "The title of reports. Blank: the name of the folder or workbook.")
    currency: str = _setting(
        value_types.TEXT,
        "",
        "A sign or code, such as € or USD, that is shown with money. Blank: the one that your sums show.",
    )
    time_unit: str = _setting(value_types.UNIT, "h", "The unit of a duration written as a bare number.")
    start: float = _setting(
        value_types.DATE, 0.0, "The analysis date. Blank, in a model with a `demand` table: the end of its last period."
    )
    end: Distribution | None = _setting(value_types.UNCERTAIN_DATE, None, "The end of support.")
    fielded: float | None = _setting(value_types.DATE, None, "When the fleet entered service. Blank: `start`.")
    observed_from: float | None = _setting(
        value_types.DATE,
        None,
        "When counts, dated records and `demand` begin. Blank: at fielding, or at the first demand.",
    )
    records_unit: str = _setting(
        value_types.TEXT, "", "For `fit` alone: the unit of the records' ages, such as cycles or km, if it is not time."
    )
    operating_hours_per_year: float = _setting(value_types.AMOUNT, HOURS_PER_YEAR, "Of a unit whose `usage` is 1.")
    policy: Policy = Policy()
    costs: Costs = Costs()
    buy: Buy = Buy()
    frost: Frost = Frost()
    events: Annotated[dict[str, dict[str, Any]], Field(default_factory=dict)]

    @property
    def discounting(self) -> Discounting:
        """The discount rate and the base year."""
        base_year = self.start if self.costs.base_year is None else self.costs.base_year
        return Discounting(self.costs.discount_rate, base_year)


def declared(group: type[BaseModel] = Settings, prefix: str = "") -> Iterator[tuple[str, ValueType, FieldInfo]]:
    """Every setting's dotted name, kind and field."""
    for name, field in group.model_fields.items():
        if isinstance(field.default, _Group):
            yield from declared(type(field.default), f"{name}.")
        elif name != "events":
            yield prefix + name, field.metadata[0], field


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested or dotted settings under evened-out dotted names."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        name = prefix + ".".join(keyword(piece) for piece in str(key).split("."))
        if isinstance(value, Mapping):
            flat |= flattened(value, f"{name}.")
            if not value and name.startswith("events."):
                # An event type without parameters is switched on. A parameter may be an empty table.
                flat[name] = True if name.count(".") == 1 else {}
        else:
            flat[name] = value
    return flat


def plain_settings(settings: Settings, changed_only: bool = False) -> dict[str, Any]:
    """Dotted names with values that read back to the same settings."""
    plain = {}
    for name, kind, field in declared():
        value: Any = settings
        for piece in name.split("."):
            value = getattr(value, piece)
        if value is not None and (not changed_only or name == "format" or value != field.default):
            plain[name] = kind.write(value)
    return plain | flattened(settings.events, "events.")


def readable_settings(plain: Mapping[str, Any]) -> dict[str, Any]:
    """The result of ``plain_settings`` for a person to read, with days as dates."""
    dated = {name for name, kind, _ in declared() if kind.dated}
    return {name: as_day(value) if name in dated else value for name, value in plain.items()}


def parse_settings(flat: Mapping[str, Any], places: Places, findings: Findings) -> Settings:
    """The settings; one that can't be read is reported and left at its default."""

    def report(name: str, message: str) -> None:
        source, row = places.get(name, ("settings", None))
        findings.error(f"setting {name}: {message}", source, row)

    kinds = {name: kind for name, kind, _ in declared()}
    given = {name: value for name, value in flat.items() if not is_blank(value)}
    _refuse_later_format(given.get("format"), places)
    events = _event_settings({name: given.pop(name) for name in list(given) if name.startswith("events.")})
    for name in [name for name in given if name not in kinds]:
        same_ending = [known for known in kinds if known.endswith("." + name.rpartition(".")[2])]
        hint = did_you_mean(same_ending[0] if same_ending else name, kinds)
        report(name, f"there is no such setting.{hint or ' Remove it.'}")
        del given[name]
    texts = [v for name, v in given.items() if isinstance(v, str) and kinds[name].numeric and not kinds[name].dated]
    style = Style(decimal=decimal_mark(texts))
    if keyword(given.get("time_unit", "h")) in UNIT_SPELLINGS:
        style = replace(style, unit=value_types.UNIT.parse(given.get("time_unit", "h"), style))
    while True:
        nested: dict[str, Any] = {"events": events}
        for name, value in given.items():
            group, _, last = name.rpartition(".")
            if group:
                nested.setdefault(group, {})[last] = value
            else:
                nested[last] = value
        try:
            return Settings.model_validate(nested, context=style)
        except ValidationError as failure:
            for error in failure.errors():
                name = ".".join(map(str, error["loc"]))
                report(name, error["msg"].removeprefix("Value error, "))
                del given[name]


def _event_settings(flat: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """``events.fire.every = ...`` gives a parameter; ``events.fire = true`` or ``false`` is a switch."""
    events: dict[str, dict[str, Any]] = {}
    switched_off = set()
    for name, value in flat.items():
        event, _, parameter = name.removeprefix("events.").partition(".")
        parameters = events.setdefault(event, {})
        if parameter:
            parameters[parameter] = value
        elif keyword(value) in ("false", "no", "0", "off"):
            switched_off.add(event)
    return {name: parameters for name, parameters in events.items() if name not in switched_off}


def _refuse_later_format(cell: object, places: Places) -> None:
    try:
        later = value_types.NUMBER.parse(cell, Style()) > FORMAT
    except ValueError:
        return
    if later:
        message = (
            f"this model is in format {quoted(cell)}, and sustainsim {VERSION} reads formats up to {FORMAT}. "
            "Upgrade sustainsim."
        )
        raise ModelError(Problem(message, *places.get("format", ("settings", None))))
