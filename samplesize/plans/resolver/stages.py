"""From what a plan says of its PSUs to a first stage in whole numbers."""

import math
from dataclasses import dataclass, replace

from samplesize.core.errors import InputError
from samplesize.design.sample import SampleDesign
from samplesize.design.three_stage import ThreeStageModel
from samplesize.design.two_stage import best_take
from samplesize.plans.resolver import schema
from samplesize.plans.resolver.keys import Values

_FIRST_HOMOGENEITY = 0.05
"""Where the optimiser's search for a take starts, when the homogeneity is to be measured."""


@dataclass(frozen=True)
class FirstStage:
    """`stated` has a take, a cluster size or a number of PSUs, or none of them. A cost per PSU then
    gives the take, which the optimiser may move if it `is_open`.
    """

    stated: Values
    homogeneity: float | None
    is_open: bool
    keys: schema.SampleKeys

    @property
    def has_ssus(self) -> bool:
        return bool(self.keys.ssu_homogeneity or self.keys.ssu_take)

    def applied(self, design: SampleDesign) -> SampleDesign:
        """The field fixes cases, so a take becomes the whole cluster size that is nearest to it."""
        stated = self.stated
        if len(stated) > 1:
            raise InputError("psus-and-take", first=min(stated), second=max(stated))
        if self.has_ssus:
            return self._in_three_stages(design)
        if "take" in stated:
            return replace(design, cluster_size=_cases_for(stated["take"], design))
        if stated or not design.costs.per_psu:
            return replace(design, cluster_size=stated.get("cluster_size"), psus=stated.get("psus"))
        homogeneity = self.homogeneity
        if homogeneity is None and self.is_open:
            homogeneity = _FIRST_HOMOGENEITY
        if not (homogeneity and design.case_cost):
            raise InputError("psu-cost-alone")
        take = best_take(design.costs.per_psu, _per_complete(design), homogeneity)
        return replace(design, cluster_size=_cases_for(take, design), has_open_take=self.is_open)

    def _in_three_stages(self, design: SampleDesign) -> SampleDesign:
        """With whole SSUs in a PSU, and whole cases in each of those."""
        keys, costs, per_complete = self.keys, design.costs, _per_complete(design)
        take = (
            self.stated.get("take")
            or self.stated.get("cluster_size", 0) * design.completes_per_case
        )
        if not (self.homogeneity and keys.ssu_homogeneity) or "psus" in self.stated:
            raise InputError("ssus-incomplete")
        if not (keys.ssu_take or (costs.per_ssu and per_complete)) or not (take or costs.per_psu):
            raise InputError("ssus-unsized")
        model = ThreeStageModel(
            costs.per_psu,
            costs.per_ssu,
            per_complete or 1e-9,
            self.homogeneity,
            keys.ssu_homogeneity,
        )
        ssu_take = keys.ssu_take or min(round(model.best_ssu_take()), take or math.inf)
        if 0 < take < ssu_take:
            raise InputError("ssu-over-take")
        size = _cases_for(ssu_take, design)
        ssus = round(model.best_ssus(size * design.completes_per_case))
        if take:
            ssus = max(round(take / design.completes_per_case / size), 1)
        if self.stated.get("cluster_size", ssus * size) != ssus * size:
            raise InputError("ssus-uneven", size=size, nearest=ssus * size)
        return replace(design, cluster_size=ssus * size, ssu_size=size)


def _cases_for(take: float, design: SampleDesign) -> int:
    """A take of 1 is a sample of single units."""
    return 1 if take == 1 else math.floor(take / design.completes_per_case + 0.5)


def _per_complete(design: SampleDesign) -> float:
    """The cost of a complete, with the cases that are fielded and followed up to get it."""
    return design.case_cost / design.completes_per_case
