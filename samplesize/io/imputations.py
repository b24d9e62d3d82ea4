"""Implicates and plausible values: the same cases several times over, each time imputed anew."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Bools
from samplesize.core.errors import InputError
from samplesize.io.codes import Codes, match_key
from samplesize.io.structure import complete_codes
from samplesize.io.table import Table, folded, name_pattern

_MOST_IMPLICATES = 200


def sibling_pattern(name: str, patterns: Iterable[str]) -> str | None:
    """PV#MATH, for PV1MATH and a pattern that it fits."""
    name = folded(name)
    for pattern in patterns:
        if (match := name_pattern(pattern).fullmatch(name)) and match.groups():
            return f"{name[: match.start(1)]}#{name[match.end(1) :]}"
    return None


def siblings(table: Table, name: str, patterns: Iterable[str]) -> tuple[str, ...]:
    """The plausible values that this column is one of, in order."""
    pattern = name_pattern(sibling_pattern(name, patterns) or "\0#")
    found = {int(m[1]): one for one in table.header if (m := pattern.fullmatch(folded(one)))}
    return tuple(found[number] for number in sorted(found)) if len(found) > 1 else ()


def plausible_tables(table: Table, sets: Sequence[Sequence[str]]) -> list[Table]:
    """In the mth, every column of a set holds that set's mth values."""
    places = [list(map(table.position, names)) for names in sets]
    if len({len(set(own)) for own in places} | set(map(len, places))) > 1 or len(places[0]) < 2:
        raise InputError("plausible-count")
    return [
        replace(
            table,
            columns={
                **table.columns,
                **{at: table.columns[own[m]] for own in places for at in own},
            },
        )
        for m in range(len(places[0]))
    ]


def implicate_rows(table: Table, name: str, rows: Bools) -> list[Bools]:
    column = complete_codes(table, name, rows).in_order(rows)
    keys = list(map(match_key, column.labels))
    if len(keys) == rows.sum() and all(re.fullmatch(r"\d\d+", key) for key in keys):
        # An id with the implicate as its last digit, like the SCF's Y1.
        digits, place = np.unique([key[-1] for key in keys], return_inverse=True)
        column = Codes(digits.tolist(), np.where(rows, place[column.place], -1))
        is_id = len({key[:-1] for key in keys}) * len(digits) != len(keys) or "0" in digits
    else:
        is_id = False
    counts = np.bincount(column.place[rows])
    if is_id or not 2 <= len(counts) <= _MOST_IMPLICATES or counts.min() != counts.max():
        raise InputError(
            "implicates-unequal",
            column=name,
            count=len(keys),
            least=counts.min(),
            most=counts.max(),
        )
    return [column.place == index for index in range(len(counts))]
