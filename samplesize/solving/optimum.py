"""How near a design is to the cheapest."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OptimumRow:
    """No design that is as precise costs less than `lower_bound`; `gap` is the share above it.
    Both are None where no bound was found. `least_budget` meets every target that can be met.
    """

    cost: float
    lower_bound: float | None
    gap: float | None
    least_budget: float


def optimum_row(cost: float, bound: float | None, least_budget: float) -> OptimumRow:
    if bound is None or bound <= 0:
        return OptimumRow(cost, None, None, least_budget)
    return OptimumRow(cost, min(bound, cost), max(cost / bound - 1, 0), least_budget)
