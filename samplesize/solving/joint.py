"""The cheapest whole sizes for one national sample and its top-ups together."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.bethel import SLACK, BethelProblem, WeightLimit, fractional_optimum
from samplesize.allocation.pooled import MOST_CHOICES, PooledVariances, minimise
from samplesize.allocation.whole_numbers import whole_design
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.solving.problem import Ratios
from samplesize.solving.variables import DecisionVariables

_MOST_ROUNDS = 12
_SETTLED = 1e-4
_FARTHEST = 1e4
"""How many times the stand-alone sizes the search may go."""


@dataclass(frozen=True, eq=False)
class JointSizes:
    """The national cases in each stratum, and the size of each topped-up domain. At the
    variables' prices, no design that meets the targets costs less than `bound`.
    """

    national: Floats
    totals: Floats
    bound: float


def joint_sizes(
    variables: DecisionVariables, ratios: Ratios, *, with_bound: bool
) -> JointSizes | None:
    """The cheapest whole sizes that hold these constraints to their ratios; None if none is found.

    The variances are put in a simple form that is exact where the search stands. That is solved, by
    Bethel's dual where each cell has one sample and otherwise by SLSQP, and matched again until the
    cost settles. The whole numbers are then checked on the full model, and any target that they
    miss is tightened.
    """
    choices, margins = variables.first_guess(ratios), np.ones(len(ratios))
    is_separate = (
        variables.cells.is_optimised and variables.national_choices and not variables.places
    )
    if len(choices) > MOST_CHOICES and not is_separate:
        raise InputError("too-many-choices", count=len(choices), limit=MOST_CHOICES)
    farthest = _FARTHEST * (choices.sum() + 100)
    bound, weight_ratio, last = None, variables.cells.weight_ratio, math.inf
    for turn in range(_MOST_ROUNDS):
        cases = variables.cases_of(choices)[0]
        variances = variables.variances(ratios, cases, margins)
        if variances is None:
            return None
        if is_separate:
            found = _separately(variables, variances, farthest)
        else:
            found = _pooled(variables, ratios, variances, choices, weight_ratio, farthest)
        if found is None:
            return None
        choices, sizes = found
        exact = variables.cases_of(choices)[0]
        cost = float(variables.prices @ exact)
        is_settled, last = abs(cost - last) <= _SETTLED * cost or turn >= _MOST_ROUNDS / 2, cost
        if not is_settled and bound is None:
            continue
        if bound is None:
            bound = sizes.bound
            if with_bound and not is_separate:
                bound = _bound(variables, ratios, variances, choices, weight_ratio, farthest)
        fielded = np.append(
            sizes.national, np.maximum(sizes.totals - variables.inheritance @ sizes.national, 0)
        )
        excesses, uneven = variables.excesses(ratios, fielded), 1.0
        if weight_ratio:
            uneven = variables.weight_ratio(fielded) / (variables.cells.weight_ratio or math.inf)
        if excesses.max() <= SLACK and uneven <= 1 + 1e-9:
            return JointSizes(sizes.national, sizes.totals, bound)
        margins = margins * np.where(excesses > SLACK, 1 + np.minimum(2 * excesses, 1) + 1e-6, 1)
        weight_ratio = weight_ratio and max(weight_ratio / max(uneven, 1) ** 1.5, 1)
    return None


def _separately(
    variables: DecisionVariables, variances: PooledVariances, farthest: float
) -> tuple[Floats, JointSizes] | None:
    """Without top-ups: the fractional optimum of Bethel's problem, and its whole numbers."""
    rule, ratio, weight_limit = variables.cells.rule, variables.cells.weight_ratio, None
    assert rule
    floors, caps = variables.bounds(farthest)
    if ratio and not rule.table.take_all.all():
        weight_limit = WeightLimit(rule.table.populations, ~rule.table.take_all, ratio)
        weight_limit.require_possible(floors, caps)
    if variances.floors.max() >= 1:
        return None
    problem = BethelProblem(
        variances.separated(), variables.prices, floors, np.floor(caps), weight_limit
    )
    if not problem.is_reachable.all():
        return None
    fractional = fractional_optimum(problem)
    found = whole_design(problem, fractional, search=len(floors) <= 12)
    return fractional.cases, JointSizes(found.cases, np.zeros(0), found.bound)


