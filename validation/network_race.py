"""The array engine against cimba, a compiled simulator for any model, on one base with a repair shop."""

import math
import statistics
import time
from collections.abc import Callable, Iterator
from importlib import util

import sustainsim as ss
from validation import floors
from validation.common import Figure, near, reported, skipped

UNITS, SPARES, REPAIRERS, MEAN_LIFE, MEAN_REPAIR, SHAPE = 10, 2, 2, 10.0, 1.0, 2.5  # times in days
SCALE = MEAN_LIFE / math.gamma(1 + 1 / SHAPE)
EXACT_EBO = 0.240894  # with exponential lives
REPLICATIONS, YEARS = 20, 500
Estimate = dict[str, float]


def on_ours(wears_out: bool) -> tuple[float, Estimate]:
    """The same, from building the model to the whole result."""
    life = f"weibull(shape={SHAPE}, scale={SCALE})" if wears_out else f"exponential(mean={MEAN_LIFE})"
    base = ss.Model(
        {"time_unit": "d"},
        items=[{"item": "Item", "life": life, "repair_time": f"exponential(mean={MEAN_REPAIR})"}],
        bom=[{"parent": "Unit", "item": "Item"}],
        fleet=[{"site": "Base", "item": "Unit", "quantity": UNITS}],
        sites=[{"site": "Base", "repair_channels": REPAIRERS}],
        stock=[{"site": "Base", "item": "Item", "quantity": SPARES}],
    )
    summary = ss.simulate(base, replications=REPLICATIONS, years=YEARS, workers=1).to_dict()
    return summary["failures"], summary["ebo"]


def _rate(run: Callable[[bool], tuple[float, Estimate]], wears_out: bool) -> float:
    began = time.process_time()
    return run(wears_out)[0] / (time.process_time() - began)


def figures() -> Iterator[Figure]:
    """Both run on one core, and are timed once they are compiled. EBOs are allowed four standard errors."""
    if util.find_spec("cimba") is None:
        yield skipped("The race", "it needs cimba. Run: pip install cimba")
        ours = on_ours(wears_out=False)[1]
        yield near("Exponential lives: our EBO", EXACT_EBO, ours["mean"], within=4 * ours["stderr"])
        return
    from validation.cimba_base import on_cimba

    for wears_out, lives, recorded in ((False, "Exponential lives", 3.3), (True, "Weibull lives", 2.6)):
        theirs, ours = (run(wears_out)[1] for run in (on_cimba, on_ours))
        if wears_out:
            error = math.hypot(theirs["stderr"], ours["stderr"])
            yield near(f"{lives}: our EBO, against cimba's", theirs["mean"], ours["mean"], within=4 * error)
        else:
            for whose, ebo in (("cimba's", theirs), ("our", ours)):
                yield near(f"{lives}: {whose} EBO", EXACT_EBO, ebo["mean"], within=4 * ebo["stderr"])
        rounds = [(_rate(on_cimba, wears_out), _rate(on_ours, wears_out)) for _ in range(3)]
        cimba_rate = statistics.median(their_rate for their_rate, _ in rounds)
        yield reported(f"{lives}: cimba's failures per second", round(cimba_rate))
        ratio = statistics.median(our_rate / their_rate for their_rate, our_rate in rounds)
        yield floors.speed(f"{lives}: ours, over cimba's", ratio, recorded, target=2)
