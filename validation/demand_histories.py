"""Would a 95% buy have lasted, and at what cost, on two public sets of monthly demand for spare parts?

Each portion of a set is a model of its own, so that nothing of the parts kept aside reaches the tuning part.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import sustainsim as ss
from validation import demand_baselines as baselines
from validation.common import IS_TUNING, Figure, at_least, at_most, reported, skipped
from validation.forecasting import MONTHS_PER_YEAR, Score, demand_table, quantiles, score
from validation.public_data import WHOLE, data_file, is_part_kept_aside, missing, portions

FILES = {"Car parts": "demand/carparts.csv.gz", "RAF": "demand/raf.csv.gz"}
HALF, THIRD = 2, 3  # the history is divided by this, and the first piece is known
MOST_SCORED = 2000  # pieces in the known months; a few larger parts would decide the sums
# In percent of the parts.
LEAST_RUN_OUT, MOST_RUN_OUT, MOST_RUN_OUT_AT_99 = 3, {HALF: 7, THIRD: 9}, 3


class Split(NamedTuple):
    """The known months by part, and each part's total in the months ahead. A month is named as ``1998-01``."""

    past: pd.DataFrame
    needed: pd.Series
    ahead: int

    def of(self, items: list[str]) -> "Split":
        return Split(self.past.loc[items], self.needed.loc[items], self.ahead)

    def score(self, buys: pd.DataFrame) -> Score:
        return score(buys, self.needed[self.past.sum(axis=1).between(1, MOST_SCORED)])

    @property
    def needed_without_past(self) -> pd.Series:
        return self.needed[self.past.sum(axis=1) == 0]


def read(file: Path) -> pd.DataFrame:
    return pd.read_csv(file, index_col="item", dtype={"item": str})


def split(months: pd.DataFrame, divisor: int) -> Split:
    known = months.shape[1] // divisor
    return Split(months.iloc[:, :known], months.iloc[:, known:].sum(axis=1), months.shape[1] - known)


def model_of(past: pd.DataFrame, ahead: int) -> ss.Model:
    """Only the table ``demand``, with the start at its end."""
    year, month = map(int, past.columns[0].split("-"))
    first = year * MONTHS_PER_YEAR + month - 1
    start = first + past.shape[1]
    settings = {"start": start / MONTHS_PER_YEAR, "end": (start + ahead) / MONTHS_PER_YEAR}
    return ss.Model(settings, demand=demand_table(list(past.index), first, past.to_numpy()))


def forecast(case: Split) -> pd.DataFrame:
    return quantiles(ss.forecast(model_of(case.past, case.ahead), horizon=f"{case.ahead} mo"))


def peer_score(case: Split, ways: list[pd.DataFrame]) -> Score:
    """The best, in hindsight, of the ways from statsforecast's interval for a period to a buy for the horizon."""
    return min(map(case.score, ways), key=lambda found: found.pinball)


def _against_targets(ours: Score, others: dict[str, Score], divisor: int) -> Iterator[Figure]:
    yield at_most("  ran out at 95% (%)", MOST_RUN_OUT[divisor], 100 * ours.ran_out)
    if divisor == HALF:
        yield at_least("  ran out at 95% (%)", LEAST_RUN_OUT, 100 * ours.ran_out)
        yield at_most("  ran out at 99% (%)", MOST_RUN_OUT_AT_99, 100 * ours.ran_out_at_99)
    for name, other in others.items():
        yield at_most(f"  pinball loss, against {name}", other.pinball, ours.pinball)


def back_test(name: str, months: pd.DataFrame, divisor: int, tuning_only: bool) -> Iterator[Figure]:
    whole = split(months, divisor)
    peers = {}
    if divisor == HALF and not tuning_only and baselines.has_statsforecast():
        peers = {method: list(baselines.peer_buys(whole.past, whole.ahead, method)) for method in baselines.PEER_MODELS}
    for portion, items in portions(months.index, is_part_kept_aside, tuning_only).items():
        case = whole.of(items)
        buys = forecast(case)
        ours = case.score(buys)
        others = {"the recipe": case.score(baselines.recipe(case.past, case.ahead))}
        others |= {method: peer_score(case, ways) for method, ways in peers.items()}
        yield reported(f"{name}, {case.ahead} months from {case.past.shape[1]}, {portion}", str(ours))
        for method, found in others.items():
            yield reported(f"  {method}", "", str(found))
        if (new := case.needed_without_past).any():
            yield reported(f"  the {len(new)} parts with no past demand", str(score(buys, new)))
        if portion == WHOLE:
            yield from _against_targets(ours, others, divisor)


def figures(tuning_only: bool = IS_TUNING) -> Iterator[Figure]:
    for name, path in FILES.items():
        if not (file := data_file(path)):
            yield missing(path)
            continue
        yield reported("Ran out at 95% and 99% (%); bought over needed; pinball loss", "")
        if not tuning_only and not baselines.has_statsforecast():
            yield skipped(f"{name}, against statsforecast", baselines.NO_STATSFORECAST)
        for divisor in (HALF, THIRD):
            yield from back_test(name, read(file), divisor, tuning_only)
