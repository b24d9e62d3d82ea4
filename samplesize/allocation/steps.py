"""Allocations whose strata grow in steps, such as whole PSUs."""

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Floats, Ints, ratio

_HALVINGS = 40


def ceiling(cases: Floats) -> Floats:
    """Safe from floating-point noise."""
    return np.ceil(cases * (1 - 1e-12) - 1e-9)


def step_limits(allocation: Allocation, steps: Floats, fewest: Floats) -> tuple[Floats, ...]:
    """Each stratum's step, and the least and the most steps that it may have; all (strata,).

    A stratum whose floor and cap leave no room for the `fewest` whole steps grows case by case.
    """
    caps = np.floor(allocation.caps + 1e-6)
    least = np.maximum(np.ceil((allocation.floors - 1 + 1e-6) / steps), fewest)
    most = np.floor(caps / steps + 1e-9)
    fits = least <= most
    return (
        np.where(fits, steps, 1),
        np.where(fits, least, np.minimum(np.maximum(ceiling(allocation.floors), 1), caps)),
        np.where(fits, most, caps),
    )


def in_steps(allocation: Allocation, steps: Floats, fewest: Floats, total: float) -> Floats:
    """The cases, (strata,), of the first design in whole steps that has this total or more; or of
    the last, if none has.

    Steps are handed out one at a time by Webster's divisor method: the next goes to the stratum
    with the least (k + 1/2) * step / weight. So a larger total never takes one away.
    """
    steps, least, most = step_limits(allocation, steps, fewest)
    shares = np.maximum(allocation.weights / allocation.weights.sum(), 1e-30) / steps

    def at(multiple: float) -> Floats:
        return np.asarray(np.clip(np.floor(multiple * shares + 0.5), least, most))

    low, high = 0.0, float(allocation.multiple(total + steps.sum())[0] * allocation.weights.sum())
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if ceiling(at(middle) * steps).sum() < total else (low, middle)
    counts = at(low)
    while ceiling(counts * steps).sum() < total and (counts < most).any():
        counts[np.where(counts < most, (counts + 0.5) / shares, np.inf).argmin()] += 1
    return ceiling(counts * steps)


def apportioned(
    total: int, shares: Floats, least: Floats | int = 0, most: Floats | float = np.inf
) -> Ints:
    """Whole numbers in these proportions that add up to the total, by largest remainders. Each is
    `least` or more, as far as the total allows, and no more than `most`.
    """
    count = len(shares)
    floors = np.full(count, least, dtype=float)
    if floors.sum() > total:
        floors = np.minimum(floors, total // count)
    weights = np.maximum(ratio(shares, shares.sum(), 1.0), 1e-12)
    exact = Allocation(weights, floors, np.full(count, most)).exact(total)
    whole = np.floor(exact + 1e-9).astype(np.int64)
    whole[np.argsort(whole - exact, kind="stable")[: total - whole.sum()]] += 1
    return whole
