"""What one statement requires in one domain and subgroup, of every sample that covers it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core import limits
from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice, Notices, Subject, about
from samplesize.core.roots import first_passing, round_up
from samplesize.options.planning import MEASURED, FieldOptions
from samplesize.planning.cautions import cautions
from samplesize.planning.components import stacked
from samplesize.planning.design import SampleDesign
from samplesize.planning.forecast import Forecast
from samplesize.planning.precision import Precision
from samplesize.planning.statement import eligible_shares, require_pairs, target_for
from samplesize.planning.statistic import Statistic
from samplesize.planning.target import Target
from samplesize.planning.variance import Fielding, PlannedDesign
from samplesize.redesign.coverage import Coverage, Place
from samplesize.redesign.samples import Sizes


@dataclass(frozen=True, eq=False)
class Combined:
    """The national sample and some `top_ups` of its coverage, in these `cells`."""

    design: PlannedDesign
    coverage: Coverage
    top_ups: Ints
    cells: Ints

    @cached_property
    def places(self) -> list[Place]:
        covers = list(self.coverage.covers)
        return [self.coverage.national, *(covers[index] for index in self.top_ups)]

    @cached_property
    def spreads(self) -> Floats:
        return np.vstack(
            [np.zeros(len(self.cells)), self.coverage.spreads[self.top_ups[:, None], self.cells]]
        )

    def fielding(self, sizes: Sequence[int]) -> Fielding:
        """From the sizes of its `places`. A top-up fields what the national cases leave short."""
        totals = np.array(sizes, dtype=float)
        totals[1:] = np.maximum(totals[1:] - self.coverage.inherited(sizes[0])[self.top_ups], 0)
        cases = totals[:, None] * self.spreads
        cases[0] = self.coverage.by_cell(sizes[0])[self.cells]
        return Fielding(cases, totals[:, None])


@dataclass(frozen=True, eq=False)
class Requirement:
    """`alone` is the precision of the statement's own sample by itself, and is None when the
    statistic cannot be planned for, for the `reasons` given. `rates` are the stated share of the
    subgroup, eligibility and response.
    """

    subject: Subject
    place: Place
    target: Target
    rates: tuple[float, float, float]
    alone: Precision | None
    combined: Combined | None = None
    reasons: Notices = ()
    _forecasts: dict[tuple[int, ...], Forecast] = field(default_factory=dict)
    _excesses: dict[tuple[Forecast, float], float] = field(default_factory=dict)

    @property
    def obstacle(self) -> Notices:
        return self.alone.obstacle if self.alone else self.reasons

    @property
    def is_pooled(self) -> bool:
        return bool(self.combined and len(self.combined.top_ups))

    @property
    def needed(self) -> float:
        return self.alone.needed if self.alone else math.inf

    def assured(self, assurance: float | None) -> "Requirement":
        target = self.target.assured(assurance)
        alone = self.alone and self.alone.assured(assurance)
        return replace(self, target=target, alone=alone, _excesses={})

    def under(self, coverage: Coverage) -> "Requirement":
        """If it is of this coverage, with the allocation that that now has."""
        alone, combined = self.alone, self.combined
        if not (alone and combined) or combined.coverage.national != coverage.national:
            return self
        if self.place == coverage.national:
            alone = replace(alone, allocation=coverage.allocation)
        combined = replace(combined, coverage=coverage)
        return replace(self, alone=alone, combined=combined, _forecasts={}, _excesses={})

    def forecast(self, sizes: Sizes) -> Forecast:
        """Remembered, because a search for sizes comes back to the same ones."""
        assert self.alone
        key = (
            tuple(sizes[place] for place in self.combined.places)
            if self.combined
            else (sizes[self.place],)
        )
        if key not in self._forecasts:
            if self.combined:
                forecast = Forecast(
                    self.alone.statistic, self.combined.design, self.combined.fielding(key)
                )
            else:
                forecast = self.alone.at(sizes[self.place])
            self._forecasts[key] = forecast
        return self._forecasts[key]

    def excess(self, sizes: Sizes, ratio: float = 1.0) -> float:
        assert self.alone
        if sizes[self.place] < self.alone.allocation.least * (1 - 1e-12):
            return math.inf
        forecast = self.forecast(sizes)
        if (forecast, ratio) not in self._excesses:
            self._excesses[forecast, ratio] = forecast.excess(self.target, ratio)
        return self._excesses[forecast, ratio]

    def is_met(self, sizes: Sizes, ratio: float = 1.0) -> bool:
        return self.excess(sizes, ratio) <= 1e-12

    def fewest(self, sizes: Sizes, ratio: float = 1.0, least: int = 0) -> int:
        """The smallest size of its own place, from `least`, that holds it to `ratio` times the
        target while the others stay as they are.
        """
        assert self.alone
        most = math.floor(min(self.alone.most_cases, limits.MAGNITUDE) + 1e-6)
        alone = self.needed / ratio**2 if math.isfinite(self.needed) else 1000
        guess = max(round_up(min(alone, most)), least, round_up(self.alone.allocation.least), 1)
        # The variance is nearly in proportion to one over the size.
        for _ in range(2):
            if math.isfinite(excess := self.excess({**sizes, self.place: guess}, ratio)):
                guess = min(max(round_up(guess * (1 + excess)), least, 1), most)
        return first_passing(
            lambda n: self.is_met({**sizes, self.place: n}, ratio), guess, least, max(most, least)
        )

    def notices(self, sizes: Sizes, *, as_sized: bool) -> list[Notice]:
        """Why it has no size, or where the formulas are strained: at these sizes if `as_sized`, and
        otherwise at the least that it needs.
        """
        if self.alone is None or self.obstacle:
            found = [Notice("no-size", notes=self.obstacle)]
        elif as_sized:
            found = cautions(self.forecast(sizes), self.target)
        elif self.is_pooled:
            pooled = self.forecast({**sizes, self.place: self.fewest(sizes)})
            found = cautions(pooled, self.target)
        else:
            found = cautions(self.alone.at(self.needed), self.target)
        return about(found, **asdict(self.subject))


def precision_in(
    coverage: Coverage, place: Place, statistic: Statistic, target: Target, field: FieldOptions
) -> Precision:
    """For a place's own sample alone, over the cells that it covers."""
    require_pairs(statistic.design)
    cells = coverage.cells_of(place)
    shares = coverage.shares[cells] / coverage.shares[cells].sum()
    measured = np.zeros(len(cells), dtype=np.intp)
    if len(statistic.strata) > 1:
        measured = np.unique(coverage.keys[cells], return_inverse=True)[1]
    parts = measured, shares / np.bincount(measured, shares)[measured]
    strata = statistic.strata.divided(*parts).with_population(field.population)

    eligible = eligible_shares(strata, statistic.design)
    if statistic.design.eligible != MEASURED and not coverage.is_screened:
        # One rate for the whole is shared out as the data show.
        eligible = eligible * strata.eligibility / (shares @ strata.eligibility)
    # A domain with no share of the national sample has a size that the weights do not show.
    if coverage.rule and field.population is None and coverage.shares[cells].sum() > 1e-9:
        units = coverage.allocation.by_cell(coverage.rule.table.sizes)[cells]
        strata = replace(strata, population=np.where(eligible > 0, eligible, 1) * units)
    allocation = (
        coverage.allocation if place == coverage.national else Allocation.proportional(shares)
    )
    target = target_for(statistic, target, field)
    return Precision(
        statistic, target, strata.thinned(field.subgroup_share), eligible, allocation, parts
    )


