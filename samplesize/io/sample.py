"""What every variable of a wave shares: its weights, ids and design, which are built once."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from samplesize.core.arrays import Bools, Floats, Ints, Keys
from samplesize.core.errors import InputError
from samplesize.core.inputs import IN_ANOTHER_WAVE, IN_OTHER_IMPLICATES
from samplesize.core.notices import Notices
from samplesize.io import structure as read
from samplesize.io.request import Request
from samplesize.io.table import Table, blank_rows
from samplesize.io.table_cells import TableCells
from samplesize.survey.design import SurveyDesign

_ENUMERATED = 1.001
"""No larger a weight, and the row's whole PSU was interviewed."""


@dataclass(frozen=True, eq=False)
class Part:
    """The rows of a table that are one wave, in one imputation. `index` is the wave's."""

    table: Table
    request: Request
    index: int = 0
    name: str = ""
    wave: Bools | None = None
    implicate: Bools | None = None
    is_first: bool = True


@dataclass(frozen=True)
class Ledger:
    """The rows still in, and how many each reason has removed."""

    rows: Bools
    excluded: Mapping[str, int] = field(default_factory=dict)

    def without(self, unwanted: Bools, reason: str) -> "Ledger":
        count = int(np.count_nonzero(self.rows & unwanted))
        return Ledger(self.rows & ~unwanted, {**self.excluded, reason: count}) if count else self


@dataclass(frozen=True, eq=False)
class Sample:
    """A wave's rows that have a weight, which the `ledger` has. Other arrays span the
    whole table.
    """

    ledger: Ledger
    weights: Floats
    ids: Keys | None
    stages: read.StageCodes
    _designs: dict[Hashable, tuple[SurveyDesign, Ints, Notices]] = field(default_factory=dict)

    def order(self, domain: Ints, values: Floats, extras: Iterable[Floats]) -> Ints:
        """Its rows by domain and then value. Ties are broken by all that is known of a row, so that
        shuffling a file changes nothing, random draws included.
        """
        rows = np.flatnonzero(self.ledger.rows)
        rows = rows[np.argsort(values[rows])]
        is_new = np.append(True, np.diff(np.nan_to_num(values[rows], nan=1e300)) != 0)
        # Only tied rows need the slower sort on several keys.
        tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
        runs, extras = np.cumsum(is_new)[tied], list(extras)
        if extras or 2 * len(tied) < len(rows):
            keys = [key[rows[tied]] for key in (*extras, *self._tie_breakers)]
            rows[tied] = rows[tied][np.lexsort([rows[tied], *keys, runs])]
        else:
            rows[tied] = rows[tied][np.argsort(runs * len(values) + self._tie_ranks[rows[tied]])]
        return rows[np.argsort(domain[rows].astype(np.uint16), kind="stable")]

    @property
    def _tie_breakers(self) -> list[NDArray[Any]]:
        stages = self.stages
        keys = stages.households, self.ids, stages.psus, stages.strata.place, self.weights
        return [key for key in keys if key is not None]

    @cached_property
    def _tie_ranks(self) -> Ints:
        """Each row's place when all of them tie, which serves every heaped variable."""
        rows, ranks = np.flatnonzero(self.ledger.rows), np.zeros(len(self.weights), dtype=np.intp)
        ranks[rows[np.lexsort([key[rows] for key in self._tie_breakers])]] = np.arange(len(rows))
        return ranks

    def design(
        self, cells: TableCells, request: Request, order: Ints, ids: Keys | None
    ) -> tuple[SurveyDesign, Ints, Notices]:
        """With each row's unit in it, and any policy applied. Rows without names of their own are
        numbered in their `order`, so their design cannot serve another variable.
        """
        structure, correction = request.structure, request.correction
        is_named = ids is self.ids and not (ids is None and self.stages.households is None)
        # A PSU that was certain, and then subsampled, still has a variance within it.
        splits = request.is_pilot and bool(correction.fpc and structure.psu)
        if not splits and correction in self._designs:
            return self._designs[correction]
        subsampled = self.weights[order] > _ENUMERATED if splits else None
        design, unit, policy = read.build_design(
            cells, self.stages, order, ids, structure, correction, subsampled
        )
        unit_of_row = np.zeros(len(self.weights), dtype=np.intp)
        unit_of_row[order] = unit
        if is_named and not (structure.certainty or splits):
            self._designs[correction] = design, unit_of_row, policy
        return design, unit_of_row, policy


_SAMPLES: WeakKeyDictionary[Table, dict[Hashable, Sample]] = WeakKeyDictionary()


def sample_of(part: Part) -> Sample:
    request, known = part.request, _SAMPLES.setdefault(part.table, {})
    data = request.data
    chosen = tuple(None if rows is None else rows.tobytes() for rows in (part.wave, part.implicate))
    columns = data.weight, request.weight_scale, data.id, request.household, request.structure
    key = chosen, columns, bool(data.blank_is_no), request.shares_psus
    if key not in known:
        known[key] = _read(part)
    return known[key]


def _read(part: Part) -> Sample:
    table, request, data = part.table, part.request, part.request.data
    ledger = Ledger(np.ones(len(table), dtype=bool))
    if not (data.blank_is_no and len(table.header) == 1):
        ledger = ledger.without(blank_rows(table), "blank in every column used")
    if part.wave is not None:
        ledger = ledger.without(~part.wave, IN_ANOTHER_WAVE)
    if part.implicate is not None:
        ledger = ledger.without(~part.implicate, IN_OTHER_IMPLICATES)
    weights = read.read_weights(table, data.weight, ledger.rows, request.structure)
    weights = weights * request.weight_scale
    ledger = ledger.without(np.isnan(weights), "with a blank weight")
    ledger = ledger.without(weights < 0, "with a negative weight")
    ledger = ledger.without(weights == 0, "with zero weight")
    if not ledger.rows.any():
        raise InputError("no-weight", file=table.name)
    ids = read.read_ids(table, data.id, ledger.rows) if data.id else None
    stages = read.read_stages(table, request.structure, request.household, ledger.rows)
    return Sample(ledger, weights, ids, stages)
