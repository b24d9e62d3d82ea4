"""A national sample and its top-ups as the optimiser sees them: cases in slots.

The slots are the national sample's strata, and then what is added in each topped-up domain.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from samplesize.allocation.pooled import CasesAndSlopes, LinearLimits, PooledVariances
from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.planning.forecast import Forecast
from samplesize.planning.variance import Fielding
from samplesize.redesign.coverage import Coverage, Place
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.samples import Samples, Sizes

_PROBE = 1e-4
_LEAST_NATIONAL = 1e-3


@dataclass(frozen=True, eq=False)
class Slots:
    """The places that are `given` keep their size, and the samples that are `off` add nothing.

    The choices are the national cases, in each stratum if that is optimised, and then a figure for
    each group of top-ups: what one domain adds, or the size that several share.
    """

    samples: Samples
    coverage: Coverage
    given: Sizes
    off: Collection[str] = ()
    keeps_same: bool = True

    @cached_property
    def strata(self) -> int:
        return len(self.coverage.over_strata.weights)

    @cached_property
    def places(self) -> list[Place]:
        return list(self.coverage.covers)

    @cached_property
    def national_choices(self) -> int:
        if self.coverage.national in self.given:
            return 0
        return self.strata if self.coverage.is_optimised else 1

    @cached_property
    def groups(self) -> list[list[int]]:
        found: dict[object, list[int]] = {}
        for index, place in enumerate(self.places):
            if place not in self.given and place[0] not in self.off:
                is_shared = self.keeps_same and place[0] in self.samples.same_size
                key = place[0] if is_shared else place
                found.setdefault(key, []).append(index)
        return list(found.values())

    @cached_property
    def _cells(self) -> Floats:
        """Cells by slots: where a case falls."""
        stratum, share = self.coverage.stratum_shares
        national = np.equal.outer(stratum, np.arange(self.strata)) * share[:, None]
        return np.hstack([national, self.coverage.spreads.T])

    @cached_property
    def inheritance(self) -> Floats:
        """Domains by strata."""
        if not self.places:
            return np.zeros((0, self.strata))
        return self.coverage.membership @ self._cells[:, : self.strata]

    @cached_property
    def prices(self) -> Floats:
        """Of a case in each slot. Without costs, the fewest cases are the cheapest."""
        samples, national = self.samples, self.coverage.national
        if not samples.prices_cases:
            return np.ones(self.strata + len(self.places))
        own = samples.places[national].price + samples.stratum_costs.get(
            national, np.zeros(self.strata)
        )
        prices = np.append(own, [samples.places[place].price for place in self.places])
        least: Floats = np.maximum(prices, 1e-6 * (prices.max() or 1))
        return least

    def cases_of(self, choices: Floats) -> CasesAndSlopes:
        count, strata = self.national_choices, self.strata
        cases, slopes = np.zeros(len(self.prices)), np.zeros((len(self.prices), len(choices)))
        if not count:
            cases[:strata] = self.coverage.by_stratum(self.given[self.coverage.national])
        elif self.coverage.is_optimised:
            cases[:strata], slopes[:strata, :count] = choices[:count], np.eye(count)
        else:
            step = -_PROBE if choices[0] >= self.coverage.over_strata.most - _PROBE else _PROBE
            here, there = self.coverage.over_strata.exact(choices[0] + np.array([0, step]))
            cases[:strata], slopes[:strata, 0] = here, (there - here) / step
        inherited, falls = self.inheritance @ cases[:strata], -self.inheritance @ slopes[:strata]
        totals = {
            index: (self.given[place], None)
            for index, place in enumerate(self.places)
            if place in self.given
        }
        shared: dict[int, tuple[float, int | None]] = {**totals}
        for column, group in enumerate(self.groups, count):
            if len(group) == 1:
                cases[strata + group[0]], slopes[strata + group[0], column] = choices[column], 1
            else:
                shared |= dict.fromkeys(group, (choices[column], column))
        for index, (total, own) in shared.items():
            if total > inherited[index]:
                cases[strata + index], slopes[strata + index] = (
                    total - inherited[index],
                    falls[index],
                )
                if own is not None:
                    slopes[strata + index, own] = 1
        return cases, slopes

    def whole_cases(self, national: Floats, totals: Floats) -> Floats:
        """From the national choices, and the size of each topped-up domain."""
        if not (self.national_choices and self.coverage.is_optimised):
            total = national[0] if len(national) else self.given[self.coverage.national]
            national = self.coverage.by_stratum(int(total))
        return np.append(national, np.maximum(totals - self.inheritance @ national, 0))

    def choices_for(self, national: float, totals: Floats) -> Floats:
        allocation = self.coverage.over_strata
        national = min(max(national, allocation.least, 1), allocation.most)
        by_stratum = allocation.exact(self.given.get(self.coverage.national, national))
        short = np.maximum(totals - self.inheritance @ by_stratum, 0)
        own = by_stratum if self.coverage.is_optimised else np.array([national])
        added = [
            short[group[0]] if len(group) == 1 else totals[group].max() for group in self.groups
        ]
        return np.append(own[: self.national_choices], added)

    def starts(self, choices: Floats) -> list[Floats]:
        """A shared size that is below what every domain inherits changes nothing, so a search
        would not leave it. These also start from just above what each inherits.
        """
        inherited, found = self.inheritance @ self.cases_of(choices)[0][: self.strata], [choices]
        for column, group in enumerate(self.groups, self.national_choices):
            if len(group) > 1:
                is_own = np.arange(len(choices)) == column
                sizes = np.quantile(inherited[group], [0, 0.5, 1])
                found += [np.where(is_own, 1.05 * size + 1, choices) for size in sizes]
        return found

    def bounds(self, most: float) -> tuple[Floats, Floats]:
        allocation, count = self.coverage.over_strata, self.national_choices
        floors, caps = (
            np.array([max(allocation.least, _LEAST_NATIONAL)]),
            np.array([allocation.most]),
        )
        if self.coverage.is_optimised:
            floors, caps = allocation.floors, allocation.caps
        rest = np.zeros(len(self.groups))
        return np.append(floors[:count], rest), np.minimum(
            np.append(caps[:count], rest + most), most
        )

    def limits(self, censuses: Floats, weight_ratio: float | None) -> LinearLimits:
        """`censuses` has the most cases that each topped-up domain can have."""
        fullness = np.hstack([self.inheritance, np.eye(len(censuses))]) / censuses[:, None]
        rates = self._rates if weight_ratio else np.zeros((0, len(self.prices)))
        return LinearLimits(fullness[np.isfinite(censuses)], rates, weight_ratio or 1.0)

    @cached_property
    def _rates(self) -> Floats:
        """Cells by slots: the sampling rate, up to a constant, where it is open to choice."""
        counts = self.coverage.shares > 1e-9
        if self.coverage.rule:
            counts &= ~self.coverage.rule.table.take_all[self.coverage.stratum]
        return np.unique((self._cells / self.coverage.shares[:, None])[counts].round(12), axis=0)

    def weight_ratio(self, cases: Floats) -> float:
        rates = self._rates @ cases
        return float(rates.max() / max(rates.min(), 1e-300)) if len(rates) else 1.0

    def _fed(self, requirement: Requirement) -> tuple[Ints, Floats]:
        """Samples by cells: the slot that feeds each, and the share of its cases."""
        combined = requirement.combined
        assert combined
        stratum, share = (one[combined.cells] for one in self.coverage.stratum_shares)
        top_ups = np.repeat(self.strata + combined.top_ups[:, None], len(stratum), axis=1)
        return np.vstack([stratum, top_ups]), np.vstack([share, combined.spreads[1:]])

    def forecast(self, requirement: Requirement, cases: Floats) -> Forecast:
        assert requirement.alone and requirement.combined
        slot, share = self._fed(requirement)
        totals = np.append(cases[: self.strata].sum(), cases[slot[1:, 0]])
        fielding = Fielding(cases[slot] * share, totals[:, None])
        return Forecast(requirement.alone.statistic, requirement.combined.design, fielding)

    def excesses(self, ratios: Mapping[Requirement, float], cases: Floats) -> Floats:
        return np.array(
            [self.forecast(one, cases).excess(one.target, r) for one, r in ratios.items()]
        )

    def variances(
        self, ratios: Mapping[Requirement, float], cases: Floats, margins: Floats
    ) -> PooledVariances | None:
        """Exact at these cases, and in how each variance falls as they all grow. `margins` tighten
        the targets. None if one of them cannot be met at any size.
        """
        cases, each, floors = (1 - _PROBE) * cases, [], []
        for (one, ratio), margin in zip(ratios.items(), margins, strict=True):
            here, below = (self.forecast(one, factor * cases) for factor in (1, 1 - _PROBE))
            design, excess = here.design, here.excess(one.target, ratio)
            if not np.isfinite(excess):
                return None
            units = design.unit_variances(here.fielding)
            units = np.maximum(units + (design.unit_variances(below.fielding) - units) / _PROBE, 0)
            slot, share = self._fed(one)
            yields = design.yields * share
            varies: Bools = (units * yields).sum(axis=0) > 0
            completes = (yields * cases[slot])[:, varies]
            falling = float(
                np.sum((completes * units[:, varies]).sum(axis=0) / completes.sum(axis=0) ** 2)
            )
            rest = 1 / here.effective - falling
            # The rest is what fixed PSUs leave, or what a finite population takes off.
            limit = 1 / (here.effective * (1 + excess) * margin) if excess > -1 else np.inf
            limit = min(limit - min(rest, 0), 1e200)
            floors.append(max(rest, 0) / limit)
            each.append((slot[:, varies], yields[:, varies], units[:, varies] / limit))
        return _stacked(each, np.array(floors), len(cases))


def _stacked(
    each: Sequence[tuple[Ints, Floats, Floats]], floors: Floats, slots: int
) -> PooledVariances:
    """From each target's slots, yields and unit variances, as samples by cells."""
    counts = np.concatenate([np.count_nonzero(yields, axis=0) for _, yields, _ in each])
    slot, yields, units = (
        np.concatenate([one[part].T[one[1].T > 0] for one in each]) for part in range(3)
    )
    starts, shape = np.append(0, np.cumsum(counts)), (len(counts), slots)
    cells = np.append(0, np.cumsum([one[0].shape[1] for one in each]))
    return PooledVariances(
        sparse.csr_array((yields, slot, starts), shape),
        sparse.csr_array((yields * np.maximum(units, 1e-100), slot, starts), shape),
        sparse.csr_array(
            (np.ones(cells[-1]), np.arange(cells[-1]), cells), (len(each), len(counts))
        ),
        floors,
    )
