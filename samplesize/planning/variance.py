"""The variance of a statistic under the samples that will be fielded."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.assurance.draws import DRAWS, UNRELATED, drawn
from samplesize.core.arrays import Floats, ratio
from samplesize.core.ranges import Span
from samplesize.planning.components import Components
from samplesize.planning.design import SampleDesign
from samplesize.planning.strata import Strata

_WIDEST = 10.0
_LEAST_SHARE = 1e-3


@dataclass(frozen=True)
class Fielding:
    """`cases` is samples by strata. `totals` has each sample's size, here and elsewhere, in a
    column. Both may have a leading axis of alternatives.
    """

    cases: Floats
    totals: Floats


@dataclass(frozen=True, eq=False)
class PlannedDesign:
    """One or more samples over a domain's strata, each with its own design and response.

    Within a stratum their completes are pooled, and each counts alike. Arrays are samples by
    strata; `eligible` is the share of each sample's cases that is in the universe there. If it
    `is_drawn`, they have a leading axis of later waves, over which stated ranges are spread.
    """

    samples: Sequence[SampleDesign]
    strata: Strata
    components: Components
    eligible: Floats
    is_drawn: bool = False

    @cached_property
    def has_ranges(self) -> bool:
        return any(sample.has_ranges for sample in self.samples)

    @cached_property
    def _drawn(self) -> "PlannedDesign":
        if not self.has_ranges:
            return self
        design = replace(self, is_drawn=True)
        luck = design._luck((one.eligible for one in self.samples), "eligible")
        return replace(
            design, eligible=np.minimum(self.eligible * luck, np.maximum(self.eligible, 1))
        )

    def _rates(self, figures: Iterable[float], source: str) -> Floats:
        if not self.is_drawn:
            return self._column(figures)
        return np.array([drawn(figure, source) for figure in figures]).T[..., None]

    def _luck(self, figures: Iterable[object], source: str) -> Floats:
        """Each figure over the middle of its range."""
        ranges = [figure if isinstance(figure, Span) else 1.0 for figure in figures]
        return self._rates(ranges, source) / self._column(ranges)

    def _column(self, figures: Iterable[float | None]) -> Floats:
        return np.array([figure or 0 for figure in figures], dtype=float)[:, None]

    @cached_property
    def _take(self) -> Floats:
        return self._column(sample.take for sample in self.samples)

    @cached_property
    def _psus(self) -> Floats:
        return self._column(sample.psus for sample in self.samples)

    @cached_property
    def _continuing(self) -> Floats:
        twice = self._rates((sample.responds_twice for sample in self.samples), "response")
        return self._column(one.retained for one in self.samples) * np.minimum(
            twice / self._response, 1
        )

    @cached_property
    def _response(self) -> Floats:
        return self._rates((sample.response for sample in self.samples), "response")

    @cached_property
    def _deff_luck(self) -> Floats:
        return self._luck((sample.deff for sample in self.samples), "deff")

    @cached_property
    def _interviews(self) -> Floats:
        """Completes a case, in or out of the subgroup."""
        return self.eligible * (self._response * self._column(one.paired for one in self.samples))

    @cached_property
    def _per_complete(self) -> Floats:
        return self.components.per_complete(self._continuing)

    @cached_property
    def _when_empty(self) -> Floats:
        """The variance of a stratum without cases."""
        varies = (self.components.within + self.components.between > 0).any(axis=0)
        return np.where(varies, math.inf, 0.0)

    @cached_property
    def is_two_stage(self) -> bool:
        return any(sample.is_two_stage for sample in self.samples)

    @cached_property
    def _is_finite(self) -> bool:
        return bool(
            np.isfinite(self.strata.population).any() or np.isfinite(self.strata.psus).any()
        )

    @cached_property
    def scales(self) -> bool:
        """Whether twice the cases everywhere give half the variance."""
        return not (self._is_finite or self._psus.any())

    def _sampled(self, cases: Floats) -> Floats:
        """The share of each stratum's units that is fielded."""
        units: Floats = (cases * self.eligible).sum(axis=-2, keepdims=True)
        return units / self.strata.population

    def interviews(self, fielding: Fielding) -> Floats:
        interviews = fielding.cases * self._interviews
        return (
            interviews / np.maximum(self._sampled(fielding.cases), 1)
            if self._is_finite
            else interviews
        )

    def completes(self, fielding: Fielding) -> Floats:
        """Within the subgroup, over all samples and strata."""
        total: Floats = (self.interviews(fielding) * self.strata.subgroup).sum(axis=(-2, -1))
        return total

    def subgroup_takes(self, fielding: Fielding) -> Floats:
        takes, strata = self._takes(fielding), self.strata
        planned = np.maximum(strata.take_offset + strata.take_slope * takes, 1)
        return np.where(takes > 0, planned, self.components.take)

    def _takes(self, fielding: Fielding) -> Floats:
        """Completes a PSU, or 0 where the pilot's PSUs are kept."""
        in_fixed_psus = ratio(fielding.totals * self._interviews, self._psus)
        return self._take + in_fixed_psus

    def variance(self, fielding: Fielding, errors: Floats | None = None) -> Floats:
        """One over the effective size. With `errors`, one figure for each: the true variance of
        the pilot over its measured one.
        """
        factors = 1.0 if errors is None else errors[:, None, None] ** self.spread(fielding)
        total: Floats = self.by_stratum(fielding, factors).sum(axis=-1)
        return total

    def later_variances(self, fielding: Fielding, errors: Floats) -> Floats:
        """The same in each later wave, with its own rates."""
        spread = self.spread(fielding)
        if not (self.has_ranges or self.is_two_stage):
            return self.variance(fielding) * errors ** spread.item()
        total: Floats = self._drawn.by_stratum(fielding, errors[:, None, None] ** spread).sum(
            axis=-1
        )
        return total

    def unevenness(self, fielding: Fielding) -> float:
        """The variance to add if a PSU's completes are whatever comes of a fixed number of cases.
        At a rate r, the PSU of the average complete then holds 1 - r more than the mean take.
        """
        takes, strata = self._takes(fielding), self.strata
        uneven = np.maximum(takes + 1 - self._interviews, 1) - np.maximum(takes, 1)
        # A stated take of 1 is a sample of single units.
        extra = np.where(self._take == 1, 0, uneven) * strata.take_slope
        completes = self.interviews(fielding) * strata.subgroup
        squares = (completes * extra * np.maximum(self.components.slope, 0)).sum(axis=0)
        return float(ratio(squares, completes.sum(axis=0) ** 2).sum())

    def spread(self, fielding: Fielding) -> Floats:
        """The relative error of the planned variance, over that of the pilot's own."""
        if len(self.strata) == 1 and self.components.uncertainty[0, 0] == 1:
            return np.ones((1, 1))
        parts = np.nan_to_num(self.by_stratum(fielding), posinf=1e100)
        shares = ratio(parts, parts.sum(axis=-1, keepdims=True))
        squared = (shares**2 * self.components.uncertainty[0]).sum(axis=-1)
        spread: Floats = np.sqrt(np.where(squared > 0, np.minimum(squared, _WIDEST**2), 1))[
            ..., None, None
        ]
        return spread

    def by_stratum(self, fielding: Fielding, errors: Floats | float = 1.0) -> Floats:
        completes = self.interviews(fielding) * self.strata.subgroup
        squares = (completes * self.unit_variances(fielding, errors)).sum(axis=-2)
        return ratio(squares, completes.sum(axis=-2) ** 2, self._when_empty)

    @property
    def yields(self) -> Floats:
        """Completes in the subgroup for each case."""
        return self._interviews * self.strata.subgroup

    def unit_variances(self, fielding: Fielding, errors: Floats | float = 1.0) -> Floats:
        """Each sample's variance times its completes."""
        parts = self.components
        unit, take = errors * self._per_complete, parts.take
        if self.is_two_stage:
            take, slope = self.subgroup_takes(fielding), np.maximum(self._slope(errors), 0)
            unit = np.maximum(unit + slope * (take - parts.take), _LEAST_SHARE * unit / parts.take)
        if self._is_finite:
            pooled = (self.interviews(fielding) * self.strata.subgroup).sum(axis=-2, keepdims=True)
            unit = np.maximum(unit - errors * self._finite_gain(fielding, pooled, take), 0)
        return unit * self._deff_luck if self.is_drawn else unit

    def _slope(self, errors: Floats | float) -> Floats:
        """Clustering is a small difference between the design's variance and that of single
        rows, so an error in the first is magnified in it. The second rests on `take` times as
        many units: it shares part of that error, and has a smaller one of its own.
        """
        parts = self.components
        if isinstance(errors, float):
            return parts.slope
        shared = 1 / parts.take
        others = errors[UNRELATED] if len(errors) == DRAWS else np.roll(errors, 1, axis=0)
        in_rows = errors**shared * others ** np.sqrt(shared * (1 - shared))
        unexplained = (errors - in_rows) * self._per_complete
        return in_rows * parts.slope + ratio(unexplained, parts.take - 1)

    def _finite_gain(self, fielding: Fielding, pooled: Floats, take: Floats) -> Floats:
        """What the finite population takes off n times the variance."""
        parts, strata = self.components, self.strata
        fraction = ratio(pooled, strata.subgroup) / strata.population
        # Two samples that fill most of a stratum cannot avoid each other.
        sampled = np.minimum(self._sampled(fielding.cases), 1)
        forced = np.maximum(2 - ratio(1, sampled, math.inf) - parts.overlap, 0)
        within = fraction * (parts.within - parts.within_covariance)
        within = within + forced * self._continuing * parts.within_covariance
        # Without a count of PSUs they are taken to be as small as the take, which gains least.
        in_pilots_psus = fielding.cases * self.eligible / strata.mean_take
        psus = ratio(self.interviews(fielding), self._takes(fielding), in_pilots_psus).sum(
            axis=-2, keepdims=True
        )
        psu_fraction = np.where(
            np.isfinite(strata.psus),
            np.minimum(psus / strata.psus, 1),
            np.where((self._psus > 0) & (take > 1), 0, fraction),
        )
        forced = np.maximum(2 - ratio(1, psu_fraction, math.inf) - parts.psu_overlap, 0)
        between = (
            psu_fraction * (parts.between - parts.between_covariance)
            + forced * parts.between_covariance
        )
        gain: Floats = within + between * np.where(parts.slope > 0, take, parts.take)
        return gain

    def psus(self, fielding: Fielding) -> Floats:
        """First-stage units that hold the subgroup, in each stratum."""
        completes = self.interviews(fielding) * self.strata.subgroup
        psus: Floats = (completes / self.subgroup_takes(fielding)).sum(axis=-2)
        return psus

    def degrees_of_freedom(self, fielding: Fielding) -> float:
        """PSUs less strata. Strata too many to hold two PSUs each are taken to be merged."""
        psus = self.psus(fielding)
        strata = min(self.strata.substrata[psus > 0].sum(), psus.sum() / 2)
        return max(float(psus.sum() - strata), 1.0)
