"""Replicate weights, and the constants that turn their deviations into a variance."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.survey.patterns import pattern_of


@dataclass(frozen=True, eq=False)
class Replicates:
    """`table` has the full-sample weight in column 0, then one column for each replicate."""

    table: Floats
    scales: Floats
    method: str
    df: int
    is_supplied: bool = False

    @cached_property
    def df_of_rows(self) -> int:
        """Within a domain a file's replicates may be fewer than they seem. As in R's survey
        package, the degrees of freedom are their rank less one.
        """
        if not self.is_supplied:
            return self.df
        # A few rows usually show the full rank.
        step = max(len(self.table) // (2 * self.table.shape[1]), 1)
        for rows in (self.table[::step], self.table)[: 1 + (step > 1)]:
            factors = rows[:, 1:] / rows[:, :1]
            sizes = np.linalg.eigvalsh(factors.T @ factors)
            if (rank := int(np.count_nonzero(sizes > 1e-10 * sizes[-1]))) > self.df:
                return self.df
        return max(rank - 1, 0)

    @property
    def is_jackknife(self) -> bool:
        return self.method in ("jk1", "jk2", "jkn")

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
        return Replicates(table, np.full(count, scale), method or "declared constant", df, True)
    if method is None and fay is None:
        raise InputError("no-replicate-method")
    if method == "jkn":
        scales = _stratified_jackknife_scales(table)
        return Replicates(table, scales, method, max(1, round(scales.sum())), True)
    # Fay's method is BRR with milder weights.
    method = "fay" if method == "brr" and fay else method
    if method == "fay" and fay is None:
        raise InputError("no-fay")
    constants = {
        "fay": 1 / (count * (1 - (fay or 0)) ** 2),
        "brr": 1 / count,
        "sdr": 4 / count,
        "jk1": (count - 1) / count,
        "jk2": 1.0,
        "bootstrap": 1 / (count - 1),
    }
    method = method or "fay"
    return Replicates(table, np.full(count, constants[method]), method, df, True)


def _stratified_jackknife_scales(table: Floats) -> Floats:
    """A replicate raises its stratum's weights by n/(n - 1), the inverse of its constant."""
    scales = []
    if pattern_of(table)[0] == "jk2":
        raise InputError("jkn-is-paired")
    for column in table.T[1:]:
        factors = column / table[:, 0]
        raised = factors[factors > 1 + 1e-3]
        if not len(raised) or np.ptp(raised) > 0.01 * (raised.mean() - 1) + 2e-3:
            raise InputError("jkn-unreadable")
        psus = max(2, round(raised.mean() / (raised.mean() - 1)))
        scales.append((psus - 1) / psus)
    return np.array(scales)
