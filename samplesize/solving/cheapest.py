"""The cheapest design that holds each constraint to some ratio of its target."""

import math
from dataclasses import dataclass, field, replace
from itertools import combinations, compress

import numpy as np

from samplesize.design.national import NationalAllocation
from samplesize.design.sample import Place, SampleDesign
from samplesize.sizing.constraint import Constraint
from samplesize.solving.by_rule import by_rule
from samplesize.solving.joint import JointSizes, joint_sizes
from samplesize.solving.on_frame import framed_sizes
from samplesize.solving.problem import Problem, Ratios, Sizes
from samplesize.solving.solution import Solution
from samplesize.solving.stand_alone import in_whole_psus, stand_alone
from samplesize.solving.variables import DecisionVariables

_FEW_DF, _NEARLY_MISSED, _SPARE = 20, -0.3, -0.02
_MOST_DROPPED = 5
"""Every set of so many top-ups with a fixed cost is tried without."""


@dataclass(frozen=True, eq=False)
class _Choice:
    """For one national sample and its top-ups, with the `designs` of any whose takes it chose. No
    other choice has an expense under `bound`, if one was found.
    """

    allocation: NationalAllocation
    sizes: dict[Place, int]
    bound: float | None
    designs: dict[Place, SampleDesign] = field(default_factory=dict)

    def added_to(self, solution: Solution) -> Solution:
        """Its costs are right, but its constraints are still those of the earlier designs."""
        problem, allocations = solution.problem, {**solution.allocations}
        allocations[self.allocation.cells.national] = self.allocation
        if self.designs:
            problem = replace(problem, designs={**problem.designs, **self.designs})
        return replace(solution.resized(self.sizes), problem=problem, allocations=allocations)


def cheapest(problem: Problem, ratios: Ratios, given: Sizes) -> Solution | None:
    """Places that are `given` keep their size. None if a constraint is out of reach, unless that is
    for the size that its own place was given. Where it chooses takes, the solution is of the
    problem that has them.

    A sample that is neither allocated nor topped up is cheapest standing alone. Each national
    sample is solved with its top-ups, apart from the others.
    """
    apart = {one: ratio for one, ratio in ratios.items() if not one.pooled}
    solution = stand_alone(problem, apart, given)
    if not solution.meets_all({one: r for one, r in apart.items() if one.place not in given}):
        return None
    bound: float | None = solution.resized(
        dict.fromkeys([*problem.cells, *problem.nationals], 0)
    ).expense
    designs: dict[Place, SampleDesign] = {}
    for allocation in problem.allocations.values():
        own = {
            one: ratio for one, ratio in ratios.items() if one.requirement.cells is allocation.cells
        }
        choice = _for_national(solution, allocation, own, given)
        if choice is None:
            return None
        solution, designs = choice.added_to(solution), designs | choice.designs
        bound = None if bound is None or choice.bound is None else bound + choice.bound
    if designs:
        before, problem = problem.entries, problem.with_designs(designs)
        twins = dict(zip(before, problem.entries, strict=True))
        ratios = {
            twin: r for one, r in ratios.items() if isinstance(twin := twins[one], Constraint)
        }
    solution = in_whole_psus(replace(solution, problem=problem, ratios=ratios), given)
    if _turns_on_t(solution):
        solution, bound = _scaled_down(solution, given), None
    return replace(solution, is_optimum=True, bound=bound)


def _turns_on_t(solution: Solution) -> bool:
    """Whether a margin or a test that it nearly misses has few degrees of freedom. Each PSU then
    eases the target itself, which the solvers do not see, so their bound is none.
    """
    tested = (
        (one, ratio)
        for one, ratio in solution.ratios.items()
        if one.pooled and one.target.is_tested
    )
    few = [(one, ratio) for one, ratio in tested if solution.forecast(one).df < _FEW_DF]
    if not few:
        return False
    nearest = max(solution.excess(one, ratio) for one, ratio in solution.ratios.items())
    return any(solution.excess(one, ratio) >= min(nearest, _NEARLY_MISSED) for one, ratio in few)


def _scaled_down(solution: Solution, given: Sizes) -> Solution:
    """Each optimised sample that has cases to spare, and no top-ups, gets the least total in its
    proportions.
    """
    for place, allocation in solution.allocations.items():
        if allocation.cells.is_optimised and not allocation.cells.covers and place not in given:
            own = {one: ratio for one, ratio in solution.ratios.items() if one.place == place}
            is_spare = own and max(solution.excess(one, r) for one, r in own.items()) < _SPARE
            if is_spare and (found := by_rule(solution.problem, allocation, own)):
                solution = min(
                    solution,
                    solution.resized({place: found.sizes[place]}),
                    key=lambda one: one.expense,
                )
    return solution


