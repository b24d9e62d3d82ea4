"""Reverse Woodruff: from the error of an estimated share to the size that a quantile needs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy  # Its submodules load on first use, which a mean or a proportion never makes.

from samplesize.core.arrays import Floats, Ints
from samplesize.planning.alternatives import CurveTable
from samplesize.planning.bounds import variance_factor
from samplesize.planning.curves import TabulatedCurve
from samplesize.planning.distributions import Distribution, EmpiricalCDF, EmpiricalCDFs, value_at
from samplesize.variance.estimand import Estimand

_REACH = 4.5
_POLYNOMIALS = 24
_LARGEST_SIZE = 1e7
STUCK = 0.95
"""An estimate that lands on one value this often is inside a heap."""
_FEWEST_ROWS_SPANNED = 10
Readings = tuple[Floats, Floats]
"""For each case, one wave's quantile function at a Quadrature's shares, and at p."""


@dataclass(frozen=True, eq=False)
class Quadrature:
    """Where a sample's quantile falls in the population, for each effective size.

    In a simple random sample of n that share is Beta(p(n + 1), (1 - p)(n + 1)). `shares` holds
    it at equally spaced normal scores, which `weights` integrate over, and `scores` has the
    shares' own.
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
        wanted, place = np.unique(np.append(self.shares, self.p), return_inverse=True)
        return wanted, place

    def read(self, wave: Distribution | EmpiricalCDFs) -> Readings:
        wanted, place = self._in_order
        if isinstance(wave, EmpiricalCDFs):
            values = wave.values(wanted, place)
        elif isinstance(wave, EmpiricalCDF):
            values = wave.value_in_order(wanted).take(place)[None]
        else:
            values = wave.value(wanted).take(place)[None]
        return values[:, :-1].reshape(-1, *self.shares.shape), values[:, -1:, None]

    def product_mean(self, first: Floats, second: Floats, correlation: Floats) -> Floats:
        """E[f(Z1) g(Z2)] for correlated normal scores, by Mehler's expansion.

        What the polynomials miss is added as one more term, so a correlation of 1 is exact.
        """
        if not correlation.any():
            return (first @ self.weights) * (second @ self.weights)
        if (correlation < 0).any():
            second = np.where(correlation[:, None, None] < 0, second[..., ::-1], second)
        # As one matrix, which is much faster than a stack of small ones.
        flat = [one.reshape(-1, one.shape[-1]) @ self.polynomials for one in (first, second)]
        terms = (flat[0] * flat[1]).reshape(*first.shape[:-1], -1)
        rest = (first * second) @ self.weights - terms.sum(axis=-1)
        powers = abs(correlation)[:, None, None] ** np.arange(_POLYNOMIALS + 1)
        mean: Floats = (terms * powers[..., :-1]).sum(axis=-1) + rest * powers[..., -1]
        return mean


@lru_cache(maxsize=32)
def quadrature(p: float, *, fine: bool) -> Quadrature:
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
    waves: Sequence[Distribution], correlation: float, measure: Estimand, rule: Quadrature
) -> TabulatedCurve:
    """In effective size, through one distribution or one for each wave."""
    read = {wave: rule.read(wave) for wave in set(waves)}
    table = integrated_table([read[wave] for wave in waves], np.array([correlation]), measure, rule)
    kept = table.ends[0] + 1
    return TabulatedCurve(rule.sizes[:kept], table.errors[0, :kept])


def integrated_table(
    waves: Sequence[Readings], correlations: Floats, measure: Estimand, rule: Quadrature
) -> CurveTable:
    """For each case and size, the largest error at that size or any larger one, so that a target
    once met stays met. Once the estimate is stuck in a heap the curve ends, and so goes on as
    1/sqrt(n) instead of dropping to 0.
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
        if measure.relative:
            exists &= centre[..., 0] > 0
            scaled.append(values / np.where(centre > 0, centre, 1))
        else:
            scaled.append(values - centre)
    if measure.relative and measure.is_change:
        exists &= scaled[0][..., 0] > 0
    variances = _variances(scaled, correlations, measure, rule)
    errors = np.where(exists, np.sqrt(np.maximum(variances, 1e-60)), np.inf)

    stuck[:, -1] = True
    ends = np.logical_and.accumulate(stuck[:, ::-1], axis=1)[:, ::-1].argmax(axis=1)
    errors[np.arange(len(rule.sizes)) > ends[:, None]] = 0
    return CurveTable(rule.sizes, np.maximum.accumulate(errors[:, ::-1], axis=1)[:, ::-1], ends)


def _variances(
    waves: list[Floats], correlations: Floats, measure: Estimand, rule: Quadrature
) -> Floats:
    first, second = waves[0], waves[-1]
    if measure.is_change and measure.relative:
        # The values rise along the last axis.
        inverse = 1 / (first if first[..., 0].min() > 0 else np.where(first > 0, first, 1))
        mean = rule.product_mean(inverse, second, correlations)
        return measure.ratio**2 * (rule.product_mean(inverse**2, second**2, correlations) - mean**2)
    first = first - (first @ rule.weights)[..., None]
    variance: Floats = first**2 @ rule.weights
    if measure.is_change:
        second = second - (second @ rule.weights)[..., None]
        variance += second**2 @ rule.weights - 2 * rule.product_mean(first, second, correlations)
    return variance


def one_wave_scale(measure: Estimand, centre: float) -> float:
    """The paper's standard error of the measure, for each unit of one wave's."""
    change = measure.ratio - 1
    factor = variance_factor("ahs", change, 0) if measure.is_change else 1
    return math.sqrt(factor) / (centre if measure.relative else 1)


@dataclass(frozen=True)
class PaperCurve:
    """Bucholtz and Ash's appendix C, in effective size: p(1 - p) over the smaller gap squared."""

    distribution: Distribution
    measure: Estimand

    def size(self, se: float) -> float:
        p = self.measure.quantile
        centre = value_at(self.distribution, p)
        if self.measure.relative and centre <= 0:
            return math.inf
        reach = se / one_wave_scale(self.measure, centre)
        below, above = (self.distribution.share(centre + side * reach) for side in (-1, 1))
        gap = min(p - below, above - p)
        return p * (1 - p) / gap**2 if gap > 1e-12 else math.inf

    def se(self, n: float) -> float:
        p = self.measure.quantile
        gap = math.sqrt(p * (1 - p) / n) * (1 - 1e-9)
        if gap >= min(p, 1 - p):
            return math.inf
        below, centre, above = self.distribution.value(p + np.array([-gap, 0, gap]))
        if self.measure.relative and centre <= 0:
            return math.inf
        return float(max(centre - below, above - centre) * one_wave_scale(self.measure, centre))
