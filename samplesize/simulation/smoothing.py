"""From simulated points to a curve that can be read between and beyond them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.simulation.criteria import SEPARATED_SHARE, CurvePoint
from samplesize.variance.curves import Curve, PrecisionCurve, Tabulated, root_curve

_BANDWIDTH = 0.7
"""On the log of size: points a factor of two from the answer get about 60% of the weight."""


@dataclass(frozen=True)
class Fit:
    """`floor` is the standard error that no size gets below; 0 unless the points show one."""

    curve: Curve
    floor: float


def fit_curve(points: Sequence[CurvePoint], target: float, *, psus_fixed: bool) -> Fit:
    """Fit SE squared as a + b/n. An answer within the grid is refitted on the points near it,
    since heaps bend a real curve away from that form. For the same reason, a is read as a floor
    only with `psus_fixed`: no other design has one.
    """
    usable = [point for point in points if point.se]
    sizes = np.array([point.completes for point in usable], dtype=float)
    variances = np.square(np.array([point.se for point in usable], dtype=float))
    if len(usable) == 1:
        return Fit(root_curve(float(variances[0] * sizes[0])), 0.0)
    errors = np.array([2 * (point.monte_carlo_error or 0) / (point.se or 1) for point in usable])
    kept = np.array([point.kept for point in usable])
    weights = kept / max(float(np.mean(errors**2 * kept)), 1e-12)
    whole = _fit(sizes, variances, weights, target, psus_fixed)
    answer = whole.curve.size(target)
    if len(usable) < 4 or not sizes[0] <= answer <= sizes[-1]:
        return whole
    nearness = np.exp(-0.5 * (np.log(sizes / answer) / _BANDWIDTH) ** 2)
    try:
        local = _fit(sizes, variances, weights * np.maximum(nearness, 1e-3), target, psus_fixed)
    except NotEstimableError:
        return whole
    return Fit(local.curve, whole.floor) if math.isfinite(local.curve.size(target)) else whole


def _fit(sizes: Floats, variances: Floats, weights: Floats, target: float, psus_fixed: bool) -> Fit:
    """`weights` are inverse relative variances."""
    design = np.column_stack([np.ones(len(sizes)), sizes[0] / sizes])
    fitted = variances
    for _ in range(4):
        root = np.sqrt(weights) / fitted
        inverse = np.linalg.pinv(design * root[:, None])
        a, b = inverse @ (variances * root)
        fitted = np.maximum(design @ [a, b], variances / 4)
    misfit = np.square((variances - fitted) * root).sum() / max(len(sizes) - 2, 1)
    has_floor = psus_fixed and a > 2 * np.linalg.norm(inverse[0]) * math.sqrt(max(misfit, 1))
    if b <= 0:
        if has_floor and variances.min() > target**2:
            level = float(np.average(variances, weights=weights))
            return Fit(root_curve(level * 1e-9, level), math.sqrt(level))
        raise NotEstimableError("curve-not-falling")
    if has_floor:
        return Fit(root_curve(float(b * sizes[0]), float(a)), math.sqrt(a))
    dense = np.geomspace(sizes[0], sizes[-1], 50)
    line = a + b * sizes[0] / dense
    errors = np.sqrt(np.maximum(line, variances.min() / 4))
    return Fit(PrecisionCurve(Tabulated(dense, errors[None], np.array([len(dense) - 1])), 1.0), 0.0)


def separation_size(points: Sequence[CurvePoint]) -> float | None:
    """Where the share of disjoint intervals, smoothed to rise with size, reaches 95%."""
    from scipy.optimize import isotonic_regression

    usable = [point for point in points if point.share is not None]
    shares = isotonic_regression(
        np.array([point.share for point in usable], dtype=float),
        weights=[point.kept for point in usable],
    ).x
    passing = np.flatnonzero(shares >= SEPARATED_SHARE - 1e-12)
    if not len(passing):
        return None
    around = slice(max(passing[0] - 1, 0), passing[0] + 1)
    return float(
        np.interp(SEPARATED_SHARE, shares[around], [point.completes for point in usable[around]])
    )
