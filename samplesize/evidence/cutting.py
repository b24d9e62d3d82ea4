"""Placing a pilot's rows in a plan's cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Ints
from samplesize.design.cells import CERTAINTY, Cells, Grouping
from samplesize.design.sample import Place
from samplesize.io.codes import NO_DOMAIN, codes, tidy_code
from samplesize.io.microdata import Microdata
from samplesize.survey.cases import SampledCases
from samplesize.variance.pilot.layout import Stratification
from samplesize.variance.pilot.pilot import Pilot


def group_of_rows(wave: Microdata, cases: SampledCases, grouping: Grouping) -> Ints:
    """Each case's place among the grouping's codes, or one past the last."""
    wanted = grouping.codes
    if grouping == CERTAINTY:
        return (~cases.certain).astype(np.intp)
    if grouping.column is None:
        strata, place = np.unique(cases.stratum, return_inverse=True)
        known = {code: index for index, code in enumerate(wanted)}
        return np.array([known.get(str(key), len(wanted)) for key in strata], dtype=np.intp)[place]
    return rows_in(wave, grouping)[cases.rows]


def rows_in(wave: Microdata, grouping: Grouping) -> Ints:
    """The same for every row of the table, where the grouping has a column."""
    column, wanted = codes(wave.cells.table, grouping.column or ""), grouping.codes
    place = np.full(len(column.labels), len(wanted))
    for index, code in enumerate(wanted):
        place[column.matching("" if code == NO_DOMAIN else tidy_code(code))] = index
    return place[column.place]


def cell_keys(wave: Microdata, cases: SampledCases, groupings: Sequence[Grouping]) -> Ints:
    """A number for each case's combination of groups."""
    keys = np.zeros(len(cases), dtype=np.int64)
    for grouping in groupings:
        keys = keys * (len(grouping.codes) + 1) + group_of_rows(wave, cases, grouping)
    return keys


def pilots_strata(sampled: Sequence[SampledCases]) -> tuple[Grouping, Stratification]:
    """Those that have a case in any of these waves."""
    keys = np.unique(np.concatenate([cases.stratum for cases in sampled]))
    strata = tuple(np.searchsorted(keys, cases.stratum) for cases in sampled)
    return Grouping(None, tuple(map(str, keys))), Stratification(strata, len(keys))


@dataclass(frozen=True)
class Cutter:
    """Cuts any pilot into the cells that have these `keys`. Even one cell matters where it
    `is_own_domain`, topped up or allocated to: that fixes its size, which the pilot left to chance.
    """

    groupings: tuple[Grouping, ...]
    keys: tuple[int, ...]
    reallocates: bool
    is_own_domain: bool
    is_optimised: bool

    @classmethod
    def of(cls, cells: Cells, place: Place, inside: Ints) -> "Cutter":
        """For an estimand over the cells `inside`, whose sample is at this place."""
        keys = tuple(np.unique(cells.keys[inside]).tolist())
        is_own_domain = place in cells.covers or len(inside) < len(cells.keys)
        return cls(cells.groupings, keys, cells.rule is not None, is_own_domain, cells.is_optimised)

    def stratification(self, waves: Sequence[Microdata], pilot: Pilot) -> Stratification | None:
        """None where the data cannot tell the cells apart, or nothing turns on them."""
        is_shown = all(shows(wave, one) for wave in waves for one in self.groupings)
        is_stratified = waves[0].empty.design.stratified
        gains = self.is_own_domain and (pilot.estimand.is_total or is_stratified)
        if not is_shown or (len(self.keys) < 2 and not gains):
            return None
        strata, misplaced, known = [], 0, np.array(self.keys)
        for wave, cases in zip(waves, pilot.sampled, strict=True):
            keys = cell_keys(wave, cases, self.groupings)
            strata.append(np.minimum(np.searchsorted(known, keys), len(known) - 1))
            misplaced += int(np.count_nonzero((known[strata[-1]] != keys) & cases.usable))
        # A national sample in the pilot's own strata leaves its size in each domain to chance.
        controls_size = self.is_own_domain or all(one.column is not None for one in self.groupings)
        return Stratification(tuple(strata), len(known), self.reallocates, misplaced, controls_size)


def shows(wave: Microdata, grouping: Grouping) -> bool:
    if grouping.column is None:
        return bool((group_of_rows(wave, wave.sampled, grouping) < len(grouping.codes)).any())
    return grouping == CERTAINTY or wave.cells.table.has(grouping.column)
