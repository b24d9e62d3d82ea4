"""`allocate` with a table of targets."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplesize.allocation.rules import AllocationRow
from samplesize.api.calls import Call
from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.core.sources import Source
from samplesize.design.sample import SampleDesign
from samplesize.io.loader import Loader
from samplesize.io.summary import StrataFile, load_targets
from samplesize.io.table import Wanted
from samplesize.options import data as data_options
from samplesize.options.planning import AllocationOptions, AllocationRuleOptions, TargetOptions
from samplesize.sizing.building import constraint_of
from samplesize.sizing.use import SampleUse
from samplesize.solving.optimum import optimum_row
from samplesize.solving.problem import Problem
from samplesize.solving.table import TableSolver, TargetRow
from samplesize.statements.tables import (
    table_cells,
    table_requirements,
    with_stated_limits,
    with_table_figures,
)
from samplesize.survey.summary import FrameSummary, TotalTarget

_OF_MICRODATA = (
    data_options.DataOptions,
    data_options.JoinOptions,
    data_options.StructureOptions,
    data_options.FractionOptions,
)


def allocate_to_targets(call: Call, data: Sequence[Source]) -> Result[AllocationRow]:
    given, loader = call.given, Loader()
    amount, aims = given[AllocationOptions], given[TargetOptions]
    _require_usable(call, data)
    reading, everything = given[data_options.FileOptions], Wanted(everything=True)
    file = StrataFile(loader.table(data[0], reading, everything, "the table of strata"))
    listed = loader.table(aims.targets, reading, everything, "the table of targets")
    targets, record = load_targets(listed, file)
    frame = with_stated_limits(file.frame, given, file.table.has)
    prices = np.ones(len(frame.labels)) if amount.total or frame.costs is None else frame.costs
    count, limit = len(targets), amount.budget or amount.total
    if aims.minimise:
        targets.append(file.target(aims.minimise, "all", "all", math.inf))
    problem = _problem(frame, targets, given[AllocationRuleOptions].max_weight_ratio)
    allocation = TableSolver(problem, frame, targets, prices)

    solution = cheapest = allocation.cheapest
    is_short = limit is not None and limit < cheapest.whole.cost
    if limit:
        is_stated = np.arange(len(targets)) < count
        if aims.minimise and not is_short:
            solution = allocation.within(limit, ~is_stated)
        else:
            solution = allocation.within(limit, is_stated & allocation.is_reachable)
    rows, (judged, is_solved) = allocation.rows(solution), allocation.target_rows(solution)
    optimum = optimum_row(solution.whole.cost, solution.whole.bound, cheapest.whole.cost)

    notices = [*file.table.notices, *listed.notices, Notice("frame-model")]
    notices.append(Notice("optimality-gap", bound=optimum.lower_bound, gap=optimum.gap))
    if unused := file.unused_columns(targets):
        notices.append(Notice("columns-unused", file=file.table.name, columns=unused))
    if not is_solved:
        notices.append(Notice("savings-at-most"))
    if lost := [_name(row) for row in judged if row.notes]:
        notices.append(Notice("targets-out-of-reach", targets=lost))
    if is_short and aims.minimise:
        notices.append(Notice("nothing-minimised"))
    cases, cost = sum(row.cases for row in rows), sum(row.cost or 0 for row in rows)
    met = sum(bool(row.met) for row in judged[:count])
    answer = [Notice("targets-met", cases=cases, strata=len(rows), cost=cost, met=met, of=count)]
    if is_short:
        ranked = sorted((row for row in judged if row.binds), key=lambda row: -(row.price or 0))
        names = [_name(row) for row in ranked]
        answer.append(Notice("targets-conflict", targets=names, least=cheapest.whole.cost))
    elif aims.minimise:
        answer.append(Notice("cv-minimised", variable=aims.minimise, cv=judged[-1].cv))
    if aims.minimise:
        judged[-1] = replace(judged[-1], target=None, price=None, saving=None, met=None)
    return call.result(
        Notice("sentences", parts=answer),
        rows,
        notices,
        inputs=(file.input, record),
        tables={"targets": judged, "optimum": [optimum]},
        verdict="unmet" if met < count else None,
    )


def _problem(
    frame: FrameSummary, targets: Sequence[TotalTarget], weight_ratio: float | None
) -> Problem:
    place = "table", "all"
    design = with_table_figures(SampleDesign(), frame.costs, frame.response)
    cells = table_cells(frame, place, "optimal", weight_ratio)
    requirements = table_requirements(frame, targets, SampleUse(design), cells)
    return Problem({place: design}, {place: cells}, tuple(map(constraint_of, requirements)))


def _name(row: TargetRow) -> Notice | str:
    if row.domain == "all":
        return row.variable
    return Notice("target-in", variable=row.variable, domain=row.domain, level=row.level)


def _require_usable(call: Call, data: Sequence[Source]) -> None:
    given = call.given
    if len(data) != 1:
        raise InputError("targets-without-strata")
    unusable = [name for name in given.names(AllocationOptions) if name not in ("total", "budget")]
    unusable += given.names(*_OF_MICRODATA)
    if given.values.get("rule", "optimal") != "optimal":
        unusable.append("rule")
    if unusable:
        raise InputError("not-with-targets", option=unusable[0])
    amounts = given.names(AllocationOptions)
    if len(amounts) > 1 or (given[TargetOptions].minimise and not amounts):
        raise InputError("allocation-amount")
