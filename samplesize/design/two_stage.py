"""Two-stage designs: how many PSUs, and how many completes in each."""

import math
from dataclasses import dataclass

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.core.roots import round_up
from samplesize.design.aim import Aim

FEWEST_PSUS = 2
"""With one, no variance could be estimated."""
_TAKES_TRIED = 1000


@dataclass(frozen=True)
class TwoStageRow:
    design: str
    psus: float | None = None
    take: float | None = None
    completes: float | None = None
    design_effect: float | None = None
    cv: float | None = None
    cost: float | None = None
    note: str = ""
    notes: Notices = row_notes()


def best_take(per_psu: float, per_complete: float, homogeneity: float) -> float:
    """sqrt(C1 / C2 * (1 - rho) / rho), and at least 1 (Valliant, Dever and Kreuter 2018)."""
    return max(math.sqrt(per_psu / per_complete * (1 - homogeneity) / homogeneity), 1.0)


@dataclass(frozen=True)
class TwoStageModel:
    """m PSUs of b completes cost m (C1 + C2 b), and have the squared CV
    relvariance * (1 + rho (b - 1)) / (m b).
    """

    per_psu: float
    per_complete: float
    homogeneity: float

    def psu_cost(self, take: float) -> float:
        return self.per_psu + self.per_complete * take

    def design_effect(self, take: float) -> float:
        return 1 + self.homogeneity * (take - 1)

    def take_in(self, psus: float, aim: Aim) -> float:
        """The take, unrounded, that spends the budget or meets the CV in so many PSUs; infinite if
        they are too few for it.
        """
        if aim.budget:
            return (aim.budget / psus - self.per_psu) / self.per_complete
        room = aim.cv**2 * psus / aim.relvariance - self.homogeneity
        return max((1 - self.homogeneity) / room, 1) if room > 0 else math.inf

    def row(self, design: str, psus: float, take: float, aim: Aim) -> TwoStageRow:
        effect, cost = self.design_effect(take), psus * self.psu_cost(take)
        cv = math.sqrt(aim.relvariance * effect / take / psus)
        return TwoStageRow(design, psus, take, psus * take, effect, cv, cost)


def two_stage_rows(model: TwoStageModel, aim: Aim, psus: int | None) -> tuple[TwoStageRow, ...]:
    """The optimum, then the best design with whole numbers. Both have two PSUs or more, or the
    number of `psus` that is fixed.
    """
    fewest = (psus or FEWEST_PSUS) * model.psu_cost(1)
    if 0 < aim.budget < fewest:
        raise InputError("two-stage-budget", psus=psus or FEWEST_PSUS, cost=fewest)
    if psus:
        return _with_fixed_psus(model, aim, psus)

    def psus_for(take: float) -> float:
        return aim.units(model.psu_cost(take), model.design_effect(take) / take)

    take = best_take(model.per_psu, model.per_complete, model.homogeneity)
    if psus_for(take) < FEWEST_PSUS:
        take = model.take_in(FEWEST_PSUS, aim)
    takes = range(max(1, round(take) - _TAKES_TRIED), round(take) + _TAKES_TRIED)
    counts = [whole_psus(psus_for(one), aim) for one in takes]
    designs = [
        model.row("whole numbers", count, one, aim)
        for count, one in zip(counts, takes, strict=True)
        if count >= FEWEST_PSUS
    ]
    best = min(designs, key=lambda row: (row.cv, row.cost) if aim.budget else (row.cost, row.cv))
    return model.row("optimum", max(psus_for(take), FEWEST_PSUS), take, aim), best


def whole_psus(psus: float, aim: Aim) -> int:
    """Rounded down to keep a budget, or up to keep a CV."""
    return math.floor(psus + 1e-9) if aim.budget else max(round_up(psus), FEWEST_PSUS)


def _with_fixed_psus(model: TwoStageModel, aim: Aim, psus: int) -> tuple[TwoStageRow, ...]:
    take = model.take_in(psus, aim)
    if math.isinf(take):
        best = math.sqrt(aim.relvariance * model.homogeneity / psus)
        note = Notice("cv-unreachable", psus=psus, best=best)
        return (TwoStageRow("optimum", psus, notes=(note,)),)
    whole = math.floor(take + 1e-9) if aim.budget else round_up(take)
    return model.row("optimum", psus, take, aim), model.row("whole numbers", psus, whole, aim)
