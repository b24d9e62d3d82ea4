"""What one scenario, budget or swept value meets and costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.redesign.budgets import FundedDesign, best_affordable, full_cost, fund
from samplesize.redesign.judging import judge, statements_met
from samplesize.redesign.model import Model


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
    notes: Notices = row_notes()


def scenario_row(scenario: str, model: Model, budget: float | None, rule: str) -> CompareRow:
    if budget is not None and not any(
        model.cells[demand.place].cost(1) for demand in model.demands
    ):
        raise InputError("budget-without-costs")
    row = CompareRow(
        scenario,
        budget,
        0.0,
        0,
        0,
        len(model.statements),
        None if budget is None else rule,
        full_cost=full_cost(model),
    )
    bought = (
        FundedDesign(model.adopted, {}) if budget is None else best_affordable(model, budget, rule)
    )
    if bought is None:
        least = fund(model, {})
        assert least
        note = Notice("budget-below-fixed", fixed=model.cost(least.sizes))
        return replace(row, lost=tuple(model.statements), notes=(note,))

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
