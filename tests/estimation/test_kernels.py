"""The fast quantile kernel against a plain sort-and-accumulate, in exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from samplesize.estimation.block_quantiles import block_quantiles, deficits, sample_quantiles


def plain_quantile(values, weights, p):
    pooled = {}
    for value, weight in zip(values, weights, strict=True):
        pooled[value] = pooled.get(value, 0) + int(weight)
    total, running = sum(pooled.values()), 0
    for value in sorted(pooled):
        running += pooled[value]
        if total > 0 and running >= p * total:
            return value
    return np.nan


@settings(max_examples=300)
@given(
    seed=st.integers(0, 10**6),
    n=st.integers(1, 300),
    distinct=st.sampled_from([1, 3, 20, 10_000]),
    zero=st.sampled_from([0, 0.5, 0.95]),
    negative=st.sampled_from([0, 0.005, 0.03, 0.4]),
    p=st.sampled_from(
        [Fraction(1, 100), Fraction(1, 10), Fraction(1, 2), Fraction(3, 4), Fraction(99, 100)]
    ),
)
def test_blocks_equal_a_running_sum(seed, n, distinct, zero, negative, p):
    rng = np.random.default_rng(seed)
    values = np.sort(rng.integers(distinct, size=200)).astype(float)
    table = rng.integers(1, 5, (200, 6)) * (rng.random((200, 6)) >= zero)
    table = np.where(
        rng.random(table.shape) < negative, -rng.integers(1, 30, table.shape), table
    ).astype(float)
    rows, factors = (
        np.sort(rng.integers(200, size=(3, n))),
        rng.integers(1, 4, (3, n)).astype(float),
    )
    fast = block_quantiles(
        values[rows], table, rows, factors, np.array([float(p)]), deficits(table)
    )
    plain = [
        [plain_quantile(values[draw], table[draw, column] * factor, p) for column in range(6)]
        for draw, factor in zip(rows, factors, strict=True)
    ]
    np.testing.assert_array_equal(fast[..., 0], plain)


@pytest.mark.parametrize("shape", [(50, 1), (50, 4), (9000, 8)])
def test_every_path_equals_numpys_weighted_quantile(shape, rng):
    values, table = np.sort(rng.integers(500, size=shape[0])).astype(float), rng.random(shape)
    p = np.array([0.9, 0.1, 0.5])
    expected = [np.quantile(values, p, weights=column, method="inverted_cdf") for column in table.T]
    np.testing.assert_array_equal(sample_quantiles(values, table, p), expected)
