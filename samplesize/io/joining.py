"""Adding a second file's columns to the rows that they match. No row is added or lost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from samplesize.core.arrays import Bools, Ints
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.codes import codes, match_key
from samplesize.io.structure import rounded_ids
from samplesize.io.table import Table, blank_rows, folded


def _keys(table: Table, names: Sequence[str]) -> tuple[pd.Index, Bools]:
    """And which rows have them all."""
    columns = [codes(table, name) for name in names]
    keys = pd.MultiIndex.from_arrays([np.array(one.keys, object)[one.place] for one in columns])
    return keys, ~np.any([one.blank for one in columns], axis=0)


def joined(main: Table, other: Table, on: Sequence[tuple[str, str]]) -> Table:
    """`on` pairs each column of `main` with one of `other`."""
    ours, theirs = ([pair[side] for pair in on] for side in (0, 1))
    (left, _), (right, is_keyed) = _keys(main, ours), _keys(other, theirs)
    listed = np.flatnonzero(is_keyed)
    if (repeated := right[listed].duplicated()).any():
        row = int(listed[repeated.argmax()])
        code = ", ".join(right[row])
        raise InputError("join-multiplies", file=other.name, place=other.locate(row), code=code)
    place = right[listed].get_indexer(left)
    if (place < 0).all():
        raise InputError("join-matches-nothing", file=main.name, other=other.name, on=ours)
    rows = pa.array(listed[place], mask=place < 0)

    # A column that both have is the main file's.
    added = [i for i, name in enumerate(other.header) if not main.has(name)]
    moved = {old: new for new, old in enumerate(added, len(main.header))}
    columns = {moved[i]: column.take(rows) for i, column in other.columns.items() if i in moved}
    unmatched = int(np.count_nonzero((place < 0) & ~blank_rows(main)))
    used = len(np.unique(place[place >= 0]))
    spare = int(np.count_nonzero(~blank_rows(other))) - used
    outcome = Notice("joined", file=main.name, other=other.name)
    if unmatched or spare:
        outcome = Notice(
            "join-incomplete", file=main.name, other=other.name, unmatched=unmatched, spare=spare
        )
    notices = [
        *main.notices,
        *other.notices,
        *(one for name in ours for one in rounded_ids(main, name)),
        *(one for name in theirs for one in rounded_ids(other, name)),
        outcome,
    ]
    shared = [
        name
        for index, name in enumerate(other.header)
        if index in other.columns and index not in moved and folded(name) not in map(folded, theirs)
    ]
    if differing := [
        name for name in shared if _differs(main, other, name, listed[place], place >= 0)
    ]:
        notices.append(Notice("join-clash", file=main.name, other=other.name, columns=differing))

    def locate(position: int) -> str:
        if place[position] < 0:
            return f"no match for {main.locate(position)} of {main.name}"
        return other.locate(int(listed[place[position]]))

    sources = {folded(other.header[index]): (other.name, locate) for index in added}
    return replace(
        main,
        header=[*main.header, *(other.header[index] for index in added)],
        columns={**main.columns, **columns},
        labels={**main.labels, **{moved[i]: own for i, own in other.labels.items() if i in moved}},
        titles={**main.titles, **{moved[i]: own for i, own in other.titles.items() if i in moved}},
        notices=notices,
        sources={**main.sources, **sources},
        joined=(*main.joined, other.record(used, {"matching no row": spare} if spare else {})),
    )


def _differs(main: Table, other: Table, name: str, rows: Ints, is_matched: Bools) -> bool:
    one, two = (
        np.array(list(map(match_key, own.labels)), object)[own.place]
        for own in (codes(main, name), codes(other, name))
    )
    return bool((one != two[rows])[is_matched].any())
