"""From fractions of a case to whole numbers, with a bound on what any whole design costs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError
from samplesize.planning.optimal.problem import SLACK, Problem, Relaxed, by_part

_SEARCHED_STRATA = 400
"""Up to so many strata, each part is searched by branch and bound."""
_MOST_STEPS, _MOST_NODES = 300, 300


@dataclass(frozen=True, eq=False)
class Whole:
    cases: Floats
    cost: float
    bound: float


def whole(problem: Problem, relaxed: Relaxed, *, search: bool = True) -> Whole:
    """The cases meet every target."""
    pulls = problem.by_stratum @ relaxed.multipliers
    if problem.evenness:
        cases = _rounded(_within_even_bounds(problem, pulls), relaxed.multipliers)
        cost = float(problem.costs @ cases)
        return Whole(cases, cost, min(float(relaxed.bounds.sum()), cost))
    cases, nearest = _rounded(problem, relaxed.multipliers), _nearest(problem, pulls)
    duals = by_part(problem, problem.costs * nearest + pulls / nearest, relaxed.multipliers)
    bounds, parts = _in_whole_steps(duals, problem.costs), problem.parts[1]
    costs = np.bincount(parts, problem.costs * cases, len(bounds))
    if search and len(cases) <= _SEARCHED_STRATA:
        for part in np.flatnonzero(costs > bounds * (1 + 1e-9)):
            strata = np.flatnonzero(parts == part)
            bound = _search(problem, strata, cases, pulls, costs[part] - duals[part])
            bounds[part] = max(bounds[part], bound)
    cost = float(problem.costs @ cases)
    return Whole(cases, cost, min(float(_in_whole_steps(bounds, problem.costs).sum()), cost))


def _in_whole_steps(bounds: Floats, costs: Floats) -> Floats:
    """Whole costs can only add up to a multiple of their common divisor."""
    if (costs != np.round(costs)).any():
        return bounds.copy()
    step = float(np.gcd.reduce(costs.astype(np.int64)))
    return step * np.ceil(bounds / step * (1 - 1e-10))


def _nearest(problem: Problem, pulls: Floats) -> Floats:
    """The whole n with the least cost * n + pull / n."""
    best = np.ceil(np.sqrt(0.25 + pulls / problem.costs) - 0.5)
    return np.clip(best, problem.floors, problem.caps)


def _within_even_bounds(problem: Problem, pulls: Floats) -> Problem:
    """With whole floors and caps that keep the limit on weights, and leave the targets in reach."""
    evenness = problem.evenness
    assert evenness
    rate, highest = problem.least_rate(pulls), evenness.least_rates(problem.floors, problem.caps)[1]
    while True:
        floors, caps = evenness.bounds(rate, problem.floors, problem.caps)
        floors = np.ceil(floors - 1e-9)
        # Rounding up has raised the lowest rate, and with it the highest allowed.
        lowest = evenness.least_rates(floors, floors)[1]
        caps = np.floor(evenness.bounds(lowest, problem.floors, problem.caps)[1] + 1e-9)
        if (floors <= caps).all() and problem.load(caps).max(initial=0) <= 1 + SLACK:
            return replace(problem, floors=floors, caps=caps, evenness=None)
        if rate >= highest:
            raise InputError("weights-cannot-be-even", ratio=evenness.ratio)
        rate = min(max(rate * 1.002, lowest * (1 + 1e-8)), highest)


def _rounded(problem: Problem, multipliers: Floats) -> Floats:
    cases = _nearest(problem, problem.by_stratum @ multipliers)
    # A target that did not bind still has to count when it is missed.
    worth = multipliers + 0.1 * np.square(problem.loads.sqrt() @ np.sqrt(problem.costs))
    _top_up(problem, cases, worth)
    _trim(problem, cases, worth)
    return cases


def _top_up(problem: Problem, cases: Floats, worth: Floats) -> None:
    """Add the cases that do most for the missed targets at least cost, one a part at a time."""
    loads, parts = problem.loads, problem.parts[1]
    target, stratum = np.repeat(np.arange(loads.shape[0]), np.diff(loads.indptr)), loads.indices
    entries = np.arange(len(target))
    while (excess := problem.load(cases) - 1).max(initial=0) > SLACK:
        entries = entries[excess[target[entries]] > SLACK]
        gains = np.where(cases < problem.caps, 1 / (cases * (cases + 1)), 0)
        useful = np.minimum(loads.data[entries] * gains[stratum[entries]], excess[target[entries]])
        scores = np.bincount(stratum[entries], worth[target[entries]] * useful, len(cases))
        chosen = _best_in_each(scores / problem.costs, parts)
        # Far from the target, as when the multipliers are rough, go in larger steps.
        steps = np.floor(cases[chosen] * np.min(excess[excess > SLACK]) / 4)
        cases[chosen] = np.minimum(cases[chosen] + np.maximum(steps, 1), problem.caps[chosen])


def _trim(problem: Problem, cases: Floats, worth: Floats) -> None:
    """Take away cases that no target needs, the dearest for their use first."""
    loads, parts = problem.by_stratum, problem.parts[1]
    stratum, pulls = np.repeat(np.arange(len(cases)), np.diff(loads.indptr)), loads @ worth
    while True:
        harms = 1 / (cases * np.maximum(cases - 1, 1))
        room = 1 + SLACK / 2 - problem.load(cases)
        is_needed = np.bincount(
            stratum, loads.data * harms[stratum] > room[loads.indices], len(cases)
        )
        is_spare = (cases > problem.floors) & (is_needed == 0)
        if not is_spare.any():
            return
        cases[_best_in_each(is_spare * problem.costs / (pulls * harms + 1e-100), parts)] -= 1


def _best_in_each(scores: Floats, parts: Ints) -> Ints:
    """The stratum with the highest score above zero, in each part that has one."""
    best = np.zeros(parts.max() + 1)
    np.maximum.at(best, parts, scores)
    leaders = np.flatnonzero((scores == best[parts]) & (scores > 0))
    return leaders[np.unique(parts[leaders], return_index=True)[1]]


def _search(problem: Problem, strata: Ints, cases: Floats, pulls: Floats, gap: float) -> float:
    """Improve these strata's `cases` in place, and give a bound on their cost.

    A cheaper design cannot stray from the Lagrangian's minimum by more than the `gap`, which leaves
    each stratum a short range. Over that, 1 / n is a sum of steps that shrink, and so is linear.
    """
    costs, pulls, now = problem.costs[strata], pulls[strata], cases[strata]
    nearest = _nearest(problem, np.bincount(strata, pulls, len(cases)).astype(float))[strata]
    ceiling = costs * nearest + pulls / nearest + gap * (1 + 1e-9)
    root = np.sqrt(np.maximum(ceiling**2 - 4 * costs * pulls, 0))
    low = np.maximum(np.ceil((ceiling - root) / (2 * costs) - 1e-9), problem.floors[strata])
    high = np.minimum(np.floor((ceiling + root) / (2 * costs) + 1e-9), problem.caps[strata])
    counts = (high - low).astype(np.intp)
    if not 0 < counts.sum() <= _MOST_STEPS:
        return float(costs @ now) if not counts.any() else 0.0

    owner = np.repeat(np.arange(len(strata)), counts)
    before = low[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    loads = problem.loads[:, strata]
    loads = loads[np.flatnonzero(loads @ (1 / low) > 1 + SLACK)]
    gains = loads[:, owner].toarray() / (before * (before + 1))
    unit = np.maximum(gains.max(axis=1, initial=0), 1e-300)
    steps, counted = np.equal.outer(np.arange(len(strata)), owner), -np.eye(len(strata))
    rows = np.block(
        [[gains / unit[:, None], np.zeros((len(gains), len(strata)))], [steps, counted]]
    )
    needs, zeros = (loads @ (1 / low) - 1 - SLACK / 2) / unit, np.zeros(len(strata))
    found = optimize.milp(
        np.append(0 * before, costs),
        integrality=np.append(0 * owner, np.ones(len(strata), dtype=np.intp)),
        bounds=optimize.Bounds(0, np.append(np.ones(len(owner)), counts)),
        constraints=optimize.LinearConstraint(
            rows, np.append(needs, zeros), np.append(needs + np.inf, zeros)
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-9, "presolve": False},
    )
    if found.x is None:
        return 0.0
    better = low + np.round(found.x[len(owner) :])
    if costs @ better < costs @ now and (loads @ (1 / better) <= 1 + SLACK).all():
        cases[strata] = better
    return float(costs @ low + found.mip_dual_bound)
