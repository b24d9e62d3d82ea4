"""From fractions of a case to whole PSUs, of whole cluster sizes."""

from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.first_stages import LARGEST_CLUSTER, FirstStages
from samplesize.allocation.moves import best_moves, summed
from samplesize.allocation.pooled import PooledVariances
from samplesize.allocation.steps import ceiling
from samplesize.core.arrays import Bools, Floats, Ints

_MOST_ROUNDS = 400
_NEAR = np.arange(-2, 3)


@dataclass(frozen=True, eq=False)
class WholePsus:
    """Steps k, `cluster_sizes` and `cases`: for each part, or (parts, alternatives)."""

    counts: Floats
    cluster_sizes: Floats
    cases: Floats
    costs: Floats

    def chosen(self, which: Ints) -> "WholePsus":
        return WholePsus(*(one[np.arange(len(which)), which] for one in vars(self).values()))


@dataclass(frozen=True, eq=False)
class PsuSearch:
    """Parts that are `free` may have any whole design within their `floors` and `caps` of cases, or
    none if the floor is 0. The others are held. All three are (parts,).
    """

    variances: PooledVariances
    stages: FirstStages
    floors: Floats
    caps: Floats
    free: Bools

    def from_fractions(self, cases: Floats) -> WholePsus:
        """A whole design near these cases that meets every target, as far as the free parts can.

        Each part starts at its nearest whole design, and `best_moves` are made from there.
        """
        stages, sizes = self.stages, self.stages.cluster_sizes
        near = self._alternatives(cases / stages.steps, sizes)
        distance = (near.cases - cases[:, None]) ** 2 / np.maximum(cases, 1)[:, None]
        distance += (
            0.2
            * cases[:, None]
            * (near.cluster_sizes / np.maximum(sizes, 1)[:, None] - 1) ** 2
            * stages.is_open[:, None]
        )
        distance = np.where(np.isfinite(near.costs), distance, np.inf)
        # A part with no room for whole PSUs, such as one that is taken whole, keeps its cases.
        fits, design = np.isfinite(distance).any(axis=1), near.chosen(distance.argmin(axis=1))
        kept = np.where(self.free, np.minimum(ceiling(cases - 2e-3), self.caps), cases)
        design = WholePsus(
            design.counts,
            np.where(fits, design.cluster_sizes, np.round(sizes)),
            np.where(fits, design.cases, kept),
            np.where(fits, design.costs, 0),
        )
        search = replace(self, free=np.asarray(fits))
        slopes = abs(self.variances.slopes(np.maximum(cases, 1e-3), sizes)[0])
        worth = (np.sqrt(slopes * stages.prices) @ cases) ** 2 + 1e-9
        for _ in range(_MOST_ROUNDS):
            if not search._move(design, worth):
                break
        return design

    def _alternatives(self, counts: Floats, sizes: Floats) -> WholePsus:
        """Near each part's present design. The cost is infinite for any that it may not have."""
        stages = self.stages
        counts, sizes, is_open = counts[:, None], sizes[:, None], stages.is_open[:, None]
        # Other cluster sizes with about as many cases; other numbers of PSUs likewise; and none.
        other_sizes = np.where(is_open, np.maximum(np.round(sizes) + np.repeat(_NEAR, 5), 1), sizes)
        counts = np.maximum(counts, stages.fewest[:, None])
        spacing = np.where(is_open, 1, np.maximum(counts // 20 * np.repeat(abs(_NEAR), 5), 1))
        their_counts = np.round(counts * np.where(is_open, sizes / np.maximum(other_sizes, 1), 1))
        other_counts = np.maximum(np.round(counts) + np.repeat([-1, 0, 1], 5), 1)
        scales = np.tile(_NEAR, 3) * np.maximum(sizes // 12, 1)
        their_sizes = np.where(is_open, np.round(counts * sizes / other_counts) + scales, sizes)
        counts = np.hstack([their_counts + spacing * np.tile(_NEAR, 5), other_counts, 0 * counts])
        sizes = np.hstack([other_sizes, their_sizes, np.where(is_open, np.round(sizes), sizes)])

        steps = np.where(is_open, sizes / stages.drawn[:, None], stages.steps[:, None])
        cases = np.maximum(ceiling(counts * steps), 0)
        is_allowed = (counts >= stages.fewest[:, None]) | (counts == 0)
        is_allowed &= (
            (cases >= self.floors[:, None]) & (cases <= self.caps[:, None]) & self.free[:, None]
        )
        is_allowed &= ~is_open | ((sizes >= 1) & (sizes <= LARGEST_CLUSTER))
        costs = stages.case_costs[:, None] * cases + stages.psu_costs[:, None] * counts
        return WholePsus(
            counts, np.maximum(sizes, 1 * is_open), cases, np.where(is_allowed, costs, np.inf)
        )

    def _move(self, design: WholePsus, worth: Floats) -> bool:
        """Make the best moves, in place, and say whether there were any. `worth`, (targets,), is
        about what each target would cost by itself.
        """
        variances = self.variances
        near = self._alternatives(design.counts, design.cluster_sizes)
        extra = near.costs - design.costs[:, None]
        ratios = variances.at(design.cases, design.cluster_sizes)
        pairs, pair = np.unique(
            variances.part * len(ratios) + variances.target[variances.cell], return_inverse=True
        )
        part, target = np.divmod(pairs, len(ratios))
        changes = summed(
            pair,
            variances.changes(design.cases, design.cluster_sizes, near.cases, near.cluster_sizes),
            len(pairs),
        )
        is_touched = np.zeros(len(variances.target), dtype=bool)

        def is_stale(index: int) -> bool:
            """Whether another part of the same cells has moved."""
            return bool(is_touched[variances.cell[variances.part == index]].any())

        moved = False
        for index, choice in best_moves((part, target), changes, extra, ratios, worth, is_stale):
            for own, others in zip(vars(design).values(), vars(near).values(), strict=True):
                own[index] = others[index, choice]
            is_touched[variances.cell[variances.part == index]], moved = True, True
        return moved
