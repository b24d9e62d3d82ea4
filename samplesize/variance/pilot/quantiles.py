"""A quantile measured on microdata: reverse Woodruff through the pilot's own distribution."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from samplesize.core.arrays import Floats
from samplesize.core.charts import ProjectionChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.variance.curves import Curve, PrecisionCurve
from samplesize.variance.distributions import Distribution, EmpiricalCDF
from samplesize.variance.pilot.diagnostics import THIN_ROWS, PilotDiagnostics
from samplesize.variance.pilot.pilot import Pilot
from samplesize.variance.pilot.reference import Reference
from samplesize.variance.woodruff import (
    STUCK,
    AppendixC,
    Quadrature,
    finest_size,
    integrated_curve,
    quadrature,
)

_THIN_WINDOW = 25
_FEW_VALUES = 6
_HEAP_SWALLOWS_FROM = 30
"""A heap that holds the estimate even at this effective size leaves nothing to plan with."""
_ENDLESS = 1e30


def quantile_curves(reference: Reference, method: str) -> dict[str, Curve]:
    """The "integrated" curve and the paper's, "ahs", with the one that `method` names first."""
    pilot, p = reference.pilot, reference.estimand.quantile
    smallest = max(_HEAP_SWALLOWS_FROM, quadrature(p, fine=True).sizes[0])
    if all(_landing_chances(cdf, p, smallest).max() >= STUCK for cdf in pilot.cdfs):
        raise NotEstimableError("deep-in-heap")
    integrated = _integrated(reference, pilot.cdfs)
    if math.isinf(integrated.se(_ENDLESS)):
        raise NotEstimableError("base-often-zero")
    # The paper takes its design effect from the first wave alone.
    deff = reference.assumed.deff or pilot.design_effects[0]
    paper = AppendixC(pilot.cdfs[:1], reference.estimand)
    curves = {
        "integrated": integrated,
        "ahs": PrecisionCurve(paper, deff / reference.design_effect),
    }
    return {method: curves[method], **curves}


def readable_rule(pilot: Pilot, *, fine: bool) -> Quadrature:
    """Up to the size whose error still spans enough of the pilot's rows."""
    p = pilot.estimand.quantile
    return quadrature(p, fine=fine).up_to(finest_size(p, pilot.rows))


def _integrated(reference: Reference, waves: Sequence[Distribution]) -> Curve:
    estimand, rule = reference.estimand, readable_rule(reference.pilot, fine=True)
    each = [waves[0], waves[-1]] if estimand.is_change else waves
    return integrated_curve(each, reference.correlation, estimand, rule)


def _share_se(p: float, effective: float) -> float:
    return math.sqrt(p * (1 - p) / effective)


def _landing_chances(cdf: EmpiricalCDF, p: float, effective: float) -> Floats:
    """How often the estimate would land on each of the pilot's values, if its share is normal."""
    return np.diff(ndtr((cdf.shares[:-1] - p) / _share_se(p, effective)), prepend=0, append=1)


@dataclass(frozen=True, eq=False)
class QuantileDiagnostics(PilotDiagnostics):
    reference: Reference
    integrated: Curve

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        found, rows = super().cautions(se, effective, spread), self.pilot.rows
        p = self.pilot.estimand.quantile
        if 4 * _share_se(p, effective) * rows < _THIN_WINDOW and rows >= THIN_ROWS:
            found.append(Notice("thin-window", limit=_THIN_WINDOW))
        if spanned := self._heaped_over(effective):
            found.append(Notice("heaped", distinct_values=spanned))
            change = self._unheaped.size(se) / self.integrated.size(se)
            if not 0.5 < change < 2:
                found.append(Notice("between-heaps" if change < 1 else "inside-heap"))
        for wave, cdf in zip(self.pilot.waves, self.pilot.cdfs, strict=True):
            is_top_coded = wave.values[-1] == wave.values[-2]
            if is_top_coded and _landing_chances(cdf, p, effective)[-1] > 0.005:
                found.append(Notice("quantile-near-top-code"))
        return found

    def unheaped(self, effective: float) -> Curve | None:
        return self._unheaped if self._heaped_over(effective) else None

    def projection(self, title: str, effective: float) -> ProjectionChart:
        p = self.pilot.estimand.quantile
        error = _share_se(p, effective)
        shares = np.linspace(max(p - 4 * error, 0), min(p + 4 * error, 0.995), 400)
        values = self.pilot.cdfs[0].value(shares)
        return ProjectionChart(title, tuple(values.tolist()), tuple(shares.tolist()), p, error)

    def _heaped_over(self, effective: float) -> float | None:
        """The number of distinct values that the error spans, 1 / sum of their squared chances, if
        they are few and heaped.
        """
        for wave, cdf in zip(self.pilot.waves, self.pilot.cdfs, strict=True):
            chances = _landing_chances(cdf, self.pilot.estimand.quantile, effective)
            ties = np.count_nonzero(wave.values == cdf.points[chances.argmax()])
            if (spanned := float(1 / np.square(chances).sum())) < _FEW_VALUES and ties >= 5:
                return spanned
        return None

    @cached_property
    def _unheaped(self) -> Curve:
        return _integrated(self.reference, [cdf.smoothed() for cdf in self.pilot.cdfs])
