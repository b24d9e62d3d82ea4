"""What a plan costs in each fielding, as its completes and follow-ups fall out."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats, stream
from samplesize.core.ranges import ends_of
from samplesize.sizing.forecast import TAILS
from samplesize.solving.solution import Solution


@dataclass(frozen=True)
class CostRow:
    """`low` and `high` are the 5th and 95th percentiles, and `over_budget` a share of fieldings."""

    planned: float
    mean: float
    low: float
    high: float
    over_budget: float | None


def cost_row(solution: Solution, budget: float | None, draws: int, seed: int) -> CostRow:
    """Cases and PSUs are fixed by the design, and completes and follow-ups are binomial. Rates of
    one kind move together in their ranges.
    """
    rng, planned = stream(seed, "rehearsal", "cost"), solution.cost
    costs, within_ranges = np.full(draws, planned), rng.random((2, draws))
    for place, design in solution.problem.designs.items():
        for own, exact, _ in solution.strata(place):
            cases = round(exact)
            rate = _within(design.eligible, within_ranges[0], own.eligible)
            eligible = rng.binomial(cases, rate)
            completes = rng.binomial(
                eligible, _within(design.response, within_ranges[1], own.response)
            )
            if follow_up := design.follow_up:
                followed = rng.binomial(eligible - completes, follow_up.share)
                completes = completes + rng.binomial(followed, follow_up.later_response)
                costs += (followed - cases * own.followed) * own.costs.per_follow_up
            costs += (completes - cases * own.completes_per_case) * own.costs.per_complete
    low, high = np.quantile(costs, TAILS)
    over = None if budget is None else float(np.mean(costs > budget))
    return CostRow(planned, float(costs.mean()), float(low), float(high), over)


def _within(rate: float, shares: Floats, in_stratum: float) -> Floats:
    """A stratum's rate, when the sample's is these shares of the way along its range."""
    low, high = ends_of(rate)
    return np.minimum((low + shares * (high - low)) * (in_stratum / rate), 1)
