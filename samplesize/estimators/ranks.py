"""Quantiles under many columns of weights, and the slope of the quantile function."""

import numpy as np
import scipy

from samplesize.core.arrays import Floats, tie_ends
from samplesize.core.errors import NotEstimableError

BANDWIDTH = 0.25
"""In normal scores, for 1,500 effective rows. A lognormal's slope comes out about 1% high."""
_OFFSETS = np.linspace(-2.5, 2.5, 21)


def quantiles(values: Floats, table: Floats, p: float) -> Floats:
    """The smallest value whose weighted share reaches p."""
    running = np.cumsum(table, axis=0)
    place = (running >= p * (1 - 1e-12) * running[-1]).argmax(axis=0)
    return np.where(running[-1] > 0, values[place], np.nan)


def quantile(values: Floats, weights: Floats, p: float) -> float:
    return float(quantiles(values, weights[:, None], p)[0])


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
