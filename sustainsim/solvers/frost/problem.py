"""Each part as FROST sees it: what is in use month by month, what is known of it, and the options for it."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, counted, quoted, some_of
from sustainsim.core.tolerances import SHARES_ADD_UP
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import ItemRow, OptionRow
from sustainsim.model.settings import Settings
from sustainsim.reliability.evidence import FAILURES_THAT_OUTRANK_A_CLAIM, Row, states_life
from sustainsim.reliability.exposure import Service
from sustainsim.reliability.lives import UNCALIBRATED, Lives
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved import population
from sustainsim.resolved.assemblies import with_sealed_assemblies
from sustainsim.resolved.fleet_resolver import check_originals
from sustainsim.resolved.groups import copies_within
from sustainsim.resolved.horizon import required_end
from sustainsim.resolved.obsolescence import goes_obsolete, has_uncertain_last_order, last_order_date
from sustainsim.resolved.refreshes import check_refreshes
from sustainsim.resolved.service import services
from sustainsim.resolved.supply import BuyTerms, OnSale, Supply

BASELINE = "without the scenario's rows"
_SLIVER_OF_A_MONTH = 1e-6  # what is left of the last month by rounding is no month
_IN_DOUBT = 0.05  # a chance that is further than this from 0 and 1 may go either way


class Sockets(NamedTuple):
    """Copies of a part that enter and leave service together. Dates are decimal years."""

    copies: int
    since: float
    until: float
    duty: float
    life: Distribution | None  # without one, they fail at the rate of FROST's published rules, if the part has one
    harvestable: bool


class Usage(NamedTuple):
    """One part in one scenario."""

    sockets: tuple[Sockets, ...]
    moves: tuple[tuple[float, int], ...]  # deliveries, and withdrawals as negative ones
    on_sale: tuple[OnSale, ...] = ()  # when an alternate or a scheduled substitute serves its failures


@dataclass(frozen=True)
class Part:
    """A part that can fail, with its stock and the options for it."""

    row: ItemRow
    terms: BuyTerms
    stock: int
    observed: tuple[int, float] | None  # under the published rules: failures and operating hours, if these set the MTBF
    claimed_mtbf: float | None  # under the published rules
    options: dict[str, OptionRow]
    usage: dict[str | None, Usage]  # by scenario
    last_order_now: bool = False  # it is obsolete already, and a buy is listed all the same

    @property
    def name(self) -> str:
        """The item's name."""
        return self.row.item

    @property
    def sockets(self) -> list[Sockets]:
        """Those of every scenario."""
        return [sockets for usage in self.usage.values() for sockets in usage.sockets]


@dataclass(frozen=True)
class Problem:
    """All that FROST is asked."""

    settings: Settings
    edges: np.ndarray  # of the months, as dates
    parts: list[Part]
    scenarios: list[str | None]
    warnings: list[str]
    assumptions: list[str]


def prepare(model: Model) -> Problem:
    """The parts that can fail, in each scenario of the schedule."""
    edges = _month_edges(model)
    model = with_sealed_assemblies(model)
    findings = Findings()
    scenarios: list[str | None] = list(dict.fromkeys(row.scenario for row in model.rows("schedule") if row.scenario))
    if len(scenarios) < 2:
        scenarios.append(None)  # the baseline, so that a lone scenario has something to be compared with
    lives = Lives(model, services(model, findings), findings)
    usages = {scenario: _usages(model, lives, scenario, findings) for scenario in scenarios}
    supply = Supply(model)
    found = _parts(model, lives, supply, usages, findings)
    parts = [part for part in found if part.observed or part.claimed_mtbf or any(s.life for s in part.sockets)]
    for part in parts:
        _check_supply(model, supply, part, findings)
        _check_size(model, part, edges[-1], findings)
    ages = (
        (p.name, s.life, (edges[0] - s.since) * s.duty * HOURS_PER_YEAR) for p in parts for s in p.sockets if s.life
    )
    check_originals(model, findings, ages)
    if not parts:
        findings.error(
            "No part in service has a failure rate. Add a fleet table, and give parts an mtbf, a claimed_mtbf, their"
            " failures so far, or a life."
        )
    findings.raise_errors()
    if unbuyable := [part.name for part in parts if part.row.obsolete_on and "buy" not in part.options]:
        findings.warn(f"With no buy row in options, these can't be bought ahead: {some_of(unbuyable, 3)}.")
    _warn_of_doubtful_refreshes(model, parts, findings)
    kept = {part.name for part in parts}
    assumptions = [
        *_of_rates(model.settings, parts, [part.name for part in found if part.name not in kept], findings),
        *lives.remark(),
        *(words for scenario in scenarios for words in check_refreshes(model, findings, scenario)),
        *_of_supply(parts),
        *supply.one_part_at_a_time([part.name for part in parts], findings),
    ]
    _warn_of_assemblies(model, findings)
    warnings = list(dict.fromkeys(map(str, findings.warnings)))
    return Problem(model.settings, edges, parts, scenarios, warnings, list(dict.fromkeys(assumptions)))


