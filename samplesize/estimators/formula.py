"""What a statistic has to supply, to be estimated, planned, simulated and rehearsed."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice

Columns = Mapping[str, Floats]
"""Rows in rising order of "value", with whatever else a formula reads of them."""


class Formula(ABC):
    """`among` is 1 for the rows that the statistic is about and 0 for the rest, which count only
    towards a line.
    """

    is_rate: ClassVar[bool] = False
    """Whether it is a share of the units."""

    @property
    @abstractmethod
    def noun(self) -> Notice | str: ...

    @property
    def undefined(self) -> Notice:
        """Why there may be no estimate."""
        return Notice("no-rows")

    @abstractmethod
    def estimates(self, rows: Columns, table: Floats, among: Floats) -> Floats:
        """One for each column of weights in `table`; NaN where there is none."""

    @abstractmethod
    def influences(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        """How the estimate moves with each row's weight."""

    def linearised(self, rows: Columns, weights: Floats, among: Floats) -> Floats:
        """The variable z, (rows,), whose weighted mean has this estimate and its error; or whose
        weighted total has, if it `is_total`. With influence values u (Deville 1999),

            z = estimate + u * sum(w) - sum(w * u)
        """
        estimate = self.estimate(rows, weights, among)
        influences = self.influences(rows, weights, among)
        if self.is_total:
            return influences
        variable: Floats = estimate + influences * weights.sum() - weights @ influences
        return variable

    def estimate(self, rows: Columns, weights: Floats, among: Floats) -> float:
        if not len(weights):
            raise NotEstimableError("no-rows")
        if np.isnan(found := float(self.estimates(rows, weights[:, None], among)[0])):
            raise NotEstimableError(self.undefined.code, **self.undefined.figures)
        return found

    @property
    def is_total(self) -> bool:
        return False

    @property
    def in_points(self) -> bool:
        return self.is_rate

    @property
    def is_in_amounts(self) -> bool:
        """Whether it is in the value's units."""
        return False

    @property
    def ranks(self) -> tuple[float, ...]:
        """The quantiles whose slope it needs. With any, a jackknife cannot re-estimate it."""
        return ()

    @property
    def is_of_ranks(self) -> bool:
        """Whether it rests on the rows' order. Its influence values then need a larger sample."""
        return bool(self.ranks)

    @property
    def uses_top(self) -> bool:
        """Whether the largest values count at their size."""
        return not (self.ranks or self.is_rate)

    @property
    def has_line(self) -> bool:
        """Whether its rows are held against a line that the whole universe sets."""
        return False

    def at_line_of(self, rows: Columns, weights: Floats) -> "Formula":
        """With that line fixed where these rows put it."""
        return self


@dataclass(frozen=True)
class Derived(Formula):
    """One that is worked out from another, and is of its kind."""

    of: Formula

    @property
    def noun(self) -> Notice | str:
        return self.of.noun

    @property
    def is_total(self) -> bool:
        return self.of.is_total

    @property
    def in_points(self) -> bool:
        return self.of.in_points

    @property
    def is_in_amounts(self) -> bool:
        return self.of.is_in_amounts

    @property
    def ranks(self) -> tuple[float, ...]:
        return self.of.ranks

    @property
    def is_of_ranks(self) -> bool:
        return self.of.is_of_ranks

    @property
    def uses_top(self) -> bool:
        return self.of.uses_top

    @property
    def has_line(self) -> bool:
        return self.of.has_line


def over(top: Floats, bottom: Floats) -> Floats:
    """NaN unless the bottom is positive."""
    return top / np.where(bottom > 0, bottom, np.nan)