def combine(
    coverage: Coverage, place: Place, alone: Precision, design_of: Callable[[Place], SampleDesign]
) -> tuple[Combined, list[Notice]]:
    """With every other sample that has cases in the place, each under its own design."""
    cells, own = coverage.cells_of(place), alone.statistic.design
    top_ups = np.flatnonzero(coverage.spreads[:, cells].any(axis=1))
    covers = list(coverage.covers)
    designs, eligible, notices = [], [], []
    known = {own: alone.components(own)}
    for other in [coverage.national, *(covers[index] for index in top_ups)]:
        design = own if other == place else design_of(other)
        if design not in known:
            try:
                known[design] = alone.components(design)
            except (InputError, NotEstimableError):
                # This statement cannot say what the other sample's PSUs or correlation would do.
                notices.append(Notice("other-design-uncounted", sample=other[0]))
                design = replace(
                    design.in_pilots_psus(),
                    deff=own.deff,
                    overlap=own.overlap,
                    correlation=own.correlation,
                )
                known[design] = alone.components(design)
        designs.append(design)
        eligible.append(
            _eligible(alone, design, is_own=other == place, is_national=place == coverage.national)
        )
    planned = PlannedDesign(
        designs, alone.strata, stacked([known[design] for design in designs]), np.array(eligible)
    )
    return Combined(planned, coverage, top_ups, cells), notices


def _eligible(alone: Precision, design: SampleDesign, *, is_own: bool, is_national: bool) -> Floats:
    """The share of another sample's cases that is in the universe, in each cell."""
    own = alone.statistic.design.eligible
    if is_own or (design.eligible is None and own is None):
        return alone.eligible
    if design.eligible is None and is_national:
        return alone.strata.eligibility
    return eligible_shares(alone.strata, design)
