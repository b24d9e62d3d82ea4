"""The rows of `size` and `precision`."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.core.roots import round_up, rounded_up, smallest_size
from samplesize.estimators.gap import SIDES
from samplesize.options.planning import PrecisionOptions
from samplesize.planning.cautions import cautions
from samplesize.planning.evidence import Evidence
from samplesize.planning.forecast import Forecast
from samplesize.planning.precision import Precision, Step
from samplesize.planning.target import USUAL_ASSURANCE
from samplesize.variance.curves import Curve


@dataclass(frozen=True)
class SizeRow:
    """Completes are for one wave, within the domain or its subgroup. Low and high span 90%. For a
    gap they count the whole sample, of which each group can expect its own part.

    `chance` is that the target holds in a later wave, with `fielded` cases. The assured size has
    the chance `assurance`. The unassured one would do if that wave were the pilot over again.
    `target_se` is what a standard, or a margin by a method other than Wald's, comes to. Of a
    rotating panel's cases, `entering` are new in each period. Where cases are households, the
    completes hold so many `persons`.
    """

    domain: str
    completes: int | None = None
    fielded: int | None = None
    completes_low: int | None = None
    completes_high: int | None = None
    fielded_low: int | None = None
    fielded_high: int | None = None
    completes_exact: float | None = None
    completes_integrated: int | None = None
    completes_ahs: int | None = None
    completes_unheaped: int | None = None
    estimate: float | None = None
    design_effect: float | None = None
    overlap: float | None = None
    correlation: float | None = None
    homogeneity: float | None = None
    pilot_rows: int | None = None
    steps: tuple[Step, ...] = ()
    note: str = ""
    chance: float | None = None
    assurance: float | None = None
    completes_assured: int | None = None
    fielded_assured: int | None = None
    completes_unassured: int | None = None
    fielded_unassured: int | None = None
    completes_group: int | None = None
    completes_versus: int | None = None
    target_se: float | None = None
    entering: int | None = None
    persons: int | None = None
    notes: Notices = row_notes()


@dataclass(frozen=True)
class PrecisionRow:
    """`unit` is that of `se`, `moe` and `detectable_change`: relative, points or value."""

    domain: str
    completes: float
    fielded: int | None
    unit: str
    se: float | None = None
    se_low: float | None = None
    se_high: float | None = None
    moe: float | None = None
    cv: float | None = None
    power: float | None = None
    detectable_change: float | None = None
    estimate: float | None = None
    design_effect: float | None = None
    overlap: float | None = None
    correlation: float | None = None
    homogeneity: float | None = None
    pilot_rows: int | None = None
    note: str = ""
    completes_group: int | None = None
    completes_versus: int | None = None
    target_se: float | None = None
    meets_standard: bool | None = None
    entering: int | None = None
    persons: int | None = None
    notes: Notices = row_notes()


Row = TypeVar("Row", SizeRow, PrecisionRow)


def _described(row: Row, precision: Precision) -> Row:
    statistic = precision.statistic
    panel = statistic.panel
    return replace(
        row,
        estimate=statistic.estimate,
        design_effect=precision.design_effect,
        overlap=panel.overlap if panel else None,
        correlation=panel.correlation if panel else None,
        homogeneity=statistic.homogeneity,
        pilot_rows=statistic.pilot_rows,
    )


def _with_parts(row: Row, precision: Precision, forecast: Forecast) -> Row:
    """What the sample is made of."""
    rows = forecast.rows(precision.parts[0]) if precision.parts else forecast.rows()
    group, versus, persons = (
        round(rows[name]) if name in rows else None for name in (*SIDES, "persons")
    )
    row = replace(row, completes_group=group, completes_versus=versus, persons=persons)
    if rotation := forecast.statistic.design.rotation:
        row = replace(
            row, entering=rounded_up(float(forecast.fielding.totals.sum()) * rotation.entering)
        )
    return row


def size_row(domain: str, precision: Precision) -> SizeRow:
    row = _described(SizeRow(domain, notes=precision.obstacle), precision)
    if row.notes:
        return row
    statistic, forecast = precision.statistic, precision.at(precision.needed)
    row, notes = _with_parts(row, precision, forecast), cautions(forecast, precision.target)
    low, high = precision.cases_interval()
    if math.isinf(high):
        notes.append(Notice("no-upper-end"))
    if precision.needed == precision.allocation.least:
        notes.append(Notice("at-floors"))

    def completes_by(curve: Curve | None) -> int | None:
        if curve is None:
            return None
        is_own = curve is statistic.curve
        cases = precision.unassured.needed if is_own else precision.cases(None, curve)
        return rounded_up(precision.completes(cases))

    return replace(
        _with_chance(row, precision) if forecast.is_uncertain else row,
        completes=rounded_up(forecast.completes),
        fielded=rounded_up(precision.needed),
        completes_low=rounded_up(precision.completes(low)),
        completes_high=rounded_up(precision.completes(high)),
        fielded_low=rounded_up(low),
        fielded_high=rounded_up(high),
        completes_exact=forecast.completes,
        target_se=forecast.target_se(precision.target) if precision.target.proportion else None,
        completes_integrated=completes_by(statistic.curves.get("integrated")),
        completes_ahs=completes_by(statistic.curves.get("ahs")),
        completes_unheaped=completes_by(statistic.unheaped(forecast.effective))
        if forecast.se
        else None,
        steps=precision.steps(),
        notes=tuple(notes),
    )


def _with_chance(row: SizeRow, precision: Precision) -> SizeRow:
    target, unassured = precision.target, precision.unassured.needed
    assured = precision.needed if target.assurance else precision.cases(USUAL_ASSURANCE)
    fielded = min(round_up(precision.needed), precision.most_cases)
    return replace(
        row,
        chance=precision.at(fielded).chance(target),
        assurance=target.assurance or USUAL_ASSURANCE,
        completes_assured=rounded_up(precision.completes(assured)),
        fielded_assured=rounded_up(assured),
        completes_unassured=rounded_up(precision.completes(unassured)),
        fielded_unassured=rounded_up(unassured),
    )


def cases_of(precision: Precision, sample: PrecisionOptions) -> float:
    return sample.fielded or precision.cases_yielding(sample.completes or 0)


def precision_row(sample: PrecisionOptions, domain: str, precision: Precision) -> PrecisionRow:
    estimand, cases = precision.statistic.estimand, cases_of(precision, sample)
    completes = sample.completes or (
        precision.unbounded if cases > precision.most_cases else precision
    ).completes(cases)
    row = _described(
        PrecisionRow(domain, tidy(completes), rounded_up(cases), estimand.unit), precision
    )
    if completes > precision.most_completes * (1 + 1e-12):
        note = Notice("beyond-census", completes=precision.most_completes)
        return replace(row, fielded=None, notes=(note,))
    if cases < precision.allocation.least * (1 - 1e-12):
        note = Notice("below-floors", completes=precision.completes(precision.allocation.least))
        return replace(row, fielded=None, notes=(note,))
    forecast = precision.at(cases)
    row = _with_parts(row, precision, forecast)
    if not 0 < (se := forecast.se) < math.inf:
        return replace(row, notes=(no_error_note(forecast),))
    (low, high), target = forecast.se_interval(), precision.target
    scale = precision.statistic.estimate if estimand.tested is None else estimand.tested
    return replace(
        row,
        se=se,
        se_low=finite(low),
        se_high=finite(high),
        moe=target.margin(se, forecast.df, precision.statistic.estimate),
        target_se=forecast.target_se(target) if target.standard else None,
        meets_standard=forecast.excess(target) <= 1e-12 if target.standard else None,
        cv=se / abs(scale) if scale else None,
        power=forecast.power(target.test),
        detectable_change=_detectable(precision, cases, sample.power)
        if estimand.is_change or estimand.statistic == "gap"
        else None,
        notes=tuple(cautions(forecast, replace(precision.target, goal="moe"))),
    )


def unanswered_row(
    domain: str, evidence: Evidence, sample: PrecisionOptions, why: Notice
) -> PrecisionRow:
    rate = evidence.completes_per_case(domain)
    completes = sample.completes or (sample.fielded or 0) * rate
    fielded = rounded_up(completes / rate) if rate else None
    return PrecisionRow(
        domain,
        tidy(completes),
        fielded,
        evidence.target.estimand.unit,
        pilot_rows=evidence.rows(domain),
        notes=(why,),
    )


def tidy(completes: float) -> float:
    """A whole number, but for floating-point noise, as an integer."""
    return (
        round(completes) if math.isclose(completes, round(completes), rel_tol=1e-14) else completes
    )


def _detectable(precision: Precision, cases: float, power: float) -> float | None:
    """The smallest change, in the stated direction, that a test finds with this power."""
    forecast, statistic = precision.at(cases), precision.statistic
    estimand, sign = statistic.estimand, math.copysign(1, statistic.estimand.effect or 1)
    errors = precision.target.test.errors_to_detect(power, forecast.df)
    if estimand.relative:
        on_log_scale = math.expm1(min(sign * errors * forecast.se / estimand.ratio, 700))
        return max(errors * forecast.se, abs(on_log_scale))
    if not (estimand.is_rate and statistic.estimate):
        return errors * forecast.se

    def excess(change: Floats) -> Floats:
        """A proportion's standard error moves with its change."""
        try:
            se = replace(precision, statistic=statistic.with_effect(sign * change[0])).at(cases).se
        except NotEstimableError:
            return np.array([math.inf])
        return errors * se / change - 1

    room = 1 - statistic.estimate if sign > 0 else statistic.estimate
    return finite(smallest_size(excess, 1e-7 * room, (1 - 1e-9) * room)[0])


def no_error_note(forecast: Forecast) -> Notice:
    """Why a standard error that came out as zero or infinite is not reported."""
    if math.isinf(forecast.effective):
        return Notice("census")
    if forecast.se == 0:
        return NotEstimableError("error-in-heap").note
    return NotEstimableError("too-few-completes").note
