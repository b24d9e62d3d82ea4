"""A file's replicate weights, checked and gathered into one matrix."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyarrow as pa

from samplesize.core import limits
from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError, suggest
from samplesize.io.numbers import numbers
from samplesize.io.table import Table, folded, replicate_number
from samplesize.options.data import StructureOptions
from samplesize.survey.replicates import Replicates, supplied

_COLUMNS_AT_ONCE = 12
_ROWS_AT_ONCE = 2048


def read_replicates(
    table: Table, structure: StructureOptions, weight: str | None, rows: Ints
) -> Replicates | None:
    prefix = structure.replicates
    if prefix is None:
        if structure.replicate_scale:
            raise InputError("replicate-scale-alone")
        return None
    if weight is None:
        raise InputError("replicates-without-weight")
    names = [name for name in table.replicate_names(prefix) if folded(name) != folded(weight)]
    if not 2 <= len(names) <= limits.REPLICATES:
        stems = {name.rstrip("0123456789") for name in table.header if name[-1:].isdigit()}
        raise InputError(
            "replicate-count",
            file=table.name,
            count=len(names),
            prefix=prefix,
            limit=limits.REPLICATES,
            hint=suggest(prefix, sorted(stems)),
        )
    numbered = [replicate_number(name, prefix) for name in names]
    if absent := sorted(set(range(1, min(numbered[-1], limits.REPLICATES))) - set(numbered)):
        raise InputError(
            "replicate-absent", file=table.name, last=names[-1], prefix=prefix, number=absent[0]
        )
    matrix, sums = _gathered(table, [weight, *names], rows)
    if len(rows) >= 50 and not 0.5 < sums[1:].mean() / sums[0] < 2:
        raise InputError("replicate-scale-differs", prefix=prefix, file=table.name, weight=weight)
    return supplied(matrix, structure.replicate_method, structure.fay, structure.replicate_scale)


def _gathered(table: Table, names: list[str], rows: Ints) -> tuple[Floats, Floats]:
    """The columns side by side for these rows, and their sums.

    Filling the matrix one column at a time would miss the cache at every cell, so columns are
    turned into rows in short pieces. Those that need converting go a few at a time, to save memory.
    """
    matrix, sums = np.empty((len(rows), len(names))), np.zeros(len(names))
    destination = np.full(len(table), -1)
    destination[rows] = np.arange(len(rows))

    def fill(columns: list[Floats], group: slice, start: int) -> Floats:
        piece = slice(start, start + _ROWS_AT_ONCE)
        turned, places = np.array([column[piece] for column in columns]), destination[piece]
        if places.min() < 0:
            turned, places = turned[:, places >= 0], places[places >= 0]
        matrix[places, group] = turned.T
        total: Floats = turned.sum(axis=1)
        return total

    is_ready = all(pa.types.is_float64(table.column(name).type) for name in names)
    step = len(names) if is_ready else _COLUMNS_AT_ONCE
    with ThreadPoolExecutor(2) as pool:
        for group in (slice(first, first + step) for first in range(0, len(names), step)):
            columns = list(pool.map(partial(numbers, table), names[group]))
            starts = range(0, len(table), _ROWS_AT_ONCE)
            sums[group] = sum(pool.map(partial(fill, columns, group), starts))
    if np.isnan(sums).any():
        column = int(np.isnan(sums).argmax())
        row = rows[np.isnan(matrix[:, column])].min()
        raise table.fault(row, names[column], "replicate-blank")
    return matrix, sums
