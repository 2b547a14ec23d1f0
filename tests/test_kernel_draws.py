"""The compiled random numbers against SciPy."""

import numba
import numpy as np
import pytest
from scipy import stats

from sustainsim.engines.array import chance
from sustainsim.engines.array.layout import record_type


@numba.njit
def draw_many(sources, out):
    for n in range(out.shape[1]):
        out[0, n], out[1, n] = chance.exponential(sources[0]), chance.normal(sources[0])
        out[2, n] = chance.gamma(sources[0], 0.6)


def test_draws_follow_their_distributions_into_the_tail():
    out = np.empty((3, 1_000_000))
    draw_many(np.zeros(1, record_type(words="rng")), out)
    for values, law in zip(out, (stats.expon(), stats.norm(), stats.gamma(0.6)), strict=True):
        assert stats.kstest(values, law.cdf).pvalue > 1e-4
        assert (values > law.isf(2e-4)).sum() == pytest.approx(200, abs=4 * 200**0.5)
