"""Precision curves without microdata: from summary figures, a table of gaps, or a known size."""

from dataclasses import replace

import numpy as np

from samplesize.core import words
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.options.planning import AssumedOptions, DesignOptions
from samplesize.planning.basis import Basis
from samplesize.planning.bounds import panel_sentence, stated_panel
from samplesize.planning.curves import Curve, RootCurve, Stretched, combined_variance
from samplesize.planning.distributions import Distribution, Lognormal, Normal, Polyline, value_at
from samplesize.planning.pilot import require_imperfect
from samplesize.planning.target import Measure, Target
from samplesize.planning.woodruff import PaperCurve, integrated_curves, one_wave_scale, quadrature
from samplesize.survey.gaps import Gaps

_NO_SOURCE = (
    "There is nothing to plan from. Give a data file, --gaps, --proportion P, --mean M --sd S, "
    "or --distribution normal|lognormal --median M --sd S."
)


def assumed_basis(
    assumed: AssumedOptions,
    measure: Measure,
    design: DesignOptions,
    method: str,
    population: float | None,
) -> Basis:
    correlation = _stated_correlation(measure, design)
    figures = {
        "--proportion": assumed.proportion,
        "--mean": assumed.mean,
        "--median": assumed.median,
    }
    stated = [flag for flag, figure in figures.items() if figure is not None]
    if len(stated) != 1:
        raise InputError(f"Give only one of {words.listing(stated)}." if stated else _NO_SOURCE)
    if (measure.statistic == "proportion") != (assumed.proportion is not None):
        raise InputError("--proportion P and --statistic proportion go together.")
    if measure.statistic == "quantile":
        distribution, sentence = _distribution(assumed)
        estimate = value_at(distribution, measure.quantile)
        _require_base(measure, estimate)
        curves = _quantile_curves(distribution, measure, correlation)
    else:
        estimate, variances, sentence = _moments(assumed, measure, population)
        _require_base(measure, estimate)
        scale = estimate**2 if measure.relative else 1
        curves = {"": RootCurve(combined_variance(variances, correlation, measure.ratio) / scale)}
    basis = _basis("all", curves, method, design, measure)
    return replace(basis, estimate=estimate, assumptions=(sentence, *basis.assumptions))


def _stated_correlation(measure: Measure, design: DesignOptions) -> float:
    if not measure.is_change:
        return 0.0
    overlap, correlation = stated_panel(design)
    try:
        require_imperfect(overlap * correlation)
    except NotEstimableError as error:
        raise InputError(f"As stated, {error}. Lower --correlation or --overlap.") from None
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
    sentence = panel_sentence(overlap, correlation)
    return replace(basis, overlap=overlap, correlation=correlation, assumptions=(sentence,))


def _require_base(measure: Measure, estimate: float) -> None:
    if measure.relative and estimate <= 0:
        raise InputError(
            f"A percent change or relative error needs a base above zero, and this one is "
            f"{estimate:g}. State the target in the value's units, with --difference for a change."
        )


def _distribution(assumed: AssumedOptions) -> tuple[Distribution, str]:
    centre = assumed.mean if assumed.median is None else assumed.median
    if assumed.distribution is None or assumed.sd is None or centre is None:
        raise InputError("A quantile without data needs --distribution normal|lognormal and --sd.")
    name = "mean" if assumed.median is None else "median"
    sentence = (
        f"Values are assumed {assumed.distribution}, with {name} {words.number(centre)} and "
        f"standard deviation {words.number(assumed.sd)}, both in the value's units."
    )
    if assumed.distribution == "normal":
        return Normal(centre, assumed.sd), sentence
    if centre <= 0:
        raise InputError(f"A lognormal {name} is above zero, got {centre:g}. Try normal.")
    build = Lognormal.from_mean if assumed.median is None else Lognormal.from_median
    return build(centre, assumed.sd), sentence


def _quantile_curves(
    distribution: Distribution, measure: Measure, correlation: float
) -> dict[str, Curve]:
    waves = [distribution] * (2 if measure.is_change else 1)
    rule = quadrature(measure.quantile, fine=True)
    integrated = integrated_curves([waves], np.array([correlation]), measure, rule)[0]
    return {"integrated": integrated, "ahs": PaperCurve(distribution, measure)}


def _moments(
    assumed: AssumedOptions, measure: Measure, population: float | None
) -> tuple[float, list[float], str]:
    """The first wave's value, each wave's unit variance, and a sentence on what was assumed."""
    if assumed.proportion is not None:
        if assumed.sd or assumed.distribution:
            raise InputError("A proportion sets its own spread. Remove --sd and --distribution.")
        shares = [assumed.proportion]
        if measure.effect is not None:
            shares.append(assumed.proportion + measure.effect)
        if not 0 < shares[-1] < 1:
            raise InputError("--change takes the proportion outside 0 to 1. It is in points.")
        sentence = f"The proportion is assumed to be {', then '.join(map(words.percent, shares))}."
        return shares[0], [share * (1 - share) for share in shares], sentence
    if assumed.mean is None or assumed.sd is None:
        raise InputError(f"A {measure.statistic} without data needs --mean and --sd.")
    sentence = (
        f"Values are assumed to have mean {words.number(assumed.mean)} and standard deviation "
        f"{words.number(assumed.sd)}."
    )
    units = 1.0
    if measure.statistic == "total":
        if population is None and not measure.relative:
            raise InputError("A total's error in its own units needs --population, or use --cv.")
        units = population or 1.0
        sentence += " The number of units is taken as known."
    return units * assumed.mean, [(units * assumed.sd) ** 2] * (1 + measure.is_change), sentence


def gaps_basis(gaps: Gaps, target: Target, design: DesignOptions, method: str) -> Basis:
    measure, p = target.measure, target.measure.quantile
    if measure.statistic != "quantile":
        raise InputError(f"A table of gaps describes a quantile, not a {measure.statistic}.")
    if not (0 < gaps.below <= p and 0 < gaps.above <= 1 - p):
        note = "not estimable: each gap must be above zero and fit within the total"
        return Basis(gaps.domain, note=note)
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
    sentence = (
        f"{words.number(completes)} completes are taken as given to meet the target, with an "
        "error that falls as 1/sqrt(n)."
    )
    curve = Stretched(RootCurve(completes * target.se**2), design.deff or 1.0)
    return Basis("all", curve, design_effect=design.deff or 1.0, assumptions=(sentence,))