def _minimised(
    variables: DecisionVariables,
    ratios: Ratios,
    variances: PooledVariances,
    start: Floats,
    weight_ratio: float | None,
    farthest: float,
) -> Floats | None:
    """The cheapest fractional choices, from the best of a few starts."""
    if not start.size:
        return start if variances.at(variables.cases_of(start)[0]).max() <= 1 + 1e-6 else None
    censuses = dict.fromkeys(variables.places, math.inf)
    for one in ratios:
        if one.place in censuses and one.alone.most_cases < farthest:
            censuses[one.place] = min(censuses[one.place], one.alone.most_cases)
    limits = variables.limits(np.array(list(censuses.values())), weight_ratio)
    found = (
        minimise(
            variances, variables.prices, variables.cases_of, one, variables.bounds(farthest), limits
        )
        for one in variables.starts(start)
    )
    return min(
        (choices for choices in found if choices is not None),
        key=lambda choices: float(variables.prices @ variables.cases_of(choices)[0]),
        default=None,
    )


def _bound(
    variables: DecisionVariables,
    ratios: Ratios,
    variances: PooledVariances,
    choices: Floats,
    weight_ratio: float | None,
    farthest: float,
) -> float:
    """The optimum in fractions of a case, of a problem that is convex and no harder."""
    if not variances.is_convex or any(len(group) > 1 for group in variables.groups):
        cases, variables = variables.cases_of(choices)[0], replace(variables, keeps_same=False)
        added = [cases[variables.strata + index] for [index] in variables.groups]
        start = np.append(choices[: variables.national_choices], added)
        easier = _minimised(
            variables, ratios, variances.pooled_best(), start, weight_ratio, farthest
        )
        if easier is None:
            return 0.0
        choices = easier
    # What a top-up is charged for rests on a rounded count of the national cases.
    rounding = (
        variables.prices[variables.strata :].max(initial=0)
        * len({one[0] for one in variables.places})
        / 2
    )
    return float(variables.prices @ variables.cases_of(choices)[0] - rounding)


def _pooled(
    variables: DecisionVariables,
    ratios: Ratios,
    variances: PooledVariances,
    start: Floats,
    weight_ratio: float | None,
    farthest: float,
) -> tuple[Floats, JointSizes] | None:
    """With top-ups: the fractional optimum, and the same rounded up and trimmed."""
    choices = _minimised(variables, ratios, variances, start, weight_ratio, farthest)
    if choices is None:
        return None
    cases, count = variables.cases_of(choices)[0], variables.national_choices
    wanted = variables.inheritance @ cases[: variables.strata] + cases[variables.strata :]
    totals = np.array([variables.given.get(place, 0) for place in variables.places], dtype=float)
    for column, group in enumerate(variables.groups, count):
        if len(group) > 1:
            totals[group] = math.ceil(choices[column] - 1e-6)
        elif choices[column] > 1e-3:
            totals[group] = math.ceil(wanted[group[0]] - 1e-6)
    national = np.ceil(choices[:count] - 2e-3)
    _trim(variables, variances, national, totals, weight_ratio)
    return choices, JointSizes(
        variables.whole_cases(national, totals)[: variables.strata], totals, 0.0
    )


def _trim(
    variables: DecisionVariables,
    variances: PooledVariances,
    national: Floats,
    totals: Floats,
    weight_ratio: float | None,
) -> None:
    """Take off any case that rounding up has left spare."""
    floors = np.floor(variables.bounds(math.inf)[0])
    moves = [
        (national, [index], floors[index])
        for index in np.argsort(-variables.prices[: len(national)], kind="stable")
    ]
    moves += [(totals, group, 0) for group in variables.groups]
    cost = float(variables.prices @ variables.whole_cases(national, totals))
    for sizes, indices, floor in moves * 2:
        if sizes[indices[0]] <= floor:
            continue
        sizes[indices] -= 1
        cases = variables.whole_cases(national, totals)
        is_even = not weight_ratio or variables.weight_ratio(cases) <= weight_ratio
        if variables.prices @ cases < cost and variances.at(cases).max() <= 1 and is_even:
            cost = float(variables.prices @ cases)
        else:
            sizes[indices] += 1
