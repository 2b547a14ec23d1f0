"""Each part's demand from the start to some dates: by formula at a constant rate, and otherwise by simulation."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from sustainsim.core.dates import hours_between
from sustainsim.core.distributions import Distribution
from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.settings import Settings
from sustainsim.reliability.exposure import Service, operating_hours
from sustainsim.reliability.pace import Paces
from sustainsim.reliability.sampler import LifeSampler
from sustainsim.reliability.tails import Demands, KnownTails, least_supplies, mean_rates
from sustainsim.reliability.uncertain import UncertainLife
from sustainsim.resolved.base import stretch_of
from sustainsim.resolved.sockets import SocketGroup
from sustainsim.studies.forecast.setup import Part

_FEWEST_PATHS = 500
_MOST_FAILURES, _MOST_CELLS = 50_000_000, 20_000_000  # on all the paths, and in the table of their counts


class Asked(NamedTuple):
    """The ``dates`` rise from after the start, and each has the ``shares`` of its own quantiles."""

    settings: Settings
    dates: np.ndarray
    shares: Sequence[Sequence[float]]
    seed: int
    most_paths: int


class Outlook(NamedTuple):
    """The demand up to each date. ``means`` are by part and date, and ``quantiles`` by share too."""

    means: np.ndarray
    quantiles: np.ndarray
    paths: int = 0  # that were simulated, if any part needed that


def outlook(parts: Sequence[Part], asked: Asked) -> Outlook:
    """Where a date has fewer shares than another, the rest of its quantiles are NaN."""
    means, shares = np.zeros((len(parts), len(asked.dates))), asked.shares
    quantiles = np.full((*means.shape, max(map(len, shares))), np.nan)
    methods, paths = [_method(part) for part in parts], 0
    for method in dict.fromkeys(methods):
        rows = [row for row, own in enumerate(methods) if own is method]
        found = method([parts[row] for row in rows], asked)
        means[rows], paths = found.means, max(paths, found.paths)
        for date, by_part in enumerate(found.quantiles):
            quantiles[rows, date, : len(shares[date])] = by_part
    return Outlook(means, quantiles, paths)


class _Found(NamedTuple):
    means: np.ndarray
    quantiles: list[np.ndarray]  # for each date, by part and share
    paths: int = 0


def _method(part: Part) -> Callable[..., _Found]:
    lives = [life for _, life in part.sockets]
    if not all(life.is_exponential for life in lives):
        return _simulated
    first = lives[0]
    if not any(isinstance(life, UncertainLife) for life in lives):
        return _at_known_rates
    is_one_estimate = isinstance(first, UncertainLife) and len(first.terms) == 1 and not first.known_rate
    return _at_uncertain_rates if is_one_estimate and all(life is first for life in lives) else _simulated


def _at_known_rates(parts: Sequence[Part], asked: Asked) -> _Found:
    """Poisson."""
    edges = np.append(asked.settings.start, asked.dates)
    by_time = [sum(operating_hours([own], edges) / life.mean for own, life in part.sockets) for part in parts]
    means = np.cumsum(by_time, axis=1)
    tails = [KnownTails(column, column) for column in means.T]
    quantiles = [
        least_supplies(own, 1 - np.array(shares), own.span()[2])
        for own, shares in zip(tails, asked.shares, strict=True)
    ]
    return _Found(means, quantiles)


def _at_uncertain_rates(parts: Sequence[Part], asked: Asked) -> _Found:
    """Compound Poisson, mixed over the rate and the pace."""
    lives = [life for part in parts if isinstance(life := part.sockets[0][1], UncertainLife)]
    start = asked.settings.start
    times = (asked.dates - start) * HOURS_PER_YEAR
    paces = Paces([life.pace for life in lives], times[-1])
    edges = np.union1d(np.minimum(paces.knots, times[-1]), times)
    # Many parts have the same sockets.
    sockets = [tuple(own[:4] for own, _ in part.sockets) for part in parts]
    alike = {key: [own for own, _ in part.sockets] for key, part in zip(sockets, parts, strict=True)}
    hours = {key: operating_hours(own, start + edges / HOURS_PER_YEAR) for key, own in alike.items()}
    moments = paces.moments(edges, np.array([hours[key] for key in sockets]))
    exposures, variances = (values[:, edges.searchsorted(times) - 1] for values in moments)
    log_rates = np.array([life.estimate.posterior.log_hazards[0] for life in lives])
    log_rates += np.array([[math.log(life.terms[0][0] / life.estimate.posterior.age)] for life in lives])
    batches = [life.batch for life in lives]
    quantiles = [
        Demands(log_rates, exposures[:, date], variances[:, date], batches).quantiles(shares)
        for date, shares in enumerate(asked.shares)
    ]
    per_hour = mean_rates(log_rates) * [batch.mean for batch in batches]
    return _Found(exposures * per_hour[:, None], quantiles)


def _simulated(parts: Sequence[Part], asked: Asked) -> _Found:
    """On the demand paths that `buy` takes."""
    from sustainsim.solvers.demand.paths import DemandPaths

    settings, dates, shares, seed, most_paths = asked
    times = np.array([hours_between(settings.start, date) for date in dates.tolist()])
    groups = [
        _group(line, own, life, settings, times[-1]) for line, part in enumerate(parts) for own, life in part.sockets
    ]
    groups = [group for group in groups if group.until > group.opens]
    lives = LifeSampler((group.life for group in groups), times[-1])
    sampler = DemandPaths(groups, [part.item for part in parts], lives, seed)
    cells = len(parts) * len(dates)
    count = int(
        np.clip(
            min(_MOST_FAILURES / (sampler.typical + len(groups) + 1), _MOST_CELLS / cells), _FEWEST_PATHS, most_paths
        )
    )
    counts = np.zeros((len(parts), count, len(dates)))
    for first in range(0, count, sampler.batch_size):
        paths = range(first, min(first + sampler.batch_size, count))
        failures = sampler.failures(paths)
        places = np.repeat(np.arange(len(parts) * len(paths)), np.diff(failures.starts).ravel())
        places = places * len(dates) + times.searchsorted(failures.hours)
        drawn = np.bincount(places, failures.pieces, cells * len(paths))
        counts[:, paths.start : paths.stop] = drawn.reshape(len(parts), len(paths), -1).cumsum(axis=2)
    quantiles = [
        np.quantile(counts[:, :, date], own, axis=1, method="inverted_cdf").T for date, own in enumerate(shares)
    ]
    return _Found(counts.mean(axis=1), quantiles, count)


def _group(line: int, sockets: Service, life: Distribution, settings: Settings, end: float) -> SocketGroup:
    copies, since, until, duty = sockets[:4]
    born, stretch = hours_between(settings.start, since), stretch_of(duty)
    opens, initial_age = max(born, 0.0), settings.policy.initial_age
    if life.is_exponential or initial_age == "new":
        born = opens
    survived = (opens - born) / stretch if initial_age == "original" else 0.0
    leaves = min(end, (until - settings.start) * HOURS_PER_YEAR)
    return SocketGroup(line, copies, born, opens, leaves, stretch, survived, life, False)
