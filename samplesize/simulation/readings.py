"""Reading each domain's minimum size from what its subsamples showed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.planning.basis import Basis
from samplesize.planning.chain import Chain
from samplesize.planning.curves import Curve
from samplesize.planning.outlook import Outlook, whole
from samplesize.planning.target import Target
from samplesize.simulation.criteria import SEPARATED_SHARE, Criterion, CurvePoint
from samplesize.simulation.jobs import Job, Tallies
from samplesize.simulation.smoothing import fit_curve, separation_size

_OUT_OF_REACH = ("unreachable", "beyond-census", "no-size-passes")


@dataclass(frozen=True)
class SimulateRow:
    """`completes` is read from the smoothed curve, and `direct` is the formula's answer.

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
    notes: Notices = row_notes()


@dataclass(frozen=True)
class Reading:
    """What one curve says. `exact` is unrounded, and None when there is no answer."""

    points: tuple[CurvePoint, ...]
    exact: float | None = None
    curve: Curve | None = None
    floor: float | None = None
    extrapolated: bool = False
    notes: Notices = ()


@dataclass(frozen=True)
class Reader:
    """Turns tallies into rows. Curves are for an infinite population; `chain` then applies."""

    criterion: Criterion
    target: Target
    chain: Chain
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

    def read(self, points: tuple[CurvePoint, ...]) -> Reading:
        usable = [point.completes for point in points if point.se]
        if not usable:
            return Reading(points, notes=(self._why_empty(points),))
        empty = len(points) - len(usable)
        gaps = (Notice("sizes-without-result", count=empty),) if empty else ()
        if self.criterion.name == "separation":
            exact = separation_size(points)
            if exact is None:
                return Reading(points, notes=(Notice("no-size-passes", largest=usable[-1]), *gaps))
            notes = (Notice("passes-at-smallest"), *gaps) if exact <= usable[0] else gaps
            exact = self.chain.completes(exact)
            if exact > self.chain.most_completes:
                return Reading(
                    points, notes=(Notice("beyond-census", completes=self.chain.most_completes),)
                )
            return Reading(points, exact, notes=notes)
        try:
            fit = fit_curve(points, self.target.se, psus_fixed=self.psus_fixed)
        except NotEstimableError as error:
            return Reading(points, notes=(error.note,))
        outlook = Outlook(Basis("", fit.curve), self.chain, self.target.measure)
        points = tuple(
            replace(point, smoothed=finite(fit.curve.se(point.completes))) for point in points
        )
        if obstacle := outlook.obstacle(self.target.se):
            return Reading(points, None, fit.curve, fit.floor, notes=obstacle)
        outside = not usable[0] <= fit.curve.size(self.target.se) <= usable[-1]
        notes = (Notice("extrapolated"), *gaps) if outside else gaps
        return Reading(
            points, outlook.completes(self.target.se), fit.curve, fit.floor, outside, notes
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

    def row(self, job: Job, tallies: Tallies, direct: Outlook) -> tuple[SimulateRow, Reading]:
        reading = self.read(self.points(tallies, job.sizes))
        points = tuple(self._for_population(point) for point in reading.points)
        row = SimulateRow(
            job.domain,
            self.target.measure.unit,
            first_passing=next((point.completes for point in points if self._passes(point)), None),
            floor=reading.floor,
            extrapolated=reading.extrapolated,
            curve=points,
            notes=reading.notes,
        )
        formula = math.nan if direct.obstacle(self.target.se) else direct.completes(self.target.se)
        row = replace(row, direct=whole(formula))
        if reading.exact is not None:
            row = replace(
                row,
                completes=whole(reading.exact),
                fielded=whole(reading.exact / self.chain.completes_per_case),
            )
            if math.isfinite(formula):
                ends = (
                    end * reading.exact / formula
                    for end in direct.completes_interval(self.target.se)
                )
                low, high = (
                    whole(end) if end <= self.chain.most_completes else None for end in ends
                )
                row = replace(row, completes_low=low, completes_high=high)
        return self._with_worst(row, job, tallies) if len(tallies) > 1 else row, reading

    def _with_worst(self, row: SimulateRow, job: Job, tallies: Tallies) -> SimulateRow:
        each = {
            name: self.read(self.points({name: own}, job.sizes)) for name, own in tallies.items()
        }
        sizes = {
            name: reading.exact or math.inf
            for name, reading in each.items()
            if reading.exact or any(note.code in _OUT_OF_REACH for note in reading.notes)
        }
        notes = row.notes
        if len(sizes) < len(each):
            notes += (Notice("subgroups-unsized", count=len(each) - len(sizes), of=len(each)),)
        if not sizes:
            return replace(row, notes=notes)
        worst = max(sizes, key=sizes.__getitem__)
        if each[worst].notes:
            notes += (Notice("worst-subgroup", notes=each[worst].notes),)
        return replace(
            row,
            worst_subgroup=worst,
            worst_completes=whole(sizes[worst]),
            notes=notes,
        )

    def _passes(self, point: CurvePoint) -> bool:
        if self.criterion.name == "separation":
            return (point.share or 0) >= SEPARATED_SHARE
        return point.se is not None and point.se <= self.target.se

    def _for_population(self, point: CurvePoint) -> CurvePoint:
        if math.isinf(self.chain.population):
            return point
        factor = math.sqrt(max(1 - point.completes / self.chain.population, 0))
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
