"""Totals, and ratios of two."""

from dataclasses import dataclass

from samplesize.core.arrays import Floats
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Columns, Formula, over


@dataclass(frozen=True)
class Total(Formula):
    noun = "total"
    is_total = True
    is_in_amounts = True

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        return (rows["value"] * among) @ table

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        return rows["value"] * among


@dataclass(frozen=True)
class Mean(Formula):
    noun = "mean"
    is_in_amounts = True

    def bottom(self, rows: Columns, among: Floats) -> Floats:
        return among

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        return over((rows["value"] * among) @ table, self.bottom(rows, among) @ table)

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        bottom = self.bottom(rows, among)
        residuals = rows["value"] * among - self.estimate(rows, weights, among) * bottom
        return residuals / float(bottom @ weights)

    def linearised(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        # The mean of all rows is linear already. Rounding would turn its 0s and 1s into others.
        if (self.bottom(rows, among) == 1).all() and among.all():
            return rows["value"]
        return super().linearised(rows, weights, among)


@dataclass(frozen=True)
class Proportion(Mean):
    noun = "proportion"
    is_rate = True


@dataclass(frozen=True)
class Ratio(Mean):
    noun = "ratio"
    undefined = Notice("denominator-not-positive")

    def bottom(self, rows: Columns, among: Floats) -> Floats:
        return rows["denominator"] * among


SUMS: dict[str, Formula] = {"mean": Mean(), "proportion": Proportion(), "total": Total()}