def _month_edges(model: Model) -> np.ndarray:
    start, end = model.settings.start, required_end(model)
    months = math.ceil((end - start) * 12 - _SLIVER_OF_A_MONTH)
    if months > limits.FROST_MONTHS:
        raise ModelError(
            f"From start to end is past FROST's limit of {limits.FROST_MONTHS // 12} years. Check both settings."
        )
    return np.append(start + np.arange(months) / 12, end)


def _usages(model: Model, lives: Lives, scenario: str | None, findings: Findings) -> dict[str, Usage]:
    def life_of(service: Service) -> Distribution | None:
        if model.settings.policy.rules == "published" and not lives.rests_on_history(service.path[-1]):
            return lives.stated(service.path[-1])
        return lives.with_shares(service.path).distribution

    moves = population.stock_movements(model, scenario)
    supply = Supply(model, scenario)
    return {
        item: Usage(
            tuple(Sockets(s.copies, s.since, s.until, s.duty, life_of(s), s.harvestable) for s in sockets),
            tuple(move for name in (item, *supply.dedicated_alternates(item)) for move in moves.get(name, ())),
            tuple(supply.on_sale(item)),
        )
        for item, sockets in services(model, findings, scenario).items()
        if not model.lines_of(item)
    }


def _parts(
    model: Model, lives: Lives, supply: Supply, usages: dict[str | None, dict[str, Usage]], findings: Findings
) -> list[Part]:
    stock: Counter[str] = Counter()
    for shelf in model.rows("stock"):
        stock[shelf.item] += shelf.quantity
    parts = []
    for item in dict.fromkeys(item for usage in usages.values() for item in usage):
        row = model.item(item)
        usage = {name: found.get(item, Usage((), ())) for name, found in usages.items()}
        observed, claim = None, None
        if model.settings.policy.rules == "published" and not lives.evidence.rests_on_history(row):
            observed, claim = _observed(model, row, next(iter(usage.values())).sockets, findings), row.claimed_mtbf
        options, terms = supply.options(item), supply.buy_terms(item)
        if row.repair_until is None and "repair-depot" in options and options["repair-depot"].item == "*":
            del options["repair-depot"]
        is_obsolete = last_order_date(row) <= model.settings.start and not has_uncertain_last_order(row)
        last_order_now = is_obsolete and "buy" in options and terms.price is not None
        if last_order_now:
            # An aftermarket contract must be made while the part is still in production.
            options.pop("aftermarket", None)
        held = sum(stock[name] for name in (item, *supply.dedicated_alternates(item)))
        parts.append(Part(row, terms, held, observed, claim, options, usage, last_order_now))
    return parts


def _observed(model: Model, row: ItemRow, sockets: tuple[Sockets, ...], findings: Findings) -> tuple[int, float] | None:
    """The failures and operating hours that set the MTBF under the published rules, unless something else does."""
    failures, start = row.failures or 0, model.settings.start
    rests_on_claim = row.claimed_mtbf and failures < FAILURES_THAT_OUTRANK_A_CLAIM
    has_record = row.failures is not None or row.observed_time
    if states_life(row) or rests_on_claim or not has_record:
        return None
    hours = row.observed_time or HOURS_PER_YEAR * sum(
        s.copies * s.duty * max(0.0, min(start, s.until) - s.since) for s in sockets
    )
    if not hours and failures:
        message = (
            f"the failures of {quoted(row.item)} need the operating time in which they were seen. Give it, or set"
            " fielded."
        )
        findings.error(message, model.source("items"), row.row, "observed_time")
    return (failures, hours) if hours else None


def _check_supply(model: Model, supply: Supply, part: Part, findings: Findings) -> None:
    """What can be bought needs a price, and what can run short needs a cost of that."""
    row, name = part.row, quoted(part.name)
    on_sale = last_order_date(row) > -math.inf and not part.last_order_now
    unpriced = [o for key, o in part.options.items() if key in ("aftermarket", "substitute") and o.unit_cost is None]
    if row.price is None and (on_sale or unpriced):
        findings.error(f"{name} can be bought, and has no price. Give one.", model.source("items"), row.row, "price")
    elif row.price is None and "buy" in part.options and not part.last_order_now:
        findings.warn(f"{name} has no price, so it can't be bought. Give one.", model.source("items"), row.row, "price")
    runs_short = goes_obsolete(row) and not supply.never_runs_out(part.name)
    has_fallback = "substitute" in part.options or "redesign" in part.options
    if runs_short and not has_fallback and not model.settings.costs.unit_unavailable.mean:
        message = (
            f"running out of {name} would be free, as it has no fallback. Add a redesign or substitute row for it or"
            " for '*', or set costs.unit_unavailable."
        )
        findings.error(message, model.source("options"))
    if not (part.observed or part.claimed_mtbf) and not all(sockets.life for sockets in part.sockets):
        message = f"{name} has a life on only some of its BOM lines; on the others it never fails."
        findings.warn(message, model.source("bom"))


