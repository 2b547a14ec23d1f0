"""Who repairs and overhauls each item, for how long and at what cost: from the repair table, or else the item's row."""

from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import Any

from sustainsim.core.distributions import Distribution
from sustainsim.core.problems import Findings, quoted, some_of
from sustainsim.model.model import Model
from sustainsim.model.schema import RepairRow


class RepairRules:
    """``home`` is the site that a blank one in ``stock`` stands for."""

    def __init__(self, model: Model, home: str) -> None:
        self._model = model
        self._rows = {(row.site, row.item): row for row in model.rows("repair")}
        # A large network asks the same many times over.
        self.chain = cache(self._chain)
        self.row = cache(self._row)
        self._repairers = cache(self._find_repairers)
        self._in_repair: Counter[tuple[str, str]] = Counter()
        for row in model.rows("stock"):
            self._in_repair[row.site or home, row.item] += row.in_repair

    def _chain(self, site: str) -> list[str]:
        """The site and its suppliers, the top site last."""
        supplier = self._model.site(site).supplier
        return [site, *(self.chain(supplier) if supplier else ())]

    def _row(self, site: str, name: str) -> RepairRow | None:
        """What holds for the item at this site. The item's own columns fill in what the table leaves open."""
        item, row = self._model.item(name), self._match(site, name)
        if item.nrts is None and item.repair_time is None and item.repair_cost is None:
            return row
        if row is None:
            sent_on = 0.0
            if self._model.site(site).supplier:
                sent_on = 1.0 if item.nrts is None else item.nrts
            row = RepairRow(site=site, item=name, fraction=1 - sent_on)
        return row.changed(time=row.time or item.repair_time, cost=item.repair_cost if row.cost is None else row.cost)

    def costs_and_overhauls(
        self, site: str, name: str, repair_time: Distribution, findings: Findings
    ) -> dict[str, Any]:
        """The fields of a ``Shelf`` beyond the fate of a failed item."""
        item, here, repairers = self._model.item(name), self.row(site, name), self._repairers(site, name)
        cost = (here and here.cost) or 0.0
        # The published rules charge every removal alike, even that of a lamp which is thrown away.
        is_repaired = bool(repairers) or self._model.settings.policy.rules == "published"
        flat_cost = is_repaired and all(row.cost is None for row in repairers.values())
        if self._in_repair[site, name] and site not in repairers:
            self._refuse_in_repair(site, name, findings)
        return dict(  # noqa: C408
            test_time=(here and here.test_time) or repair_time,
            repair_cost=cost,
            overhaul_route=self._overhaul_route(site, name),
            overhaul_time=item.overhaul_time or repair_time,
            overhaul_cost=cost if item.overhaul_cost is None else item.overhaul_cost,
            in_repair=self._in_repair[site, name],
            flat_cost=flat_cost,
            flat_overhaul_cost=flat_cost and item.overhaul_cost is None,
        )

    def question(self, shelves: Iterable[tuple[str, str]], findings: Findings) -> None:
        """Warns of repairs that take no time, and of items' columns that the table overrules at every site."""
        model = self._model
        sites_of: dict[str, list[str]] = {}
        for site, name in shelves:
            sites_of.setdefault(name, []).append(site)
        used = [(name, row) for name, sites in sites_of.items() for site in sites if (row := self.row(site, name))]
        message = "this is blank, so these repairs take no time. Write a duration, or 0."
        untimed = [(name, row) for name, row in used if row.fraction and row.scrap < 1 and row.time is None]
        if numbers := [row.row for _, row in untimed if row.row is not None]:
            findings.warn(message, model.source("repair"), min(numbers), "time")
        if names := [name for name, row in untimed if row.row is None]:
            findings.warn(message, model.source("items"), model.item(names[0]).row, "repair_time")
        for column in ("nrts", "repair_time", "repair_cost"):
            if names := [name for name, sites in sites_of.items() if self._is_overruled(name, sites, column)]:
                message = f"this is left out for {some_of(names, 3)}, since the repair table decides it at every site."
                findings.warn(message, model.source("items"), model.item(names[0]).row, column)

    def _is_overruled(self, name: str, sites: list[str], column: str) -> bool:
        if getattr(self._model.item(name), column) is None:
            return False
        if column == "nrts":
            rows = [self._match(site, name) for site in sites if self._model.site(site).supplier]
            return bool(rows) and all(rows)
        rows = [self._match(site, name) for site in sites if site in self._repairers(site, name)]
        return all(row and getattr(row, column.removeprefix("repair_")) is not None for row in rows)

    def _match(self, site: str, item: str) -> RepairRow | None:
        row = self._rows.get
        return row((site, item)) or row((site, "*")) or row(("*", item)) or row(("*", "*"))

    def _find_repairers(self, site: str, name: str) -> dict[str, RepairRow]:
        """Those among the site and its suppliers, the highest last."""
        rows = ((place, self.row(place, name)) for place in self.chain(site))
        return {place: row for place, row in rows if row and row.fraction and row.scrap < 1}

    def _overhaul_route(self, site: str, name: str) -> str:
        """What nobody repairs is overhauled at the top site if that has a time or a cost, and otherwise thrown away."""
        item, places = self._model.item(name), list(self._repairers(site, name))
        if not places and item.overhaul_time is None and item.overhaul_cost is None:
            return "discard"
        return "repair" if site == (places or self.chain(site))[-1] else "send_on"

    def _refuse_in_repair(self, site: str, name: str, findings: Findings) -> None:
        row = next(row for row in self._model.rows("stock") if row.item == name and row.site in (site, ""))
        message = (
            f"{quoted(site) if site else 'the site'} does not repair {quoted(name)}, so none can be in its shop. List"
            " them at the site that does, or add a repair row."
        )
        findings.error(message, self._model.source("stock"), row.row, "in_repair")
