"""The cases that some samples field in each stratum, and the rates at which they complete."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.survey.psu_frame import FrameSample

Among = Callable[[Floats], Floats]
"""Picks some samples from figures whose last axes are (samples, strata)."""


@dataclass(frozen=True)
class Fielding:
    """`cases` is (samples, strata). `totals`, (samples, 1), has each sample's size, in these strata
    and elsewhere. Both may have a leading axis of alternative sizes. An optimiser may try other
    `cluster_sizes`, (samples, strata), than the designs have. A sample from a frame may have its
    whole design `on_frame`, (strata,); otherwise it is taken in fractions of a PSU.
    """

    cases: Floats
    totals: Floats
    cluster_sizes: Floats | None = None
    on_frame: FrameSample | None = None

    def samples_with_cases(self) -> Among:
        """The few that each stratum has cases from. Over many draws and top-ups, leaving out the
        rest saves nearly all the work.
        """
        shape = self.cases.shape
        if len(shape) > 2 or shape[0] == 1:
            return every_sample
        most = max(np.count_nonzero(self.cases, axis=0).max(), 1)
        samples = np.argsort(self.cases == 0, axis=0, kind="stable")[:most]

        def among(figures: Floats) -> Floats:
            whole = np.broadcast_to(figures, (*figures.shape[:-2], *shape))
            return whole[..., samples, np.arange(shape[1])]

        return among


@dataclass(frozen=True, eq=False)
class Rates:
    """Each broadcasts to (samples, strata), or over later waves to (DRAWS, samples, strata).

    Of a sample's cases the share `eligible` is in the universe, and `completes` gives a complete,
    in or out of the subgroup. `continuing` of the kept completes respond again. `deff_multiplier`
    is a stated design effect over the middle of its range.
    """

    eligible: Floats
    completes: Floats
    continuing: Floats
    deff_multiplier: Floats


def every_sample(figures: Floats) -> Floats:
    return figures


def column(figures: Iterable[float | None]) -> Floats:
    """(samples, 1), with 0 for None."""
    return np.array([figure or 0 for figure in figures], dtype=float)[:, None]
