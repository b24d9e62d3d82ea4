"""`size` and its inverse, `precision`."""

import math
from collections.abc import Sequence
from typing import Unpack

from samplesize.api.calls import begin, domains_of, public
from samplesize.api.keywords import PrecisionKeywords, SizeKeywords
from samplesize.api.result import Result
from samplesize.core.charts import Chart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.notices import UNANSWERED, Notice, about
from samplesize.core.sources import Source
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.fields import Options
from samplesize.options.planning import GoalOptions, PrecisionOptions
from samplesize.planning.basis import Caution
from samplesize.planning.grounds import Grounds, settled, stated_target
from samplesize.planning.outlook import Outlook
from samplesize.planning.rows import PrecisionRow, SizeRow, precision_row, size_row
from samplesize.planning.target import Target, measure_of
from samplesize.report.wording.statements import statement, subject


@public(commands.SIZE)
def size(*data: Source, **options: Unpack[SizeKeywords]) -> Result[SizeRow]:
    """How many completes, and cases fielded, a precision statement needs in each domain.

    `data` is none, one or two DataFrames or paths, earliest first.

    >>> row = samplesize.size(proportion=0.3, moe=0.05, deff=1.5, response="80%").rows[0]
    >>> row.completes, row.fielded
    (485, 606)
    """
    call = begin("size", data, options, commands.SIZE)
    given = settled(call.given)
    has_goal = bool(given.names(GoalOptions)) or "completes" not in given.values
    # A known size needs no target: any one gives the same chain.
    target = stated_target(given) if has_goal else Target(measure_of(given), 1.0)
    grounds = Grounds(data, given, target, Loader())
    outlooks = [grounds.outlook(grounds.basis(label)) for label in grounds.labels]
    rows, cautions = zip(*(size_row(outlook, target.se) for outlook in outlooks), strict=True)

    charts: list[Chart] = []
    if len(rows) > 1:
        ranges = tuple(
            Range(r.domain, r.completes, r.completes_low, r.completes_high) for r in rows
        )
        charts.append(
            RangeChart(
                "Completes needed in each domain",
                "Completes a wave",
                ranges,
                "Needed, with 90% interval",
            )
        )
    largest = max(range(len(rows)), key=lambda index: rows[index].completes or 0)
    if has_goal and (completes := rows[largest].completes_exact):
        charts += outlooks[largest].charts(rows[largest].domain, completes, target.se)
    notices = _formula_notices(grounds, outlooks) if has_goal else []
    notices += grounds.design_notices() + _row_notices(rows, cautions)
    if grounds.method == "ahs" and grounds.dataset:
        notices.append(Notice("ahs-for-audits"))
    return call.result(
        _size_answer(rows),
        rows,
        notices,
        subjects=domains_of(grounds.labels),
        statements=[statement(target, grounds.scope())] if has_goal else [],
        inputs=grounds.inputs,
        charts=charts,
        seed=given[SeedOptions].seed if data else None,
    )


def _formula_notices(grounds: Grounds, outlooks: Sequence[Outlook]) -> list[Notice]:
    found = grounds.formula_notices()
    for outlook in outlooks:
        found += about(outlook.basis.assumptions, domain=outlook.basis.domain)
    return found


def _row_notices(
    rows: Sequence[SizeRow | PrecisionRow], cautions: Sequence[list[Caution]]
) -> list[Notice]:
    found = []
    for row, own in zip(rows, cautions, strict=True):
        found += about((caution.notice for caution in own), domain=row.domain)
        if any(note.code in UNANSWERED for note in row.notes):
            found.append(Notice("no-answer", domain=row.domain, notes=row.notes))
    return found


def _size_answer(rows: Sequence[SizeRow]) -> Notice:
    sized = [row for row in rows if row.fielded]
    if not sized:
        return Notice("unsized", notes=rows[0].notes) if len(rows) == 1 else Notice("none-sized")
    fielded, completes = sum(r.fielded or 0 for r in sized), sum(r.completes or 0 for r in sized)
    if len(rows) == 1:
        low, high = rows[0].fielded_low, rows[0].fielded_high
        interval = Notice("within-interval", low=low, high=high) if low and high else None
        return Notice("sized", fielded=fielded, interval=interval, completes=completes)
    where = Notice("all-domains", count=len(rows))
    if len(sized) < len(rows):
        where = Notice("some-domains", count=len(sized), of=len(rows))
    return Notice("sized-across", fielded=fielded, where=where, completes=completes)


@public(commands.PRECISION)
def precision(*data: Source, **options: Unpack[PrecisionKeywords]) -> Result[PrecisionRow]:
    """The standard error, power and smallest detectable change that a sample size buys.

    It is the exact inverse of `size`.

    >>> round(samplesize.precision(proportion=0.5, completes=400).rows[0].se, 4)
    0.025
    """
    call = begin("precision", data, options, commands.PRECISION)
    given = call.given
    sample = given[PrecisionOptions]
    if (sample.completes is None) == (sample.fielded is None):
        raise InputError("precision-size")
    given = settled(
        Options({k: v for k, v in given.values.items() if k not in ("completes", "power")})
    )
    target = stated_target(given) if "gaps" in given.values else Target(measure_of(given), math.nan)
    grounds, measure = Grounds(data, given, target, Loader()), target.measure
    outlooks = [grounds.outlook(grounds.basis(label)) for label in grounds.labels]
    sizes = [
        sample.completes or (sample.fielded or 0) * o.chain.completes_per_case for o in outlooks
    ]
    rows, cautions = zip(
        *(precision_row(o, n, sample.power) for o, n in zip(outlooks, sizes, strict=True)),
        strict=True,
    )

    notices = (
        _formula_notices(grounds, outlooks)
        + grounds.design_notices()
        + _row_notices(rows, cautions)
    )
    if measure.is_change:
        notices.append(
            Notice("confidence-and-power", confidence=measure.confidence, power=sample.power)
        )
    else:
        notices.append(Notice("confidence", confidence=measure.confidence))
    answer, statements, charts = Notice("no-precision", notes=rows[0].notes), [], []
    if errors := sorted(row.se for row in rows if row.se):
        span = Notice("amounts", amounts=(errors[0], errors[-1]), unit=measure.unit)
        if sample.completes:
            answer = Notice("precision-of-completes", completes=sample.completes, span=span)
        else:
            answer = Notice("precision-of-fielded", fielded=sample.fielded, span=span)
        what = subject(measure, grounds.scope())
        statements.append(Notice("statement", what=what, promise=Notice("has-se", size=span)))
        worst = max(range(len(rows)), key=lambda index: rows[index].se or 0)
        charts = outlooks[worst].charts(rows[worst].domain, sizes[worst], None)
    return call.result(
        answer,
        rows,
        notices,
        subjects=domains_of(grounds.labels),
        statements=statements,
        inputs=grounds.inputs,
        charts=charts,
        seed=given[SeedOptions].seed if data else None,
    )
