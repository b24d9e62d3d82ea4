"""A statistic under a planned design: its size for a target, and its precision at a size."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Floats, Ints, ratio
from samplesize.core.charts import Chart, CurveChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.core.roots import smallest_size
from samplesize.planning.components import Components, stacked
from samplesize.planning.design import Averaging, SampleDesign
from samplesize.planning.forecast import TAILS, Forecast, interval_about
from samplesize.planning.statistic import Statistic
from samplesize.planning.strata import Strata
from samplesize.planning.target import Target
from samplesize.planning.variance import Fielding, PlannedDesign
from samplesize.variance.curves import Curve

_FEWEST_CASES, MOST_CASES = 1e-9, 1e30
_EXACT_FROM = 0.01


@dataclass(frozen=True)
class Step:
    """The running, unrounded number of cases after one step of the chain."""

    step: str
    cases: float


@dataclass(frozen=True, eq=False)
class Precision:
    """For one sample, whose size is the one factor left free. Sizes are cases fielded, and
    `eligible` has the share of them that is in the universe in each stratum. With `parts`, the
    strata are finer than the statistic's: each names its own among those, and its share of it.
    """

    statistic: Statistic
    target: Target
    strata: Strata
    eligible: Floats
    allocation: Allocation
    parts: tuple[Ints, Floats] | None = None
    _forecasts: dict[float, Forecast] = field(default_factory=dict, init=False)

    def components(self, sample: SampleDesign) -> Components:
        components = self.statistic.components(sample).averaged(sample.averaging)
        return components.divided(*self.parts) if self.parts else components

    def _planned(self, sample: SampleDesign, strata: Strata) -> PlannedDesign:
        return PlannedDesign(
            [sample], strata, stacked([self.components(sample)]), self.eligible[None]
        )

    @cached_property
    def design(self) -> PlannedDesign:
        return self._planned(self.statistic.design, self.strata)

    def require_estimable(self) -> None:
        """Raises NotEstimableError if the variance components cannot be measured."""
        self.at(1.0)

    def fielding(self, cases: Floats | float) -> Fielding:
        totals = np.asarray(cases, dtype=float)
        return Fielding(self.allocation.exact(totals)[..., None, :], totals[..., None, None])

    def at(self, cases: float) -> Forecast:
        if cases not in self._forecasts:
            self._forecasts[cases] = Forecast(self.statistic, self.design, self.fielding(cases))
        return self._forecasts[cases]

    @cached_property
    def most_cases(self) -> float:
        census = ratio(self.strata.population, self.eligible)[self.strata.universe > 0].sum()
        return min(self.allocation.most, census or math.inf, MOST_CASES)

    @cached_property
    def most_completes(self) -> float:
        return self.at(self.most_cases).completes if self.most_cases < MOST_CASES else math.inf

    @cached_property
    def _scales(self) -> bool:
        """Whether one case's shortfall gives the size. Degrees of freedom grow with it."""
        uses_t = self.target.is_tested and self.design.is_two_stage
        return self.design.scales and self.allocation.is_proportional and not uses_t

    def _solve(self, excess: Callable[[Floats], Floats], count: int = 1) -> Floats:
        if self._scales and np.min(cases := 1 + excess(np.ones(count))) > _EXACT_FROM:
            return np.where(cases <= MOST_CASES, cases, math.inf)
        least = min(max(self.allocation.least, _FEWEST_CASES), self.most_cases)
        return smallest_size(excess, least, self.most_cases, count)

    def cases(self, assurance: float | None, curve: Curve | None = None) -> float:
        """Unrounded; infinite when no size reaches the target."""
        target = self.target.assured(assurance)
        return float(self._solve(lambda n: np.array([self.at(n[0]).excess(target, 1, curve)]))[0])

    @cached_property
    def needed(self) -> float:
        return self.cases(self.target.assurance)

    @property
    def is_assured(self) -> bool:
        return bool(self.target.assurance) and self.at(1.0).is_uncertain

    @cached_property
    def unassured(self) -> "Precision":
        """For a later wave that is the pilot over again, at the middle of each range."""
        return self.assured(None) if self.is_assured else self

    def assured(self, assurance: float | None) -> "Precision":
        other = replace(self, target=self.target.assured(assurance))
        # What the design gives does not depend on the target.
        vars(other).update(design=self.design, _forecasts=self._forecasts)
        return other

    def cases_worth(self, effective: float) -> float:
        if math.isinf(effective):
            return self.most_cases
        return float(
            self._solve(lambda n: self.design.variance(self.fielding(n)) * effective - 1)[0]
        )

    def completes(self, cases: float) -> float:
        return self.at(cases).completes if math.isfinite(cases) else cases

    def cases_yielding(self, completes: float) -> float:
        """Infinite if the population is too small."""

        def excess(cases: Floats) -> Floats:
            return completes / self.design.completes(self.fielding(cases)) - 1

        return float(smallest_size(excess, _FEWEST_CASES, self.most_cases)[0])

    @cached_property
    def unbounded(self) -> "Precision":
        """The same design in an endless population."""
        if np.isinf(self.strata.population).all() and np.isinf(self.strata.psus).all():
            return self
        return replace(self, strata=self.strata.unbounded(), allocation=self.allocation.unbounded())

    @cached_property
    def obstacle(self) -> Notices:
        """Why the target cannot be had, with the best that can; empty when it can."""
        if math.isfinite(self.needed):
            return ()
        if self.is_assured:
            return self.unassured.obstacle or (
                Notice("unreachable-chance", best=self.at(self.most_cases).chance(self.target)),
            )
        best, psus = self.at(self.most_cases), self.statistic.design.psus
        unit, wanted = self.statistic.estimand.unit, best.target_se(self.target)
        if (
            self.most_cases < MOST_CASES
            and (not psus or math.isfinite(self.unbounded.needed))
            and best.se > wanted
        ):
            cause = Notice("census-yields", completes=self.most_completes)
        elif psus and wanted < self.target.se:
            cause = Notice("too-few-psus-for-t", psus=psus, df=best.df, wanted=wanted, unit=unit)
        elif psus and math.isfinite(self.statistic.curve.size(wanted)):
            cause = Notice("too-few-psus", psus=psus)
        elif best.se > wanted:
            cause = Notice("variance-floor")
        else:
            return (NotEstimableError("no-weight-nearby").note,)
        return (Notice("unreachable", cause=cause, best=best.se, unit=unit),)

    def cases_interval(self) -> tuple[float, float]:
        """Of what a later wave needs, if the size is assured, and otherwise of the pilot's sampling
        error. NaN when there is neither.
        """
        if self.is_assured:
            low, high = map(self.cases, TAILS)
            return min(low, self.needed), max(high, self.needed)
        others = self.statistic.alternatives
        if others is None:
            return math.nan, math.nan
        se = self.at(self.needed).target_se(self.target)
        needs = np.clip(others.curves.size(se), 1e-9, 1e100) / others.errors

        def excess(cases: Floats) -> Floats:
            shares: Floats = self.design.variance(self.fielding(cases), others.errors) * needs
            return shares - 1

        return interval_about(self.needed, self._solve(excess, len(needs)))

    @cached_property
    def design_effect(self) -> float | None:
        """Under the planned strata and allocation, in PSUs like the pilot's, for one period."""
        design = self.unbounded.design
        own = self.statistic.design
        if design.is_two_stage or own.averaging.periods > 1:
            design = self._planned(
                replace(own.in_pilots_psus(), averaging=Averaging()), design.strata
            )
        fielding = self.fielding(
            self.needed if math.isfinite(self.needed) and len(self.strata) > 1 else 1.0
        )
        effect = float(design.variance(fielding) * design.completes(fielding))
        effect *= self.statistic.persons or 1
        return (
            float(f"{effect:.13g}")
            if self.statistic.has_design_effect and math.isfinite(effect)
            else None
        )

    def rates(self, cases: float) -> tuple[float, float]:
        """Over all strata: the subgroup's share of the eligible cases, and their share of all."""
        eligible = self.allocation.exact(cases) * self.eligible
        if len(self.strata) == 1:
            return float(self.strata.subgroup[0]), float(self.eligible[0])
        return float(eligible @ self.strata.subgroup / eligible.sum()), float(
            eligible.sum() / cases
        )

    def steps(self) -> tuple[Step, ...]:
        if self.is_assured:
            before = () if self.unassured.obstacle else self.unassured.steps()
            return before and (*before, Step("assurance", self.needed))
        completes, paired = self.completes(self.needed), self.statistic.design.paired
        share, eligible = self.rates(self.needed)
        unbounded = self.unbounded.completes(self.unbounded.needed)
        steps = [
            Step("simple random sample", self.statistic.curve.size(self.target.se)),
            Step("design effect", unbounded if math.isfinite(unbounded) else completes),
            Step("finite population", completes),
            Step("subgroup share", completes / share),
            Step("eligibility", completes / share / eligible),
        ]
        if persons := self.statistic.persons:
            steps[1:2] = (
                Step("design effect", steps[1].cases * persons),
                Step("households", steps[1].cases),
            )
        if (averaging := self.statistic.design.averaging).periods > 1:
            steps.insert(1, Step("averaging", steps[0].cases * averaging.within))
        if paired < 1:
            steps.append(Step("rotation", steps[-1].cases / paired))
        return (*steps, Step("response", self.needed))

    def charts(self, title: str, cases: float, target: float | None) -> list[Chart]:
        here = self.at(cases)
        fewest = max(cases * max(0.25, 2 / here.completes), self.allocation.least)
        points = [
            self.at(n) for n in np.geomspace(fewest, min(4 * cases, 0.999 * self.most_cases), 25)
        ]
        low, high = zip(*(point.se_interval() for point in points), strict=True)
        completes, errors = zip(*((point.completes, point.se) for point in points), strict=True)
        relative = self.statistic.estimand.unit != "value"
        charts: list[Chart] = [
            CurveChart(title, completes, errors, low, high, relative, target, here.completes)
        ]
        if math.isfinite(here.effective) and (
            projection := self.statistic.projection(title, here.effective)
        ):
            charts.append(projection)
        return charts
