"""Strata in PSUs with top-ups over them, solved as a run of Bethel's problems."""

from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.first_stages import LARGEST_CLUSTER, FirstStages, TwoStageProblem
from samplesize.allocation.pooled import PooledVariances
from samplesize.core.arrays import Floats

_MOST_ROUNDS = 60
_CLOSE = 0.003
"""The gap to the bound within which top-ups are not tried."""
_SETTLED = 4e-4
_HASTE = 4
_FEWEST_CASES = 1e-3
_SIZES_TRIED = np.unique(np.round(np.geomspace(1, LARGEST_CLUSTER, 200)))


@dataclass(frozen=True, eq=False)
class PooledOptimum:
    """`cases` and `cluster_sizes` are (parts,). No design costs less than `bound`."""

    cases: Floats
    cluster_sizes: Floats
    bound: float


@dataclass(frozen=True, eq=False)
class PooledProblem:
    """The first so many parts are national `strata`, and the rest top-ups, which may be empty.
    `floors` and `caps` are (parts,).
    """

    variances: PooledVariances
    stages: FirstStages
    floors: Floats
    caps: Floats
    strata: int

    def optimum(self, start: Floats) -> PooledOptimum | None:
        """The cheapest design in fractions of a PSU; None if the national sample could not meet the
        targets even when full. Any top-ups in `start`, (parts,), are a first guess.

        If each sample keeps its share of the weight in each cell, the variances have Bethel's form.
        So that is solved, the shares are set to those of the samples' precisions, and it is solved
        again, which never raises the cost (Hunter and Lange 2004). The shares are moved several
        times as far, to get there sooner. Last they become those of the completes, as fielded.
        """
        variances, stages, strata = self.variances, self.stages, self.strata
        alone = self._bethel(np.ones(len(variances.cell)), strata)
        if not alone.is_reachable.all():
            return None
        found, cases, sizes = alone.optimum()
        if strata == len(start):
            return PooledOptimum(cases, sizes, alone.whole_bound(found.multipliers))
        cases = np.append(cases, np.zeros(len(start) - strata))
        sizes, multipliers = np.append(sizes, stages.cluster_sizes[strata:]), found.multipliers
        bound = self._bound(cases, sizes, multipliers)
        if stages.at(sizes).prices @ cases <= bound * (1 + _CLOSE):
            return PooledOptimum(cases, sizes, bound)

        best, guess = (
            variances.pooled_best(),
            np.minimum(np.maximum(start, cases.mean() / 2), self.caps),
        )
        # Cluster sizes are chosen only once, so that search goes further.
        settled = _SETTLED / 10 if stages.is_open.any() else _SETTLED
        costs = []
        for _ in range(_MOST_ROUNDS):
            found, cases, sizes = self._bethel(best.shares(guess, sizes), len(start)).optimum(
                multipliers
            )
            multipliers = found.multipliers
            costs.append(found.bounds.sum())
            bound = max(bound, self._bound(cases, sizes, multipliers))
            if len(costs) > 2 and abs(costs[-3] / costs[-1] - 1) < settled:
                break
            guess = cases * np.clip(cases / np.maximum(guess, _FEWEST_CASES), 0.7, 1.4) ** (
                _HASTE - 1
            )
            guess = np.clip(guess, np.maximum(self.floors, _FEWEST_CASES), self.caps)
        for _ in range(2):
            _, cases, sizes = self._bethel(variances.shares(cases, sizes), len(start)).optimum(
                multipliers
            )
        return PooledOptimum(np.where(cases > 2 * _FEWEST_CASES, cases, 0), sizes, bound)

    def _bethel(self, shares: Floats, parts: int) -> TwoStageProblem:
        fewest = np.where(np.arange(len(self.floors)) < self.strata, self.stages.fewest, 1e-9)
        floors, caps = (np.maximum(one[:parts], _FEWEST_CASES) for one in (self.floors, self.caps))
        stages = replace(self.stages, fewest=fewest).first(parts)
        return TwoStageProblem.of(*self.variances.separated(parts, shares), stages, floors, caps)

    def _bound(self, cases: Floats, sizes: Floats, multipliers: Floats) -> float:
        """A Lagrangian bound, which holds for any multipliers and is close near the optimum.

        A cell of precision P adds at least 1 / P, and that is at least 2 t - t^2 P for any t. P is
        in proportion to each part's cases, so the Lagrangian is then linear in them. Each t starts
        at 1 / P for these cases, and is lowered until no part's case is worth more than its price
        at any cluster size. A part that is at its cap may be worth more.
        """
        variances, stages = self.variances, self.stages
        prices = (multipliers / (1 - variances.floors))[variances.target]
        others = _SIZES_TRIED if stages.is_open.any() else 1
        tried = np.where(stages.is_open[:, None], others, stages.cluster_sizes[:, None])
        steps = np.where(
            stages.is_open[:, None], tried / stages.drawn[:, None], stages.steps[:, None]
        )
        costs = stages.case_costs[:, None] + stages.psu_costs[:, None] / steps
        units = variances.within[:, None] + variances.between[:, None] * tried[variances.part]
        precisions = variances.yields[:, None] / np.maximum(units, 1e-100)

        def worth(t: Floats) -> Floats:
            """Of a case, (parts, cluster sizes)."""
            found = np.zeros(tried.shape)
            np.add.at(found, variances.part, (prices * t**2)[variances.cell, None] * precisions)
            return found

        t = variances.pooled_best().by_cell(cases, sizes)
        over = np.where(cases < 0.99 * self.caps, (worth(t) / costs).max(axis=1), 1)
        most = np.ones(len(t))
        np.maximum.at(most, variances.cell, over[variances.part])
        t = t / np.sqrt(most * (1 + 1e-9))
        net, is_national = costs - worth(t), np.arange(len(cases)) < self.strata
        least = np.maximum(self.floors[:, None], (stages.fewest * is_national)[:, None] * steps)
        of_parts = (
            np.where(net > 0, np.minimum(least, self.caps[:, None]), self.caps[:, None]) * net
        )
        return float(2 * prices @ t - multipliers.sum() + of_parts.min(axis=1).sum())
