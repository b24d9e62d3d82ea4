"""What one wave of one domain says of the size needed, and how surely."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.assurance.draws import NO_ERROR, LogError, normal_error, variance_error
from samplesize.assurance.smoothing import LocalFit, effective_rows, local_fit, score_error
from samplesize.assurance.tails import tail_of
from samplesize.core.arrays import ratio
from samplesize.core.errors import NotEstimableError
from samplesize.variance.pilot.pilot import Pilot

_FIRM_BASE = 0.2


@dataclass(frozen=True, eq=False)
class WaveNeed:
    """`measured` is the log of n times the variance of the level, up to a constant. Its errors lie
    in the variance components (`of_components`), or in the distribution (`of_shape`). `base` is the
    level itself, with the relative standard error `base_error`.
    """

    measured: float
    of_components: tuple[LogError, ...]
    of_shape: tuple[LogError, ...]
    base: float
    base_error: float
    rows: int
    fit: LocalFit | None = None
    tail_drift: LogError = NO_ERROR

    @cached_property
    def level(self) -> float:
        return self.measured + sum(error.mean for error in self.of_components + self.of_shape)

    @cached_property
    def noise(self) -> float:
        return max(sum(error.variance for error in self.of_components + self.of_shape), 1e-6)

    @property
    def has_firm_base(self) -> bool:
        return self.base > 0 and self.base_error < _FIRM_BASE


def wave_need(pilot: Pilot, *, own_design: bool) -> WaveNeed:
    """Of a pilot with one wave. Without its `own_design`, it is of a simple random sample."""
    if pilot.estimand.is_quantile:
        return _of_quantile(pilot, own_design)
    return _of_linear(pilot, own_design)


def _of_quantile(pilot: Pilot, own_design: bool) -> WaveNeed:
    """The size goes as the design effect times the squared slope of the quantile function."""
    wave, p = pilot.waves[0], pilot.estimand.quantile
    rows = effective_rows(wave.weights)
    fit = local_fit(
        pilot.cdfs[0],
        p,
        rows,
        relative=pilot.estimand.relative,
    )
    # The fit's centre does not jump from heap to heap, but may be far out if they are few.
    base = pilot.estimates[0]
    base = fit.centre if abs(fit.centre - base) < abs(base) / 4 else base
    base_error = fit.slope * score_error(p, rows) / abs(base) if base else math.inf
    return WaveNeed(
        math.log(fit.slope**2 * (pilot.design_effect if own_design else 1)),
        (variance_error(pilot.variance_df),) if own_design else (),
        (normal_error(4 * fit.noise),),
        base,
        base_error,
        len(wave),
        fit,
    )


def _of_linear(pilot: Pilot, own_design: bool) -> WaveNeed:
    """The size goes as n times the variance. Its error has a part from the largest influence
    values, which follow a Pareto law, and a part from the rest, which is linearised or chi-square.
    """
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

    # Each row's influence on the log of the variance, and on that of the base if it divides by it.
    sensitivities = ratio(tail.cut, tail.cut.sum())
    if not linear.is_total:
        sensitivities = sensitivities - (1 + own_design) * shares
    if pilot.estimand.relative:
        sensitivities = sensitivities - 2 * linear.scores / base
    body = normal_error(min(float(np.var(sensitivities)) * len(wave), 4))
    errors: tuple[tuple[LogError, ...], tuple[LogError, ...]] = (tail.error, body), ()
    if own_design and wave.replicates:
        errors = (variance_error(wave.df),), (tail.error, body)
    elif own_design and pilot.is_clustered:
        errors = (variance_error(pilot.variance_df),), (tail.error,)
    return WaveNeed(
        math.log(variance),
        *errors,
        base,
        math.sqrt(linear.variance) / abs(base) if base else math.inf,
        len(wave),
        tail_drift=tail.drift,
    )
