"""A table seen through its missing codes: numbers, codes and filters."""

import operator
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from samplesize.core.arrays import Bools, Floats
from samplesize.core.errors import InputError, suggest
from samplesize.core.notices import Notice
from samplesize.io.codes import Codes, codes, tidy_code
from samplesize.io.filters import Comparison, Condition, Logic, Term, parse_filter
from samplesize.io.numbers import is_absent, numbers, readings
from samplesize.io.table import Table

_OPERATORS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}


@dataclass(frozen=True)
class Matches:
    """A row is neither when the filter turns on a missing value."""

    yes: Bools
    no: Bools

    @property
    def unknown(self) -> Bools:
        return ~(self.yes | self.no)


@dataclass(frozen=True, eq=False)
class Cells:
    table: Table
    missing: tuple[str, ...] = ()
    notices: list[Notice] = field(default_factory=list)
    _matches: dict[str, Matches] = field(default_factory=dict)

    def numbers(self, name: str) -> Floats:
        values = numbers(self.table, name, self.missing)
        declared = [found["point"] for code in self.missing if "point" in (found := readings(code))]
        return np.where(np.isin(values, declared), np.nan, values)

    def test(self, source: str) -> Matches:
        """Judged once over the whole table, however many domains and scenarios ask."""
        if source not in self._matches:
            self._matches[source] = self._judge(parse_filter(source))
        return self._matches[source]

    def _judge(self, condition: Condition) -> Matches:
        if isinstance(condition, Logic):
            parts = [self._judge(part) for part in condition.parts]
            yes, no = [part.yes for part in parts], [part.no for part in parts]
            if condition.operator == "not":
                return Matches(no[0], yes[0])
            if condition.operator == "and":
                return Matches(reduce(operator.and_, yes), reduce(operator.or_, no))
            return Matches(reduce(operator.or_, yes), reduce(operator.and_, no))
        if condition.sign == "in" or (
            condition.sign in ("==", "!=")
            and not self._is_column(condition.terms[0], condition.column)
        ):
            matched = self._membership(condition)
            return Matches(matched.no, matched.yes) if condition.sign == "!=" else matched
        return self._ordering(condition)

    def _is_column(self, term: Term, beside: str) -> bool:
        if term.kind != "word" or not self.table.has(term.text):
            return term.kind == "column"
        if term.text in codes(self.table, beside).labels:
            raise InputError("column-or-code", word=term.text, column=beside)
        return True

    def _ordering(self, comparison: Comparison) -> Matches:
        left, term = self.numbers(comparison.column), comparison.terms[0]
        right: Floats | float
        if term.kind in ("word", "column"):
            right = self.numbers(term.text)
        elif "point" in (found := readings(term.text)):
            right = found["point"]
        else:
            raise InputError("filter-needs-number", sign=comparison.sign, found=term.text)
        known = ~(np.isnan(left) | np.isnan(right))
        holds = _OPERATORS[comparison.sign](left, right)
        return Matches(holds & known, ~holds & known)

    def _membership(self, comparison: Comparison) -> Matches:
        """A missing code matches when it is asked for by name, and is otherwise unknown."""
        column = codes(self.table, comparison.column)
        amounts = self._amounts(column, comparison.column)
        wanted = np.zeros(len(column.labels), dtype=bool)
        for term in comparison.terms:
            matches = self._matching(column, amounts, term.text)
            if not matches.any():
                hint = suggest(term.text, filter(None, column.labels[:1000]))
                self.notices.append(
                    Notice(
                        "code-not-found",
                        file=self.table.name,
                        column=comparison.column,
                        value=term.text,
                        hint=hint,
                    )
                )
            wanted |= matches
        absent = np.array([not label for label in column.labels])
        if amounts is not None:
            absent |= np.isnan(amounts)
        for code in self.missing:
            absent |= self._matching(column, amounts, code)
        return Matches(wanted[column.place], ~(wanted | absent)[column.place])

    def _amounts(self, column: Codes, name: str) -> Floats | None:
        """Each label as a number, if the column holds numbers."""
        words = {code.casefold() for code in self.missing}
        if not all(is_absent(x) or x.casefold() in words or readings(x) for x in column.labels):
            return None
        amounts = np.empty(len(column.labels))
        amounts[column.place] = numbers(self.table, name, self.missing)
        return amounts

    @staticmethod
    def _matching(column: Codes, amounts: Floats | None, code: str) -> Bools:
        spelt, found = column.matching(tidy_code(code)), readings(code)
        if amounts is None or "point" not in found:
            return spelt
        equal: Bools = amounts == found["point"]
        # Spelling tells 07 from 7 where a file has both.
        return spelt & equal if (spelt & equal).any() and code.isdecimal() else equal
