"""Samples that are pooled within cells, for which Bethel's dual does not separate."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, sparse

from samplesize.core.arrays import Floats

MOST_CHOICES = 300
_MOST_DENSE = 20_000
Mapped = tuple[Floats, Floats]
"""Some figures, and their derivatives."""


@dataclass(frozen=True, eq=False)
class Loads:
    """Each target's variance over the most that it may be, for the cases in each slot.

    A row of `yields` gives the completes in one target's cell, and a row of `spreads` the sum of
    their variances. `owners` adds the cells up into targets, and `floors` is what no size removes.
    """

    yields: sparse.csr_array
    spreads: sparse.csr_array
    owners: sparse.csr_array
    floors: Floats

    @cached_property
    def _matrices(self) -> tuple[Any, ...]:
        """Small ones are dense, which is ten times as fast."""
        matrices = self.yields, self.spreads, self.owners
        is_small = max(one.shape[0] * one.shape[1] for one in matrices) <= _MOST_DENSE
        return tuple(one.toarray() if is_small else one for one in matrices)

    def at(self, cases: Floats) -> Floats:
        yields, spreads, owners = self._matrices
        completes = np.maximum(yields @ cases, 1e-9)
        found: Floats = owners @ (np.maximum(spreads @ cases, 1e-15) / completes**2) + self.floors
        return found

    def slopes(self, cases: Floats) -> Floats:
        yields, spreads, owners = self._matrices
        completes = np.maximum(yields @ cases, 1e-9)[:, None]
        variances = (spreads @ cases)[:, None] / completes**2
        found = owners @ (spreads * (1 / completes**2) - yields * (2 * variances / completes))
        return found if isinstance(found, np.ndarray) else np.asarray(found.toarray())

    def pooled_best(self) -> "Loads":
        """As if each sample counted by its precision. That is convex, and never worse."""
        precisions = self.yields.copy()
        precisions.data = self.yields.data**2 / self.spreads.data
        return replace(self, yields=precisions, spreads=precisions)

    @property
    def is_convex(self) -> bool:
        """Whether the samples in each cell are alike."""
        units, starts = self.spreads.data / self.yields.data, self.yields.indptr[:-1]
        if not len(units):
            return True
        return bool(
            np.allclose(
                np.maximum.reduceat(units, starts), np.minimum.reduceat(units, starts), 1e-6, 0
            )
        )

    def separated(self) -> sparse.csr_array:
        """Bethel's coefficients, where each cell has one sample."""
        coefficients = self.yields.copy()
        coefficients.data = self.spreads.data / self.yields.data**2
        return sparse.csr_array(
            sparse.diags_array(1 / (1 - self.floors)) @ self.owners @ coefficients
        )


@dataclass(frozen=True, eq=False)
class Limits:
    """`fullness` @ cases is at most 1. None of `rates` @ cases is over `ratio` times another."""

    fullness: Floats
    rates: Floats
    ratio: float = 1.0


def minimise(
    loads: Loads,
    prices: Floats,
    cases_of: Callable[[Floats], Mapped],
    start: Floats,
    bounds: tuple[Floats, Floats],
    limits: Limits,
) -> Floats | None:
    """The choices whose cases cost least and keep every load within 1; None if none is found.

    The search has one more figure than the choices: the lowest of the rates.
    """
    scale, first = np.maximum(start, 0.1 * start.mean() + 1), cases_of(start)[0]
    prices = prices / (prices @ first + prices.min())
    rates = limits.rates / (np.sum(limits.rates @ first) / max(len(limits.rates), 1) or 1)
    straight = np.vstack([-limits.fullness, rates, -rates])
    constants = np.append(np.ones(len(limits.fullness)), np.zeros(2 * len(rates)))
    of_lowest = np.append(0 * limits.fullness[:, 0], np.repeat([-1, limits.ratio], len(rates)))

    def price(steps: Floats) -> tuple[float, Floats]:
        cases, slopes = cases_of(steps[:-1] * scale)
        return float(prices @ cases), np.append(prices @ slopes * scale, 0)

    def room(steps: Floats) -> Floats:
        # One over a load is nearly straight in the cases.
        cases = cases_of(steps[:-1] * scale)[0]
        spare = 1 / np.maximum(loads.at(cases), 1e-9) - 1
        return np.append(spare, straight @ cases + constants + of_lowest * steps[-1])

    def room_slopes(steps: Floats) -> Floats:
        cases, slopes = cases_of(steps[:-1] * scale)
        spare = -loads.slopes(cases) / np.maximum(loads.at(cases), 1e-9)[:, None] ** 2
        last = np.append(np.zeros(len(spare)), of_lowest)
        return np.column_stack([np.vstack([spare, straight]) @ slopes * scale, last])

    low, high = np.append(bounds[0] / scale, 0), np.append(bounds[1] / scale, np.inf)
    steps = np.clip(np.append(start / scale, 1 / limits.ratio), low, high)
    constraint = optimize.NonlinearConstraint(room, 0, np.inf, jac=room_slopes)
    for _ in range(3):
        found = optimize.minimize(
            price,
            steps,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(low, high),
            constraints=constraint,
            options={"maxiter": 200, "ftol": 1e-10},
        )
        steps = np.clip(found.x, low, high)
        if found.success:
            break
    return steps[:-1] * scale if room(steps).min(initial=0) > -1e-6 else None