def _for_national(
    others: Solution, allocation: NationalAllocation, ratios: Ratios, given: Sizes
) -> _Choice | None:
    cells, national = allocation.cells, allocation.cells.national
    if not ratios:
        own = {place: given.get(place, 0) for place in (national, *cells.covers)}
        empty = Solution.empty(others.problem)
        return _Choice(allocation, own, empty.resized(own).expense - empty.expense)
    if allocation.design.frame:
        return _on_frame(others.problem, allocation, ratios, given)
    if cells.is_optimised and national in given:
        # An adopted total is shared as the cheapest one would be.
        freed = {place: size for place, size in given.items() if place != national}
        if free := _for_national(others, allocation, ratios, freed):
            allocation = replace(free.allocation, design=allocation.design)

    variables = DecisionVariables(others.problem, allocation, given)
    adopted, short = {one: ratio for one, ratio in ratios.items() if one.place in given}, []
    if adopted:
        excesses = variables.excesses(adopted, variables.cases_of(variables.first_guess(ratios))[0])
        short = list(compress(adopted, excesses > 0))
    # Top-ups may make up for a national sample that is too small, but not the other way about.
    for lost in dict.fromkeys((tuple(one for one in short if one.place != national), tuple(short))):
        kept = {one: ratio for one, ratio in ratios.items() if one not in lost}
        if not kept:
            return _for_national(others, allocation, kept, given)
        if choice := _over_fixed_costs(others, variables, kept):
            return choice
    return None


def _on_frame(
    problem: Problem, allocation: NationalAllocation, ratios: Ratios, given: Sizes
) -> _Choice | None:
    """A rule, or an adopted total, keeps the cluster sizes of the cheapest design."""
    national, is_open = allocation.cells.national, allocation.design.has_open_take
    size, bound = given.get(national), None
    if allocation.cells.is_optimised or is_open:
        if (found := framed_sizes(allocation, ratios, is_priced=problem.prices_cases)) is None:
            return None
        allocation = found.allocation
        if allocation.cells.is_optimised and size is None:
            fixed = problem.sample_costs.get(national[0], 0) * problem.prices_cases
            size, bound = found.cases, None if found.bound is None else found.bound + fixed
    if size is None:
        if (solution := by_rule(problem, allocation, ratios)) is None:
            return None
        size = solution.sizes[national]
    return _Choice(
        allocation, {national: size}, bound, {national: allocation.design} if is_open else {}
    )


def _over_fixed_costs(
    others: Solution, variables: DecisionVariables, ratios: Ratios
) -> _Choice | None:
    """A top-up's fixed cost is saved only by doing without it altogether."""
    problem = others.problem
    optional = [
        name
        for name in dict.fromkeys(place[0] for place in variables.places)
        if problem.sample_costs.get(name)
        and not any(place in variables.given for place in problem.samples[name])
    ]
    optional = sorted(optional, key=lambda name: -problem.sample_costs[name])[:_MOST_DROPPED]
    # Only the design that keeps every statement is reported with its gap.
    choices, with_bound = [], all(ratio == 1 for ratio in ratios.values())
    for off in (one for count in range(len(optional) + 1) for one in combinations(optional, count)):
        if sizes := joint_sizes(replace(variables, off=off), ratios, with_bound=with_bound):
            paid = [name for name in optional if name not in off]
            choices.append(_choice(variables, sizes, _fixed_costs(sizes, paid)))
    if not choices:
        return None
    best = min(choices, key=lambda one: one.added_to(others).expense)
    bounds = [one.bound for one in choices if one.bound is not None]
    return replace(best, bound=min(bounds) if len(bounds) == len(choices) else None)


def _fixed_costs(sizes: JointSizes, chosen: list[str]) -> float:
    """Of these top-ups, of any with an adopted size to reach, and of the national sample with
    the PSUs that it has at any size.
    """
    variables = sizes.variables
    problem, national = variables.problem, variables.cells.national
    if not problem.prices_cases:
        return 0.0
    is_short = sizes.totals > variables.inheritance @ sizes.national + 1
    adopted = [one[0] for one in compress(variables.places, is_short) if one in variables.given]
    cost = sum(problem.sample_costs[name] for name in {*chosen, *adopted})
    if sizes.national.any():
        design = problem.designs[national]
        each = (design,) if design.psus else design.in_strata(1)
        cost += problem.sample_costs.get(national[0], 0)
        cost += sum(
            (one.psus if one.draws_psus and one.psus else one.certain_psus) * one.costs.per_psu
            for one in each
        )
    return cost


def _choice(asked: DecisionVariables, found: JointSizes, fixed_costs: float) -> _Choice:
    variables = found.variables
    cells, allocation, given = variables.cells, variables.allocation, variables.given
    if cells.is_optimised and variables.national_choices:
        allocation = allocation.chosen_as(found.national)
    # A domain that adds nothing has the size that the national sample gives it.
    inherited = np.floor(variables.inheritance @ found.national + 1e-9)
    totals = np.where(found.totals > 0, found.totals, inherited)
    sizes = {cells.national: math.floor(found.national.sum() + 0.5)}
    sizes |= dict(zip(variables.places, map(int, totals), strict=True))
    sizes |= {place: given[place] for place in sizes if place in given}
    designs = {
        place: variables.problem.designs[place] for place in sizes if asked.stages.is_open.any()
    }
    return _Choice(
        allocation, sizes, None if found.bound is None else found.bound + fixed_costs, designs
    )
