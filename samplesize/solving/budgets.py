"""The best design that a budget buys, under each of two rules."""

from collections.abc import Iterable

from samplesize.allocation.budget import TIGHTEST, tightest
from samplesize.sizing.constraint import Constraint
from samplesize.solving.solution import Solution
from samplesize.solving.solver import Solver


def full_cost(solver: Solver) -> float | None:
    """What the leanest design that meets every reachable statement costs; None without costs."""
    everything = solver.funded(solver.everything) if solver.problem.has_costs else None
    return everything.cost if everything else None


def frontier(solver: Solver, ratios: Iterable[float]) -> list[tuple[float, float]]:
    """The cost, or else the cases, of holding every statement to each ratio of its target."""
    problem = solver.problem
    found = {ratio: solver.funded(dict.fromkeys(problem.reachable, ratio)) for ratio in ratios}
    return [
        (one.cost if problem.has_costs else one.fielded, ratio)
        for ratio, one in found.items()
        if one
    ]


def best_affordable(solver: Solver, budget: float, rule: str) -> Solution | None:
    """By the rule "spread", every constraint has one ratio of error to target, the least that can
    be paid for. By "priority", statements are funded in order, and what is left goes to the first
    that does not fit. None when the budget does not cover the fixed costs and fixed samples.
    """
    problem, bought = solver.problem, solver.funded({}, budget)
    if bought is None:
        return None
    if rule == "spread":
        found = _tightest(solver, bought, problem.constraints, budget, TIGHTEST)
        # Takes were chosen for the targets themselves, and may fit them as no other ratio's do.
        exact = solver.with_open_takes
        is_better = exact and exact.cost <= budget and not found.meets_all(exact.ratios)
        return exact if is_better else found
    for statement in problem.statements:
        own = problem.reachable_of(statement)
        funded = solver.funded({**bought.ratios, **dict.fromkeys(own, 1.0)}, budget)
        if funded is None:
            return _tightest(solver, bought, own, budget, 1.0)
        bought = funded
    return bought


def _tightest(
    solver: Solver, bought: Solution, constraints: list[Constraint], budget: float, least: float
) -> Solution:
    """Add `constraints` at the smallest common ratio, from `least`, that fits."""

    def design_at(ratio: float) -> tuple[Solution, float] | None:
        found = solver.funded({**bought.ratios, **dict.fromkeys(constraints, ratio)})
        return (found, found.cost) if found else None

    # Stand-alone sizes are quick to find, so that search goes on to the last case.
    tolerance = 5e-5 if solver.is_optimised else 2e-9
    return tightest(design_at, budget, bought.cost, least, tolerance) or bought
