"""The cheapest PSUs and cluster sizes in the strata of a frame.

    minimise sum_h (c_h n_h + C_h m_h)  subject to  sum_h (a_jh within_h + b_jh between_h) <= 1

for n cases in m PSUs, with `within` and `between` as `survey.psu_frame` defines them.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from samplesize.allocation.bethel import SLACK, BethelProblem, fractional_optimum
from samplesize.allocation.first_stages import LARGEST_CLUSTER
from samplesize.allocation.ladders import Ladders
from samplesize.allocation.moves import best_moves
from samplesize.core.arrays import Bools, Floats
from samplesize.core.notices import finite
from samplesize.survey.psu_frame import FrameSample

_TOLERANCE = 3e-3
"""Whole PSUs will move the variances by more."""
_CERTAINTY_ROUNDS = 4
_MOST_ROUNDS = 2000
_RESTARTS, _NEAR_ENOUGH = (1, 1.5, 0.7, 3), 1.02
_NEAR = np.arange(-3, 4)


@dataclass(frozen=True, eq=False)
class FrameProblem:
    """`within` is a and `between` is b, both (targets, strata). The rest are (strata,). A cluster
    size of the `ladders` that `is_open` may be changed. `floors` and `caps` are of cases.
    """

    ladders: Ladders
    within: sparse.csr_array
    between: sparse.csr_array
    case_costs: Floats
    psu_costs: Floats
    is_open: Bools
    floors: Floats
    caps: Floats

    def variance_ratios(self, design: FrameSample) -> Floats:
        """(targets,). A target is met at 1 or less."""
        return np.asarray(self.within @ design.within + self.between @ design.between)

    def costs(self, design: FrameSample) -> Floats:
        return self.case_costs * design.cases + self.psu_costs * design.psus

    @cached_property
    def limits(self) -> tuple[Floats, Floats]:
        return self.ladders.limits(self.floors, self.caps)

    def cheapest(self) -> tuple[FrameSample, Floats] | None:
        """A whole design that meets every target, and the targets' multipliers; None if there is
        none. Each stratum starts at the whole design that is best at the multipliers of the
        fractional optimum, and `best_moves` are made from there. If that ends far from the optimum,
        as it can with few PSUs, it starts again from larger and smaller designs.
        """
        relaxed = _Relaxed.of(self)
        if not relaxed.is_reachable.all():
            return None
        found = fractional_optimum(relaxed, None, _TOLERANCE)
        best, least = None, math.inf
        for factor in _RESTARTS:
            design = self._descended(relaxed, factor * found.multipliers)
            if self.variance_ratios(design).max() <= 1 + SLACK and self.costs(design).sum() < least:
                best, least = design, self.costs(design).sum()
            if least <= _NEAR_ENOUGH * found.bounds.sum():
                break
        return (best, found.multipliers * relaxed.scale) if best else None

    def _descended(self, relaxed: "_Relaxed", multipliers: Floats) -> FrameSample:
        """Where greedy moves end, from the whole design that has the least cost + A within +
        B between in each stratum. A and B are these multipliers' shadow variances.
        """
        ladders = self.ladders
        cases, intervals = relaxed.best_design(relaxed.by_stratum @ multipliers)
        multipliers = multipliers * relaxed.scale
        psus = np.round(ladders.frame.unrounded(ladders.strata, intervals, cases).psus)
        near, is_allowed = self._alternatives(psus, cases, ladders.rungs_near(cases))
        shadows = self.within.T @ multipliers, self.between.T @ multipliers
        lagrangian = self.costs(near) + shadows[0] * near.within + shadows[1] * near.between
        design = near.at((np.where(is_allowed, lagrangian, np.inf).argmin(axis=0), ladders.strata))
        worth = multipliers + 1e-3 * self.costs(design).sum() / len(multipliers)
        for _ in range(_MOST_ROUNDS):
            if (moved := self._moved(design, worth)) is None:
                break
            design = moved
        return design

    def _alternatives(
        self, psus: Floats, cases: Floats, rungs: Floats
    ) -> tuple[FrameSample, Bools]:
        """Whole designs near these, (alternatives, strata), and which are within the limits. They
        are other rungs, or with an open cluster size other PSUs, each with about these cases.
        """
        ladders, frame = self.ladders, self.ladders.frame
        rungs = np.clip(
            rungs + (np.arange(len(_NEAR) ** 2) - len(_NEAR) ** 2 // 2)[:, None], *self.limits
        )
        counts = psus + np.repeat(_NEAR, len(_NEAR))[:, None]
        counts = np.clip(counts, frame.fewest, frame.counts)
        intervals = frame.intervals(ladders.strata, counts)
        sizes = np.round(cases / frame.units * intervals)
        sizes = np.clip(sizes + np.tile(_NEAR, len(_NEAR))[:, None], 1, np.ceil(intervals))
        of_rungs = ladders.figures_at(rungs)
        near = frame.sample(
            ladders.strata,
            np.where(self.is_open, counts, of_rungs[0]),
            np.where(self.is_open, sizes, of_rungs[1]),
        )
        outside = np.maximum(self.floors - near.cases, near.cases - np.ceil(self.caps)).clip(min=0)
        return near, ~self.is_open | (outside == outside.min(axis=0))

    @cached_property
    def _entries(self) -> tuple[sparse.coo_array, Floats, Floats]:
        """Each pair of a stratum and a target that it bears on, by stratum, with its a and b."""
        pairs = sparse.csr_array((self.within + self.between).T).tocoo()
        a, b = (np.ravel(one[pairs.col, pairs.row]) for one in (self.within, self.between))
        return pairs, a, b

    def _moved(self, design: FrameSample, worth: Floats) -> FrameSample | None:
        ladders, (pairs, a, b) = self.ladders, self._entries
        near, is_allowed = self._alternatives(
            design.psus, design.expected, ladders.rungs_of(design)
        )
        changes = a * (near.within - design.within)[:, pairs.row]
        changes += b * (near.between - design.between)[:, pairs.row]
        extra = np.where(is_allowed, self.costs(near) - self.costs(design), np.inf)
        ratios = self.variance_ratios(design)
        moves = list(best_moves((pairs.row, pairs.col), changes.T, extra.T, ratios, worth))
        if not moves:
            return None
        psus, sizes = design.psus.copy(), design.cluster_sizes.copy()
        for stratum, choice in moves:
            psus[stratum] = near.psus[choice, stratum]
            sizes[stratum] = near.cluster_sizes[choice, stratum]
        return ladders.frame.sample(ladders.strata, psus, sizes)

    def bound(self, multipliers: Floats) -> float | None:
        """The Lagrangian dual, which no whole design can beat; None if the limits leave none.

        Each stratum tries every whole m. Its cases may be any that m allows, and are given the
        least that `within` can be, which is 1 / n. Every array here has one figure for each m of
        each stratum h.
        """
        ladders, frame = self.ladders, self.ladders.frame
        h, firsts = np.repeat(ladders.strata, frame.counts), np.cumsum(frame.counts) - frame.counts
        psus = np.arange(len(h)) - firsts[h] + 1.0
        each = frame.unrounded(h, frame.intervals(h, psus), np.maximum(ladders.cluster_sizes, 1)[h])
        is_fixed, has_size = ladders.psus[h] > 0, ((ladders.psus == 0) & ~self.is_open)[h]
        is_allowed = np.where(is_fixed, psus == ladders.psus[h], psus >= frame.fewest[h])

        least = np.where(has_size, each.expected, psus)
        taken_whole = frame.unrounded(h, each.intervals, each.intervals).expected
        # Rounding up adds less than one case to each certain PSU.
        most = np.where(has_size & (psus < frame.counts[h]), least + each.certain, taken_whole)
        most = np.minimum(most, np.maximum(self.caps[h] + 0.5, least))
        floors = np.minimum(self.floors, ladders.at(self.limits[0]).expected)[h] - 0.5

        a, b = (self.within.T @ multipliers)[h], (self.between.T @ multipliers)[h]
        cases = np.clip(np.sqrt(a / self.case_costs[h]), np.maximum(least, floors), most)
        values = (
            self.case_costs[h] * cases + self.psu_costs[h] * psus + a / cases + b * each.between
        )
        best = np.minimum.reduceat(np.where(is_allowed & (most >= floors), values, np.inf), firsts)
        # Expected cases are paid for as the nearest whole number.
        return finite(best.sum() - multipliers.sum() - self.case_costs.sum() / 2)


@dataclass(frozen=True, eq=False, kw_only=True)
class _Relaxed(BethelProblem):
    """In fractions, and as if no PSU were smaller than its cluster size, so that `within` is 1 / n.

    The unknowns are each stratum's n, and then its effective PSUs N^2 / sum (M^2 / pi). One over
    those is `between` plus a constant, which moves to the targets' limits. Each target is then
    multiplied by its `scale`, to bring its limit back to 1.
    """

    problem: FrameProblem
    scale: Floats

    @classmethod
    def of(cls, problem: FrameProblem) -> "_Relaxed":
        ladders, frame = problem.ladders, problem.ladders.frame
        scale = 1 / (1 + problem.between @ frame.concentration)
        coefficients = sparse.diags_array(scale) @ sparse.hstack([problem.within, problem.between])
        (lowest, highest), is_open = map(ladders.at, problem.limits), problem.is_open
        floors = np.append(
            np.where(is_open, np.maximum(problem.floors, frame.fewest), 1 / lowest.within),
            1 / (lowest.between + frame.concentration),
        )
        caps = np.append(
            np.where(is_open, problem.caps, 1 / highest.within),
            1 / (np.where(is_open, 0, highest.between) + frame.concentration),
        )
        costs = np.append(problem.case_costs, problem.psu_costs)
        return cls(
            sparse.csr_array(coefficients),
            np.maximum(costs, 1e-9 * costs.max()),
            np.minimum(floors, caps),
            caps,
            problem=problem,
            scale=scale,
        )

    @cached_property
    def _ranges(self) -> tuple[Floats, Floats, Floats, Floats]:
        """The least and the most that the cluster size may be, and then the interval."""
        ladders, is_open = self.problem.ladders, self.problem.is_open
        frame, is_fixed = ladders.frame, ladders.psus > 0
        largest = np.minimum(frame.median_sizes, LARGEST_CLUSTER)
        return (
            np.where(is_open | is_fixed, 1, ladders.cluster_sizes),
            np.where(is_open, largest, np.where(is_fixed, np.inf, ladders.cluster_sizes)),
            np.where(is_fixed, ladders.fixed_intervals, 0),
            np.where(
                is_fixed, ladders.fixed_intervals, frame.intervals(ladders.strata, frame.fewest)
            ),
        )

    def best_design(self, shadow_variances: Floats) -> tuple[Floats, Floats]:
        """The cases and the intervals, each (strata,), at which the Lagrangian is least.

        One more PSU lowers `between` by (I / N)^2, so n = sqrt(A / c) and I = N sqrt(C / B). If the
        cluster size n I / N is then out of range, it is held at the nearer end s. With the share d
        of the units in PSUs that are not certain, N / I = sqrt((A / s + B d) / (c s + C d)), and d
        is found by going round a few times.
        """
        frame, strata = self.problem.ladders.frame, self.problem.ladders.strata
        a, b, c, big_c = np.maximum(np.append(shadow_variances, self.costs), 1e-200).reshape(4, -1)
        floors, caps = self.floors[: len(a)], self.caps[: len(a)]
        smallest, largest, shortest, longest = self._ranges
        cases = np.clip(np.sqrt(a / c), floors, caps)
        intervals = np.clip(frame.units * np.sqrt(big_c / b), shortest, longest)
        wanted = cases * intervals / frame.units
        size = np.clip(wanted, smallest, largest)
        if not (is_held := size != wanted).any():
            return cases, intervals
        drawn = np.ones(len(a))
        for _ in range(_CERTAINTY_ROUNDS):
            held = size * np.sqrt((a / size + b * drawn) / (c * size + big_c * drawn))
            held = np.clip(frame.units * size / np.clip(held, floors, caps), shortest, longest)
            drawn = frame.drawn_shares(strata, held)
        return np.where(is_held, frame.units * size / held, cases), np.where(
            is_held, held, intervals
        )

    def best_choice(self, shadow_variances: Floats) -> tuple[Floats, Floats]:
        frame, (cases, intervals) = self.problem.ladders.frame, self.best_design(shadow_variances)
        design = frame.unrounded(self.problem.ladders.strata, intervals, intervals)
        unknowns = np.append(cases, 1 / (design.between + frame.concentration))
        return unknowns, self.costs * np.append(cases, design.psus)
