"""A statistic of some rows, whose poverty line all the rows set."""

from dataclasses import dataclass

from samplesize.core.arrays import Floats
from samplesize.estimators.formula import Columns, Derived

INSIDE = "inside"
"""The column that is 1 for the rows that the statistic is about."""


@dataclass(frozen=True)
class Within(Derived):
    def estimate(self, rows: Columns, weights: Floats, among: Floats) -> float:
        return self.of.estimate(rows, weights, among * rows[INSIDE])

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        return self.of.estimates(rows, table, among * rows[INSIDE])

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        return self.of.influences(rows, weights, among * rows[INSIDE])
