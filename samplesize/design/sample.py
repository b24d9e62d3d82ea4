"""How one sample is selected and fielded, and what that costs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.ladders import Ladders
from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.roots import round_up
from samplesize.design.follow_up import FollowUp
from samplesize.design.rotation import Rotation
from samplesize.design.two_stage import FEWEST_PSUS
from samplesize.survey.psu_frame import PsuFrame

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

    The first stage is planned in one of three ways: a PSU yields `take` completes, or has
    `cluster_size` cases, or there are so many `psus`. With none, PSUs are like the pilot's. A plan
    always `fixes_cases`, so it has no `take`. The optimiser may choose the cluster size if it
    `has_open_take`. PSUs vary in size as the pilot's do, unless it has `even_takes`. The
    `certain_share` of the cases lies in certainty PSUs, of which it opens `certain_psus`; `psus`
    counts those too. The other cases are drawn in strata of the pilot, which have these
    `listed` shares of them. A second-stage unit has `ssu_size` cases.

    Of the cases the share `eligible` is to be interviewed, and of those the share `response`
    answers at the first attempt. Where its strata differ in any of this, `strata` has the design of
    each. Only `psus` may then be left to the whole, to be shared as the cases are. A stratum
    `has_own_eligibility` if the plan states it.

    A sample with a `frame` has `strata`, and its certainty PSUs follow from its size.
    """

    take: float | None = None
    cluster_size: int | None = None
    psus: int | None = None
    fixes_cases: bool = False
    has_open_take: bool = False
    even_takes: bool = False
    certain_share: float = 0.0
    certain_psus: int = 0
    listed: tuple[float, ...] = ()
    ssu_size: int | None = None
    eligible: float = 1.0
    has_own_eligibility: bool = False
    response: float = 1.0
    follow_up: FollowUp | None = None
    rotation: Rotation | None = None
    costs: UnitCosts = field(default_factory=UnitCosts)
    strata: tuple["SampleDesign", ...] = ()
    frame: PsuFrame | None = None

    def in_strata(self, count: int) -> tuple["SampleDesign", ...]:
        return (
            self.strata or (replace(self, psus=None) if count > 1 and self.psus else self,) * count
        )

    def as_a_whole(self) -> "SampleDesign":
        """Without its strata's own figures, in PSUs of their usual size."""
        sizes = [one.cluster_size for one in self.strata if one.cluster_size] or [1]
        size = (
            None if self.psus or not self.plans_psus else self.cluster_size or int(np.median(sizes))
        )
        return replace(self, strata=(), cluster_size=size) if self.strata else self

    def with_cluster_sizes(self, sizes: Sequence[int]) -> "SampleDesign":
        """With each open take settled, from one figure or one for each of its `strata`."""
        if not self.strata:
            size = sizes[0] if self.has_open_take else self.cluster_size
            return replace(self, cluster_size=size, has_open_take=False)
        strata = (one.with_cluster_sizes([n]) for one, n in zip(self.strata, sizes, strict=True))
        return replace(self, strata=tuple(strata), has_open_take=False)

    def as_it_stands(self) -> "SampleDesign":
        """With each open take settled at its present size."""
        return self.with_cluster_sizes([one.cluster_size or 0 for one in self.in_strata(1)])

    def with_open_takes_cut(self, factor: float) -> "SampleDesign":
        """With each open take so many times smaller, and still open."""
        strata = tuple(one.with_open_takes_cut(factor) for one in self.strata)
        if not (self.has_open_take and self.cluster_size):
            return replace(self, strata=strata)
        return replace(self, strata=strata, cluster_size=math.ceil(self.cluster_size / factor))

    def with_certainty(self, share: float, count: int) -> "SampleDesign":
        if self.psus and 0 < share < 1 and self.psus < count + FEWEST_PSUS:
            raise InputError("psus-all-certain", certain=count, least=count + FEWEST_PSUS)
        return replace(self, certain_share=min(float(share), 1.0), certain_psus=count)

    @cached_property
    def relative_response(self) -> Floats:
        """Each stratum's rate over the sample's, (strata,)."""
        return np.array(
            [
                own.worth / whole.worth
                if (own := one.follow_up) and (whole := self.follow_up) and own is not whole
                else one.response / self.response
                for one in self.strata
            ]
        )

    @cached_property
    def first_stages(self) -> Floats:
        """The cluster size, the PSUs to draw and the share of cases in those, (3, strata); 0 for
        whatever is not planned.
        """
        each = self.strata or (self,)
        return np.array(
            [(one.cluster_size or 0, one.drawn_psus, 1 - one.certain_share) for one in each]
        ).T

    @cached_property
    def ladders(self) -> Ladders:
        """The whole designs that its frame allows."""
        assert self.frame
        return Ladders(self.frame, *self.first_stages[:2])

    # Its first stage

    @property
    def plans_psus(self) -> bool:
        own = self.take or self.cluster_size or self.psus
        return bool(own) or any(one.plans_psus for one in self.strata)

    @property
    def draws_psus(self) -> bool:
        """Whether it has a planned first stage, with some PSUs that are not certain."""
        return bool(self.cluster_size or self.psus) and self.certain_share < 1

    @property
    def drawn_psus(self) -> int:
        """Those of a fixed number that are not certain."""
        return self.psus - self.certain_psus if self.psus else 0

    @property
    def step(self) -> float:
        """The cases that one more PSU adds, or one more in each of a fixed number, with what the
        certainty PSUs gain in proportion.
        """
        if not self.draws_psus:
            return 1.0
        return (self.cluster_size or self.drawn_psus) / (1 - self.certain_share)

    @property
    def fewest_steps(self) -> int:
        """Two PSUs in each stratum that is listed."""
        return (
            FEWEST_PSUS * max(len(self.listed), 1) if self.draws_psus and self.cluster_size else 1
        )

    def in_proportion(self, cases: float) -> float:
        """The most cases that these hold in the `listed` proportions, which is what a size counts
        on. A small stratum has more, to give it two PSUs.
        """
        if len(self.listed) < 2 or not self.cluster_size or cases < self.fewest_steps * self.step:
            return cases
        shares, floor = np.array(self.listed), FEWEST_PSUS * self.step
        if cases * shares.min() >= floor:
            return cases
        floors = Allocation(shares, np.full(len(shares), floor), np.full(len(shares), math.inf))
        return float(floors.multiple(cases + 1e-6)[0])

    def steps_in(self, cases: float) -> int:
        """The fewest steps that come to so many whole cases."""
        return max(math.ceil((cases - 1 + 1e-6) / self.step), self.fewest_steps)

    def whole(self, cases: int) -> int:
        """The least size from this one that fills whole PSUs, two or more of them."""
        return round_up(self.steps_in(cases) * self.step) if cases else 0

    def psus_for(self, cases: float) -> int:
        """The PSUs that so many cases open, with the certain ones; 0 where they are not planned."""
        if not (cases and self.draws_psus):
            return self.certain_psus if cases else 0
        drawn = self.drawn_psus or self.steps_in(cases)
        return self.certain_psus + min(drawn, round_up(cases))

    # Its yield and its costs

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
    def case_cost(self) -> float:
        """The expected cost of a case, with its follow-up, its interview and its part of a
        second-stage unit, but without its PSU.
        """
        costs = self.costs
        attempts = costs.per_case + self.followed * costs.per_follow_up
        of_ssu = costs.per_ssu / self.ssu_size if self.ssu_size else 0.0
        return attempts + self.completes_per_case * costs.per_complete + of_ssu

    @property
    def price(self) -> float:
        """The cost of one more case, with its part of a PSU."""
        opens_psus = self.draws_psus and self.cluster_size
        return self.case_cost + (self.costs.per_psu / self.step if opens_psus else 0.0)
