"""What a pilot shows of the parts of the population that a sample is drawn in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints, ratio, sums
from samplesize.design.cells import Cells
from samplesize.design.sample import SampleDesign
from samplesize.io.microdata import Microdata
from samplesize.options.planning import MEASURED
from samplesize.plans.resolver.frame_units import frame_units
from samplesize.statements.statement import Statement
from samplesize.survey.cases import SampledCases


@dataclass(frozen=True, eq=False)
class PilotParts:
    """The `cases` of a statement's data that one place draws from, and each one's `cell`. That is
    one of the `cells`, or without those a stratum that the statement was sized on.

    A part is a certainty PSU, or one of the pilot's strata within a cell; or, where an allocation
    or a stated design effect replaces those strata, the whole cell. Figures are (parts,).
    """

    statement: Statement
    cases: SampledCases
    cell: Ints
    cells: Cells | None = None

    @property
    def wave(self) -> Microdata:
        data = self.statement.data
        return data.dataset.waves[data.waves[-1]]

    @property
    def keeps_rates(self) -> bool:
        """Whether the sample has the pilot's strata, at their relative rates."""
        return not (self.statement.data.has_deff or (self.cells and self.cells.rule))

    def _within_cells(self, keeps_strata: Bools | bool) -> Ints:
        own = np.unique(self.cases.stratum * keeps_strata, return_inverse=True)[1]
        return np.unique(self.cell * (own.max() + 1) + own, return_inverse=True)[1]

    @cached_property
    def part(self) -> Ints:
        """Each case's."""
        return self._within_cells(self.cases.certain | self.keeps_rates)

    @cached_property
    def first(self) -> Ints:
        """A case of each part."""
        return np.unique(self.part, return_index=True)[1]

    @property
    def _draws_ineligible(self) -> bool:
        """Whether rows outside the universe are drawn as the pilot's were, or one rate stands
        in.
        """
        is_measured = self.statement.given.values.get("eligible") == MEASURED
        return is_measured or bool(self.cells and not self.cells.is_screened)

    @cached_property
    def _counted(self) -> Bools:
        return self.cases.responded if self._draws_ineligible else self.cases.usable

    @cached_property
    def rows(self) -> Floats:
        """The pilot's rows that stand for a sample's cases."""
        return sums(self.part, self._counted)

    @property
    def shares(self) -> Floats:
        """Of its cell's cases: as the pilot's rows are, or at one rate as their weights are."""
        sizes = (
            self.rows if self.keeps_rates else sums(self.part, self._counted * self.cases.weights)
        )
        cell = self.cell[self.first]
        sizes = np.where(sums(cell, sizes)[cell] > 0, sizes, np.bincount(self.part))
        return sizes / sums(cell, sizes)[cell]

    @cached_property
    def weighting_effect(self) -> float:
        """Kish's (1965) design effect of the weights that vary within the pilot's strata."""
        stratum, weights = self._within_cells(True), self.cases.weights
        return float(
            np.mean((weights / (sums(stratum, weights) / np.bincount(stratum))[stratum]) ** 2)
        )

    def population(self, selection_weight: str | None, eligible: Floats) -> Floats:
        """Units on the frame, where each part may state that a share is `eligible`; NaN if the
        weights do not count them.
        """
        cases, cells = self.cases, self.cells
        units = frame_units(self.statement, cases, selection_weight, eligible[self.part])
        is_rescaled = (
            cases.weights.mean() <= 1.001 or self.statement.data.dataset.has_relative_weights
        )
        if cases.fraction.all() and not self.wave.empty.design.clustered:
            units = units / cases.weights / cases.fraction
        elif is_rescaled and not selection_weight:
            return np.full(len(self.first), np.nan)
        if "where" in self.statement.given.values and not self._draws_ineligible:
            units = units * cases.usable * ratio(units.sum(), units @ cases.usable)
        if cells:
            # Cells that the data cannot tell apart share their cases' units.
            alike = np.unique(cells.keys, return_inverse=True)[1]
            units = units * (cells.shares / sums(alike, cells.shares)[alike])[self.cell]
        return sums(self.part, units)

    @cached_property
    def _psus(self) -> Ints:
        """A case of each PSU in each part."""
        pairs = self.part.astype(np.int64) * (int(self.cases.unit.max()) + 1) + self.cases.unit
        return np.unique(pairs, return_index=True)[1]

    @property
    def frame_psus(self) -> Floats:
        """As the sampling fractions count them; infinite without those."""
        if not self.wave.empty.design.has_psus:
            return np.full(len(self.first), np.inf)
        return sums(self.part[self._psus], ratio(1, self.cases.fraction[self._psus], np.inf))

    def cluster_sizes(self, designs: list[SampleDesign]) -> Floats:
        """The cases that give a PSU as many completes as the pilot's have, under each part's
        design.
        """
        rows, yields = (
            self.rows / np.bincount(self.part[self._psus]),
            np.array([one.completes_per_case for one in designs]),
        )
        eligible = ratio(self.cases.usable.sum(), self._counted.sum())
        if self.statement.given.values.get("eligible") == MEASURED:
            eligible = np.array([one.eligible for one in designs])
        return np.asarray(np.maximum(rows * eligible / yields, 1))
