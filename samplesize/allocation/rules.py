"""Rules of allocation, which share a total among strata in fixed proportions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.fixed_total import whole_numbers_within
from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, finite, row_notes

RULES_WITH_SPREAD = ("neyman", "cost-optimal", "power")


@dataclass(frozen=True)
class AllocationRow:
    """`fraction` is the share of the stratum that is fielded, and `weight` the base weight. `psus`
    counts the `certainty_psus` too, and each of the others has `cluster_size` cases.
    """

    stratum: str
    population: float
    sd: float | None
    exact: float
    cases: int
    cost: float | None
    note: str = ""
    psus: int | None = None
    take: float | None = None
    fraction: float | None = None
    weight: float | None = None
    certainty_psus: int | None = None
    cluster_size: int | None = None
    notes: Notices = row_notes()

    def drawn(self, notes: Notices) -> "AllocationRow":
        """For a population that is on its true scale."""
        fraction = self.cases / self.population
        return replace(
            self, fraction=fraction, weight=1 / fraction if fraction else None, notes=notes
        )


def bound_notes(
    cases: Floats | Ints, exact: Floats, floors: Floats, caps: Floats, take_all: Bools
) -> list[Notices]:
    """For each stratum, which of its limits holds it, if any."""
    notes = [(Notice("taken-whole"),), (Notice("at-cap"),), (Notice("at-floor"),), ()]
    held = [take_all, cases == caps, (cases == floors) & (floors >= exact)]
    return [notes[index] for index in np.select(held, range(3), 3)]


@dataclass(frozen=True, eq=False)
class StratumTable:
    """`sizes` has the most cases that each stratum holds, and is infinite where `populations`
    are only in proportion to them.
    """

    labels: list[str]
    populations: Floats
    sds: Floats
    sizes: Floats
    take_all: Bools

    @classmethod
    def stated(cls, populations: Sequence[float], sds: Sequence[float]) -> "StratumTable":
        labels, counts = [str(i + 1) for i in range(len(sds))], np.array(populations)
        return cls(labels, counts, np.array(sds), counts, np.zeros(len(sds), dtype=bool))

    def in_frame_units(self, factors: Floats) -> "StratumTable":
        """Where the frame lists so many units, (strata,), for each one counted here."""
        populations, sizes = self.populations * factors, self.sizes * factors
        return replace(self, populations=populations, sds=self.sds / factors, sizes=sizes)

    def variance_against_proportional(self, cases: Floats | Ints) -> float:
        """sum (W_h S_h)^2 / n_h over the same under proportional allocation, before any
        finite-population correction.
        """
        shares = self.populations / self.populations.sum()
        squares = np.square(shares * self.sds)
        proportional = float(np.sum(squares / shares) / cases.sum())
        return float(np.sum(squares / cases)) / proportional if proportional else 1.0


@dataclass(frozen=True, eq=False)
class AllocationRule:
    """Cases in proportion to N (proportional), N S (Neyman 1934), N S / sqrt(cost), 1 (equal),
    sqrt(N) (square-root), or S N^`exponent` (power; Bankier 1988).

    Costs, floors and caps are one figure, or one for each stratum. The "optimal" rule is
    proportional, until a solution has `chosen` its cases.
    """

    table: StratumTable
    name: str
    stated_costs: tuple[float, ...]
    stated_floors: tuple[int, ...]
    stated_caps: tuple[int, ...]
    exponent: float = 0.5
    chosen: Floats | None = None

    @cached_property
    def costs(self) -> Floats:
        return per_stratum(self.stated_costs, len(self.table.labels), "costs")

    @cached_property
    def _weights(self) -> Floats:
        populations, sds = self.table.populations, self.table.sds
        return {
            "proportional": populations,
            "neyman": populations * sds,
            "cost-optimal": populations * sds / np.sqrt(self.costs),
            "equal": np.ones(len(populations)),
            "square-root": np.sqrt(populations),
            "power": sds * populations**self.exponent,
            "optimal": populations if self.chosen is None else self.chosen,
        }[self.name]

    @property
    def is_possible(self) -> bool:
        """Whether the table has the spreads that it needs."""
        return not np.isnan(self._weights).any()

    @cached_property
    def allocation(self) -> Allocation:
        table, count = self.table, len(self.table.labels)
        caps = sizes = np.floor(table.sizes + 1e-6)
        if self.stated_caps:
            caps = np.minimum(sizes, per_stratum(self.stated_caps, count, "caps"))
        floors = np.minimum(per_stratum(self.stated_floors, count, "floors"), sizes)
        if (bad := (floors > caps) | (floors == 0)).any():
            raise InputError("cap-below-floor", stratum=table.labels[int(bad.argmax())])
        weights = self._weights
        # A stratum with no spread still takes cases once every other is at its cap.
        return Allocation(
            np.maximum(weights / (weights.max() or 1), 1e-9),
            np.where(table.take_all, caps, floors),
            caps,
        )

    def cases(self, limit: float, prices: Floats | None = None) -> tuple[Floats, Ints]:
        """The cases in each stratum, unrounded and whole, for a total of cases or, with `prices`, a
        budget. The whole ones have the least of the variance for which the rule is optimal.
        """
        weights, floors, caps = (
            self.allocation.weights,
            self.allocation.floors,
            self.allocation.caps,
        )
        if prices is None:
            prices = np.ones(len(weights))
            if caps.sum() < limit:
                raise InputError("caps-too-low", caps=caps.sum(), total=round(limit))
        if floors @ prices > limit:
            raise InputError("floors-too-high", floors=float(floors @ prices), limit=limit)
        spending = Allocation(weights * prices, floors * prices, caps * prices)
        multiple = float(spending.multiple(limit)[0])
        exact = np.clip(multiple * weights, floors, caps)
        return exact, whole_numbers_within(
            weights**2 * prices, prices, (floors, caps), limit, exact, multiple
        )

    def cost_over_optimum(self, cases: Ints) -> float:
        """The share by which these cases cost more than the cost-optimal ones that give the total
        the same variance, before any finite-population correction or limits:

            sum c n * sum (N S)^2 / n / (sum N S sqrt(c))^2 - 1
        """
        spreads = self.table.populations * self.table.sds
        least = float(spreads @ np.sqrt(self.costs)) ** 2
        return (
            float((self.costs @ cases) * np.sum(spreads**2 / cases)) / least - 1 if least else 0.0
        )

    def rows(
        self, limit: float, prices: Floats | None = None, whole: Floats | None = None
    ) -> tuple[AllocationRow, ...]:
        """`whole` replaces the rule's own whole numbers."""
        exact, cases = self.cases(limit, prices)
        cases = cases if whole is None else whole.round().astype(np.int64)
        sds = np.array([finite(sd) for sd in self.table.sds])
        columns = (self.table.populations, sds, exact, cases, cases * self.costs)
        rows = map(AllocationRow, self.table.labels, *(column.tolist() for column in columns))
        floors, caps = self.allocation.floors, self.allocation.caps
        notes = bound_notes(cases, exact, floors, caps, self.table.take_all)
        return tuple(
            row.drawn(own) if math.isfinite(size) else replace(row, notes=own)
            for row, own, size in zip(rows, notes, self.table.sizes, strict=True)
        )


def per_stratum(figures: tuple[float, ...], count: int, option: str) -> Floats:
    if len(figures) not in (1, count):
        raise InputError("per-stratum-count", option=option, strata=count)
    return np.full(count, figures, dtype=float)
