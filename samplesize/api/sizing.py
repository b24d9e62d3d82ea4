"""`size` and its inverse, `precision`."""

import math
from collections.abc import Sequence
from typing import Any

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.charts import Chart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.result import Result
from samplesize.io.files import Source
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.fields import Options, takes
from samplesize.options.planning import GoalOptions, PrecisionOptions
from samplesize.planning.basis import Caution
from samplesize.planning.grounds import Grounds, settled, stated_target
from samplesize.planning.rows import PrecisionRow, SizeRow, precision_row, size_row
from samplesize.planning.target import Target, measure_of


@takes(commands.SIZE)
def size(*data: Source, **options: Any) -> Result[SizeRow]:
    """How many completes, and cases fielded, a precision statement needs in each domain.

    `data` is none, one or two DataFrames or paths, earliest first.
    """
    given, rerun = begin("size", data, options, commands.SIZE)
    given = settled(given)
    has_goal = bool(given.flags(GoalOptions)) or "completes" not in given.values
    # A known size needs no target: any one gives the same chain.
    target = stated_target(given) if has_goal else Target(measure_of(given), 1.0, "")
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
    sentences = (
        grounds.formula_sentences([outlook.basis for outlook in outlooks]) if has_goal else []
    )
    warnings = grounds.warnings() + _by_domain(rows, cautions)
    if grounds.method == "ahs" and grounds.dataset:
        warnings.append(
            "The ahs method is for auditing published plans; its sizes often miss the target."
        )
    return Result(
        "size",
        _size_answer(rows),
        rows,
        statements=(target.sentence(grounds.scope()),) if has_goal else (),
        assumptions=words.unique(sentences + grounds.design_sentences()),
        warnings=words.unique(warnings),
        inputs=grounds.inputs,
        charts=tuple(charts),
        rerun=rerun,
        seed=given[SeedOptions].seed if data else None,
    )


def _by_domain(
    rows: Sequence[SizeRow | PrecisionRow], cautions: Sequence[list[Caution]]
) -> list[str]:
    remarks = [
        (row.domain, one.sentence) for row, own in zip(rows, cautions, strict=True) for one in own
    ]
    remarks += [
        (row.domain, f"No answer ({row.note}).")
        for row in rows
        if row.note.startswith(("not est", "unreach"))
    ]
    return words.by_domain(remarks, among=len(rows))


def _size_answer(rows: Sequence[SizeRow]) -> str:
    sized = [row for row in rows if row.fielded]
    if not sized:
        return (
            f"No size can be given: {rows[0].note}."
            if len(rows) == 1
            else "No domain can be sized."
        )
    fielded, completes = sum(r.fielded or 0 for r in sized), sum(r.completes or 0 for r in sized)
    if len(rows) == 1:
        low, high = rows[0].fielded_low, rows[0].fielded_high
        interval = f" (90% interval {low:,} to {high:,})" if low and high else ""
        return (
            f"Field {words.count(fielded, 'case')} a wave{interval}, for "
            f"{words.count(completes, 'complete')}."
        )
    where = (
        f"{len(rows):,} domains"
        if len(sized) == len(rows)
        else f"the {len(sized):,} of {len(rows):,} domains that can be sized"
    )
    return f"Field {fielded:,} cases a wave across {where}, for {completes:,} completes."


@takes(commands.PRECISION)
def precision(*data: Source, **options: Any) -> Result[PrecisionRow]:
    """The standard error, power and smallest detectable change that a sample size buys.

    It is the exact inverse of `size`.
    """
    given, rerun = begin("precision", data, options, commands.PRECISION)
    sample = given[PrecisionOptions]
    if (sample.completes is None) == (sample.fielded is None):
        raise InputError("Give the sample size with either --completes or --fielded.")
    given = settled(
        Options({k: v for k, v in given.values.items() if k not in ("completes", "power")})
    )
    target = (
        stated_target(given) if "gaps" in given.values else Target(measure_of(given), math.nan, "")
    )
    grounds, measure = Grounds(data, given, target, Loader()), target.measure
    outlooks = [grounds.outlook(grounds.basis(label)) for label in grounds.labels]
    sizes = [
        sample.completes or (sample.fielded or 0) * o.chain.completes_per_case for o in outlooks
    ]
    rows, cautions = zip(
        *(precision_row(o, n, sample.power) for o, n in zip(outlooks, sizes, strict=True)),
        strict=True,
    )

    errors = sorted(row.se for row in rows if row.se)
    span = " to ".join(words.unique(map(measure.show, errors[:1] + errors[-1:])))
    worst = max(range(len(rows)), key=lambda index: rows[index].se or 0)
    sentences = grounds.formula_sentences([outlook.basis for outlook in outlooks])
    level = f"Margins of error are at {words.percent(measure.confidence, 4)} confidence"
    if measure.is_change:
        level += (
            f"; the detectable change has {words.percent(sample.power)} power, at this standard "
            "error"
        )
    bought = (
        f"{words.number(sample.completes)} completes"
        if sample.completes
        else f"{words.number(sample.fielded or 0)} cases fielded"
    )
    return Result(
        "precision",
        f"With {bought} a wave, the standard error is {span}."
        if errors
        else f"No standard error can be given: {rows[0].note}.",
        rows,
        statements=(f"{measure.phrase(grounds.scope())} will have a standard error of {span}.",)
        if errors
        else (),
        assumptions=words.unique([*sentences, *grounds.design_sentences(), f"{level}."]),
        warnings=words.unique(grounds.warnings() + _by_domain(rows, cautions)),
        inputs=grounds.inputs,
        charts=tuple(outlooks[worst].charts(rows[worst].domain, sizes[worst], None))
        if errors
        else (),
        rerun=rerun,
        seed=given[SeedOptions].seed if data else None,
    )
