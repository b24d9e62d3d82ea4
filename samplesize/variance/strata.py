"""The planned strata of one domain, as the evidence shows them."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Strata:
    """One figure for each stratum.

    `universe` is its share of the domain's eligible units. Of its `rows` in the pilot the share
    `eligibility` is eligible, and of those the share `subgroup` is in the subgroup. A PSU of b
    completes gives the subgroup a take of `take_offset + take_slope * b`; the pilot's hold
    `mean_take`. `population` counts eligible units and `psus` PSUs, and both are infinite when
    unknown. `substrata` counts the pilot's own strata that remain within it.

    One that is made of certainty PSUs has so many `certain_psus`, and no first stage. In the
    others the cases in a PSU have the relvariance `unevenness`, and an eligible case's neighbours
    are `concentration` times as often eligible as any case is.

    Where cases are households, `per_household` counts the eligible persons in one, and is otherwise
    0. Completes are then persons, so `subgroup` includes it and may be over 1.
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
    certain_psus: Floats
    unevenness: Floats
    concentration: Floats
    per_household: Floats

    @classmethod
    def single(cls) -> "Strata":
        zero, one, endless = np.zeros(1), np.ones(1), np.full(1, math.inf)
        return cls(
            one,
            one,
            one,
            one,
            zero,
            one,
            one,
            endless,
            endless,
            zero > 0,
            one,
            zero,
            zero,
            one,
            zero,
        )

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

    def in_households(self, persons: Floats | float) -> "Strata":
        """For these units, sampled by way of households that hold so many of them."""
        return replace(
            self,
            subgroup=self.subgroup * persons,
            take_slope=self.take_slope * persons,
            population=self.population / persons,
            per_household=np.full(len(self), persons, dtype=float),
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
