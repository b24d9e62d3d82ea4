"""Subsamples that keep a pilot's strata, PSUs and panel."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.simulation.pools import ClusterPool, RowPool, RowPools
from samplesize.survey.design import SurveyDesign, row_keys
from samplesize.survey.linking import link
from samplesize.survey.survey import Survey


@dataclass(frozen=True)
class WavePool:
    pool: RowPool | ClusterPool
    waves: tuple[int, ...]


@dataclass(frozen=True)
class Subsamples:
    """For each wave, draws by n: rows in order of value and, if asked for, each row's slot."""

    rows: list[Ints]
    slots: list[Ints]
    slot_design: SurveyDesign | None


@dataclass(frozen=True, eq=False)
class Scheme:
    """The share `overlap` of each wave comes from `shared`, and the rest from its own part."""

    own: list[WavePool]
    shared: WavePool | None = None
    overlap: float = 0.0

    def _parts(self, n: int) -> list[tuple[WavePool, int]]:
        common = round(self.overlap * n) if self.shared else 0
        parts = [(self.shared, common), *((part, n - common) for part in self.own)]
        return [(part, count) for part, count in parts if part and count]

    def can_draw(self, n: int) -> bool:
        return all(
            part.pool.replace or count <= len(part.pool.rows[0]) for part, count in self._parts(n)
        )

    def psus(self, n: int) -> float:
        """How many PSUs the first wave of a subsample holds; infinite if rows are drawn singly."""
        pools = [(part.pool, count) for part, count in self._parts(n) if 0 in part.waves]
        return sum(
            p.psus_for(count) if isinstance(p, ClusterPool) else math.inf for p, count in pools
        )

    def chances(self, wave: int, rows: int) -> Floats:
        """How likely each row of a wave is to fill a given place in a subsample."""
        chances, n = np.zeros(rows), 10**9
        for part, count in self._parts(n):
            if wave in part.waves:
                index = part.waves.index(wave)
                chances[part.pool.rows[index]] += count / n * part.pool.row_chances(index)
        return chances

    def draw(
        self, n: int, draws: int, rng: np.random.Generator, *, slots: bool = False
    ) -> Subsamples:
        found: list[list[tuple[Ints, Ints]]] = [[] for _ in self.own]
        strata: list[Ints] = []
        for part, count in self._parts(n):
            drawn, offset = part.pool.draw(count, draws, rng), sum(map(len, strata))
            for wave, rows, slot in zip(part.waves, drawn.rows, drawn.slots, strict=True):
                found[wave].append((rows, slot + offset if slots else slot))
            strata.append(drawn.slot_strata)
        rows_by_wave = [np.concatenate([rows for rows, _ in parts], axis=1) for parts in found]
        if not slots:
            return Subsamples([_sorted(rows) for rows in rows_by_wave], [], None)
        # One sort of row and slot packed together is quicker than an argsort and two gathers.
        bits = sum(map(len, strata)).bit_length()
        packed = [
            _sorted(rows.astype(np.int64) << bits | np.hstack([slot for _, slot in parts]))
            for rows, parts in zip(rows_by_wave, found, strict=True)
        ]
        places = [both & (2**bits - 1) for both in packed]
        return Subsamples([both >> bits for both in packed], places, _slot_design(strata))


def _sorted(numbers: Ints) -> Ints:
    """Each row sorted in the narrowest type that fits, which is several times as fast."""
    narrow = numbers.astype(np.promote_types(np.min_scalar_type(numbers.max()), np.uint16))
    by_radix = narrow.dtype == np.uint16 and narrow.shape[1] > 512
    narrow.sort(axis=1, kind="stable" if by_radix else "quicksort")
    return narrow.astype(np.intp)


def _slot_design(strata: list[Ints]) -> SurveyDesign:
    """Slots as the units of a design. A stratum with one slot joins the next."""
    groups: list[int] = []
    for part in strata:
        sizes: list[int] = []
        for run in np.diff(np.flatnonzero(np.diff(part, prepend=-2, append=-2))).tolist():
            sizes += [sizes.pop() + run] if sizes and sizes[-1] < 2 else [run]
        groups += [*sizes[:-2], sum(sizes[-2:])] if sizes[-1] < 2 else sizes
    stratum = np.repeat(np.arange(len(groups)), groups)
    return SurveyDesign(row_keys(len(stratum)), stratum, np.zeros(len(groups)), centre_lonely=True)


