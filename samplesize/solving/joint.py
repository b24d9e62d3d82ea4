"""The cheapest whole sizes for one national sample and its top-ups together."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.bethel import SLACK, BethelProblem, WeightLimit, fractional_optimum
from samplesize.allocation.pooled import MOST_CHOICES, PooledVariances
from samplesize.allocation.whole_numbers import whole_design
from samplesize.allocation.whole_psus import PsuSearch
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.solving.problem import Ratios
from samplesize.solving.relaxed import Relaxation, Relaxed
from samplesize.solving.variables import DecisionVariables

_MOST_ROUNDS = 12
_SETTLED, _SETTLED_IN_PSUS = 1e-4, 5e-3
_ROOM_FOR_PSUS = 1.02
_FARTHEST = 1e4
"""How many times the stand-alone sizes the search may go."""


@dataclass(frozen=True, eq=False)
class JointSizes:
    """The national cases in each stratum, and the size of each topped-up domain, under the designs
    of these `variables`. At their prices, no design that meets the targets costs less than `bound`.
    """

    variables: DecisionVariables
    national: Floats
    totals: Floats
    bound: float | None = None

    @property
    def cases(self) -> Floats:
        added = np.maximum(self.totals - self.variables.inheritance @ self.national, 0)
        return np.append(self.national, added)


def joint_sizes(
    variables: DecisionVariables, ratios: Ratios, *, with_bound: bool
) -> JointSizes | None:
    """The cheapest whole sizes that hold these constraints to their ratios; None if none is found.

    The variances are put in a simple form that is exact where the search stands. That is solved, by
    Bethel's dual where each cell has one sample and otherwise by SLSQP, and matched again until the
    cost settles. The whole numbers are then checked on the full model, and any target that they
    miss is tightened.
    """
    here, margins = Relaxed(variables, variables.first_guess(ratios)), np.ones(len(ratios))
    is_separate = (
        variables.cells.is_optimised and variables.national_choices and not variables.places
    )
    weight_ratio, in_psus = variables.cells.weight_ratio, variables.stages.has_psus
    if len(here.choices) > MOST_CHOICES and not (is_separate and not (in_psus and weight_ratio)):
        raise InputError("too-many-choices", count=len(here.choices), limit=MOST_CHOICES)
    farthest, last = _FARTHEST * (here.choices.sum() + 100), math.inf
    bound, is_settled = None, False
    for turn in range(_MOST_ROUNDS):
        if (variances := here.variables.variances(ratios, here.cases, margins)) is None:
            return None
        relaxation, sizes = Relaxation(ratios, variances, weight_ratio, farthest), None
        if is_separate and not in_psus:
            found, sizes = _separately(variables, variances, farthest)
        else:
            found = relaxation.solved(here)
        if found is None:
            return None
        here, change, last = found, abs(found.cost - last), found.cost
        if not is_settled:
            if (
                change > (_SETTLED_IN_PSUS if in_psus else _SETTLED) * last
                and turn < _MOST_ROUNDS / 2
            ):
                continue
            is_settled, bound = True, here.bound
            if with_bound and bound is None:
                bound = relaxation.bound(here)
        sizes = sizes or _rounded(here, relaxation)
        excesses, uneven = sizes.variables.excesses(ratios, sizes.cases), 1.0
        if limit := variables.cells.weight_ratio:
            uneven = variables.weight_ratio(sizes.cases) / limit
        if excesses.max() <= SLACK and uneven <= 1 + 1e-9:
            return replace(sizes, bound=bound)
        if in_psus and weight_ratio:
            # Whole PSUs need some room within the limit.
            uneven = max(uneven, _ROOM_FOR_PSUS)
        margins = margins * np.where(excesses > SLACK, 1 + np.minimum(2 * excesses, 1) + 1e-6, 1)
        weight_ratio = weight_ratio and max(weight_ratio / max(uneven, 1) ** 1.5, 1)
    return None


def _separately(
    variables: DecisionVariables, variances: PooledVariances, farthest: float
) -> tuple[Relaxed | None, JointSizes | None]:
    """Without top-ups or PSUs: the fractional optimum of Bethel's problem, and its whole
    numbers.
    """
    rule, ratio, weight_limit = variables.cells.rule, variables.cells.weight_ratio, None
    assert rule
    floors, caps = variables.bounds(farthest)
    if ratio and not rule.table.take_all.all():
        weight_limit = WeightLimit(rule.table.populations, ~rule.table.take_all, ratio)
        weight_limit.require_possible(floors, caps)
    if variances.floors.max() >= 1:
        return None, None
    coefficients = variances.separated(variables.strata, np.ones(len(variances.cell)))[0]
    problem = BethelProblem(coefficients, variables.prices, floors, np.floor(caps), weight_limit)
    if not problem.is_reachable.all():
        return None, None
    fractional = fractional_optimum(problem)
    found = whole_design(problem, fractional, search=len(floors) <= 12)
    return Relaxed(variables, fractional.cases, found.bound), JointSizes(
        variables, found.cases, np.zeros(0)
    )


def _rounded(optimum: Relaxed, relaxation: Relaxation) -> JointSizes:
    """Rounded up, and then either trimmed case by case or moved to whole PSUs."""
    variables, choices, cases = optimum.variables, optimum.choices, optimum.cases
    count = variables.national_choices
    wanted = variables.inheritance @ cases[: variables.strata] + cases[variables.strata :]
    totals = np.array([variables.given.get(place, 0) for place in variables.places], dtype=float)
    for column, group in enumerate(variables.groups, count):
        if len(group) > 1:
            totals[group] = math.ceil(choices[column] - 1e-6)
        elif choices[column] > 1e-3:
            totals[group] = math.ceil(wanted[group[0]] - 1e-6)
    national = np.ceil(choices[:count] - 2e-3)
    if variables.stages.has_psus:
        return _in_whole_psus(optimum, relaxation, national, totals)
    _trim(variables, relaxation.variances, national, totals, relaxation.weight_ratio)
    return JointSizes(
        variables, variables.whole_cases(national, totals)[: variables.strata], totals
    )


def _in_whole_psus(
    optimum: Relaxed, relaxation: Relaxation, national: Floats, totals: Floats
) -> JointSizes:
    """The parts that are free are searched. The rest follow from their rounded sizes."""
    variables, cases = optimum.variables, optimum.cases
    strata, free, stages = variables.strata, variables.free, variables.stages
    held = variables.settled(stages.cluster_sizes)
    if not free[0]:
        national = np.array([held.allocation.whole(int(one)) for one in national], dtype=float)
        cases = np.where(free, cases, held.whole_cases(national, totals))
        stages = stages.at(np.where(free, stages.cluster_sizes, np.round(stages.cluster_sizes)))
    floors, caps = np.zeros(len(cases)), np.full(len(cases), relaxation.farthest)
    floors[:strata], caps[:strata] = (
        np.maximum(variables.allocation.over_strata.floors, 1),
        np.minimum(variables.shares.caps, caps[0]),
    )
    if ratio := variables.cells.weight_ratio:
        least, most = variables.even_range(cases, ratio)
        # A part that the limit holds from both sides still needs room for one whole design.
        room = np.where(most - least < stages.steps, stages.steps / 2, 1e-6)
        floors, caps = np.maximum(floors, least - room), np.minimum(caps, most + room)
    whole = PsuSearch(
        relaxation.variances, stages, floors, np.floor(caps + 1e-6), free
    ).from_fractions(cases)
    national, added = np.split(whole.cases, [strata])
    own = np.where(added > 0, variables.inheritance @ national + added, 0)
    return JointSizes(
        variables.settled(whole.cluster_sizes), national, np.where(free[strata:], own, totals)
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
        if (
            variables.prices @ cases < cost
            and variances.at(cases, 0 * cases).max() <= 1
            and is_even
        ):
            cost = float(variables.prices @ cases)
        else:
            sizes[indices] += 1
