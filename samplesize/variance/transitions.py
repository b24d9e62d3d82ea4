"""A proportion in two waves: a change of d needs at least d of the units to switch."""

import math

from samplesize.core.errors import NotEstimableError


def correlation_of(first: float, second: float, both: float) -> float:
    """The correlation of a trait between waves, (p12 - p1 p2) / sqrt(p1 q1 p2 q2), from each wave's
    proportion and the share that has it in `both`.
    """
    spread = math.sqrt(max(first * (1 - first) * second * (1 - second), 0))
    return (both - first * second) / spread if spread else 0.0


def correlation_limits(first: float, second: float) -> tuple[float, float]:
    """The least and the greatest correlation that two proportions can have (the Frechet bounds)."""
    fewest, most = max(first + second - 1, 0), min(first, second)
    return correlation_of(first, second, fewest), correlation_of(first, second, most)


def with_turnover(first: float, second: float, turnover: float) -> float:
    """The correlation when the share `turnover` switches each way, on top of the net change."""
    return correlation_of(first, second, max(min(first, second) - turnover, first + second - 1, 0))


def require_possible(correlation: float, first: float, second: float) -> None:
    low, high = correlation_limits(first, second)
    if not low - 1e-9 <= correlation <= high + 1e-9:
        raise NotEstimableError(
            "impossible-correlation", first=first, second=second, low=low, high=high
        )
