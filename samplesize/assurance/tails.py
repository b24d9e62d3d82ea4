"""How much of a variance may lie in values larger than the pilot saw."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, gammainc, gammaincinv, ndtr

from samplesize.assurance.draws import NO_ERROR, SCORES, LogError
from samplesize.core.arrays import Floats

TAIL_ROWS = 0.7
"""The rows that show the tail, over the root of all rows."""
RAREST = 100_000
"""The tail is followed to values as rare as one in so many, or one in three pilots."""
HEAVIEST = 1.2
"""The largest index allowed. From 1 the variance of an endless tail would be infinite."""
AS_SEEN = 0.5
"""The weight, on the log scale, of the largest values as they were seen."""
TAIL_DRIFT = 1.0
"""Times the index, the SD of the log of the tail's part in the variance from wave to wave."""


@dataclass(frozen=True, eq=False)
class Tail:
    """`cut` has the rows' squared influences with the largest cut down, `error` is that of their
    uncut sum, and `drift` is how a later wave's own largest values may move it.
    """

    cut: Floats
    error: LogError
    drift: LogError


def tail_of(squares: Floats) -> Tail:
    """The tail of the rows' squared influence values, (rows,).

    The largest k = 0.7 sqrt(n) follow a Pareto law. Its index is sum log(x / threshold) over a
    Gamma(k) variable, as for Hill's (1975) estimator, up to HEAVIEST. At each index, the tail's sum
    over the threshold is the geometric mean of that law's and of what was seen.
    """
    count = min(round(TAIL_ROWS * math.sqrt(len(squares))), int(np.count_nonzero(squares)) // 2)
    ordered = np.partition(squares, -count - 1)
    threshold, largest = ordered[-count - 1], ordered[len(squares) - count :]
    seen = float(np.sum(largest - threshold))
    if count < 2 or seen <= 1e-9 * threshold:
        return Tail(squares, NO_ERROR, NO_ERROR)
    logs, cut = np.log(largest / threshold).sum(), np.minimum(squares, threshold)
    too_heavy = min(gammainc(count, logs / HEAVIEST), 1 - 1e-6)
    index = logs / gammaincinv(count, too_heavy + (1 - too_heavy) * ndtr(-SCORES))
    reach = math.log(count * max(RAREST / len(squares), 3))
    growth = (np.minimum(index, HEAVIEST) - 1) * reach
    fitted = count * threshold * (reach * exprel(growth) + np.exp(growth) - 1)
    excess = fitted ** (1 - AS_SEEN) * seen**AS_SEEN
    totals = cut.sum() + excess
    middle = len(SCORES) // 2
    drift = excess[middle] / totals[middle] * np.expm1(TAIL_DRIFT * index[middle] * SCORES)
    return Tail(cut, LogError(np.log(totals / squares.sum())), LogError(np.log1p(drift)))
