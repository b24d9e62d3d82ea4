"""The rows of `size` and `precision`."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.planning.basis import Caution
from samplesize.planning.outlook import Outlook, Step, whole


@dataclass(frozen=True)
class SizeRow:
    """Completes are for one wave, within the domain or its subgroup. Low and high span 90%."""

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
    notes: Notices = row_notes()


Row = TypeVar("Row", SizeRow, PrecisionRow)


def _described(row: Row, outlook: Outlook) -> Row:
    basis = outlook.basis
    return replace(
        row,
        estimate=basis.estimate,
        design_effect=basis.design_effect,
        overlap=basis.overlap,
        correlation=basis.correlation,
        homogeneity=basis.clusters.homogeneity if basis.clusters else None,
        pilot_rows=basis.pilot_rows,
    )


def size_row(outlook: Outlook, se: float) -> tuple[SizeRow, list[Caution]]:
    basis, rate = outlook.basis, outlook.chain.completes_per_case
    row = _described(SizeRow(basis.domain, notes=outlook.obstacle(se)), outlook)
    if row.notes:
        return row, []
    exact, cautions = outlook.completes(se), outlook.cautions(outlook.completes(se))
    low, high = outlook.completes_interval(se)
    if high > outlook.chain.most_completes or math.isinf(high):
        high = math.inf
        cautions.append(Caution(Notice("no-upper-end")))
    unheaped = next((caution.unheaped for caution in cautions if caution.unheaped), None)
    by_method = {
        name: whole(outlook.completes(se, curve)) for name, curve in basis.by_method.items()
    }
    return replace(
        row,
        completes=whole(exact),
        fielded=whole(exact / rate),
        completes_low=whole(low),
        completes_high=whole(high),
        fielded_low=whole(low / rate),
        fielded_high=whole(high / rate),
        completes_exact=exact,
        completes_integrated=by_method.get("integrated"),
        completes_ahs=by_method.get("ahs"),
        completes_unheaped=whole(outlook.completes(se, unheaped)) if unheaped else None,
        steps=outlook.steps(se),
        notes=tuple(caution.notice for caution in cautions),
    ), cautions


def precision_row(
    outlook: Outlook, completes: float, power: float
) -> tuple[PrecisionRow, list[Caution]]:
    basis, measure, chain = outlook.basis, outlook.measure, outlook.chain
    fielded = whole(completes / chain.completes_per_case)
    completes = int(completes) if float(completes).is_integer() else completes
    row = _described(PrecisionRow(basis.domain, completes, fielded, measure.unit), outlook)
    if basis.curve is None:
        return replace(row, notes=basis.notes), []
    if completes > chain.most_completes * (1 + 1e-12):
        note = Notice("beyond-census", completes=chain.most_completes)
        return replace(row, fielded=None, notes=(note,)), []
    se = outlook.se(completes)
    if not 0 < se < math.inf:
        return replace(row, notes=(no_error_note(se, completes >= chain.population),)), []
    low, high = outlook.se_interval(completes)
    cautions = outlook.cautions(completes)
    scale = measure.effect if measure.is_change else basis.estimate
    return replace(
        row,
        se=se,
        se_low=finite(low),
        se_high=finite(high),
        moe=measure.z * se,
        cv=se / abs(scale) if scale else None,
        power=measure.power(se),
        detectable_change=se * measure.errors_to_detect(power) if measure.is_change else None,
        notes=tuple(caution.notice for caution in cautions),
    ), cautions


def no_error_note(se: float, is_census: bool) -> Notice:
    """Why a standard error that came out as zero or infinite is not reported."""
    if is_census:
        return Notice("census")
    if se == 0:
        return NotEstimableError("error-in-heap").note
    return NotEstimableError("too-few-completes").note
