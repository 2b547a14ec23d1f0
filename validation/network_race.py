"""The array engine against cimba, a compiled simulator for any model, on one base with a repair shop."""

import math
import statistics
import time
from collections.abc import Callable, Iterator

import cimba
import numpy as np

import sustainsim as ss
from validation.common import Figure, at_least, near, reported

UNITS, SPARES, REPAIRERS, MEAN_LIFE, MEAN_REPAIR, SHAPE = 10, 2, 2, 10.0, 1.0, 2.5  # times in days
SCALE = MEAN_LIFE / math.gamma(1 + 1 / SHAPE)
EXACT_EBO = 0.240894  # with exponential lives
REPLICATIONS, YEARS = 20, 500
Estimate = dict[str, float]


class Base(cimba.Model):
    """Spares and failed items are only counted, which is the quickest way to write it. A repair renews an item."""

    wears_out: cimba.Param[int]
    shelf: cimba.Container
    failed: cimba.Container
    failures: cimba.Output[float]
    days_down: cimba.Output[float]

    def __init__(self, wears_out):
        self.wears_out, self.shelf = wears_out, cimba.Container(SPARES)

    @cimba.on_start
    def start(self):
        self.failures = self.days_down = 0.0

    @cimba.process(copies=UNITS)
    def unit(self):
        while True:
            cimba.hold(cimba.random.weibull(SHAPE, SCALE) if self.wears_out else cimba.random.exponential(MEAN_LIFE))
            self.failures += 1
            began = cimba.now()
            self.failed.put(1)
            self.shelf.get(1)
            self.days_down += cimba.now() - began

    @cimba.process(copies=REPAIRERS)
    def repairer(self):
        while True:
            self.failed.get(1)
            cimba.hold(cimba.random.exponential(MEAN_REPAIR))
            self.shelf.put(1)


def on_cimba(wears_out: bool) -> tuple[float, Estimate]:
    """The number of failures, and the EBO. It needs no warm-up to speak of, since a run is 18,000 lives long."""
    base, days = Base(int(wears_out)), 365 * YEARS
    experiment = cimba.Experiment(base, replications=REPLICATIONS, window=cimba.Window(duration=days), seed=1)
    results = experiment.run(workers=1, on_failure="raise")[base]
    ebo = (np.ravel(results.days_down) / days).tolist()
    return float(np.sum(results.failures)), {
        "mean": statistics.mean(ebo),
        "stderr": statistics.stdev(ebo) / math.sqrt(len(ebo)),
    }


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
    for wears_out, lives in ((False, "Exponential lives"), (True, "Weibull lives")):
        theirs, ours = (run(wears_out)[1] for run in (on_cimba, on_ours))
        if wears_out:
            error = math.hypot(theirs["stderr"], ours["stderr"])
            yield near(f"{lives}: our EBO, against cimba's", theirs["mean"], ours["mean"], within=4 * error)
        else:
            for whose, ebo in (("cimba's", theirs), ("our", ours)):
                yield near(f"{lives}: {whose} EBO", EXACT_EBO, ebo["mean"], within=4 * ebo["stderr"])
        rounds = [(_rate(on_cimba, wears_out), _rate(on_ours, wears_out)) for _ in range(3)]
        yield reported(f"{lives}: cimba's failures per second", round(statistics.median(own for own, _ in rounds)))
        yield at_least(f"{lives}: ours, over cimba's", 2, statistics.median(own / other for other, own in rounds))
