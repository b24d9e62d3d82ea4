"""`size` and its inverse, `precision`."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Unpack

from samplesize.api.calls import begin, domains_of, public
from samplesize.api.keywords import PrecisionKeywords, SizeKeywords
from samplesize.api.result import Result
from samplesize.core.charts import Chart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.notices import UNANSWERED, Notice, about, idle
from samplesize.core.sources import Source
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.fields import Options
from samplesize.options.planning import (
    GoalOptions,
    PrecisionOptions,
)
from samplesize.options.simulation import WorkerOptions
from samplesize.planning.domains import Answer, answers, precision_in
from samplesize.planning.evidence import Evidence
from samplesize.planning.rows import (
    PrecisionRow,
    SizeRow,
    cases_of,
    precision_row,
    size_row,
    unanswered_row,
)
from samplesize.planning.statement import (
    evidence_for,
    scope_of,
    settled,
    stated_target,
    statement_notices,
    with_options,
)
from samplesize.planning.target import USUAL_ASSURANCE, without_goal
from samplesize.report.wording.statements import sided, statement, subject, with_verdict
from samplesize.report.wording.templates import kind_of


@public(commands.SIZE)
def size(*data: Source, **options: Unpack[SizeKeywords]) -> Result[SizeRow]:
    """How many completes, and cases fielded, a precision statement needs in each domain.

    `data` is any number of waves, as DataFrames or paths, earliest first.

    >>> row = samplesize.size(proportion=0.3, moe=0.05, deff=1.5, response="80%").rows[0]
    >>> row.completes, row.fielded
    (485, 606)
    """
    call = begin("size", data, options, commands.SIZE)
    given = settled(call.given, len(data))
    has_goal = bool(given.names(GoalOptions)) or "completes" not in given.values
    # A known size needs no target: any one gives the same chain.
    target = stated_target(given) if has_goal else with_options(without_goal(given, 1.0), given)
    evidence = evidence_for(data, given, target, Loader())
    answered = answers(evidence, size_row, given[WorkerOptions].jobs)
    rows = [
        one.row
        if isinstance(one, Answer)
        else SizeRow(label, pilot_rows=evidence.rows(label), notes=(one,))
        for label, one in answered.items()
    ]
    notices = _method_notices(evidence, answered) if has_goal else []
    notices += statement_notices(evidence, with_chance=True) + _row_notices(rows)
    if not target.is_tested:
        notices += idle(["confidence", "sides"], given.values, Notice("no-margin-or-test"))
    if evidence.method == "ahs" and data and not target.assurance:
        notices.append(Notice("ahs-for-audits"))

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
    largest = max(rows, key=lambda row: row.completes or 0)
    if has_goal and largest.completes:
        one = precision_in(evidence, largest.domain)
        charts += one.charts(largest.domain, one.needed, one.at(one.needed).target_se(one.target))
    return call.result(
        Notice("sentences", parts=_size_answer(rows, evidence)),
        rows,
        notices,
        subjects=domains_of(evidence.labels),
        statements=[statement(target, scope_of(given))] if has_goal else [],
        inputs=evidence.inputs,
        charts=charts,
        seed=given[SeedOptions].seed if data else None,
    )


def _method_notices(
    evidence: Evidence, answered: Mapping[str, Answer[Any] | Notice]
) -> list[Notice]:
    found = evidence.method_notices()
    for label, one in answered.items():
        found += about(one.notices, domain=label) if isinstance(one, Answer) else []
    return found


def _row_notices(rows: Sequence[SizeRow | PrecisionRow]) -> list[Notice]:
    found = []
    for row in rows:
        if any(note.code in UNANSWERED for note in row.notes):
            found.append(Notice("no-answer", domain=row.domain, notes=row.notes))
        found += about((note for note in row.notes if kind_of(note) != "note"), domain=row.domain)
    return found


def _size_answer(rows: Sequence[SizeRow], evidence: Evidence) -> list[Notice]:
    sized = [row for row in rows if row.fielded]
    if not sized:
        return [Notice("unsized", notes=rows[0].notes) if len(rows) == 1 else Notice("none-sized")]
    fielded, completes = sum(r.fielded or 0 for r in sized), sum(r.completes or 0 for r in sized)
    cases = Notice("eligible-cases" if evidence.counts_eligible_only else "cases", count=fielded)
    if "household" in evidence.given.values:
        is_eligible = evidence.counts_eligible_only
        cases = Notice(
            "eligible-households" if is_eligible else "so-many-households", count=fielded
        )
    chances = sorted(row.chance for row in sized if row.chance is not None)
    assurance = evidence.target.assurance if chances else None
    if len(rows) > 1:
        where = Notice("all-domains", count=len(rows))
        if len(sized) < len(rows):
            where = Notice("some-domains", count=len(sized), of=len(rows))
        answer = [Notice("sized-across", cases=cases, where=where, completes=completes)]
        if assurance:
            answer.append(Notice("each-assured", assurance=assurance))
        elif chances:
            answer.append(Notice("chances-of-sizes", low=chances[0], high=chances[-1]))
    elif assurance:
        answer = [Notice("sized-assured", cases=cases, completes=completes, assurance=assurance)]
    else:
        low, high = rows[0].fielded_low, rows[0].fielded_high
        interval = Notice("within-interval", low=low, high=high) if low and high else None
        answer = [Notice("sized", cases=cases, interval=interval, completes=completes)]
        answer += [Notice("chance-of-size", chance=chance) for chance in chances]
    if entering := sum(row.entering or 0 for row in sized):
        answer.insert(1, Notice("enter-each-period", count=entering))
    others = [row.fielded_unassured if assurance else row.fielded_assured for row in sized]
    if all(others):
        total = sum(filter(None, others))
        answer.append(
            Notice("assurance-adds", fielded=total)
            if assurance
            else Notice("assurance-takes", assurance=USUAL_ASSURANCE, fielded=total)
        )
    return answer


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
        Options({k: v for k, v in given.values.items() if k not in ("completes", "power")}),
        len(data),
    )
    target = with_options(without_goal(given, math.nan), given)
    target = stated_target(given) if given.names(GoalOptions) else target
    evidence, estimand = evidence_for(data, given, target, Loader()), target.estimand
    answered = answers(evidence, partial(precision_row, sample), given[WorkerOptions].jobs)
    rows = [
        one.row if isinstance(one, Answer) else unanswered_row(label, evidence, sample, one)
        for label, one in answered.items()
    ]
    notices = _method_notices(evidence, answered) + statement_notices(evidence) + _row_notices(rows)
    level, sides = target.test.confidence, sided(target)
    if estimand.is_change or estimand.statistic == "gap":
        notices.append(
            Notice("confidence-and-power", confidence=level, sided=sides, power=sample.power)
        )
    else:
        notices.append(Notice("confidence", confidence=level, sided=sides))
        notices += idle(["power"], call.given.values, Notice("no-change"))
    answer, statements, charts = Notice("no-precision", notes=rows[0].notes), [], []
    if errors := sorted(row.se for row in rows if row.se):
        span = Notice("amounts", amounts=(errors[0], errors[-1]), unit=estimand.unit)
        if sample.completes:
            answer = Notice("precision-of-completes", completes=sample.completes, span=span)
        else:
            answer = Notice("precision-of-fielded", fielded=sample.fielded, span=span)
        if target.standard:
            answer = with_verdict(
                answer, [row.meets_standard for row in rows], target.standard.name
            )
        what = subject(target, scope_of(given))
        statements.append(Notice("statement", what=what, promise=Notice("has-se", size=span)))
        worst = max(rows, key=lambda row: row.se or 0).domain
        one = precision_in(evidence, worst)
        charts = one.charts(worst, cases_of(one, sample), None)
    return call.result(
        answer,
        rows,
        notices,
        subjects=domains_of(evidence.labels),
        statements=statements,
        inputs=evidence.inputs,
        charts=charts,
        seed=given[SeedOptions].seed if data else None,
    )