def controlled_share(survey: Survey) -> float:
    """How much of the strata it touches a domain fills."""
    units = np.unique(survey.unit)
    return len(units) / int(survey.design.counts[np.unique(survey.design.stratum[units])].sum())


@dataclass(frozen=True)
class SchemeBuilder:
    """`distinct` draws rows without replacement, leaving clustering to the file's replicates."""

    waves: list[Survey]
    distinct: bool = False

    @property
    def _clustered(self) -> bool:
        return self.waves[0].design.clustered and not self.distinct

    def independent(self) -> Scheme:
        return Scheme(
            [self._own(index, np.ones(len(wave))) for index, wave in enumerate(self.waves)]
        )

    def twins(self, correlation: float) -> Scheme:
        """Two copies of one wave, correlated by sharing that fraction of their units."""
        everyone = np.arange(len(self.waves[0]))
        return replace(
            self.independent(), shared=self._part((0, 1), [everyone] * 2), overlap=correlation
        )

    def panel(self, overlap: float | None) -> Scheme:
        """Units seen in both waves stay together; None keeps the overlap that was measured."""
        shared = link(*self.waves)
        assert shared is not None
        rows = [shared.first, shared.second]
        if self._clustered:
            keys = [wave.design.keys[wave.unit] for wave in self.waves]
            if overlap is None:
                rows = [np.flatnonzero(np.isin(keys[i], keys[1 - i])) for i in (0, 1)]
            else:
                rows = [side[keys[0][rows[0]] == keys[1][rows[1]]] for side in rows]
        if not len(rows[0]):
            return self.independent()
        if overlap is None:
            overlap = len(rows[0]) / len(self.waves[0])
        own = []
        for index, wave in enumerate(self.waves):
            # Fill up so that the wave as a whole still looks like the pilot's.
            in_both = np.isin(np.arange(len(wave)), rows[index])
            left = max(1 - overlap / in_both.mean(), 0)
            own.append(self._own(index, self._leftover(in_both, left)))
        return Scheme(own, self._part((0, 1), rows), overlap)

    def _leftover(self, in_both: Bools, left: float) -> Floats:
        if in_both.all():
            return np.ones(len(in_both))
        return np.where(in_both, 0.0 if self.distinct or left < 1e-9 else left, 1.0)

    def _own(self, index: int, chances: Floats) -> WavePool:
        rows = np.flatnonzero(chances)
        return self._part((index,), [rows], chances[rows] if np.ptp(chances[rows]) else None)

    def _part(
        self, waves: tuple[int, ...], rows: list[Ints], chances: Floats | None = None
    ) -> WavePool:
        first = self.waves[waves[0]]
        controlled = controlled_share(first)
        if not self._clustered:
            order = np.argsort(first.stratum[rows[0]], kind="stable")
            frame = RowPools(
                first.stratum[rows[0]][order],
                controlled,
                None if chances is None else chances[order],
            )
            listed: list[Ints] = [side[order].astype(np.int32) for side in rows]
            return WavePool(RowPool(frame, listed, not self.distinct), waves)
        units = np.unique(first.unit[rows[0]])
        order = np.argsort(first.design.stratum[units], kind="stable")
        places = [
            np.argsort(order)[
                np.searchsorted(first.design.keys[units], w.design.keys[w.unit[side]])
            ]
            for w, side in zip((self.waves[index] for index in waves), rows, strict=True)
        ]
        sizes: list[Ints] = [np.bincount(place, minlength=len(units)) for place in places]
        by_psu = None if chances is None else np.bincount(places[0], chances) / sizes[0]
        frame = RowPools(first.design.stratum[units][order], controlled, by_psu)
        listed = [side[np.lexsort((side, place))] for side, place in zip(rows, places, strict=True)]
        return WavePool(ClusterPool(frame, listed, sizes), waves)
