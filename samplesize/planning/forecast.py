"""What one fielding of a planned design gives a statistic."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.assurance.draws import DRAWS, at_assurance, chance_within, shuffled
from samplesize.core.arrays import Floats, Ints, ratio
from samplesize.planning.power import Test
from samplesize.planning.statistic import Statistic
from samplesize.planning.target import Target
from samplesize.planning.variance import Fielding, PlannedDesign
from samplesize.variance.curves import Curve

TAILS = (0.05, 0.95)
_OUT_OF_REACH = 1e50


@dataclass(frozen=True, eq=False)
class Forecast:
    statistic: Statistic
    design: PlannedDesign
    fielding: Fielding

    @cached_property
    def effective(self) -> float:
        variance = float(self.design.variance(self.fielding))
        return 1 / variance if variance else math.inf

    @property
    def se(self) -> float:
        return self.statistic.curve.se(self.effective)

    @property
    def completes(self) -> float:
        return float(self.design.completes(self.fielding))

    @property
    def observations(self) -> float:
        """The rows behind one estimate."""
        statistic = self.statistic
        return self.completes * (statistic.persons or 1) * statistic.design.averaging.periods

    def rows(self, stratum: Ints | slice = slice(None)) -> dict[str, float]:
        """What the completes can be expected to hold, by the names of `rows_a_complete`. Where the
        design's strata are finer than the statistic's, each names its own `stratum`.
        """
        completes = (self.design.interviews(self.fielding) * self.design.strata.subgroup).sum(
            axis=0
        )
        each = self.statistic.rows_a_complete
        return {name: float(completes @ rates[stratum]) for name, rates in each.items()}

    @property
    def df(self) -> float:
        """Those of a stated two-stage design. Any other is tested by the normal."""
        return (
            self.design.degrees_of_freedom(self.fielding) if self.design.is_two_stage else math.inf
        )

    @property
    def is_uncertain(self) -> bool:
        """Whether data or a range say how later waves may differ."""
        return self.design.has_ranges or self.statistic.later is not None

    @cached_property
    def _later_variances(self) -> Floats:
        """One over the effective size, at which each later wave's curve is to be read."""
        errors = later.errors if (later := self.statistic.later) else np.ones(DRAWS)
        return self.design.later_variances(self.fielding, errors) / errors

    def target_se(self, target: Target) -> float:
        if not target.is_tested:
            return target.se
        se = target.se_at(self.df)
        if target.standard and 0 < self.observations < self.effective:
            # What a design gains over a simple random sample may not be counted.
            return se * math.sqrt(self.observations / self.effective)
        return se

    def later_ratios(self, target: Target, ratio: float = 1.0) -> Floats:
        """In each later wave, the effective size that `ratio` times the target needs, over this."""
        needs = (later.curves if (later := self.statistic.later) else self.statistic.curve).size(
            ratio * self.target_se(target)
        )
        ratios: Floats = np.clip(needs, 1e-9, 1e100) * np.minimum(self._later_variances, 1e100)
        return ratios

    def reordered_ratios(self, target: Target, number: int) -> Floats:
        """The same, with the statistic's own errors in the shuffled order of this number."""
        if not (number and (later := self.statistic.later)):
            return self.later_ratios(target)
        later = later.reordered(shuffled(number))
        variances = self.design.later_variances(self.fielding, later.errors) / later.errors
        needs = np.clip(later.curves.size(self.target_se(target)), 1e-9, 1e100)
        ratios: Floats = needs * np.minimum(variances, 1e100)
        return ratios

    def chance(self, target: Target) -> float | None:
        return chance_within(self.later_ratios(target)) if self.is_uncertain else None

    @cached_property
    def later_errors(self) -> Floats:
        """The standard error in each later wave."""
        sizes = ratio(1, self._later_variances, math.inf)
        if later := self.statistic.later:
            return later.curves.se(sizes)
        return np.array([self.statistic.curve.se(size) for size in sizes])

    def excess(self, target: Target, ratio: float = 1.0, curve: Curve | None = None) -> float:
        """The effective size that `ratio` times the target needs, over this one, less 1."""
        if target.assurance and self.is_uncertain:
            found = at_assurance(self.later_ratios(target, ratio), target.assurance)
            return found - 1 if found < _OUT_OF_REACH else math.inf
        needed = max((curve or self.statistic.curve).size(ratio * self.target_se(target)), 1e-9)
        return needed / self.effective - 1 if self.effective and needed < math.inf else math.inf

    def se_interval(self) -> tuple[float, float]:
        """NaN when there is no pilot whose sampling error could be measured."""
        others = self.statistic.alternatives
        if others is None:
            return math.nan, math.nan
        sizes = ratio(others.errors, self.design.variance(self.fielding, others.errors), math.inf)
        return interval_about(self.se, others.curves.se(sizes))

    def power(self, test: Test) -> float | None:
        estimand = self.statistic.estimand
        return test.power_at(estimand.distance / self.se, self.df) if estimand.tested else None


def interval_about(centre: float, others: Floats) -> tuple[float, float]:
    low, high = np.quantile(others, TAILS, method="inverted_cdf")
    return min(float(low), centre), max(float(high), centre)
