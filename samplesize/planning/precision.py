"""One domain under a planned design: its size for a target, and its precision at a size."""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.core.charts import Chart, CurveChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.planning.basis import Basis, Caution
from samplesize.planning.chain import Chain, round_up
from samplesize.planning.curves import Curve
from samplesize.planning.target import Measure
from samplesize.planning.uncertainty import TAILS

_SMALL_SAMPLE = 30


@dataclass(frozen=True)
class Step:
    """The running, unrounded number of cases after one step of the chain."""

    step: str
    cases: float


@dataclass(frozen=True, eq=False)
class Outlook:
    basis: Basis
    chain: Chain
    measure: Measure

    def _curve(self, curve: Curve | None) -> Curve:
        chosen = curve or self.basis.curve
        assert chosen
        return chosen

    def se(self, completes: float, curve: Curve | None = None) -> float:
        if completes <= 0:
            return math.inf
        n = self.chain.worth(completes)
        return self._curve(curve).se(n) if n < math.inf else 0.0

    def completes(self, se: float, curve: Curve | None = None) -> float:
        """Unrounded; infinite when the design cannot reach `se` however many respond."""
        return self.chain.completes(max(self._curve(curve).size(se), 1e-9))

    def fielded(self, se: float) -> float:
        """Unrounded; infinite also when the population is too small to yield the completes."""
        completes = self.completes(se)
        if completes > self.chain.most_completes * (1 + 1e-12):
            return math.inf
        return completes / self.chain.completes_per_case

    def obstacle(self, se: float) -> Notices:
        """Why `se` cannot be had, with the best that can; empty when it can."""
        if self.basis.curve is None:
            return self.basis.notes
        if math.isfinite(self.fielded(se)):
            return ()
        best = self.se(min(self.chain.most_completes, 1e15))
        if math.isfinite(self.completes(se)):
            cause = Notice("census-yields", completes=self.chain.most_completes)
        elif self.chain.floor:
            cause = Notice("too-few-psus", psus=self.chain.psus)
        elif best > se:
            cause = Notice("variance-floor")
        else:
            return (NotEstimableError("no-weight-nearby").note,)
        return (Notice("unreachable", cause=cause, best=best, unit=self.measure.unit),)

    def _between(self, centre: float, others: list[float]) -> tuple[float, float]:
        low, high = np.quantile(others, TAILS, method="inverted_cdf")
        return min(float(low), centre), max(float(high), centre)

    def completes_interval(self, se: float) -> tuple[float, float]:
        """NaN when there is no pilot whose sampling error could be measured."""
        if not (self.basis.evidence and self.basis.evidence.alternatives):
            return math.nan, math.nan
        sizes = [self.completes(se, curve) for curve in self.basis.evidence.alternatives]
        return self._between(self.completes(se), sizes)

    def se_interval(self, completes: float) -> tuple[float, float]:
        if not (self.basis.evidence and self.basis.evidence.alternatives):
            return math.nan, math.nan
        errors = [self.se(completes, curve) for curve in self.basis.evidence.alternatives]
        return self._between(self.se(completes), errors)

    def steps(self, se: float) -> tuple[Step, ...]:
        chain, n = self.chain, self._curve(None).size(se)
        completes = self.completes(se)
        return (
            Step("simple random sample", n / (self.basis.design_effect or 1)),
            Step("design effect", chain.completes(n, finite=False)),
            Step("finite population", completes),
            Step("subgroup share", completes / chain.share),
            Step("eligibility", completes / chain.share / chain.eligible),
            Step("response", completes / chain.completes_per_case),
        )

    def cautions(self, completes: float) -> list[Caution]:
        n, se = self.chain.worth(completes), self.se(completes)
        if not (math.isfinite(n) and 0 < se < math.inf):
            return []
        found = self.basis.evidence.cautions(se, n) if self.basis.evidence else []
        rarer = 0.5
        if self.measure.statistic == "quantile":
            rarer = min(self.measure.quantile, 1 - self.measure.quantile)
        elif self.measure.statistic == "proportion" and self.basis.estimate:
            rarer = min(self.basis.estimate, 1 - self.basis.estimate)
        if completes < _SMALL_SAMPLE or completes * rarer < 5:
            found.append(Caution(Notice("small-sample")))
        return found

    def charts(self, title: str, completes: float, target: float | None) -> list[Chart]:
        sizes = np.geomspace(
            max(completes / 4, 2), min(completes * 4, 0.999 * self.chain.population), 25
        )
        low, high = zip(*map(self.se_interval, sizes), strict=True)
        errors, relative = tuple(map(self.se, sizes)), self.measure.unit != "value"
        curve = CurveChart(
            title, tuple(sizes.tolist()), errors, low, high, relative, target, completes
        )
        n = self.chain.worth(completes)
        evidence = self.basis.evidence if math.isfinite(n) else None
        projection = evidence.projection(title, n) if evidence else None
        return [curve, projection] if projection else [curve]


def whole(n: float) -> int | None:
    return round_up(n) if math.isfinite(n) else None
