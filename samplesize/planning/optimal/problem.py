"""Bethel's (1989) problem, and its solution in fractions of a case by way of the dual."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError

SLACK = 1e-12
"""A load this far over 1 is floating-point noise."""
_TOLERANCE = 1e-7
_RESTARTS = 12


@dataclass(frozen=True, eq=False)
class Evenness:
    """Among the strata that `count`, no base weight is over `ratio` times another."""

    populations: Floats
    count: Bools
    ratio: float

    def bounds(self, least_rate: float, floors: Floats, caps: Floats) -> tuple[Floats, Floats]:
        fewest = least_rate * self.populations
        return (
            np.where(self.count, np.maximum(floors, fewest), floors),
            np.where(self.count, np.minimum(caps, self.ratio * fewest), caps),
        )

    def least_rates(self, floors: Floats, caps: Floats) -> tuple[float, float]:
        """What the floors and caps allow for the lowest sampling rate. It may be nothing."""
        sizes = self.populations[self.count]
        return (
            float(np.max(floors[self.count] / sizes)) / self.ratio,
            float(np.min(caps[self.count] / sizes)),
        )

    def require_possible(self, floors: Floats, caps: Floats) -> None:
        least, most = self.least_rates(floors, caps)
        if least > most * (1 + SLACK):
            raise InputError("weights-cannot-be-even", ratio=self.ratio)


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the least `costs` @ n, for n within `floors` and `caps`, that has `loads` @ (1 / n) at
    most 1 for every target. `loads` is targets by strata. Floors are 1 or more, and caps finite.
    """

    loads: sparse.csr_array
    costs: Floats
    floors: Floats
    caps: Floats
    evenness: Evenness | None = None

    def load(self, cases: Floats) -> Floats:
        found: Floats = self.loads @ (1 / cases)
        return found

    @cached_property
    def by_stratum(self) -> sparse.csr_array:
        return sparse.csr_array(self.loads.T)

    @cached_property
    def fullest(self) -> Floats:
        """The most cases that the caps and the limit on weights allow."""
        if not self.evenness:
            return self.caps
        least_rate = self.evenness.least_rates(self.floors, self.caps)[1]
        return np.floor(self.evenness.bounds(least_rate, self.floors, self.caps)[1] + 1e-9)

    @property
    def is_reachable(self) -> Bools:
        return self.load(self.fullest) <= 1 + SLACK

    def scaled(self, factors: Floats) -> "Problem":
        return replace(self, loads=sparse.csr_array(sparse.diags_array(factors) @ self.loads))

    @cached_property
    def parts(self) -> tuple[Ints, Ints]:
        """Numbers for the targets and the strata, alike where a chain of targets joins them."""
        targets = self.loads.shape[0]
        if self.evenness or not targets:
            return np.zeros(targets, dtype=np.intp), np.zeros(len(self.costs), dtype=np.intp)
        links = sparse.block_array([[None, self.loads], [self.by_stratum, None]])
        labels = connected_components(links, directed=False)[1]
        return labels[:targets], labels[targets:]

    def least_rate(self, pulls: Floats) -> float:
        """The lowest sampling rate at which `costs` @ n + `pulls` @ (1 / n) can be least."""
        evenness = self.evenness
        assert evenness
        ideal = np.sqrt(pulls / self.costs)

        def slope(log_rate: float) -> float:
            cases = np.clip(ideal, *evenness.bounds(math.exp(log_rate), self.floors, self.caps))
            is_held = cases != np.clip(ideal, self.floors, self.caps)
            return float((self.costs * cases - pulls / cases) @ is_held)

        low, high = (math.log(rate) for rate in evenness.least_rates(self.floors, self.caps))
        if low >= high or slope(low + 1e-12) >= 0:
            return math.exp(min(low, high))
        if slope(high) <= 0:
            return math.exp(high)
        return math.exp(optimize.brentq(slope, low + 1e-12, high, xtol=1e-12))

    def best_cases(self, pulls: Floats) -> Floats:
        bounds = self.floors, self.caps
        if self.evenness:
            bounds = self.evenness.bounds(self.least_rate(pulls), *bounds)
        return np.clip(np.sqrt(pulls / self.costs), *bounds)


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The optimum in fractions of a case. No design costs less than the sum of `bounds`, which has
    one figure for each of the problem's parts.
    """

    cases: Floats
    multipliers: Floats
    bounds: Floats


def relax(problem: Problem, start: Floats | None = None) -> Relaxed:
    """Every target must be reachable. One run of L-BFGS-B can stall where multipliers differ by
    many orders, so it is rescaled and run again until the targets are met.
    """
    loads, costs = problem.loads, problem.costs
    alone = np.square(loads.sqrt() @ np.sqrt(costs))
    multipliers = (
        np.where(problem.load(problem.floors) > 1, alone / 2, 0) if start is None else start
    )

    def cases_at(multipliers: Floats) -> tuple[Floats, Floats]:
        pulls = problem.by_stratum @ multipliers
        return problem.best_cases(pulls), pulls

    for _ in range(_RESTARTS if len(multipliers) else 0):
        cases = cases_at(multipliers)[0]
        excess, cost = problem.load(cases) - 1, float(costs @ cases)
        if excess.max() < _TOLERANCE and abs(multipliers @ excess) < _TOLERANCE * cost:
            break
        bend = loads.power(2) @ (1 / (costs * cases**3))
        scale = 1 / np.sqrt(np.maximum(bend, 1e-300))
        scale = np.where(bend > 0, scale, 1)

        def negative_dual(steps: Floats, scale: Floats = scale) -> tuple[float, Floats]:
            cases, pulls = cases_at(steps * scale)
            value = costs @ cases + pulls @ (1 / cases) - steps @ scale
            return -float(value), (1 - problem.load(cases)) * scale

        found = optimize.minimize(
            negative_dual,
            multipliers / scale,
            jac=True,
            method="L-BFGS-B",
            bounds=optimize.Bounds(0, np.inf),
            options={
                "maxiter": 300,
                "ftol": 1e-15,
                "gtol": _TOLERANCE * float(scale.min()) / 2,
                "maxls": 50,
            },
        )
        multipliers = found.x * scale
    cases, pulls = cases_at(multipliers)
    return Relaxed(cases, multipliers, by_part(problem, costs * cases + pulls / cases, multipliers))


def by_part(problem: Problem, of_strata: Floats, of_targets: Floats) -> Floats:
    """The first less the second, summed within each part."""
    targets, strata = problem.parts
    count = int(max(strata.max(), targets.max(initial=0))) + 1
    return (np.bincount(strata, of_strata, count) - np.bincount(targets, of_targets, count)).astype(
        float
    )
