"""What a pilot shows about its design: the design effect, clustering, overlap and correlation."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.estimation.linear import (
    Linear,
    design_correlation,
    require_below_top,
    require_variance,
    share_below,
)
from samplesize.estimation.ranks import quantile
from samplesize.options.planning import DesignOptions
from samplesize.planning.basis import Clusters
from samplesize.planning.bounds import panel_notice, stated_panel
from samplesize.planning.curves import combined_variance
from samplesize.planning.target import Measure
from samplesize.survey.design import design_of, row_keys
from samplesize.survey.linking import Link, link
from samplesize.survey.survey import Survey

_FEWEST_PAIRS = 10


@dataclass(frozen=True)
class Panel:
    """`combined` is the correlation of the waves' estimates, on `df` degrees of freedom."""

    overlap: float
    correlation: float
    combined: float
    notice: Notice
    df: float = math.inf
    as_measured: bool = False


@dataclass(frozen=True, eq=False)
class Pilot:
    """One domain in one wave, or in two when the measure is a change."""

    waves: tuple[Survey, ...]
    measure: Measure
    design: DesignOptions

    def check(self) -> None:
        """Raise NotEstimableError if this domain cannot be planned from."""
        for wave in self.waves:
            require_variance(wave)
        for wave, estimate, linear in zip(self.waves, self.estimates, self.linears, strict=True):
            if self.measure.relative and estimate <= 0:
                raise NotEstimableError("no-base", base=estimate)
            if self.measure.statistic == "quantile":
                require_below_top(wave, estimate)
            elif wave.values[0] == wave.values[-1] and not linear.is_total:
                raise NotEstimableError("constant")
            if not linear.variance > 1e-20 * float(np.square(linear.scores).sum()):
                raise NotEstimableError("design-without-variation")
        if self.measure.is_change:
            require_imperfect(self.panel.combined)

    @property
    def rows(self) -> int:
        return min(len(wave) for wave in self.waves)

    @cached_property
    def estimates(self) -> tuple[float, ...]:
        if self.measure.statistic == "quantile":
            return tuple(quantile(w.values, w.weights, self.measure.quantile) for w in self.waves)
        return tuple(linear.estimate for linear in self.linears)

    @cached_property
    def linears(self) -> tuple[Linear, ...]:
        """The linear statistic whose error drives each wave's: for a quantile, the share below."""
        if self.measure.statistic == "quantile":
            return tuple(map(share_below, self.waves, self.estimates))
        return tuple(Linear(w, w.values, self.measure.statistic == "total") for w in self.waves)

    @cached_property
    def design_effects(self) -> tuple[float, ...]:
        """NaN for a count, whose only variance is the design's."""
        return tuple(
            len(one.survey) * one.variance / one.unit_variance
            if one.unit_variance > 0
            else math.nan
            for one in self.linears
        )

    @property
    def measured_design_effect(self) -> float:
        return float(np.mean(self.design_effects))

    @property
    def design_effect(self) -> float:
        return self.design.deff or self.measured_design_effect

    @cached_property
    def link(self) -> Link | None:
        return link(*self.waves) if len(self.waves) == 2 else None

    @cached_property
    def panel(self) -> Panel:
        shared, flags = self.link, self.design
        if shared is None or (flags.overlap is not None and flags.correlation is not None):
            overlap, correlation = stated_panel(flags)
            return Panel(
                overlap, correlation, overlap * correlation, panel_notice(overlap, correlation)
            )
        overlap = shared.overlap if flags.overlap is None else flags.overlap
        if flags.correlation is not None:
            notice = Notice("overlap-measured")
            return Panel(overlap, flags.correlation, overlap * flags.correlation, notice)
        correlation, df = self._matched_correlation(shared)

        if flags.overlap is None and self.waves[0].design.clustered:
            # Waves in the same PSUs are correlated even where no unit is seen twice.
            notice = Notice("panel-in-psus")
            combined, df = design_correlation(*self.linears), _effective_df(self.linears[0])
            return Panel(overlap, correlation, combined, notice, df, as_measured=True)
        if len(shared) < _FEWEST_PAIRS:
            notice = Notice("too-few-pairs")
            return Panel(overlap, 0.0, 0.0, notice)
        if flags.overlap is None:
            return Panel(
                overlap,
                correlation,
                overlap * correlation,
                Notice("panel-measured"),
                df,
                as_measured=True,
            )
        notice = Notice("correlation-measured")
        return Panel(overlap, correlation, overlap * correlation, notice, df)

    def _matched_correlation(self, shared: Link) -> tuple[float, float]:
        """The correlation at full overlap, and its degrees of freedom."""
        if len(shared) < _FEWEST_PAIRS:
            return 0.0, math.inf
        matched = [
            Linear(linear.survey.take(rows), linear.variable[rows], linear.is_total)
            for linear, rows in zip(self.linears, (shared.first, shared.second), strict=True)
        ]
        return design_correlation(*matched), min(_effective_df(matched[0]), len(shared))

    @cached_property
    def variance_df(self) -> float:
        """Degrees of freedom of the measured variance, which set its share of the interval."""
        each = [_effective_df(linear) for linear in self.linears]
        return min(each) if self.link else sum(each)

    @cached_property
    def clusters(self) -> Clusters | None:
        """The part of the measured design effect that comes from sampling whole PSUs."""
        if not self.waves[0].design.clustered:
            return None
        take = np.mean([np.square(np.bincount(w.unit)).sum() / len(w) for w in self.waves])
        return Clusters(self.variance_over(unclustered), float(take))

    def variance_over(self, redesign: Callable[[Survey], Survey]) -> float:
        """The measure's variance under the pilot's design, over that under another."""
        others = [replace(linear, survey=redesign(linear.survey)) for linear in self.linears]
        variances = [
            [one.variance / own.variance for one, own in zip(side, self.linears, strict=True)]
            for side in (self.linears, others)
        ]
        if not (len(others) == 2 and self.panel.as_measured):
            return sum(variances[0]) / max(sum(variances[1]), 1e-12)
        own = combined_variance(variances[0], self.panel.combined, 1)
        return own / max(combined_variance(variances[1], design_correlation(*others), 1), 1e-12)


