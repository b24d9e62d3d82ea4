"""Two-stage designs: how many PSUs, and how many completes in each."""

import math
from dataclasses import dataclass

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.options.planning import TwoStageOptions
from samplesize.planning.roots import round_up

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
    return max(math.sqrt(per_psu / per_complete * (1 - homogeneity) / homogeneity), 1.0)


@dataclass(frozen=True)
class _Model:
    per_psu: float
    per_complete: float
    rho: float
    relvariance: float

    def psu_cost(self, take: float) -> float:
        return self.per_psu + self.per_complete * take

    def psu_relvariance(self, take: float) -> float:
        return self.relvariance * (1 + self.rho * (take - 1)) / take

    def row(self, design: str, psus: float, take: float) -> TwoStageRow:
        cv = math.sqrt(self.psu_relvariance(take) / psus)
        effect = 1 + self.rho * (take - 1)
        return TwoStageRow(design, psus, take, psus * take, effect, cv, psus * self.psu_cost(take))


def two_stage_rows(options: TwoStageOptions) -> tuple[TwoStageRow, ...]:
    """The optimum, then the best design with whole numbers."""
    if not (options.per_psu and options.per_complete and options.homogeneity):
        raise InputError("two-stage-incomplete")
    if (options.budget is None) == (options.cv is None):
        raise InputError("two-stage-aim")
    model = _Model(options.per_psu, options.per_complete, options.homogeneity, options.relvariance)
    fewest = (options.psus or 2) * model.psu_cost(1)
    if options.budget is not None and options.budget < fewest:
        raise InputError("two-stage-budget", psus=options.psus or 2, cost=fewest)
    if options.psus:
        return _with_fixed_psus(model, options.psus, options.budget, options.cv or 0)

    def psus_for(take: float) -> float:
        if options.budget:
            return options.budget / model.psu_cost(take)
        return model.psu_relvariance(take) / (options.cv or 0) ** 2

    take = best_take(model.per_psu, model.per_complete, model.rho)
    if options.budget:
        take = min(take, (options.budget / 2 - model.per_psu) / model.per_complete)
    takes = range(max(1, round(take) - _TAKES_TRIED), round(take) + _TAKES_TRIED)
    counts = [
        math.floor(psus_for(t) + 1e-9) if options.budget else max(round_up(psus_for(t)), 2)
        for t in takes
    ]
    designs = [
        model.row("whole numbers", m, t) for m, t in zip(counts, takes, strict=True) if m >= 2
    ]
    best = min(
        designs, key=lambda row: (row.cv, row.cost) if options.budget else (row.cost, row.cv)
    )
    return model.row("optimum", psus_for(take), take), best


def _with_fixed_psus(
    model: _Model, psus: int, budget: float | None, cv: float
) -> tuple[TwoStageRow, ...]:
    if budget:
        take = (budget / psus - model.per_psu) / model.per_complete
        whole = math.floor(take + 1e-9)
    elif (room := cv**2 * psus / model.relvariance - model.rho) > 0:
        take = max((1 - model.rho) / room, 1)
        whole = round_up(take)
    else:
        best = math.sqrt(model.relvariance * model.rho / psus)
        return (
            TwoStageRow("optimum", psus, notes=(Notice("cv-unreachable", psus=psus, best=best),)),
        )
    return model.row("optimum", psus, take), model.row("whole numbers", psus, whole)
