"""What one wave of one domain says of the size needed, and how surely."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import ratio
from samplesize.core.errors import NotEstimableError
from samplesize.estimators.ranks import distribution
from samplesize.planning.later.draws import NO_ERROR, Error, normal_error, variance_error
from samplesize.planning.later.smoothing import Smooth, effective_rows, score_error, smooth
from samplesize.planning.later.tails import tail_of
from samplesize.planning.pilot import Pilot
from samplesize.variance.distributions import EmpiricalCDF

_FIRM_BASE = 0.2


@dataclass(frozen=True, eq=False)
class Reading:
    """`measured` is the log of n times the variance of the level, up to a constant. Its errors lie
    in the variance components (`of_components`), or in the distribution (`of_shape`). `base` is the
    level itself, with the relative standard error `base_error`.
    """

    measured: float
    of_components: tuple[Error, ...]
    of_shape: tuple[Error, ...]
    base: float
    base_error: float
    rows: int
    fit: Smooth | None = None
    tail_drift: Error = NO_ERROR

    @cached_property
    def level(self) -> float:
        return self.measured + sum(error.mean for error in self.of_components + self.of_shape)

    @cached_property
    def noise(self) -> float:
        return max(sum(error.variance for error in self.of_components + self.of_shape), 1e-6)

    @property
    def has_firm_base(self) -> bool:
        return self.base > 0 and self.base_error < _FIRM_BASE


def reading_of(pilot: Pilot, *, own_design: bool) -> Reading:
    """Of a pilot with one wave. Without its `own_design`, it is of a simple random sample."""
    if pilot.measure.is_quantile:
        return _of_quantile(pilot, own_design)
    return _of_linear(pilot, own_design)


def _of_quantile(pilot: Pilot, own_design: bool) -> Reading:
    wave, p = pilot.waves[0], pilot.measure.quantile
    rows = effective_rows(wave.weights)
    fit = smooth(
        EmpiricalCDF(*distribution(wave.values, wave.weights)),
        p,
        rows,
        relative=pilot.measure.relative,
    )
    # The fit's centre does not jump from heap to heap, but may be far out if they are few.
    base = pilot.estimates[0]
    base = fit.centre if abs(fit.centre - base) < abs(base) / 4 else base
    base_error = fit.slope * score_error(p, rows) / abs(base) if base else math.inf
    return Reading(
        math.log(fit.slope**2 * (pilot.design_effect if own_design else 1)),
        (variance_error(pilot.variance_df),) if own_design else (),
        (normal_error(4 * fit.noise),),
        base,
        base_error,
        len(wave),
        fit,
    )


def _of_linear(pilot: Pilot, own_design: bool) -> Reading:
    wave, linear, base = pilot.waves[0], pilot.linears[0], pilot.estimates[0]
    shares, variance = wave.weights / wave.weights.sum(), len(wave) * linear.variance
    scores = linear.scores
    if not own_design:
        if not (variance := linear.unit_variance) > 0:
            raise NotEstimableError("constant-with-deff")
        scores = np.sqrt(shares) * (linear.variable - shares @ linear.variable)
    elif wave.design.stratified:
        stratum = wave.stratum
        counts = wave.design.counts if not pilot.is_clustered else np.bincount(stratum)
        scores = scores - ratio(np.bincount(stratum, scores, len(counts)), counts)[stratum]
    tail = tail_of(np.square(scores))

    # Each row's pull on the log of the variance, and on that of the base if it divides by it.
    pulls = ratio(tail.cut, tail.cut.sum())
    if not linear.is_total:
        pulls = pulls - (1 + own_design) * shares
    if pilot.measure.relative:
        pulls = pulls - 2 * linear.scores / base
    body = normal_error(min(float(np.var(pulls)) * len(wave), 4))
    errors: tuple[tuple[Error, ...], tuple[Error, ...]] = (tail.error, body), ()
    if own_design and wave.replicates:
        errors = (variance_error(wave.df),), (tail.error, body)
    elif own_design and pilot.is_clustered:
        errors = (variance_error(pilot.variance_df),), (tail.error,)
    return Reading(
        math.log(variance),
        *errors,
        base,
        math.sqrt(linear.variance) / abs(base) if base else math.inf,
        len(wave),
        tail_drift=tail.drift,
    )
