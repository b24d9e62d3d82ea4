"""Reading each domain's minimum size from what its subsamples showed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.core.roots import rounded_up
from samplesize.simulation.criteria import SEPARATED_SHARE, Criterion, CurvePoint
from samplesize.simulation.jobs import Tallies
from samplesize.simulation.smoothing import fit_curve, separation_size
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.precision import OneSample
from samplesize.sizing.target import Target
from samplesize.variance.curves import Curve, PrecisionCurve, root_curve

_OUT_OF_REACH = ("unreachable", "beyond-census", "no-size-passes")


@dataclass(frozen=True)
class SimulateRow:
    """`completes` is read from the smoothed curve, and `direct` is the formula's answer.

    It is the most that any named subgroup needs; `mean_completes` is for their mean curve.

    Low and high carry over the formula's 90% interval for the pilot's own sampling error.
    """

    domain: str
    unit: str
    completes: int | None = None
    fielded: int | None = None
    completes_low: int | None = None
    completes_high: int | None = None
    first_passing: int | None = None
    direct: int | None = None
    floor: float | None = None
    extrapolated: bool = False
    worst_subgroup: str | None = None
    worst_completes: int | None = None
    curve: tuple[CurvePoint, ...] = ()
    note: str = ""
    mean_completes: int | None = None
    notes: Notices = row_notes()


@dataclass(frozen=True)
class SimulatedSize:
    """What one curve says. `constraint` is the planned design's with that `curve`, and there is an
    answer when `cases` is finite.
    """

    points: tuple[CurvePoint, ...]
    cases: float = math.inf
    constraint: Constraint | None = None
    floor: float | None = None
    extrapolated: bool = False
    notes: Notices = ()
    curve: Curve | None = None

    @property
    def completes(self) -> float:
        return self.constraint.alone.completes(self.cases) if self.constraint else math.inf

    @property
    def is_telling(self) -> bool:
        """Whether it gives a size, or shows that none will do."""
        return math.isfinite(self.cases) or any(note.code in _OUT_OF_REACH for note in self.notes)


@dataclass(frozen=True, eq=False)
class _InEffectiveSize:
    """A simulated curve, moved from the completes of the design that was simulated."""

    curve: Curve
    simulated: OneSample

    def se(self, sizes: Floats, which: Ints) -> Floats:
        completes = (self.simulated.completes(self.simulated.cases_worth(n)) for n in sizes)
        return np.array([self.curve.se(min(n, 1e15)) for n in completes])

    def size(self, se: float) -> Floats:
        if not 0 < (completes := self.curve.size(se)) < math.inf:
            return np.array([completes])
        return np.array([self.simulated.at(self.simulated.cases_yielding(completes)).effective])


def in_effective_size(formula: Constraint, curve: Curve) -> tuple[Curve, float]:
    """A simulated curve in effective size, and the size that it needs over the formula's."""
    moved = PrecisionCurve(_InEffectiveSize(curve, formula.alone.unbounded), 1.0)
    by_formula = formula_size(formula)
    return moved, moved.size(
        formula.target.se
    ) / by_formula if 0 < by_formula < math.inf else math.nan


def with_curve(formula: Constraint, curve: Curve, target: Target) -> Constraint:
    model = formula.model.with_simulated_curve(*in_effective_size(formula, curve))
    alone = replace(formula.alone, variance=replace(formula.alone.variance, model=model))
    return replace(formula, target=target, alone=alone)


def formula_size(formula: Constraint) -> float:
    """The effective size; infinite where only subsampling gives a curve."""
    return formula.model.curve.size(formula.target.se) if formula.model.curves else math.inf


