"""The PSUs of each part of a sample, as the solvers see them."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from samplesize.allocation.bethel import BethelProblem, FractionalOptimum, fractional_optimum
from samplesize.core.arrays import Bools, Floats

LARGEST_CLUSTER = 1000
_TOLERANCE = 1e-3
"""Whole PSUs will move the variances by more."""


@dataclass(frozen=True, eq=False)
class FirstStages:
    """Each is (parts,). A part has n = k * step cases, for a whole k that is `fewest` or more, and
    costs `case_costs` * n + `psu_costs` * k. Without PSUs a step is one case.

    Where the cluster size m `is_open`, the step is m over the share of cases that is in `drawn`
    PSUs and not in certain ones. `steps` has it at the present `cluster_sizes`.
    """

    case_costs: Floats
    psu_costs: Floats
    steps: Floats
    fewest: Floats
    cluster_sizes: Floats
    drawn: Floats
    is_open: Bools

    @property
    def prices(self) -> Floats:
        """The cost of a case, with its part of a PSU."""
        return self.case_costs + self.psu_costs / self.steps

    @property
    def has_psus(self) -> bool:
        return bool((self.steps > 1).any() or self.is_open.any())

    def at(self, cluster_sizes: Floats) -> "FirstStages":
        """With these in place of the open ones."""
        sizes = np.where(self.is_open, cluster_sizes, self.cluster_sizes)
        return replace(
            self, cluster_sizes=sizes, steps=np.where(self.is_open, sizes / self.drawn, self.steps)
        )

    def first(self, count: int) -> "FirstStages":
        return FirstStages(*(figures[:count] for figures in vars(self).values()))

    @property
    def step_range(self) -> tuple[Floats, Floats]:
        return self.at(np.ones(1)).steps, self.at(np.full(1, LARGEST_CLUSTER)).steps


@dataclass(frozen=True, eq=False, kw_only=True)
class TwoStageProblem(BethelProblem):
    """Bethel's problem in each stratum's cases n and then its PSUs k, so twice as many unknowns:

        minimise sum_h (c_h n_h + C_h k_h)  subject to  sum_h (a_jh / n_h + b_jh / k_h) <= 1

    The two are tied only by the range that `stages` allows for n / k.
    """

    stages: FirstStages

    @classmethod
    def of(
        cls,
        within: sparse.csr_array,
        between: sparse.csr_array,
        stages: FirstStages,
        floors: Floats,
        caps: Floats,
    ) -> "TwoStageProblem":
        """From coefficients, (targets, strata), for which a stratum adds (within + between * m) /
        n. A stratum that has no room for its fewest PSUs is let off them.
        """
        shortest, _ = stages.step_range
        least_cost = 1e-9 * stages.prices.max()
        return cls(
            sparse.csr_array(sparse.hstack([within, between @ sparse.diags_array(stages.drawn)])),
            np.maximum(np.append(stages.case_costs, stages.psu_costs), least_cost),
            np.append(floors, np.minimum(stages.fewest, caps / shortest)),
            np.append(caps, caps / shortest),
            stages=stages,
        )

    def best_cases(self, shadow_variances: Floats) -> Floats:
        """n = sqrt(A / c) and k = sqrt(B / C) within their bounds. If n / k is then out of range it
        is held at the nearer end s, and k = sqrt((A / s + B) / (c s + C)).
        """
        cases, psus = np.split(super().best_cases(shadow_variances), 2)
        (a, b), (c, big_c) = np.split(shadow_variances, 2), np.split(self.costs, 2)
        (floors, fewest), caps = np.split(self.floors, 2), self.caps[: len(cases)]
        step = np.clip(cases / psus, *self.stages.step_range)
        held = np.sqrt((a / step + b) / (c * step + big_c))
        held = np.minimum(np.maximum(held, np.maximum(fewest, floors / step)), caps / step)
        psus = np.where(step == cases / psus, psus, held)
        return np.append(psus * step, psus)

    def optimum(self, start: Floats | None = None) -> tuple[FractionalOptimum, Floats, Floats]:
        """With its cases and its cluster sizes, each (strata,). `start` has multipliers."""
        found = fractional_optimum(self, start, _TOLERANCE)
        cases, psus = np.split(found.cases, 2)
        return found, cases, cases * self.stages.drawn / psus

    def whole_bound(self, multipliers: Floats) -> float:
        """The Lagrangian dual when k and m must be whole, which no whole design can beat. For each
        m, the best k is the first with k (k + 1) >= (A / s + B) / (c s + C).
        """
        stages, shadows = self.stages, self.by_stratum @ multipliers
        a, b = np.split(shadows[:, None], 2)
        c, big_c = stages.case_costs[:, None], stages.psu_costs[:, None]
        floors, caps = self.floors[: len(a), None], self.caps[: len(a), None]
        sizes = np.arange(1, LARGEST_CLUSTER + 1 if stages.is_open.any() else 2)
        step = np.where(
            stages.is_open[:, None], sizes / stages.drawn[:, None], stages.steps[:, None]
        )
        least = np.maximum(np.ceil((floors - 1 + 1e-6) / step), stages.fewest[:, None])
        most, cost, shadow = np.floor(caps / step + 1e-9), c * step + big_c, a / step + b
        psus = np.clip(np.ceil(np.sqrt(0.25 + shadow / cost) - 0.5), least, np.maximum(most, least))
        whole = np.where(least <= most, cost * psus + shadow / psus, np.inf).min(axis=1)
        # A stratum that is nearly full, or partly certain, need not have exactly whole steps.
        best = self.best_cases(shadows)
        fractional = np.sum(np.split(self.costs * best + shadows / best, 2), axis=0)
        is_exact = (
            (stages.drawn == 1)
            & (best[: len(a)] + stages.steps < self.caps[: len(a)])
            & np.isfinite(whole)
        )
        return float(np.where(is_exact, whole, fractional).sum() - multipliers.sum())
