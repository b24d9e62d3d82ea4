"""What a plan costs in each fielding, as its completes and follow-ups fall out."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats, stream
from samplesize.core.ranges import ends_of
from samplesize.planning.forecast import TAILS
from samplesize.redesign.settings import Settings
from samplesize.redesign.sizing import Redesign


@dataclass(frozen=True)
class CostRow:
    """`low` and `high` are the 5th and 95th percentiles, and `over_budget` a share of fieldings."""

    planned: float
    mean: float
    low: float
    high: float
    over_budget: float | None


def cost_row(settings: Settings, redesign: Redesign, draws: int, seed: int) -> CostRow:
    """Cases and PSUs are fixed by the design. Rates of one kind move together in their ranges."""
    samples, rng = redesign.samples, stream(seed, "rehearsal", "cost")
    planned, luck = samples.cost(redesign.adopted), rng.random((2, draws))
    costs = np.full(draws, planned)
    for (name, domain), cases in samples.added(redesign.adopted).items():
        sample, fieldwork = settings.plan.samples[name], samples.places[name, domain]
        response = settings.response(sample, domain)
        eligible = rng.binomial(cases, _within(settings.eligible(sample, domain), luck[0]))
        completes = rng.binomial(eligible, _within(response, luck[1]))
        if follow_up := settings.follow_up(sample, domain):
            followed = rng.binomial(eligible - completes, follow_up.share)
            completes = completes + rng.binomial(followed, follow_up.later_response)
            costs += (followed - cases * fieldwork.followed) * fieldwork.costs.per_follow_up
        costs += (completes - cases * fieldwork.completes_per_case) * fieldwork.costs.per_complete
    low, high = np.quantile(costs, TAILS)
    budget = settings.plan.keys.budget
    over = None if budget is None else float(np.mean(costs > budget))
    return CostRow(planned, float(costs.mean()), float(low), float(high), over)


def _within(rate: float, shares: Floats) -> Floats:
    low, high = ends_of(rate)
    return low + shares * (high - low)
