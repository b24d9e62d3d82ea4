"""Three-stage designs: PSUs, second-stage units (SSUs) within them, and completes within those."""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.core.errors import InputError
from samplesize.design.aim import Aim
from samplesize.design.two_stage import FEWEST_PSUS, best_take, whole_psus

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
class ThreeStageModel:
    """m PSUs of n SSUs of q completes (Valliant, Dever and Kreuter 2018, chapter 9).

        cost = m (C1 + n (C2 + C3 q))
        CV^2 = relvariance * (rho1 n q + 1 + rho2 (q - 1)) / (m n q)

    rho1 is the `homogeneity` of PSUs, and rho2 that of SSUs within them.
    """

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
        """The best n for this q: the two-stage optimum, with an SSU as the unit. At least 1."""
        within = (1 + self.ssu_homogeneity * (ssu_take - 1)) / ssu_take
        per_ssu = self.per_ssu + ssu_take * self.per_complete
        return max(math.sqrt(self.per_psu / per_ssu * within / self.homogeneity), 1.0)

    def best_ssu_take(self) -> float:
        """The best q: sqrt(C2 / C3 * (1 - rho2) / rho2), unless a PSU would then have one SSU."""
        take = self._two_stage_take
        if self.best_ssus(take) > 1:
            return take
        # With one SSU in each PSU the first two stages are one.
        together = (self.homogeneity + self.ssu_homogeneity) / (1 + self.homogeneity)
        return best_take(self.per_psu + self.per_ssu, self.per_complete, together)

    def in_psus(self, psus: float, aim: Aim) -> tuple[float, float]:
        """The best SSUs in a PSU and completes in an SSU, unrounded, when the PSUs are fixed. The
        second is then the two-stage optimum, unless that leaves less than one SSU.
        """
        if aim.budget:
            room = aim.budget / psus - self.per_psu
            take = min(self._two_stage_take, (room - self.per_ssu) / self.per_complete)
            return room / (self.per_ssu + take * self.per_complete), take
        room = aim.cv**2 * psus / aim.relvariance - self.homogeneity
        rho, take = self.ssu_homogeneity, self._two_stage_take
        if (ssus := (rho + (1 - rho) / take) / room) >= 1:
            return ssus, take
        return 1.0, max((1 - rho) / (room - rho), 1.0)

    @property
    def _two_stage_take(self) -> float:
        return best_take(self.per_ssu, self.per_complete, self.ssu_homogeneity)


def in_two_stages(
    homogeneity: float, ssu_homogeneity: float, take: float, ssu_take: float
) -> float:
    """The one homogeneity for which two stages have the same design effect at this take of a PSU,
    (deff - 1) / (take - 1).
    """
    loss = homogeneity * take + ssu_homogeneity * (ssu_take - 1)
    return min(loss / (take - 1), 0.999) if take > 1 else homogeneity


def three_stage_rows(stages: ThreeStageModel, aim: Aim) -> tuple[ThreeStageRow, ThreeStageRow]:
    """The optimum, then the best design with whole numbers. Both have two PSUs or more."""
    if 0 < aim.budget < (fewest := FEWEST_PSUS * stages.psu_cost(1, 1)):
        raise InputError("two-stage-budget", psus=FEWEST_PSUS, cost=fewest)

    def psus_for(ssus: float, take: float) -> float:
        effect = stages.design_effect(ssus, take) / (ssus * take)
        return aim.units(stages.psu_cost(ssus, take), effect)

    def row(design: str, psus: float, ssus: float, take: float) -> ThreeStageRow:
        effect, cost = stages.design_effect(ssus, take), psus * stages.psu_cost(ssus, take)
        completes = psus * ssus * take
        cv = math.sqrt(aim.relvariance * effect / completes)
        return ThreeStageRow(design, psus, ssus, take, completes, effect, cv, cost)

    def near(best: float) -> list[int]:
        counts = np.append(np.arange(1, _TRIED), best * np.geomspace(0.05, 4, _TRIED))
        counts = np.append(counts, best + np.arange(-5, 6))
        return sorted({max(round(count), 1) for count in counts.tolist()})

    take = stages.best_ssu_take()
    ssus = stages.best_ssus(take)
    if psus_for(ssus, take) < FEWEST_PSUS:
        ssus, take = stages.in_psus(FEWEST_PSUS, aim)
    shapes = ((whole_psus(psus_for(n, q), aim), n, q) for n in near(ssus) for q in near(take))
    best = min(
        (row("whole numbers", *shape) for shape in shapes if shape[0] >= FEWEST_PSUS),
        key=lambda row: (row.cv, row.cost) if aim.budget else (row.cost, row.cv),
    )
    return row("optimum", max(psus_for(ssus, take), FEWEST_PSUS), ssus, take), best
