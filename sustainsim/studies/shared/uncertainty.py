"""What a study says of uncertain lives: which of them move its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.reliability.evidence import HOURS_IN_FAILURE_RATE
from sustainsim.reliability.renewal import renewals
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.reliability.uncertain import WearOut
from sustainsim.report.document import Table, percent
from sustainsim.studies.shared.wear_out import Brief, beside_the_answer

MOST_DRIVERS = 15
MOST_HISTORIES, _FEWEST_HISTORIES = 2000, 50
_MOST_DRAWS = 1_000_000  # of all the lives in all those histories
_BINS = np.array([0.25, 0.5, 0.75, 0.9, 0.97])  # a rare, very high rate is often what matters
_BEYOND_CHANCE = 4.0  # an F ratio that one part in a thousand reaches by chance
_LEAST_RESIDUAL = 1e-12  # keeps the F ratio finite where one life explains everything
_COLUMNS = ("item", "card", "basis", "failures_seen", "fpmh_p05", "fpmh_p95", "share_of_variance", "if_low", "if_high")


@dataclass(frozen=True)
class Answers:
    """A study's main figure in each of some histories, and the years over which failures bear on it."""

    name: str
    values: np.ndarray
    histories: range
    years: float
    are_dates: bool = False


class Drivers:
    """Relates each history's answer to the lives that it drew."""

    def __init__(self, sampler: LifeSampler, seed: int, answers: Answers) -> None:
        self._estimates, self._answers = sampler.estimates, answers
        count = int(np.clip(_MOST_DRAWS // max(len(self._estimates), 1), _FEWEST_HISTORIES, MOST_HISTORIES))
        self._values = answers.values[:count]
        self.frame = pd.DataFrame(columns=list(_COLUMNS))
        self._top_ratio = 0.0
        self._hours = max(answers.years, 0.1) * HOURS_PER_YEAR
        if self._estimates and np.ptp(self._values) > 0:
            self.frame = self._ranked(*sampler.of_estimates(seed, answers.histories[:count], self._hours))

    def _ranked(self, shapes: np.ndarray, scales: np.ndarray) -> pd.DataFrame:
        ages, duties = np.array([(life.age, life.duty) for life in self._estimates]).T
        hours = duties * self._hours
        rates = 1 / scales
        if (shapes != 1).any():
            rates = (renewals(shapes, scales, ages + hours) - renewals(shapes, scales, ages)) / hours
        order = np.argsort(rates, axis=0)
        # Dates are cut off at the horizon, so only their order is sure.
        measured = pd.Series(self._values).rank().to_numpy() if self._answers.are_dates else self._values
        shares, ratios = _shares_of_variance(measured[order])
        best = np.argsort(-shares)[:MOST_DRIVERS]
        self._top_ratio = float(ratios[best[0]])
        rows, quarter = [], max(1, len(order) // 4)
        for index in best[(ratios[best] > _BEYOND_CHANCE) | (np.arange(len(best)) == 0)].tolist():
            estimate, values = self._estimates[index], self._values[order[:, index]]
            rates_seen = HOURS_IN_FAILURE_RATE * np.quantile(rates[:, index], [0.05, 0.95])
            low, high = values[:quarter].mean(), values[-quarter:].mean()
            names = (estimate.item, estimate.parent or None, estimate.basis, estimate.failures)
            rows.append((*names, *rates_seen, shares[index], low, high))
        return pd.DataFrame(rows, columns=list(_COLUMNS))

    def tables(self) -> list[Table]:
        """The table ``drivers``, or none where every life is known."""
        if not self._estimates:
            return []
        note = (
            "Better data on these parts would sharpen the answer most. FPMH is the 90% range of failures per million"
            f" operating hours to come. If low and if high are the mean {self._answers.name} in the quarter of"
            " histories where that rate is lowest and highest."
        )
        dates = ("if_low", "if_high") if self._answers.are_dates else ()
        shown = tuple(name for name in _COLUMNS if self.frame[name].notna().any())
        title = "The uncertain lives that move the answer most"
        return [Table("drivers", title, self.frame, note, dates, terminal_rows=3, columns=shown)]

    def summary(self) -> dict[str, object]:
        """What ``--json`` gains."""
        return {"drivers": self.frame.to_dict("records")} if self._estimates else {}

    def sentences(self) -> list[str]:
        """Names the part whose data most deserve improving, if one stands out."""
        if self.frame.empty or self.frame["share_of_variance"][0] < 0.1 or self._may_be_luck():
            return []
        top = self.frame.iloc[0]
        return [
            f"Doubt about the life of {top['item']} makes {percent(round(top['share_of_variance'], 2))} of the spread"
            f" in the {self._answers.name}, so better data on it would help most."
        ]

    def _may_be_luck(self) -> bool:
        """Among many parts and few histories, some part seems to matter by chance alone."""
        from scipy.special import fdtrc

        chance = fdtrc(len(_BINS), max(len(self._values) - len(_BINS) - 1, 1), self._top_ratio)
        return bool(chance * len(self._estimates) > 0.05)

    def beside(
        self, model: Model, own: Callable[[], Brief], rerun: Callable[[Model], Brief]
    ) -> tuple[list[str], dict[str, Any]]:
        """What ``beside_the_answer`` says. ``own`` gives this result in brief, and ``rerun`` that of another model."""
        ranks = {item: rank for rank, item in reversed(list(enumerate(self.frame["item"])))}
        driving = sorted((own for own in self._estimates if own.item in ranks), key=lambda own: ranks[own.item])
        if not ranks:
            # An answer that is the same in every history may still change with wear-out.
            driving = [estimate for estimate in self._estimates if estimate.wear_out is WearOut.LEFT_OUT]
        return beside_the_answer(model, self._estimates, driving, self._answers.years, own, rerun)


def _shares_of_variance(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """One-way analysis of variance of each column, between runs of its rows: the share explained, and the F ratio."""
    count = len(values)
    firsts = np.unique(np.append(0, (_BINS * count).astype(int)))
    sizes, centred = np.diff(firsts, append=count), values - values.mean(axis=0)
    total, between = (centred**2).sum(axis=0), (np.add.reduceat(centred, firsts) ** 2 / sizes[:, None]).sum(axis=0)
    by_chance = (len(firsts) - 1) * np.maximum(total - between, _LEAST_RESIDUAL) / max(count - len(firsts), 1)
    return np.clip((between - by_chance) / total, 0, 1), between / by_chance


def fewer(histories: int) -> int:
    """How many histories a result that is only given beside the answer gets."""
    return max(min(histories, 100), histories // 5)
