"""Systematic selection with unequal probabilities (Madow 1949)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints, sums


@dataclass(frozen=True, eq=False)
class SystematicList:
    """Units in the order in which they are laid end to end. Both fields are (units,). `stratum`
    never falls, and each stratum's `probabilities` add up to a whole number.
    """

    stratum: Ints
    probabilities: Floats

    @cached_property
    def _certain(self) -> Ints:
        return np.flatnonzero(self.probabilities >= 1)

    @cached_property
    def _line(self) -> tuple[Ints, Floats, Ints, Ints]:
        """The units that are left to chance, and where each ends on the line. Then for each one
        that is to be drawn, its stratum, and that stratum's first and last unit on the line.
        """
        units = np.flatnonzero((self.probabilities > 0) & (self.probabilities < 1))
        stratum, lengths = self.stratum[units], self.probabilities[units]
        counts = np.round(sums(stratum, lengths)).astype(np.intp)
        drawn = np.repeat(np.arange(len(counts)), counts)
        ends = [np.searchsorted(stratum, drawn), np.searchsorted(stratum, drawn, "right") - 1]
        return units, np.cumsum(lengths), drawn, np.array(ends)

    def drawn(self, starts: Floats) -> Ints:
        """The units selected, in order, from a random start in [0, 1) for each stratum. They are
        the certain ones, and those that lie at the start and at every whole step after it.
        """
        units, ends, stratum, (first, last) = self._line
        found = np.searchsorted(ends, np.arange(len(stratum)) + starts[stratum], "right")
        # Rounding error along the line must not carry a point into another stratum.
        return np.sort(np.append(self._certain, units[np.clip(found, first, last)]))
