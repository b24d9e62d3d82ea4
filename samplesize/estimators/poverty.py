"""The share of units below a line that is itself a share of the median."""

from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Columns, Formula, over
from samplesize.estimators.ranks import quantile_influences, quantiles, slope


@dataclass(frozen=True)
class PovertyRate(Formula):
    """A unit exactly on the line is not poor. A `line` that is given has no error."""

    threshold: float
    line: float | None = None

    is_rate = True
    undefined = Notice("median-not-positive")
    ranks = (0.5,)

    @property
    def noun(self) -> Notice:
        return Notice("poverty-rate-name", threshold=self.threshold)

    @property
    def has_line(self) -> bool:
        return self.line is None

    def at_line_of(self, rows: Columns, weights: Floats) -> Formula:
        return replace(self, line=float(self._lines(rows, weights[:, None])[0]))

    def _lines(self, rows: Columns, table: Floats) -> Floats:
        if self.line is not None:
            return np.full(table.shape[1], self.line)
        return (1 - 1e-12) * self.threshold * quantiles(rows["value"], table, np.array([0.5]))[:, 0]

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        lines = self._lines(rows, table)
        poor = among @ (table * (rows["value"][:, None] < lines))
        return np.where(lines > 0, over(poor, among @ table), np.nan)

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        """Those of the share below a fixed line, plus the line's own times the density there,
        (rows,) (Deville 1999).
        """
        values, rate = rows["value"], self.estimate(rows, weights, among)
        if not 0 < rate < 1 - 1e-12:
            raise NotEstimableError("none-or-all-poor")
        is_poor = values < self._lines(rows, weights[:, None])
        own = among * (is_poor - rate) / float(among @ weights)
        if self.line is not None:
            return own
        of_line = self.threshold * quantile_influences(values, weights, 0.5)
        return own + of_line / slope(values, weights * among, rate)
