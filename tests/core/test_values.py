import datetime as dt

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sustainsim.core.values import Style
from sustainsim.model import value_types

KINDS = [kind for kind in vars(value_types).values() if isinstance(kind, value_types.ValueType)]
PIECES = (
    "weibull normal uniform gamma ( ) ( ) shape= scale= mean= sd= low= high= , ; * + - . / 0 1 31 2020 1e400 y mo % $"
    " May ² ٣ x".split()
)
CELLS = st.one_of(
    st.text(max_size=30),
    st.lists(st.sampled_from([*PIECES, " "]), max_size=14).map("".join),
    st.floats(),
    st.integers(),
    st.booleans(),
    st.dates(),
    st.times(),
    st.timedeltas(),
)


@pytest.mark.parametrize(
    ("kind", "cell", "value"),
    [
        (value_types.DURATION, "1 y", 8760),
        (value_types.DURATION, "12mo", 8760),
        (value_types.DURATION, "2 Weeks", 336),
        (value_types.COST, "$1,250.50", 1250.5),
        (value_types.COST, "1.250,50 €", 1250.5),
        (value_types.NUMBER, "0,5", 0.5),
        (value_types.COUNT, "1,250", 1250),
        (value_types.FRACTION, "80%", 0.8),
        (value_types.DATE, "2011.5", 2011.5),
        (value_types.DATE, "2011-01-01", 2011),
        (value_types.DATE, "May 2011", 2011 + 120 / 365),
        (value_types.DATE, dt.date(2012, 7, 2), 2012.5),
    ],
)
def test_values_as_people_write_them(kind, cell, value):
    assert kind.parse(cell, Style()) == pytest.approx(value)


@pytest.mark.parametrize(
    ("kind", "cell", "words"),
    [
        (value_types.NUMBER, "1,250", "could be"),
        (value_types.DATE, "01/02/2020", "day-first"),
        (value_types.DATE, "44000", "day number"),
        (value_types.LIFE, "wiebull(shape=2, scale=3)", "Did you mean 'weibull'"),
        (value_types.LIFE, "weibull(2, 3)", "unnamed"),
        (value_types.LIFE, "0.5*exponential(mean=1) + 0.6*exponential(mean=2)", "sum to 1.1"),
        (value_types.LIFE, "print(1)", "not a distribution"),
        (value_types.LIFE, "0", "above zero"),
        (value_types.FRACTION, "80", "80%"),
    ],
)
def test_bad_values_get_a_remedy(kind, cell, words):
    with pytest.raises(ValueError, match=words):
        kind.parse(cell, Style())


@given(CELLS, st.sampled_from(["", ".", ","]), st.sampled_from([None, True, False]))
def test_any_cell_is_refused_in_words_or_survives_being_written(cell, decimal, day_first):
    for kind in KINDS:
        try:
            value = kind.parse(cell, Style("d", decimal, day_first=day_first))
        except ValueError as error:
            assert str(error).endswith((".", "?"))
        else:
            assert not kind.numeric or kind.parse(kind.write(value), Style()) == value


@pytest.mark.parametrize(
    "text",
    [
        "exponential(mean=3)",
        "weibull(shape=0.7, scale=2, location=1)",
        "uniform(low=1, high=4)",
        "triangular(low=1, mode=2, high=6)",
        "normal(mean=1, sd=2)",
        "lognormal(mean=3, sd=2)",
        "gamma(shape=2.5, scale=2)",
        "0.3*weibull(shape=0.5, scale=1) + 0.7*normal(mean=9, sd=1)",
    ],
)
def test_draws_follow_the_distribution_and_its_mean(text):
    life = value_types.LIFE.parse(text, Style())
    draws = life.sample(np.random.default_rng(0), 20_000)
    assert stats.kstest(draws, life.cdf).pvalue > 1e-4
    assert abs(draws.mean() - life.mean) < 4 * stats.sem(draws)
