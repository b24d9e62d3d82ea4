"""Selecting every sample once: PSUs in each group, and cases in each PSU."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints, sums
from samplesize.simulation.rehearsal.frames import SamplingFrame
from samplesize.simulation.rehearsal.pseudo_population import PseudoPopulation

_GUIDES = 4


class Line:
    """Items laid end to end, each as long as its chance, in runs of the given `counts`."""

    def __init__(self, chances: Floats, counts: Ints) -> None:
        self.ends = np.cumsum(chances)
        edges = np.append(0, self.ends)[np.append(0, np.cumsum(counts))]
        self.starts, self.lengths = edges[:-1], np.diff(edges) * (1 - 1e-9)
        self._step = self.ends[-1] / (_GUIDES * len(chances))
        self._guide = np.searchsorted(
            self.ends, np.arange(_GUIDES * len(chances) + 1) * self._step, "right"
        ).clip(max=len(chances) - 1)

    def at(self, points: Floats) -> Ints:
        """A table leads almost to each item, which is several times as fast as a search."""
        items: Ints = self._guide[(points / self._step).astype(np.intp)]
        items += self.ends[items] <= points
        behind = np.flatnonzero(self.ends[items] <= points)
        items[behind] = np.searchsorted(self.ends, points[behind], "right")
        return items


@dataclass(frozen=True)
class Selected:
    """PSUs: each one's `group`, its place among those listed, its `size` in cases, the share
    of the way along its units at which it starts, and its `lot` for joining a generic subgroup.
    """

    group: Ints
    psu: Ints
    size: Ints
    start: Floats
    lot: Floats


@dataclass(frozen=True, eq=False)
class Selector:
    """`order` lists the frame's units, shuffled within each PSU."""

    world: PseudoPopulation
    frame: SamplingFrame
    order: Ints

    @cached_property
    def _psus(self) -> Line:
        return Line(self.frame.psus.chance, self.frame.groups.psus)

    @cached_property
    def _units(self) -> Line:
        return Line(self.frame.units.chance[self.order], self.frame.psus.units)

    @cached_property
    def _stretches(self) -> tuple[Floats, Floats]:
        """Where each group starts on the line of units, and its length."""
        starts = self._units.starts[np.cumsum(self.frame.groups.psus) - self.frame.groups.psus]
        return starts, np.diff(starts, append=self._units.ends[-1]) * (1 - 1e-9)

    @cached_property
    def _offsets(self) -> tuple[Floats, Floats]:
        """For rounding each group's PSUs: those expected in all earlier strata, and for a group of
        one wave, those that its stratum has in both.
        """
        groups = self.frame.groups
        stratum = groups.sample * self.world.strata + groups.stratum
        both = sums(stratum, groups.expected * (groups.kind == 0))
        last = sums(stratum, groups.expected * (groups.kind != 1))
        return (np.cumsum(last) - last)[stratum], both[stratum] * (groups.kind > 0)

    def counts(self, rng: np.random.Generator) -> Ints:
        """Rounded systematically, so that each stratum and the whole have their planned size."""
        earlier, both = self._offsets
        start = earlier + both + rng.random()
        return (np.floor(start + self.frame.groups.expected) - np.floor(start)).astype(np.intp)

    def psus(self, counts: Ints, rng: np.random.Generator) -> Selected:
        groups, line = self.frame.groups, self._psus
        group = np.repeat(np.arange(len(counts)), np.where(groups.is_single, counts > 0, counts))
        points, rounding, starts, lots = rng.random((4, len(group)))
        psu = line.at(line.starts[group] + points * line.lengths[group])
        size = np.where(
            groups.is_single[group], counts[group], self.frame.psus.size[psu] + rounding
        )
        return Selected(group, psu, size.astype(np.intp), starts, lots)

    def units(self, selected: Selected, taken: Ints | int, rng: np.random.Generator) -> Ints:
        """From each PSU in turn, after those already `taken` from it."""
        groups, line, group, size = self.frame.groups, self._units, selected.group, selected.size

        def each(figures: Floats) -> Floats:
            return np.repeat(figures, size)

        shares = rng.random(size.sum())
        starts, lengths = each(line.starts[selected.psu]), each(line.lengths[selected.psu])
        if not groups.is_single.all():
            source, distinct = rng.random(len(shares)), each(self.frame.psus.distinct[selected.psu])
            rank = np.arange(len(shares)) - np.repeat(np.cumsum(size) - size - taken, size)
            is_first = rank < distinct
            is_copy = source < each(groups.copied[group])
            along = each(selected.start) + rank * is_first / np.maximum(distinct, 1)
            shares = np.where(is_first | is_copy, along - (along >= 1), shares)
            strangers = np.flatnonzero(~is_first & (source >= each(groups.repeated[group])))
            own = np.repeat(group, size)[strangers]
            starts[strangers], lengths[strangers] = (one[own] for one in self._stretches)
        units: Ints = self.order[line.at(starts + shares * lengths)]
        return units

    def rest(self, selected: Selected, rng: np.random.Generator) -> tuple[Selected, Selected]:
        """These PSUs at their size in a finite population, and those that complete it. A sample
        is the first units of such a population, so it is drawn without replacement.
        """
        groups = self.frame.groups
        more_psus, more_units = (
            one[groups.stratum] for one in (self.frame.more_psus, self.frame.more_units)
        )

        def whole(psus: Selected) -> Selected:
            size = psus.size * more_units[psus.group] + rng.random(len(psus.size))
            return replace(psus, size=size.astype(np.intp))

        counts = groups.expected * (more_psus - 1) + rng.random(len(more_psus))
        return whole(selected), whole(self.psus(counts.astype(np.intp), rng))


def shuffled(world: PseudoPopulation, frame: SamplingFrame, rng: np.random.Generator) -> Selector:
    """Copies of one pilot unit stay together."""
    if not frame.psus.distinct.any():
        return Selector(world, frame, np.arange(len(frame.units.chance)))
    origin = frame.units.of([wave.rows.unit for wave in world.waves])
    psu = np.repeat(np.arange(len(frame.psus.units)), frame.psus.units)
    return Selector(world, frame, np.argsort(psu + rng.random(origin.max() + 1)[origin]))
