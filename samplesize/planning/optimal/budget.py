"""The tightest precision that a budget buys."""

import math
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
LOOSEST, TIGHTEST = 1e3, 1e-3
_CLOSE = 5e-5
_MOST_TRIES = 40


def tightest(
    design_at: Callable[[float], tuple[T, float] | None], budget: float, spent: float, least: float
) -> tuple[float, T] | None:
    """The smallest ratio of error to target, from `least`, whose design costs no more than the
    budget. A design costs more than `spent`, or is None if it cannot be had.

    What it adds goes about as a power of the ratio, so this is the secant method on the logs, kept
    within the ratios known to fit and to fail.
    """
    best, fails, fits = None, math.log(least) - _CLOSE / 2, math.log(LOOSEST)
    trial, last, slope = 0.0, None, -2.0
    room = max(budget - spent, 1e-9)
    for _ in range(_MOST_TRIES):
        design = design_at(math.exp(trial))
        if design and design[1] <= budget:
            best, fits = (math.exp(trial), design[0]), trial
        else:
            fails = trial
        if fits - fails < _CLOSE or (design and 0 <= budget - design[1] < 2 * _CLOSE * room):
            break
        step = math.nan
        if design and design[1] > spent:
            excess = math.log((design[1] - spent) / room) + _CLOSE
            if last:
                slope = min((excess - last[1]) / (trial - last[0]), -1e-3)
            last, step = (trial, excess), -excess / slope
        trial = trial + step if fails < trial + step < fits else (fails + fits) / 2
    return best
