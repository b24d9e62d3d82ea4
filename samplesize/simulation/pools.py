"""Pools of rows or PSUs, and the ways to draw an exact number of rows from one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints


@dataclass(frozen=True)
class Drawn:
    """`rows` has a draws-by-count array for each wave that the pool feeds.

    A slot is one sampled unit of a subsample: `slots` gives each row's, and `slot_strata` the
    stratum of each slot.
    """

    rows: list[Ints]
    slots: list[Ints]
    slot_strata: Ints


@dataclass(frozen=True, eq=False)
class RowPools:
    """Units in order of stratum, to be drawn with the given chances (equal if None).

    The design controls a domain's allocation only as far as the domain fills its strata, so only
    the share `controlled` of the slots is allocated; the others fall where they may.
    """

    stratum: Ints
    controlled: float = 1.0
    chances: Floats | None = None

    @cached_property
    def _running(self) -> Floats:
        chances = np.ones(len(self.stratum)) if self.chances is None else self.chances
        return np.append(0, np.cumsum(chances) / chances.sum())

    @cached_property
    def _starts(self) -> Ints:
        return np.append(np.flatnonzero(np.diff(self.stratum, prepend=-1)), len(self.stratum))

    @property
    def probabilities(self) -> Floats:
        return np.diff(self._running)

    def allocate(self, count: int, draws: int, rng: np.random.Generator) -> Ints:
        """Each slot's stratum. Every stratum gets its proportional share, rounded up or down at
        random so that none is favoured, and the slots always number exactly `count`.
        """
        points = (np.arange(count) + rng.random((draws, 1))) / count
        return np.searchsorted(self._running[self._starts[1:-1]], points, side="right")

    def with_replacement(
        self, count: int, draws: int, rng: np.random.Generator
    ) -> tuple[Ints, Ints]:
        """The units drawn, and the strata of the first draw's slots (-1 if not allocated)."""
        allocated = round(self.controlled * count) if len(self._starts) > 2 else 0
        slot_strata = np.full(count, -1)
        if not allocated and self.chances is None:
            return rng.integers(len(self.stratum), size=(draws, count), dtype=np.int32), slot_strata
        points = rng.random((draws, count))
        if allocated:
            strata, edges = self.allocate(allocated, draws, rng), self._running[self._starts]
            points[:, :allocated] = edges[strata] + points[:, :allocated] * np.diff(edges)[strata]
            slot_strata[:allocated] = strata[0]
        if self.chances is None:
            units = (points * len(self.stratum)).astype(np.int32)
        else:
            units = np.searchsorted(self._running[1:], points, side="right").astype(np.int32)
        return np.minimum(units, len(self.stratum) - 1), slot_strata

    def without_replacement(self, count: int, draws: int, rng: np.random.Generator) -> Ints:
        size = len(self.stratum)
        if len(self._starts) == 2:
            return np.array([_distinct(size, count, rng) for _ in range(draws)])
        # Systematic selection from a list that is shuffled within each stratum.
        shuffled = np.argsort(self.stratum + rng.random((draws, size)), axis=1)
        places = (np.arange(count) * size + rng.integers(size, size=(draws, 1))) // count
        return np.take_along_axis(shuffled, places, axis=1)


def _distinct(size: int, count: int, rng: np.random.Generator) -> Ints:
    """A simple random sample, in order. Where it is dense, the quick way is to toss a coin for
    every unit, biased to give a few too many, and then drop the surplus at random.
    """
    if size > 20 * count:
        return np.sort(rng.choice(size, count, replace=False, shuffle=False))
    cut = min(round((count + 2 * count**0.5) / size * 2**16), 2**16 - 1)
    while True:
        coins = rng.bit_generator.random_raw(size // 4 + 1).view(np.uint16)[:size]
        chosen = np.flatnonzero(coins <= cut)
        if len(chosen) >= count:
            surplus = rng.choice(len(chosen), len(chosen) - count, replace=False, shuffle=False)
            return np.delete(chosen, surplus)


@dataclass(frozen=True, eq=False)
class RowPool:
    """Each unit is one row in every wave that the pool feeds."""

    frame: RowPools
    rows: list[Ints]
    replace: bool = True

    def draw(self, count: int, draws: int, rng: np.random.Generator) -> Drawn:
        if self.replace:
            units, strata = self.frame.with_replacement(count, draws, rng)
        else:
            units, strata = self.frame.without_replacement(count, draws, rng), np.full(count, -1)
        slots = np.broadcast_to(np.arange(count), (draws, count))
        return Drawn([rows.take(units) for rows in self.rows], [slots] * len(self.rows), strata)

    def row_chances(self, index: int) -> Floats:
        return self.frame.probabilities


@dataclass(frozen=True, eq=False)
class ClusterPool:
    """Each unit is a PSU. `rows` lists a wave's rows PSU by PSU, and `sizes` counts them."""

    frame: RowPools
    rows: list[Ints]
    sizes: list[Ints]
    replace = True

    def psus_for(self, count: int) -> int:
        return max(
            2, round(count / np.mean([self.frame.probabilities @ size for size in self.sizes]))
        )

    def draw(self, count: int, draws: int, rng: np.random.Generator) -> Drawn:
        """Whole PSUs that hold about `count` rows, then an even thinning to exactly that many.

        The thinning runs along the order of value, where it adds almost no noise.
        """
        units, strata = self.frame.with_replacement(self.psus_for(count), draws, rng)
        all_rows, all_slots = [], []
        for rows, sizes in zip(self.rows, self.sizes, strict=True):
            takes = sizes[units].ravel()
            slot = np.repeat(np.arange(units.size), takes)
            offsets = np.cumsum(sizes)[units].ravel() - np.cumsum(takes)
            drawn = rows[np.arange(len(slot)) + offsets[slot]]
            order = np.argsort(slot // units.shape[1] * (rows.max() + 1) + drawn, kind="stable")
            held = takes.reshape(units.shape).sum(axis=1, keepdims=True)
            places = (np.arange(count) * held + rng.integers(held)) // count
            kept = order[places + np.cumsum(held)[:, None] - held]
            all_rows.append(drawn[kept])
            all_slots.append(slot[kept] % units.shape[1])
        return Drawn(all_rows, all_slots, strata)

    def row_chances(self, index: int) -> Floats:
        chances = np.repeat(self.frame.probabilities, self.sizes[index])
        normalised: Floats = chances / chances.sum()
        return normalised
