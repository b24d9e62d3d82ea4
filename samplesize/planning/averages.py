"""Means, proportions and totals measured on microdata, whose variance falls as 1/n."""

import math
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from samplesize.assurance.draws import UNRELATED
from samplesize.assurance.wave_needs import WaveNeed
from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, finite
from samplesize.planning import uncertainty
from samplesize.planning.design import SampleDesign
from samplesize.planning.measured import MeasuredStatistic
from samplesize.variance.curves import Curve, root_curve
from samplesize.variance.draws import Draws
from samplesize.variance.percent_change import combined_variance
from samplesize.variance.transitions import correlation_of, require_possible, with_turnover


class MeasuredLinear(MeasuredStatistic):
    @property
    def estimate(self) -> float:
        return self.pilot.estimates[0] * (self.share if self.estimand.is_total else 1)

    def wave_variances(self, deff: float | None) -> Floats:
        pilot, estimand = self.pilot, self.estimand
        variances = np.array(
            [
                deff * one.unit_variance if deff else len(one.survey) * one.variance
                for one in pilot.linears
            ]
        )
        if not variances.min() > 0:
            raise NotEstimableError("constant-with-deff")
        variances, estimates = (
            self.each_wave(variances),
            self.each_wave(np.array(pilot.estimates)),
        )
        if estimand.relative:
            return variances / estimates**2
        if estimand.is_rate and estimand.effect is not None:
            later = estimates[0] + estimand.effect
            if not 0 < later < 1:
                raise NotEstimableError("proportion-outside-unit")
            variances[1] *= later * (1 - later) / (estimates[1] * (1 - estimates[1]))
        return variances * self.share**2 if estimand.is_total else variances

    def added_switching(self, design: SampleDesign) -> float:
        """The pilot's turnover goes on, and the stated change comes on top of it."""
        effect = self.estimand.effect
        if self.estimand.statistic != "proportion" or effect is None:
            return 0.0
        if design.correlation is not None:
            if self.pilot.panel(design).overlap:
                require_possible(design.correlation, self.estimate, self.estimate + effect)
            return 0.0
        if not self.pilot.matched:
            return 0.0
        first, second, both = self._transitions
        later = min(max(first + effect, 0), 1)
        return with_turnover(first, later, min(first, second) - both) - correlation_of(
            first, second, both
        )

    @cached_property
    def _transitions(self) -> tuple[float, float, float]:
        """Among units in both waves, the shares with the trait in each, and in both."""
        one, two = self.pilot.matched
        shares = (
            np.array([one.variable, two.variable, one.variable * two.variable]) @ one.survey.weights
        )
        first, second, both = shares / one.survey.weights.sum()
        return first, second, both

    def _unit_variance(self, correlation: float) -> float:
        variances = self.wave_variances(self.design.deff).tolist()
        variance = combined_variance(variances, correlation, self.estimand.ratio)
        return variance / (finite(self.design_effect) or 1.0)

    def _unit_variances(self, correlations: Floats) -> Floats:
        independent = self._unit_variance(0.0)
        return independent + correlations * (self._unit_variance(1.0) - independent)

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        return {"": root_curve(self._unit_variance(self.correlation))}

    def resampled(self, rng: np.random.Generator) -> Draws:
        factors = uncertainty.variance_factors(self.pilot.variance_df, rng)
        linear, estimand = self.pilot.linears[0], self.estimand
        # The estimate itself enters through a proportion's variance or as a divisor.
        noise = math.sqrt(linear.variance) * rng.standard_normal(len(factors))
        scaled = factors
        if estimand.is_rate and estimand.relative:
            scaled = factors * np.exp(-noise / linear.estimate)
        elif estimand.relative:
            scaled = factors * np.exp(-2 * np.clip(noise / linear.estimate, -9, 9))
        correlations = self.correlations(rng.standard_normal(len(factors)))
        curves = root_curve(scaled * self._unit_variances(correlations))
        return Draws(
            curves, self.errors(factors, correlations), np.roll(np.arange(len(factors)), 1)
        )

    def predicted(self, last: WaveNeed, factors: Floats, correlations: Floats) -> Draws:
        waves = self.wave_variances(self.design.deff)
        if self.estimand.is_rate:
            # Its second wave has the stated change in it, which the later ones will have too.
            waves = np.ones(1) if self.design.deff else np.array(self.pilot.design_effects)
        factors = factors * waves[-1] / waves.mean()
        return Draws(root_curve(factors * self._unit_variances(correlations)), factors, UNRELATED)

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        found = super().cautions(se, effective, spread)
        if self.estimand.formula.uses_top and _is_top_coded(self.pilot.waves[0].values):
            found.append(Notice("top-coded"))
        return found


def _is_top_coded(values: Floats) -> bool:
    """Many rows share the maximum, and more than share the value before it."""
    at_top = len(values) - int(np.searchsorted(values, values[-1]))
    next_highest = values[max(len(values) - at_top - 1, 0)]
    return at_top >= 5 and at_top > 2 * int(np.count_nonzero(values == next_highest))
