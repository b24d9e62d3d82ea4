"""`rehearse`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, Unpack

from samplesize.api import plan_charts
from samplesize.api.calls import public
from samplesize.api.keywords import RehearseKeywords
from samplesize.api.plan_calls import open_plan, plan_result
from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.core.parallel import Progress, Workers
from samplesize.core.sources import FilePath
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.redesign import RehearsalOptions
from samplesize.options.simulation import WorkerOptions
from samplesize.redesign.building import redesign_of
from samplesize.redesign.optimum import as_fielded
from samplesize.redesign.rehearsing import RehearseRow, rehearse_rows
from samplesize.redesign.spending import cost_row
from samplesize.report.document import Verdict


@public(commands.REHEARSE)
def rehearse(
    path: FilePath,
    *,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[RehearseKeywords],
) -> Result[RehearseRow]:
    """Field a plan many times on a stand-in population, and report what each statement achieved.

    A row's `met` is None if it could not be rehearsed. `executor` and `progress` are as in
    `simulate`.

    >>> _ = samplesize.example("housing", "demo")
    >>> all(row.met for row in samplesize.rehearse("demo/plan.toml", draws=20).rows)
    True
    """
    call, file, settings = open_plan("rehearse", path, options, commands.REHEARSE)
    redesign = as_fielded(redesign_of(settings))
    if not redesign.requirements:
        raise InputError("no-statements")
    chosen = call.given[RehearsalOptions]
    seed = settings.plan.given[SeedOptions].seed if chosen.seed is None else chosen.seed
    workers = Workers(call.given[WorkerOptions].jobs, executor, progress)
    rows, notices = rehearse_rows(settings, redesign, chosen.draws, seed, workers)
    answer, verdict = _answer(rows, chosen.draws)
    tables: dict[str, Sequence[Any]] = {}
    if redesign.samples.has_costs:
        cost = cost_row(settings, redesign, chosen.draws, seed)
        tables["cost"] = [cost]
        answer.append(Notice("cost-spread", low=cost.low, high=cost.high))
        if cost.over_budget:
            notices.append(Notice("budget-exceeded", share=cost.over_budget))
    charts = [plan_charts.rehearsal_chart(rows)] if any(row.achieved for row in rows) else []
    result = plan_result(call, file, [redesign], answer, rows, notices, charts, verdict, tables)
    return replace(result, seed=seed)


def _answer(rows: Sequence[RehearseRow], draws: int) -> tuple[list[Notice], Verdict]:
    tried, missed, left = (
        list(dict.fromkeys(row.statement for row in rows if row.met in verdicts))
        for verdicts in ((True, False), (False,), (None,))
    )
    unrehearsed = [Notice("some-unrehearsed", statements=left)] if left else []
    if not tried:
        return [Notice("none-rehearsed")], "uncertain"
    if missed:
        return [Notice("rehearsal-missed", draws=draws, statements=missed), *unrehearsed], "unmet"
    held = Notice("rehearsal-held", draws=draws)
    return [held, *unrehearsed], "uncertain" if left else "met"
