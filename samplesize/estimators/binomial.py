"""Intervals for a proportion that hold when it is rare, in terms of an effective size.

Each depends on the size only through its ratio to the squared critical value, or is defined to
(Korn and Graubard 1998). So t on few degrees of freedom is allowed for by shrinking the size.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import scipy

_SIZES = 1e-3, 1e18


def logit_limits(p: float, margin: float) -> tuple[float, float]:
    """Wald's margin on the logit scale, so that the interval stays between 0 and 1."""
    logit, reach = math.log(p / (1 - p)), margin / (p * (1 - p))
    lower, upper = (0.5 + 0.5 * math.tanh((logit + side * reach) / 2) for side in (-1, 1))
    return lower, upper


def limits(method: str, p: float, size: float, z: float) -> tuple[float, float]:
    """A proportion's interval at an effective `size`, for the normal score z: Wilson's (1927),
    Wald's on the logit scale, Clopper and Pearson's (1934), or else Wald's.
    """
    spread = p * (1 - p)
    if method == "wilson":
        centre, reach = size * p + z**2 / 2, z * math.sqrt(size * spread + z**2 / 4)
        return (centre - reach) / (size + z**2), (centre + reach) / (size + z**2)
    if method == "log-odds":
        return logit_limits(p, z * math.sqrt(spread / size))
    if method == "exact":
        events, tail, inverse = size * p, NormalDist().cdf(-z), scipy.special.betaincinv
        lower, upper = (
            inverse(events, size - events + 1, tail),
            inverse(events + 1, size - events, 1 - tail),
        )
        return float(lower), float(upper)
    return p - z * math.sqrt(spread / size), p + z * math.sqrt(spread / size)


def margin(method: str, p: float, size: float, z: float, sides: int = 2) -> float:
    """Half the width; or on one side, the longer arm."""
    if method == "fleiss":
        return _least(lambda wanted: fleiss_size(p, wanted, z) <= size, 1e-12, 1.0)
    lower, upper = limits(method, p, size, z)
    return (upper - lower) / 2 if sides == 2 else max(upper - p, p - lower)


@lru_cache(maxsize=4096)
def size_for(method: str, p: float, wanted: float, z: float, sides: int = 2) -> float:
    """The least effective size with this margin."""
    if method == "fleiss":
        return fleiss_size(p, wanted, z)
    wald = min(max(z**2 * p * (1 - p) / wanted**2, _SIZES[0]), _SIZES[1])
    most = max(100 * wald, 100 / wanted, 100 / min(p, 1 - p))
    return _least(lambda size: margin(method, p, size, z, sides) <= wanted, wald / 1000, most)


def fleiss_size(p: float, d: float, z: float) -> float:
    """The size at which Wilson's interval, corrected for continuity, has the margin d (Fleiss,
    Levin and Paik 2003):

        n = k z^2 / (4 d^2) + 1 / d - 2 z^2 + (z + 2) / k

    With q the smaller of p and 1 - p, k is 1 from q = 0.3. Below that it is 4 x (1 - x), where x
    is the interval's end that is nearer to a half: max(q, d) + d.
    """
    q = min(p, 1 - p)
    end = 0.5 if q >= 0.3 - 1e-12 else min(max(q, d) + d, 0.5)
    k = 4 * end * (1 - end)
    return max(k * z**2 / (4 * d**2) + 1 / d - 2 * z**2 + (z + 2) / k, 1.0)


def _least(passes: Callable[[float], bool], low: float, high: float) -> float:
    """By bisection on the log."""
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
