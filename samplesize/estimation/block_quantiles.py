"""Weighted sample quantiles of many subsamples at once, by sums in blocks."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.estimators.ranks import REACH, distribution, invert, quantiles


def block_quantiles(
    values: Floats, table: Floats, rows: Ints, factors: Floats, p: Floats, deficit: Floats
) -> Floats:
    """Quantiles (draws by columns by p) of many subsamples under many columns of weights.

    `values`, `rows` and `factors` are draws by n, sorted by value along each draw. Element i of
    draw d weighs `factors[d, i] * table[rows[d, i]]`. `deficit` is `deficits(table)`.

    One sparse product sums the weights in blocks of about sqrt(n), which places each quantile in
    a block, and only that block is accumulated. Where negative weights might make the running
    sum cross its threshold twice, that one column is accumulated in full.
    """
    draws, n = rows.shape
    width = max(1, math.isqrt(n) // 2)
    # From here on, arrays are blocks by draws by places within a block, or by columns.
    block_rows, block_factors = (_in_blocks(array, width) for array in (rows, factors))
    running = _running_block_sums(table, block_rows, block_factors)
    totals, draw, column = running[-1], np.arange(draws)[:, None], np.arange(table.shape[1])
    slack = np.einsum("bdi,bdi->bd", deficit.take(block_rows), block_factors)
    dips = np.nonzero(slack)
    lowest = running[:-1][dips] - slack[dips][:, None]
    highest = running[1:][dips] + slack[dips][:, None]

    result = np.empty((*totals.shape, len(p)))
    for index, share in enumerate(p):
        threshold = share * REACH * totals
        block = _count(running[1:-1] < threshold)
        places = (block * draws + draw) * width + np.arange(width - 1)[:, None, None]
        weights = table.take(block_rows.take(places) * len(column) + column)
        weights *= block_factors.take(places)
        within = _count(_accumulate(weights) < threshold - running[block, draw, column])
        result[..., index] = values[draw, np.minimum(block * width + within, n - 1)]

        unsure = np.zeros(totals.shape, dtype=bool)
        dip, columns = np.nonzero((lowest <= threshold[dips[1]]) & (threshold[dips[1]] <= highest))
        unsure[dips[1][dip], columns] = True
        for d in np.flatnonzero(unsure.any(axis=1)):
            full = table[rows[d][:, None], column[unsure[d]]] * factors[d][:, None]
            result[d, unsure[d], index] = quantiles(values[d], full, p[[index]])[:, 0]
    result[totals <= 0] = np.nan
    return result


def _in_blocks(array: NDArray[Any], width: int) -> NDArray[Any]:
    """Draws by n as blocks by draws by width, padded with zeros."""
    if spare := -array.shape[1] % width:
        array = np.pad(array, ((0, 0), (0, spare)))
    return np.ascontiguousarray(array.reshape(len(array), -1, width).transpose(1, 0, 2))


def _running_block_sums(table: Floats, rows: Ints, factors: Floats) -> Floats:
    """The weight before each block, and then the total.

    Going block by block, not draw by draw, keeps each stretch of the table in the cache.
    """
    from scipy.sparse import csr_array

    blocks, draws, width = rows.shape
    pointers = np.maximum(np.arange(-draws, blocks * draws + 1), 0) * width
    picker = csr_array((factors.ravel(), rows.ravel(), pointers), (len(pointers) - 1, len(table)))
    return _accumulate((picker @ table).reshape(blocks + 1, draws, -1))


def _accumulate(layers: Floats) -> Floats:
    """A running sum over the first axis, in place. NumPy's cumsum is slow along that axis."""
    for before, layer in pairwise(layers):
        layer += before
    return layers


def _count(layers: Bools) -> Ints:
    counts: Ints = layers.sum(axis=0, dtype=np.int32).astype(np.intp)
    return counts


def deficits(table: Floats) -> Floats:
    """For each row, how far below zero its lowest weight lies."""
    if table.min() >= 0:
        return np.zeros(len(table))
    deficit: Floats = np.maximum(-table.min(axis=1), 0)
    return deficit


def sample_quantiles(values: Floats, table: Floats, p: Floats) -> Floats:
    """Quantiles (columns by p) of one sorted sample, by whichever kernel suits its size."""
    if table.shape[1] == 1:
        return invert(*distribution(values, table[:, 0]), p)[None]
    if table.size < 50_000:
        return quantiles(values, table, p)
    table = np.ascontiguousarray(table)
    rows = np.arange(len(values))[None]
    found: Floats = block_quantiles(
        values[None], table, rows, np.ones(rows.shape), p, deficits(table)
    )[0]
    return found
