"""The health chart: each card's and each part's chance of a shortage by each year."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from sustainsim.core.tolerances import SAME_DATE
from sustainsim.engines.records.fleet import FleetRecords
from sustainsim.report.charts import Chart, Heatmap
from sustainsim.report.document import Table
from sustainsim.resolved.fleet import ResolvedFleet

MOST_DATES, MOST_CARDS, MOST_ROWS, PARTS_PER_CARD = 40, 40, 48, 5
_MEANING = "A shortage is a failure that no spare part, spare card or harvested part can serve."


class Health:
    """``cases`` are histories that ran on to one horizon, each under a name. The first puts the rows in order."""

    def __init__(self, cases: Mapping[str, tuple[ResolvedFleet, FleetRecords]]) -> None:
        resolved = next(iter(cases.values()))[0]
        start, end = resolved.settings.start, resolved.date(resolved.horizon)
        years = np.arange(math.floor(start) + 1, end - SAME_DATE, math.ceil((end - start) / MOST_DATES))
        self.dates = np.append(years, end) if len(years) > 1 else np.linspace(start, end, 9)[1:]
        self.headers = [f"{round(date, 6):.10g}" for date in self.dates.tolist()]
        self.chances = {name: self._chances(*case) for name, case in cases.items()}
        first = next(iter(self.chances.values()))
        self.blank = np.zeros(len(self.dates))
        self.parts: dict[str, list[str]] = {card.item: [] for card in resolved.cards if card.lines}
        for card, item in dict.fromkeys(key for case in self.chances.values() for key in case if key[1]):
            self.parts.setdefault(card, []).append(item)
        for card, items in self.parts.items():
            items.sort(key=lambda item: -first.get((card, item), self.blank).sum())
        self.cards = sorted(self.parts, key=lambda card: -first.get((card, ""), self.blank).sum())

    def _chances(self, resolved: ResolvedFleet, records: FleetRecords) -> dict[tuple[str, str], np.ndarray]:
        """By card and part, for those that ever have a shortage. A blank part stands for the whole card."""
        eoms, width = records.eoms, len(self.dates) + 1
        steps = self.dates.searchsorted(resolved.dates(eoms["time"]) - SAME_DATE)
        cards = np.array([line.card for line in resolved.lines], np.int64)[eoms["line"]]
        firsts = np.unique(eoms["history"].astype(np.int64) * len(resolved.cards) + cards, return_index=True)[1]
        names = [(resolved.cards[line.card].item, line.item) for line in resolved.lines]
        rows = np.append(eoms["line"], len(names) + cards[firsts])
        names += [(card.item, "") for card in resolved.cards]
        counts = np.bincount(rows * width + np.append(steps, steps[firsts]), minlength=len(names) * width)
        chances = counts.reshape(-1, width)[:, :-1].cumsum(axis=1) / len(records.first_shortage)
        return {name: row for name, row in zip(names, chances, strict=True) if row[-1]}

    def _values(self, case: str, rows: list[tuple[str, str]]) -> np.ndarray:
        return np.array([self.chances[case].get(row, self.blank) for row in rows]).reshape(len(rows), len(self.dates))

    def table(self) -> Table:
        """A row for each card, and one for each of its parts that ever has a shortage."""
        rows = [(card, item) for card in self.cards for item in ("", *self.parts[card])]
        names = {"card": [card for card, _ in rows], "item": [item or None for _, item in rows]}
        frames = [
            pd.DataFrame(names | ({"case": case} if case else {})).join(
                pd.DataFrame(self._values(case, rows), columns=self.headers)
            )
            for case in self.chances
        ]
        note = f"The chance of a shortage by each date. A row without a part is of the whole card. {_MEANING}"
        frame = pd.concat(frames, ignore_index=True)
        return Table("health", "Health by card and part", frame, note, shares=tuple(self.headers), report_rows=0)

    def charts(self) -> list[Chart]:
        """One of the cards, and one of the worst cards with their worst parts."""
        cards = [(card, "") for card in self.cards[:MOST_CARDS]]
        detail: list[tuple[str, str]] = []
        for card in (card for card in self.cards if self.parts[card]):
            rows = [(card, item) for item in ("", *self.parts[card][:PARTS_PER_CARD])]
            if len(detail) + len(rows) > MOST_ROWS:
                break
            detail += rows
        worst = f" These are the {MOST_CARDS} worst of {len(self.cards):,} cards." if self.cards[MOST_CARDS:] else ""
        return [
            Heatmap(
                name=name,
                title=title,
                labels=[item or card for card, item in rows],
                headings=[not item and rows is detail for _, item in rows],
                edges=np.append(2 * self.dates[0] - self.dates[1], self.dates),
                panels={case: self._values(case, rows) for case in self.chances},
                caption=f"{_MEANING} A cell gives the chance by the end of its span.{more}",
            )
            for name, title, rows, more in (
                ("health", "Health: each card's chance of a shortage", cards, worst),
                ("health of parts", "Health: the worst cards, and the parts behind them", detail, ""),
            )
            if rows
        ]
