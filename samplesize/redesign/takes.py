"""The whole takes at which a plan's cheapest design costs least."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache

from samplesize.redesign.coverage import Place
from samplesize.redesign.optimum import meeting_all
from samplesize.redesign.sizing import Redesign

_LARGEST_TAKE = 1000


def with_best_takes(
    first: Redesign,
    samples: Sequence[Sequence[Place]],
    build: Callable[[Mapping[Place, float]], Redesign],
) -> Redesign:
    """One take is searched for each sample, whose places keep the proportions that their costs
    gave them in the `first` design. Subgroups and pooling leave it with no closed form.
    """
    starts = [{place: first.samples.places[place].take for place in places} for places in samples]

    @cache
    def tried(largest: tuple[int, ...]) -> tuple[tuple[int, float], Redesign]:
        redesign = build(
            {
                place: max(round(take * size / max(start.values())), 1)
                for start, size in zip(starts, largest, strict=True)
                for place, take in start.items()
            }
        )
        design = meeting_all(redesign, redesign.fixed)
        return (-len(redesign.reachable), design.expense if design else math.inf), redesign

    best = tuple(min(round(max(start.values())), _LARGEST_TAKE) for start in starts)
    for factor in (1.6, 1.2, 1.0):
        while (better := min(_neighbours(best, factor), key=lambda one: tried(one)[0])) != best:
            best = better
    return tried(best)[1]


def _neighbours(takes: tuple[int, ...], factor: float) -> list[tuple[int, ...]]:
    found = [takes]
    for index, take in enumerate(takes):
        for other in (min(round(take / factor), take - 1), max(round(take * factor), take + 1)):
            if 1 <= other <= _LARGEST_TAKE:
                found.append((*takes[:index], other, *takes[index + 1 :]))
    return found
