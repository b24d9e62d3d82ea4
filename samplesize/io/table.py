"""The one shape that every format is read into: named columns of numbers or text."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice

Column = Any
"""A pyarrow ChunkedArray of numbers or of strings."""


@dataclass(frozen=True)
class Wanted:
    """The columns to read: exact names, and replicate prefixes. Case does not matter."""

    names: frozenset[str] = frozenset()
    prefixes: frozenset[str] = frozenset()
    everything: bool = False
    most_rows: int | None = None

    def __or__(self, other: "Wanted") -> "Wanted":
        return Wanted(
            self.names | other.names,
            self.prefixes | other.prefixes,
            self.everything or other.everything,
        )

    def among(self, header: Iterable[str]) -> list[int]:
        """Positions of the wanted names; the first column if there are none, to count rows by."""
        return [i for i, name in enumerate(header) if self.everything or self._has(name)] or [0]

    def count_in(self, header: Iterable[str]) -> int:
        return len({folded(name) for name in header} & {folded(name) for name in self.names})

    def _has(self, name: str) -> bool:
        numbered = any(replicate_number(name, prefix) for prefix in self.prefixes)
        return numbered or any(folded(name) == folded(wanted) for wanted in self.names)


def tidy_name(name: object) -> str:
    return " ".join(str(name).replace("\ufeff", "").split()).strip("'\"")


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    return tidy_name(name).casefold().replace(" ", "_")


def replicate_number(name: str, prefix: str) -> int:
    """The n of a column PREFIXn, or 0. A column PREFIX0 repeats the full-sample weight."""
    name, prefix = folded(name), folded(prefix)
    rest = name[len(prefix) :].lstrip("_")
    return int(rest) if name.startswith(prefix) and rest.isdecimal() else 0


@dataclass(frozen=True, eq=False)
class Table:
    """`columns` holds, by position in `header`, those that were wanted.

    `locate` turns a position into words that find the row in the user's own file. `decimal` is
    the mark that was declared or that the file shows; `usual_decimal` is a weaker presumption.
    """

    name: str
    kind: str
    header: Sequence[str]
    columns: Mapping[int, Column]
    locate: Callable[[int], str] = lambda position: f"row {position + 1}"
    sha256: str | None = None
    path: Path | None = None
    decimal: str | None = None
    decimal_declared: bool = False
    usual_decimal: str | None = None
    notices: list[Notice] = field(default_factory=list)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def has(self, name: str) -> bool:
        return any(folded(name) == folded(heading) for heading in self.header)

    def column(self, name: str) -> Column:
        exact = [i for i, heading in enumerate(self.header) if heading == name]
        found = exact or [
            i for i, heading in enumerate(self.header) if folded(heading) == folded(name)
        ]
        if not found:
            named = [heading for heading in self.header if heading]
            raise InputError("no-column", file=self.name, column=name, hint=suggest(name, named))
        if len(found) > 1:
            raise InputError("column-twice", file=self.name, count=len(found), column=name)
        return self.columns[found[0]]

    def replicate_names(self, prefix: str) -> list[str]:
        numbered = sorted((replicate_number(name, prefix), name) for name in self.header)
        return [name for number, name in numbered if number]

    def record(self, used: int | None, excluded: Mapping[str, int], selection: str = "") -> Input:
        return Input(self.name, self.sha256, len(self), used, excluded, selection, self.path)

    def fault(
        self, position: int | np.integer[Any], column: str, code: str, /, **figures: Any
    ) -> InputError:
        """An error in one cell."""
        place, problem = self.locate(int(position)), Notice(code, **figures)
        return InputError("bad-cell", file=self.name, place=place, column=column, problem=problem)


def plain_column(column: Column) -> Column:
    """Any Arrow column as integers, doubles or strings."""
    column = column if isinstance(column, pa.ChunkedArray) else pa.chunked_array([column])
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    kind = column.type
    if pa.types.is_integer(kind) or pa.types.is_float64(kind):
        return column
    if pa.types.is_boolean(kind):
        return column.cast(pa.int8())
    try:
        text = column.cast(pa.string())
    except pa.ArrowException:
        return pa.chunked_array(
            [pa.array([None if x is None else str(x) for x in column.to_pylist()])]
        )
    # By way of text, so that a single-precision 0.1 is still 0.1.
    return (
        text.cast(pa.float64()) if pa.types.is_floating(kind) or pa.types.is_decimal(kind) else text
    )


def is_text(column: Column) -> bool:
    return bool(pa.types.is_string(column.type))


def column_of(cells: Collection[Any]) -> Column:
    """A pandas column or a list of cells. If it mixes numbers and text, all become text."""
    if getattr(cells, "dtype", None) == np.float64:
        # NaN already means missing, so this needs neither a scan nor a copy.
        return plain_column(pa.array(np.asarray(cells)))
    try:
        return plain_column(pa.array(cells, from_pandas=True))
    except (pa.ArrowException, OverflowError):
        import pandas as pd

        texts = [None if pd.isna(cell) is True else _unambiguous(cell) for cell in cells]
        return plain_column(pa.array(texts, pa.string()))


def _unambiguous(cell: object) -> str:
    """A stored 1.234 must not come back as text that could mean 1,234."""
    text = str(cell)
    return text + "0" if isinstance(cell, float) and len(text.partition(".")[2]) == 3 else text
