"""Reverse Woodruff: from the error of an estimated share to the size that a quantile needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy  # Its submodules load on first use, which a mean or a proportion never makes.

from samplesize.core.arrays import Floats, Ints
from samplesize.variance.curves import Curve, PrecisionCurve, Tabulated
from samplesize.variance.distributions import Distribution, EmpiricalCDF, EmpiricalCDFs, value_at
from samplesize.variance.estimand import Estimand
from samplesize.variance.percent_change import variance_factor

_REACH = 4.5
_POLYNOMIALS = 24
_LARGEST_SIZE = 1e7
STUCK = 0.95
"""An estimate that lands on one value this often is inside a heap."""
_FEWEST_ROWS_SPANNED = 10
QuantileValues = tuple[Floats, Floats]
"""One wave's quantile function at a Quadrature's shares, (draws, sizes, nodes), and at p."""


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Where a sample's quantile falls in the population, for each effective size.

    In a simple random sample of n that share is Beta(p(n + 1), (1 - p)(n + 1)). `shares`, (sizes,
    nodes), holds it at equally spaced normal scores, which `weights`, (nodes,), integrate over.
    `scores` has the shares' own normal scores, and `polynomials`, (nodes, 24), the weighted Hermite
    polynomials.
    """

    p: float
    sizes: Floats
    shares: Floats
    scores: Floats
    weights: Floats
    polynomials: Floats
    _parts: dict[tuple[int, int], "Quadrature"] = field(default_factory=dict, init=False)

    def up_to(self, size: float) -> "Quadrature":
        return self._over(0, max(2, int(np.searchsorted(self.sizes, size))))

    def starting_at(self, size: float) -> "Quadrature":
        first = min(int(np.searchsorted(self.sizes, size)), len(self.sizes) - 2)
        return self._over(first, len(self.sizes))

    def _over(self, first: int, last: int) -> "Quadrature":
        if (first, last) not in self._parts:
            sizes, shares, scores = (
                one[first:last] for one in (self.sizes, self.shares, self.scores)
            )
            self._parts[first, last] = replace(self, sizes=sizes, shares=shares, scores=scores)
        return self._parts[first, last]

    @cached_property
    def _in_order(self) -> tuple[Floats, Ints]:
        """The shares and then p, sorted, and where each one went."""
        wanted = np.append(self.shares, self.p)
        # Each size's shares are a sorted run, which a merge sort is quick to join.
        order, place = np.argsort(wanted, kind="stable"), np.empty(len(wanted), dtype=np.intp)
        place[order] = np.arange(len(wanted))
        return wanted[order], place

    def read(self, wave: Distribution | EmpiricalCDFs) -> QuantileValues:
        """The quantile function of one distribution, or of many, at every share and at p."""
        wanted, place = self._in_order
        if isinstance(wave, EmpiricalCDFs):
            values = wave.values(wanted, place)
        elif isinstance(wave, EmpiricalCDF):
            values = wave.value_in_order(wanted).take(place)[None]
        else:
            values = wave.value(wanted).take(place)[None]
        return values[:, :-1].reshape(-1, *self.shares.shape), values[:, -1:, None]

    def product_mean(self, first: Floats, second: Floats, correlation: Floats) -> Floats:
        """E[f(Z1) g(Z2)], (draws, sizes), for normal scores with this `correlation` c, (draws,).

        By Mehler's expansion it is sum_k c^k f_k g_k, where f_k and g_k are the Hermite
        coefficients of `first` and `second`. What the polynomials miss is added as one more term,
        so a correlation of 1 is exact.
        """
        if not correlation.any():
            return (first @ self.weights) * (second @ self.weights)
        if (correlation < 0).any():
            second = np.where(correlation[:, None, None] < 0, second[..., ::-1], second)
        # As one matrix, which is much faster than a stack of small ones.
        one, two = (each.reshape(-1, each.shape[-1]) for each in (first, second))
        terms = one @ self.polynomials
        terms *= two @ self.polynomials
        powers = abs(correlation)[:, None] ** np.arange(_POLYNOMIALS + 1)
        # The remainder is the whole mean less the terms, so each term gives up its last power.
        series = terms.reshape(*first.shape[:-1], -1) @ (powers[:, :-1] - powers[:, -1:])[..., None]
        whole = np.einsum("ij,ij,j->i", one, two, self.weights).reshape(first.shape[:-1])
        mean: Floats = series[..., 0] + whole * powers[:, -1:]
        return mean


@lru_cache(maxsize=32)
def quadrature(p: float, *, fine: bool) -> Quadrature:
    """The rule for the quantile p, up to an effective size of ten million. The `fine` one is for
    the pilot's own curve, and the coarse one for draws.
    """
    per_decade, nodes = (24, 769) if fine else (6, 65)
    smallest = 2 / min(p, 1 - p)
    steps = math.ceil(per_decade * math.log10(_LARGEST_SIZE / smallest))
    sizes = smallest * 10 ** (np.arange(steps + 1) / per_decade)
    scores, knots = np.linspace(-_REACH, _REACH, nodes), np.linspace(-_REACH, _REACH, 37)
    exact = scipy.special.betaincinv(
        p * (sizes[:, None] + 1), (1 - p) * (sizes[:, None] + 1), scipy.special.ndtr(knots)
    )
    shares = scipy.special.expit(
        np.array([np.interp(scores, knots, row) for row in scipy.special.logit(exact)])
    )
    weights = np.exp(-(scores**2) / 2)
    weights /= weights.sum()
    root = np.sqrt(weights)[:, None]
    basis = np.linalg.qr(root * np.polynomial.legendre.legvander(scores / _REACH, _POLYNOMIALS - 1))
    return Quadrature(p, sizes, shares, scipy.special.ndtri(shares), weights, root * basis.Q)


