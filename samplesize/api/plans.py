"""`plan`, `check` and `compare`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack

from samplesize.api import plan_charts
from samplesize.api.calls import begin, public
from samplesize.api.keywords import CompareKeywords, PlanKeywords
from samplesize.api.plan_calls import open_plan, overrides, plan_result
from samplesize.api.result import Result
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.core.sources import FilePath
from samplesize.options import commands
from samplesize.options.redesign import CompareOptions
from samplesize.planning.optimal.frame import optimum_row
from samplesize.redesign.assurance import assurance_rows, joint_chance, price_of_assurance
from samplesize.redesign.budgets import full_cost
from samplesize.redesign.building import redesign_of
from samplesize.redesign.comparing import CompareRow, scenario_row
from samplesize.redesign.exploring import Explorer
from samplesize.redesign.judging import CheckRow, judge, statements_met, with_uncertainty
from samplesize.redesign.optimum import (
    as_fielded,
    computed,
    meeting_all,
    price_rows,
    saving_notices,
)
from samplesize.redesign.planfile import read_plan, within
from samplesize.redesign.planning import (
    PlanRow,
    allocation_tables,
    domain_row,
    need_row,
    sample_row,
)
from samplesize.redesign.selection import selection_rows
from samplesize.redesign.settings import Settings, readings_for
from samplesize.redesign.sizing import Redesign
from samplesize.report.document import Verdict
from samplesize.report.wording import words


@public(commands.PLAN)
def plan(path: FilePath, **options: Unpack[PlanKeywords]) -> Result[PlanRow]:
    """Size every sample of a plan file, and cost the whole.

    >>> _ = samplesize.example("ahs-2015", "ahs")
    >>> samplesize.plan("ahs/plan.toml").rows[-1].fielded
    85393
    """
    call, file, settings = open_plan("plan", path, options, commands.PLAN)
    stated = redesign_of(settings)
    redesign = as_fielded(stated)
    rows = [sample_row(redesign, sample) for sample in redesign.samples.by_name]
    if redesign.samples.fixed_cost:
        rows.append(PlanRow("fixed costs", 0, 0, redesign.samples.fixed_cost))
    cost = redesign.samples.cost(redesign.adopted) if redesign.samples.has_costs else None
    total = PlanRow("total", sum(r.completes for r in rows), sum(r.fielded for r in rows), cost)
    total = replace(total, chance=joint_chance(redesign.requirements, redesign.adopted))
    needs = [need_row(requirement, redesign.adopted) for requirement in redesign.requirements]
    domains = [
        domain_row(redesign, place)
        for place in redesign.samples.places
        if place[1] != "all" or place in redesign.samples.parents
    ]
    allocated, notices = allocation_tables(redesign), []

    answer = [
        Notice("planned", fielded=total.fielded)
        if cost is None
        else Notice("planned-at", fielded=total.fielded, cost=cost)
    ]
    verdicts = statements_met(
        [
            judge(requirement, redesign.adopted, redesign.samples)
            for requirement in redesign.requirements
        ]
    )
    if any(notice.code == "all-counted-eligible" for notice in redesign.notices):
        answer.append(Notice("eligible-only"))
    if missed := [name for name, met in verdicts.items() if not met]:
        answer.append(Notice("plan-misses", statements=missed))
        if stated.is_optimised and stated.freed() and (least := full_cost(stated)):
            answer.append(Notice("meeting-all-takes", cost=least))
    assurances = assurance_rows(stated)
    notices += _together(total.chance)
    answer += _chance_answer(redesign, total.chance) + price_of_assurance(stated, assurances)
    optimised, said = (
        _optimised(stated, redesign) if stated.is_optimised else ({}, _savings(stated))
    )
    notices += said
    budget = settings.plan.keys.budget
    if budget is not None and cost is not None and cost > budget:
        notices.append(Notice("over-budget", excess=cost - budget))
        if binding := [row.statement for row in optimised.get("prices", ()) if row.binds]:
            answer.append(Notice("budget-conflict", budget=budget, statements=binding))
    charts = [
        plan_charts.needs_chart(redesign, needs),
        *plan_charts.curve_charts(redesign),
        plan_charts.frontier_chart(stated, total.fielded if cost is None else cost),
    ]
    tables: dict[str, Sequence[Any]] = {
        "domains": domains,
        "needs": needs,
        **allocated,
        **optimised,
    }
    tables |= {"assurance": assurances} if assurances else {}
    return plan_result(
        call,
        file,
        [redesign],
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
    call, file, settings = open_plan("check", path, options, commands.PLAN)
    redesign = as_fielded(redesign_of(settings))
    if not redesign.requirements:
        raise InputError("no-statements")
    rows = [
        with_uncertainty(
            judge(requirement, redesign.adopted, redesign.samples), requirement, redesign.adopted
        )
        for requirement in redesign.requirements
    ]
    verdicts = statements_met(rows)
    answer = [Notice("all-met")]
    if missed := [name for name, met in verdicts.items() if not met]:
        answer = [Notice("some-missed", count=len(missed), of=len(verdicts), statements=missed)]
    if close := [row.statement for row in rows if row.met and row.uncertain]:
        answer.append(Notice("close-pass", statements=close))
    computed = [
        name
        for name, places in redesign.samples.by_name.items()
        if any(redesign.samples.places[p].adopted is None for p in places)
    ]
    notices = [Notice("computed-sizes-checked", samples=computed)] if computed else []
    chance = joint_chance(redesign.requirements, redesign.adopted)
    answer += _chance_answer(redesign, chance)
    notices += _together(chance)
    charts = [plan_charts.check_chart(rows), *plan_charts.curve_charts(redesign)]
    verdict: Verdict = "uncertain" if close else "met"
    return plan_result(
        call, file, [redesign], answer, rows, notices, charts, "unmet" if missed else verdict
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
    explored = file.scenario(chosen.scenario)
    readings = readings_for([*plans, explored])
    swept, values = chosen.sweep or ("", (None,))
    if swept in overrides(call):
        raise InputError("swept-and-stated", option=swept)
    rows, redesigns = [], []
    for one in plans:
        for value in values:
            with within(file.input.name if one is file.base else f"scenarios.{one.scenario}"):
                varied = {} if swept in ("", "budget") else {swept: value}
                redesign = redesign_of(Settings(one, readings, overrides(call) | varied))
                budget = value if swept == "budget" else one.keys.budget
                row = scenario_row(one.scenario, redesign, budget, chosen.rule or one.keys.rule)
            if value is not None:
                shown = words.number(value) if swept in ("budget", "deff") else words.percent(value)
                row = replace(row, scenario=f"{swept} {shown}", swept=value)
            rows.append(row)
            redesigns.append(redesign)
    charts = plan_charts.compare_charts(rows, redesigns[0], swept)
    verdict: Verdict = None if any(not row.lost for row in rows) else "unmet"
    result = plan_result(
        call,
        file,
        redesigns,
        [_compare_answer(rows)],
        rows,
        _compare_notices(rows),
        charts,
        verdict,
    )
    budgets = tuple(row.budget for row in rows if row.budget is not None)
    rule = chosen.rule or explored.keys.rule
    return replace(result, explore=Explorer(explored, overrides(call), rule, budgets, readings))


def _optimised(
    stated: Redesign, fielded: Redesign
) -> tuple[dict[str, Sequence[Any]], list[Notice]]:
    """The optimiser's own tables, and what it has to say."""
    tables: dict[str, Sequence[Any]] = {
        "selection": selection_rows(fielded),
        "prices": price_rows(stated),
    }
    overfull = [row.stratum for row in tables["selection"] if (row.fraction or 0) > 1.001]
    notices = [Notice("over-sum-of-weights", strata=overfull)] if overfull else []
    design = meeting_all(stated, stated.given)
    if design is None or design.bound is None:
        return tables, notices
    optimum = optimum_row(design.expense, design.bound, computed(stated).expense)
    gap = Notice("optimality-gap", bound=optimum.lower_bound, gap=optimum.gap)
    return tables | {"optimum": [optimum]}, [*notices, gap]


def _savings(redesign: Redesign) -> list[Notice]:
    leanest, found = full_cost(redesign), saving_notices(redesign)
    if leanest is not None and leanest < redesign.samples.cost(redesign.computed):
        found.append(Notice("stands-alone", cost=leanest))
    return found


def _chance_answer(redesign: Redesign, chance: float | None) -> list[Notice]:
    if chance is None:
        return []
    several = sum(bool(one.alone) for one in redesign.requirements) > 1
    return [Notice("chance-together" if several else "chance-of-size", chance=chance)]


def _together(chance: float | None) -> list[Notice]:
    return [] if chance is None else [Notice("joint-chance", chance=chance)]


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
