"""`plan`, `check` and `compare`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Unpack

from samplesize.api import plan_charts
from samplesize.api.calls import Call, begin, public
from samplesize.api.keywords import CompareKeywords, PlanKeywords
from samplesize.api.result import Result
from samplesize.core.charts import Chart
from samplesize.core.errors import InputError
from samplesize.core.inputs import merged_inputs
from samplesize.core.notices import Notice
from samplesize.core.sources import FilePath
from samplesize.options import commands
from samplesize.options.data import DisplayOptions, SeedOptions
from samplesize.options.fields import Options
from samplesize.options.redesign import CompareOptions, ScenarioOptions
from samplesize.redesign.budgets import full_cost
from samplesize.redesign.building import Builder, cache_for
from samplesize.redesign.comparing import CompareRow, scenario_row
from samplesize.redesign.judging import CheckRow, judge, statements_met, with_uncertainty
from samplesize.redesign.model import Model
from samplesize.redesign.planfile import PlanFile, read_plan, within
from samplesize.redesign.planning import PlanRow, allocations, domain_row, need_row, sample_row
from samplesize.report.document import Row, Verdict
from samplesize.report.wording import words
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.statements import statement
from samplesize.report.wording.templates import kind_of


@public(commands.PLAN)
def plan(path: FilePath, **options: Unpack[PlanKeywords]) -> Result[PlanRow]:
    """Size every sample of a plan file, and cost the whole.

    >>> _ = samplesize.example("ahs-2015", "ahs")
    >>> samplesize.plan("ahs/plan.toml").rows[-1].fielded
    85393
    """
    call, file, builder = _open("plan", path, options)
    model = builder.model()
    rows = [sample_row(model, sample) for sample in model.samples]
    if model.fixed_cost:
        rows.append(PlanRow("fixed costs", 0, 0, model.fixed_cost))
    cost = model.cost(model.adopted) if model.has_costs else None
    total = PlanRow("total", sum(r.completes for r in rows), sum(r.fielded for r in rows), cost)
    needs = [need_row(demand) for demand in model.demands]
    domains = [
        domain_row(model, place)
        for place in model.cells
        if place[1] != "all" or model.cells[place].parent
    ]
    allocated, notices = allocations(builder, model)

    answer = [
        Notice("planned", fielded=total.fielded)
        if cost is None
        else Notice("planned-at", fielded=total.fielded, cost=cost)
    ]
    verdicts = statements_met([judge(model, demand, model.adopted) for demand in model.demands])
    if missed := [name for name, met in verdicts.items() if not met]:
        answer.append(Notice("plan-misses", statements=missed))
    leanest = full_cost(model)
    if leanest is not None and leanest < model.cost(model.needed):
        notices.append(Notice("stands-alone", cost=leanest))
    budget = builder.plan.keys.budget
    if budget is not None and cost is not None and cost > budget:
        notices.append(Notice("over-budget", excess=cost - budget))
    charts = [
        plan_charts.needs_chart(model, needs),
        *plan_charts.curve_charts(model),
        plan_charts.frontier_chart(model, total.fielded if cost is None else cost),
    ]
    tables: dict[str, Sequence[Any]] = {"domains": domains, "needs": needs, **allocated}
    return _result(
        call,
        file,
        [model],
        answer,
        [*rows, total],
        notices,
        charts,
        "unmet" if missed else None,
        tables,
    )


@public(commands.PLAN)
def check(path: FilePath, **options: Unpack[PlanKeywords]) -> Result[CheckRow]:
    """Whether a plan's sizes keep its statements. All do when every row's `met` is true.

    >>> _ = samplesize.example("ahs-2015", "ahs")
    >>> row = samplesize.check("ahs/plan.toml").rows[1]
    >>> row.domain, row.met, row.shortfall
    ('New York', False, 354)
    """
    call, file, builder = _open("check", path, options)
    model = builder.model()
    if not model.demands:
        raise InputError("no-statements")
    rows = [
        with_uncertainty(judge(model, demand, model.adopted), demand) for demand in model.demands
    ]
    verdicts = statements_met(rows)
    answer = [Notice("all-met")]
    if missed := [name for name, met in verdicts.items() if not met]:
        answer = [Notice("some-missed", count=len(missed), of=len(verdicts), statements=missed)]
    if close := [row.statement for row in rows if row.met and row.uncertain]:
        answer.append(Notice("close-pass", statements=close))
    computed = [
        name
        for name, places in model.samples.items()
        if any(model.cells[p].adopted is None for p in places)
    ]
    notices = [Notice("computed-sizes-checked", samples=computed)] if computed else []
    charts = [plan_charts.check_chart(rows), *plan_charts.curve_charts(model)]
    verdict: Verdict = "uncertain" if close else "met"
    return _result(
        call, file, [model], answer, rows, notices, charts, "unmet" if missed else verdict
    )


@public(commands.COMPARE)
def compare(path: FilePath, **options: Unpack[CompareKeywords]) -> Result[CompareRow]:
    """What each scenario, or each value of a sweep, meets and costs.

    With a budget the design is the best affordable one; without, it is the plan's own.

    >>> _ = samplesize.example("ahs-2015", "ahs")
    >>> result = samplesize.compare("ahs/plan.toml", sweep="two_wave_response=82%,95%")
    >>> [row.statements_met for row in result.rows]
    [1, 2]
    """
    call = begin("compare", [path], options, commands.COMPARE)
    chosen, file = call.given[CompareOptions], read_plan(path)
    plans = list(file.scenarios.values())
    if chosen.scenario or chosen.sweep or not plans:
        plans = [file.scenario(chosen.scenario)]
    cache = cache_for(plans)
    swept, values = chosen.sweep or ("", (None,))
    rows, models = [], []
    for one in plans:
        for value in values:
            with within(file.input.name if one is file.base else f"scenarios.{one.scenario}"):
                model = Builder(
                    one, cache, {} if swept in ("", "budget") else {swept: value}
                ).model()
                budget = value if swept == "budget" else one.keys.budget
                row = scenario_row(one.scenario, model, budget, chosen.rule or one.keys.rule)
            if value is not None:
                shown = words.number(value) if swept in ("budget", "deff") else words.percent(value)
                row = replace(row, scenario=f"{swept} {shown}", swept=value)
            rows.append(row)
            models.append(model)
    charts = plan_charts.compare_charts(rows, models[0], swept)
    verdict: Verdict = None if any(not row.lost for row in rows) else "unmet"
    return _result(
        call, file, models, [_compare_answer(rows)], rows, _compare_notices(rows), charts, verdict
    )


def _compare_notices(rows: Sequence[CompareRow]) -> list[Notice]:
    rules = {"priority": Notice("rule-priority"), "spread": Notice("rule-spread")}
    found = [notice for rule, notice in rules.items() if any(row.rule == rule for row in rows)]
    if found:
        found.append(Notice("budget-replaces-sizes"))
    if any(row.budget is None for row in rows):
        found.append(Notice("no-budget"))
    if len(rows) > 1:
        found.append(Notice("first-scenario", scenario=rows[0].scenario))
    return found + [
        Notice("row-problem", name=row.scenario, notes=row.notes) for row in rows if row.notes
    ]


def _compare_answer(rows: Sequence[CompareRow]) -> Notice:
    complete = [row for row in rows if row.statements_met == row.statements]
    if not complete:
        best = max(rows, key=lambda row: row.statements_met)
        return Notice(
            "no-scenario-meets", scenario=best.scenario, met=best.statements_met, of=best.statements
        )
    best = min(complete, key=lambda row: (row.cost or 0, row.fielded))
    winner = Notice("smallest", scenario=best.scenario, fielded=best.fielded)
    if best.cost:
        winner = Notice("cheapest", scenario=best.scenario, fielded=best.fielded, cost=best.cost)
    return Notice("scenarios-meet", count=len(complete), of=len(rows), best=winner)


def _open(
    command: str, path: FilePath, options: Mapping[str, Any]
) -> tuple[Call, PlanFile, Builder]:
    call = begin(command, [path], options, commands.PLAN)
    file = read_plan(path)
    chosen = file.scenario(call.given[ScenarioOptions].scenario)
    return call, file, Builder(chosen, cache_for([chosen]))


def _result(
    call: Call,
    file: PlanFile,
    models: Sequence[Model],
    answer: Sequence[Notice],
    rows: Sequence[Row],
    notices: Sequence[Notice],
    charts: Sequence[Chart],
    verdict: Verdict,
    tables: Mapping[str, Sequence[Any]] | None = None,
) -> Result[Row]:
    """With the statements, notices and inputs of the models behind it."""
    found = [*file.notices, *notices]
    for model in models:
        # Later scenarios add their warnings, but not their own versions of each assumption.
        own = [*model.demand_notices(), *model.notices]
        found += [one for one in own if model is models[0] or kind_of(one) == "warning"]
    if any(cell.parent for model in models for cell in model.cells.values()):
        found.append(Notice("top-ups-counted"))
    headline = Notice("sentences", parts=answer)
    if title := file.base.keys.title:
        headline = Notice("titled", title=title, answer=headline)
    if file.base.given[DisplayOptions].details:
        call = replace(call, given=Options({**call.given.values, "details": True}))
    with spelled_as("keys"):
        return call.result(
            headline,
            rows,
            found,
            subjects=[demand.subject for model in models for demand in model.demands],
            statements=[
                Notice("named-statement", name=name, sentence=statement(*stated))
                for model in models
                for name, stated in model.statements.items()
            ],
            inputs=merged_inputs([file.input, *(one for model in models for one in model.inputs)]),
            tables=tables,
            charts=charts,
            protected=file.named_files,
            seed=file.base.given[SeedOptions].seed,
            verdict=verdict,
        )
