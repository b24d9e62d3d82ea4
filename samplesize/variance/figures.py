"""Variance models without microdata: from summary figures, a table of gaps, or a known size.

Every unit is like any other here, so all that the design adds has to be stated.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice
from samplesize.survey.gaps import Gaps
from samplesize.variance.assumptions import Assumptions, Panel
from samplesize.variance.components import Components
from samplesize.variance.curves import Curve, PrecisionCurve, root_curve
from samplesize.variance.distributions import Distribution, Polyline, value_at
from samplesize.variance.estimand import Estimand
from samplesize.variance.model import VarianceModel, require_imperfect
from samplesize.variance.percent_change import combined_variance, panel_notice, stated_panel
from samplesize.variance.transitions import require_possible
from samplesize.variance.woodruff import AppendixC, integrated_curve, one_wave_scale, quadrature


@dataclass(frozen=True)
class StatedVariances:
    """Each wave's unit variance, on any common scale. `correlation` is that of the two waves'
    estimates under the statement's own sample, for which the curve is drawn.
    """

    is_change: bool
    correlation: float = 0.0
    first: float = 1.0
    second: float = 1.0

    def __call__(self, assumed: Assumptions) -> Components:
        overlap, correlation = _panel(assumed) if self.is_change else (0.0, 0.0)
        variance, product = self.first + self.second, 2 * math.sqrt(self.first * self.second)
        parts = Components.unclustered(
            np.array([variance]), np.array([correlation * product]), overlap
        )
        return as_stated(parts.scaled(1 / (variance - self.correlation * product)), assumed)


def as_stated(parts: Components, assumed: Assumptions) -> Components:
    """Those of a simple random sample, with the stated design effect and clustering."""
    parts = parts.scaled(assumed.deff or 1.0)
    if not assumed.is_two_stage:
        return parts
    if assumed.homogeneity is None:
        raise InputError("no-homogeneity")
    return parts.with_homogeneity(assumed.homogeneity)


def _panel(assumed: Assumptions) -> tuple[float, float]:
    return stated_panel(assumed.overlap, assumed.correlation)


def _correlation(
    estimand: Estimand, assumed: Assumptions, proportion: float | None = None
) -> float:
    """Between the two waves' estimates: the overlap of completes times the units' correlation."""
    if not estimand.is_change:
        return 0.0
    overlap, correlation = _panel(assumed)
    combined = overlap * assumed.continuing * correlation
    try:
        if overlap and proportion:
            require_possible(correlation, proportion, proportion + (estimand.effect or 0))
        require_imperfect(combined)
    except NotEstimableError as error:
        raise InputError("correlation-refused", reason=error.notice) from None
    return combined


def _with_panel(model: VarianceModel, assumed: Assumptions) -> VarianceModel:
    """The paper's method takes no account of it."""
    if not model.estimand.is_change or next(iter(model.curves)) == "ahs":
        return model
    overlap, correlation = _panel(assumed)
    overlap *= assumed.continuing
    panel = Panel(overlap, correlation, (panel_notice(overlap, correlation),))
    return replace(model, panel=panel, notices=(*model.notices, *panel.notices))


def _require_base(estimand: Estimand, estimate: float) -> None:
    if estimand.relative and estimate <= 0:
        raise InputError("base-not-positive", base=estimate)


def _quantile_model(
    estimand: Estimand, assumed: Assumptions, distribution: Distribution, paper: Curve, method: str
) -> VarianceModel:
    correlation, rule = _correlation(estimand, assumed), quadrature(estimand.quantile, fine=True)
    waves = [distribution] * (2 if estimand.is_change else 1)
    curves = {"integrated": integrated_curve(waves, correlation, estimand, rule), "ahs": paper}
    model = VarianceModel(
        estimand,
        {method: curves[method], **curves},
        StatedVariances(estimand.is_change, correlation),
        homogeneity=assumed.homogeneity,
    )
    return _with_panel(model, assumed)


@dataclass(frozen=True, eq=False)
class AssumedDistribution:
    """For a quantile, by the `method` "integrated" or "ahs"."""

    distribution: Distribution
    method: str
    notice: Notice

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        estimate = value_at(self.distribution, estimand.quantile)
        _require_base(estimand, estimate)
        paper = PrecisionCurve(AppendixC([self.distribution], estimand), 1.0)
        model = _quantile_model(estimand, assumed, self.distribution, paper, self.method)
        return replace(model, estimate=estimate, notices=(self.notice, *model.notices))


