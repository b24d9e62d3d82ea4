"""Any statistic in one group, less the same in another."""

from dataclasses import dataclass

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Columns, Derived, Formula

SIDES = ("group", "versus")
"""The columns that are 1 in each group. A row may be in both, or in neither."""


@dataclass(frozen=True)
class Gap(Derived):
    @property
    def noun(self) -> Notice:
        return Notice("gap-name", noun=self.of.noun)

    def at_line_of(self, rows: Columns, weights: Floats) -> Formula:
        return Gap(self.of.at_line_of(rows, weights))

    def sides(self, rows: Columns, weights: Floats, among: Floats) -> tuple[float, float]:
        for side in SIDES:
            if (among * rows[side] * (weights != 0)).sum() < 2:
                raise NotEstimableError("group-empty", option=side)
        first, second = (self.of.estimate(rows, weights, among * rows[side]) for side in SIDES)
        return first, second

    def estimate(self, rows: Columns, weights: Floats, among: Floats) -> float:
        first, second = self.sides(rows, weights, among)
        return first - second

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        first, second = (self.of.estimates(rows, table, among * rows[side]) for side in SIDES)
        return first - second

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        first, second = (self.of.influences(rows, weights, among * rows[side]) for side in SIDES)
        return first - second
