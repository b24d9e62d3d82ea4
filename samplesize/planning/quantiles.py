"""A quantile measured on microdata: reverse Woodruff through the pilot's own distribution."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from samplesize.assurance.draws import UNRELATED, own
from samplesize.assurance.heaps import heaped_quantiles
from samplesize.assurance.wave_needs import WaveNeed
from samplesize.core.arrays import Floats
from samplesize.core.charts import ProjectionChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.estimators.ranks import distribution
from samplesize.planning import uncertainty
from samplesize.planning.measured import THIN_ROWS, MeasuredStatistic
from samplesize.variance.curves import Curve, PrecisionCurve, Tabulated, TabulatedAsNeeded
from samplesize.variance.distributions import Distribution, EmpiricalCDF
from samplesize.variance.draws import Draws
from samplesize.variance.woodruff import (
    STUCK,
    AppendixC,
    Quadrature,
    finest_size,
    integrated_curve,
    integrated_table,
    quadrature,
)

_THIN_WINDOW = 25
_FEW_VALUES = 6
_FINEST_AMONG_HEAPS = 30_000
_UNRELATED = 13
_HEAP_SWALLOWS_FROM = 30
"""A heap that holds the estimate even at this effective size leaves nothing to plan with."""


class MeasuredQuantile(MeasuredStatistic):
    def wave_variances(self, deff: float | None) -> Floats:
        """The share below, in design effects. The waves' are averaged."""
        return np.full(1 + self.estimand.is_change, deff or self.pilot.design_effect)

    @cached_property
    def _cdfs(self) -> list[EmpiricalCDF]:
        return [EmpiricalCDF(*distribution(wave.values, wave.weights)) for wave in self.pilot.waves]

    def _rule(self, *, fine: bool) -> Quadrature:
        p = self.estimand.quantile
        return quadrature(p, fine=fine).up_to(finest_size(p, self.pilot.rows))

    def _integrate(self, waves: Sequence[Distribution]) -> Curve:
        each = [waves[0], waves[-1]] if self.estimand.is_change else waves
        return integrated_curve(each, self.correlation, self.estimand, self._rule(fine=True))

    @cached_property
    def curves(self) -> Mapping[str, Curve]:
        integrated = self._integrate(self._cdfs)
        smallest = max(_HEAP_SWALLOWS_FROM, self._rule(fine=True).sizes[0])
        if all(self._chances(one, smallest).max() >= STUCK for one in self._cdfs):
            raise NotEstimableError("deep-in-heap")
        if math.isinf(integrated.se(1e30)):
            raise NotEstimableError("base-often-zero")
        curves = {"integrated": integrated, "ahs": self._by_paper(self._cdfs[0])}
        return {self.method: curves[self.method], **curves}

    def _by_paper(self, first_wave: Distribution) -> Curve:
        """The paper takes its design effect from the first wave alone."""
        deff = self.design.deff or self.pilot.design_effects[0]
        return PrecisionCurve(AppendixC([first_wave], self.estimand), deff / self.design_effect)

    def resampled(self, rng: np.random.Generator) -> Draws:
        waves = uncertainty.distributions(self.pilot, rng)
        each, factors = np.arange(uncertainty.PILOTS), np.ones(uncertainty.PILOTS)
        if not self.design.deff:
            factors = uncertainty.variance_factors(self.pilot.variance_df, rng)
        if self.method == "ahs":
            papers = AppendixC(list(waves[0]), self.estimand)
            stretch = self.curves["ahs"].factors
            return Draws(PrecisionCurve(papers, stretch * factors, each), factors, np.roll(each, 1))
        correlations = self.correlations(rng.standard_normal(len(each)))

        def tabulate(smallest: float) -> Tabulated:
            rule = self._rule(fine=False).starting_at(smallest)
            read = [rule.read(wave) for wave in waves]
            both = [read[0], read[-1]] if self.estimand.is_change else read
            return integrated_table(both, correlations, self.estimand, rule)

        table = TabulatedAsNeeded(tabulate, self.curves["integrated"].size)
        return Draws(
            PrecisionCurve(table, factors, each),
            self.errors(factors, correlations),
            np.roll(each, 1),
        )

    def predicted(self, last: WaveNeed, factors: Floats, correlations: Floats) -> Draws:
        assert last.fit
        wave, p = self.pilot.waves[-1], self.estimand.quantile
        shape = heaped_quantiles(wave, self._cdfs[-1], last.fit, p)
        count = len(shape.shifts)
        rule = quadrature(p, fine=False).up_to(max(finest_size(p, len(wave)), _FINEST_AMONG_HEAPS))

        def tabulate(smallest: float) -> Tabulated:
            kept = rule.starting_at(smallest)
            waves = [shape.read(kept, last.base)]
            if self.estimand.is_change:
                # The second wave's place among the heaps is unrelated to the first's.
                other = (_UNRELATED * np.arange(count) + 5) % count
                waves.append((waves[0][0][other], waves[0][1][other]))
            return integrated_table(waves, np.full(count, self.correlation), self.estimand, kept)

        table = TabulatedAsNeeded(tabulate, self.curves["integrated"].size)
        deff = self.design.deff or self.pilot.design_effects[-1]
        factors = self.errors(factors, correlations) * deff / self.design_effect
        places = (own("heap", self.stream_name[0]) * count).astype(np.intp)
        return Draws(PrecisionCurve(table, factors, places), factors, UNRELATED)

    def _share_se(self, effective: float) -> float:
        p = self.estimand.quantile
        return math.sqrt(p * (1 - p) / effective)

    def _chances(self, cdf: EmpiricalCDF, effective: float) -> Floats:
        """Roughly how often the estimate would land on each of the pilot's values."""
        scores = (cdf.shares[:-1] - self.estimand.quantile) / self._share_se(effective)
        return np.diff(ndtr(scores), prepend=0, append=1)

    def _heaped_over(self, effective: float) -> float | None:
        """The number of distinct values that the error spans, if they are few and heaped."""
        for wave, cdf in zip(self.pilot.waves, self._cdfs, strict=True):
            chances = self._chances(cdf, effective)
            ties = np.count_nonzero(wave.values == cdf.points[chances.argmax()])
            if (spanned := float(1 / np.square(chances).sum())) < _FEW_VALUES and ties >= 5:
                return spanned
        return None

    @cached_property
    def _unheaped(self) -> Curve:
        return self._integrate([one.smoothed() for one in self._cdfs])

    def unheaped(self, effective: float) -> Curve | None:
        return self._unheaped if self._heaped_over(effective) else None

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        found, rows = super().cautions(se, effective, spread), self.pilot.rows
        if 4 * self._share_se(effective) * rows < _THIN_WINDOW and rows >= THIN_ROWS:
            found.append(Notice("thin-window", limit=_THIN_WINDOW))
        if spanned := self._heaped_over(effective):
            found.append(Notice("heaped", distinct_values=spanned))
            change = self._unheaped.size(se) / self.curves["integrated"].size(se)
            if not 0.5 < change < 2:
                found.append(Notice("between-heaps" if change < 1 else "inside-heap"))
        for wave, cdf in zip(self.pilot.waves, self._cdfs, strict=True):
            if self._chances(cdf, effective)[-1] > 0.005 and wave.values[-1] == wave.values[-2]:
                found.append(Notice("quantile-near-top-code"))
        return found

    def projection(self, title: str, effective: float) -> ProjectionChart:
        p, error = self.estimand.quantile, self._share_se(effective)
        shares = np.linspace(max(p - 4 * error, 0), min(p + 4 * error, 0.995), 400)
        values = self._cdfs[0].value(shares)
        return ProjectionChart(title, tuple(values.tolist()), tuple(shares.tolist()), p, error)
