"""What one fielding of a planned design gives a statistic."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, ratio
from samplesize.planning.curves import Curve
from samplesize.planning.power import power_at
from samplesize.planning.statistic import Statistic
from samplesize.planning.target import Target
from samplesize.planning.variance import Fielding, PlannedDesign

_TAILS = (0.05, 0.95)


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
        return _read(self.statistic.curve, self.effective)

    @property
    def completes(self) -> float:
        return float(self.design.completes(self.fielding))

    @property
    def df(self) -> float:
        """Those of a stated two-stage design. Any other is tested by the normal."""
        return (
            self.design.degrees_of_freedom(self.fielding) if self.design.is_two_stage else math.inf
        )

    def excess(self, target: Target, ratio: float = 1.0, curve: Curve | None = None) -> float:
        """The effective size that `ratio` times the target needs, over this one, less 1."""
        se = target.se_at(self.df) if target.is_tested else target.se
        needed = max((curve or self.statistic.curve).size(ratio * se), 1e-9)
        return needed / self.effective - 1 if self.effective and needed < math.inf else math.inf

    def se_interval(self) -> tuple[float, float]:
        """NaN when there is no pilot whose sampling error could be measured."""
        others = self.statistic.alternatives
        if others is None:
            return math.nan, math.nan
        sizes = ratio(others.errors, self.design.variance(self.fielding, others.errors), math.inf)
        return interval_about(self.se, others.se(sizes))

    def power(self) -> float | None:
        measure = self.statistic.measure
        return (
            power_at(measure.distance / self.se, measure.confidence, self.df)
            if measure.effect
            else None
        )


def _read(curve: Curve, effective: float) -> float:
    if not effective:
        return math.inf
    return curve.se(effective) if effective < math.inf else 0.0


def interval_about(centre: float, others: Floats) -> tuple[float, float]:
    low, high = np.quantile(others, _TAILS, method="inverted_cdf")
    return min(float(low), centre), max(float(high), centre)
