"""A pilot's rows rearranged into the planned strata, so that variances can be measured in each."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from samplesize.core.arrays import Floats, Ints, ratio
from samplesize.estimation.linear import Linear
from samplesize.survey.cases import SampledCases
from samplesize.survey.design import SurveyDesign, design_of
from samplesize.survey.linking import common_units
from samplesize.survey.survey import Survey

_MIX = np.uint64(0xD1B54A32D192ED03)


@dataclass(frozen=True, eq=False)
class Stratification:
    """For each wave, the planned stratum of each sampled case.

    The pilot's own strata and their sampling rates remain within these, unless it `reallocates`. If
    it `controls_size`, cases are weighted to each one's population, which takes the differences
    between them out of the variance. `misplaced` counts rows whose own stratum is not planned for,
    and that joined the nearest.
    """

    strata: tuple[Ints, ...]
    count: int
    reallocates: bool = False
    misplaced: int = 0
    controls_size: bool = True


def by_certainty(sampled: Sequence[SampledCases]) -> Stratification | None:
    """The PSUs that were drawn, and then the certain ones; None unless there are both."""
    if len(np.unique(sampled[-1].certain)) < 2:
        return None
    return Stratification(tuple(cases.certain.astype(np.intp) for cases in sampled), 2)


@dataclass(frozen=True, eq=False)
class Layout:
    """One wave's first-stage units. `stratum`, (units,), has each one's planned stratum, and
    `copies` how many like it the planned sample would hold. `unit` places the sampled `cases`;
    without them, the design is the pilot's own.
    """

    design: SurveyDesign
    count: int = 1
    cases: SampledCases | None = None
    unit: Ints | None = None
    stratum: Ints | None = None
    copies: Floats | None = None

    def unit_of(self, survey: Survey) -> Ints:
        if self.cases is None or self.unit is None:
            return survey.unit
        return self.unit[self.cases.place_of(survey)]

    def total(self, unit: Ints, figures: Floats, power: int = 0) -> Floats:
        """The sum in each planned stratum, of figures times that power of their units' copies."""
        if self.copies is not None and power:
            figures = figures * self.copies[unit] ** power
        if self.stratum is None:
            return np.array([figures.sum()], dtype=float)
        return np.bincount(self.stratum[unit], figures, self.count).astype(float)

    def rows(self, survey: Survey) -> Floats:
        """Persons who share a household count as one."""
        return self.total(self.unit_of(survey), survey.portions, 1)

    def take(self, survey: Survey) -> Floats:
        """The number of these rows in the PSU of the average row, (strata,): sum b^2 / sum b."""
        if not self.design.clustered:
            return np.ones(self.count)
        unit, portions = self.unit_of(survey), survey.portions
        takes = np.bincount(unit, portions)[unit] * portions
        return ratio(self.total(unit, takes, 1), self.rows(survey), 1.0)

    def deviations(self, linear: Linear, among: Ints | slice = slice(None)) -> Floats:
        """One figure for each unit, or each `among` some, whose squares sum to its stratum's
        variance.

        With k units in a stratum it is sqrt(k / (k - 1)) times the unit's total score less their
        mean. Under another allocation a unit stands for `copies` of itself, each with its share of
        the score.
        """
        unit = self.unit_of(linear.survey)
        totals = np.bincount(unit, linear.scores, len(self.design.keys)).astype(float)[among]
        design = self.design
        if not isinstance(among, slice):
            design = replace(design, keys=design.keys[among], stratum=design.stratum[among])
        if self.copies is None:
            return design.deviations(np.arange(len(totals)), totals)
        copies, size = self.copies[among], design.counts[design.stratum]
        means = ratio(np.bincount(design.stratum, totals), np.bincount(design.stratum, copies))
        centred = totals / copies - np.where(size > 1, means[design.stratum], 0)
        deviations: Floats = centred * np.sqrt(copies * ratio(size, size - 1, 1.0))
        return deviations

    def over_units(self, figures: Floats) -> Floats:
        return self.total(np.arange(len(figures)), figures)

    def variance(self, linear: Linear) -> Floats:
        """Each planned stratum's part, (strata,), of the variance of the estimate."""
        if self.stratum is None:
            return np.array([self.design.variance(self.unit_of(linear.survey), linear.scores)])
        return self.over_units(np.square(self.deviations(linear)))


