"""A plan in numbers, and the smallest sizes that keep its statements."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices
from samplesize.planning.target import Scope, Target
from samplesize.redesign.coverage import Coverage, Place
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.samples import Samples, Sizes

Ratios = Mapping[Requirement, float]
"""How many times its target each requirement's standard error may be."""
_MOST_ROUNDS = 30
_TIGHT = 0.005


@dataclass(frozen=True, eq=False)
class Redesign:
    """One scenario. `statements` has each one's target and scope, or what stands for those,
    in order of priority.

    If it `is_optimised`, its sizes are the optimiser's, and `chosen` has them once they are found:
    those to field, and those needed where one is adopted.
    """

    samples: Samples
    requirements: tuple[Requirement, ...]
    statements: Mapping[str, tuple[Target, Scope] | Notice]
    notices: Notices
    inputs: tuple[Input, ...]
    is_optimised: bool = False
    chosen: tuple[dict[Place, int], dict[Place, int]] | None = None
    optima: dict[Hashable, "Design | None"] = field(default_factory=dict, init=False)

    def with_coverage(self, coverage: Coverage) -> "Redesign":
        if coverage is self.samples.coverages[coverage.national]:
            return self
        requirements = tuple(one.under(coverage) for one in self.requirements)
        return replace(
            self, samples=self.samples.with_coverage(coverage), requirements=requirements
        )

    @cached_property
    def reachable(self) -> list[Requirement]:
        return [one for one in self.requirements if not one.obstacle]

    @property
    def prices_statements(self) -> bool:
        """Whether a budget could limit any of them."""
        return any(self.samples.place_cost(one.place, 1) for one in self.requirements)

    def assured(self, assurance: float | None) -> "Redesign":
        """The same plan, with every statement at this assurance."""
        if all(one.target.assurance == assurance for one in self.requirements):
            return self
        return replace(
            self, requirements=tuple(one.assured(assurance) for one in self.requirements)
        )

    def binding(self, sample: str, domain: str | None = None) -> Requirement | None:
        own = [
            one
            for one in self.reachable
            if one.place[0] == sample and domain in (None, one.place[1])
        ]
        if not self.chosen:
            return max(own, key=lambda one: one.needed, default=None)
        sizes, added = self.chosen[1], self.samples.added(self.chosen[1])
        # A sample may be as large as it is for the sake of another's statement.
        places = {p for p in self.samples.by_name[sample] if domain in (None, p[1]) and added[p]}
        served = [one for one in self.reachable if one.combined and places & {*one.combined.places}]
        tight = [one for one in own if self.is_tight(one, sizes)] or served or own
        return max(tight, key=lambda one: one.excess(sizes), default=None) if own else None

    def is_tight(self, requirement: Requirement, sizes: Sizes) -> bool:
        """Whether it has no more room than rounding would leave."""
        return requirement.excess(sizes) > -max(_TIGHT, 3 / max(sizes[requirement.place], 1))

    @cached_property
    def _stated(self) -> set[str]:
        return {one.place[0] for one in self.requirements}

    @cached_property
    def fixed(self) -> dict[Place, int]:
        """Samples without statements keep their adopted size."""
        return {
            place: one.adopted or 0
            for place, one in self.samples.places.items()
            if place[0] not in self._stated
        }

    @cached_property
    def given(self) -> dict[Place, int]:
        return {
            place: one.adopted
            for place, one in self.samples.places.items()
            if one.adopted is not None
        }

    @cached_property
    def adopted(self) -> dict[Place, int]:
        """The adopted sizes, and computed ones where there are none."""
        if self.chosen:
            return self.chosen[0]
        return self.standing_alone(dict.fromkeys(self.reachable, 1.0), self.given)

    @cached_property
    def computed(self) -> dict[Place, int]:
        """As if only the fixed samples had adopted sizes."""
        return self.standing_alone(dict.fromkeys(self.reachable, 1.0), self.fixed)

    @cached_property
    def needed(self) -> dict[Place, int]:
        """What each sample needs, with every other as adopted."""
        if self.chosen:
            return self.chosen[1]
        needed = dict(self.adopted)
        for sample, others in self.freed().items():
            sizes = self.standing_alone(dict.fromkeys(self.reachable, 1.0), others)
            needed |= {place: sizes[place] for place in self.samples.by_name[sample]}
        return needed

    def freed(self) -> dict[str, dict[Place, int]]:
        """For each sample that has statements and an adopted size, the other adopted sizes."""
        return {
            sample: {place: size for place, size in self.given.items() if place[0] != sample}
            for sample in sorted(self._stated & {place[0] for place in self.given})
        }

    def leanest(self, ratios: Ratios) -> dict[Place, int] | None:
        """Sizes for which a national sample counts what its top-ups add; None if a requirement
        is out of reach.
        """
        sizes = self.standing_alone(ratios, self.fixed)
        if not _all_met(ratios, sizes):
            return None
        nationals = [place for place in self.samples.coverages if place not in self.fixed]
        for _ in range(_MOST_ROUNDS):
            smaller = {place: _fewest(place, ratios, sizes) for place in nationals}
            if all(smaller[place] >= sizes[place] for place in nationals):
                break
            # The top-ups inherit fewer cases now, so they are sized again.
            leaner = self._settled(ratios, self.fixed, smaller)
            shrinks = sum(leaner[place] - sizes[place] for place in nationals) < 0
            saves = self.samples.cost(leaner) <= self.samples.cost(sizes)
            if not (shrinks and saves and _all_met(ratios, leaner)):
                break
            sizes = leaner
        return sizes

    def standing_alone(self, ratios: Ratios, given: Sizes) -> dict[Place, int]:
        """A national sample is sized without help from its top-ups, as Bucholtz and Ash do."""
        nothing = dict.fromkeys(self.samples.places, 0)
        nationals = {place: _fewest(place, ratios, nothing) for place in self.samples.coverages}
        return self._settled(ratios, given, nationals)

    def _settled(self, ratios: Ratios, given: Sizes, nationals: Sizes) -> dict[Place, int]:
        """Raise each place that is not `given` until all hold. Cases of a poorer design can set
        back an estimate that they are pooled into, so one pass may not be enough.
        """
        sizes = {**dict.fromkeys(self.samples.places, 0), **nationals, **given}
        free = {one: ratio for one, ratio in ratios.items() if one.place not in given}
        for _ in range(_MOST_ROUNDS):
            before = dict(sizes)
            for one, ratio in free.items():
                sizes[one.place] = max(sizes[one.place], self._raised(one, ratio, sizes))
            for sample in self.samples.same_size & self._stated:
                places = [place for place in self.samples.by_name[sample] if place not in given]
                sizes |= dict.fromkeys(places, max((sizes[place] for place in places), default=0))
            if sizes == before:
                break
        return sizes

    def _raised(self, one: Requirement, ratio: float, sizes: Sizes) -> int:
        size = sizes[one.place]
        if not one.is_met(sizes, ratio):
            return one.fewest(sizes, ratio, least=size)
        inherited = math.floor(self.samples.expected(one.place, sizes))
        if size >= inherited:
            return size
        # The national cases are enough. Say how many the domain needs, but add none.
        return min(one.fewest(dict.fromkeys(sizes, 0), ratio), inherited)


@dataclass(frozen=True, eq=False)
class Design:
    """Sizes, under the allocation that `redesign` has. `ratios` are what each funded requirement
    was held to, and `bound` is an optimiser's lower bound on the expense of that.
    """

    redesign: Redesign
    sizes: dict[Place, int]
    ratios: Ratios
    bound: float | None = None

    @property
    def cost(self) -> float:
        return self.redesign.samples.cost(self.sizes)

    @property
    def expense(self) -> float:
        return self.redesign.samples.expense(self.sizes)

    @property
    def fielded(self) -> int:
        return sum(self.redesign.samples.added(self.sizes).values())


def _all_met(ratios: Ratios, sizes: Sizes) -> bool:
    return all(one.is_met(sizes, ratio) for one, ratio in ratios.items())


def _fewest(place: Place, ratios: Ratios, sizes: Sizes) -> int:
    """For every requirement of a place, with the other places as they are."""
    own, least = [one for one in ratios if one.place == place], 0
    for one in sorted(own, key=lambda one: one.needed, reverse=True):
        if not one.is_met({**sizes, place: least}, ratios[one]):
            least = one.fewest(sizes, ratios[one], least)
    return least
