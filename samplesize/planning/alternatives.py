"""Many precision curves at once: those of other pilots, or of later waves."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.planning.curves import Curve

_LARGEST_GUESS = 1e9


class Shapes(Protocol):
    def size(self, se: float) -> Floats:
        """As a Curve's, for each shape."""

    def se(self, sizes: Floats, shapes: Ints) -> Floats:
        """Of these shapes, each at its own size."""


@dataclass(frozen=True, eq=False)
class CurveList:
    curves: Sequence[Curve]

    def size(self, se: float) -> Floats:
        return np.array([curve.size(se) for curve in self.curves])

    def se(self, sizes: Floats, shapes: Ints) -> Floats:
        return np.array([self.curves[i].se(n) for i, n in zip(shapes, sizes, strict=True)])


@dataclass(frozen=True, eq=False)
class CurveTable:
    """Each row of `errors` is read as a TabulatedCurve is, and stops at its place in `ends`."""

    sizes: Floats
    errors: Floats
    ends: Ints

    def size(self, se: float) -> Floats:
        met = np.count_nonzero(self.errors > se, axis=1)
        shapes, anchor = np.arange(len(met)), np.minimum(met, self.ends)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = (se / self.errors[shapes, anchor]) ** (1 / self._slopes(shapes, met))
        appears = (met > 0) & np.isinf(self.errors[shapes, met - 1])
        found[appears] = np.where(met > anchor, np.inf, 1)[appears]
        sizes: Floats = self.sizes[anchor] * found
        return sizes

    def se(self, sizes: Floats, shapes: Ints) -> Floats:
        after = np.minimum(np.searchsorted(self.sizes, sizes * (1 + 1e-12)), self.ends[shapes] + 1)
        anchor = np.maximum(after - 1, 0)
        fall = (sizes / self.sizes[anchor]) ** self._slopes(shapes, after)
        errors: Floats = self.errors[shapes, anchor] * fall
        return errors

    def _slopes(self, shapes: Ints, after: Ints) -> Floats:
        """Of the pieces that end at positions `after`."""
        end = np.minimum(after, self.ends[shapes])
        before = self.errors[shapes, end - 1]
        with np.errstate(divide="ignore", invalid="ignore"):
            fall = np.log(self.errors[shapes, end] / before)
            slopes = fall / np.log(self.sizes[end] / self.sizes[end - 1])
        return np.where((after == 0) | (after > end) | np.isinf(before), -0.5, slopes)


@dataclass(frozen=True, eq=False)
class LazyTable:
    """`tabulate` gives the table from a size upwards, and `guess` about the size that a standard
    error needs. Sizes well below that are seldom read, and cost most of the time.
    """

    tabulate: Callable[[float], CurveTable]
    guess: Callable[[float], float]
    _tables: dict[float, CurveTable] = field(default_factory=dict, init=False)

    def _from(self, smallest: float) -> CurveTable:
        if min(self._tables, default=math.inf) > smallest:
            self._tables[smallest] = self.tabulate(smallest)
        return self._tables[min(self._tables)]

    def size(self, se: float) -> Floats:
        for share in (1 / 5, 1 / 12):
            table = self._from(share * min(self.guess(se), _LARGEST_GUESS))
            if (table.errors[:, 0] > se).all() and table.ends.all():
                return table.size(se)
        return self._from(0).size(se)

    def se(self, sizes: Floats, shapes: Ints) -> Floats:
        return self._from(0).se(sizes, shapes)


@dataclass(frozen=True, eq=False)
class Alternatives:
    """Each has the shape that `which` names, and needs `factors` times its size. `errors` is the
    part of that which lies in the variance components, and `common` the part that all statistics
    share. Those of one `name` err together.
    """

    shapes: Shapes
    which: Ints
    factors: Floats
    errors: Floats
    common: Floats | float = 1.0
    name: object = None
    _sizes: dict[float, Floats] = field(default_factory=dict, init=False)

    def size(self, se: float) -> Floats:
        if se not in self._sizes:
            self._sizes[se] = self.shapes.size(se)
        return self._sizes[se][self.which] * self.factors

    def se(self, sizes: Floats) -> Floats:
        is_sample = (sizes > 0) & np.isfinite(sizes)
        found = self.shapes.se(np.where(is_sample, sizes, 1) / self.factors, self.which)
        return np.where(is_sample, found, np.where(sizes > 0, 0, np.inf))

    def reordered(self, order: Ints) -> "Alternatives":
        """With its own errors in another order, and the common part as it is."""
        factors = (self.factors / self.common)[order] * self.common
        return replace(self, which=self.which[order], factors=factors, errors=self.errors[order])

    def stretched(self, factor: float) -> "Alternatives":
        return replace(self, factors=self.factors * factor)


def root_alternatives(variances: Floats, errors: Floats) -> Alternatives:
    """Variances that fall as 1/n."""
    unit = CurveTable(np.ones(1), np.ones((1, 1)), np.zeros(1, dtype=np.intp))
    return Alternatives(unit, np.zeros(len(variances), dtype=np.intp), variances, errors)
