"""Each part as FROST sees it: what is in use month by month, what is known of it, and the options for it."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sustainsim.core import limits
from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, ModelError, counted, quoted, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.model.schema import (
    ItemRow,
    OptionRow,
)
from sustainsim.model.settings import Settings
from sustainsim.plans import population
from sustainsim.plans.horizon import fixed_end, require_end

BASELINE = "without the scenario's rows"
ENOUGH_FAILURES = 3


class Sockets(NamedTuple):
    """Copies of a part that enter and leave service together. Dates are decimal years."""

    copies: int
    since: float
    until: float
    duty: float
    life: Distribution | None
    harvestable: bool


class Usage(NamedTuple):
    """One part in one scenario."""

    sockets: tuple[Sockets, ...]
    moves: tuple[tuple[float, int], ...]  # deliveries, and withdrawals as negative ones


@dataclass(frozen=True)
class Part:
    row: ItemRow
    stock: int
    observed: tuple[int, float] | None  # failures and operating hours, if these set the MTBF
    options: dict[str, OptionRow]
    usage: dict[str | None, Usage]  # by scenario

    @property
    def name(self) -> str:
        return self.row.item


@dataclass(frozen=True)
class Problem:
    settings: Settings
    edges: np.ndarray  # of the months, as dates
    parts: list[Part]
    scenarios: list[str | None]
    warnings: list[str]
    assumptions: list[str]


def prepare(model: Model) -> Problem:
    require_end(model)
    start, end, findings = model.settings.start, fixed_end(model) or 0.0, Findings()
    months = math.ceil((end - start) * 12 - 1e-6)
    if months > limits.FROST_MONTHS:
        raise ModelError(
            f"From start to end is past FROST's limit of {limits.FROST_MONTHS // 12} years. Check both settings."
        )
    scenarios: list[str | None] = list(dict.fromkeys(row.scenario for row in model.rows("schedule") if row.scenario))
    scenarios += [None] * (len(scenarios) < 2)
    usages = {scenario: _usages(model, scenario, findings) for scenario in scenarios}
    stock: dict[str, int] = defaultdict(int)
    for shelf in model.rows("stock"):
        stock[shelf.item] += shelf.quantity
    options: dict[str, dict[str, OptionRow]] = defaultdict(dict)
    for offer in model.rows("options"):
        options[offer.item][offer.option] = offer
    parts, unknown = [], []
    for item in dict.fromkeys(item for usage in usages.values() for item in usage):
        row, usage = model.item(item), {name: found.get(item, Usage((), ())) for name, found in usages.items()}
        sockets = [s for own in usage.values() for s in own.sockets]
        observed = _observed(model, row, usage[scenarios[0]].sockets, findings)
        if not (observed or row.claimed_mtbf or any(s.life for s in sockets)):
            unknown.append(item)
            continue
        common = {
            key: option for key, option in options["*"].items() if key != "repair-depot" or row.repair_until is not None
        }
        parts.append(Part(row, stock[item], observed, common | options[item], usage))
        _check(model, parts[-1], findings)
    if not parts:
        findings.error(
            "No part in service has a failure rate. Add a fleet table, and give parts a claimed_mtbf, failures with"
            " observed_time, or a life."
        )
    findings.raise_errors()
    if unknown:
        findings.warn(
            f"Left out, with no life, claimed_mtbf or observed_time: {counted(len(unknown), 'part')},"
            f" {some_of(unknown, 3)}."
        )
    _warn_of_the_unused(model, parts, findings)
    edges = np.append(start + np.arange(months) / 12, end)
    return Problem(
        model.settings,
        edges,
        parts,
        scenarios,
        list(dict.fromkeys(map(str, findings.warnings))),
        _assumptions(model.settings, parts),
    )


def _usages(model: Model, scenario: str | None, findings: Findings) -> dict[str, Usage]:
    rows, start = population.schedule_rows(model, scenario), model.settings.start
    refreshes = [(row.date, population.copies_within(model, row.item)) for row in rows if row.action == "refresh"]
    groups = population.with_contents(model, population.fielded_groups(model, scenario))
    sockets: dict[str, list[tuple[str, Sockets]]] = defaultdict(list)
    for group, copies, retired, harvestable in population.spells(model, groups, scenario):
        for line in population.parts_in(model, group.item):
            item = model.item(line.item)
            obsolete = (
                item.obsolete_on.mean if item.obsolete_on else -math.inf if item.status == "obsolete" else math.inf
            )
            designed_out = min(
                (date for date, held in refreshes if group.item in held and date >= obsolete), default=math.inf
            )
            until = max(group.fielded, min(retired, designed_out))
            taken_off = (harvestable or designed_out < retired) and until > group.fielded
            own = Sockets(copies * line.quantity, group.fielded, until, group.duty, line.life or item.life, taken_off)
            sockets[line.item].append((group.path[0].parent if group.path else group.item, own))
    moves = defaultdict(list)
    for row in (row for row in rows if row.action in ("receive", "withdraw") and row.date >= start):
        moves[row.item].append((row.date, row.count if row.action == "receive" else -row.count))
    return {
        item: Usage(_less_kits(model, item, _less_own_kits(own), findings), tuple(moves[item]))
        for item, own in sockets.items()
    }


def _less_own_kits(by_unit: list[tuple[str, Sockets]]) -> list[Sockets]:
    """A kit inside a unit takes its parts from that same unit."""
    sockets = [own for _, own in by_unit]
    for kit, (unit, _) in enumerate(by_unit):
        for index, (other, own) in enumerate(by_unit if sockets[kit].copies < 0 else ()):
            if (
                other == unit
                and own[1:4] == sockets[kit][1:4]
                and (gone := min(sockets[index].copies, -sockets[kit].copies)) > 0
            ):
                sockets[index] = own._replace(copies=sockets[index].copies - gone)
                sockets[kit] = sockets[kit]._replace(copies=sockets[kit].copies + gone)
    return sockets


def _less_kits(model: Model, item: str, sockets: list[Sockets], findings: Findings) -> tuple[Sockets, ...]:
    """A kit that is fielded by itself takes the oldest parts out for good."""
    kept = sorted((s for s in sockets if s.copies > 0), key=lambda s: s.since)
    for date, wanted in sorted(
        {
            s.since: sum(-k.copies for k in sockets if k.copies < 0 and k.since == s.since)
            for s in sockets
            if s.copies < 0
        }.items()
    ):
        for index, own in enumerate(list(kept)):
            if own.since <= date < own.until and (gone := min(wanted, own.copies)):
                kept[index], wanted = own._replace(copies=own.copies - gone), wanted - gone
                kept.append(own._replace(copies=gone, until=date, harvestable=False))
        if wanted:
            message = (
                f"in {date:g}, kits take out {wanted:,} more of {quoted(item)} than are in service. Check the negative"
                " quantity."
            )
            findings.error(message, model.source("bom"))
    return tuple(s for s in kept if s.copies)


def _observed(model: Model, row: ItemRow, sockets: tuple[Sockets, ...], findings: Findings) -> tuple[int, float] | None:
    failures, start = row.failures or 0, model.settings.start
    if (
        row.life
        or (row.claimed_mtbf and failures < ENOUGH_FAILURES)
        or (row.failures is None and not row.observed_time)
    ):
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


def _check(model: Model, part: Part, findings: Findings) -> None:
    row, name, place = part.row, quoted(part.name), (model.source("items"), part.row.row)
    on_sale = row.obsolete_on is not None or row.status == "available"
    unpriced = [o for key, o in part.options.items() if key in ("aftermarket", "substitute") and o.unit_cost is None]
    if row.price is None and (on_sale or unpriced):
        findings.error(f"{name} can be bought, and has no price. Give one.", *place, "price")
    runs_short = row.obsolete_on is not None or row.status == "obsolete"
    if runs_short and not (
        {"substitute", "redesign"} & set(part.options) or model.settings.costs.unit_unavailable.mean
    ):
        message = (
            f"running out of {name} would be free, as it has no fallback. Add a redesign or substitute row for it or"
            " for '*', or set costs.unit_unavailable."
        )
        findings.error(message, model.source("options"))
    sockets = [s for usage in part.usage.values() for s in usage.sockets]
    if not (part.observed or row.claimed_mtbf) and not all(s.life for s in sockets):
        findings.warn(
            f"{name} has a life on only some of its BOM lines; on the others it never fails.", model.source("bom")
        )
    last, start = model.settings.end.mean if model.settings.end else 0.0, model.settings.start
    mtbf = part.observed[1] / max(1, part.observed[0]) if part.observed else row.claimed_mtbf or math.inf
    failures = sum(
        (
            s.copies * (1 + s.duty * HOURS_PER_YEAR * max(0.0, min(last, s.until) - s.since) / s.life.mean)
            if s.life and not s.life.is_exponential
            else s.copies
            * s.duty
            * HOURS_PER_YEAR
            * max(0.0, min(last, s.until) - max(start, s.since))
            / (s.life.mean if s.life else mtbf)
        )
        for s in sockets
    ) / len(part.usage)
    if failures > limits.FAILURES_PER_FUTURE:
        message = (
            f"{name} would fail about {failures:.2g} times, past the limit of {limits.FAILURES_PER_FUTURE:,}. Check its"
            " life or MTBF, and the unit."
        )
        findings.error(message, *place)


def _warn_of_the_unused(model: Model, parts: list[Part], findings: Findings) -> None:
    if unbuyable := [p.name for p in parts if p.row.obsolete_on and "buy" not in p.options]:
        findings.warn(f"With no buy row in options, these can't be bought ahead: {some_of(unbuyable, 3)}.")
    held = model.settings.costs.part_holding.mean or any(p.row.holding or p.row.holding_rate for p in parts)
    unused = {
        "holding costs": held,
        "degradation and loss of stock": any(row.degrades_every or row.loss_per_year for row in model.rows("stock")),
        "inspections": any(row.inspect_takes for row in model.rows("sites")),
        "spare cards": any(row.quantity and model.lines_of(row.item) for row in model.rows("stock")),
        "shares and failure counts on BOM lines": any(row.share or row.failures for row in model.rows("bom")),
        "the failures of assemblies themselves, apart from their parts'": any(
            model.lines_of(row.item) and (row.life or row.failures or row.claimed_mtbf) for row in model.rows("items")
        )
        or any(model.lines_of(line.item) and (line.life or line.failures) for line in model.rows("bom")),
        "the repair table": model.rows("repair"),
        "added event types": model.settings.events,
    }
    if any(unused.values()):
        findings.warn(f"FROST leaves out {'; '.join(words for words, present in unused.items() if present)}.")


def _assumptions(settings: Settings, parts: list[Part]) -> list[str]:
    claims = sum(bool(p.row.claimed_mtbf and not p.observed and not p.row.life) for p in parts)
    records = sum(bool(p.observed) for p in parts)
    return [
        (
            f"Failure rates come from records ({records:,} parts), from vendors' claims ({claims:,}) or from a stated"
            f" life ({len(parts) - claims - records:,})."
        ),
        (
            "Claims are doubted as the frost settings say; the ratio of true to claimed MTBF is floored at its"
            f" {settings.frost.mtbf_floor * 100:g}% quantile."
        ),
        (
            "Until production ends, a shortfall is bought at the price, and that counts in the cost. Parts are planned"
            " one by one."
        ),
        "Each future takes the fallback that is cheapest in it, as if its remaining demand were known.",
    ]