@dataclass(frozen=True)
class Reader:
    """Turns tallies into sizes."""

    criterion: Criterion
    psus_fixed: bool

    def points(self, tallies: Tallies, sizes: Sequence[int]) -> tuple[CurvePoint, ...]:
        """The mean over subgroups. With a window that is the mean over all kept draws."""
        points = []
        for size in sizes:
            each = [by_size[size] for by_size in tallies.values() if size in by_size]
            if len(each) < max(len(tallies), 1):
                points.append(CurvePoint(size, None, None, 0, 0))
                continue
            point = self.criterion.point(size, sum(each, np.zeros(())))
            if len(each) > 1:
                parts = [part for tally in each if (part := self.criterion.point(size, tally)).se]
                errors = [part.se or 0 for part in parts]
                point = replace(point, worst_se=max(errors, default=None))
                if self.criterion.name == "empirical" and parts:
                    error = math.hypot(*(part.monte_carlo_error or 0 for part in parts)) / len(
                        parts
                    )
                    point = replace(point, se=float(np.mean(errors)), monte_carlo_error=error)
            points.append(point)
        return tuple(points)

    def read(self, points: tuple[CurvePoint, ...], formula: Constraint) -> SimulatedSize:
        usable = [point.completes for point in points if point.se]
        if not usable:
            return SimulatedSize(points, notes=(self._why_empty(points),))
        empty = len(points) - len(usable)
        gaps = (Notice("sizes-without-result", count=empty),) if empty else ()
        if self.criterion.name == "separation":
            exact = separation_size(points)
            if exact is None:
                return SimulatedSize(
                    points, notes=(Notice("no-size-passes", largest=usable[-1]), *gaps)
                )
            notes = (Notice("passes-at-smallest"), *gaps) if exact <= usable[0] else gaps
            curve = root_curve(exact * formula.target.se**2)
            constraint = with_curve(formula, curve, replace(formula.target, goal="separation"))
            return SimulatedSize(
                points,
                constraint.needed,
                constraint,
                notes=constraint.obstacle or notes,
                curve=curve,
            )
        try:
            fit = fit_curve(points, formula.target.se, psus_fixed=self.psus_fixed)
        except NotEstimableError as error:
            return SimulatedSize(points, notes=(error.note,))
        constraint = with_curve(formula, fit.curve, formula.target)
        points = tuple(
            replace(point, smoothed=finite(fit.curve.se(point.completes))) for point in points
        )
        if constraint.obstacle:
            return SimulatedSize(
                points, math.inf, constraint, fit.floor, notes=constraint.obstacle, curve=fit.curve
            )
        outside = not usable[0] <= fit.curve.size(formula.target.se) <= usable[-1]
        notes = (Notice("extrapolated"), *gaps) if outside else gaps
        return SimulatedSize(
            points, constraint.needed, constraint, fit.floor, outside, notes, fit.curve
        )

    def _why_empty(self, points: Sequence[CurvePoint]) -> Notice:
        drawn, kept = sum(point.draws for point in points), sum(point.kept for point in points)
        if not drawn:
            return Notice("sizes-beyond-pilot")
        if self.criterion.window and max(point.kept for point in points) < 0.99 * drawn / len(
            points
        ):
            return Notice("window-empty", kept=kept, drawn=drawn)
        return NotEstimableError("estimates-constant").note

    def row(self, domain: str, reading: SimulatedSize, formula: Constraint) -> SimulateRow:
        points = tuple(_for_population(point, formula.alone) for point in reading.points)
        is_estimable = math.isfinite(formula_size(formula))
        row = SimulateRow(
            domain,
            formula.target.estimand.unit,
            rounded_up(reading.completes),
            rounded_up(reading.cases),
            first_passing=next(
                (point.completes for point in points if self._passes(point, formula)), None
            ),
            direct=rounded_up(formula.alone.completes(formula.needed)) if is_estimable else None,
            floor=reading.floor,
            extrapolated=reading.extrapolated,
            curve=points,
            notes=reading.notes,
        )
        if not (row.completes and row.direct):
            return row
        ends = (
            formula.alone.completes(end)
            * reading.completes
            / formula.alone.completes(formula.needed)
            for end in formula.cases_interval()
        )
        low, high = (
            rounded_up(end) if end <= formula.alone.most_completes else None for end in ends
        )
        return replace(row, completes_low=low, completes_high=high)

    def _passes(self, point: CurvePoint, formula: Constraint) -> bool:
        if self.criterion.name == "separation":
            return (point.share or 0) >= SEPARATED_SHARE
        return point.se is not None and point.se <= formula.target.se


def _for_population(point: CurvePoint, planned: OneSample) -> CurvePoint:
    if planned.unbounded is planned:
        return point
    factor, cases = 0.0, planned.cases_yielding(point.completes)
    if planned.allocation.least <= cases < math.inf:
        endless = planned.unbounded.at(planned.unbounded.cases_yielding(point.completes))
        factor = math.sqrt(endless.effective / planned.at(cases).effective)
    se, error, smoothed, worst = (
        factor * figure if figure and factor else None
        for figure in (point.se, point.monte_carlo_error, point.smoothed, point.worst_se)
    )
    return replace(point, se=se, monte_carlo_error=error, smoothed=smoothed, worst_se=worst)


@dataclass(frozen=True)
class CoverageRow:
    completes: int
    enough_for: int
    domains: int


def coverage(rows: Sequence[SimulateRow], sizes: Sequence[int]) -> tuple[CoverageRow, ...]:
    needs = [row.completes for row in rows if row.completes]
    return tuple(
        CoverageRow(size, sum(need <= size for need in needs), len(rows)) for size in sizes
    )


def covering_size(rows: Sequence[SimulateRow], share: float) -> int | None:
    """The smallest size that is enough for that share of the domains, if there is one."""
    needs = sorted(row.completes for row in rows if row.completes)
    wanted = math.ceil(share * len(rows) - 1e-9)
    return needs[wanted - 1] if 0 < wanted <= len(needs) else None
