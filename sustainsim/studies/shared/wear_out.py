"""Where the evidence can't tell whether parts wear out, a study gives the other case's figure beside its own."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from sustainsim.core.problems import ModelError, some_of
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.model import Model
from sustainsim.reliability.uncertain import Estimate, WearOut


class Brief(NamedTuple):
    """A result as the end of a sentence and as figures. ``burden`` is some positive measure of how bad it is."""

    words: str
    figures: dict[str, Any]
    burden: float


_WORSE = 1.1  # wear-out matters if it raises the burden by this factor
_AGEING_THAT_MATTERS = 0.2  # parts that age by less than this share would fail little more often if they did wear out


def beside_the_answer(
    model: Model,
    estimates: Sequence[Estimate],
    driving: Sequence[Estimate],
    years: float,
    own: Callable[[], Brief],
    rerun: Callable[[Model], Brief],
) -> tuple[list[str], dict[str, Any]]:
    """Sentences and their JSON, if some of the lives that are ``driving`` the answer over these years are in doubt."""

    def supposing(doubt: WearOut) -> Brief:
        items = frozenset(estimate.item for estimate in estimates if estimate.wear_out is doubt)
        supposed = model.supposed()._replace(shaped=items, wear_out=doubt is WearOut.LEFT_OUT)
        return rerun(model.supposing(supposed))

    sentences, figures = [], {}
    if model.supposed().shaped:
        return [], {}
    left_out = [estimate for estimate in driving if estimate.wear_out is WearOut.LEFT_OUT]
    if any(estimate.wear_out is WearOut.LEFT_OUT for estimate in estimates):
        _, figures["constant_rate"], own_burden = own()
    if ageing := [
        each.item for each in left_out if years * each.duty * HOURS_PER_YEAR > _AGEING_THAT_MATTERS * each.age
    ]:
        try:
            words, figures["wear_out"], burden = supposing(WearOut.LEFT_OUT)
        except ModelError:
            words, burden = "there could be more failures than can be simulated", math.inf
        if burden > _WORSE * own_burden:
            sentences.append(
                f"The evidence can't tell whether there is wear-out of {some_of(ageing, 3)}, and the answer takes it"
                f" that there is none. Allowing for wear-out, {words}. Failures by year, in the table demand, would"
                " settle it. If you know, set wears_out to true or false."
            )
    if allowed := [estimate.item for estimate in driving if estimate.wear_out is WearOut.ALLOWED]:
        words, figures["constant_rate"], _ = supposing(WearOut.ALLOWED)
        sentences.append(
            f"A count of failures says little of how steeply parts wear out, so the answer allows for steep wear-out of"
            f" {some_of(allowed, 3)}. At a constant failure rate, {words}. Failures by year, in the table demand,"
            " would settle it, and so would a number in the items' column shape."
        )
    return sentences, figures


def burden_of_date(date: float | None, start: float) -> float:
    """The sooner something runs out, the worse. None is never."""
    return 0.0 if date is None or math.isnan(date) else 1 / (date - start + 1 / 12)
