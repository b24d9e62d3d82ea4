"""The completes in a PSU, under each sample's planned first stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints, ratio
from samplesize.sizing.fielding import Fielding, column
from samplesize.sizing.use import SampleUse
from samplesize.variance.strata import Strata


@dataclass(frozen=True, eq=False)
class PlannedTakes:
    """Each broadcasts to (samples, strata), and is 0 where it does not apply.

    A PSU has `take` completes or `cluster_size` cases. If the PSUs are fixed instead, each gains so
    many cases `per_case_here`, or `per_case_of_sample`. Those of a sample that `fixes_cases`
    complete by chance. It `stays_uneven` if its PSUs vary as the `strata` show.
    """

    strata: Strata
    take: Floats
    cluster_size: Floats
    per_case_here: Floats
    per_case_of_sample: Floats
    fixes_cases: Bools
    stays_uneven: Bools
    varies_by_chance: bool = True

    @cached_property
    def has_fixed_psus(self) -> Bools:
        return (self.per_case_here + self.per_case_of_sample > 0) & self._are_drawn

    @cached_property
    def _are_drawn(self) -> Bools:
        """Whether a stratum's PSUs are drawn, and not all certain."""
        return np.asarray(self.strata.certain_psus == 0)

    def _cases(self, fielding: Fielding) -> Floats:
        """In each PSU."""
        sizes = self.cluster_size
        if fielding.cluster_sizes is not None:
            sizes = np.where(sizes > 0, fielding.cluster_sizes, 0)
        if not self.has_fixed_psus.any():
            return sizes
        return (
            sizes + self.per_case_here * fielding.cases + self.per_case_of_sample * fielding.totals
        )

    def mean(self, fielding: Fielding, completing: Floats) -> Floats:
        """The mean take b, where this share of the cases completes; 0 where the pilot's PSUs are
        kept, or all are certain.
        """
        return (self.take + self._cases(fielding) * completing) * self._are_drawn

    def of_average_member(self, fielding: Fielding, completing: Floats) -> Floats:
        """The subgroup's completes in the PSU of its average member, and 0 where `mean` is.

        Such a PSU is larger than the mean wherever takes vary (Holt 1980). With the strata's
        unevenness v and concentration c it has c (1 + v) b completes. If cases are fixed, and each
        completes with the chance r, it has 1 - c r more. If the persons in a household are Poisson,
        it has one more of those. PSUs of one case stay single units.
        """
        strata, takes = self.strata, self.mean(fielding, completing)
        at_none, per_complete = self.line(completing)
        members = np.maximum(at_none + per_complete * takes, 1)
        is_single = ((self.take == 1) | (self._cases(fielding) == 1)) & (strata.per_household == 0)
        return np.where(is_single, 1, members) * (takes > 0)

    def line(self, completing: Floats) -> tuple[Floats, Floats]:
        """The take of the average member as a straight line in b: its intercept and its slope."""
        strata = self.strata
        concentration = np.where(self.stays_uneven, strata.concentration, 1)
        by_chance = self.fixes_cases * (1 - concentration * completing)
        by_chance = by_chance + ratio(self.stays_uneven, strata.per_household)
        return (
            strata.take_offset + strata.take_slope * by_chance * self.varies_by_chance,
            strata.take_slope * concentration * (1 + self.stays_uneven * strata.unevenness),
        )


def planned_takes(
    uses: Sequence[SampleUse],
    strata: Strata,
    design_strata: Ints | None,
    design_shares: Floats | float,
) -> PlannedTakes:
    """The last two are those of an `AnticipatedVariance`."""
    sizes, here, of_sample = np.zeros((3, len(uses), len(strata)))
    designs = [use.design for use in uses]
    for index, design in enumerate(designs):
        if not uses[index].counts_psus:
            continue
        sizes[index], psus, drawn = design.first_stages[:, design_strata if design.strata else [0]]
        if design.psus:
            of_sample[index] = ratio(1 - design.certain_share, design.drawn_psus)
        else:
            here[index] = ratio(drawn, psus * design_shares)
    return PlannedTakes(
        strata,
        column(use.take for use in uses),
        sizes,
        here,
        of_sample,
        column(one.fixes_cases or one.cluster_size for one in designs) > 0,
        column(use.design.even_takes or use.deff for use in uses) == 0,
    )
