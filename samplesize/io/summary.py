"""A table of strata, and a table of targets for them."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.io.codes import Codes, codes, tidy_code
from samplesize.io.numbers import numbers
from samplesize.io.structure import complete_codes
from samplesize.io.suspects import refuse_total_row
from samplesize.io.table import Table, blank_rows, folded
from samplesize.options import values
from samplesize.survey.summary import FrameSummary, TotalTarget

OPTIONAL = ("cost", "min_n", "max_n", "take_all", "response", "deff")
_YES, _NO = ("1", "true", "yes"), ("0", "false", "no", "")
_TOTAL = re.compile(r"\b(tota+l|sum|all\b|overall|(ins)?gesamt|ensemble)", re.IGNORECASE)


def _is_count(figures: Floats) -> Bools:
    return (figures >= 1) & np.equal(figures, np.round(figures))


def _record(table: Table, filled: Bools) -> Input:
    excluded = {} if filled.all() else {"blank in every column used": int((~filled).sum())}
    return table.record(int(filled.sum()), excluded)


@dataclass(frozen=True, eq=False)
class StrataFile:
    table: Table
    _variables: dict[str, tuple[Floats, Floats]] = field(default_factory=dict)
    _domains: dict[str, Codes] = field(default_factory=dict)

    @cached_property
    def _filled(self) -> Bools:
        if not (filled := ~blank_rows(self.table)).any():
            raise InputError("table-empty", file=self.table.name)
        return filled

    @property
    def input(self) -> Input:
        return _record(self.table, self._filled)

    def _column(
        self, name: str, is_valid: Callable[[Floats], Bools], wanted: Notice, blank: float = np.nan
    ) -> Floats:
        """`blank` stands for an empty cell, if one is allowed."""
        column = numbers(self.table, name)
        column = np.where(np.isnan(column), blank, column)
        if (bad := self._filled & ~is_valid(column)).any():
            raise self.table.fault(bad.argmax(), name, "bad-gap", wanted=wanted)
        return column[self._filled]

    def _optional(
        self, name: str, is_valid: Callable[[Floats], Bools], wanted: Notice, usual: float
    ) -> Floats:
        if not self.table.has(name):
            return np.full(int(self._filled.sum()), usual)
        return self._column(name, is_valid, wanted, usual if name.endswith("_n") else np.nan)

    def _labels(self) -> list[str]:
        column, rows = (
            complete_codes(self.table, "stratum", self._filled),
            np.flatnonzero(self._filled),
        )
        firsts = np.unique(column.place[rows], return_index=True)[1]
        if len(repeats := np.delete(rows, firsts)):
            code = column.labels[column.place[repeats[0]]]
            raise self.table.fault(repeats[0], "stratum", "domain-twice", code=code)
        return [column.labels[place] for place in column.place[rows]]

    def _refuse_named_total(self, populations: Floats) -> None:
        """In a short table a sum may be chance, so its row must also be called one."""
        is_named = np.array([bool(_TOTAL.search(label)) for label in self._labels()])
        is_sum = np.isclose(2 * populations, populations.sum(), rtol=1e-4)
        if len(populations) > 2 and (bad := is_named & is_sum).any():
            raise self.table.fault(np.flatnonzero(self._filled)[bad.argmax()], "N", "total-row")

    def _take_all(self) -> Bools:
        if not self.table.has("take_all"):
            return np.zeros(int(self._filled.sum()), dtype=bool)
        column = codes(self.table, "take_all")
        answers = np.array([key.casefold() for key in column.keys])[column.place]
        if (bad := ~np.isin(answers, _YES + _NO)).any():
            raise self.table.fault(
                bad.argmax(), "take_all", "bad-gap", wanted=Notice("zero-or-one")
            )
        return np.isin(answers, _YES)[self._filled]

    @cached_property
    def frame(self) -> FrameSummary:
        count, positive = Notice("whole-number"), Notice("positive-number")
        populations = self._column("N", lambda n: n >= 1, Notice("number-from", least=1))
        refuse_total_row(self.table, "N", numbers(self.table, "N"))
        self._refuse_named_total(populations)
        labels, sizes, take_all = self._labels(), np.floor(populations + 1e-6), self._take_all()
        floors = np.minimum(self._optional("min_n", _is_count, count, 2), sizes)
        floors = np.where(take_all, sizes, floors)
        caps = np.minimum(self._optional("max_n", _is_count, count, np.inf), sizes)
        if (bad := floors > caps).any():
            raise InputError("max-below-min", file=self.table.name, stratum=labels[bad.argmax()])
        return FrameSummary(
            labels,
            populations,
            self._column("cost", lambda c: c > 0, positive) if self.table.has("cost") else None,
            floors,
            caps,
            take_all,
            self._optional("response", lambda r: (r > 0) & (r <= 1), Notice("a-share"), 1),
            self._optional("deff", lambda d: d > 0, positive, 1),
        )

    def _strata(self, domain: str, level: str) -> Ints:
        if folded(domain) == "all" and not self.table.has(domain):
            if folded(level) not in ("all", ""):
                raise InputError("level-without-domain", level=level)
            return np.arange(len(self.frame.labels))
        if domain not in self._domains:
            self._domains[domain] = codes(self.table, domain)
        column = self._domains[domain]
        strata = np.flatnonzero(column.matching(tidy_code(level))[column.place[self._filled]])
        if not len(strata):
            hint = suggest(level, column.labels)
            raise InputError("no-level", column=domain, code=level, hint=hint)
        return strata

    def target(self, variable: str, domain: str, level: str, cv: float) -> TotalTarget:
        variable = next(
            (one for one in self._variables if folded(one) == folded(variable)), variable
        )
        if variable not in self._variables:
            self._variables[variable] = (
                self._column(f"mean_{variable}", np.isfinite, Notice("a-number")),
                self._column(f"sd_{variable}", lambda s: s >= 0, Notice("number-from", least=0)),
            )
        strata, (means, sds) = self._strata(domain, level), self._variables[variable]
        total = float(self.frame.populations[strata] @ means[strata])
        if not total > 0:
            raise InputError("total-not-positive", variable=variable, total=total)
        return TotalTarget(variable, domain, level or "all", cv, strata, sds[strata], total)

    def unused_columns(self, targets: list[TotalTarget]) -> list[str]:
        """A misspelt cost or floor would otherwise be lost in silence."""
        used = {"stratum", "n", *OPTIONAL, *(folded(target.domain) for target in targets)}
        return [
            name
            for name in self.table.header
            if name and folded(name) not in used and not folded(name).startswith(("mean_", "sd_"))
        ]


def load_targets(table: Table, strata: StrataFile) -> tuple[list[TotalTarget], Input]:
    filled = ~blank_rows(table)
    if not filled.any():
        raise InputError("table-empty", file=table.name)
    columns = [complete_codes(table, name, filled) for name in ("variable", "domain", "cv")]
    columns.append(codes(table, "level"))
    # A fault in the strata's own columns is not one of the first target.
    assert strata.frame
    is_percent = any(label.endswith("%") for label in columns[2].labels)
    cvs = None if is_percent else numbers(table, "cv")
    if cvs is not None and (bad := filled & np.isnan(cvs)).any():
        raise table.fault(bad.argmax(), "cv", "bad-gap", wanted=Notice("positive-number"))
    found = []
    for row in np.flatnonzero(filled):
        variable, domain, cv, level = (column.labels[column.place[row]] for column in columns)
        try:
            rate = values.rate(0, np.inf)(cv if cvs is None else cvs[row])
            found.append(strata.target(variable, domain, level, rate))
        except InputError as error:
            if error.notice.code == "bad-cell":
                raise
            place = table.locate(int(row))
            raise InputError(
                "bad-row", file=table.name, place=place, problem=error.notice
            ) from None
    return found, _record(table, filled)
