"""The compiled random numbers and arithmetic against SciPy and NumPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from sustainsim.kernels import elementary, variates


@numba.njit
def draw_many(sources, out):
    for n in range(out.shape[1]):
        out[0, n], out[1, n] = variates.exponential(sources[0]), variates.normal(sources[0])
        out[2, n] = variates.gamma(sources[0], 0.6)


def test_draws_follow_their_distributions_into_the_tail():
    out = np.empty((3, 1_000_000))
    draw_many(np.zeros(1, variates.Generator.dtype), out)
    for values, distribution in zip(out, (stats.expon(), stats.norm(), stats.gamma(0.6)), strict=True):
        assert stats.kstest(values, distribution.cdf).pvalue > 1e-4
        assert (values > distribution.isf(2e-4)).sum() == pytest.approx(200, abs=4 * 200**0.5)


@numba.njit
def shares(words):
    return np.array([variates._share(word) for word in words])


def test_a_uniform_is_the_middle_of_its_cell_and_never_zero_or_one():
    words = np.random.default_rng(1).integers(0, 2**64, 10_000, np.uint64)
    words[:2] = 0, 2**64 - 1
    assert shares(words).tolist() == [(2 * (word >> 12) + 1) / 2**53 for word in words.tolist()]


@numba.njit
def logs_and_powers(values, logs):
    return np.array([elementary.log(x) for x in values]), np.array([elementary.exp(x) for x in logs])


def test_logarithms_and_exponentials_are_good_to_the_last_places():
    rng = np.random.default_rng(1)
    near_one = 1 + rng.uniform(-0.5, 1, 50_000) * 10.0 ** rng.uniform(-15, 0, 50_000)
    values = np.concatenate([np.exp(rng.uniform(-699, 699, 50_000)), near_one, [1, 0.5**0.5, 2**0.5, 2**-53]])
    logs, powers = logs_and_powers(values, np.log(values))
    np.testing.assert_array_max_ulp(logs, np.log(values), 4)
    np.testing.assert_array_max_ulp(powers, np.exp(np.log(values)), 4)


@numba.njit
def poisson_months(sources, futures, months, mean):
    out, u = np.zeros((futures, months + variates.LANES), np.int64), np.zeros(months + variates.LANES, np.int64)
    for future in range(futures):
        variates.poissons(sources[0], variates.scramble(np.uint64(future + 1)), 0, months, mean, u, out[future])
    return out[:, :months]


@pytest.mark.parametrize(("months", "mean"), [(2, 0.3), (40, 0.3), (2, 30.0), (40, 30.0), (40, 3000.0)])
def test_poisson_counts_follow_their_distribution_by_either_method(months, mean):
    counts = poisson_months(np.zeros(1, variates.Generator.dtype), 200_000 // months, months, mean).ravel()
    # Spreading each count over its step of the distribution function gives uniforms, if the counts are right.
    exact = stats.poisson(mean)
    spread = exact.cdf(counts - 1) + np.random.default_rng(1).random(len(counts)) * exact.pmf(counts)
    assert stats.kstest(spread, "uniform").pvalue > 1e-4


@pytest.mark.parametrize(("trials", "probability", "within"), [(12, 0.3, 0), (3000, 0.05, 0), (20_000, 0.05, 1)])
def test_the_binomial_quantile_is_scipys(trials, probability, within):
    shares = np.linspace(0.011, 0.989, 50)
    ours = np.array([variates.binomial_quantile.py_func(trials, probability, u) for u in shares])
    assert np.abs(ours - stats.binom.ppf(shares, trials, probability)).max() <= within
