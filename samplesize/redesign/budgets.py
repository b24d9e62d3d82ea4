"""The best design that a budget buys, under each of two rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from samplesize.redesign.model import Demand, Model, Place

_LOOSEST, _TIGHTEST = 1e3, 1e-3
_HALVINGS = 50


@dataclass(frozen=True)
class FundedDesign:
    """`ratios` are what each funded demand was held to."""

    sizes: dict[Place, int]
    ratios: Mapping[Demand, float]


def fund(
    model: Model, ratios: Mapping[Demand, float], budget: float = math.inf
) -> FundedDesign | None:
    sizes = model.sizes_for(ratios, credit=True)
    return (
        FundedDesign(sizes, ratios) if sizes is not None and model.cost(sizes) <= budget else None
    )


def full_cost(model: Model) -> float | None:
    """What the leanest design that meets every reachable statement costs; None without costs."""
    everything = fund(model, dict.fromkeys(model.reachable, 1.0))
    return model.cost(everything.sizes) if everything and model.has_costs else None


def best_affordable(model: Model, budget: float, rule: str) -> FundedDesign | None:
    """None when the budget does not cover the fixed costs and fixed samples."""
    bought = fund(model, {}, budget)
    if bought is None:
        return None
    if rule == "spread":
        answerable = [demand for demand in model.demands if demand.is_answerable]
        return _tightest(model, bought, answerable, budget, _TIGHTEST)
    for statement in model.statements:
        demands = [demand for demand in model.reachable if demand.statement == statement]
        funded = fund(model, {**bought.ratios, **dict.fromkeys(demands, 1.0)}, budget)
        if funded is None:
            return _tightest(model, bought, demands, budget, 1.0)
        bought = funded
    return bought


def _tightest(
    model: Model, bought: FundedDesign, demands: list[Demand], budget: float, limit: float
) -> FundedDesign:
    """Add `demands` at the smallest common ratio that fits, by halving on the log scale."""
    low, high, best = limit, _LOOSEST, bought
    for _ in range(_HALVINGS):
        ratio = math.sqrt(low * high)
        if attempt := fund(model, {**bought.ratios, **dict.fromkeys(demands, ratio)}, budget):
            high, best = ratio, attempt
        else:
            low = ratio
    return best