@dataclass(frozen=True, eq=False)
class StatedGaps:
    """A row of a table like Bucholtz and Ash's C-1, whose gaps were read for this `se`."""

    gaps: Gaps
    se: float
    method: str

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        gaps, p = self.gaps, estimand.quantile
        if not estimand.is_quantile:
            raise InputError("gaps-for-quantiles", statistic=estimand.statistic)
        if not (0 < gaps.below <= p and 0 < gaps.above <= 1 - p):
            raise NotEstimableError("bad-gaps")
        # Two straight lines, through a quantile of 1 and the points where the gaps were read.
        reach = self.se / one_wave_scale(estimand, 1.0)
        points = 1 + reach * np.array([-p / gaps.below, 0, (1 - p) / gaps.above])
        paper = root_curve(self.se**2 * p * (1 - p) / min(gaps.below, gaps.above) ** 2)
        lines = Polyline(points, np.array([0, p, 1]))
        return _quantile_model(estimand, assumed, lines, paper, self.method)


def _linear_model(
    estimand: Estimand, assumed: Assumptions, estimate: float, variances: list[float]
) -> VarianceModel:
    """se^2 = v / n, where v combines the waves' unit `variances`."""
    _require_base(estimand, estimate)
    correlation = _correlation(estimand, assumed, estimate if estimand.is_rate else None)
    variance = combined_variance(variances, correlation, estimand.ratio)
    model = VarianceModel(
        estimand,
        {"": root_curve(variance / estimate**2 if estimand.relative else variance)},
        StatedVariances(estimand.is_change, correlation, variances[0], variances[-1]),
        estimate,
        homogeneity=assumed.homogeneity,
    )
    return _with_panel(model, assumed)


@dataclass(frozen=True)
class AssumedProportion:
    """The unit variance is p (1 - p), and in a second wave that of p plus the change."""

    proportion: float

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        shares = [self.proportion]
        notice = Notice("assumed-proportion", proportion=self.proportion)
        if estimand.effect is not None:
            shares.append(self.proportion + estimand.effect)
            notice = Notice("assumed-proportions", first=shares[0], second=shares[1])
        if not 0 < shares[-1] < 1:
            raise InputError("change-outside-unit")
        model = _linear_model(estimand, assumed, self.proportion, [p * (1 - p) for p in shares])
        return replace(model, notices=(notice, *model.notices))


@dataclass(frozen=True)
class AssumedMoments:
    """For a mean, or for the total of a subgroup that is this `share` of the `population`."""

    mean: float
    sd: float
    population: float | None
    share: float

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        notice, units = Notice("assumed-moments", mean=self.mean, sd=self.sd), 1.0
        if estimand.is_total:
            if self.population is None and not estimand.relative:
                raise InputError("total-without-population")
            units = self.population * self.share if self.population else 1.0
            notice = Notice("assumed-total", moments=notice)
        variances = [(units * self.sd) ** 2] * (1 + estimand.is_change)
        model = _linear_model(estimand, assumed, units * self.mean, variances)
        if estimand.is_total:
            model = replace(model, components=partial(self._of_total, model, units * self.mean))
        return replace(model, notices=(notice, *model.notices))

    def _of_total(self, model: VarianceModel, total: float, assumed: Assumptions) -> Components:
        """Chance in the subgroup's size adds (1 - share) times each wave's squared total."""
        estimand = model.estimand
        totals = np.array([total, total + (estimand.effect or 0)][: 1 + estimand.is_change])
        if estimand.relative:
            totals[:] = estimand.ratio
        squares = np.square(totals)[:, None] * (assumed.deff or 1) / model.curve.factors
        return model.components(assumed).thinned(squares * (1 - self.share) * assumed.thinning)


@dataclass(frozen=True)
class KnownSize:
    """So many completes are known to give this standard error, whatever their overlap."""

    completes: float
    se: float

    def model(self, estimand: Estimand, assumed: Assumptions) -> VarianceModel:
        return VarianceModel(
            estimand,
            {"": root_curve(self.completes * self.se**2)},
            StatedVariances(is_change=False),
            homogeneity=assumed.homogeneity,
            notices=(Notice("known-size", completes=self.completes),),
        )
