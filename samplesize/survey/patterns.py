"""Which method made a set of replicate weights, where they show it beyond doubt."""

import numpy as np

from samplesize.core.arrays import Floats

_ROWS = 5000
_NEARLY_ALL = 0.9


def pattern_of(table: Floats) -> tuple[str | None, float | None]:
    """The method, and Fay's coefficient. Column 0 has the full-sample weight."""
    rows = table[:: max(len(table) // _ROWS, 1)]
    factors = rows[:, 1:] / rows[:, :1]
    count = factors.shape[1]

    def near(figure: float, reach: float = 0.1) -> float:
        return float(np.mean(abs(factors - figure) < reach))

    if len(rows) < 4 or count < 4:
        return None, None
    drops, doubles = (factors == 0).sum(axis=1), (abs(factors - 2) < 0.1).sum(axis=1)
    if drops.max() == 1:
        if np.mean(drops == 0) > 0.2 and np.mean(drops + doubles == 1) > _NEARLY_ALL:
            return "jk2", None
        if np.mean(drops == 1) > _NEARLY_ALL:
            if near(1, 1e-4) > 0.4:
                return "jkn", None
            return ("jk1", None) if near(count / (count - 1), 1e-3) > _NEARLY_ALL else (None, None)
    if abs(near(0, 1e-9) - 0.5) < 0.1 and near(0, 1e-9) + near(2, 0.3) > _NEARLY_ALL:
        # A bootstrap of two PSUs a stratum looks the same, and has nearly the same constant.
        return "brr", None
    adjustment = 0.5**0.5
    if (
        abs(near(1) - 0.5) < 0.15
        and near(1) + near(1 - adjustment) + near(1 + adjustment, 0.2) > _NEARLY_ALL
    ):
        return "sdr", None
    lowered = factors[factors < 1]
    fay = round(float(np.median(lowered)), 2) if len(lowered) else 1.0
    if 0 < fay < 0.9 and min(near(fay, 0.05), near(2 - fay)) > _NEARLY_ALL / 2:
        return "fay", fay
    return None, None
