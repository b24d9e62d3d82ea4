"""Where each paper puts its bin edges. A bin holds its lower edge; the last holds both."""

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import NotEstimableError
from samplesize.estimators.ranks import distribution, invert, quantile

_NORMAL_IQR = 1.34898
_NORMAL_CUTS = np.unique(
    np.concatenate([np.linspace(-2, -1, 7), np.linspace(-1, 1, 32), np.linspace(1, 2, 7)])
)


def fixed_edges(values: Floats, setting: tuple[float, ...]) -> Floats:
    """Bins of one width counted from zero, or between stated edges."""
    if len(setting) > 1:
        return _spanning(np.array(setting), values)
    # Empty bins cannot hold a quantile, so a narrow width over a wide range costs nothing.
    occupied = np.floor(values / setting[0])
    return np.asarray(np.union1d(occupied, occupied + 1) * setting[0], dtype=float)


def scaled_edges(
    values: Floats, weights: Floats, anchor: float, bins: int, above: int = 1
) -> Floats:
    """Equal bins from zero, or from a negative minimum, to the `anchor` quantile; then `above`."""
    top = quantile(values, weights, anchor)
    below = np.linspace(min(values[0], 0), top, bins + 1)
    return np.append(below, np.linspace(top, values[-1], above + 1)[1:])


def normal_edges(logs: Floats, weights: Floats) -> Floats:
    """Kaputa and Thompson's 45 bins on the log scale, standardised by median and quartiles."""
    lower, median, upper = invert(*distribution(logs, weights), np.array([0.25, 0.5, 0.75]))
    if upper == lower:
        raise NotEstimableError("equal-quartiles")
    return _spanning(median + _NORMAL_CUTS * (upper - lower) / _NORMAL_IQR, logs)


def _spanning(edges: Floats, values: Floats) -> Floats:
    return np.concatenate(
        [values[:1][values[:1] < edges[0]], edges, values[-1:][values[-1:] > edges[-1]]]
    )


def shares_at(edges: Floats, values: Floats, table: Floats) -> Floats:
    """The weighted share below each edge (edges by columns); NaN for a column with no weight."""
    cuts = np.searchsorted(values, edges)
    cuts[0], cuts[-1] = 0, len(values)
    starts, place = np.unique(cuts, return_inverse=True)
    running = np.zeros((len(starts), table.shape[1]))
    np.cumsum(np.add.reduceat(table, starts[:-1], axis=0), axis=0, out=running[1:])
    shares: Floats = running[place] / np.where(running[-1] > 0, running[-1], np.nan)
    return shares
