"""Holding a choice of sizes against each statement."""

import math
from dataclasses import dataclass, replace

from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.planning.chain import round_up
from samplesize.planning.rows import no_error_note
from samplesize.redesign.model import Demand, Model, Sizes


@dataclass(frozen=True)
class CheckRow:
    """`shortfall` is in cases to field. `completes` is what the sample is worth to the statement,
    and `uncertain` says that the verdict could turn within the pilot's 90% interval.
    """

    statement: str
    domain: str
    subgroup: str
    met: bool
    se: float | None
    target: float
    unit: str
    shortfall: int | None = None
    shortfall_completes: int | None = None
    completes: float | None = None
    power: float | None = None
    se_low: float | None = None
    se_high: float | None = None
    uncertain: bool = False
    note: str = ""
    notes: Notices = row_notes()

    @property
    def ratio(self) -> float:
        if self.se is None:
            return 0.0 if self.met else math.inf
        return self.se / self.target


def judge(model: Model, demand: Demand, sizes: Sizes) -> CheckRow:
    outlook, chain = demand.outlook, demand.outlook.chain
    row = CheckRow(
        demand.statement,
        demand.place[1],
        demand.subgroup,
        False,
        None,
        demand.target,
        outlook.measure.unit,
    )
    if not demand.is_answerable:
        return replace(row, notes=demand.obstacle)
    cases, needed = model.effective_cases(demand, sizes), demand.cases()
    completes = min(cases * chain.completes_per_case, chain.most_completes)
    se = outlook.se(completes)
    row = replace(row, completes=completes, notes=demand.obstacle)
    if 0 < se < math.inf:
        row = replace(row, se=se, power=outlook.measure.power(se))
    else:
        why = no_error_note(se, completes >= chain.population) if cases else Notice("no-sample")
        row = replace(row, notes=(*row.notes, why))
    if demand.obstacle:
        return row
    if cases >= min(needed, round_up(needed)):
        return replace(row, met=True, shortfall=0, shortfall_completes=0)
    present = cases if model.cells[demand.place].parent else sizes[demand.place]
    return replace(
        row,
        shortfall=model.fewest(demand, sizes, needed) - round(present),
        shortfall_completes=round_up(needed * chain.completes_per_case - completes),
    )


def with_uncertainty(row: CheckRow, demand: Demand) -> CheckRow:
    if row.se is None or row.completes is None:
        return row
    low, high = demand.outlook.se_interval(row.completes)
    uncertain = high > row.target if row.met else low <= row.target
    close = (Notice("met-narrowly" if row.met else "missed-narrowly"),) if uncertain else ()
    return replace(
        row,
        se_low=finite(low),
        se_high=finite(high),
        uncertain=uncertain,
        notes=(*row.notes, *close),
    )


def statements_met(rows: list[CheckRow]) -> dict[str, bool]:
    """A statement is met when it holds in every domain and subgroup."""
    met: dict[str, bool] = {}
    for row in rows:
        met[row.statement] = met.get(row.statement, True) and row.met
    return met
