"""The whole takes at which a plan's cheapest design costs least."""

import math
from functools import cache

from samplesize.solving.problem import Problem
from samplesize.solving.solver import Solver

_LARGEST_TAKE = 1000


def with_best_takes(problem: Problem) -> Solver:
    """The optimiser, on the problem whose open takes are the best whole numbers.

    One take is searched for each sample, whose places keep the proportions that their costs gave
    them. Subgroups and pooling leave it with no closed form, so each is moved up and down, by ever
    smaller factors, for as long as that lowers the cost.
    """
    designs = problem.designs
    each = (
        {place: designs[place].take or 1 for place in places if designs[place].has_open_take}
        for places in problem.samples.values()
    )
    if not (starts := list(filter(None, each))):
        return Solver(problem, is_optimised=True)

    @cache
    def tried(largest: tuple[int, ...]) -> tuple[tuple[int, float], Solver]:
        takes = {
            place: max(round(take * size / max(start.values())), 1)
            for start, size in zip(starts, largest, strict=True)
            for place, take in start.items()
        }
        solver = Solver(problem.with_takes(takes), is_optimised=True)
        found = solver.cheapest(solver.everything, problem.fixed)
        return (-len(solver.problem.reachable), found.expense if found else math.inf), solver

    best = tuple(min(round(max(start.values())), _LARGEST_TAKE) for start in starts)
    for factor in (1.6, 1.2, 1.0):
        while (better := min(_neighbours(best, factor), key=lambda one: tried(one)[0])) != best:
            best = better
    return tried(best)[1]


def _neighbours(takes: tuple[int, ...], factor: float) -> list[tuple[int, ...]]:
    found = [takes]
    for index, take in enumerate(takes):
        for other in (min(round(take / factor), take - 1), max(round(take * factor), take + 1)):
            if 1 <= other <= _LARGEST_TAKE:
                found.append((*takes[:index], other, *takes[index + 1 :]))
    return found
