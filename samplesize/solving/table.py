"""The cheapest allocation of a table of strata, or the best for a budget, with each
target's price.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from samplesize.allocation.bethel import (
    SLACK,
    BethelProblem,
    FractionalOptimum,
    WeightLimit,
    fractional_optimum,
)
from samplesize.allocation.budget import TIGHTEST, tightest
from samplesize.allocation.rules import AllocationRow, bound_notes
from samplesize.allocation.savings import EASING, binding, savings
from samplesize.allocation.whole_numbers import WholeDesign, whole_design
from samplesize.core.arrays import Bools, Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.sizing.fielding import Fielding
from samplesize.solving.problem import Problem
from samplesize.survey.summary import FrameSummary, TotalTarget

_MOST_EXTRAS = 500


@dataclass(frozen=True)
class TargetRow:
    """`cv` is achieved. `price` is what a tenth more CV is worth at the margin, and `saving` what
    easing the target by a tenth saves when the others still have to be met.
    """

    variable: str
    domain: str
    level: str
    cv: float
    target: float | None
    price: float | None
    saving: float | None
    binds: bool
    met: bool | None
    note: str = ""
    notes: Notices = row_notes()


@dataclass(frozen=True, eq=False)
class TableSolution:
    problem: BethelProblem
    fractional: FractionalOptimum
    whole: WholeDesign


@dataclass(frozen=True, eq=False)
class TableSolver:
    """A `problem` with one sample from a `frame`, and a constraint for each of its `targets`.
    `prices`, (strata,), is what a case counts for.
    """

    problem: Problem
    frame: FrameSummary
    targets: Sequence[TotalTarget]
    prices: Floats

    @property
    def weight_ratio(self) -> float | None:
        [cells] = self.problem.cells.values()
        return cells.weight_ratio

    @cached_property
    def _variances(self) -> tuple[sparse.csr_array, Floats]:
        """A, (targets, strata), and g, (targets,), for which the squared CVs are A @ (1 / n) - g.

        Without PSUs that form is exact, so it is read off each constraint at a census.
        """
        rows, gains = [], []
        for constraint in self.problem.constraints:
            variance = constraint.alone.variance
            census = Fielding(variance.strata.population[None], np.ones((1, 1)))
            rows.append((variance.falling_variances(census, 1.0) / variance.yields)[0])
            gains.append(rows[-1] @ (1 / census.cases[0]) - float(variance.total(census)))
        strata = [one.requirement.inside for one in self.problem.constraints]
        starts, shape = np.cumsum([0, *map(len, strata)]), (len(rows), len(self.prices))
        matrix = sparse.csr_array((np.concatenate(rows), np.concatenate(strata), starts), shape)
        matrix.eliminate_zeros()
        return matrix, np.array(gains)

    @cached_property
    def wanted(self) -> Floats:
        return np.array([constraint.target.se for constraint in self.problem.constraints])

    def cvs(self, cases: Floats) -> Floats:
        """Those that these cases give, (targets,)."""
        matrix, gains = self._variances
        squares = matrix @ (1 / cases) - gains
        return np.sqrt(np.where(squares > SLACK * gains, squares, 0))

    @cached_property
    def _unscaled(self) -> BethelProblem:
        frame, weight_limit = self.frame, None
        if self.weight_ratio and not frame.take_all.all():
            weight_limit = WeightLimit(frame.populations, ~frame.take_all, self.weight_ratio)
            weight_limit.require_possible(frame.floors, frame.caps)
        return BethelProblem(
            self._variances[0], self.prices, frame.floors, frame.caps, weight_limit
        )

    def _limits(self, cvs: Floats) -> Floats:
        """The most that each A @ (1 / n) may be, for these CVs."""
        limits: Floats = np.minimum(cvs, 1e100) ** 2 + self._variances[1]
        return limits

    @cached_property
    def best(self) -> Floats:
        """The CVs with every stratum as full as it may be."""
        return self.cvs(self._unscaled.fullest)

    @cached_property
    def is_reachable(self) -> Bools:
        return self._unscaled.scaled(1 / self._limits(self.wanted)).is_reachable

    def _solved(self, cvs: Floats, *, search: bool) -> TableSolution | None:
        """An infinite CV sets no limit."""
        problem = self._unscaled.scaled(1 / self._limits(cvs))
        if not problem.is_reachable.all():
            return None
        fractional = fractional_optimum(problem)
        return TableSolution(problem, fractional, whole_design(problem, fractional, search=search))

    @cached_property
    def cheapest(self) -> TableSolution:
        """That meets every target within reach."""
        found = self._solved(np.where(self.is_reachable, self.wanted, math.inf), search=True)
        assert found
        return found

    def within(self, budget: float, tightened: Bools) -> TableSolution:
        """The `tightened` targets' worst ratio of CV to target is as small as it can be, and the
        other targets are met.
        """
        kept = np.where(self.is_reachable, self.wanted, math.inf)
        # A CV that is only to be minimised starts from what the targets give it.
        aims = np.where(
            np.isinf(self.wanted), self.cvs(self.cheapest.whole.cases) + 1e-12, self.wanted
        )

        def design_at(ratio: float) -> tuple[TableSolution, float] | None:
            cvs = np.where(tightened, np.maximum(ratio * aims, self.best * (1 + 1e-9)), kept)
            found = self._solved(cvs, search=False)
            return (found, found.whole.cost) if found else None

        floor = self._solved(np.full(len(kept), math.inf), search=False)
        assert floor
        if floor.whole.cost > budget:
            raise InputError("floors-over-budget", floors=floor.whole.cost, limit=budget)
        found = tightest(design_at, budget, float(self.prices @ self.frame.floors), TIGHTEST**2)
        solution = found or floor
        # Only the full search finds the very cheapest design that meets the targets.
        is_missed = (self.cvs(solution.whole.cases) > kept * (1 + 1e-9)).any()
        if is_missed and self.cheapest.whole.cost <= budget:
            solution = self.cheapest
        return self._spending(solution, budget, np.where(tightened, aims, math.inf))

    def _spending(self, solution: TableSolution, budget: float, aims: Floats) -> TableSolution:
        """What is left goes, a case at a time, to whichever target is worst off."""
        cases, matrix = solution.whole.cases.copy(), self._variances[0]
        for _ in range(0 if self.weight_ratio else _MOST_EXTRAS):
            worst = (self.cvs(cases) / aims).argmax()
            is_open = (cases < self.frame.caps) & (self.prices <= budget - self.prices @ cases)
            gains = is_open * matrix[[worst]].toarray()[0] / (cases * (cases + 1) * self.prices)
            if not gains.any():
                break
            cases[gains.argmax()] += 1
        return replace(
            solution, whole=WholeDesign(cases, float(self.prices @ cases), solution.whole.bound)
        )

    def rows(self, solution: TableSolution) -> list[AllocationRow]:
        frame, cases = self.frame, solution.whole.cases
        costs = cases if frame.costs is None else cases * frame.costs
        sds = np.full(len(cases), None)
        if len({target.variable for target in self.targets}) == 1:
            for target in self.targets:
                sds[target.strata] = target.sds
        columns = frame.populations, sds, solution.fractional.cases, cases.astype(int), costs
        rows = map(AllocationRow, frame.labels, *(column.tolist() for column in columns))
        notes = bound_notes(
            cases, solution.fractional.cases, frame.floors, frame.caps, frame.take_all
        )
        return [row.drawn(own) for row, own in zip(rows, notes, strict=True)]

    def target_rows(self, solution: TableSolution) -> tuple[list[TargetRow], bool]:
        """Priced in the cheapest design that meets them, and whether savings were solved for."""
        cheapest, limits = self.cheapest, self._limits(self.wanted)
        binds = binding(cheapest.problem, cheapest.fractional)
        margins = (
            binds
            * cheapest.fractional.multipliers
            * 2
            * (EASING - 1)
            * (1 - self._variances[1] / limits)
        )
        eased = limits / self._limits(EASING * self.wanted)
        saved, is_solved = savings(cheapest.problem, cheapest.fractional, eased)
        rows = []
        for index, (one, cv) in enumerate(
            zip(self.targets, self.cvs(solution.whole.cases), strict=True)
        ):
            figures = float(margins[index]), float(saved[index]), bool(binds[index])
            row = TargetRow(
                one.variable,
                one.domain,
                one.level,
                float(cv),
                one.cv,
                *figures,
                bool(cv <= one.cv * (1 + 1e-9)),
            )
            if not self.is_reachable[index]:
                note = Notice("unreachable-in-caps", best=self.best[index])
                row = replace(row, price=None, saving=None, notes=(note,))
            rows.append(row)
        return rows, is_solved
