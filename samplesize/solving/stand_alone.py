"""Sizing each sample for its own statements."""

import math
from dataclasses import replace

from samplesize.design.sample import Place
from samplesize.sizing.constraint import Constraint
from samplesize.solving.problem import Problem, Ratios, Sizes
from samplesize.solving.solution import Solution

_MOST_ROUNDS = 30


def stand_alone(problem: Problem, ratios: Ratios, given: Sizes) -> Solution:
    """Places that are `given` keep their size. A national sample is sized without help from its
    top-ups, as Bucholtz and Ash (2015) do, and each top-up then adds what its domain lacks.
    """
    empty = replace(Solution.empty(problem), ratios=ratios)
    nationals = {place: _fewest(empty, place) for place in problem.cells}
    return _settled(empty.resized({**nationals, **given}), given)


def leanest(problem: Problem, ratios: Ratios) -> Solution | None:
    """The same, but a national sample counts what its top-ups add, for as long as that saves. Only
    the fixed samples keep their size. None if a constraint is out of reach.
    """
    best = stand_alone(problem, ratios, problem.fixed)
    if not best.meets_all(ratios):
        return None
    nationals = [place for place in problem.cells if place not in problem.fixed]
    nothing = dict.fromkeys(problem.designs, 0)
    for _ in range(_MOST_ROUNDS):
        smaller = {place: _fewest(best, place) for place in nationals}
        if all(smaller[place] >= best.sizes[place] for place in nationals):
            break
        # The top-ups inherit fewer cases now, so they are sized again.
        leaner = _settled(best.resized({**nothing, **smaller, **problem.fixed}), problem.fixed)
        shrinks = sum(leaner.sizes[place] - best.sizes[place] for place in nationals) < 0
        if not (shrinks and leaner.cost <= best.cost and leaner.meets_all(ratios)):
            break
        best = leaner
    return best


def _fewest(solution: Solution, place: Place) -> int:
    """For every constraint of a place, with the other places as they are."""
    ratios, least = solution.ratios, 0
    own = [one for one in ratios if one.place == place]
    for one in sorted(own, key=lambda one: one.needed, reverse=True):
        if not solution.resized({place: least}).meets(one, ratios[one]):
            least = solution.fewest(one, ratios[one], least)
    return least


def _settled(solution: Solution, given: Sizes) -> Solution:
    """Raise each place that is not `given` until all hold. Cases of a poorer design can set back an
    estimate that they are pooled into, so one pass may not be enough.
    """
    problem = solution.problem
    free = {one: ratio for one, ratio in solution.ratios.items() if one.place not in given}
    for _ in range(_MOST_ROUNDS):
        before = solution.sizes
        for one, ratio in free.items():
            size = max(solution.sizes[one.place], _raised(solution, one, ratio))
            solution = solution.resized({one.place: size})
        for sample in problem.same_size & problem.with_statements:
            places = [place for place in problem.samples[sample] if place not in given]
            largest = max((solution.sizes[place] for place in places), default=0)
            solution = solution.resized(dict.fromkeys(places, largest))
        if solution.sizes == before:
            break
    return solution


def _raised(solution: Solution, constraint: Constraint, ratio: float) -> int:
    size = solution.sizes[constraint.place]
    if not solution.meets(constraint, ratio):
        return solution.fewest(constraint, ratio, least=size)
    inherited = math.floor(solution.expected(constraint.place))
    if size >= inherited:
        return size
    # The national cases are enough. Say how many the domain needs, but add none.
    return min(Solution.empty(solution.problem).fewest(constraint, ratio), inherited)
