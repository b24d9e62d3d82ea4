"""Precision curves: a standard error as a function of effective size, and its inverse.

The effective size is that of the simple random sample which would be as precise.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from samplesize.core.arrays import Floats, Ints, ratio

Figure = TypeVar("Figure", float, Floats)
_LARGEST_GUESS = 1e9


class Shapes(Protocol):
    """One or more curves, none of which rises with the size."""

    def size(self, se: float) -> Floats:
        """Each one's least size, unrounded, that meets `se`; infinite if none does."""

    def se(self, sizes: Floats, which: Ints) -> Floats:
        """The standard errors of the curves that `which` names, each at its own size."""


@dataclass(frozen=True, eq=False)
class PrecisionCurve(Generic[Figure]):
    """The curve of one estimand, with a float for `factors`; or of many draws, with (draws,).

    A draw follows the one of `shapes` that `which` names, and needs `factors` times its size.
    """

    shapes: Shapes
    factors: Figure
    which: Ints | int = 0
    _sizes: dict[float, Floats] = field(default_factory=dict, init=False)

    def size(self, se: float) -> Figure:
        """The least effective size, unrounded, that meets `se`; infinite if none does."""
        if se not in self._sizes:
            self._sizes[se] = self.shapes.size(se)
        return self._as_figure(self._sizes[se][self.which] * self.factors)

    def se(self, size: Figure) -> Figure:
        """The standard error at this effective size: infinite at 0, and 0 for a census."""
        sizes = np.atleast_1d(size)
        is_sample = (sizes > 0) & np.isfinite(sizes)
        which = np.broadcast_to(self.which, sizes.shape)
        found = self.shapes.se(np.where(is_sample, sizes, 1) / self.factors, which)
        return self._as_figure(np.where(is_sample, found, np.where(sizes > 0, 0.0, np.inf)))

    def stretched(self, factor: float) -> "PrecisionCurve[Figure]":
        """The curve that needs `factor` times the size."""
        return replace(self, factors=self.factors * factor)

    def _as_figure(self, figures: Any) -> Figure:
        found: Figure = figures if isinstance(self.factors, np.ndarray) else figures.item()
        return found


Curve = PrecisionCurve[float]


@dataclass(frozen=True)
class InverseRoot:
    """se^2 = floor_variance + 1 / n."""

    floor_variance: float = 0.0

    def size(self, se: float) -> Floats:
        return ratio(1.0, np.array([se**2 - self.floor_variance]), np.inf)

    def se(self, sizes: Floats, which: Ints) -> Floats:
        return np.sqrt(self.floor_variance + 1 / sizes)


def root_curve(unit_variance: Figure, floor_variance: float = 0.0) -> PrecisionCurve[Figure]:
    """se^2 = floor_variance + unit_variance / n, as for a mean."""
    return PrecisionCurve(InverseRoot(floor_variance), unit_variance)


@dataclass(frozen=True, eq=False)
class Tabulated:
    """Straight lines on the log scale between falling errors, and 1/sqrt(n) beyond both ends.

    `errors` is (curves, sizes), and each row stops at its place in `ends`. Leading errors may be
    infinite: the sizes at which the statistic does not exist.
    """

    sizes: Floats
    errors: Floats
    ends: Ints

    def size(self, se: float) -> Floats:
        """The effective size at which each curve comes down to `se`, (curves,)."""
        met = np.count_nonzero(self.errors > se, axis=1)
        which, anchor = np.arange(len(met)), np.minimum(met, self.ends)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = (se / self.errors[which, anchor]) ** (1 / self._slopes(which, met))
        appears = (met > 0) & np.isinf(self.errors[which, met - 1])
        found[appears] = np.where(met > anchor, np.inf, 1)[appears]
        sizes: Floats = self.sizes[anchor] * found
        return sizes

    def se(self, sizes: Floats, which: Ints) -> Floats:
        """The error at each of the `sizes`, on the curve that `which` names for it."""
        after = np.minimum(np.searchsorted(self.sizes, sizes * (1 + 1e-12)), self.ends[which] + 1)
        anchor = np.maximum(after - 1, 0)
        fall = (sizes / self.sizes[anchor]) ** self._slopes(which, after)
        errors: Floats = self.errors[which, anchor] * fall
        return errors

    def _slopes(self, which: Ints, after: Ints) -> Floats:
        """d log se / d log n, of the pieces that end at positions `after`."""
        end = np.minimum(after, self.ends[which])
        before = self.errors[which, end - 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            fall = np.log(self.errors[which, end] / before)
            slopes = fall / np.log(self.sizes[end] / self.sizes[end - 1])
        return np.where((after == 0) | (after > end) | np.isinf(before), -0.5, slopes)


@dataclass(frozen=True, eq=False)
class TabulatedAsNeeded:
    """`tabulate` gives the table from a size upwards, and `guess` about the size that a standard
    error needs. Sizes well below that are seldom read, and cost most of the time.
    """

    tabulate: Callable[[float], Tabulated]
    guess: Callable[[float], float]
    _tables: dict[float, Tabulated] = field(default_factory=dict, init=False)

    def _from(self, smallest: float) -> Tabulated:
        if min(self._tables, default=np.inf) > smallest:
            self._tables[smallest] = self.tabulate(smallest)
        return self._tables[min(self._tables)]

    def size(self, se: float) -> Floats:
        for share in (1 / 5, 1 / 12):
            table = self._from(share * min(self.guess(se), _LARGEST_GUESS))
            if (table.errors[:, 0] > se).all() and table.ends.all():
                return table.size(se)
        return self._from(0).size(se)

    def se(self, sizes: Floats, which: Ints) -> Floats:
        return self._from(0).se(sizes, which)
