"""Following up some nonrespondents, who then stand for them all (Hansen and Hurwitz 1946)."""

import math
from dataclasses import dataclass, replace

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.core.roots import round_up
from samplesize.design.aim import Aim


@dataclass(frozen=True)
class FollowUpRow:
    """`share` of the nonrespondents are followed up, which comes to `followed_up` cases."""

    design: str
    share: float
    fielded: float
    followed_up: float
    completes: float
    cv: float
    cost: float
    note: str = ""
    notes: Notices = row_notes()


@dataclass(frozen=True)
class FollowUp:
    """`response` is that of the first attempt, and `later_response` that of the cases followed up.
    Figures are for one eligible case fielded.
    """

    response: float
    later_response: float
    share: float

    @property
    def followed(self) -> float:
        return (1 - self.response) * self.share

    @property
    def completes(self) -> float:
        return self.response + self.followed * self.later_response

    @property
    def worth(self) -> float:
        """One case, in completes of equal weight: 1 / (r + (1 - r) / (share * r2))."""
        return 1 / (self.response + (1 - self.response) / (self.share * self.later_response))


def best_share(response: float, later_response: float, first: float, later: float) -> float:
    """sqrt(C1 / (r r2 C2)), and at most 1, where C1 is the cost of a case at the `first` attempt
    and C2 that of one followed up `later`.
    """
    return min(math.sqrt(first / (response * later_response * later)), 1.0) if later else 1.0


def follow_up_rows(
    response: float, later_response: float, first: float, later: float, aim: Aim
) -> tuple[FollowUpRow, ...]:
    """The optimum, the same in whole numbers, and following up everyone."""

    def row(design: str, share: float, cases: float | None = None) -> FollowUpRow:
        plan = FollowUp(response, later_response, share)
        cost, relvariance = first + later * plan.followed, aim.relvariance / plan.worth
        if cases is None:
            cases = aim.units(cost, 1 / plan.worth)
        cv = math.sqrt(relvariance / cases)
        return FollowUpRow(
            design, share, cases, cases * plan.followed, cases * plan.completes, cv, cases * cost
        )

    share = best_share(response, later_response, first, later)
    best = row("optimum", share)
    if best.fielded < 1 and aim.budget:
        raise InputError("follow-up-budget", cost=best.cost / best.fielded)
    cases = math.floor(best.fielded + 1e-9) if aim.budget else round_up(best.fielded)
    rows = best, row("whole numbers", share, cases)
    if share < 1:
        return (*rows, row("follow up all", 1.0))
    return tuple(replace(one, notes=(Notice("follow-up-all"),)) for one in rows)
