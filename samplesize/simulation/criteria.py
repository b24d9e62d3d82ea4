"""The three criteria: what each takes from a draw, and the curve point it makes of many.

A batch of draws is reduced to the sums of products of a few figures, so that memory does not
grow with the number of draws and the Monte Carlo error can still be had.
"""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Bools, Floats
from samplesize.variance.estimand import Estimand

SEPARATED_SHARE = 0.95
FEWEST_KEPT = {"mean-se": 10, "separation": 20}
_DEFAULT_WINDOW = {"mean-se": 0.25, "separation": 0.1}
_DRAWS, _KEPT, _SUM, _OTHER, _STRANDED = range(5)


@dataclass(frozen=True)
class CurvePoint:
    """`kept` of `draws` were used. With separation, `share` of those had disjoint intervals."""

    completes: int
    se: float | None
    monte_carlo_error: float | None
    draws: int
    kept: int
    smoothed: float | None = None
    share: float | None = None
    share_error: float | None = None
    worst_se: float | None = None


def default_window(criterion: str, effect: float) -> tuple[float, float]:
    reach = _DEFAULT_WINDOW[criterion] * abs(effect)
    return effect - reach, effect + reach


@dataclass(frozen=True)
class Criterion:
    """`points` replicates serve as point weights; with none, the full-sample weight does."""

    name: str
    estimand: Estimand
    z: float
    window: tuple[float, float] | None = None
    points: int = 0

    def _combine(self, first: Floats, second: Floats) -> Floats:
        if self.estimand.relative:
            return second / np.where(first > 0, first, np.nan) - 1
        return second - first

    def spread_tally(
        self, waves: list[Floats], centre: float, inflation: float, stranded: Bools
    ) -> Floats:
        """From each wave's estimates, draws by 1."""
        if self.estimand.effect is not None:
            errors = self._combine(*waves)[:, 0] - self.estimand.effect
        else:
            errors = (waves[0][:, 0] - centre) / (centre if self.estimand.relative else 1)
        kept = np.isfinite(errors)
        errors = np.where(kept, inflation * errors, 0)
        return _tally(kept, errors, errors**2, stranded)

    def error_tally(
        self, waves: list[Floats], scales: Floats, shared: bool, stranded: Bools
    ) -> Floats:
        """From estimates, draws by replicates. `shared` replicates carry the waves' covariance."""
        spare = scales[self.points :] * scales.sum() / scales[self.points :].sum()

        def variance(estimates: Floats) -> Floats:
            squares = np.square(estimates[:, 1 + self.points :] - estimates[:, :1])
            usable = np.isfinite(squares)
            share = usable.mean(axis=1)
            total: Floats = (np.where(usable, squares, 0) * spare).sum(axis=1)
            return (total / np.where(share > 0, share, np.nan))[:, None]

        first, second = waves[0], waves[-1]
        point = slice(1, 1 + self.points) if self.points else slice(1)
        if not self.estimand.is_change:
            base = np.where(first[:, :1] > 0, first[:, :1], np.nan) if self.estimand.relative else 1
            se, observed = np.sqrt(variance(first)) / base, first[:, point]
        elif shared:
            se = np.sqrt(variance(self._combine(first, second)))
        else:
            held = self._combine(first, second[:, :1]), self._combine(first[:, :1], second)
            se = np.sqrt(variance(held[0]) + variance(held[1]))
        if self.estimand.is_change:
            observed = self._combine(first[:, point], second[:, point])
        kept = np.isfinite(observed) & np.isfinite(se)
        if self.window:
            kept &= (observed >= self.window[0] - 1e-12) & (observed <= self.window[1] + 1e-12)
        margins = self.z * (np.sqrt(variance(first)) + np.sqrt(variance(second)))
        apart = abs(second[:, point] - first[:, point]) > margins
        return _tally(
            kept.sum(axis=1),
            np.where(kept, se, 0).sum(axis=1),
            (kept & apart).sum(axis=1),
            stranded,
        )

    def point(self, completes: int, tally: Floats) -> CurvePoint:
        sums = tally[_DRAWS]
        draws, kept = round(sums[_DRAWS]) * max(self.points, 1), round(sums[_KEPT])
        empty = CurvePoint(completes, None, None, draws, kept)
        if self.name == "empirical":
            if kept < max(2, 0.99 * draws):
                return empty
            variance = (sums[_OTHER] - sums[_SUM] ** 2 / kept) / (kept - 1)
            if not variance > 1e-12 * sums[_OTHER] / kept:
                return empty
            relative_error = _mean(tally, _OTHER)[1] / (sums[_OTHER] / kept) / 2
            se = math.sqrt(variance)
            return CurvePoint(
                completes, se, se * max(relative_error, (2 * kept) ** -0.5 / 2), draws, kept
            )
        # Point replicates of one subsample are not separate evidence.
        if (
            kept < (FEWEST_KEPT[self.name] if self.window else 2)
            or kept**2 < 1.9 * tally[_KEPT, _KEPT]
        ):
            return empty
        se, error = _mean(tally, _SUM)
        if not se > 0:
            return empty
        if self.name == "mean-se":
            return CurvePoint(completes, se, error, draws, kept)
        share, share_error = _mean(tally, _OTHER)
        return CurvePoint(completes, se, error, draws, kept, share=share, share_error=share_error)


def _tally(kept: Bools | Floats, first: Floats, second: Floats, stranded: Bools) -> Floats:
    figures = np.array([np.ones(len(kept)), kept, first, second, stranded], dtype=float)
    products: Floats = np.einsum("id,jd->ij", figures, figures)
    return products


def _mean(tally: Floats, figure: int) -> tuple[float, float]:
    """A figure's mean over what was kept, and its Monte Carlo error as a ratio of sums."""
    kept = tally[_DRAWS, _KEPT]
    mean = tally[_DRAWS, figure] / kept
    residual = (
        tally[figure, figure] - 2 * mean * tally[figure, _KEPT] + mean**2 * tally[_KEPT, _KEPT]
    )
    effective = kept**2 / tally[_KEPT, _KEPT]
    return float(mean), math.sqrt(max(residual, 0) * effective / max(effective - 1, 0.5)) / float(
        kept
    )


def stranded_draws(tally: Floats) -> int:
    return round(float(tally[_DRAWS, _STRANDED]))
