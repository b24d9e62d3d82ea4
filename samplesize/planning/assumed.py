"""Statistics without microdata: from summary figures, a table of gaps, or a known size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.options.fields import Options
from samplesize.options.planning import AssumedOptions, FieldOptions
from samplesize.planning.components import Components, with_thinning
from samplesize.planning.design import SampleDesign, rotation_notices
from samplesize.planning.statistic import Panel, Statistic, moved, require_imperfect
from samplesize.planning.strata import Strata
from samplesize.survey.gaps import Gaps
from samplesize.survey.summary import FrameSummary, TotalTarget
from samplesize.variance.curves import Curve, PrecisionCurve, root_curve
from samplesize.variance.distributions import Distribution, Lognormal, Normal, Polyline, value_at
from samplesize.variance.estimand import Estimand
from samplesize.variance.percent_change import combined_variance, panel_notice, stated_panel
from samplesize.variance.transitions import require_possible
from samplesize.variance.woodruff import AppendixC, integrated_curve, one_wave_scale, quadrature


@dataclass(frozen=True, eq=False)
class _Stated(Statistic):
    """Every unit is like any other, so all that the design adds has to be stated."""

    estimand: Estimand
    design: SampleDesign
    method: str

    @property
    def _variances(self) -> tuple[float, float]:
        """Each wave's, on any common scale."""
        return 1.0, 1.0

    def _panel_of(self, design: SampleDesign) -> tuple[float, float]:
        if not self.estimand.is_change:
            return 0.0, 0.0
        return stated_panel(design.overlap, design.correlation)

    @cached_property
    def _correlation(self) -> float:
        """Between the two waves' estimates."""
        overlap, correlation = self._panel_of(self.design)
        combined = overlap * self.design.continuing * correlation
        try:
            if overlap and self.estimand.statistic == "proportion" and self.estimate:
                require_possible(
                    correlation, self.estimate, self.estimate + (self.estimand.effect or 0)
                )
            require_imperfect(combined)
        except NotEstimableError as error:
            raise InputError("correlation-refused", reason=error.notice) from None
        return combined

    @property
    def panel(self) -> Panel | None:
        if not self.estimand.is_change or self.method == "ahs":
            return None
        overlap, correlation = self._panel_of(self.design)
        overlap *= self.design.continuing
        return Panel(overlap, correlation, (panel_notice(overlap, correlation),))

    @property
    def notices(self) -> Notices:
        rotated = rotation_notices(self.design, is_clustered=self.design.is_two_stage)
        return (*super().notices, *rotated)

    def _unit_components(self, design: SampleDesign) -> Components:
        overlap, correlation = self._panel_of(design)
        first, second = self._variances
        variance, product = first + second, 2 * math.sqrt(first * second)
        parts = Components.unclustered(
            np.array([variance]), np.array([correlation * product]), overlap
        )
        return parts.scaled(1 / (variance - self._correlation * product))

    def components(self, design: SampleDesign) -> Components:
        parts = self._unit_components(design).scaled(design.deff or 1.0)
        if not design.is_two_stage:
            return parts
        if design.homogeneity is None:
            raise InputError("no-homogeneity")
        return parts.with_homogeneity(design.homogeneity)

    def with_effect(self, effect: float) -> Statistic:
        estimand, design = moved(self.estimand, self.design, self.estimate or 0, effect)
        return replace(self, estimand=estimand, design=design)

    def _quantile_curves(self, distribution: Distribution, paper: Curve) -> dict[str, Curve]:
        waves = [distribution] * (2 if self.estimand.is_change else 1)
        rule = quadrature(self.estimand.quantile, fine=True)
        integrated = integrated_curve(waves, self._correlation, self.estimand, rule)
        curves = {"integrated": integrated, "ahs": paper}
        return {self.method: curves[self.method], **curves}


@dataclass(frozen=True, eq=False)
class AssumedQuantile(_Stated):
    distribution: Distribution
    notice: Notice

    @cached_property
    def estimate(self) -> float:
        return value_at(self.distribution, self.estimand.quantile)

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        _require_base(self.estimand, self.estimate)
        return self._quantile_curves(
            self.distribution, PrecisionCurve(AppendixC([self.distribution], self.estimand), 1.0)
        )

    @property
    def notices(self) -> Notices:
        return (self.notice, *super().notices)


@dataclass(frozen=True, eq=False)
class AssumedMoments(_Stated):
    """A mean, a proportion, or the total of a subgroup that is this `share` of the `population`."""

    figures: AssumedOptions
    population: float | None
    share: float

    @cached_property
    def _moments(self) -> tuple[float, list[float], Notice]:
        return _moments(
            self.figures, self.estimand, self.population and self.population * self.share
        )

    @property
    def estimate(self) -> float:
        return self._moments[0]

    @property
    def _variances(self) -> tuple[float, float]:
        variances = self._moments[1]
        return variances[0], variances[-1]

    @cached_property
    def _unit_variance(self) -> float:
        _require_base(self.estimand, self.estimate)
        variance = combined_variance(self._moments[1], self._correlation, self.estimand.ratio)
        return variance / self.estimate**2 if self.estimand.relative else variance

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        return {"": root_curve(self._unit_variance)}

    def components(self, design: SampleDesign) -> Components:
        parts = super().components(design)
        if self.estimand.statistic != "total":
            return parts
        totals = [self.estimate, self.estimate + (self.estimand.effect or 0)][
            : 1 + self.estimand.is_change
        ]
        if self.estimand.relative:
            totals = [self.estimand.ratio] * len(totals)
        squares = (
            np.array([[total**2] for total in totals]) * (design.deff or 1) / self._unit_variance
        )
        return with_thinning(parts, squares * (1 - self.share), design.averaging)

    @property
    def notices(self) -> Notices:
        return (self._moments[2], *super().notices)


