"""The distributions that reverse Woodruff projects through."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import scipy  # Its submodules load on first use, which a mean or a proportion never makes.

from samplesize.core.arrays import Floats, Ints
from samplesize.estimators.ranks import REACH, invert


class Distribution(Protocol):
    def share(self, value: float) -> float:
        """The share at or below a value."""

    def value(self, shares: Floats) -> Floats:
        """The quantile function."""


def value_at(distribution: Distribution, p: float) -> float:
    return float(distribution.value(np.array([p]))[0])


@dataclass(frozen=True, eq=False)
class EmpiricalCDF:
    """A pilot's own distribution function: its distinct values, and the share at or below each."""

    points: Floats
    shares: Floats

    def share(self, value: float) -> float:
        reached = int(np.searchsorted(self.points, value, side="right"))
        return float(self.shares[reached - 1]) if reached else 0.0

    def value(self, shares: Floats) -> Floats:
        return invert(self.points, self.shares, shares)

    def value_in_order(self, shares: Floats) -> Floats:
        """The same for rising shares, and much faster where they outnumber the steps."""
        passed = np.searchsorted(shares * REACH, self.shares[:-1], side="right")
        return np.repeat(self.points, np.diff(passed, prepend=0, append=len(shares)))

    def smoothed(self) -> "Polyline":
        """Each heap spread evenly towards its neighbours."""
        return Polyline(self.points, self.shares - np.diff(self.shares, prepend=0) / 2)


@dataclass(frozen=True, eq=False)
class EmpiricalCDFs:
    """Many over the same `points`, with `shares` of shape (draws, points)."""

    points: Floats
    shares: Floats

    def __iter__(self) -> Iterator[EmpiricalCDF]:
        return (EmpiricalCDF(self.points, row) for row in self.shares)

    def values(self, shares: Floats, picks: Ints) -> Floats:
        """Each one's quantile function, (draws, picks), at these `picks` of rising shares. It
        counts the steps that lie below each.
        """
        wanted, steps = shares * REACH, self.shares[:, :-1]
        first = int(np.searchsorted(steps.max(axis=0), wanted[0]))
        near = steps[:, first : int(np.searchsorted(steps.min(axis=0), wanted[-1]))]
        count, width = len(steps), len(wanted) + 1
        passed = np.searchsorted(wanted, near, side="right") + width * np.arange(count)[:, None]
        below = np.bincount(passed.ravel(), minlength=count * width).reshape(count, width)
        return self.points[first:].take(below.cumsum(axis=1).take(picks, axis=1))


@dataclass(frozen=True, eq=False)
class Polyline:
    """A distribution function of straight lines between `points`."""

    points: Floats
    shares: Floats

    def share(self, value: float) -> float:
        return float(np.interp(value, self.points, self.shares))

    def value(self, shares: Floats) -> Floats:
        return np.interp(shares, self.shares, self.points)


@dataclass(frozen=True)
class Normal:
    median: float
    sd: float

    def share(self, value: float) -> float:
        return float(scipy.special.ndtr((value - self.median) / self.sd))

    def value(self, shares: Floats) -> Floats:
        return self.median + self.sd * scipy.special.ndtri(shares)


@dataclass(frozen=True)
class Lognormal:
    median: float
    log_sd: float

    @classmethod
    def from_median(cls, median: float, sd: float) -> "Lognormal":
        """Solves (sd / median)^2 = x (1 + x) for x = exp(log_sd^2) - 1."""
        relvariance = (sd / median) ** 2
        excess = 2 * relvariance / (1 + math.sqrt(1 + 4 * relvariance))
        return cls(median, math.sqrt(math.log1p(excess)))

    @classmethod
    def from_mean(cls, mean: float, sd: float) -> "Lognormal":
        """With log_sd^2 = log(1 + (sd / mean)^2)."""
        log_variance = math.log1p((sd / mean) ** 2)
        return cls(mean * math.exp(-log_variance / 2), math.sqrt(log_variance))

    def share(self, value: float) -> float:
        return (
            float(scipy.special.ndtr(math.log(value / self.median) / self.log_sd))
            if value > 0
            else 0.0
        )

    def value(self, shares: Floats) -> Floats:
        return self.median * np.exp(self.log_sd * scipy.special.ndtri(shares))


def mixture(parts: Sequence[Distribution], weights: Floats) -> Distribution:
    """With these weights, which add up to 1. Its distribution function is joined by straight lines
    between a fine grid of the parts' own quantiles.
    """
    if len(parts) == 1:
        return parts[0]
    levels = scipy.special.ndtr(np.linspace(-7, 7, 1401))
    each = np.array([one.value(levels) for one in parts])
    points = np.unique(np.quantile(each, np.linspace(0, 1, 8001)))
    shares = sum(w * np.interp(points, own, levels) for w, own in zip(weights, each, strict=True))
    return Polyline(points, np.asarray(shares))
