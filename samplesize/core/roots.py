"""Solving for a size."""

import math
from collections.abc import Callable

import numpy as np

from samplesize.core.arrays import Floats, ratio

_TOLERANCE = 1e-13
_MOST_STEPS = 200


def round_up(n: float) -> int:
    """The ceiling, safe from floating-point noise: 2,000 / 0.05 is 40,000."""
    return max(math.ceil(n * (1 - 1e-12) - 1e-9), int(n > 0))


def rounded_up(n: float) -> int | None:
    """None for a size that cannot be had."""
    return round_up(n) if math.isfinite(n) else None


def smallest_size(
    excess: Callable[[Floats], Floats], least: float, most: float, count: int = 1
) -> Floats:
    """For `count` problems at once, the least size at which `excess`, a relative one, is not
    above zero; infinite where even `most` fails.

    This is the Illinois method on one over the size, in which a variance is straight or nearly so.
    """
    good, bad = np.full(count, 1 / most), np.full(count, 1 / least)
    below, above = excess(1 / good), np.minimum(excess(1 / bad), 1e100)
    reachable, at_least = below <= _TOLERANCE, above <= 0
    open_, side = (below < -_TOLERANCE) & ~at_least, np.zeros(count)
    for _ in range(_MOST_STEPS):
        if not open_.any():
            break
        trial = good + (bad - good) * ratio(
            -np.where(open_, below, 0), above - np.where(open_, below, 0)
        )
        # An end that is far off, or beyond a jump, is approached by halving instead.
        is_stuck = open_ & ((abs(side) > 3) | (trial <= good) | (trial >= bad))
        trial = np.where(is_stuck, np.sqrt(good * bad), trial)
        found = np.minimum(excess(1 / trial), 1e100)
        passes, fails = open_ & (found <= _TOLERANCE), open_ & (found > _TOLERANCE)
        above, below = (
            np.where(passes & (side > 0), above / 2, above),
            np.where(fails & (side < 0), below / 2, below),
        )
        good, below = np.where(passes, trial, good), np.where(passes, found, below)
        bad, above = np.where(fails, trial, bad), np.where(fails, found, above)
        side = np.where(passes, np.maximum(side, 0) + 1, np.minimum(side, 0) - 1)
        open_ &= (abs(found) > _TOLERANCE) & (bad - good > _TOLERANCE * bad)
    return np.where(at_least, least, np.where(reachable, 1 / good, math.inf))


def first_passing(passes: Callable[[int], bool], guess: int, least: int, most: int) -> int:
    """The least whole number from `least` that passes, searched outwards from a guess; `most` if
    none does.
    """
    low, high, step = least - 1, most, 1
    trial = min(max(guess, least), most)
    while high - low > 1:
        if not low < trial < high:
            trial = (low + high) // 2
        if passes(trial):
            high, trial = trial, trial - step
        else:
            low, trial = trial, trial + step
        step *= 4
    return high
