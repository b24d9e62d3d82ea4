"""Holding a choice of sizes against each statement."""

import math
from dataclasses import dataclass, replace

from samplesize.assurance.draws import at_assurance
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.core.roots import round_up
from samplesize.planning.forecast import interval_about
from samplesize.planning.rows import no_error_note
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.samples import Samples, Sizes


@dataclass(frozen=True)
class CheckRow:
    """`shortfall` is in cases to field. `completes` is what the sample is worth to the statement,
    and `uncertain` says that the verdict could turn within the pilot's 90% interval.

    `chance` is that it holds in a later wave. With an `assurance` that decides the verdict: a later
    wave's standard error is under `se_assured` with that chance, and the interval is of that error.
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
    chance: float | None = None
    assurance: float | None = None
    se_assured: float | None = None
    notes: Notices = row_notes()

    @property
    def ratio(self) -> float:
        if self.se is None:
            return 0.0 if self.met else math.inf
        return (self.se_assured or self.se) / self.target


def judge(requirement: Requirement, sizes: Sizes, samples: Samples) -> CheckRow:
    subject, target, alone = requirement.subject, requirement.target, requirement.alone
    row = CheckRow(
        subject.statement,
        subject.domain,
        subject.subgroup,
        False,
        None,
        target.se,
        target.estimand.unit,
        notes=requirement.obstacle,
    )
    if alone is None:
        return row
    forecast, place = requirement.forecast(sizes), requirement.place
    completes = forecast.completes
    if requirement.is_pooled and forecast.effective:
        worth = alone.completes(alone.cases_worth(forecast.effective))
        completes = worth if math.isfinite(worth) else completes
    row = replace(row, completes=completes, target=forecast.target_se(target))
    if sizes[place] < alone.allocation.least * (1 - 1e-12) and sizes[place]:
        row = replace(
            row,
            notes=(
                *row.notes,
                Notice("below-floors", completes=alone.completes(alone.allocation.least)),
            ),
        )
    elif 0 < forecast.se < math.inf:
        row = replace(row, se=forecast.se, power=forecast.power(target.test))
        if target.assurance and forecast.is_uncertain:
            se = at_assurance(forecast.later_errors, target.assurance)
            row = replace(row, assurance=target.assurance, se_assured=finite(se))
    else:
        row = replace(
            row,
            notes=(
                *row.notes,
                no_error_note(forecast) if forecast.effective else Notice("no-sample"),
            ),
        )
    if requirement.obstacle:
        return row
    if requirement.is_met(sizes):
        return replace(row, met=True, shortfall=0, shortfall_completes=0)
    present = max(sizes[place], samples.inherited(sizes)[place])
    enough = requirement.fewest(sizes, least=present)
    if not requirement.is_met({**sizes, place: enough}):
        return replace(row, notes=(*row.notes, Notice("unreachable-when-pooled")))
    return replace(
        row,
        shortfall=max(enough - present, 1),
        shortfall_completes=round_up(max(alone.completes(alone.needed) - completes, 1e-6)),
    )


def with_uncertainty(row: CheckRow, requirement: Requirement, sizes: Sizes) -> CheckRow:
    if requirement.alone is None:
        return row
    forecast = requirement.forecast(sizes)
    row = replace(row, chance=forecast.chance(requirement.target))
    if row.se is None:
        return row
    if row.assurance:
        low, high = interval_about(row.se, forecast.later_errors)
        return replace(row, se_low=finite(low), se_high=finite(high))
    low, high = forecast.se_interval()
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
