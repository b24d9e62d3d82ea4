"""Precision curves measured on microdata."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.special import ndtr

from samplesize.core.arrays import Floats, stream
from samplesize.core.charts import ProjectionChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, finite
from samplesize.estimation.ranks import distribution
from samplesize.planning import uncertainty
from samplesize.planning.basis import Basis, Caution
from samplesize.planning.curves import (
    Curve,
    RootCurve,
    Stretched,
    TabulatedCurve,
    combined_variance,
)
from samplesize.planning.distributions import Distribution, Staircase
from samplesize.planning.pilot import Pilot
from samplesize.planning.woodruff import (
    STUCK,
    PaperCurve,
    finest_size,
    integrated_curves,
    quadrature,
)

T = TypeVar("T")
_THIN_ROWS = 100
_THIN_WINDOW = 25
_FEW_DF = 12
_FEW_VALUES = 6
_HEAP_SWALLOWS_FROM = 30
"""A heap that holds the estimate even at this effective size leaves nothing to plan with."""


def measured_basis(domain: str, pilot: Pilot, method: str, seed: int) -> Basis:
    try:
        pilot.check()
        is_quantile = pilot.measure.statistic == "quantile"
        evidence = (_QuantileEvidence if is_quantile else _LinearEvidence)(
            pilot, method, domain, seed
        )
        curves = evidence.curves
    except NotEstimableError as error:
        return Basis(domain, notes=(error.note,), pilot_rows=pilot.rows)
    panel = pilot.panel if pilot.measure.is_change else None
    return Basis(
        domain,
        curves[method if is_quantile else ""],
        by_method=curves,
        evidence=evidence,
        estimate=pilot.estimates[0],
        design_effect=finite(pilot.design_effect),
        overlap=panel.overlap if panel else None,
        correlation=panel.correlation if panel else None,
        pilot_rows=pilot.rows,
        clusters=None if pilot.design.deff else pilot.clusters,
        assumptions=(panel.notice,) if panel and method != "ahs" else (),
    )


@dataclass(frozen=True, eq=False)
class _Evidence:
    pilot: Pilot
    method: str
    domain: str
    seed: int

    @property
    def _correlation(self) -> float:
        return self.pilot.panel.combined if self.pilot.measure.is_change else 0.0

    def _for_each_wave(self, items: list[T]) -> list[T]:
        """With one file, wave 2 is wave 1 again."""
        return [items[0], items[-1]] if self.pilot.measure.is_change else items

    def _design_cautions(self) -> list[Caution]:
        found = []
        if self.pilot.rows < _THIN_ROWS:
            found.append(Caution(Notice("thin-domain", limit=_THIN_ROWS)))
        elif self.pilot.variance_df < _FEW_DF:
            found.append(Caution(Notice("unstable-variance", limit=_FEW_DF)))
        if empty := max(wave.empty_replicates for wave in self.pilot.waves):
            found.append(Caution(Notice("replicates-left-out", count=empty)))
        return found


class _LinearEvidence(_Evidence):
    """Means, proportions and totals, whose variance falls as 1/n."""

    @cached_property
    def _variances(self) -> list[float]:
        pilot, measure = self.pilot, self.pilot.measure
        variances = [
            pilot.design.deff * one.unit_variance
            if pilot.design.deff
            else len(one.survey) * one.variance
            for one in pilot.linears
        ]
        if not min(variances) > 0:
            raise NotEstimableError("constant-with-deff")
        variances = self._for_each_wave(variances)
        estimates = self._for_each_wave(list(pilot.estimates))
        if measure.relative:
            return [v / estimate**2 for v, estimate in zip(variances, estimates, strict=True)]
        if measure.statistic == "proportion" and measure.effect is not None:
            later = estimates[0] + measure.effect
            if not 0 < later < 1:
                raise NotEstimableError("proportion-outside-unit")
            variances[1] *= later * (1 - later) / (estimates[1] * (1 - estimates[1]))
        return variances

    def _curve(self, correlation: float, factor: float = 1.0) -> Curve:
        return RootCurve(
            factor * combined_variance(self._variances, correlation, self.pilot.measure.ratio)
        )

    @property
    def curves(self) -> dict[str, Curve]:
        return {"": self._curve(self._correlation)}

    @cached_property
    def alternatives(self) -> list[Curve]:
        rng, pilot = stream(self.seed, "interval", self.domain), self.pilot
        factors = uncertainty.variance_factors(pilot, rng)
        linear, measure = pilot.linears[0], pilot.measure
        # The estimate itself enters through a proportion's variance or as a divisor.
        noise = math.sqrt(linear.variance) * rng.standard_normal(len(factors))
        if measure.statistic == "proportion" and measure.relative:
            factors = factors * np.exp(-noise / linear.estimate)
        elif measure.relative:
            factors = factors * np.exp(-2 * np.clip(noise / linear.estimate, -9, 9))
        return list(map(self._curve, uncertainty.correlations(pilot, rng), factors))

    def cautions(self, se: float, n: float) -> list[Caution]:
        found = self._design_cautions()
        values = self.pilot.waves[0].values
        if self.pilot.measure.statistic != "proportion" and _is_top_coded(values):
            found.append(Caution(Notice("top-coded")))
        return found

    def projection(self, title: str, n: float) -> None:
        return None


def _is_top_coded(values: Floats) -> bool:
    """Many rows share the maximum, and more than share the value before it."""
    at_top = len(values) - int(np.searchsorted(values, values[-1]))
    next_highest = values[max(len(values) - at_top - 1, 0)]
    return at_top >= 5 and at_top > 2 * int(np.count_nonzero(values == next_highest))


class _QuantileEvidence(_Evidence):
    @cached_property
    def _staircases(self) -> list[Staircase]:
        return [Staircase(*distribution(wave.values, wave.weights)) for wave in self.pilot.waves]

    def _integrate(
        self, cases: list[list[Distribution]], correlations: Floats
    ) -> list[TabulatedCurve]:
        p = self.pilot.measure.quantile
        rule = quadrature(p, fine=len(cases) == 1).up_to(finest_size(p, self.pilot.rows))
        cases = [self._for_each_wave(case) for case in cases]
        return integrated_curves(cases, correlations, self.pilot.measure, rule)

    @cached_property
    def _integrated(self) -> TabulatedCurve:
        return self._integrate([list(self._staircases)], np.array([self._correlation]))[0]

    @cached_property
    def curves(self) -> dict[str, Curve]:
        pilot = self.pilot
        smallest = max(_HEAP_SWALLOWS_FROM, self._integrated.sizes[0])
        if all(self._chances(one, smallest).max() >= STUCK for one in self._staircases):
            raise NotEstimableError("deep-in-heap")
        if math.isinf(self._integrated.errors[-1]):
            raise NotEstimableError("base-often-zero")
        paper = PaperCurve(self._staircases[0], pilot.measure)
        return {
            "integrated": Stretched(self._integrated, pilot.design_effect),
            "ahs": Stretched(paper, self._paper_design_effect),
        }

    @property
    def _paper_design_effect(self) -> float:
        return self.pilot.design.deff or self.pilot.design_effects[0]

    @cached_property
    def alternatives(self) -> list[Curve]:
        rng, pilot = stream(self.seed, "interval", self.domain), self.pilot
        cases = uncertainty.distributions(pilot, rng)
        factors = uncertainty.variance_factors(pilot, rng)
        if self.method == "ahs":
            papers = [PaperCurve(case[0], pilot.measure) for case in cases]
            return list(map(Stretched, papers, factors * self._paper_design_effect))
        curves = self._integrate(
            [list(case) for case in cases], uncertainty.correlations(pilot, rng)
        )
        return list(map(Stretched, curves, factors * pilot.design_effect))

    def _share_se(self, effective: float) -> float:
        p = self.pilot.measure.quantile
        return math.sqrt(p * (1 - p) / effective)

    def _chances(self, staircase: Staircase, effective: float) -> Floats:
        """Roughly how often the estimate would land on each of the pilot's values."""
        scores = (staircase.shares[:-1] - self.pilot.measure.quantile) / self._share_se(effective)
        return np.diff(ndtr(scores), prepend=0, append=1)

    def cautions(self, se: float, n: float) -> list[Caution]:
        found, effective = self._design_cautions(), n / self.pilot.design_effect
        spanned = 4 * self._share_se(effective) * self.pilot.rows
        if spanned < _THIN_WINDOW and self.pilot.rows >= _THIN_ROWS:
            found.append(Caution(Notice("thin-window", limit=_THIN_WINDOW)))
        for wave, staircase in zip(self.pilot.waves, self._staircases, strict=True):
            chances = self._chances(staircase, effective)
            ties = np.count_nonzero(wave.values == staircase.points[chances.argmax()])
            if 1 / np.square(chances).sum() < _FEW_VALUES and ties >= 5:
                found += self._heaping(se, float(1 / np.square(chances).sum()))
            if chances[-1] > 0.005 and wave.values[-1] == wave.values[-2]:
                found.append(Caution(Notice("quantile-near-top-code")))
        return found

    @cached_property
    def _unheaped(self) -> Curve:
        """The curve if respondents did not round."""
        smoothed: list[Distribution] = [one.smoothed() for one in self._staircases]
        curve = self._integrate([smoothed], np.array([self._correlation]))[0]
        return Stretched(curve, self.pilot.design_effect)

    def _heaping(self, se: float, distinct_values: float) -> list[Caution]:
        found = [Caution(Notice("heaped", distinct_values=distinct_values), self._unheaped)]
        ratio = self._unheaped.size(se) / self.curves["integrated"].size(se)
        if not 0.5 < ratio < 2:
            found.append(Caution(Notice("between-heaps" if ratio < 1 else "inside-heap")))
        return found

    def projection(self, title: str, n: float) -> ProjectionChart:
        p, error = self.pilot.measure.quantile, self._share_se(n / self.pilot.design_effect)
        shares = np.linspace(max(p - 4 * error, 0), min(p + 4 * error, 0.995), 400)
        values = self._staircases[0].value(shares)
        return ProjectionChart(title, tuple(values.tolist()), tuple(shares.tolist()), p, error)
