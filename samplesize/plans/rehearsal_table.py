"""A selection table's rows, laid on the rows of the pilot that a rehearsal draws from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Bools, Floats, Keys, ratio
from samplesize.design.listing import Listing
from samplesize.plans.tables.selection import Selected
from samplesize.simulation.rehearsal.design import Rows
from samplesize.sizing.constraint import Constraint


@dataclass(frozen=True, eq=False)
class OnRows:
    """The fields of these names in a rehearsal's `Selection`."""

    cases: Floats
    rates: Floats | None
    per_psu: Floats
    psu_scale: Floats


@dataclass(frozen=True, eq=False)
class Drawn:
    """One place's rows of the table, and the `listing` that says who is in each. Only the figures
    that are printed are read: a row's cases and its PSUs.
    """

    listing: Listing
    selected: Sequence[Selected]

    def _by_part(self) -> tuple[Floats, Floats]:
        """Each part's cases, and its PSUs. Where none are drawn, each case counts as one."""
        cases, psus = np.zeros((2, len(self.listing.cell)))
        for one in self.selected:
            row = one.row
            cases[one.parts] = row.cases * one.shares
            psus[one.parts] = (
                row.psus if row.psus and not row.certainty_psus else row.cases
            ) * one.shares
        return cases, psus

    def on(self, constraint: Constraint, rows: Rows, keys: Keys, sample: int) -> OnRows:
        """For the `sample` of this index among those that serve the constraint. `rows` are its
        pilot's last wave, and `keys` name their strata.

        A pilot whose strata are not the table's keeps its own proportions within each cell.
        """
        listing, (cases, psus) = self.listing, self._by_part()
        variance = (constraint.pooled or constraint.alone).variance
        use, shape = variance.uses[sample], (len(variance.strata), len(keys))
        counted = np.zeros(shape)
        np.add.at(counted, (rows.cell, rows.stratum), rows.eligible | use.is_eligibility_measured)
        in_cell = np.ones((shape[0], len(cases)), dtype=bool)
        if constraint.pooled:
            in_cell = np.equal.outer(constraint.pooled.inside, listing.cell)
        in_stratum = self._in_strata(keys, in_cell, counted)

        def laid(figures: Floats) -> Floats:
            """Summed over the parts that hold each cell's and stratum's rows, (cells, strata)."""
            of_cells = (in_cell @ (figures * ~listing.certain))[:, None] * np.ones(shape)
            own = of_cells if in_stratum is None else (in_cell * figures) @ in_stratum.T
            return np.where(own > 0, own, of_cells)

        rates = None if in_stratum is None else ratio(laid(cases), laid(listing.pilot_rows))
        by_cell = in_cell @ cases
        if not constraint.pooled:
            # Every case counts as one of this statement's own, whatever its universe.
            shares = (
                constraint.alone.allocation.exact(cases.sum())
                if rates is None
                else (rates * counted).sum(axis=1)
            )
            by_cell = shares * ratio(cases.sum(), shares.sum())
        per_psu = np.where(
            variance.strata.certain_psus[:, None] > 0, 1, ratio(laid(cases), laid(psus), 1.0)
        )
        if use.design.strata and not use.design.psus:
            per_psu *= np.array([one.plans_psus for one in use.design.strata])[
                variance.design_strata, None
            ]
        like_pilots = ratio(cases, listing.cluster_sizes, psus)
        return OnRows(by_cell, rates, per_psu, ratio(laid(like_pilots), laid(psus), 1.0))

    def _in_strata(self, keys: Keys, in_cell: Bools, counted: Floats) -> Floats | None:
        """1 where a part is one of these strata, (strata, parts), if the table lists every one that
        has rows `counted` in a cell of this sample.
        """
        if self.listing.pilot_strata is None:
            return None
        in_stratum = np.equal.outer(keys, self.listing.pilot_strata).astype(float)
        is_unlisted = (in_cell @ in_stratum.T == 0) & (counted > 0)
        return None if is_unlisted[in_cell.any(axis=1)].any() else in_stratum
