"""The pace and the batches as random processes, and the formulas that stand in for them."""

import numpy as np
import pytest
from scipy import integrate, stats

from sustainsim.core.values import HOURS_PER_YEAR
from sustainsim.model.history import InstalledBase
from sustainsim.reliability.batches import Batch, events_of
from sustainsim.reliability.drift import Drift
from sustainsim.reliability.dynamics import Gamma, dynamics_of
from sustainsim.reliability.pace import Pace, Paces, clocks_of, paced_life
from sustainsim.reliability.posterior import SCORES
from sustainsim.reliability.tails import Demands
from tests.builders import assert_within_error
from tests.builders.histories import lumpy

PACE = Pace(span=4, level=1.5, doubt=0.1, drift=0.4, trend=0.5, base=InstalledBase((1.5, 9.0), (1.0, 0.2)))
KEYS = np.array([7], np.uint64)


@pytest.mark.parametrize("seed", range(30))
def test_a_paced_life_ends_when_it_has_met_the_same_cumulative_hazard(seed):
    rng = np.random.default_rng(seed)
    knots, paces = np.array([0, 1, 2.5, 4, 50]), rng.lognormal(0, 0.7, 4)
    shape, fitted = rng.choice([0.6, 1, 3]), rng.uniform(-3, 3)
    life = max(-fitted, 0) + rng.uniform(0.1, 3)
    lasts = paced_life(clocks_of(knots, paces[None, None])[0], 1, shape, fitted, max(fitted, 0), life)

    def hazard(age):
        return shape * age ** (shape - 1) * np.append(1, paces)[knots.searchsorted(fitted + age)]

    breaks = [age for age in knots - fitted if 0 < age < lasts]
    assert integrate.quad(hazard, 0, lasts, points=breaks)[0] == pytest.approx(life**shape, rel=1e-6)


def test_the_moments_of_the_summed_pace_are_those_of_its_draws():
    paces = Paces([PACE], 12 * HOURS_PER_YEAR)
    sums = paces.draw(1, range(40_000), KEYS)[:, 0] @ np.diff(paces.knots)
    ((*_, mean),), ((*_, variance),) = paces.moments(paces.knots, np.diff(paces.knots))
    assert_within_error({"mean": sums.mean(), "stderr": stats.sem(sums)}, mean)
    assert_within_error({"mean": (sums**2).mean(), "stderr": stats.sem(sums**2)}, mean**2 * np.exp(variance))


def test_a_longer_horizon_continues_the_same_path():
    short, long = (Paces([PACE], years * HOURS_PER_YEAR).draw(3, range(5, 9), KEYS) for years in (3, 40))
    np.testing.assert_array_equal(short, long[:, :, : short.shape[2]])


@pytest.mark.parametrize("batch", [Batch(), Batch(4), Batch(1, 0.3, 0.5), Batch(1, 9, 150), Batch(6, 2, 3)])
@pytest.mark.parametrize("events", [1.5, 20, 400])
def test_the_formula_has_the_tail_of_a_simulated_compound_poisson_mixture(batch, events):
    rng, count = np.random.default_rng(0), 20_000
    sizes = np.array([batch.sample(rng) for _ in range(50_000)])
    assert_within_error({"mean": sizes.mean(), "stderr": stats.sem(sizes)}, batch.mean)
    numbers = rng.poisson(events * rng.lognormal(0, 0.3, count) * rng.lognormal(-0.1, 0.2**0.5, count))
    totals = np.diff(np.append(0, rng.choice(sizes, numbers.sum()).cumsum())[np.append(0, numbers.cumsum())])
    formula = Demands(0.3 * SCORES[None], np.array([events]), np.array([0.2]), [batch])
    for share, supply in zip((0.5, 0.95, 0.99), formula.quantiles([0.5, 0.95, 0.99])[0], strict=True):
        error = 4 * np.sqrt(share * (1 - share) / count)
        assert (totals <= supply).mean() >= share - error
        assert (totals < supply).mean() <= share + error


@pytest.mark.parametrize(("events_a_month", "mean_batch"), [(0.15, 1), (0.15, 10), (1, 4), (30, 1), (30, 5)])
def test_period_totals_give_back_the_dispersion_of_the_batches(events_a_month, mean_batch):
    rng = np.random.default_rng(1)
    used = np.array([lumpy(rng, np.full(240, events_a_month), mean_batch) for _ in range(40)], float)
    found = events_of(used, np.ones_like(used))
    dispersions = [batch.mean + batch.variance * batch.pack**2 / batch.mean for batch in found.batches]
    # A geometric batch has the mean square m (2m − 1). The estimate leans to the high side on purpose.
    assert 0.95 < np.mean(dispersions) / (2 * mean_batch - 1) < 1.2
    assert found.total @ [batch.mean for batch in found.batches] == pytest.approx(used.sum(), rel=0.05)


def test_parts_with_no_demand_say_nothing_of_drift():
    counts, edges = np.random.default_rng(0).poisson(0.3, (300, 10)).astype(float), np.arange(11.0)
    counts = counts[counts.any(axis=1)]

    def drifts(counts):
        parts = len(counts)
        prior = Gamma(np.ones(parts), np.full(parts, 3.0))
        return dynamics_of(counts, np.ones_like(counts), edges, prior, np.zeros(parts, bool), Drift()).drift

    assert drifts(np.vstack([counts, 0 * counts]))[: len(counts)] == pytest.approx(drifts(counts))
