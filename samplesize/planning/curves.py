"""Precision curves: a standard error as a function of effective size, and its inverse."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from samplesize.core.arrays import Floats


class Curve(Protocol):
    def se(self, n: float) -> float:
        """The standard error at size n. It never rises with n."""

    def size(self, se: float) -> float:
        """The least size, unrounded, that meets `se`; infinite if none does."""


@dataclass(frozen=True)
class RootCurve:
    """The variance falls as 1/n, towards a floor."""

    unit_variance: float
    floor_variance: float = 0.0

    def se(self, n: float) -> float:
        return math.sqrt(self.floor_variance + self.unit_variance / n)

    def size(self, se: float) -> float:
        room = se**2 - self.floor_variance
        return self.unit_variance / room if room > 0 else math.inf


@dataclass(frozen=True, eq=False)
class TabulatedCurve:
    """Straight lines on the log scale between falling errors, and 1/sqrt(n) beyond both ends.

    Leading errors may be infinite: the sizes at which the statistic does not exist.
    """

    sizes: Floats
    errors: Floats

    def se(self, n: float) -> float:
        after = int(np.searchsorted(self.sizes, n * (1 + 1e-12)))
        anchor = max(after - 1, 0)
        slope = self._slope(after)
        return float(self.errors[anchor] * (n / self.sizes[anchor]) ** slope)

    def size(self, se: float) -> float:
        met = int(np.count_nonzero(self.errors > se))
        anchor = min(met, len(self.sizes) - 1)
        if met and math.isinf(self.errors[met - 1]):
            return float(self.sizes[met]) if met < len(self.sizes) else math.inf
        return float(self.sizes[anchor] * (se / self.errors[anchor]) ** (1 / self._slope(met)))

    def _slope(self, after: int) -> float:
        """Of the piece that ends at position `after`."""
        if after in (0, len(self.sizes)) or math.isinf(self.errors[after - 1]):
            return -0.5
        fall = math.log(self.errors[after] / self.errors[after - 1])
        return fall / math.log(self.sizes[after] / self.sizes[after - 1])


@dataclass(frozen=True)
class Stretched:
    """A curve that needs `factor` times the size of another."""

    curve: Curve
    factor: float

    def se(self, n: float) -> float:
        return self.curve.se(n / self.factor)

    def size(self, se: float) -> float:
        return self.curve.size(se) * self.factor


def combined_variance(variances: list[float], correlation: float, ratio: float) -> float:
    """Of a level from one variance, or of a change from two that are on the same scale."""
    if len(variances) == 1:
        return variances[0]
    first, second = variances
    return ratio**2 * (first + second - 2 * correlation * math.sqrt(first * second))
