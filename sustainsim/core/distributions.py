"""Probability distributions of lives, times, dates and money."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sustainsim.core.values import number_text

FAMILIES = {
    "constant": ("value",),
    "exponential": ("mean",),
    "weibull": ("shape", "scale", "location"),
    "uniform": ("low", "high"),
    "triangular": ("low", "mode", "high"),
    "normal": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "gamma": ("shape", "scale"),
}
# For the multipliers and yields that FROST draws, and not for lives or times.
RATIO_FAMILIES = {"burr": ("c", "k", "scale"), "gev": ("shape", "scale", "location"), "kumaraswamy": ("a", "b")}
PARAMETERS = FAMILIES | RATIO_FAMILIES
UNITLESS = {"shape", "c", "k", "a", "b"}
SPREADS = {"scale", "sd"}
CERTAIN_HAZARD = 36.0  # a float can't tell the chance of failing by then from 1


@dataclass(frozen=True)
class Distribution:
    """A family with its parameters in the order of ``PARAMETERS``, or a "mixture" of ``parts``.

    A normal is truncated at zero. A lognormal's mean and sd are those of the value itself.
    """

    family: str
    parameters: tuple[float, ...] = ()
    parts: tuple[tuple[float, "Distribution"], ...] = ()
    on_purpose: bool = field(default=False, compare=False)  # a constant that was written as fixed(...)

    @staticmethod
    def constant(value: float) -> "Distribution":
        return Distribution("constant", (value,))

    @staticmethod
    def weibull_with_mean(shape: float, mean: float) -> "Distribution":
        """At a shape of 1, that is an exponential."""
        if shape == 1:
            return Distribution("exponential", (mean,))
        return Distribution("weibull", (shape, mean / math.exp(min(400, math.lgamma(1 + 1 / shape))), 0.0))

    @property
    def components(self) -> tuple[tuple[float, "Distribution"], ...]:
        return self.parts or ((1.0, self),)

    @property
    def is_constant(self) -> bool:
        return self.family == "constant"

    @property
    def has_atoms(self) -> bool:
        """Whether two draws can be equal."""
        return any(part.is_constant for _, part in self.components)

    @property
    def is_exponential(self) -> bool:
        return self.family == "exponential" or (self.family == "weibull" and self.parameters[::2] == (1, 0))

    @property
    def log_parameters(self) -> tuple[float, float]:
        """The mean and standard deviation of a lognormal's logarithm."""
        mean, sd = self.parameters
        variance = float(np.logaddexp(0, 2 * (math.log(sd) - math.log(mean))))
        return math.log(mean) - variance / 2, math.sqrt(variance)

    @property
    def mean(self) -> float:
        p = self.parameters
        match self.family:
            case "mixture":
                return sum(weight * part.mean for weight, part in self.parts)
            case "weibull":
                return p[2] + p[1] * math.exp(min(400, math.lgamma(1 + 1 / p[0])))
            case "uniform" | "triangular":
                return sum(p) / len(p)
            case "gamma":
                return p[0] * p[1]
            case "burr" | "gev" | "kumaraswamy":
                return float(self.quantile((np.arange(100_000) + 0.5) / 100_000).mean())
            case "normal":
                z = min(40, p[0] / p[1])
                return p[0] + p[1] * math.exp(-z * z / 2) * math.sqrt(2 / math.pi) / math.erfc(-z / 2**0.5)
        return p[0]

    def sample(self, rng: np.random.Generator, size: int | tuple[int, ...]) -> np.ndarray:
        p = self.parameters
        match self.family:
            case "constant":
                return np.full(size, float(p[0]))
            case "exponential":
                return rng.exponential(p[0], size)
            case "weibull":
                return p[2] + p[1] * rng.weibull(p[0], size)
            case "uniform":
                return rng.uniform(p[0], p[1], size)
            case "triangular":
                return rng.triangular(p[0], p[1], p[2], size)
            case "lognormal":
                return rng.lognormal(*self.log_parameters, size)
            case "gamma":
                return rng.gamma(p[0], p[1], size)
            case "burr" | "gev" | "kumaraswamy":
                return self.quantile(rng.uniform(1e-300, 1, size))
            case "normal":
                draws = rng.normal(p[0], p[1], size)
                while (below := draws <= 0).any():
                    draws[below] = rng.normal(p[0], p[1], int(below.sum()))
                return draws
        chosen = rng.choice(len(self.parts), size, p=[weight for weight, _ in self.parts])
        draws = np.empty(size)
        for index, (_, part) in enumerate(self.parts):
            mask = chosen == index
            draws[mask] = part.sample(rng, int(mask.sum()))
        return draws

    def quantile(self, share: Any) -> np.ndarray:
        p, share = self.parameters, np.asarray(share, float)
        match self.family:
            case "constant":
                return np.full(share.shape, float(p[0]))
            case "burr":
                return p[2] * np.expm1(-np.log1p(-share) / p[1]) ** (1 / p[0])
            case "gev":
                gumbel = -np.log(-np.log(share))
                return p[2] + p[1] * (np.expm1(p[0] * gumbel) / p[0] if p[0] else gumbel)
            case "kumaraswamy":
                return (-np.expm1(np.log1p(-share) / p[1])) ** (1 / p[0])
            case "mixture":
                ends = [part.quantile(share) for _, part in self.parts]
                low, high = np.min(ends, axis=0), np.max(ends, axis=0)
                for _ in range(100):
                    middle = (low + high) / 2
                    reached = self.cdf(middle) >= share
                    low, high = np.where(reached, low, middle), np.where(reached, middle, high)
                return high
        return self._scipy().ppf(share)

    def cdf(self, x: Any) -> np.ndarray:
        if self.parts:
            return np.sum([weight * part.cdf(x) for weight, part in self.parts], axis=0)
        if self.is_constant:
            return (np.asarray(x) >= self.parameters[0]).astype(float)
        if self.family == "kumaraswamy":
            return 1 - (1 - np.clip(x, 0, 1) ** self.parameters[0]) ** self.parameters[1]
        return self._scipy().cdf(x)

    def hazard(self, ages: Any) -> np.ndarray:
        """The cumulative hazard, −log P(life > age). An age that no life reaches has ``CERTAIN_HAZARD``."""
        ages, p = np.asarray(ages, float), self.parameters
        if self.family == "exponential":
            return ages / p[0]
        with np.errstate(divide="ignore", over="ignore"):
            if self.family == "weibull":
                return np.minimum((np.maximum(ages - p[2], 0) / p[1]) ** p[0], 1e300)
            return np.minimum(-np.log1p(-np.minimum(self.cdf(ages), 1)), CERTAIN_HAZARD)

    def sample_beyond(self, age: float, rng: np.random.Generator, size: int) -> np.ndarray:
        """Lives of parts that are known to have reached this age."""
        hazards, p = self.hazard(age) + rng.exponential(size=size), self.parameters
        if self.family == "exponential":
            lives = p[0] * hazards
        elif self.family == "weibull":
            lives = p[2] + p[1] * hazards ** (1 / p[0])
        else:
            lives = self.quantile(np.minimum(-np.expm1(-hazards), 1 - 1e-16))
        return np.maximum(lives, age * (1 + 1e-12))

    def _scipy(self) -> Any:
        from scipy import stats

        p = self.parameters
        match self.family:
            case "exponential":
                return stats.expon(scale=p[0])
            case "weibull":
                return stats.weibull_min(p[0], p[2], p[1])
            case "uniform":
                return stats.uniform(p[0], p[1] - p[0])
            case "triangular":
                return stats.triang((p[1] - p[0]) / (p[2] - p[0]), p[0], p[2] - p[0])
            case "normal":
                return stats.truncnorm(-p[0] / p[1], np.inf, p[0], p[1])
            case "burr":
                return stats.burr12(p[0], p[1], scale=p[2])
            case "gev":
                return stats.genextreme(-p[0], p[2], p[1])
            case "lognormal":
                return stats.lognorm(self.log_parameters[1], scale=math.exp(self.log_parameters[0]))
        return stats.gamma(p[0], scale=p[1])

    def scaled(self, factor: float) -> "Distribution":
        if factor == 0:
            return Distribution.constant(0.0)
        if self.parts:
            return Distribution("mixture", parts=tuple((w, part.scaled(factor)) for w, part in self.parts))
        named = zip(PARAMETERS[self.family], self.parameters, strict=True)
        parameters = tuple(v if name in UNITLESS else v * factor for name, v in named)
        return Distribution(self.family, parameters, on_purpose=self.on_purpose)

    def text(self, write: Callable[[float], str] = number_text) -> str:
        """The distribution as a model writes it; ``write`` spells the parameters that have a unit."""
        if self.parts:
            return " + ".join(f"{number_text(weight)}*{part.text(write)}" for weight, part in self.parts)
        if self.is_constant:
            return f"fixed({write(self.parameters[0])})" if self.on_purpose else write(self.parameters[0])
        arguments = [
            f"{name}={number_text(value) if name in UNITLESS else write(value)}"
            for name, value in zip(PARAMETERS[self.family], self.parameters, strict=True)
            if value or name != "location"
        ]
        return f"{self.family}({', '.join(arguments)})"
