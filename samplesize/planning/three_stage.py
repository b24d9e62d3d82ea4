"""Three-stage designs: PSUs, second-stage units (SSUs) within them, and completes within those."""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.core.errors import InputError
from samplesize.options.planning import ThreeStageOptions
from samplesize.planning.two_stage import best_take

_TRIED = 60


@dataclass(frozen=True)
class ThreeStageRow:
    """`ssus` is for one PSU, and `ssu_take` is the completes in one SSU."""

    design: str
    psus: float
    ssus: float
    ssu_take: float
    completes: float
    design_effect: float
    cv: float
    cost: float


@dataclass(frozen=True)
class Stages:
    """The costs and homogeneities of Valliant, Dever and Kreuter's model."""

    per_psu: float
    per_ssu: float
    per_complete: float
    homogeneity: float
    ssu_homogeneity: float

    def design_effect(self, ssus: float, ssu_take: float) -> float:
        return self.homogeneity * ssus * ssu_take + 1 + self.ssu_homogeneity * (ssu_take - 1)

    def psu_cost(self, ssus: float, ssu_take: float) -> float:
        return self.per_psu + ssus * (self.per_ssu + ssu_take * self.per_complete)

    def best_ssus(self, ssu_take: float) -> float:
        within = (1 + self.ssu_homogeneity * (ssu_take - 1)) / ssu_take
        per_ssu = self.per_ssu + ssu_take * self.per_complete
        return max(math.sqrt(self.per_psu / per_ssu * within / self.homogeneity), 1.0)

    def best_ssu_take(self) -> float:
        take = best_take(self.per_ssu, self.per_complete, self.ssu_homogeneity)
        if self.best_ssus(take) > 1:
            return take
        # With one SSU in each PSU the first two stages are one.
        together = (self.homogeneity + self.ssu_homogeneity) / (1 + self.homogeneity)
        return best_take(self.per_psu + self.per_ssu, self.per_complete, together)


def three_stage_rows(options: ThreeStageOptions) -> tuple[ThreeStageRow, ThreeStageRow]:
    """The optimum, then the best design with whole numbers."""
    figures = [getattr(options, name) for name in Stages.__annotations__]
    if None in figures:
        raise InputError("three-stage-incomplete")
    if (options.budget is None) == (options.cv is None):
        raise InputError("two-stage-aim")
    stages = Stages(*figures)
    if options.budget and options.budget < 2 * stages.psu_cost(1, 1):
        raise InputError("two-stage-budget", psus=2, cost=2 * stages.psu_cost(1, 1))

    def row(design: str, ssus: float, take: float, *, is_whole: bool) -> ThreeStageRow:
        effect, cost = stages.design_effect(ssus, take), stages.psu_cost(ssus, take)
        relvariance = options.relvariance * effect / (ssus * take)
        psus = options.budget / cost if options.budget else relvariance / (options.cv or 0) ** 2
        if is_whole:
            psus = math.floor(psus + 1e-9) if options.budget else max(math.ceil(psus - 1e-9), 2)
        cv = math.sqrt(relvariance / psus) if psus else math.inf
        return ThreeStageRow(design, psus, ssus, take, psus * ssus * take, effect, cv, psus * cost)

    def near(best: float) -> list[int]:
        counts = np.append(np.arange(1, _TRIED), best * np.geomspace(0.05, 4, _TRIED))
        counts = np.append(counts, best + np.arange(-5, 6))
        return sorted({max(round(count), 1) for count in counts.tolist()})

    take = stages.best_ssu_take()
    ssus = stages.best_ssus(take)
    designs = (row("whole numbers", n, q, is_whole=True) for n in near(ssus) for q in near(take))
    best = min(
        (design for design in designs if design.psus >= 2),
        key=lambda row: (row.cv, row.cost) if options.budget else (row.cost, row.cv),
    )
    return row("optimum", ssus, take, is_whole=False), best
