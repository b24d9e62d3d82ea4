"""What one scenario, budget or swept value meets and costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.redesign.assurance import joint_chance
from samplesize.redesign.budgets import best_affordable, full_cost, fund
from samplesize.redesign.judging import judge, statements_met
from samplesize.redesign.optimum import as_fielded
from samplesize.redesign.sizing import Design, Redesign


@dataclass(frozen=True)
class CompareRow:
    """`ratios` has each statement's worst SE over its target, and `samples` the cases each fields.

    `next_cost` is what adding `next_statement` would cost, and `full_cost` what meeting every
    reachable statement would cost in all. `swept` is the value of the assumption being varied.
    `chance` is that all the statements hold together in a later wave.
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
    chance: float | None = None
    notes: Notices = row_notes()


def scenario_row(scenario: str, redesign: Redesign, budget: float | None, rule: str) -> CompareRow:
    if budget is not None and not redesign.prices_statements:
        raise InputError("budget-without-costs")
    row = CompareRow(
        scenario,
        budget,
        0.0,
        0,
        0,
        len(redesign.statements),
        None if budget is None else rule,
        full_cost=full_cost(redesign),
    )
    bought: Design | None
    if budget is None:
        fielded = as_fielded(redesign)
        bought = Design(fielded, fielded.adopted, {})
    else:
        bought = best_affordable(redesign, budget, rule)
    if bought is None:
        least = fund(redesign, {})
        assert least
        note = Notice("budget-below-fixed", fixed=least.cost)
        return replace(row, lost=tuple(redesign.statements), notes=(note,))

    samples, requirements = bought.redesign.samples, bought.redesign.requirements
    checks = [judge(requirement, bought.sizes, samples) for requirement in requirements]
    verdicts, added, cost = statements_met(checks), samples.added(bought.sizes), bought.cost
    ratios = {
        name: max(check.ratio for check in checks if check.statement == name) for name in verdicts
    }
    row = replace(
        row,
        cost=cost if redesign.samples.has_costs else None,
        fielded=sum(added.values()),
        statements_met=sum(verdicts.values()),
        chance=joint_chance(requirements, bought.sizes),
        worst_ratio=finite(max(ratios.values(), default=math.inf)),
        met=tuple(name for name, met in verdicts.items() if met),
        lost=tuple(name for name, met in verdicts.items() if not met),
        ratios={name: finite(ratio) for name, ratio in ratios.items()},
        samples={
            sample: sum(added[place] for place in places)
            for sample, places in redesign.samples.by_name.items()
        },
    )
    unmet = [
        d
        for d, check in zip(redesign.requirements, checks, strict=True)
        if not (check.met or d.obstacle)
    ]
    if not unmet:
        return row
    wanted = {
        requirement: 1.0
        for requirement in redesign.reachable
        if requirement.subject.statement == unmet[0].subject.statement
    }
    better = fund(redesign, {**bought.ratios, **wanted})
    if better is None:
        return row
    sizes = (
        better.sizes
        if budget is not None
        else {p: max(n, bought.sizes[p]) for p, n in better.sizes.items()}
    )
    extra = (
        max(better.redesign.samples.cost(sizes) - cost, 0) if redesign.samples.has_costs else None
    )
    return replace(row, next_statement=unmet[0].subject.statement, next_cost=extra)
