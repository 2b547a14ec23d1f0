"""What one part's records show: its fits or its bound, its forecast, and its back-test."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sustainsim.core.distributions import Distribution
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.reliability.backtest import RECENT_CUTS, Timeline, Trial, timeline_of, trials_of
from sustainsim.reliability.evidence import CONSTANT_RATE
from sustainsim.reliability.fitting import FITTERS, Fit, fit_scale, fit_weibull, lower_scale_bound
from sustainsim.reliability.forecast import mean_paces
from sustainsim.reliability.prediction import PredictedCount, failures_among
from sustainsim.reliability.priors import YEARS_OF_REACH
from sustainsim.reliability.recorded import Beliefs, from_records
from sustainsim.reliability.records import Ages
from sustainsim.reliability.renewal import log_mean_lives
from sustainsim.reliability.uncertain import WearOut
from sustainsim.studies.fit.setup import AgeUnit, Part

CONFIDENCE = 0.95
_SHAPE_SHARES = (np.arange(200) + 0.5) / 200  # the quantiles at which a bound averages over an uncertain shape


@dataclass(frozen=True)
class Bound:
    """What the life is at least, with ``CONFIDENCE``. Without a stated shape it is exponential."""

    mean: float
    scale: float


@dataclass(frozen=True)
class Prediction:
    """Failures among the survivors. ``plug_in_mean`` takes the likeliest Weibull as the truth, if there is one."""

    survivors: int
    count: PredictedCount
    plug_in_mean: float | None
    with_wear_out: PredictedCount  # where the records can't tell, and the count takes it that there is none

    def figures(self) -> dict[str, float | None]:
        """Under their names in the JSON."""
        percentiles = self.count.percentiles()
        return {"survivors": self.survivors, "mean": self.count.mean, **percentiles, "plug_in_mean": self.plug_in_mean}


@dataclass(frozen=True)
class Analysis:
    """Fits and bounds are in the ``unit``. The ``span`` to predict for is in hours, as the part's records are."""

    part: Part
    unit: AgeUnit
    families: list[str]
    span: float | None

    @cached_property
    def ages(self) -> Ages:
        """The records, in the ``unit``."""
        return self.part.ages.in_units(self.unit.size)

    @property
    def known_shape(self) -> float | None:
        """The stated shape, if it is one number."""
        return self.part.shape.mean if self.part.shape and self.part.shape.is_constant else None

    @cached_property
    def tried(self) -> dict[str, Fit | None]:
        """The fit of each family that was asked for."""
        return {name: self.weibull if name == "weibull" else FITTERS[name](self.ages) for name in self.families}

    @cached_property
    def weibull(self) -> Fit | None:
        """The likeliest Weibull, which has the known shape if there is one."""
        return fit_scale(self.ages, self.known_shape) if self.known_shape else fit_weibull(self.ages)

    @cached_property
    def fits(self) -> list[Fit]:
        """Best first."""
        return sorted(filter(None, self.tried.values()), key=lambda found: found.aic)

    @cached_property
    def bound(self) -> Bound:
        """For records without a failure."""
        stated = self.part.shape or Distribution.constant(1.0)
        shapes = np.array([stated.mean]) if stated.is_constant else stated.quantile(_SHAPE_SHARES)
        log_exposures = np.array([self.ages.log_exposure(shape) for shape in shapes])
        # A bound on the mean is one on the scale, with every age stretched by the ratio of the mean to the scale.
        mean = lower_scale_bound(shapes, log_exposures + shapes * log_mean_lives(shapes), CONFIDENCE)
        return Bound(mean, lower_scale_bound(shapes, log_exposures, CONFIDENCE))

    @cached_property
    def prediction(self) -> Prediction:
        """For the ``span``, with the same life and pace as the other studies take from these records."""
        assert self.span is not None
        survivors, plug_in_mean = self.part.survivors, None
        if self.weibull:
            shape, scale, _ = np.array(self.weibull.life.parameters).reshape(3, 1)
            plug_in_mean = failures_among(survivors, self.span, shape, scale * self.unit.size).mean
        # To ask for the Weibull alone is to leave its shape to the records.
        is_declared = self.families == ["weibull"] and self.part.wears_out is None
        count, wear_out = self._failures(is_declared or self.part.wears_out)
        worn = self._failures(True)[0] if wear_out is WearOut.LEFT_OUT else count
        return Prediction(int(survivors.count.sum()), count, plug_in_mean, worn)

    def _failures(self, wears_out: bool | None) -> tuple[PredictedCount, WearOut]:
        assert self.span is not None
        part, duty = self.part, self.part.duty or 1.0
        shape = part.shape or (CONSTANT_RATE if wears_out is False else None)
        ahead = YEARS_OF_REACH * HOURS_PER_YEAR * duty if self.unit.is_time else self.span
        beliefs = Beliefs(shape, wears_out, ahead, part.drift)
        posterior, pace, wear_out = from_records(part.ages, self._timeline, duty, beliefs)
        shapes, scales = posterior.draws
        scales = scales * mean_paces(pace, self.span / duty, len(scales)) ** (-1 / shapes)
        return failures_among(part.survivors, self.span, shapes, scales), wear_out

    @cached_property
    def _timeline(self) -> Timeline | None:
        return timeline_of(self.part.rows, self.part.today, self.part.observed_from, self.part.duty)

    @cached_property
    def trials(self) -> list[Trial]:
        """The back-test, earliest cut first. It is empty without dates, or with too few failures."""
        return trials_of(self._timeline, self.part.shape)

    @cached_property
    def surprise(self) -> str | None:
        """The warning that every study gives if the recent past was not foreseen."""
        return next(filter(None, map(Trial.surprise, self.trials[-len(RECENT_CUTS) :])), None)
