"""Precision curves without microdata: from summary figures, a table of gaps, or a known size."""

from dataclasses import replace

import numpy as np

from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice
from samplesize.options.planning import AssumedOptions, DesignOptions
from samplesize.planning.basis import Basis
from samplesize.planning.bounds import panel_notice, stated_panel
from samplesize.planning.curves import Curve, RootCurve, Stretched, combined_variance
from samplesize.planning.distributions import Distribution, Lognormal, Normal, Polyline, value_at
from samplesize.planning.pilot import require_imperfect
from samplesize.planning.target import Measure, Target
from samplesize.planning.woodruff import PaperCurve, integrated_curves, one_wave_scale, quadrature
from samplesize.survey.gaps import Gaps


def assumed_basis(
    assumed: AssumedOptions,
    measure: Measure,
    design: DesignOptions,
    method: str,
    population: float | None,
) -> Basis:
    correlation = _stated_correlation(measure, design)
    figures = {
        "proportion": assumed.proportion,
        "mean": assumed.mean,
        "median": assumed.median,
    }
    stated = [name for name, figure in figures.items() if figure is not None]
    if not stated:
        raise InputError("no-source")
    if len(stated) > 1:
        raise InputError("one-figure", stated=stated)
    if (measure.statistic == "proportion") != (assumed.proportion is not None):
        raise InputError("proportion-mismatch")
    if measure.statistic == "quantile":
        distribution, notice = _distribution(assumed)
        estimate = value_at(distribution, measure.quantile)
        _require_base(measure, estimate)
        curves = _quantile_curves(distribution, measure, correlation)
    else:
        estimate, variances, notice = _moments(assumed, measure, population)
        _require_base(measure, estimate)
        scale = estimate**2 if measure.relative else 1
        curves = {"": RootCurve(combined_variance(variances, correlation, measure.ratio) / scale)}
    basis = _basis("all", curves, method, design, measure)
    return replace(basis, estimate=estimate, assumptions=(notice, *basis.assumptions))


def _stated_correlation(measure: Measure, design: DesignOptions) -> float:
    if not measure.is_change:
        return 0.0
    overlap, correlation = stated_panel(design)
    try:
        require_imperfect(overlap * correlation)
    except NotEstimableError as error:
        raise InputError("perfect-as-stated", reason=error.notice) from None
    return overlap * correlation


def _basis(
    domain: str, curves: dict[str, Curve], method: str, design: DesignOptions, measure: Measure
) -> Basis:
    deff = design.deff or 1.0
    stretched = {name: Stretched(curve, deff) for name, curve in curves.items()}
    basis = Basis(
        domain, stretched.get(method) or stretched[""], by_method=stretched, design_effect=deff
    )
    if not measure.is_change or method == "ahs":
        return basis
    overlap, correlation = stated_panel(design)
    notice = panel_notice(overlap, correlation)
    return replace(basis, overlap=overlap, correlation=correlation, assumptions=(notice,))


def _require_base(measure: Measure, estimate: float) -> None:
    if measure.relative and estimate <= 0:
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


def _quantile_curves(
    distribution: Distribution, measure: Measure, correlation: float
) -> dict[str, Curve]:
    waves = [distribution] * (2 if measure.is_change else 1)
    rule = quadrature(measure.quantile, fine=True)
    integrated = integrated_curves([waves], np.array([correlation]), measure, rule)[0]
    return {"integrated": integrated, "ahs": PaperCurve(distribution, measure)}


def _moments(
    assumed: AssumedOptions, measure: Measure, population: float | None
) -> tuple[float, list[float], Notice]:
    """The first wave's value, each wave's unit variance, and what was assumed."""
    if assumed.proportion is not None:
        if assumed.sd or assumed.distribution:
            raise InputError("proportion-with-spread")
        shares = [assumed.proportion]
        if measure.effect is not None:
            shares.append(assumed.proportion + measure.effect)
        if not 0 < shares[-1] < 1:
            raise InputError("change-outside-unit")
        notice = Notice("assumed-proportion", proportion=shares[0])
        if measure.is_change:
            notice = Notice("assumed-proportions", first=shares[0], second=shares[1])
        return shares[0], [share * (1 - share) for share in shares], notice
    if assumed.mean is None or assumed.sd is None:
        raise InputError("moments-incomplete", statistic=measure.statistic)
    notice = Notice("assumed-moments", mean=assumed.mean, sd=assumed.sd)
    units = 1.0
    if measure.statistic == "total":
        if population is None and not measure.relative:
            raise InputError("total-without-population")
        units = population or 1.0
        notice = Notice("assumed-total", moments=notice)
    return units * assumed.mean, [(units * assumed.sd) ** 2] * (1 + measure.is_change), notice


def gaps_basis(gaps: Gaps, target: Target, design: DesignOptions, method: str) -> Basis:
    measure, p = target.measure, target.measure.quantile
    if measure.statistic != "quantile":
        raise InputError("gaps-for-quantiles", statistic=measure.statistic)
    if not (0 < gaps.below <= p and 0 < gaps.above <= 1 - p):
        return Basis(gaps.domain, notes=(NotEstimableError("bad-gaps").note,))
    # Two straight lines, through a quantile of 1 and the points where the gaps were read.
    reach = target.se / one_wave_scale(measure, 1.0)
    points = 1 + reach * np.array([-p / gaps.below, 0, (1 - p) / gaps.above])
    line = Polyline(points, np.array([0, p, 1]))
    curves = _quantile_curves(line, measure, _stated_correlation(measure, design))
    curves["ahs"] = RootCurve(target.se**2 * p * (1 - p) / min(gaps.below, gaps.above) ** 2)
    basis = _basis(
        gaps.domain, curves, method, replace(design, deff=design.deff or gaps.deff), measure
    )
    return replace(basis, response=1 / gaps.nonresponse_factor if gaps.nonresponse_factor else None)


def known_basis(completes: float, target: Target, design: DesignOptions) -> Basis:
    notice = Notice("known-size", completes=completes)
    curve = Stretched(RootCurve(completes * target.se**2), design.deff or 1.0)
    return Basis("all", curve, design_effect=design.deff or 1.0, assumptions=(notice,))
