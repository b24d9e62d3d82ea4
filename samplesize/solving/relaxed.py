"""The cheapest sizes in fractions of a case, for one simple form of the variances."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.pooled import PooledVariances, minimise
from samplesize.allocation.top_ups import PooledProblem
from samplesize.core.arrays import Floats
from samplesize.solving.problem import Ratios
from samplesize.solving.variables import DecisionVariables


@dataclass(frozen=True, eq=False)
class Relaxed:
    """The `choices` of the `variables`, which hold the cluster sizes. No whole design costs less
    than `bound`, if that came with them. Unless it `has_converged`, it may not be the least.
    """

    variables: DecisionVariables
    choices: Floats
    bound: float | None = None
    has_converged: bool = True

    @property
    def cases(self) -> Floats:
        return self.variables.cases_of(self.choices)[0]

    @property
    def cost(self) -> float:
        return float(self.variables.prices @ self.cases)


@dataclass(frozen=True, eq=False)
class Relaxation:
    """No choice may go beyond `farthest`."""

    ratios: Ratios
    variances: PooledVariances
    weight_ratio: float | None
    farthest: float

    def solved(self, start: Relaxed) -> Relaxed | None:
        """By Bethel's dual where every part is a choice of its own, and otherwise by SLSQP."""
        variables = start.variables
        if not variables.is_separable or self.weight_ratio:
            return self._minimised(start)
        if self.variances.floors.max() >= 1:
            return None
        floors, caps = np.zeros((2, len(variables.free)))
        floors[variables.free], caps[variables.free] = variables.bounds(self.farthest)
        problem = PooledProblem(
            self.variances, variables.stages, floors, np.floor(caps), variables.strata
        )
        if (found := problem.optimum(start.cases)) is None:
            return self._minimised(start) if variables.groups else None
        tried = replace(variables, cluster_sizes=found.cluster_sizes)
        return Relaxed(tried, found.cases[variables.free], found.bound - self._rounding(variables))

    def _minimised(self, start: Relaxed) -> Relaxed | None:
        """By SLSQP, from the best of a few starts."""
        variables, variances = start.variables, self.variances
        if not (start.choices.size or variables.stages.is_open.any()):
            is_met = variances.at(start.cases, variables.stages.cluster_sizes).max() <= 1 + 1e-6
            return start if is_met else None
        censuses = dict.fromkeys(variables.places, math.inf)
        for one in self.ratios:
            if one.place in censuses and one.alone.most_cases < self.farthest:
                censuses[one.place] = min(censuses[one.place], one.alone.most_cases)
        limits = variables.limits(np.array(list(censuses.values())), self.weight_ratio)
        bounds, stages = variables.bounds(self.farthest), variables.stages
        found = (
            minimise(variances, stages, variables.cases_of, one, bounds, limits)
            for one in variables.starts(start.choices)
        )
        each = [
            Relaxed(
                replace(variables, cluster_sizes=one.cluster_sizes)
                if stages.is_open.any()
                else variables,
                one.choices,
                has_converged=one.has_converged,
            )
            for one in filter(None, found)
        ]
        return min(each, key=lambda one: one.cost, default=None)

    def bound(self, optimum: Relaxed) -> float | None:
        """The optimum of a problem that is convex and no harder; None if that is not found."""
        variables, easier = optimum.variables, optimum
        if not self.variances.is_convex or any(len(group) > 1 for group in variables.groups):
            cases, variables = optimum.cases, replace(variables, keeps_same=False)
            added = [cases[variables.strata + index] for [index] in variables.groups]
            start = Relaxed(
                variables, np.append(optimum.choices[: variables.national_choices], added)
            )
            found = replace(self, variances=self.variances.pooled_best())._minimised(start)
            if found is None:
                return None
            easier = found
        return easier.cost - self._rounding(variables) if easier.has_converged else None

    @staticmethod
    def _rounding(variables: DecisionVariables) -> float:
        """What a top-up is charged for rests on a rounded count of the national cases."""
        samples = len({one[0] for one in variables.places})
        return float(variables.prices[variables.strata :].max(initial=0)) * samples / 2
