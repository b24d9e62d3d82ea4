"""What every hand-made table needs: its filled rows, and columns that are checked."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.io.codes import Codes, codes
from samplesize.io.numbers import numbers
from samplesize.io.structure import complete_codes
from samplesize.io.table import Table, blank_rows, is_text

_MOST_NAMED = 5
_TOTAL = re.compile(
    r"\b((sub)?tota+l|sum|all\b|overall|national|(ins)?gesamt|ensemble)", re.IGNORECASE
)


@dataclass(frozen=True)
class Expected:
    """Which figures a column may hold, and the words for those."""

    is_valid: Callable[[Floats], Bools]
    wanted: Notice
    allows_percent: bool = False


ANY_NUMBER = Expected(np.isfinite, Notice("a-number"))
POSITIVE = Expected(lambda x: x > 0, Notice("positive-number"))
FROM_ZERO = Expected(lambda x: x >= 0, Notice("number-from", least=0))
FROM_ONE = Expected(lambda x: x >= 1, Notice("number-from", least=1))
COUNT = Expected(lambda x: (x >= 1) & np.equal(x, np.round(x)), Notice("whole-number"))
SHARE = Expected(lambda x: (x > 0) & (x <= 1), Notice("a-share"), allows_percent=True)


@dataclass(frozen=True, eq=False)
class Sheet:
    """Rows are numbered as in the `table`, blank ones included."""

    table: Table

    @cached_property
    def filled(self) -> Bools:
        if not (filled := ~blank_rows(self.table)).any():
            raise InputError("table-empty", file=self.table.name)
        return filled

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero(self.filled)

    @property
    def input(self) -> Input:
        blank = len(self.table) - len(self.rows)
        return self.table.record(
            len(self.rows), {"blank in every column used": blank} if blank else {}
        )

    def codes(self, name: str) -> Codes:
        """None of which is blank."""
        return complete_codes(self.table, name, self.filled)

    def figures(
        self, name: str, rows: Ints, expected: Expected, blank: float | None = None
    ) -> Floats:
        """In these rows. `blank` stands for an empty cell, if one is allowed."""
        column = (self.shares(name) if expected.allows_percent else numbers(self.table, name))[rows]
        is_blank = np.isnan(column) & (blank is not None)
        if (bad := ~(is_blank | expected.is_valid(column))).any():
            raise self.table.fault(rows[bad.argmax()], name, "bad-gap", wanted=expected.wanted)
        return np.where(is_blank, blank or 0, column)

    def in_percent(self, name: str) -> Bools:
        """Which cells end in %."""
        if not is_text(self.table.column(name)):
            return np.zeros(len(self.table), dtype=bool)
        column = codes(self.table, name)
        return np.array([label.endswith("%") for label in column.labels])[column.place]

    def without_percent(self, name: str) -> Floats:
        """The numbers that are written, with or without %."""
        table = self.table
        if self.in_percent(name).any():
            bare = pc.replace_substring_regex(table.column(name), r"[\s\pZ]*%\s*$", "")
            table = replace(table, columns={**table.columns, table.position(name): bare})
        return numbers(table, name)

    def shares(self, name: str) -> Floats:
        return self.without_percent(name) / np.where(self.in_percent(name), 100, 1)

    def refuse_repeats(self, keys: Ints, name: str) -> None:
        """`keys`, one for each filled row, must all differ. `name` is the column to point at."""
        if len(repeats := np.delete(self.rows, np.unique(keys, return_index=True)[1])):
            column = codes(self.table, name)
            code = column.labels[column.place[repeats[0]]]
            raise self.table.fault(repeats[0], name, "domain-twice", code=code)

    def doubt_totals(
        self, name: str, rows: Ints, figures: Floats, groups: Ints, label: str
    ) -> None:
        """Of these rows, one whose figure in the column `name` is the sum of the others in its
        group is refused if its `label` calls it a total. Otherwise the sum may be chance, above all
        in round numbers, and it is at most warned of.
        """
        others, totals = np.bincount(groups)[groups] - 1, np.bincount(groups, figures)[groups]
        sums = rows[is_sum := np.isclose(2 * figures, totals, rtol=1e-4) & (others > 1)]
        labels = codes(self.table, label)
        for row in sums:
            if _TOTAL.search(labels.labels[labels.place[row]]):
                raise self.table.fault(row, name, "total-row")
        is_odd = (figures % 50 > 0) & (figures > 500) & (abs(2 * figures - totals) <= 2)
        if len(doubted := rows[is_sum & is_odd]):
            self.table.notices.append(
                Notice(
                    "may-be-total", file=self.table.name, places=self.places(doubted), column=name
                )
            )

    def places(self, rows: Ints) -> Notice:
        """Where the first few of these rows are in the file."""
        named = [self.table.locate(int(row)) for row in rows[:_MOST_NAMED]]
        more = len(rows) - len(named)
        return (
            Notice("places-and-more", places=named, more=more)
            if more
            else Notice("places", places=named)
        )
