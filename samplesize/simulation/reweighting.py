"""Appendix A's weighting, redone for every subsample and every replicate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from samplesize.core.arrays import Bools, Floats, Ints, ratio


@dataclass(frozen=True, eq=False)
class Reweighting:
    """For each row of a wave's frame: its base weight, whether it responded, and its cells."""

    base_weights: Floats
    responded: Bools
    response_cell: Ints
    control_cell: Ints

    @cached_property
    def controls(self) -> Floats:
        """The frame's own totals stand for the population's."""
        return np.bincount(self.control_cell, self.base_weights).astype(float)

    def adjust(self, rows: Ints, base: Floats) -> tuple[Floats, bool]:
        """Final weights (rows by replicates), and whether a cell had nobody to carry its weight."""
        cell, responded = self.response_cell[rows], self.responded[rows, None]
        sampled = _cell_sums(cell, base, self.response_cell.max() + 1)
        weights = base * responded
        answering = _cell_sums(cell, weights, len(sampled))
        weights *= ratio(sampled, answering, 1.0)[cell]

        cell = self.control_cell[rows]
        reached = _cell_sums(cell, weights, len(self.controls))
        weights *= ratio(self.controls[:, None], reached, 1.0)[cell]
        stranded = ((sampled > 0) & (answering <= 0)).any() or (
            reached[self.controls > 0] <= 0
        ).any()
        return weights, bool(stranded)


def _cell_sums(cell: Ints, weights: Floats, cells: int) -> Floats:
    picker = csr_array((np.ones(len(cell)), (cell, np.arange(len(cell)))), shape=(cells, len(cell)))
    return np.asarray(picker @ weights, dtype=float)