def _check_size(model: Model, part: Part, end: float, findings: Findings) -> None:
    mtbf = part.claimed_mtbf or math.inf
    if part.observed:
        seen, hours = part.observed
        mtbf = hours / max(1, seen)

    def lives_drawn(sockets: Sockets) -> float:
        life, since, first_lives = sockets.life, max(model.settings.start, sockets.since), 0
        if life and not life.is_exponential:
            # A part that ages is renewed from the day of fielding. With a known life, every first one is drawn too.
            since, first_lives = sockets.since, int(not isinstance(life, UncertainLife))
        hours_run = sockets.duty * HOURS_PER_YEAR * max(0.0, min(end, sockets.until) - since)
        return sockets.copies * (hours_run / (life.mean if life else mtbf) + first_lives)

    if (failures := sum(map(lives_drawn, part.sockets)) / len(part.usage)) > limits.FAILURES_PER_FUTURE:
        message = (
            f"{quoted(part.name)} would fail about {failures:.2g} times, past the limit of"
            f" {limits.FAILURES_PER_FUTURE:,}. Check its life or MTBF, and the unit."
        )
        findings.error(message, model.source("items"), part.row.row)


def _warn_of_doubtful_refreshes(model: Model, parts: list[Part], findings: Findings) -> None:
    """A refresh is the same in every future, so it goes by the mean of an uncertain last order date."""
    dates = {part.name: date for part in parts if (date := part.row.obsolete_on) and not date.is_constant}
    doubtful = [
        item
        for row in model.rows("schedule")
        if dates and row.action == "refresh"
        for item in copies_within(model, row.item)
        if item in dates and _IN_DOUBT < dates[item].cdf(row.date) < 1 - _IN_DOUBT
    ]
    if doubtful:
        findings.warn(
            f"These may or may not be obsolete by a refresh, and frost goes by the mean date: {some_of(doubtful)}."
            " Try an early and a late obsolete_on, or use `buy`, which decides it in each future."
        )


def _warn_of_assemblies(model: Model, findings: Findings) -> None:
    """FROST plans parts, so it has only those of an assembly's own failures that shares trace to them."""
    published = model.settings.policy.rules == "published"
    described: list[Row] = [*model.rows("items"), *model.rows("bom")]
    untraced = [
        row.item
        for row in described
        if model.lines_of(row.item) and (states_life(row) or row.failures or model.item(row.item).claimed_mtbf)
        if published or sum(line.share or 0 for line in model.lines_of(row.item)) < 1 - SHARES_ADD_UP
    ]
    if untraced:
        findings.warn(f"Failures of these assemblies that trace to no part are left out: {some_of(untraced)}.")


def _of_rates(settings: Settings, parts: list[Part], left_out: list[str], findings: Findings) -> list[str]:
    """The assumptions about failure rates, and under the published rules the warnings too."""
    names = f"{counted(len(left_out), 'part')}, {some_of(left_out, 3)}"
    doubted = (
        "Claims are doubted as the frost settings say; the ratio of true to claimed MTBF is floored at its"
        f" {settings.frost.mtbf_floor * 100:g}% quantile."
    )
    if settings.policy.rules != "published":
        said = [doubted] if any(part.row.claimed_mtbf for part in parts) else []
        return said + ([f"Left out (no life and no failure so far): {names}."] if left_out else [])
    if left_out:
        findings.warn(f"Left out, with no life, claimed_mtbf or observed_time: {names}.")
    claims = sum(bool(part.claimed_mtbf and not part.observed and not states_life(part.row)) for part in parts)
    records = sum(bool(part.observed) for part in parts)
    if claims or records:
        findings.warn(UNCALIBRATED)
    return [
        f"Failure rates come from records ({records:,} parts), from vendors' claims ({claims:,}) or from a stated"
        f" life ({len(parts) - claims - records:,}).",
        doubted,
    ]


def _of_supply(parts: list[Part]) -> list[str]:
    said = [
        "Until production ends, a shortfall is bought at the price, and that counts in the cost. Parts are planned"
        " one by one.",
        "Each future takes the fallback that is cheapest in it, as if its remaining demand were known.",
    ]
    if now := [part.name for part in parts if part.last_order_now]:
        said.append(f"These are obsolete already, and their listed buy is taken as still open: {some_of(now, 3)}.")
    return said
