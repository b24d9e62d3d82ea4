"""The least total that meets some constraints, when a rule shares it among the strata."""

import math
from dataclasses import dataclass, replace

from samplesize.core import limits
from samplesize.core.roots import first_passing, round_up
from samplesize.design.national import NationalAllocation, national_allocation
from samplesize.design.sample import Place
from samplesize.solving.problem import Problem, Ratios
from samplesize.solving.solution import Solution

_COMPARED = ("proportional", "equal", "square-root", "power")


def by_rule(problem: Problem, allocation: NationalAllocation, ratios: Ratios) -> Solution | None:
    """For this national sample alone, in whole PSUs; None if no total will do. The total is raised
    for whichever constraint is worst off, until none is missed.
    """
    national, shares = allocation.cells.national, allocation.over_strata
    most = math.floor(min(shares.most, limits.MAGNITUDE))
    empty = Solution.empty(problem)
    empty = replace(empty, allocations={**empty.allocations, national: allocation}, ratios=ratios)

    def at(total: int) -> Solution:
        return empty.resized({national: min(allocation.whole(total), most)})

    solution = at(max(round_up(shares.least), 1))
    while ratios:
        excesses = {one: solution.excess(one, ratio) for one, ratio in ratios.items()}
        worst, size = max(excesses, key=excesses.__getitem__), solution.sizes[national]
        if solution.meets(worst, ratios[worst]):
            break
        if size >= most:
            return None
        guess = round_up(min(size * (1 + excesses[worst]), most))

        def meets(total: int) -> bool:
            return at(total).meets(worst, ratios[worst])  # noqa: B023

        solution = at(first_passing(meets, guess, size + 1, most))
    return solution


def under_rule(problem: Problem, place: Place, rule: str, ratios: Ratios) -> Solution | None:
    """The same by the rule of this name, in place of the sample's own."""
    cells = problem.cells[place]
    assert cells.rule
    if not (other := replace(cells.rule, name=rule)).is_possible:
        return None
    return by_rule(problem, national_allocation(cells, problem.designs[place], other), ratios)


@dataclass(frozen=True)
class RuleRow:
    """The least that meets the targets by one `rule`. `over_optimum` is the share by which it costs
    more than the optimiser's design, or has more cases if nothing has a cost.
    """

    rule: str
    cases: int
    psus: int | None
    cost: float | None
    over_optimum: float


def rule_rows(optimum: Solution, place: Place, own: str) -> list[RuleRow]:
    """The usual rules and its `own`, at the cluster sizes of the `optimum`."""
    problem = optimum.problem
    ratios = {one: ratio for one, ratio in optimum.ratios.items() if one.place == place}
    others = dict.fromkeys(rule for rule in (*_COMPARED, own) if rule != "optimal")
    found = {"optimal": optimum} | {
        rule: under_rule(problem, place, rule, ratios) for rule in others
    }

    def spent(one: Solution) -> float:
        return one.place_cost(place) if problem.prices_cases else one.added[place]

    return [
        RuleRow(
            rule,
            one.added[place],
            one.psus(place) or None,
            one.place_cost(place) if problem.prices_cases else None,
            spent(one) / spent(optimum) - 1,
        )
        for rule, one in found.items()
        if one and spent(optimum)
    ]