def finest_size(p: float, pilot_rows: float) -> float:
    """The effective size whose error, two SEs either way, spans too few pilot rows to read."""
    return p * (1 - p) * (4 * pilot_rows / _FEWEST_ROWS_SPANNED) ** 2


def integrated_curve(
    waves: Sequence[Distribution], correlation: float, estimand: Estimand, rule: Quadrature
) -> Curve:
    """The precision curve of a quantile, through one distribution or one for each wave."""
    read = {wave: rule.read(wave) for wave in set(waves)}
    each = [read[wave] for wave in waves]
    return PrecisionCurve(integrated_table(each, np.array([correlation]), estimand, rule), 1.0)


def integrated_table(
    waves: Sequence[QuantileValues], correlations: Floats, estimand: Estimand, rule: Quadrature
) -> Tabulated:
    """Reverse Woodruff: a quantile's standard error for each draw, at each of the rule's sizes.

    The estimate behaves as Q(U), where Q is the wave's quantile function and U the Beta share
    (Woodruff 1952). For a change the two waves' U are joined by a normal copula with these
    `correlations`, (draws,), and the error is that of Q2(U2) - Q1(U1), or of their ratio.

    Each error is the largest at that size or beyond, so that a target once met stays met. Once the
    estimate is stuck in a heap the curve ends, and goes on as 1/sqrt(n) instead of dropping to 0.
    """
    scaled: list[Floats] = []
    stuck = np.ones((len(correlations), len(rule.sizes)), dtype=bool)
    exists = stuck.copy()
    for index, (values, centre) in enumerate(waves):
        if index and values is waves[0][0]:
            scaled.append(scaled[0])
            continue
        # Few cases have even the middle of their errors on one value.
        third = values.shape[-1] // 3
        stuck &= values[..., third] == values[..., -third - 1]
        stuck[stuck] = (values[stuck] == centre[np.nonzero(stuck)[0], 0]) @ rule.weights >= STUCK
        if estimand.relative:
            exists &= centre[..., 0] > 0
            scaled.append(values / np.where(centre > 0, centre, 1))
        else:
            scaled.append(values - centre)
    if estimand.relative and estimand.is_change:
        exists &= scaled[0][..., 0] > 0
    variances = _variances(scaled, correlations, estimand, rule)
    errors = np.where(exists, np.sqrt(np.maximum(variances, 1e-60)), np.inf)

    stuck[:, -1] = True
    ends = np.logical_and.accumulate(stuck[:, ::-1], axis=1)[:, ::-1].argmax(axis=1)
    errors[np.arange(len(rule.sizes)) > ends[:, None]] = 0
    return Tabulated(rule.sizes, np.maximum.accumulate(errors[:, ::-1], axis=1)[:, ::-1], ends)


def _variances(
    waves: list[Floats], correlations: Floats, estimand: Estimand, rule: Quadrature
) -> Floats:
    """The variance, (draws, sizes), of a level, a difference or a ratio of the waves' scaled
    values.
    """
    first, second = waves[0], waves[-1]
    if estimand.is_change and estimand.relative:
        # The values rise along the last axis.
        inverse = 1 / (first if first[..., 0].min() > 0 else np.where(first > 0, first, 1))
        mean = rule.product_mean(inverse, second, correlations)
        return estimand.ratio**2 * (
            rule.product_mean(inverse**2, second**2, correlations) - mean**2
        )
    first = first - (first @ rule.weights)[..., None]
    variance: Floats = first**2 @ rule.weights
    if estimand.is_change:
        second = second - (second @ rule.weights)[..., None]
        variance += second**2 @ rule.weights - 2 * rule.product_mean(first, second, correlations)
    return variance


def one_wave_scale(estimand: Estimand, centre: float) -> float:
    """Bucholtz and Ash's standard error of the estimand, for each unit of one wave's: sqrt(2 + d^2)
    for a change d, and over the `centre` if it is relative.
    """
    change = estimand.ratio - 1
    factor = variance_factor("ahs", change, 0) if estimand.is_change else 1
    return math.sqrt(factor) / (centre if estimand.relative else 1)


@dataclass(frozen=True, eq=False)
class AppendixC:
    """Bucholtz and Ash's (2015) curve through each of these distributions: n = p (1 - p) / g^2.

    g is the smaller of the shares that lie between the quantile and one wave's standard error
    either side of it.
    """

    distributions: Sequence[Distribution]
    estimand: Estimand

    def size(self, se: float) -> Floats:
        return np.array([self._size(one, se) for one in self.distributions])

    def se(self, sizes: Floats, which: Ints) -> Floats:
        pairs = zip(which, sizes, strict=True)
        return np.array([self._se(self.distributions[index], n) for index, n in pairs])

    def _size(self, distribution: Distribution, se: float) -> float:
        p = self.estimand.quantile
        centre = value_at(distribution, p)
        if self.estimand.relative and centre <= 0:
            return math.inf
        reach = se / one_wave_scale(self.estimand, centre)
        below, above = (distribution.share(centre + side * reach) for side in (-1, 1))
        gap = min(p - below, above - p)
        return p * (1 - p) / gap**2 if gap > 1e-12 else math.inf

    def _se(self, distribution: Distribution, n: float) -> float:
        p = self.estimand.quantile
        gap = math.sqrt(p * (1 - p) / n) * (1 - 1e-9)
        if gap >= min(p, 1 - p):
            return math.inf
        below, centre, above = distribution.value(p + np.array([-gap, 0, gap]))
        if self.estimand.relative and centre <= 0:
            return math.inf
        return float(max(centre - below, above - centre) * one_wave_scale(self.estimand, centre))
