"""`compare`: scenarios, budgets or the values of one assumption, side by side."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.charts import Chart, LineChart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.result import Result, finite
from samplesize.options import commands
from samplesize.options.fields import takes
from samplesize.options.redesign import CompareOptions
from samplesize.redesign import summary
from samplesize.redesign.budgets import RULES, FundedDesign, best_affordable, full_cost, fund
from samplesize.redesign.building import Builder, cache_for
from samplesize.redesign.judging import judge, statements_met
from samplesize.redesign.model import Model
from samplesize.redesign.planfile import PlanPath, read_plan, within


@dataclass(frozen=True)
class CompareRow:
    """`ratios` has each statement's worst SE over its target, and `samples` the cases each fields.

    `next_cost` is what adding `next_statement` would cost, and `full_cost` what meeting every
    reachable statement would cost in all. `swept` is the value of the assumption being varied.
    """

    scenario: str
    budget: float | None
    cost: float | None
    fielded: int
    statements_met: int
    statements: int
    rule: str | None = None
    swept: float | None = None
    worst_ratio: float | None = None
    met: tuple[str, ...] = ()
    lost: tuple[str, ...] = ()
    next_statement: str | None = None
    next_cost: float | None = None
    full_cost: float | None = None
    ratios: Mapping[str, float | None] = field(default_factory=dict)
    samples: Mapping[str, int] = field(default_factory=dict)
    note: str = ""


@takes(commands.COMPARE)
def compare(path: PlanPath, **options: Any) -> Result[CompareRow]:
    """What each scenario, or each value of a sweep, meets and costs.

    With a budget the design is the best affordable one; without, it is the plan's own.
    """
    given, rerun = begin("compare", [path], options, commands.COMPARE)
    chosen, file = given[CompareOptions], read_plan(path)
    plans = list(file.scenarios.values())
    if chosen.scenario or chosen.sweep or not plans:
        plans = [file.scenario(chosen.scenario)]
    cache = cache_for(plans)
    swept, values = chosen.sweep or ("", (None,))
    rows, models = [], []
    for plan in plans:
        for value in values:
            with within(f"scenarios.{plan.scenario}" if plan is not file.base else file.input.name):
                model = Builder(
                    plan, cache, {swept: value} if swept not in ("", "budget") else {}
                ).model()
                budget = value if swept == "budget" else plan.keys.budget
                row = _row(plan.scenario, model, budget, chosen.rule or plan.keys.rule)
            rows.append(
                row
                if value is None
                else replace(row, scenario=f"{swept} {_shown(swept, value)}", swept=value)
            )
            models.append(model)

    assumptions = [
        f"The rule {RULES[rule]}" for rule in RULES if any(row.rule == rule for row in rows)
    ]
    if assumptions:
        assumptions.append(
            "A budget replaces adopted sizes, except for fixed samples, and lets top-ups reduce "
            "the national sample."
        )
    if any(row.budget is None for row in rows):
        assumptions.append(
            "A scenario without a budget fields its adopted sizes, or else the computed ones."
        )
    if len(models) > 1:
        assumptions.append(
            f"The assumptions that follow are those of {rows[0].scenario}; the others differ as "
            f"the {'sweep' if swept else 'plan file'} says."
        )
    warnings = [f"{row.scenario}: {row.note}." for row in rows if row.note]
    warnings += [sentence for model in models for sentence in summary.demand_warnings(model)]
    result = Result(
        "compare",
        _answer(rows),
        tuple(rows),
        assumptions=tuple(assumptions),
        warnings=tuple(warnings),
        charts=_charts(rows, models[0], swept),
    )
    return summary.completed(result, file, models, rerun)


def _shown(name: str, value: float) -> str:
    return words.number(value) if name in ("budget", "deff") else words.percent(value)


def _row(scenario: str, model: Model, budget: float | None, rule: str) -> CompareRow:
    if budget is not None and not any(
        model.cells[demand.place].cost(1) for demand in model.demands
    ):
        raise InputError(
            "a budget needs costs and statements. Add [costs], with per_case or per_complete."
        )
    row = CompareRow(
        scenario,
        budget,
        0.0,
        0,
        0,
        len(model.sentences),
        None if budget is None else rule,
        full_cost=full_cost(model),
    )
    bought = (
        FundedDesign(model.adopted, {}) if budget is None else best_affordable(model, budget, rule)
    )
    if bought is None:
        least = fund(model, {})
        assert least
        note = (
            "the budget cannot cover the fixed costs and fixed samples, which come to "
            f"{model.cost(least.sizes):,.0f}"
        )
        return replace(row, lost=tuple(model.sentences), note=note)

    checks = [judge(model, demand, bought.sizes) for demand in model.demands]
    verdicts, added, cost = (
        statements_met(checks),
        model.added(bought.sizes),
        model.cost(bought.sizes),
    )
    ratios = {
        name: max(check.ratio for check in checks if check.statement == name) for name in verdicts
    }
    row = replace(
        row,
        cost=cost if model.has_costs else None,
        fielded=sum(added.values()),
        statements_met=sum(verdicts.values()),
        worst_ratio=finite(max(ratios.values(), default=math.inf)),
        met=tuple(name for name, met in verdicts.items() if met),
        lost=tuple(name for name, met in verdicts.items() if not met),
        ratios={name: finite(ratio) for name, ratio in ratios.items()},
        samples={
            sample: sum(added[place] for place in places)
            for sample, places in model.samples.items()
        },
    )
    unmet = [
        d for d, check in zip(model.demands, checks, strict=True) if not (check.met or d.obstacle)
    ]
    if not unmet:
        return row
    wanted = {demand: 1.0 for demand in model.reachable if demand.statement == unmet[0].statement}
    better = fund(model, {**bought.ratios, **wanted})
    assert better
    sizes = (
        better.sizes
        if budget is not None
        else {p: max(n, bought.sizes[p]) for p, n in better.sizes.items()}
    )
    extra = max(model.cost(sizes) - cost, 0) if model.has_costs else None
    return replace(row, next_statement=unmet[0].statement, next_cost=extra)


def _answer(rows: list[CompareRow]) -> str:
    complete = [row for row in rows if row.statements_met == row.statements]
    if not complete:
        best = max(rows, key=lambda row: row.statements_met)
        return (
            f"No scenario meets every statement; {best.scenario} meets {best.statements_met} of "
            f"{best.statements}."
        )
    best = min(complete, key=lambda row: (row.cost or 0, row.fielded))
    price = f"{best.fielded:,} cases" + (
        f" costing {best.cost:,.0f}" if best.cost is not None else ""
    )
    return (
        f"Every statement is met in {len(complete)} of {words.count(len(rows), 'scenario')}; the "
        f"{'cheapest' if best.cost else 'smallest'} is {best.scenario}, with {price}."
    )


def _charts(rows: list[CompareRow], model: Model, swept: str) -> tuple[Chart, ...]:
    if swept:
        lines = {
            name: tuple((row.swept or 0, ratio) for row in rows if (ratio := row.ratios.get(name)))
            for name in model.sentences
        }
        return (
            LineChart(
                f"Precision against {swept}",
                swept.capitalize(),
                "SE, as a share of its target",
                lines,
                1.0,
            ),
        )
    ranges = tuple(
        Range(f"{row.scenario}: {name}", ratio)
        for row in rows
        for name, ratio in row.ratios.items()
    )
    worst = RangeChart(
        "Each statement in each scenario",
        "SE over its target (met at 1 or less)",
        ranges,
        "Worst domain",
        reference=1.0,
    )
    return summary.frontier_chart(model, None), worst
