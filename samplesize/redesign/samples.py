"""A plan's samples: what a choice of sizes fields, and what it costs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from samplesize.core.arrays import Floats
from samplesize.core.roots import round_up
from samplesize.redesign.coverage import Coverage, Place
from samplesize.redesign.schema import UnitCosts

Sizes = Mapping[Place, int]
"""Cases fielded in each place. A topped-up domain's figure includes its national cases."""


@dataclass(frozen=True)
class Fieldwork:
    """One sample in one domain. `take` and `psus` may be 0. `costs` has those of any SSUs and
    follow-up spread over its cases and completes, and `followed` is the share of cases followed up.
    In a rotating panel the share `entering` is new in each period.
    """

    costs: UnitCosts
    completes_per_case: float
    adopted: int | None = None
    take: float = 0.0
    psus: int = 0
    ssu_take: float | None = None
    follow_up: float | None = None
    followed: float = 0.0
    population: float | None = None
    entering: float = 0.0

    @property
    def price(self) -> float:
        """Of one more case, with its part of a PSU."""
        per_psu = self.costs.per_psu / self.take if self.take else 0.0
        return self.costs.per_case + self.completes_per_case * (self.costs.per_complete + per_psu)

    def psus_for(self, cases: float) -> int:
        if self.take:
            return round_up(cases * self.completes_per_case / self.take)
        return self.psus if cases else 0

    def cost(self, cases: float, psus: int) -> float:
        per_case = self.costs.per_case + self.completes_per_case * self.costs.per_complete
        return cases * per_case + psus * self.costs.per_psu


@dataclass(frozen=True, eq=False)
class Samples:
    """`coverages` has each national sample that is allocated or topped up, and `stratum_costs`
    the cost of a case in each stratum, where that is given.
    """

    places: Mapping[Place, Fieldwork]
    coverages: Mapping[Place, Coverage]
    same_size: frozenset[str]
    fixed_cost: float
    sample_costs: Mapping[str, float]
    stratum_costs: Mapping[Place, Floats]

    @cached_property
    def by_name(self) -> dict[str, list[Place]]:
        found: dict[str, list[Place]] = {}
        for place in self.places:
            found.setdefault(place[0], []).append(place)
        return found

    @cached_property
    def parents(self) -> dict[Place, Place]:
        """For each topped-up domain, its national sample."""
        return {place: national for national, one in self.coverages.items() for place in one.covers}

    @property
    def has_costs(self) -> bool:
        priced = any(one.costs != UnitCosts() for one in self.places.values())
        return (
            priced or bool(self.fixed_cost or self.stratum_costs) or any(self.sample_costs.values())
        )

    @cached_property
    def prices_cases(self) -> bool:
        return any(one.price for one in self.places.values()) or bool(self.stratum_costs)

    def expense(self, sizes: Sizes) -> float:
        """What an optimiser saves: money, or cases if those have no cost."""
        return self.cost(sizes) if self.prices_cases else sum(self.added(sizes).values())

    def with_coverage(self, coverage: Coverage) -> "Samples":
        return replace(self, coverages={**self.coverages, coverage.national: coverage})

    def psus(self, place: Place, cases: int) -> int:
        """An optimised allocation has whole PSUs in every stratum."""
        fieldwork, coverage = self.places[place], self.coverages.get(place)
        if coverage and coverage.is_optimised and fieldwork.take:
            return sum(map(fieldwork.psus_for, coverage.by_stratum(cases)))
        return fieldwork.psus_for(cases)

    def expected(self, place: Place, sizes: Sizes) -> float:
        """The national cases that a topped-up domain can expect; 0 for any other place."""
        if place not in self.parents:
            return 0.0
        coverage = self.coverages[self.parents[place]]
        return float(
            coverage.inherited(sizes[coverage.national])[list(coverage.covers).index(place)]
        )

    def inherited(self, sizes: Sizes) -> dict[Place, int]:
        """The national cases that fall in each topped-up domain, rounded so that they add up."""
        found = dict.fromkeys(self.places, 0)
        running: dict[str, float] = {}
        for national, coverage in self.coverages.items():
            for place, cases in zip(
                coverage.covers, coverage.inherited(sizes[national]), strict=True
            ):
                before = running.get(place[0], 0.0)
                running[place[0]] = before + cases
                found[place] = math.floor(before + cases + 0.5 + 1e-9) - math.floor(
                    before + 0.5 + 1e-9
                )
        return found

    def added(self, sizes: Sizes) -> dict[Place, int]:
        """The cases that each sample itself fields."""
        return {
            place: max(sizes[place] - cases, 0) for place, cases in self.inherited(sizes).items()
        }

    def completes(self, sample: str, added: Sizes) -> int:
        return round(
            sum(added[p] * self.places[p].completes_per_case for p in self.by_name[sample])
        )

    def place_cost(self, place: Place, cases: int) -> float:
        cost = self.places[place].cost(cases, self.psus(place, cases))
        if place in self.stratum_costs:
            cost += float(self.coverages[place].by_stratum(cases) @ self.stratum_costs[place])
        return cost

    def cost_by_sample(self, sizes: Sizes) -> dict[str, float]:
        added, costs = self.added(sizes), {}
        for sample, places in self.by_name.items():
            costs[sample] = sum(self.place_cost(place, added[place]) for place in places)
            if any(added[place] for place in places):
                costs[sample] += self.sample_costs.get(sample, 0)
        return costs

    def cost(self, sizes: Sizes) -> float:
        return self.fixed_cost + sum(self.cost_by_sample(sizes).values())
