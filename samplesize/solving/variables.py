"""A national sample and its top-ups as the optimiser sees them.

The sample's parts are the national strata, and then what is added in each topped-up domain. `cases`
is always (parts,).
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from samplesize.allocation.first_stages import FirstStages
from samplesize.allocation.pooled import CasesAndSlopes, LinearLimits, PooledVariances
from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.design.cells import Cells
from samplesize.design.national import NationalAllocation
from samplesize.design.sample import Place
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.fielding import Fielding
from samplesize.sizing.forecast import Forecast
from samplesize.sizing.precision import PooledSamples
from samplesize.solving.problem import Problem, Ratios, Sizes

_PROBE = 1e-4
_LEAST_NATIONAL = 1e-3
_ANY = 1e12


@dataclass(frozen=True, eq=False)
class DecisionVariables:
    """The places that are `given` keep their size, and the samples that are `off` add nothing.

    The `choices` are the national cases, in each stratum if that is optimised, and then a figure
    for each of the `groups` of top-ups: what one domain adds, or the size that several share.
    `cluster_sizes`, (parts,), are being tried in place of those that the designs leave open.
    """

    problem: Problem
    allocation: NationalAllocation
    given: Sizes
    off: Collection[str] = ()
    keeps_same: bool = True
    cluster_sizes: Floats | None = None

    @property
    def cells(self) -> Cells:
        return self.allocation.cells

    @cached_property
    def strata(self) -> int:
        return len(self.allocation.over_strata.weights)

    @cached_property
    def places(self) -> list[Place]:
        return list(self.cells.covers)

    @cached_property
    def national_choices(self) -> int:
        if self.cells.national in self.given:
            return 0
        return self.strata if self.cells.is_optimised else 1

    @cached_property
    def groups(self) -> list[list[int]]:
        found: dict[object, list[int]] = {}
        for index, place in enumerate(self.places):
            if place not in self.given and place[0] not in self.off:
                is_shared = self.keeps_same and place[0] in self.problem.same_size
                key = place[0] if is_shared else place
                found.setdefault(key, []).append(index)
        return list(found.values())

    @cached_property
    def free(self) -> Bools:
        """The parts that are each a choice of their own."""
        is_national = bool(self.national_choices) and (self.cells.is_optimised or self.strata == 1)
        free = np.append(np.full(self.strata, is_national), np.zeros(len(self.places), dtype=bool))
        free[[self.strata + group[0] for group in self.groups if len(group) == 1]] = True
        return free

    @cached_property
    def is_separable(self) -> bool:
        """Whether it chooses PSUs, and every part is either a choice of its own or off."""
        is_off = [False] * self.strata + [one[0] in self.off for one in self.places]
        return bool(self.stages.has_psus and np.all(self.free | np.array(is_off)))

    @cached_property
    def _falls(self) -> Floats:
        """The share of each part's cases that falls in each cell, (cells, parts)."""
        stratum, share = self.cells.stratum, self.cells.stratum_shares
        national = np.equal.outer(stratum, np.arange(self.strata)) * share[:, None]
        return np.hstack([national, self.cells.spreads.T])

    @cached_property
    def inheritance(self) -> Floats:
        """The share of each national stratum's cases that falls in each domain,
        (domains, strata).
        """
        if not self.places:
            return np.zeros((0, self.strata))
        return self.cells.membership @ self._falls[:, : self.strata]

    @cached_property
    def stages(self) -> FirstStages:
        """Without costs, the fewest cases are the cheapest. A fixed number of PSUs has no price."""
        designs = [*self.allocation.designs, *map(self.problem.designs.__getitem__, self.places)]
        is_priced, columns = self.problem.prices_cases, []
        for one in designs:
            opens_psus = bool(one.draws_psus and one.cluster_size)
            costs = (one.case_cost, one.costs.per_psu * opens_psus) if is_priced else (1, 0)
            drawn = 1 - one.certain_share if one.draws_psus else 1
            columns.append(
                (*costs, one.step, one.fewest_steps, (one.cluster_size or 0) * opens_psus, drawn)
            )
        case_costs, psu_costs, steps, fewest, sizes, shares = np.array(columns, dtype=float).T
        is_open = np.array([one.has_open_take and one.draws_psus for one in designs])
        least = 1e-6 * (max(one.price for one in designs) or 1) if is_priced else 1
        stages = FirstStages(
            np.maximum(case_costs, least), psu_costs, steps, fewest, sizes, shares, is_open
        )
        return stages if self.cluster_sizes is None else stages.at(self.cluster_sizes)

    @property
    def prices(self) -> Floats:
        """The cost of a case in each part."""
        return self.stages.prices

    @cached_property
    def shares(self) -> Allocation:
        """How national cases may be shared, with room in each stratum for its fewest PSUs."""
        allocation, stages = self.allocation.over_strata, self.stages.first(self.strata)
        if not (stages.has_psus and (self.allocation.is_by_stratum or self.strata == 1)):
            return allocation
        fewest = np.minimum(stages.fewest * stages.step_range[0], allocation.caps)
        return replace(allocation, floors=np.maximum(allocation.floors, fewest))

    def settled(self, cluster_sizes: Floats) -> "DecisionVariables":
        """With these whole cluster sizes in the designs, so that none is left open."""
        if not self.stages.is_open.any():
            return self
        sizes, designs = [int(size) for size in np.round(cluster_sizes)], dict(self.problem.designs)
        national = designs[self.cells.national]
        if self.allocation.is_by_stratum and not national.strata:
            national = replace(national, strata=self.allocation.designs)
        designs[self.cells.national] = national.with_cluster_sizes(sizes[: self.strata])
        for place, size in zip(self.places, sizes[self.strata :], strict=True):
            designs[place] = designs[place].with_cluster_sizes([size])
        return replace(
            self,
            problem=replace(self.problem, designs=designs),
            allocation=replace(self.allocation, design=designs[self.cells.national]),
            cluster_sizes=cluster_sizes,
        )

    def cases_of(self, choices: Floats) -> CasesAndSlopes:
        """The cases that these choices give, and their derivatives, (parts, choices). A domain with
        a given or a shared size adds that less what it inherits.
        """
        count, strata = self.national_choices, self.strata
        cases, slopes = np.zeros(len(self.prices)), np.zeros((len(self.prices), len(choices)))
        if not count:
            cases[:strata] = self.allocation.by_stratum(self.given[self.cells.national])
        elif self.cells.is_optimised:
            cases[:strata], slopes[:strata, :count] = choices[:count], np.eye(count)
        else:
            step = -_PROBE if choices[0] >= self.shares.most - _PROBE else _PROBE
            here, there = self.shares.exact(choices[0] + np.array([0, step]))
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
        if not (self.national_choices and self.cells.is_optimised):
            total = national[0] if len(national) else self.given[self.cells.national]
            national = self.allocation.by_stratum(int(total))
        return np.append(national, np.maximum(totals - self.inheritance @ national, 0))

    def first_guess(self, ratios: Ratios) -> Floats:
        """The choices that give each place about what it would need by itself."""
        needs = dict.fromkeys([self.cells.national, *self.places], 0.0)
        for asked, ratio in ratios.items():
            # Bethel's dual needs no close start.
            one = asked.unassured if self.is_separable else asked
            need = one.needed / ratio**2 if math.isfinite(one.needed) else 1000
            needs[one.place] = max(needs[one.place], min(need, 0.9 * one.alone.most_cases))
        national, *others = needs.values()
        totals = np.array(others)
        if self.off:
            national = max(national, sum(others))
        allocation = self.shares
        national = min(max(national, allocation.least, 1), allocation.most)
        by_stratum = allocation.exact(self.given.get(self.cells.national, national))
        short = np.maximum(totals - self.inheritance @ by_stratum, 0)
        own = by_stratum if self.cells.is_optimised else np.array([national])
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
        """The least and the most that each choice may be."""
        allocation, count = self.shares, self.national_choices
        floors, caps = (
            np.array([max(allocation.least, _LEAST_NATIONAL)]),
            np.array([allocation.most]),
        )
        if self.cells.is_optimised:
            floors, caps = allocation.floors, allocation.caps
        rest = np.zeros(len(self.groups))
        return np.append(floors[:count], rest), np.minimum(
            np.append(caps[:count], rest + most), most
        )

    def limits(self, censuses: Floats, weight_ratio: float | None) -> LinearLimits:
        """`censuses` has the most cases that each topped-up domain can have."""
        fullness = np.hstack([self.inheritance, np.eye(len(censuses))]) / censuses[:, None]
        rates = self._rates if weight_ratio else np.zeros((0, len(self.prices)))
        filled = np.arange(len(self.prices)) < self.strata * bool(self.national_choices)
        return LinearLimits(fullness[np.isfinite(censuses)], rates, filled, weight_ratio or 1.0)

    @cached_property
    def _rates(self) -> Floats:
        """The sampling rate that a case of each part gives each cell, (cells, parts), up to a
        constant. Cells that are taken whole are left out.
        """
        counts = self.cells.shares > 1e-9
        if self.cells.rule:
            counts &= ~self.cells.rule.table.take_all[self.cells.stratum]
        return np.unique((self._falls / self.cells.shares[:, None])[counts].round(12), axis=0)

    def weight_ratio(self, cases: Floats) -> float:
        """The largest base weight over the smallest, with all samples pooled."""
        rates = self._rates @ cases
        return float(rates.max() / max(rates.min(), 1e-300)) if len(rates) else 1.0

    def even_range(self, cases: Floats, weight_ratio: float) -> tuple[Floats, Floats]:
        """The least and the most cases, (parts,), that keep every cell's sampling rate within one
        band of this ratio, as these cases do.
        """
        rates = (self._rates @ cases)[:, None]
        if not len(rates):
            return 0 * cases, np.full(len(cases), math.inf)
        lowest, feeds = math.sqrt(rates.min() * rates.max() / weight_ratio), self._rates > 0
        least = np.where(feeds, lowest / rates, 0).max(axis=0)
        most = np.where(feeds, weight_ratio * lowest / rates, _ANY).min(axis=0)
        return cases * least, cases * most

    def _feeds(self, pooled: PooledSamples) -> tuple[Ints, Floats]:
        """The part that feeds each of its samples' cells, and the share of that part's cases. Both
        are (samples, cells).
        """
        stratum, share = self.cells.stratum[pooled.inside], self.cells.stratum_shares[pooled.inside]
        top_ups = np.repeat(self.strata + pooled.top_ups[:, None], len(stratum), axis=1)
        return np.vstack([stratum, top_ups]), np.vstack([share, pooled.spreads])

    def _forecast(self, constraint: Constraint, cases: Floats) -> tuple[Forecast, Ints, Floats]:
        """With its `_feeds`."""
        assert constraint.pooled
        part, share = self._feeds(constraint.pooled)
        totals = np.append(cases[: self.strata].sum(), cases[part[1:, 0]])
        sizes = (
            None
            if self.cluster_sizes is None and not self.stages.is_open.any()
            else self.stages.cluster_sizes[part]
        )
        fielding = Fielding(cases[part] * share, totals[:, None], sizes)
        return Forecast(constraint.pooled.variance, fielding), part, share

    def excesses(self, ratios: Ratios, cases: Floats) -> Floats:
        """Each constraint's, on the full model."""
        return np.array(
            [self._forecast(one, cases)[0].excess(one.target, r) for one, r in ratios.items()]
        )

    def variances(self, ratios: Ratios, cases: Floats, margins: Floats) -> PooledVariances | None:
        """The constraints in the solvers' simple form, matched to the full model at these cases.

        Each variance is split into a part that falls as 1 / n, and a rest that is held constant.
        The form is then exact here, in how the variance falls as all cases grow, and in how it
        rises with an open cluster size. Its limit is the variance at which the excess would be 0,
        over the constraint's figure in `margins`. None if one of them cannot be met at any size.
        """
        cases, each, floors = (1 - _PROBE) * cases, [], []
        for (one, ratio), margin in zip(ratios.items(), margins, strict=True):
            here, part, share = self._forecast(one, cases)
            if not np.isfinite(excess := here.excess(one.target, ratio)):
                return None
            units = here.variance.falling_variances(here.fielding, _PROBE)
            yields = here.variance.yields * share
            varies: Bools = (units * yields).sum(axis=0) > 0
            completes = (yields * cases[part])[:, varies]
            falling = float(
                np.sum((completes * units[:, varies]).sum(axis=0) / completes.sum(axis=0) ** 2)
            )
            rest = 1 / here.effective - falling
            has_error = excess > -1 and math.isfinite(here.effective)
            limit = 1 / (here.effective * (1 + excess) * margin) if has_error else np.inf
            # What a finite population takes off eases the limit. What fixed PSUs leave is a floor.
            limit = min(limit - min(rest, 0), 1e200)
            floors.append(max(rest, 0) / limit)
            between = self._by_cluster_size(here, part, units)
            within = units - between * self.stages.cluster_sizes[part]
            each.append([one[:, varies] for one in (part, yields, within / limit, between / limit)])
        return _stacked(each, np.array(floors))

    def _by_cluster_size(self, here: Forecast, part: Ints, units: Floats) -> Floats:
        """What one more case in each PSU adds to these unit variances, where that is open."""
        is_open, sizes = self.stages.is_open[part], self.stages.cluster_sizes[part]
        if not is_open.any():
            return np.zeros(units.shape)
        larger = replace(here.fielding, cluster_sizes=sizes + is_open)
        slopes = here.variance.falling_variances(larger, _PROBE) - units
        return np.clip(slopes, 0, units / np.maximum(sizes, 1)) * is_open


def _stacked(each: Sequence[Sequence[Any]], floors: Floats) -> PooledVariances:
    """From each constraint's parts, yields, and two parts of the unit variance, which are (samples,
    cells).
    """
    counts = np.concatenate([np.count_nonzero(one[1], axis=0) for one in each])
    entries = [np.concatenate([one[index].T[one[1].T > 0] for one in each]) for index in range(4)]
    target = np.repeat(np.arange(len(each)), [one[0].shape[1] for one in each])
    part, yields, within, between = entries
    return PooledVariances(
        target, np.repeat(np.arange(len(counts)), counts), part, yields, within, between, floors
    )
