"""The weighted sample quantile, the slope of the quantile function, and its influence values."""

import numpy as np
import scipy

from samplesize.core.arrays import Floats, tie_ends
from samplesize.core.errors import NotEstimableError

REACH = 1 - 1e-12
"""A share that equals p on paper still reaches it after rounding."""
BANDWIDTH = 0.25
"""In normal scores, for 1,500 effective rows. A lognormal's slope comes out about 1% high."""
_OFFSETS = np.linspace(-2.5, 2.5, 21)


def distribution(values: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The distinct values, and the weighted share at or below each. `values` must be sorted."""
    ends = tie_ends(values)
    running = np.cumsum(weights)[ends]
    return values[ends], running / running[-1]


def invert(points: Floats, shares: Floats, p: Floats | float) -> Floats:
    """Q(p): the first point whose share reaches p. Shares must not fall."""
    found: Floats = points[np.searchsorted(shares[:-1], p * REACH)]
    return found


def quantiles(values: Floats, table: Floats, p: Floats) -> Floats:
    """The weighted sample quantile, min{y : F(y) >= p}, under each column of weights.

    `values` is (rows,) and sorted, `table` is (rows, columns), and the result (columns, len(p)).
    Ties are pooled first, which matters when weights are negative. A column with no positive total
    gives NaN.
    """
    ends = tie_ends(values)
    running = np.cumsum(table, axis=0)[ends]
    found = [(running >= share * REACH * running[-1]).argmax(axis=0) for share in p]
    return np.where(running[-1][:, None] > 0, values[ends][np.stack(found, axis=1)], np.nan)


def quantile(values: Floats, weights: Floats, p: float) -> float:
    """The same for one column of weights and one p."""
    return float(quantiles(values, weights[:, None], np.array([p]))[0, 0])


def slope(values: Floats, weights: Floats, p: float) -> float:
    """One over the density at p, from the gaps between neighbouring quantiles, heaps spread out."""
    values, weights = values[weights != 0], weights[weights != 0]
    ends, total = tie_ends(values), weights.sum()
    shares = np.maximum.accumulate(np.cumsum(weights)[ends] / total).clip(0, 1)
    middles = shares - np.diff(shares, prepend=0) / 2
    bandwidth = min(BANDWIDTH * (total**2 / (weights @ weights) / 1500) ** -0.2, 0.7)
    low, high, score = scipy.special.ndtri([middles[0], middles[-1], p]).clip(-7, 7)
    scores = np.clip(min(max(score, low), high) + bandwidth * _OFFSETS, low, high)
    kernel = np.exp(-np.square(_OFFSETS[1:] + _OFFSETS[:-1]) / 8)
    rise = kernel @ np.diff(np.interp(scipy.special.ndtr(scores), middles, values[ends]))
    if not rise > 0:
        raise NotEstimableError("constant")
    return float(rise / (kernel @ np.diff(scores)) * np.sqrt(2 * np.pi) * np.exp(score**2 / 2))


def quantile_influences(values: Floats, weights: Floats, p: float) -> Floats:
    """A heap at the quantile counts as below it only as far as is needed to reach p."""
    value, total = quantile(values, weights, p), weights.sum()
    if value >= values[weights != 0][-1]:
        raise NotEstimableError("at-top")
    is_tied = values == value
    part = (p * total - weights @ (values < value)) / (weights @ is_tied)
    below = (values < value) + part * is_tied
    # Had the heap been spread out, each of its rows would lie wholly on one side.
    spread = np.sqrt(p * (1 - p) * total / (weights @ np.square(below - p)))
    influences: Floats = (p - below) * spread * slope(values, weights, p) / total
    return influences
