"""The cheapest whole sizes for one national sample and its top-ups together."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.bethel import SLACK, BethelProblem, WeightLimit, fractional_optimum
from samplesize.allocation.pooled import MOST_CHOICES, PooledVariances, minimise
from samplesize.allocation.whole_numbers import whole_design
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.redesign.sizing import Ratios
from samplesize.redesign.slots import Slots

_MOST_ROUNDS = 12
_SETTLED = 1e-4
_FARTHEST = 1e4
"""How many times the stand-alone sizes the search may go."""


@dataclass(frozen=True, eq=False)
class Joint:
    """The national cases in each stratum, and the size of each topped-up domain. At the slots'
    prices, no design that meets the targets costs less than `bound`.
    """

    national: Floats
    totals: Floats
    bound: float


def standing_alone(slots: Slots, ratios: Ratios) -> Floats:
    """Choices to start from."""
    needs = dict.fromkeys([slots.coverage.national, *slots.places], 0.0)
    for one, ratio in ratios.items():
        assert one.alone
        need = one.needed / ratio**2 if math.isfinite(one.needed) else 1000
        needs[one.place] = max(needs[one.place], min(need, 0.9 * one.alone.most_cases))
    national, *totals = needs.values()
    if slots.off:
        national = max(national, sum(totals))
    return slots.choices_for(national, np.array(totals))


def solve(slots: Slots, ratios: Ratios, *, with_bound: bool) -> Joint | None:
    """The variances are put in a simple form that is exact where the search stands, that is
    solved, and so on until it settles. The whole numbers are then checked on the full model, and
    any target that they miss is tightened.
    """
    choices, margins = standing_alone(slots, ratios), np.ones(len(ratios))
    is_separate = slots.coverage.is_optimised and slots.national_choices and not slots.places
    if len(choices) > MOST_CHOICES and not is_separate:
        raise InputError("too-many-choices", count=len(choices), limit=MOST_CHOICES)
    most = _FARTHEST * (choices.sum() + 100)
    bound, weights, last = None, slots.coverage.weight_ratio, math.inf
    for turn in range(_MOST_ROUNDS):
        cases = slots.cases_of(choices)[0]
        variances = slots.variances(ratios, cases, margins)
        if variances is None:
            return None
        if is_separate:
            found = _separately(slots, variances, most)
        else:
            found = _pooled(slots, ratios, variances, choices, weights, most)
        if found is None:
            return None
        choices, joint = found
        exact = slots.cases_of(choices)[0]
        cost = float(slots.prices @ exact)
        is_settled, last = abs(cost - last) <= _SETTLED * cost or turn >= _MOST_ROUNDS / 2, cost
        if not is_settled and bound is None:
            continue
        if bound is None:
            bound = joint.bound
            if with_bound and not is_separate:
                bound = _bound(slots, ratios, variances, choices, weights, most)
        fielded = np.append(
            joint.national, np.maximum(joint.totals - slots.inheritance @ joint.national, 0)
        )
        excesses, uneven = slots.excesses(ratios, fielded), 1.0
        if weights:
            uneven = slots.weight_ratio(fielded) / (slots.coverage.weight_ratio or math.inf)
        if excesses.max() <= SLACK and uneven <= 1 + 1e-9:
            return Joint(joint.national, joint.totals, bound)
        margins = margins * np.where(excesses > SLACK, 1 + np.minimum(2 * excesses, 1) + 1e-6, 1)
        weights = weights and max(weights / max(uneven, 1) ** 1.5, 1)
    return None


def _separately(
    slots: Slots, variances: PooledVariances, most: float
) -> tuple[Floats, Joint] | None:
    rule, ratio, weight_limit = slots.coverage.rule, slots.coverage.weight_ratio, None
    assert rule
    floors, caps = slots.bounds(most)
    if ratio and not rule.table.take_all.all():
        weight_limit = WeightLimit(rule.table.populations, ~rule.table.take_all, ratio)
        weight_limit.require_possible(floors, caps)
    if variances.floors.max() >= 1:
        return None
    problem = BethelProblem(
        variances.separated(), slots.prices, floors, np.floor(caps), weight_limit
    )
    if not problem.is_reachable.all():
        return None
    fractional = fractional_optimum(problem)
    found = whole_design(problem, fractional, search=len(floors) <= 12)
    return fractional.cases, Joint(found.cases, np.zeros(0), found.bound)


def _minimised(
    slots: Slots,
    ratios: Ratios,
    variances: PooledVariances,
    start: Floats,
    weights: float | None,
    most: float,
) -> Floats | None:
    if not start.size:
        return start if variances.at(slots.cases_of(start)[0]).max() <= 1 + 1e-6 else None
    censuses = dict.fromkeys(slots.places, math.inf)
    for one in ratios:
        if one.alone and one.place in censuses and one.alone.most_cases < most:
            censuses[one.place] = min(censuses[one.place], one.alone.most_cases)
    limits = slots.limits(np.array(list(censuses.values())), weights)
    found = (
        minimise(variances, slots.prices, slots.cases_of, one, slots.bounds(most), limits)
        for one in slots.starts(start)
    )
    return min(
        (choices for choices in found if choices is not None),
        key=lambda choices: float(slots.prices @ slots.cases_of(choices)[0]),
        default=None,
    )


def _bound(
    slots: Slots,
    ratios: Ratios,
    variances: PooledVariances,
    choices: Floats,
    weights: float | None,
    most: float,
) -> float:
    """The optimum in fractions of a case, of a problem that is convex and no harder."""
    if not variances.is_convex or any(len(group) > 1 for group in slots.groups):
        cases, slots = slots.cases_of(choices)[0], replace(slots, keeps_same=False)
        added = [cases[slots.strata + index] for [index] in slots.groups]
        start = np.append(choices[: slots.national_choices], added)
        easier = _minimised(slots, ratios, variances.pooled_best(), start, weights, most)
        if easier is None:
            return 0.0
        choices = easier
    # What a top-up is charged for rests on a rounded count of the national cases.
    rounding = (
        slots.prices[slots.strata :].max(initial=0) * len({one[0] for one in slots.places}) / 2
    )
    return float(slots.prices @ slots.cases_of(choices)[0] - rounding)


def _pooled(
    slots: Slots,
    ratios: Ratios,
    variances: PooledVariances,
    start: Floats,
    weights: float | None,
    most: float,
) -> tuple[Floats, Joint] | None:
    choices = _minimised(slots, ratios, variances, start, weights, most)
    if choices is None:
        return None
    cases, count = slots.cases_of(choices)[0], slots.national_choices
    wanted = slots.inheritance @ cases[: slots.strata] + cases[slots.strata :]
    totals = np.array([slots.given.get(place, 0) for place in slots.places], dtype=float)
    for column, group in enumerate(slots.groups, count):
        if len(group) > 1:
            totals[group] = math.ceil(choices[column] - 1e-6)
        elif choices[column] > 1e-3:
            totals[group] = math.ceil(wanted[group[0]] - 1e-6)
    national = np.ceil(choices[:count] - 2e-3)
    _trim(slots, variances, national, totals, weights)
    return choices, Joint(slots.whole_cases(national, totals)[: slots.strata], totals, 0.0)


def _trim(
    slots: Slots,
    variances: PooledVariances,
    national: Floats,
    totals: Floats,
    weights: float | None,
) -> None:
    """Take off any case that rounding up has left spare."""
    floors = np.floor(slots.bounds(math.inf)[0])
    moves = [
        (national, [index], floors[index])
        for index in np.argsort(-slots.prices[: len(national)], kind="stable")
    ]
    moves += [(totals, group, 0) for group in slots.groups]
    cost = float(slots.prices @ slots.whole_cases(national, totals))
    for sizes, indices, floor in moves * 2:
        if sizes[indices[0]] <= floor:
            continue
        sizes[indices] -= 1
        cases = slots.whole_cases(national, totals)
        is_even = not weights or slots.weight_ratio(cases) <= weights
        if slots.prices @ cases < cost and variances.at(cases).max() <= 1 and is_even:
            cost = float(slots.prices @ cases)
        else:
            sizes[indices] += 1
