"""Readings of the Lorenz curve: the Gini coefficient and the quintile share ratio."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Columns, Formula, over
from samplesize.estimators.ranks import quantile

_FIFTH = 0.2


@dataclass(frozen=True)
class Gini(Formula):
    """Half the mean absolute difference between two units, over the mean."""

    noun = Notice("gini-name")
    undefined = Notice("mean-not-positive")
    is_of_ranks = True

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        """sum_i w_i y_i (2 N_i - w_i) / (N Y) - 1, for each column of weights. N_i is the running
        weight up to row i, and N and Y are the totals of w and w y.
        """
        table = table * among[:, None]
        running = np.cumsum(table, axis=0)
        ranked = rows["value"] @ (table * (2 * running - table))
        return over(ranked, running[-1] * (rows["value"] @ table)) - 1

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        """(2 (y_i N_i - Y_i) + Y - N y_i - G (Y + N y_i)) / (N Y), (rows,), where Y_i is the
        running total of w y (Deville 1999).
        """
        values, gini = rows["value"], self.estimate(rows, weights, among)
        units, amounts = np.cumsum(weights * among), np.cumsum(weights * among * values)
        distances = 2 * (values * units - amounts) + amounts[-1] - units[-1] * values
        spread: Floats = distances - gini * (amounts[-1] + units[-1] * values)
        return among * spread / float(units[-1] * amounts[-1])


@dataclass(frozen=True)
class QuintileShare(Formula):
    """What the top fifth has, over what the bottom fifth has. A unit on a boundary is split."""

    noun = Notice("quintile-share-name")
    undefined = Notice("bottom-fifth-not-positive")
    is_of_ranks = True

    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        table = table * among[:, None]
        running = np.cumsum(table, axis=0)
        fifth = _FIFTH * running[-1]
        top, bottom = (
            rows["value"] @ (np.minimum(inside, fifth) - np.minimum(inside - table, fifth))
            for inside in (running[-1] - running + table, running)
        )
        return over(top, bottom)

    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        """Those of the ratio T / B of the two fifths' totals, (t_i - (T / B) b_i) / B, (rows,).
        t_i and b_i allow for the error in each fifth's boundary (Deville 1999).
        """
        values, own = rows["value"], weights * among
        low, high = (quantile(values, own, p) for p in (_FIFTH, 1 - _FIFTH))
        bottom = np.minimum(values - low, 0) + _FIFTH * low
        top = np.maximum(values - high, 0) + _FIFTH * high
        return among * (top - self.estimate(rows, weights, among) * bottom) / float(own @ bottom)
