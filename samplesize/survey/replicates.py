"""Replicate weights, and the constants that turn their deviations into a variance."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice


@dataclass(frozen=True, eq=False)
class Replicates:
    """`table` has the full-sample weight in column 0, then one column for each replicate."""

    table: Floats
    scales: Floats
    method: str
    df: int

    @property
    def is_jackknife(self) -> bool:
        return self.method in ("jk1", "jkn")

    def variance(self, estimates: Floats) -> Floats:
        """From estimates whose first axis follows the table's columns, about the full sample."""
        variance: Floats = np.tensordot(self.scales, np.square(estimates[1:] - estimates[0]), 1)
        return variance

    def describe(self) -> Notice:
        low, high = float(self.scales.min()), float(self.scales.max())
        constant = Notice("constant-figure", value=low)
        if low != high:
            constant = Notice("constant-range", low=low, high=high)
        return Notice(
            "replicate-weights", count=len(self.scales), method=self.method, constant=constant
        )


def supplied(
    table: Floats, method: str | None, fay: float | None, scale: float | None
) -> Replicates:
    """Replicates that came with the file. A declared `scale` overrides the method's own."""
    count = table.shape[1] - 1
    df = count - 1
    if scale is not None:
        return Replicates(table, np.full(count, scale), method or "declared constant", df)
    if method is None and fay is None:
        raise InputError("no-replicate-method")
    if method == "jkn":
        scales = _stratified_jackknife_scales(table)
        return Replicates(table, scales, method, max(1, round(scales.sum())))
    if method == "fay" and fay is None:
        raise InputError("no-fay")
    constants = {
        "fay": 1 / (count * (1 - (fay or 0)) ** 2),
        "brr": 1 / count,
        "sdr": 4 / count,
        "jk1": (count - 1) / count,
        "bootstrap": 1 / (count - 1),
    }
    method = method or "fay"
    return Replicates(table, np.full(count, constants[method]), method, df)


def _stratified_jackknife_scales(table: Floats) -> Floats:
    """A replicate raises its stratum's weights by n/(n - 1), the inverse of its constant."""
    scales = []
    for column in table.T[1:]:
        factors = column / table[:, 0]
        raised = factors[factors > 1 + 1e-3]
        if not len(raised) or np.ptp(raised) > 0.01 * (raised.mean() - 1) + 2e-3:
            raise InputError("jkn-unreadable")
        psus = max(2, round(raised.mean() / (raised.mean() - 1)))
        scales.append((psus - 1) / psus)
    return np.array(scales)
