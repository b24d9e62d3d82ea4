"""Sharing a total among strata in given proportions, within floors and caps."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class Allocation:
    """Stratum h gets n_h = clip(k * weights_h, floors_h, caps_h), with k set by the total. All
    three are (strata,).
    """

    weights: Floats
    floors: Floats
    caps: Floats

    @classmethod
    def proportional(cls, shares: Floats) -> "Allocation":
        return cls(shares, np.zeros(len(shares)), np.full(len(shares), math.inf))

    def unbounded(self) -> "Allocation":
        return Allocation.proportional(self.weights)

    @cached_property
    def least(self) -> float:
        return float(self.floors.sum())

    @cached_property
    def most(self) -> float:
        return float(np.where(self.weights > 0, self.caps, self.floors).sum())

    @cached_property
    def is_proportional(self) -> bool:
        return not self.least and bool(np.isinf(self.caps).all() and self.weights.any())

    @cached_property
    def _shares(self) -> Floats:
        return self.weights / float(self.weights.sum())

    @cached_property
    def _knots(self) -> tuple[Floats, Floats]:
        """The values of k at which a stratum meets a bound, and the total at each. The total is
        linear in k between them.
        """
        ends = np.concatenate([self.floors, self.caps]) / np.tile(
            np.maximum(self.weights, 1e-30), 2
        )
        knots = np.unique(np.append(ends[np.isfinite(ends)], 0.0))
        return knots, np.array([self._at(knot).sum() for knot in knots])

    def _at(self, multiple: Floats | float) -> Floats:
        return np.clip(multiple * self.weights, self.floors, self.caps)

    def multiple(self, total: Floats | float) -> Floats:
        """The k that gives this total, along a new last axis."""
        total = np.asarray(total, dtype=float)[..., None]
        knots, totals = self._knots
        unbounded = self.weights[np.isinf(self.caps)].sum()
        beyond = np.maximum(total - totals[-1], 0) / unbounded if unbounded else 0.0
        multiple: Floats = np.interp(total, totals, knots) + beyond
        return multiple

    def exact(self, total: Floats | float) -> Floats:
        """The unrounded cases in each stratum, along a new last axis. A total too small for the
        floors is shared as the floors are.
        """
        if self.is_proportional:
            return np.multiply.outer(total, self._shares)
        cases = self._at(self.multiple(total))
        if self.least:
            cases = cases * np.minimum(np.asarray(total)[..., None] / self.least, 1)
        return cases
