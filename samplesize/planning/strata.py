"""The planned strata of one domain, and how a sample's cases are shared among them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints, ratio
from samplesize.options.planning import MEASURED
from samplesize.planning.design import SampleDesign


@dataclass(frozen=True, eq=False)
class Strata:
    """One figure for each stratum.

    `universe` is its share of the domain's eligible units. Of its `rows` in the pilot the share
    `eligibility` is eligible, and of those the share `subgroup` is in the subgroup. A PSU of b
    completes gives the subgroup a take of `take_offset + take_slope * b`; the pilot's hold
    `mean_take`. `population` counts eligible units and `psus` PSUs, and both are infinite when
    unknown. `substrata` counts the pilot's own strata that remain within it.
    """

    universe: Floats
    rows: Floats
    eligibility: Floats
    subgroup: Floats
    take_offset: Floats
    take_slope: Floats
    mean_take: Floats
    population: Floats
    psus: Floats
    take_all: Bools
    substrata: Floats

    @classmethod
    def single(cls) -> "Strata":
        zero, one, endless = np.zeros(1), np.ones(1), np.full(1, math.inf)
        return cls(one, one, one, one, zero, one, one, endless, endless, zero > 0, one)

    def __len__(self) -> int:
        return len(self.universe)

    def with_population(self, population: float | None) -> "Strata":
        """Shared among the strata as the universe is."""
        if population is None:
            return self
        return replace(
            self, population=np.where(self.universe > 0, population * self.universe, math.inf)
        )

    def unbounded(self) -> "Strata":
        endless = np.full(len(self), math.inf)
        return replace(self, population=endless, psus=endless, take_all=np.zeros(len(self), bool))

    def thinned(self, share: float) -> "Strata":
        """For a subgroup that is spread at random over the strata and their PSUs: each member has
        this share of its neighbours with it.
        """
        if share == 1:
            return self
        return replace(
            self,
            subgroup=self.subgroup * share,
            take_offset=1 + (self.take_offset - 1) * share,
            take_slope=self.take_slope * share,
        )

    def divided(self, stratum: Ints, share: Floats) -> "Strata":
        """Into finer strata, each of which is a like `share` of one of these."""
        finer = Strata(*(figures[stratum] for figures in vars(self).values()))
        share = np.maximum(share, 1e-300)
        return replace(
            finer,
            universe=finer.universe * share,
            population=finer.population * share,
            psus=finer.psus * share,
            substrata=finer.substrata * share,
        )


def pilots_allocation(strata: Strata, design: SampleDesign, eligible: Floats) -> Allocation:
    """Cases in the pilot's proportions. A take-all stratum stays whole, and none is overfilled."""
    weights = strata.rows if design.eligible == MEASURED else strata.rows * strata.eligibility
    caps = census_cases(strata, design, eligible)
    if len(strata) == 1:
        return Allocation(np.ones(1), np.zeros(1), caps)
    is_whole = strata.take_all & np.isfinite(caps) & (weights > 0)
    return Allocation(weights, np.where(is_whole, caps, np.minimum(weights > 0, caps)), caps)


def census_cases(strata: Strata, design: SampleDesign, eligible: Floats) -> Floats:
    """The cases that field every unit of a stratum, or fill every one of its PSUs."""
    units = strata.population
    if not design.psus:
        take = design.take / design.response if design.take else strata.mean_take
        units = np.minimum(units, strata.psus * take)
    return ratio(units, eligible, math.inf)
