"""The cheapest design that holds each requirement to some ratio of its target."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, compress

import numpy as np

from samplesize.redesign.coverage import Coverage, Place
from samplesize.redesign.joint import Joint, solve, standing_alone
from samplesize.redesign.samples import Sizes
from samplesize.redesign.sizing import Design, Ratios, Redesign
from samplesize.redesign.slots import Slots

_MOST_DROPPED = 5
"""Every set of so many top-ups with a fixed cost is tried without."""


@dataclass(frozen=True, eq=False)
class _Choice:
    coverage: Coverage
    sizes: dict[Place, int]
    bound: float


def cheapest(redesign: Redesign, ratios: Ratios, given: Sizes) -> Design | None:
    """Places that are `given` keep their size. None if a requirement is out of reach, unless
    that is for the size that its own place was given.
    """
    key = frozenset(ratios.items()), frozenset(given.items())
    if key not in redesign.optima:
        redesign.optima[key] = _cheapest(redesign, ratios, given)
    return redesign.optima[key]


def _cheapest(redesign: Redesign, ratios: Ratios, given: Sizes) -> Design | None:
    samples = redesign.samples
    apart = {one: ratio for one, ratio in ratios.items() if not one.combined}
    sizes = redesign.standing_alone(apart, given)
    if not all(one.is_met(sizes, ratio) for one, ratio in apart.items() if one.place not in given):
        return None
    pooled = {*samples.coverages, *samples.parents}
    bound = samples.expense({place: size * (place not in pooled) for place, size in sizes.items()})
    for coverage in samples.coverages.values():
        own = {
            one: r
            for one, r in ratios.items()
            if one.combined and one.combined.coverage is coverage
        }
        choice = _for_coverage(redesign, coverage, own, given, sizes)
        if choice is None:
            return None
        redesign = redesign.with_coverage(choice.coverage)
        sizes, bound = sizes | choice.sizes, bound + choice.bound
    return Design(redesign, sizes, ratios, bound)


def _for_coverage(
    redesign: Redesign, coverage: Coverage, ratios: Ratios, given: Sizes, sizes: Sizes
) -> _Choice | None:
    samples, national = redesign.samples, coverage.national
    if not ratios:
        own = {place: given.get(place, 0) for place in (national, *coverage.covers)}
        return _Choice(
            coverage,
            own,
            samples.expense(dict.fromkeys(sizes, 0) | own)
            - samples.expense(dict.fromkeys(sizes, 0)),
        )
    if coverage.is_optimised and national in given:
        # An adopted total is shared as the cheapest one would be.
        freed = {place: size for place, size in given.items() if place != national}
        if free := _for_coverage(redesign, coverage, ratios, freed, sizes):
            coverage = free.coverage

    slots = Slots(samples, coverage, given)
    adopted, short = {one: ratio for one, ratio in ratios.items() if one.place in given}, []
    if adopted:
        excesses = slots.excesses(adopted, slots.cases_of(standing_alone(slots, ratios))[0])
        short = list(compress(adopted, excesses > 0))
    # Top-ups may make up for a national sample that is too small, but not the other way about.
    for lost in dict.fromkeys((tuple(one for one in short if one.place != national), tuple(short))):
        kept = {one: ratio for one, ratio in ratios.items() if one not in lost}
        if not kept:
            return _for_coverage(redesign, coverage, kept, given, sizes)
        if choice := _over_fixed_costs(redesign, slots, kept, sizes):
            return choice
    return None


def _over_fixed_costs(
    redesign: Redesign, slots: Slots, ratios: Ratios, sizes: Sizes
) -> _Choice | None:
    """A top-up's fixed cost is saved only by doing without it altogether."""
    samples = redesign.samples
    names = dict.fromkeys(place[0] for place in slots.places)
    optional = [
        name
        for name in names
        if samples.sample_costs[name]
        and not any(place in slots.given for place in samples.by_name[name])
    ]
    optional = sorted(optional, key=lambda name: -samples.sample_costs[name])[:_MOST_DROPPED]
    # Only the design that keeps every statement is reported with its gap.
    choices, with_bound = [], all(ratio == 1 for ratio in ratios.values())
    for off in (one for count in range(len(optional) + 1) for one in combinations(optional, count)):
        if joint := solve(replace(slots, off=off), ratios, with_bound=with_bound):
            paid = [name for name in optional if name not in off]
            choices.append(_choice(slots, joint, joint.bound + _fixed_costs(slots, joint, paid)))
    if not choices:
        return None
    best = min(
        choices, key=lambda one: samples.with_coverage(one.coverage).expense({**sizes, **one.sizes})
    )
    return replace(best, bound=min(one.bound for one in choices))


def _fixed_costs(slots: Slots, joint: Joint, chosen: list[str]) -> float:
    """Of these top-ups, of any with an adopted size to reach, and of the national sample."""
    samples, national = slots.samples, slots.coverage.national
    if not samples.prices_cases:
        return 0.0
    is_short = joint.totals > slots.inheritance @ joint.national + 1
    adopted = [one[0] for one in compress(slots.places, is_short) if one in slots.given]
    cost = sum(samples.sample_costs[name] for name in {*chosen, *adopted})
    if joint.national.any():
        fieldwork = samples.places[national]
        cost += samples.sample_costs[national[0]] + fieldwork.cost(0, fieldwork.psus)
    return cost


def _choice(slots: Slots, joint: Joint, bound: float) -> _Choice:
    coverage = slots.coverage
    if coverage.is_optimised and slots.national_choices:
        coverage = coverage.allocated_as(joint.national)
    # A domain that adds nothing has the size that the national sample gives it.
    inherited = np.floor(slots.inheritance @ joint.national + 1e-9)
    totals = np.where(joint.totals > 0, joint.totals, inherited)
    sizes = {coverage.national: math.floor(joint.national.sum() + 0.5)}
    sizes |= dict(zip(slots.places, map(int, totals), strict=True))
    return _Choice(coverage, sizes | {p: slots.given[p] for p in sizes if p in slots.given}, bound)
