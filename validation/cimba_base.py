"""The base of `network_race`, written for cimba. It is apart so that the page can be imported without cimba."""

import math
import statistics

import cimba
import numpy as np

from validation.network_race import (
    MEAN_LIFE,
    MEAN_REPAIR,
    REPAIRERS,
    REPLICATIONS,
    SCALE,
    SHAPE,
    SPARES,
    UNITS,
    YEARS,
    Estimate,
)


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
