"""The proportional, Neyman and cost-optimal rules of allocation."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.fixed_total import whole_numbers_within
from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.estimators.ranks import quantile
from samplesize.options.fields import Options
from samplesize.options.planning import AllocationRuleOptions
from samplesize.survey.cases import SampledCases
from samplesize.survey.summary import FrameSummary
from samplesize.survey.survey import Wave


@dataclass(frozen=True)
class AllocationRow:
    """`fraction` is the share of the stratum that is fielded, and `weight` the base weight."""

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
    notes = [(Notice("taken-whole"),), (Notice("at-cap"),), (Notice("at-floor"),), ()]
    held = [take_all, cases == caps, (cases == floors) & (floors >= exact)]
    return [notes[index] for index in np.select(held, range(3), 3)]


def with_options(frame: FrameSummary, given: Options, has: Callable[[str], bool]) -> FrameSummary:
    """Costs, floors and caps may be stated for a table that `has` no column of them."""
    for option, column in (("costs", "cost"), ("floors", "min_n"), ("caps", "max_n")):
        if option in given.values and has(column):
            raise InputError("option-and-column", option=option, column=column)
    count, sizes = len(frame.labels), np.floor(frame.populations + 1e-6)
    stated = {
        name: _per_stratum(given.values[name], count, name)
        for name in ("costs", "floors", "caps")
        if name in given.values
    }
    floors = np.where(frame.take_all, sizes, np.minimum(stated.get("floors", frame.floors), sizes))
    caps = np.minimum(stated.get("caps", frame.caps), sizes)
    if (bad := floors > caps).any():
        raise InputError("cap-below-floor", stratum=frame.labels[int(bad.argmax())])
    return replace(frame, costs=stated.get("costs", frame.costs), floors=floors, caps=caps)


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

    def variance_against_proportional(self, cases: Floats | Ints) -> float:
        """Of the stratified mean, before any finite-population correction."""
        shares = self.populations / self.populations.sum()
        squares = np.square(shares * self.sds)
        proportional = float(np.sum(squares / shares) / cases.sum())
        return float(np.sum(squares / cases)) / proportional if proportional else 1.0


def measured_table(strata: Wave, frames: Sequence[SampledCases], p: float | None) -> StratumTable:
    """`frames` has the rows that cases are drawn from in each stratum, of which `strata` has
    those with a value. For a quantile the spread is that of lying below the overall one.
    """
    for (label, survey), frame in zip(strata.items(), frames, strict=True):
        if len(survey) < 2 and len(frame) < 2 and not (len(frame) and frame.fraction[0] == 1):
            raise InputError("cannot-allocate", reason=Notice("thin-stratum", stratum=label))
    variables = [survey.values for survey in strata.values()]
    weights = [survey.weights for survey in strata.values()]
    if p is not None:
        order = np.argsort(np.concatenate(variables))
        overall = quantile(np.concatenate(variables)[order], np.concatenate(weights)[order], p)
        variables = [(values <= overall).astype(float) for values in variables]
    variances = [
        np.cov(x, aweights=w) if len(x) > 1 else 0.0
        for x, w in zip(variables, weights, strict=True)
    ]
    populations = np.array([frame.weights.sum() for frame in frames])
    sds = np.sqrt(variances * np.array([w.sum() for w in weights]) / populations)
    take_all = np.array([frame.fraction.min() >= 1 for frame in frames])
    is_clustered = next(iter(strata.values())).design.clustered
    if all(frame.fraction.all() for frame in frames) and not is_clustered:
        counted = np.array([np.sum(1 / frame.fraction) for frame in frames])
        return StratumTable(list(strata), counted, sds, counted, take_all)
    # Weights that average 1, or fall below it, have been rescaled.
    rows = np.array([len(frame) for frame in frames])
    is_even = all(np.all(frame.weights == 1) for frame in frames)
    is_rescaled = (populations < 0.999 * rows).any() or (
        populations.sum() < 1.001 * rows.sum() and not is_even
    )
    sizes = np.full(len(rows), math.inf) if is_rescaled else populations
    return StratumTable(list(strata), populations, sds, sizes, np.zeros(len(rows), dtype=bool))


@dataclass(frozen=True, eq=False)
class Rule:
    """An allocation rule applied to a table of strata. The optimal one follows what an optimiser
    has `chosen`, and until then is proportional.
    """

    table: StratumTable
    options: AllocationRuleOptions
    chosen: Floats | None = None

    @cached_property
    def costs(self) -> Floats:
        return _per_stratum(self.options.costs, len(self.table.labels), "costs")

    @cached_property
    def allocation(self) -> Allocation:
        table, options, count = self.table, self.options, len(self.table.labels)
        caps = sizes = np.floor(table.sizes + 1e-6)
        if options.caps:
            caps = np.minimum(sizes, _per_stratum(options.caps, count, "caps"))
        floors = np.minimum(_per_stratum(options.floors, count, "floors"), sizes)
        if (bad := (floors > caps) | (floors == 0)).any():
            raise InputError("cap-below-floor", stratum=table.labels[int(bad.argmax())])
        weights = {
            "proportional": table.populations,
            "neyman": table.populations * table.sds,
            "cost-optimal": table.populations * table.sds / np.sqrt(self.costs),
            "optimal": table.populations if self.chosen is None else self.chosen,
        }[options.rule]
        # A stratum with no spread still takes cases once every other is at its cap.
        return Allocation(
            np.maximum(weights / (weights.max() or 1), 1e-9),
            np.where(table.take_all, caps, floors),
            caps,
        )

    def cases(self, limit: float, prices: Floats | None = None) -> tuple[Floats, Ints]:
        """Unrounded and whole, for a total of cases or, with `prices`, a budget."""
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

    def rows(self, limit: float, prices: Floats | None = None) -> tuple[AllocationRow, ...]:
        exact, cases = self.cases(limit, prices)
        sds = np.array([finite(sd) for sd in self.table.sds])
        columns = (self.table.populations, sds, exact, cases, cases * self.costs)
        rows = map(AllocationRow, self.table.labels, *(column.tolist() for column in columns))
        floors, caps = self.allocation.floors, self.allocation.caps
        notes = bound_notes(cases, exact, floors, caps, self.table.take_all)
        return tuple(
            row.drawn(own) if math.isfinite(size) else replace(row, notes=own)
            for row, own, size in zip(rows, notes, self.table.sizes, strict=True)
        )


def _per_stratum(figures: tuple[float, ...], count: int, option: str) -> Floats:
    if len(figures) not in (1, count):
        raise InputError("per-stratum-count", option=option, strata=count)
    return np.full(count, figures, dtype=float)
