"""Rubin's (1987) rules, for an estimate that is made once for each imputation."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class CombinedImputations:
    """`missing` is the share of the variance that lies between the `count` imputations."""

    estimate: float
    variance: float
    missing: float
    count: int


def degrees_of_freedom(complete: float, missing: float, count: int) -> float:
    """By Satterthwaite's rule, from those of one imputation's variance."""
    if not missing:
        return complete
    return 1 / (missing**2 / (count - 1) + (1 - missing) ** 2 / complete)


def combined(estimates: Sequence[float], variances: Sequence[float]) -> CombinedImputations:
    count = len(estimates)
    between = (1 + 1 / count) * float(np.var(estimates, ddof=1))
    total = float(np.mean(variances)) + between
    return CombinedImputations(
        float(np.mean(estimates)), total, between / total if total else 0.0, count
    )
