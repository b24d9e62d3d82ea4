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
CasesAndSlopes = tuple[Floats, Floats]
"""The cases in each part of the sample, (parts,), and their derivatives, (parts, choices)."""


@dataclass(frozen=True, eq=False)
class PooledVariances:
    """Each target's variance over the most that it may be, as a function of the cases n in each
    part of the sample:

        V_j = sum over j's cells c of (sum_p y_cp v_cp n_p) / (sum_p y_cp n_p)^2 + floor_j

    y is the completes that a case yields in the cell, and v their unit variance. `yields` has y and
    `variance_yields` y v, both (cells, parts). `owners`, (targets, cells), adds the cells up, and
    `floors`, (targets,), is what no size removes.
    """

    yields: sparse.csr_array
    variance_yields: sparse.csr_array
    owners: sparse.csr_array
    floors: Floats

    @cached_property
    def _matrices(self) -> tuple[Any, ...]:
        """Small ones are dense, which is ten times as fast."""
        matrices = self.yields, self.variance_yields, self.owners
        is_small = max(one.shape[0] * one.shape[1] for one in matrices) <= _MOST_DENSE
        return tuple(one.toarray() if is_small else one for one in matrices)

    def at(self, cases: Floats) -> Floats:
        """V, (targets,). A target is met at 1 or less."""
        yields, variance_yields, owners = self._matrices
        completes = np.maximum(yields @ cases, 1e-9)
        found: Floats = (
            owners @ (np.maximum(variance_yields @ cases, 1e-15) / completes**2) + self.floors
        )
        return found

    def slopes(self, cases: Floats) -> Floats:
        """dV / dn, (targets, parts)."""
        yields, variance_yields, owners = self._matrices
        completes = np.maximum(yields @ cases, 1e-9)[:, None]
        by_cell = (variance_yields @ cases)[:, None] / completes**2
        found = owners @ (variance_yields * (1 / completes**2) - yields * (2 * by_cell / completes))
        return found if isinstance(found, np.ndarray) else np.asarray(found.toarray())

    def pooled_best(self) -> "PooledVariances":
        """As if each sample counted by its precision, so that a cell adds 1 / sum_p (y_cp n_p /
        v_cp). That is convex, and never worse.
        """
        precisions = self.yields.copy()
        precisions.data = self.yields.data**2 / self.variance_yields.data
        return replace(self, yields=precisions, variance_yields=precisions)

    @property
    def is_convex(self) -> bool:
        """Whether the samples in each cell are alike."""
        units, starts = self.variance_yields.data / self.yields.data, self.yields.indptr[:-1]
        if not len(units):
            return True
        return bool(
            np.allclose(
                np.maximum.reduceat(units, starts), np.minimum.reduceat(units, starts), 1e-6, 0
            )
        )

    def separated(self) -> sparse.csr_array:
        """Bethel's coefficients, v / y / (1 - floor), where each cell has one sample."""
        coefficients = self.yields.copy()
        coefficients.data = self.variance_yields.data / self.yields.data**2
        return sparse.csr_array(
            sparse.diags_array(1 / (1 - self.floors)) @ self.owners @ coefficients
        )


@dataclass(frozen=True, eq=False)
class LinearLimits:
    """`fullness` @ cases is at most 1. None of `rates` @ cases is over `ratio` times another."""

    fullness: Floats
    rates: Floats
    ratio: float = 1.0


def minimise(
    variances: PooledVariances,
    prices: Floats,
    cases_of: Callable[[Floats], CasesAndSlopes],
    start: Floats,
    bounds: tuple[Floats, Floats],
    limits: LinearLimits,
) -> Floats | None:
    """The choices whose cases cost least and keep every variance ratio within 1, by SLSQP; None if
    none is found. `cases_of` maps the choices to the cases in each part.

    The search has one more variable than the choices: the lowest of the sampling rates.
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
        # One over a variance is nearly straight in the cases.
        cases = cases_of(steps[:-1] * scale)[0]
        spare = 1 / np.maximum(variances.at(cases), 1e-9) - 1
        return np.append(spare, straight @ cases + constants + of_lowest * steps[-1])

    def room_slopes(steps: Floats) -> Floats:
        cases, slopes = cases_of(steps[:-1] * scale)
        spare = -variances.slopes(cases) / np.maximum(variances.at(cases), 1e-9)[:, None] ** 2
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
