"""A rotating panel: who is in sample together."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats


@dataclass(frozen=True)
class Rotation:
    """A group is in sample and out by turns, for the periods in `pattern`. A new one enters every
    period, and the share `retention` stays from each of its interviews to the next.
    """

    pattern: tuple[int, ...]
    retention: float = 1.0

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        """By periods since a group entered: whether it is in sample, and how much of it is."""
        is_in = np.repeat(1.0 - np.arange(len(self.pattern)) % 2, self.pattern)
        return is_in, is_in * self.retention ** np.maximum(np.cumsum(is_in) - 1, 0)

    @property
    def entering(self) -> float:
        """The share of a period's sample that is new."""
        return float(1 / self._sizes[1].sum())

    def overlap(self, lag: int, *, after_attrition: bool = True) -> float:
        """The share of a period's sample that was also in sample `lag` periods before."""
        is_in, sizes = self._sizes[0], self._sizes[after_attrition]
        return float(is_in[: max(len(is_in) - lag, 0)] @ sizes[lag:] / sizes.sum())
