"""How near a design is to the cheapest."""

from dataclasses import dataclass


@dataclass(frozen=True)
class OptimumRow:
    """No design that is as precise costs less than `lower_bound`; `gap` is the share above it.
    `least_budget` meets every target that can be met.
    """

    cost: float
    lower_bound: float
    gap: float
    least_budget: float


def optimum_row(cost: float, bound: float, least_budget: float) -> OptimumRow:
    return OptimumRow(
        cost, min(bound, cost), max(cost / bound - 1, 0) if bound else 0, least_budget
    )
