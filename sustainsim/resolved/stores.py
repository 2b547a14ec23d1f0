"""The shelves of a resolved model, with the inspections and deliveries that touch them."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

from sustainsim.core.dates import hours_between
from sustainsim.core.problems import Findings
from sustainsim.model.model import Model
from sustainsim.model.schema import ScheduleRow, StockRow
from sustainsim.resolved.base import Action, Inspection, Store
from sustainsim.resolved.population import schedule_rows


def holding_of(model: Model, item: str, site: str) -> float | None:
    """Money per item per year from the item, else the site; None leaves it to the settings."""
    row = model.item(item)
    if row.holding_rate is not None and row.price is not None:
        return row.holding_rate * row.price.mean
    return model.site(site).holding if row.holding is None else row.holding


class Shelves:
    """Builds stores in the order of ``stock``. ``opens`` gives None for an item that is left out.

    ``home`` is the site that a blank one stands for.
    """

    def __init__(self, model: Model, opens: Callable[[str], float | None], home: str = "") -> None:
        self.model, self._opens = model, opens
        self.stores: list[Store] = []
        self._of_item: dict[str, dict[str, int]] = defaultdict(dict)
        self._pools: dict[tuple[str, str], int] = {}
        for row in model.rows("stock"):
            self._add(row.changed(site=home) if home and not row.site else row)
        for move in schedule_rows(model):
            if move.action == "receive" and hours_between(model.settings.start, move.date) >= 0:
                if not self.of(move.item, move.site or home):
                    self.ensure(move.item, move.site or home)

    def _add(self, row: StockRow) -> None:
        if (opens := self._opens(row.item)) is None:
            return
        if (index := self._of_item[row.item].get(row.site)) is not None:
            self.stores[index] = replace(self.stores[index], quantity=self.stores[index].quantity + row.quantity)
            return
        self._of_item[row.item][row.site] = len(self.stores)
        kind = "card" if self.model.lines_of(row.item) else "part"
        holding = holding_of(self.model, row.item, row.site)
        self.stores.append(
            Store(row.site, row.item, kind, row.quantity, holding, opens, row.degrades_every, row.loss_per_year)
        )

    def ensure(self, item: str, site: str) -> None:
        """Adds an empty store, if the item has none at this site."""
        if site not in self._of_item[item]:
            self._add(StockRow.from_cells({"site": site, "item": item, "quantity": 0}))

    def of(self, item: str, site: str = "") -> tuple[int, ...]:
        """The item's stores at one site, or with no site given, everywhere."""
        return self.at(item, (site,)) if site else tuple(self._of_item[item].values())

    def at(self, item: str, sites: tuple[str, ...]) -> tuple[int, ...]:
        """The item's stores at these sites, in their order."""
        return tuple(self._of_item[item][site] for site in sites if site in self._of_item[item])

    def pool(self, item: str, site: str = "") -> int:
        """The store of the item's harvested parts, which is added on first use."""
        if (item, site) not in self._pools:
            self._pools[item, site] = len(self.stores)
            self.stores.append(Store(site, item, "harvested", holding=holding_of(self.model, item, site)))
        return self._pools[item, site]

    def inspections(self) -> tuple[Inspection, ...]:
        """Those of each site that has any, on the stores so far."""
        visits = []
        for site in self.model.rows("sites"):
            every = site.inspect_every or math.inf
            first = every if site.inspect_from is None else hours_between(self.model.settings.start, site.inspect_from)
            if first < 0:
                first = first % every
            if first < math.inf:
                here = [n for n, s in enumerate(self.stores) if s.site == site.site and s.kind != "harvested"]
                visits.append(Inspection(site.site, first, every, site.inspect_takes, tuple(here)))
        return tuple(visits)

    def movement(self, row: ScheduleRow, findings: Findings) -> list[Action]:
        """A `receive` or `withdraw` row, unless its item is left out."""
        time = hours_between(self.model.settings.start, row.date)
        if time < 0:
            message = "this is dated before start, so the stock table is taken to include it already."
            findings.warn(message, self.model.source("schedule"), row.row, "date")
            return []
        if self._opens(row.item) is None:
            return []
        stores = self.of(row.item, row.site)
        targets = stores[:1] if row.action == "receive" else stores
        return [Action(time, row.action, row.item, row.site, row.count, targets)]
