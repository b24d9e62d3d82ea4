"""Where a national sample's cases and PSUs fall, for any total."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.rules import AllocationRule
from samplesize.allocation.shares import Allocation
from samplesize.allocation.steps import apportioned, in_steps
from samplesize.core.arrays import Floats
from samplesize.design.cells import Cells
from samplesize.design.sample import SampleDesign
from samplesize.design.two_stage import FEWEST_PSUS
from samplesize.survey.psu_frame import FrameSample


@dataclass(frozen=True, eq=False)
class NationalAllocation:
    """A sample of this `design` over its `cells`. `rule` is theirs, or one that has been given an
    optimiser's cases.
    """

    cells: Cells
    design: SampleDesign
    rule: AllocationRule | None
    _found: dict[int, tuple[Floats, Floats, Floats]] = field(default_factory=dict, init=False)

    def chosen_as(self, cases: Floats) -> "NationalAllocation":
        """In the proportions of these cases, (strata,), which an optimiser chose."""
        assert self.rule
        return replace(self, rule=replace(self.rule, chosen=cases))

    @property
    def over_strata(self) -> Allocation:
        return self.rule.allocation if self.rule else self.cells.unruled

    @cached_property
    def designs(self) -> tuple[SampleDesign, ...]:
        """Each stratum's."""
        return self.design.in_strata(len(self.over_strata.weights))

    @property
    def is_by_stratum(self) -> bool:
        """Whether each stratum has whole cases of its own, and not just an expected share."""
        is_planned = self.design.strata or (self.design.plans_psus and len(self.designs) > 1)
        return bool(self.rule or is_planned)

    def whole(self, cases: int) -> int:
        """The least total from this one that fills whole PSUs in every stratum."""
        if not (self._is_in_steps and cases):
            return self.design.whole(cases)
        if self._chosen_for(cases) is not None:
            return cases
        if self.design.psus:
            cases = self.design.whole(cases)
            return cases if cases <= self.over_strata.most else int(self.over_strata.most)
        return max(int(self._in_steps(cases).sum()), cases)

    def by_stratum(self, cases: int) -> Floats:
        """The whole numbers that are printed, if this many can be shared."""
        return self._allocated(cases)[0]

    def by_cell(self, cases: int) -> Floats:
        """Those that a size counts on."""
        return self._allocated(cases)[1]

    def inherited(self, cases: int) -> Floats:
        """The national cases expected in each topped-up domain."""
        return self._allocated(cases)[2]

    def psus(self, cases: int) -> list[int]:
        """Those planned in each stratum, with the certain ones."""
        by_stratum = self.by_stratum(cases)
        if self.design.psus and cases and len(by_stratum) > 1:
            shared = apportioned(self.design.psus, by_stratum, FEWEST_PSUS)
            return [int(count) for count in np.minimum(shared, np.ceil(by_stratum))]
        return [one.psus_for(n) for one, n in zip(self.designs, by_stratum.tolist(), strict=True)]

    def fielded(self, cases: int) -> int:
        """What this size comes to."""
        return cases

    def designs_at(self, cases: int) -> tuple[SampleDesign, ...]:
        """Each stratum's, with whatever this size settles."""
        return self.designs

    def on_frame(self, cases: int) -> FrameSample | None:
        """Each stratum's design, if it is drawn from a frame."""
        return None

    @property
    def _is_in_steps(self) -> bool:
        return self.is_by_stratum and (self.design.plans_psus or not self.rule)

    def _chosen_for(self, cases: int) -> Floats | None:
        """The optimiser's own, which fill whole PSUs unless it had to share a number of them."""
        chosen = self.rule.chosen if self.rule and not self.design.psus else None
        return chosen if chosen is not None and chosen.sum() == cases else None

    def _in_steps(self, cases: int) -> Floats:
        """A number of PSUs for the whole sample gives them all one size."""
        steps = np.array([(one.step, one.fewest_steps) for one in self.designs], dtype=float).T
        if psus := self.design.psus:
            steps = steps * 0 + [
                [self.design.steps_in(cases)],
                [min(FEWEST_PSUS, psus // steps.shape[1])],
            ]
        return in_steps(self.over_strata, steps[0], steps[1], cases)

    def _shared(self, cases: int) -> Floats:
        allocation, rule = self.over_strata, self.rule
        if not (self.is_by_stratum and allocation.least <= cases <= allocation.most and cases):
            return allocation.exact(cases)
        if (chosen := self._chosen_for(cases)) is not None:
            return chosen
        if self._is_in_steps:
            # A size that was adopted may leave one PSU short, in the stratum that can best spare
            # it.
            shared = self._in_steps(cases)
            spare, surplus = shared - allocation.floors, shared.sum() - cases
            largest = int(spare.argmax())
            step = (
                self.design.steps_in(cases)
                if self.design.psus
                else max(one.step for one in self.designs)
            )
            if 0 <= surplus < step and surplus <= min(spare[largest], shared[largest] / 2):
                return np.asarray(shared - surplus * (np.arange(len(shared)) == largest))
        if rule:
            return rule.cases(cases)[1].astype(float)
        return apportioned(cases, allocation.exact(cases)).astype(float)

    def _allocated(self, cases: int) -> tuple[Floats, Floats, Floats]:
        if cases not in self._found:
            by_stratum, cells = self._shared(cases), self.cells
            counted = by_stratum
            if any(one.listed for one in self.designs):
                counted = np.array(
                    [one.in_proportion(n) for one, n in zip(self.designs, by_stratum, strict=True)]
                )
            by_cell = counted[cells.stratum] * cells.stratum_shares
            self._found[cases] = by_stratum, by_cell, cells.membership @ by_cell
        return self._found[cases]


@dataclass(frozen=True, eq=False)
class FramedAllocation(NationalAllocation):
    """One whose design has a frame. Only some totals can be had, and any other is rounded up."""

    _samples: dict[int, FrameSample] = field(default_factory=dict, init=False)

    @cached_property
    def _limits(self) -> tuple[Floats, Floats]:
        return self.design.ladders.limits(self.over_strata.floors, self.over_strata.caps)

    def on_frame(self, cases: int) -> FrameSample:
        if cases not in self._samples:
            self._samples[cases] = self.design.ladders.shared(self.over_strata, self._limits, cases)
        return self._samples[cases]

    def designs_at(self, cases: int) -> tuple[SampleDesign, ...]:
        sample = self.on_frame(cases)
        return tuple(
            replace(one, psus=None, cluster_size=int(size), certain_psus=int(certain))
            for one, size, certain in zip(
                self.designs, sample.cluster_sizes, sample.certain, strict=True
            )
        )

    def _shared(self, cases: int) -> Floats:
        return self.on_frame(cases).cases * bool(cases)

    def fielded(self, cases: int) -> int:
        return int(self.by_stratum(cases).sum())

    def whole(self, cases: int) -> int:
        return max(self.fielded(cases), cases)

    def psus(self, cases: int) -> list[int]:
        return [int(count) * bool(cases) for count in self.on_frame(cases).psus]


def national_allocation(
    cells: Cells, design: SampleDesign, rule: AllocationRule | None
) -> NationalAllocation:
    return (FramedAllocation if design.frame else NationalAllocation)(cells, design, rule)