def require_imperfect(correlation: float) -> None:
    if correlation > 0.9999:
        raise NotEstimableError("perfect-correlation")


def _rows_as_units(survey: Survey, stratum: Ints) -> Survey:
    keys = row_keys(len(survey)) if survey.ids is None else survey.ids
    design, unit = design_of(stratum, keys, clustered=False)
    return replace(survey, design=design, unit=unit, replicates=None)


def unclustered(survey: Survey) -> Survey:
    """As if rows had been sampled one by one within the strata."""
    if survey.design.clustered:
        return _rows_as_units(survey, survey.stratum)
    return replace(survey, replicates=None)


def within_psus(survey: Survey) -> Survey:
    """As if the PSUs were strata."""
    return _rows_as_units(survey, survey.unit)


def _effective_df(linear: Linear) -> float:
    """The design's degrees of freedom, or fewer where a few rows or PSUs carry the variance."""
    survey = linear.survey
    if survey.design.clustered:
        parts: Floats = np.square(survey.design.deviations(survey.unit, linear.scores))
        spread = np.square(parts - parts.mean()).sum() / max(parts.sum() ** 2, 1e-300)
    else:
        parts = np.square(linear.scores)
        influence = parts / max(parts.sum(), 1e-300) - 2 * survey.weights / survey.weights.sum()
        spread = np.square(influence - influence.mean()).sum()
    by_tails = 2 / max(float(spread), 1e-9)
    if survey.replicates:
        return max(1 / (1 / survey.df + 1 / by_tails), 1)
    return max(min(survey.df, by_tails) if survey.design.clustered else by_tails, 1)
