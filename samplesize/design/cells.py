"""The population cut into cells, by a national sample's strata and its top-ups' domains."""

from collections.abc import Mapping
from dataclasses import dataclass, field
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


CERTAINTY = Grouping("", ("certain",))
"""Tells the rows of certainty PSUs from the rest."""


@dataclass(frozen=True, eq=False)
class Cells:
    """A cell lies in one stratum of the `national` sample, and wholly in or out of each topped-up
    domain.

    These are (cells,): `shares` of the population, each one's `stratum`, which cells each top-up
    `covers`, and `keys`, which number the combinations of the `groupings`. Cells that the data
    cannot tell apart share a key. Where PSUs are planned, a cell is also wholly in or out of the
    certainty PSUs.

    The national cases are shared among the strata by a `rule`, or else as in `unruled`;
    `labels` then names any strata that the plan does. If the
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
    labels: tuple[str, ...] = ()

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

    @property
    def names(self) -> list[str]:
        """Of the strata that the plan can name."""
        return self.rule.table.labels if self.rule else list(self.labels)

    @property
    def over_strata(self) -> Allocation:
        return self.rule.allocation if self.rule else self.unruled

    @cached_property
    def is_certain(self) -> Bools:
        """Which cells are made of certainty PSUs."""
        if CERTAINTY not in self.groupings:
            return np.zeros(len(self.keys), dtype=bool)
        groups = np.unravel_index(self.keys, [len(one.codes) + 1 for one in self.groupings])
        return np.asarray(groups[self.groupings.index(CERTAINTY)] == 0)

    def of(self, place: Place) -> Ints:
        """The cells in which a sample has cases."""
        if place in self.covers:
            return np.flatnonzero(self.covers[place])
        return np.arange(len(self.shares))

    def top_ups_in(self, cells: Ints) -> Ints:
        """Which of the topped-up domains have cases in these cells."""
        return np.flatnonzero(self.spreads[:, cells].any(axis=1))