@dataclass(frozen=True, eq=False)
class GapQuantile(_Stated):
    gaps: Gaps
    se: float

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        gaps, p = self.gaps, self.estimand.quantile
        if not self.estimand.is_quantile:
            raise InputError("gaps-for-quantiles", statistic=self.estimand.statistic)
        if not (0 < gaps.below <= p and 0 < gaps.above <= 1 - p):
            raise NotEstimableError("bad-gaps")
        # Two straight lines, through a quantile of 1 and the points where the gaps were read.
        reach = self.se / one_wave_scale(self.estimand, 1.0)
        points = 1 + reach * np.array([-p / gaps.below, 0, (1 - p) / gaps.above])
        paper = root_curve(self.se**2 * p * (1 - p) / min(gaps.below, gaps.above) ** 2)
        return self._quantile_curves(Polyline(points, np.array([0, p, 1])), paper)


@dataclass(frozen=True, eq=False)
class KnownSize(_Stated):
    """So many completes are known to give this standard error, whatever their overlap."""

    completes: float
    se: float

    def _panel_of(self, design: SampleDesign) -> tuple[float, float]:
        return 0.0, 0.0

    @property
    def panel(self) -> None:
        return None

    @property
    def curves(self) -> Mapping[str, Curve]:
        return {"": root_curve(self.completes * self.se**2)}

    @property
    def notices(self) -> Notices:
        return (Notice("known-size", completes=self.completes),)


@dataclass(frozen=True, eq=False)
class FrameTotal(_Stated):
    """The CV of a total, from each stratum's summary figures."""

    frame: FrameSummary
    total: TotalTarget

    @property
    def estimate(self) -> float:
        return self.total.total

    @property
    def has_design_effect(self) -> bool:
        return False

    @property
    def curves(self) -> Mapping[str, Curve]:
        return {"": root_curve(1.0)}

    @cached_property
    def strata(self) -> Strata:
        sizes, inside = self.frame.populations, np.zeros(len(self.frame.labels))
        inside[self.total.strata] = 1
        single = Strata.single().divided(np.zeros(len(sizes), dtype=np.intp), sizes / sizes.sum())
        return replace(single, subgroup=inside, population=sizes, take_all=self.frame.take_all)

    def _unit_components(self, design: SampleDesign) -> Components:
        sds = np.zeros(len(self.frame.labels))
        sds[self.total.strata] = self.total.sds
        variances = np.square(self.frame.populations * sds / self.total.total) * self.frame.deff
        return Components.unclustered(variances, 0 * variances, 0.0)


def assumed_statistic(
    given: Options, estimand: Estimand, design: SampleDesign, method: str
) -> Statistic:
    assumed, field = given[AssumedOptions], given[FieldOptions]
    stated = [name for name in ("proportion", "mean", "median") if name in given.values]
    if not stated:
        raise InputError("no-source")
    if len(stated) > 1:
        raise InputError("one-figure", stated=stated)
    if (estimand.statistic == "proportion") != (assumed.proportion is not None):
        raise InputError("proportion-mismatch")
    if estimand.is_quantile:
        return AssumedQuantile(estimand, design, method, *_distribution(assumed))
    return AssumedMoments(estimand, design, method, assumed, field.population, field.subgroup_share)


def _require_base(estimand: Estimand, estimate: float) -> None:
    if estimand.relative and estimate <= 0:
        raise InputError("base-not-positive", base=estimate)


def _distribution(assumed: AssumedOptions) -> tuple[Distribution, Notice]:
    centre = assumed.mean if assumed.median is None else assumed.median
    if assumed.distribution is None or assumed.sd is None or centre is None:
        raise InputError("distribution-incomplete")
    name = "mean" if assumed.median is None else "median"
    notice = Notice(
        "assumed-distribution",
        distribution=assumed.distribution,
        centre=name,
        value=centre,
        sd=assumed.sd,
    )
    if assumed.distribution == "normal":
        return Normal(centre, assumed.sd), notice
    if centre <= 0:
        raise InputError("lognormal-centre", centre=name, value=centre)
    build = Lognormal.from_mean if assumed.median is None else Lognormal.from_median
    return build(centre, assumed.sd), notice


def _moments(
    assumed: AssumedOptions, estimand: Estimand, population: float | None
) -> tuple[float, list[float], Notice]:
    """The first wave's value, each wave's unit variance, and what was assumed."""
    if assumed.proportion is not None:
        if assumed.sd or assumed.distribution:
            raise InputError("proportion-with-spread")
        shares = [assumed.proportion]
        if estimand.effect is not None:
            shares.append(assumed.proportion + estimand.effect)
        if not 0 < shares[-1] < 1:
            raise InputError("change-outside-unit")
        notice = Notice("assumed-proportion", proportion=shares[0])
        if estimand.is_change:
            notice = Notice("assumed-proportions", first=shares[0], second=shares[1])
        return shares[0], [share * (1 - share) for share in shares], notice
    if assumed.mean is None or assumed.sd is None:
        raise InputError("moments-incomplete", statistic=estimand.statistic)
    notice = Notice("assumed-moments", mean=assumed.mean, sd=assumed.sd)
    units = 1.0
    if estimand.statistic == "total":
        if population is None and not estimand.relative:
            raise InputError("total-without-population")
        units = population or 1.0
        notice = Notice("assumed-total", moments=notice)
    return units * assumed.mean, [(units * assumed.sd) ** 2] * (1 + estimand.is_change), notice
