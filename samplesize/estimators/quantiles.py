"""A quantile, and the ratio of two."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Columns, Formula, over
from samplesize.estimators.ranks import quantile, quantile_influences, quantiles
from samplesize.estimators.sums import SUMS


@dataclass(frozen=True)
class Quantile(Formula):
    """Its influence values serve gaps and ratios. By itself it has Woodruff's method."""

    p: float

    is_in_amounts = True

    @property
    def noun(self) -> Notice:
        return Notice("quantile-name", p=self.p)

    @property
    def ranks(self) -> tuple[float, ...]:
        return (self.p,)

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        return quantiles(rows["value"], table * among[:, None], np.array([self.p]))[:, 0]

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        return among * quantile_influences(rows["value"], weights * among, self.p)


@dataclass(frozen=True)
class QuantileRatio(Formula):
    top: float
    bottom: float

    undefined = Notice("lower-quantile-not-positive")

    @property
    def noun(self) -> Notice:
        return Notice("quantile-ratio-name", top=100 * self.top, bottom=100 * self.bottom)

    @property
    def ranks(self) -> tuple[float, ...]:
        return self.top, self.bottom

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        return over(*(Quantile(p).estimates(rows, table, among) for p in self.ranks))

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        top, bottom = (Quantile(p).influences(rows, weights, among) for p in self.ranks)
        base = quantile(rows["value"], weights * among, self.bottom)
        return (top - self.estimate(rows, weights, among) * bottom) / base


def is_plain(formula: Formula) -> bool:
    """Whether it is a quantile, mean, proportion or total, whose error needs no linearising."""
    return isinstance(formula, Quantile) or formula in SUMS.values()
