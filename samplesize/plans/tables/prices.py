"""What each statement costs in the cheapest design, and what the optimiser would save."""

from dataclasses import dataclass

from samplesize.allocation.savings import EASING
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.sizing.constraint import Constraint
from samplesize.solving.budgets import full_cost
from samplesize.solving.solver import Solver


@dataclass(frozen=True)
class PriceRow:
    """`saving` is what a target a tenth looser would save: money, or without costs, cases."""

    statement: str
    binds: bool
    saving: float


def price_rows(solver: Solver) -> list[PriceRow]:
    """In the cheapest design, with no adopted sizes but those of fixed samples."""
    problem, rows = solver.problem, []
    best = solver.cheapest(solver.everything, problem.fixed)
    if best is None:
        return []
    reachable = [one for one in best.entries if isinstance(one, Constraint) and not one.obstacle]
    tight = {one.subject.statement for one in reachable if best.is_tight(one)}
    for name in problem.statements:
        ratios = {**best.ratios, **dict.fromkeys(problem.reachable_of(name), EASING)}
        eased = solver.cheapest(ratios, problem.fixed) if name in tight else None
        rows.append(
            PriceRow(name, name in tight, max(best.expense - eased.expense, 0) if eased else 0.0)
        )
    return rows


def saving_notices(solver: Solver) -> list[Notice]:
    """For a plan that is not optimised, what it would save if it were, or if its national samples
    counted their top-ups.
    """
    own, leanest, found = solver.computed, full_cost(solver), []
    try:
        best = solver.cheapest(solver.everything, solver.problem.fixed)
    except InputError:
        best = None
    if best and best.expense <= own.expense * 0.9995:
        saving = own.expense - best.expense
        if solver.problem.prices_cases:
            found.append(Notice("would-save", saving=saving, cost=best.cost))
        else:
            found.append(Notice("would-save-cases", saving=saving))
    if leanest is not None and leanest < own.cost:
        found.append(Notice("stands-alone", cost=leanest))
    return found
