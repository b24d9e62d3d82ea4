"""Values that are not what they seem: missing codes, and rows of totals."""

import re

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.io.table import Table

_NINES = re.compile(r"-?9+[6-9]|-[678]{2,}")
_NEIGHBOURS = 10


def refuse_total_row(table: Table, name: str, column: Floats) -> None:
    """A spreadsheet's closing sum would otherwise pass for one enormous case."""
    filled = np.flatnonzero(np.nan_to_num(column))
    if len(filled) < 6:
        return
    last, above = column[filled[-1]], column[filled[:-1]]
    if np.isclose(last, above.sum(), rtol=1e-4) and abs(last) > 1.5 * abs(above).max():
        raise table.fault(filled[-1], name, "total-row")


def likely_missing_codes(values: Floats) -> list[str]:
    if not (values == np.round(values)).any():
        return []
    points, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    whole = np.flatnonzero((points == np.round(points)) & np.isin(abs(points) % 10, (6, 7, 8, 9)))
    nines = [int(index) for index in whole if _NINES.fullmatch(f"{points[index]:.0f}")]
    found = [
        *_stray_negatives(points, counts),
        *(points[i] for i in nines if _stands_out(i, points, counts, nines)),
    ]
    return [f"{code:.0f}" for code in sorted(found)]


def _stray_negatives(points: Floats, counts: Ints) -> list[float]:
    """-1 to -9 as a column's only negatives, or as spikes among real ones."""
    small = np.isin(points, np.arange(-9, 0))
    others = (points < 0) & ~small
    is_scale = -1 in points and -points[0] == points[-1]
    if not small.any() or is_scale or points[-1] <= 0:
        return []
    if others.any():
        nearest = np.argsort(np.where(small | (points == 0), np.inf, abs(points)))[:_NEIGHBOURS]
        small &= counts >= 5 * np.median(counts[nearest])
    return list(points[small])


def _stands_out(index: int, points: Floats, counts: Ints, nines: list[int]) -> bool:
    """A run of nines that lies well beyond the real values, or towers over those around it."""
    real = np.setdiff1d(np.arange(len(points)), nines)
    if not len(real):
        return False
    place, size = int(np.searchsorted(real, index)), abs(points[index])
    near = real[max(place - _NEIGHBOURS, 0) : place + _NEIGHBOURS]
    is_beyond = place in (0, len(real)) and abs(points[near] - points[index]).min() > 0.1 * size
    is_spike = counts[index] >= max(5, 0.002 * counts.sum(), 5 * np.median(counts[near]))
    return bool(is_beyond or (is_spike and (size >= 9996 or place in (0, len(real)))))
