"""From a curve's completes to cases fielded: clustering, population, subgroup, response."""

import math
from dataclasses import dataclass

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.options.planning import ClusterOptions, FieldOptions
from samplesize.planning.basis import Clusters


def round_up(n: float) -> int:
    """The ceiling, safe from floating-point noise: 2,000 / 0.05 is 40,000."""
    return max(math.ceil(n * (1 - 1e-12) - 1e-9), int(n > 0))


def response_rate(field: FieldOptions) -> float | None:
    if not field.longitudinal:
        return field.response or field.two_wave_response
    if field.two_wave_response is None and field.response is not None:
        raise InputError("longitudinal-without-rate")
    return field.two_wave_response


@dataclass(frozen=True)
class Chain:
    """`completes` are in the subgroup. A curve's size n is what they are worth on that curve:

    1/n = slope * (1/completes - 1/population) + floor
    """

    share: float = 1.0
    eligible: float = 1.0
    response: float = 1.0
    population: float = math.inf
    slope: float = 1.0
    floor: float = 0.0
    psus: int = 0

    @property
    def completes_per_case(self) -> float:
        return self.share * self.eligible * self.response

    @property
    def most_completes(self) -> float:
        """What fielding the whole population would yield."""
        return self.population * self.response

    def _pieces(self) -> list[tuple[float, float]]:
        # With fewer completes than PSUs no two share one, and the sample is unclustered.
        alone = [(self.slope + self.floor * self.psus, 0.0)] if self.psus else []
        return [(self.slope, self.floor), *alone]

    def worth(self, completes: float) -> float:
        sampled = max(1 / completes - 1 / self.population, 0)
        inverse = max(slope * sampled + floor for slope, floor in self._pieces())
        return 1 / inverse if inverse else math.inf

    def completes(self, n: float, *, finite: bool = True) -> float:
        """The inverse of `worth`; infinite when a fixed number of PSUs cannot be worth n."""
        room = min((1 / n - floor) / slope for slope, floor in self._pieces())
        inverse = room + (1 / self.population if finite else 0)
        return 1 / inverse if room > 0 else math.inf


def chain_of(
    field: FieldOptions,
    planned: ClusterOptions,
    pilot: Clusters | None = None,
    response: float | None = None,
) -> Chain:
    """`pilot` is the clustering already in the curve; `response` stands in for a missing rate."""
    share = field.subgroup_share
    slope, floor = 1.0, 0.0
    if planned.psus and planned.take:
        raise InputError("psus-and-take")
    if planned.psus or planned.take:
        if planned.homogeneity is None and pilot is None:
            raise InputError("no-homogeneity")
        measured = pilot.homogeneity if pilot else 0.0
        rho = measured if planned.homogeneity is None else planned.homogeneity
        present = 1 + measured * (pilot.take - 1) if pilot else 1.0
        if planned.psus:
            slope, floor = (1 - rho) / present, rho / planned.psus / present
        else:
            slope = (1 + rho * (max((planned.take or 1) * share, 1) - 1)) / present
    elif planned.homogeneity is not None:
        raise InputError("homogeneity-alone")
    return Chain(
        share,
        field.eligible or 1.0,
        response_rate(field) or response or 1.0,
        (field.population or math.inf) * share,
        slope,
        floor,
        planned.psus or 0,
    )


def chain_notices(field: FieldOptions, planned: ClusterOptions) -> list[Notice]:
    found = []
    rho = Notice("homogeneity-measured")
    if planned.homogeneity is not None:
        rho = Notice("homogeneity-stated", homogeneity=planned.homogeneity)
    if planned.psus:
        found.append(Notice("planned-psus", psus=planned.psus, homogeneity=rho))
    elif planned.take:
        found.append(Notice("planned-take", take=planned.take, homogeneity=rho))
    if field.population:
        found.append(Notice("population", population=field.population))
    if field.subgroup_share < 1:
        found.append(Notice("generic-subgroup", share=field.subgroup_share))
    if field.eligible:
        found.append(Notice("eligibility", rate=field.eligible))
    if rate := response_rate(field):
        both = field.longitudinal or field.response is None
        found.append(Notice("two-wave-response" if both else "response", rate=rate))
    return found
