"""From fractions of a case to whole numbers, with a bound on what any whole design costs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from samplesize.allocation.bethel import SLACK, BethelProblem, FractionalOptimum, block_duals
from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError

_SEARCHED_STRATA = 400
"""Up to so many strata, each block is searched by branch and bound."""
_MOST_STEPS, _MOST_NODES = 300, 300


@dataclass(frozen=True, eq=False)
class WholeDesign:
    """Whole `cases`, (strata,), and their `cost`. No whole design costs less than `bound`."""

    cases: Floats
    cost: float
    bound: float


def whole_design(
    problem: BethelProblem, fractional: FractionalOptimum, *, search: bool = True
) -> WholeDesign:
    """Whole cases that meet every target, rounded greedily from the fractional optimum and, with
    `search`, improved by branch and bound.

    The bound is the dual at the fractional multipliers, with each n_h the best whole number.
    """
    shadow_variances = problem.by_stratum @ fractional.multipliers
    if problem.weight_limit:
        cases = _rounded(_within_even_bounds(problem, shadow_variances), fractional.multipliers)
        cost = float(problem.costs @ cases)
        return WholeDesign(cases, cost, min(float(fractional.bounds.sum()), cost))
    cases, nearest = _rounded(problem, fractional.multipliers), _nearest(problem, shadow_variances)
    duals = block_duals(
        problem, problem.costs * nearest + shadow_variances / nearest, fractional.multipliers
    )
    bounds, blocks = _in_whole_steps(duals, problem.costs), problem.blocks[1]
    costs = np.bincount(blocks, problem.costs * cases, len(bounds))
    if search and len(cases) <= _SEARCHED_STRATA:
        for block in np.flatnonzero(costs > bounds * (1 + 1e-9)):
            strata = np.flatnonzero(blocks == block)
            bound = _search(problem, strata, cases, shadow_variances, costs[block] - duals[block])
            bounds[block] = max(bounds[block], bound)
    cost = float(problem.costs @ cases)
    return WholeDesign(cases, cost, min(float(_in_whole_steps(bounds, problem.costs).sum()), cost))


def _in_whole_steps(bounds: Floats, costs: Floats) -> Floats:
    """Whole costs can only add up to a multiple of their common divisor."""
    if (costs != np.round(costs)).any():
        return bounds.copy()
    step = float(np.gcd.reduce(costs.astype(np.int64)))
    return step * np.ceil(bounds / step * (1 - 1e-10))


def _nearest(problem: BethelProblem, shadow_variances: Floats) -> Floats:
    """The whole n with the least c n + A / n: the first with n (n + 1) >= A / c."""
    best = np.ceil(np.sqrt(0.25 + shadow_variances / problem.costs) - 0.5)
    return np.clip(best, problem.floors, problem.caps)


def _within_even_bounds(problem: BethelProblem, shadow_variances: Floats) -> BethelProblem:
    """With whole floors and caps that keep the limit on weights, and leave the targets in reach."""
    weight_limit = problem.weight_limit
    assert weight_limit
    rate, highest = (
        problem.least_rate(shadow_variances),
        weight_limit.least_rates(problem.floors, problem.caps)[1],
    )
    while True:
        floors, caps = weight_limit.bounds(rate, problem.floors, problem.caps)
        floors = np.ceil(floors - 1e-9)
        # Rounding up has raised the lowest rate, and with it the highest allowed.
        lowest = weight_limit.least_rates(floors, floors)[1]
        caps = np.floor(weight_limit.bounds(lowest, problem.floors, problem.caps)[1] + 1e-9)
        if (floors <= caps).all() and problem.variance_ratios(caps).max(initial=0) <= 1 + SLACK:
            return replace(problem, floors=floors, caps=caps, weight_limit=None)
        if rate >= highest:
            raise InputError("weights-cannot-be-even", ratio=weight_limit.ratio)
        rate = min(max(rate * 1.002, lowest * (1 + 1e-8)), highest)


def _rounded(problem: BethelProblem, multipliers: Floats) -> Floats:
    """The nearest whole numbers, raised until the targets are met and then trimmed."""
    cases = _nearest(problem, problem.by_stratum @ multipliers)
    # A target that did not bind still has to count when it is missed.
    worth = multipliers + 0.1 * np.square(problem.coefficients.sqrt() @ np.sqrt(problem.costs))
    _add_cases(problem, cases, worth)
    _trim(problem, cases, worth)
    return cases


def _add_cases(problem: BethelProblem, cases: Floats, worth: Floats) -> None:
    """Add, in place, the cases that do most for the missed targets at least cost: one in each block
    at a time. One more case in stratum h takes a_jh / (n_h (n_h + 1)) off target j.
    """
    coefficients, blocks = problem.coefficients, problem.blocks[1]
    target, stratum = (
        np.repeat(np.arange(coefficients.shape[0]), np.diff(coefficients.indptr)),
        coefficients.indices,
    )
    entries = np.arange(len(target))
    while (excess := problem.variance_ratios(cases) - 1).max(initial=0) > SLACK:
        entries = entries[excess[target[entries]] > SLACK]
        gains = np.where(cases < problem.caps, 1 / (cases * (cases + 1)), 0)
        useful = np.minimum(
            coefficients.data[entries] * gains[stratum[entries]], excess[target[entries]]
        )
        scores = np.bincount(stratum[entries], worth[target[entries]] * useful, len(cases))
        chosen = _best_in_each(scores / problem.costs, blocks)
        # Far from the target, as when the multipliers are rough, go in larger steps.
        steps = np.floor(cases[chosen] * np.min(excess[excess > SLACK]) / 4)
        cases[chosen] = np.minimum(cases[chosen] + np.maximum(steps, 1), problem.caps[chosen])


def _trim(problem: BethelProblem, cases: Floats, worth: Floats) -> None:
    """Take away cases that no target needs, the dearest for their use first."""
    coefficients, blocks = problem.by_stratum, problem.blocks[1]
    stratum, shadow_variances = (
        np.repeat(np.arange(len(cases)), np.diff(coefficients.indptr)),
        coefficients @ worth,
    )
    while True:
        harms = 1 / (cases * np.maximum(cases - 1, 1))
        room = 1 + SLACK / 2 - problem.variance_ratios(cases)
        is_needed = np.bincount(
            stratum, coefficients.data * harms[stratum] > room[coefficients.indices], len(cases)
        )
        is_spare = (cases > problem.floors) & (is_needed == 0)
        if not is_spare.any():
            return
        cases[
            _best_in_each(is_spare * problem.costs / (shadow_variances * harms + 1e-100), blocks)
        ] -= 1


def _best_in_each(scores: Floats, blocks: Ints) -> Ints:
    """The stratum with the highest score above zero, in each block that has one."""
    best = np.zeros(blocks.max() + 1)
    np.maximum.at(best, blocks, scores)
    leaders = np.flatnonzero((scores == best[blocks]) & (scores > 0))
    return leaders[np.unique(blocks[leaders], return_index=True)[1]]


def _search(
    problem: BethelProblem, strata: Ints, cases: Floats, shadow_variances: Floats, gap: float
) -> float:
    """Improve these strata's `cases` in place, and give a bound on their cost.

    A cheaper design cannot stray from the Lagrangian's minimum by more than the `gap`, which leaves
    each stratum a short range. Over that, 1 / n is a sum of steps that shrink, and so is linear.
    """
    costs, shadow_variances, now = problem.costs[strata], shadow_variances[strata], cases[strata]
    nearest = _nearest(problem, np.bincount(strata, shadow_variances, len(cases)).astype(float))[
        strata
    ]
    ceiling = costs * nearest + shadow_variances / nearest + gap * (1 + 1e-9)
    root = np.sqrt(np.maximum(ceiling**2 - 4 * costs * shadow_variances, 0))
    low = np.maximum(np.ceil((ceiling - root) / (2 * costs) - 1e-9), problem.floors[strata])
    high = np.minimum(np.floor((ceiling + root) / (2 * costs) + 1e-9), problem.caps[strata])
    counts = (high - low).astype(np.intp)
    if not 0 < counts.sum() <= _MOST_STEPS:
        return float(costs @ now) if not counts.any() else 0.0

    owner = np.repeat(np.arange(len(strata)), counts)
    before = low[owner] + np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    coefficients = problem.coefficients[:, strata]
    coefficients = coefficients[np.flatnonzero(coefficients @ (1 / low) > 1 + SLACK)]
    gains = coefficients[:, owner].toarray() / (before * (before + 1))
    unit = np.maximum(gains.max(axis=1, initial=0), 1e-300)
    steps, counted = np.equal.outer(np.arange(len(strata)), owner), -np.eye(len(strata))
    rows = np.block(
        [[gains / unit[:, None], np.zeros((len(gains), len(strata)))], [steps, counted]]
    )
    needs, zeros = (coefficients @ (1 / low) - 1 - SLACK / 2) / unit, np.zeros(len(strata))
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
    if costs @ better < costs @ now and (coefficients @ (1 / better) <= 1 + SLACK).all():
        cases[strata] = better
    return float(costs @ low + found.mip_dual_bound)
