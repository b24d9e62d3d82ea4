"""The later waves that are averaged over, as evenly spread draws."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy  # Its submodules load on first use, which a size without data never makes.

from samplesize.core.arrays import Floats
from samplesize.options.values import Span

DRAWS = 1000
SHARES = (np.arange(DRAWS) + 0.5) / DRAWS
SCORES = np.linspace(-3.5, 3.5, 15)
"""The normal scores at which an error's quantiles are tabulated."""
_DENSITY = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
_STRIDES = {"response": 1, "drift": 297, "eligible": 123, "deff": 331, "pace": 23}
"""A lattice: any two of these sources of error cover the unit square evenly."""


@cache
def shared(source: str) -> Floats:
    """Draws between 0 and 1 that every statement shares, as it shares the fieldwork."""
    return SHARES[(np.arange(DRAWS) * _STRIDES[source] + _STRIDES[source] // 2) % DRAWS]


def drawn(figure: float, source: str) -> Floats:
    """Spread evenly over its range, if it has one."""
    if not isinstance(figure, Span):
        return np.full(DRAWS, figure)
    return figure.low + (figure.high - figure.low) * shared(source)


@cache
def _normal_scores() -> Floats:
    return scipy.special.ndtri(SHARES)


def normal(rng: np.random.Generator) -> Floats:
    return rng.permutation(_normal_scores())


@cache
def shared_normal(source: str) -> Floats:
    return _normal_scores()[(shared(source) * DRAWS).astype(np.intp)]


@dataclass(frozen=True, eq=False)
class Error:
    """The log of a true figure over the measured one, at each of SCORES."""

    logs: Floats

    @property
    def mean(self) -> float:
        return float(self.logs @ _DENSITY)

    @property
    def variance(self) -> float:
        return float(np.square(self.logs - self.mean) @ _DENSITY)

    def draw(self, rng: np.random.Generator) -> Floats:
        return np.interp(normal(rng), SCORES, self.logs)


NO_ERROR = Error(0 * SCORES)


def normal_error(variance: float) -> Error:
    return Error(np.sqrt(variance) * SCORES)


def variance_error(df: float) -> Error:
    """Of a variance measured on these degrees of freedom."""
    if df == np.inf:
        return NO_ERROR
    return Error(np.log(df / scipy.special.chdtri(df, scipy.special.ndtr(SCORES))))


def at_assurance(figures: Floats, assurance: float) -> float:
    """The figure that this share of the draws does not exceed."""
    place = assurance * DRAWS - 0.5
    before = int(place)
    low, high = np.partition(figures, (before, before + 1))[before : before + 2]
    return float(low + (place - before) * (high - low)) if high < np.inf else np.inf


def chance_within(ratios: Floats) -> float:
    """That a ratio is at most 1. It is the inverse of `at_assurance`."""
    return float(np.interp(1 + 1e-12, np.sort(np.minimum(ratios, 1e100)), SHARES, 0, 1))
