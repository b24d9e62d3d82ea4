"""Intervals for a proportion that hold when it is rare, in terms of an effective size.

Each depends on the size only through its ratio to the squared critical value, or is defined to
(Korn and Graubard 1998). So t on few degrees of freedom is allowed for by shrinking the size.
"""

import math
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
    lower, upper = limits(method, p, size, z)
    return (upper - lower) / 2 if sides == 2 else max(upper - p, p - lower)


@lru_cache(maxsize=4096)
def size_for(method: str, p: float, wanted: float, z: float, sides: int = 2) -> float:
    """The least effective size with this margin."""
    wald = min(max(z**2 * p * (1 - p) / wanted**2, _SIZES[0]), _SIZES[1])
    low, high = wald / 1000, max(100 * wald, 100 / wanted, 100 / min(p, 1 - p))
    for _ in range(60):
        middle = math.sqrt(low * high)
        low, high = (
            (middle, high) if margin(method, p, middle, z, sides) > wanted else (low, middle)
        )
    return high
