"""Strength from earlier waves and other domains, and the drift that they show.

Figures are logs of the size needed. Arrays are domains by waves, and NaN where there is no reading.
"""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats

COMMON_DRIFT, OWN_DRIFT = 0.05, 0.06
"""Standard deviations from one wave to the next: of all domains together, and of each besides."""
CREEP = 0.015
"""The mean step. Weights tend to grow less equal, and answers rounder."""
_PACES = np.array([1, 1.6, 2.5, 4, 6.5, 10])
_PACE_ODDS = np.array([0.6, 0.28, 0.09, 0.022, 0.006, 0.002])
"""How many times those the drift may be, before any is seen."""
_SHARED_NOISE = 0.5
"""Waves of a panel share units and PSUs, and so part of their error."""
_SPREADS = np.geomspace(0.12, 3, 12)
_UNLIKE, _UNLIKE_SPREAD = 0.1, 4
"""The chance that a domain is not like the others, and how much farther off it may then be."""


@dataclass(frozen=True, eq=False)
class Drift:
    """The chances of each pace, for the part that is common and for a domain's own."""

    common_odds: Floats
    own_odds: Floats

    def common(self, shares: Floats) -> Floats:
        return COMMON_DRIFT * _paces(self.common_odds, shares)

    def own(self, shares: Floats) -> Floats:
        return OWN_DRIFT * _paces(self.own_odds, shares)

    @property
    def typical(self) -> float:
        """The standard deviation of a step, at the median paces."""
        return float(np.hypot(self.common(np.array([0.5])), self.own(np.array([0.5])))[0])

    @property
    def variance(self) -> float:
        squares = COMMON_DRIFT**2 * self.common_odds + OWN_DRIFT**2 * self.own_odds
        return float(squares @ _PACES**2)


def _paces(odds: Floats, shares: Floats) -> Floats:
    return _PACES[np.searchsorted(np.cumsum(odds)[:-1], shares)]


def _odds(logs: Floats) -> Floats:
    odds: Floats = np.exp(logs - logs.max())
    return odds / float(odds.sum())


def drift_of(levels: Floats, noises: Floats) -> Drift:
    """By Bayes's rule, from the steps between waves."""
    common, own = np.square(COMMON_DRIFT * _PACES)[:, None], np.square(OWN_DRIFT * _PACES)[:, None]
    logs = np.log(np.outer(_PACE_ODDS, _PACE_ODDS))
    for steps, noise in zip(np.diff(levels).T, (noises[:, 1:] + noises[:, :-1]).T, strict=True):
        if (seen := np.isfinite(steps)).any():
            weights = 1 / (own + noise[seen])
            total, pull = weights.sum(axis=1), weights @ steps[seen]
            logs += (np.log(weights).sum(axis=1) - weights @ steps[seen] ** 2) / 2
            logs += (common * pull**2 / (1 + common * total) - np.log1p(common * total)) / 2
    odds = _odds(logs)
    return Drift(odds.sum(axis=1), odds.sum(axis=0))


def over_waves(
    levels: Floats, noises: Floats, drift: float, *, is_panel: bool
) -> tuple[float, float]:
    """One domain's level in the last wave, and its variance, if it has moved as a random walk."""
    seen = np.flatnonzero(np.isfinite(levels))
    noise, age = noises[seen], len(levels) - 1 - seen
    if len(seen) == 1:
        return float(levels[seen[0]]), float(noise[0] + drift * age[0])
    shared = _SHARED_NOISE if is_panel else 0.0
    covariance = drift * np.minimum.outer(age, age) + shared * np.minimum.outer(noise, noise)
    weights = np.linalg.solve(covariance + np.diag((1 - shared) * noise), np.ones(len(seen)))
    return float(weights @ levels[seen] / weights.sum()), float(1 / weights.sum())


def over_domains(levels: Floats, noises: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """Each domain's level and its variance by the model of Fay and Herriot, averaged over how
    much domains may differ.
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
    odds = np.exp(logs - either) * _odds(either.sum(axis=1))[:, None]
    means = centres + gaps * priors / totals
    mean = (odds * means).sum(axis=(0, 1))
    return mean, (odds * (noises * priors / totals + (means - mean) ** 2)).sum(axis=(0, 1))