def products(
    layouts: Sequence[Layout], linears: Sequence[Linear], *, matched: bool = False
) -> Floats:
    """The two waves' variances and then their covariance, (3, strata). If `matched`, the units that
    are in one wave only are not counted even as zeros.
    """
    first, second = layouts
    shared = common_units(first.design, second.design)
    if matched:
        one, two = (
            layout.deviations(linear, units)
            for layout, linear, units in zip(layouts, linears, shared, strict=True)
        )
        return np.array(
            [first.total(shared[0], figures) for figures in (one**2, two**2, one * two)]
        )
    one, two = first.deviations(linears[0]), second.deviations(linears[1])
    covariance = first.total(shared[0], one[shared[0]] * two[shared[1]])
    return np.array([first.over_units(one**2), second.over_units(two**2), covariance])


def cosines(sums: Floats) -> Floats:
    """Correlations, (strata,), from `products`."""
    return np.clip(ratio(sums[2], np.sqrt(sums[0] * sums[1])), -1, 1)


_LAYOUTS: WeakKeyDictionary[SurveyDesign, dict[Hashable, Layout]] = WeakKeyDictionary()


def lay_out(
    design: SurveyDesign,
    cases: SampledCases,
    planned: Ints,
    stratification: Stratification,
    *,
    by_rows: bool,
) -> Layout:
    """The pilot's units within the planned strata. `planned` has each sampled case's stratum, and
    `by_rows` takes them as if sampled one by one. It is the same for every variable and subgroup,
    so it is kept for as long as the design is.
    """
    known, kind = _LAYOUTS.setdefault(design, {}), stratification
    key = (
        cases.rows.tobytes(),
        planned.tobytes(),
        kind.count,
        kind.reallocates,
        kind.controls_size,
        by_rows,
    )
    if key not in known:
        known[key] = _laid_out(design, cases, planned, stratification, by_rows=by_rows)
    return replace(known[key], cases=cases)


def _laid_out(
    design: SurveyDesign,
    cases: SampledCases,
    planned: Ints,
    stratification: Stratification,
    *,
    by_rows: bool,
) -> Layout:
    own, copies = design.stratum[cases.unit], None
    _, crossed = np.unique(own * stratification.count + planned, return_inverse=True)
    keys = (cases.ids if by_rows else design.keys[cases.unit]) + planned.astype(np.uint64) * _MIX
    laid, unit = design_of(
        planned if stratification.reallocates else crossed if stratification.controls_size else own,
        keys,
        clustered=design.clustered and not by_rows,
    )
    stratum = np.zeros(len(laid.keys), dtype=np.intp)
    stratum[unit] = planned
    if stratification.reallocates:
        # At one sampling rate, each of the pilot's strata has rows in proportion to its weight.
        rates = (np.bincount(crossed, cases.weights) / np.bincount(crossed))[crossed]
        copies = np.zeros(len(laid.keys))
        copies[unit] = rates / ratio(np.bincount(planned, rates), np.bincount(planned))[planned]
    else:
        # A unit left alone by the cut joins any others from the same stratum of the pilot.
        origin = np.zeros(len(laid.keys), dtype=np.intp)
        origin[unit] = own
        merged = np.where(laid.counts[laid.stratum] == 1, len(laid.counts) + origin, laid.stratum)
        merged = np.unique(merged, return_inverse=True)[1]
        laid = replace(laid, stratum=merged, fraction=np.zeros(merged.max() + 1))
    adds_nothing = (
        not design.centre_lonely and ((design.counts[own] == 1) & (cases.fraction < 1)).any()
    )
    return Layout(
        replace(laid, centre_lonely=not adds_nothing),
        stratification.count,
        cases,
        unit,
        stratum,
        copies,
    )
