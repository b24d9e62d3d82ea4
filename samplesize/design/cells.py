"""The population cut into cells, by a national sample's strata and its top-ups' domains."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.rules import AllocationRule
from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints, ratio
from samplesize.design.sample import Place


@dataclass(frozen=True)
class Grouping:
    """A column, and the codes in it that are told apart from the rest. Without a column, the codes
    are the keys of the pilot's own strata.
    """

    column: str | None
    codes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell lies in one stratum of the `national` sample, and wholly in or out of each topped-up
    domain.

    These are (cells,): `shares` of the population, each one's `stratum`, which cells each top-up
    `covers`, and `keys`, which number the combinations of the `groupings`. Cells that the data
    cannot tell apart share a key.

    The national cases are shared among the strata by a `rule`, or else as in `unruled`. If the
    sample `is_screened`, all its cases are in the universe. No base weight, with all its samples
    together, may be over `weight_ratio` times another.
    """

    national: Place
    groupings: tuple[Grouping, ...]
    keys: Ints
    shares: Floats
    stratum: Ints
    covers: Mapping[Place, Bools]
    rule: AllocationRule | None = None
    unruled: Allocation = field(default_factory=lambda: Allocation.proportional(np.ones(1)))
    is_screened: bool = False
    weight_ratio: float | None = None

    @property
    def is_optimised(self) -> bool:
        return self.rule is not None and self.rule.name == "optimal"

    @property
    def stratum_sizes(self) -> Floats:
        """The most cases that each stratum holds, (strata,); infinite where unknown."""
        return self.rule.table.sizes if self.rule else self.unruled.caps

    @cached_property
    def stratum_shares(self) -> Floats:
        """Each cell's share of its stratum."""
        return self.shares / np.bincount(self.stratum, self.shares)[self.stratum]

    @cached_property
    def membership(self) -> Floats:
        """1 where a topped-up domain covers a cell, (domains, cells)."""
        return np.array(list(self.covers.values()), dtype=float).reshape(-1, len(self.shares))

    @cached_property
    def spreads(self) -> Floats:
        """How each topped-up domain's own cases fall over the cells, (domains, cells)."""
        spreads = self.membership * self.shares
        return ratio(spreads, spreads.sum(axis=1, keepdims=True))

    @cached_property
    def as_stated(self) -> "NationalAllocation":
        return NationalAllocation(self, self.rule)

    def allocated_as(self, cases: Floats) -> "NationalAllocation":
        """In the proportions of these cases, (strata,), which an optimiser chose."""
        assert self.rule
        return NationalAllocation(self, replace(self.rule, chosen=cases))

    def of(self, place: Place) -> Ints:
        """The cells in which a sample has cases."""
        if place in self.covers:
            return np.flatnonzero(self.covers[place])
        return np.arange(len(self.shares))

    def top_ups_in(self, cells: Ints) -> Ints:
        """Which of the topped-up domains have cases in these cells."""
        return np.flatnonzero(self.spreads[:, cells].any(axis=1))


@dataclass(frozen=True, eq=False)
class NationalAllocation:
    """Where a national sample's cases fall, for any total."""

    cells: Cells
    rule: AllocationRule | None
    _found: dict[int, tuple[Floats, Floats, Floats]] = field(default_factory=dict, init=False)

    @property
    def over_strata(self) -> Allocation:
        return self.rule.allocation if self.rule else self.cells.unruled

    def by_stratum(self, cases: int) -> Floats:
        """The whole numbers that are printed, if the rule can share this many."""
        return self._allocated(cases)[0]

    def by_cell(self, cases: int) -> Floats:
        return self._allocated(cases)[1]

    def inherited(self, cases: int) -> Floats:
        """The national cases expected in each topped-up domain."""
        return self._allocated(cases)[2]

    def _allocated(self, cases: int) -> tuple[Floats, Floats, Floats]:
        if cases not in self._found:
            cells, allocation = self.cells, self.over_strata
            if self.rule and allocation.least <= cases <= allocation.most:
                by_stratum = self.rule.cases(cases)[1].astype(float)
            else:
                by_stratum = allocation.exact(cases)
            by_cell = by_stratum[cells.stratum] * cells.stratum_shares
            self._found[cases] = by_stratum, by_cell, cells.membership @ by_cell
        return self._found[cases]
