"""The whole designs that each stratum of a frame can have, from the smallest up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Floats, Ints, ratio
from samplesize.survey.psu_frame import FrameSample, PsuFrame


@dataclass(frozen=True, eq=False)
class Ladders:
    """Each stratum fixes either its cluster size or its number of PSUs. Both fields are (strata,),
    and the one that is free is 0.

    A rung is the value of the free one. Once every PSU is certain, further rungs raise the cluster
    size, until all units are taken.
    """

    frame: PsuFrame
    cluster_sizes: Floats
    psus: Floats

    @cached_property
    def strata(self) -> Ints:
        return np.arange(len(self.psus))

    @cached_property
    def fixed_intervals(self) -> Floats:
        """Those of the strata that fix their PSUs."""
        return self.frame.intervals(self.strata, np.maximum(self.psus, 1))

    def figures_at(self, rungs: Floats) -> tuple[Floats, Floats]:
        """The PSUs and the cluster sizes. `rungs` is (strata,), or (alternatives, strata)."""
        counts, is_fixed = self.frame.counts, self.psus > 0
        return (
            np.where(is_fixed, self.psus, np.minimum(rungs, counts)),
            np.where(is_fixed, rungs, self.cluster_sizes + np.maximum(rungs - counts, 0)),
        )

    def at(self, rungs: Floats) -> FrameSample:
        return self.frame.sample(self.strata, *self.figures_at(rungs))

    def rungs_of(self, design: FrameSample) -> Floats:
        sizes = design.cluster_sizes
        return np.where(self.psus > 0, sizes, design.psus + sizes - self.cluster_sizes)

    def unrounded(self, strata: Ints, cases: Floats) -> FrameSample:
        """The design with about these cases in these strata, in fractions of a PSU."""
        frame, units, cases = self.frame, self.frame.units[strata], np.maximum(cases, 1e-30)
        size, fixed = np.maximum(self.cluster_sizes[strata], 1), self.fixed_intervals[strata]
        # Cases go as 1 / I until I is the cluster size, when each drawn PSU is taken whole.
        full = self._when_taken_whole[strata]
        beyond = np.maximum(ratio(units - cases, units - full), 1e-12)
        interval = size * np.where(cases <= full, full / cases, beyond)
        is_fixed = self.psus[strata] > 0
        return frame.unrounded(
            strata,
            np.where(is_fixed, fixed, interval),
            np.where(is_fixed, cases / units * fixed, size),
        )

    @cached_property
    def _when_taken_whole(self) -> Floats:
        sizes = np.maximum(self.cluster_sizes, 1)
        return self.frame.unrounded(self.strata, sizes, sizes).expected

    def rungs_near(self, cases: Floats) -> Floats:
        near = self.unrounded(self.strata, cases)
        beyond = self.cluster_sizes * np.maximum(self.frame.smallest / near.intervals - 1, 0)
        rungs: Floats = np.where(self.psus > 0, near.cluster_sizes, near.psus + beyond)
        return rungs.round()

    def limits(self, floors: Floats, caps: Floats) -> tuple[Floats, Floats]:
        """The lowest and the highest rung, (strata,), within these cases. If none is, both are the
        first that reaches the floor.
        """
        frame, is_fixed = self.frame, self.psus > 0
        lowest = np.where(is_fixed, 1, frame.fewest)
        beyond = np.maximum(np.ceil(frame.smallest) - self.cluster_sizes, 0)
        highest = np.where(is_fixed, np.ceil(self.fixed_intervals), frame.counts + beyond)
        lowest = np.minimum(self._first_with(floors, lowest, highest), highest)
        is_capped = caps < np.floor(frame.units)
        over = self._first_with(np.where(is_capped, caps + 1, 0), lowest, highest)
        return lowest, np.where(is_capped, np.maximum(over - 1, lowest), highest)

    def _first_with(self, cases: Floats, lowest: Floats, highest: Floats) -> Floats:
        """The first rung that has so many cases, by bisection; past the highest if none has."""
        short, enough = lowest - 1, np.where(self.at(lowest).cases >= cases, lowest, highest + 1)
        while (is_open := enough - short > 1).any():
            middle = np.where(is_open, (short + enough) // 2, lowest)
            passes = self.at(middle).cases >= cases
            short = np.where(is_open & ~passes, middle, short)
            enough = np.where(is_open & passes, middle, enough)
        return enough

    def shared(
        self, allocation: Allocation, limits: tuple[Floats, Floats], total: int
    ) -> FrameSample:
        """The first design with this total of cases or more; or the last, if none has.

        Rungs are handed out by Webster's divisor method, as `in_steps` hands out equal steps. Only
        those near the answer are worked out, in a window that is widened until it holds it.
        """
        (lowest, highest), weights, reach = limits, allocation.weights, 3
        centre = np.clip(self.rungs_near(allocation.exact(total)), lowest, highest)
        while True:
            rungs = np.clip(centre + np.arange(-reach, reach + 1)[:, None], lowest, highest)
            designs = self.at(rungs)
            cases = designs.cases
            order = np.argsort((cases[1:] + cases[:-1]) / weights, axis=None, kind="stable")
            totals = cases[0].sum() + np.append(0, np.cumsum(np.diff(cases, axis=0).flat[order]))
            climbed = order[: np.searchsorted(totals, total)] % len(weights)
            found = np.bincount(climbed, minlength=len(weights)), self.strata
            is_clear_below = (rungs[found] > rungs[0]) | (rungs[0] == lowest)
            is_clear_above = (rungs[found] < rungs[-1]) | (rungs[-1] == highest)
            if (is_clear_below & is_clear_above).all():
                return designs.at(found)
            reach *= 2
