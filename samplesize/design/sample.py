"""How one sample is selected and fielded, and what that costs."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.roots import round_up
from samplesize.design.follow_up import FollowUp
from samplesize.design.rotation import Rotation

Place = tuple[str, str]
"""A sample's name, and one of its domains or "all"."""


@dataclass(frozen=True)
class UnitCosts:
    """For one wave. A case is paid for whether or not it responds."""

    per_psu: float = 0.0
    per_ssu: float = 0.0
    per_case: float = 0.0
    per_follow_up: float = 0.0
    per_complete: float = 0.0


@dataclass(frozen=True, eq=False)
class SampleDesign:
    """One sample in one domain. Its costs, its variances and its selection table all read this.

    A PSU yields `take` completes, or else there are so many `psus`; with neither, they are like the
    pilot's. The optimiser may choose the take if it `has_open_take`. A second-stage unit yields
    `ssu_take` completes. Of the cases the share `eligible` is to be interviewed, and of those the
    share `response` answers at the first attempt. `population` counts the units that cases are
    drawn from. Where its strata differ in response or costs, `strata` has the design of each.
    """

    take: float | None = None
    psus: int | None = None
    ssu_take: float | None = None
    has_open_take: bool = False
    eligible: float = 1.0
    response: float = 1.0
    follow_up: FollowUp | None = None
    rotation: Rotation | None = None
    costs: UnitCosts = field(default_factory=UnitCosts)
    population: float | None = None
    strata: tuple["SampleDesign", ...] = ()

    def in_strata(self, count: int) -> tuple["SampleDesign", ...]:
        return self.strata or (self,) * count

    def with_take(self, take: float) -> "SampleDesign":
        return replace(self, take=take, strata=tuple(one.with_take(take) for one in self.strata))

    @cached_property
    def relative_response(self) -> Floats:
        """Each stratum's rate over the sample's, (strata,)."""
        return np.array([one.response / self.response for one in self.strata])

    @property
    def has_stratum_costs(self) -> bool:
        return any(one.costs != self.costs for one in self.strata)

    @property
    def followed(self) -> float:
        """The share of cases that is followed up."""
        return self.eligible * self.follow_up.followed if self.follow_up else 0.0

    @property
    def completes_per_case(self) -> float:
        """The interviews that are paid for: those of one wave."""
        gain = self.follow_up.completes / self.follow_up.response if self.follow_up else 1.0
        return self.eligible * self.response * gain

    @property
    def complete_cost(self) -> float:
        """What a complete adds to its case, with its part of a second-stage unit."""
        costs = self.costs
        return costs.per_complete + (costs.per_ssu / self.ssu_take if self.ssu_take else 0)

    @property
    def case_cost(self) -> float:
        """The expected cost of a case, with its follow-up and its interview but without its PSU."""
        attempts = self.costs.per_case + self.followed * self.costs.per_follow_up
        return attempts + self.completes_per_case * self.complete_cost

    @property
    def price(self) -> float:
        """The cost of one more case, with its part of a PSU."""
        psus = self.completes_per_case / self.take if self.take else 0.0
        return self.case_cost + psus * self.costs.per_psu

    def psus_for(self, completes: float) -> int:
        """The whole PSUs that hold so many completes; 0 where they are not planned."""
        if self.take:
            return round_up(completes / self.take)
        return (self.psus or 0) if completes else 0
