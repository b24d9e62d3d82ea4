"""The family of quantile estimators.

An estimator takes sorted values, a table of weights and some shares p, and returns a quantile for
each column of the table and each p. Column 0 is the full sample: it alone sets data-dependent
bins, which the replicates then share.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats, Ints, tie_ends
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.estimation import bins
from samplesize.estimation.block_quantiles import sample_quantiles
from samplesize.estimators.ranks import REACH
from samplesize.options.estimation import EstimatorName

Estimator = Callable[[Floats, Floats, Floats], Floats]

_DEFAULT_BINS = {
    "q3-bins": 40,
    "p95-bins": 75,
    "p75-bins": 40,
    "histogram-linear": 20,
    "histogram-quadratic": 20,
}
_ANCHORS = {"q3-bins": 0.75, "p95-bins": 0.95}
_P75_UPPER_BINS = 10


def estimator_for(name: EstimatorName, quantiles: tuple[float, ...] = ()) -> Estimator:
    """The named estimator, once it is known to suit the quantiles that will be asked of it."""
    anchor = _ANCHORS.get(name.kind, 1)
    if max(quantiles, default=0) >= anchor:
        raise InputError(
            "quantile-in-top-bin",
            estimator=name.kind,
            anchor=anchor,
            quantile=max(quantiles),
            instead="p95-bins" if max(quantiles) < 0.95 else "sample",
        )
    if name.kind == "sample":
        return sample_quantiles
    return _between_values if name.kind == "interpolated" else _Binned(name)


def slopes(name: EstimatorName, values: Floats, weights: Floats, p: Floats) -> Floats:
    """The slope of a binned estimator's quantile function: one over its density."""
    step, estimator = 1e-7, _Binned(name, within_bin=False)
    near, far = estimator(values, weights[:, None], np.append(p + step, p + 2 * step)).reshape(
        2, -1
    )
    slope: Floats = (far - near) / step
    return slope


@dataclass(frozen=True)
class _Binned:
    name: EstimatorName
    within_bin: bool = True

    def __call__(self, values: Floats, table: Floats, p: Floats) -> Floats:
        kind = self.name.kind
        if kind == "normal-bins":
            if values[0] <= 0:
                raise NotEstimableError("log-of-zero")
            logs = np.log(values)
            edges = bins.normal_edges(logs, table[:, 0])
            return np.exp(_linear(edges, bins.shares_at(edges, logs, table), p))
        edges = self._edges(values, table[:, 0])
        shares = bins.shares_at(edges, values, table)
        if kind != "histogram-quadratic":
            return _linear(edges, shares, p)
        holding = _bin_holding(shares, p)
        found = _quadratic(edges, shares, p, holding)
        # Neighbouring parabolas do not meet, so left alone a quantile could fall as p rises.
        return np.clip(found, edges[holding], edges[holding + 1]) if self.within_bin else found

    def _edges(self, values: Floats, weights: Floats) -> Floats:
        kind, setting = self.name.kind, self.name.setting
        if kind == "fixed-bins":
            return bins.fixed_edges(values, setting)
        count = int(setting[0]) if setting else _DEFAULT_BINS[kind]
        if kind == "p75-bins":
            return bins.scaled_edges(values, weights, 0.75, count, _P75_UPPER_BINS)
        if kind in _ANCHORS:
            return bins.scaled_edges(values, weights, _ANCHORS[kind], count)
        return np.linspace(values[0], values[-1], count + 1)


def _between_values(values: Floats, table: Floats, p: Floats) -> Floats:
    """Straight lines between the steps of the distribution function, with ties pooled."""
    ends = tie_ends(values)
    running = np.cumsum(table, axis=0)[ends]
    shares = running / np.where(running[-1] > 0, running[-1], np.nan)
    points = np.append(values[0], values[ends])
    return _linear(points, np.vstack([0 * shares[-1], shares]), p)


def _bin_holding(shares: Floats, p: Floats) -> Ints:
    """For each column and p, the first bin whose upper edge reaches p."""
    found: Ints = (shares[1:, :, None] >= p * REACH).argmax(axis=0)
    return found


def _linear(edges: Floats, shares: Floats, p: Floats) -> Floats:
    first, column = _bin_holding(shares, p), np.arange(shares.shape[1])[:, None]
    below, above = shares[first, column], shares[first + 1, column]
    way = np.clip((p - below) / np.maximum(above - below, 1e-300), 0, 1)
    found: Floats = edges[first] + way * (edges[first + 1] - edges[first])
    return found


_STEPS = np.arange(4.0)


def _least_squares(basis: Floats, to_polynomial: list[list[float]]) -> Floats:
    """The map from four shares to the fitted coefficients of t^2, t and 1."""
    fit: Floats = np.array(to_polynomial) @ np.linalg.pinv(np.column_stack([basis, np.ones(4)]))
    return fit


_FREE = np.linalg.pinv(np.vander(_STEPS, 3))
_FLAT_AT_START = _least_squares(_STEPS**2, [[1, 0], [0, 0], [0, 1]])
_FLAT_AT_END = _least_squares(_STEPS**2 - 6 * _STEPS, [[1, 0], [-6, 0], [0, 1]])


def _quadratic(edges: Floats, shares: Floats, p: Floats, holding: Ints) -> Floats:
    """Wheeless and Shah's parabola through four edges, its vertex kept outside them."""
    first = np.clip(holding - 1, 0, len(edges) - 4)
    near = shares[first[..., None] + np.arange(4), np.arange(shares.shape[1])[:, None, None]]
    free, early, late = (near @ fit.T for fit in (_FREE, _FLAT_AT_START, _FLAT_AT_END))
    misfit = [np.square(fit @ np.vander(_STEPS, 3).T - near).sum(axis=-1) for fit in (early, late)]
    constrained = np.where((misfit[0] <= misfit[1])[..., None], early, late)
    rising = (free[..., 1] >= 0) & (6 * free[..., 0] + free[..., 1] >= 0)
    a, b, c = np.moveaxis(np.where(rising[..., None], free, constrained), -1, 0)
    # The root on the rising branch, in the form that stays accurate as the parabola flattens.
    root = 2 * (p - c) / np.maximum(b + np.sqrt(np.maximum(b * b + 4 * a * (p - c), 0)), 1e-300)
    found: Floats = edges[first] + np.clip(root, 0, 3) * (edges[1] - edges[0])
    return found
