"""How each target in a table of targets fares."""

from dataclasses import dataclass

from samplesize.core.notices import Notices, row_notes
from samplesize.sizing.constraint import Constraint
from samplesize.survey.summary import ListedTarget


@dataclass(frozen=True)
class TargetRow:
    """`cv` is achieved, and `target` is the CV that the target comes to. As it was listed, its
    `goal` (cv, se or moe) is `wanted` and `achieved`.

    `price` is what a tenth more CV is worth at the margin, and `saving` what easing the target by a
    tenth saves when the others still have to be met.
    """

    variable: str
    domain: str
    level: str
    cv: float | None
    target: float | None
    price: float | None
    saving: float | None
    binds: bool
    met: bool | None
    note: str = ""
    goal: str = "cv"
    wanted: float | None = None
    achieved: float | None = None
    unit: str = "relative"
    estimate: float | None = None
    notes: Notices = row_notes()


def target_row(
    listed: ListedTarget, constraint: Constraint, se: float, allowed: float
) -> TargetRow:
    """Not yet priced. `se` is achieved and `allowed` at most, both in the constraint's own unit."""
    estimand, estimate = constraint.target.estimand, constraint.model.estimate
    base = 1.0 if estimand.relative else abs(estimate or 0)
    return TargetRow(
        listed.variable,
        listed.domain,
        listed.level,
        se / base if base else None,
        allowed / base if base else None,
        None,
        None,
        binds=False,
        met=se <= allowed * (1 + 1e-9),
        goal=listed.goal,
        wanted=listed.amount,
        achieved=listed.amount * se / allowed,
        unit=estimand.unit,
        estimate=estimate,
    )
