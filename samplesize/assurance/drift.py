"""Strength from earlier waves and other domains, and the drift that they show.

`levels` are logs of the size needed, and `noises` their sampling variances. Arrays are (domains,
waves) unless said, and NaN where a wave says nothing of a domain.
"""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats

COMMON_DRIFT, OWN_DRIFT = 0.05, 0.06
"""Standard deviations from one wave to the next: of all domains together, and of each besides."""
CREEP = 0.015
"""The mean step. Weights tend to grow less equal, and answers rounder."""
_MULTIPLIERS = np.array([1, 1.6, 2.5, 4, 6.5, 10])
_MULTIPLIER_PRIOR = np.array([0.6, 0.28, 0.09, 0.022, 0.006, 0.002])
"""Prior over the multiplier on each of the two drift SDs."""
_SHARED_NOISE = 0.5
"""Waves of a panel share units and PSUs, and so part of their error."""
_SPREADS = np.geomspace(0.12, 3, 12)
_UNLIKE, _UNLIKE_SPREAD = 0.1, 4
"""The chance that a domain is not like the others, and how much farther off it may then be."""


@dataclass(frozen=True, eq=False)
class Drift:
    """The chance of each multiplier on the SD of drift: for the part that all domains share, and
    for a domain's own.
    """

    common_chances: Floats
    own_chances: Floats

    def common(self, shares: Floats) -> Floats:
        """The SD of the common step, at these quantiles of its multiplier."""
        return COMMON_DRIFT * _multipliers(self.common_chances, shares)

    def own(self, shares: Floats) -> Floats:
        """The SD of a domain's own step, at these quantiles of its multiplier."""
        return OWN_DRIFT * _multipliers(self.own_chances, shares)

    @property
    def typical(self) -> float:
        """The SD of a whole step, at the median multipliers."""
        return float(np.hypot(self.common(np.array([0.5])), self.own(np.array([0.5])))[0])

    @property
    def variance(self) -> float:
        """The expected variance of a whole step."""
        squares = COMMON_DRIFT**2 * self.common_chances + OWN_DRIFT**2 * self.own_chances
        return float(squares @ _MULTIPLIERS**2)


def _multipliers(chances: Floats, shares: Floats) -> Floats:
    return _MULTIPLIERS[np.searchsorted(np.cumsum(chances)[:-1], shares)]


def _normalised(logs: Floats) -> Floats:
    chances: Floats = np.exp(logs - logs.max())
    return chances / float(chances.sum())


def drift_of(levels: Floats, noises: Floats) -> Drift:
    """The posterior over both multipliers, by Bayes's rule on a grid.

    The steps of all domains between two waves are normal with mean 0 and the covariance common^2 J
    + diag(own^2 + noise), where J is all ones. Its inverse and determinant come from the
    Sherman-Morrison formula.
    """
    common, own = (
        np.square(COMMON_DRIFT * _MULTIPLIERS)[:, None],
        np.square(OWN_DRIFT * _MULTIPLIERS)[:, None],
    )
    logs = np.log(np.outer(_MULTIPLIER_PRIOR, _MULTIPLIER_PRIOR))
    for steps, noise in zip(np.diff(levels).T, (noises[:, 1:] + noises[:, :-1]).T, strict=True):
        if (seen := np.isfinite(steps)).any():
            weights = 1 / (own + noise[seen])
            total, weighted_step = weights.sum(axis=1), weights @ steps[seen]
            logs += (np.log(weights).sum(axis=1) - weights @ steps[seen] ** 2) / 2
            logs += (
                common * weighted_step**2 / (1 + common * total) - np.log1p(common * total)
            ) / 2
    chances = _normalised(logs)
    return Drift(chances.sum(axis=1), chances.sum(axis=0))


def over_waves(
    levels: Floats, noises: Floats, drift: float, *, is_panel: bool
) -> tuple[float, float]:
    """One domain's level in the last wave, and its variance, from its (waves,) of `levels`.

    The level moves as a random walk whose steps have the variance `drift`, so the best estimate is
    the generalised least-squares mean. Waves of a panel share half their sampling variance.
    """
    seen = np.flatnonzero(np.isfinite(levels))
    noise, age = noises[seen], len(levels) - 1 - seen
    if len(seen) == 1:
        return float(levels[seen[0]]), float(noise[0] + drift * age[0])
    shared = _SHARED_NOISE if is_panel else 0.0
    covariance = drift * np.minimum.outer(age, age) + shared * np.minimum.outer(noise, noise)
    weights = np.linalg.solve(covariance + np.diag((1 - shared) * noise), np.ones(len(seen)))
    return float(weights @ levels[seen] / weights.sum()), float(1 / weights.sum())


def over_domains(levels: Floats, noises: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Each domain's posterior mean and variance, (domains,), by the model of Fay and Herriot
    (1979).

    A domain's true level is normal about the others' weighted mean. Their spread is unknown and is
    averaged over a grid, and each has a small chance of being unlike the rest. `rows` has the
    domains' pilot sizes. Fewer than three are left as they are.
    """
    if len(levels) < 3:
        return levels, noises
    # A domain that met a large value has a high level and much noise. It must count no less.
    typical, spreads = np.mean(noises * rows) / rows, _SPREADS[:, None] ** 2
    weights = 1 / (spreads + typical)
    others = weights.sum(axis=1, keepdims=True) - weights
    centres = ((weights @ levels)[:, None] - weights * levels) / others
    priors = np.array([spreads, _UNLIKE_SPREAD**2 * spreads]) + 1 / others
    totals, gaps = priors + noises, levels - centres
    logs = np.log([1 - _UNLIKE, _UNLIKE])[:, None, None] - (np.log(totals) + gaps**2 / totals) / 2
    either = np.logaddexp(*logs)
    chances = np.exp(logs - either) * _normalised(either.sum(axis=1))[:, None]
    means = centres + gaps * priors / totals
    mean = (chances * means).sum(axis=(0, 1))
    return mean, (chances * (noises * priors / totals + (means - mean) ** 2)).sum(axis=(0, 1))
