"""The best design that a budget buys, under each of two rules."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from samplesize.redesign.coverage import Place
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.sizing import Redesign

_LOOSEST, _TIGHTEST = 1e3, 1e-3
_HALVINGS = 32


@dataclass(frozen=True)
class FundedDesign:
    """`ratios` are what each funded requirement was held to."""

    sizes: dict[Place, int]
    ratios: Mapping[Requirement, float]


def fund(
    redesign: Redesign, ratios: Mapping[Requirement, float], budget: float = math.inf
) -> FundedDesign | None:
    sizes = redesign.leanest(ratios)
    return (
        FundedDesign(sizes, ratios)
        if sizes is not None and redesign.samples.cost(sizes) <= budget
        else None
    )


def full_cost(redesign: Redesign) -> float | None:
    """What the leanest design that meets every reachable statement costs; None without costs."""
    everything = fund(redesign, dict.fromkeys(redesign.reachable, 1.0))
    return (
        redesign.samples.cost(everything.sizes)
        if everything and redesign.samples.has_costs
        else None
    )


def best_affordable(redesign: Redesign, budget: float, rule: str) -> FundedDesign | None:
    """None when the budget does not cover the fixed costs and fixed samples."""
    bought = fund(redesign, {}, budget)
    if bought is None:
        return None
    if rule == "spread":
        answerable = [requirement for requirement in redesign.requirements if requirement.alone]
        return _tightest(redesign, bought, answerable, budget, _TIGHTEST)
    for statement in redesign.statements:
        requirements = [
            requirement
            for requirement in redesign.reachable
            if requirement.subject.statement == statement
        ]
        funded = fund(redesign, {**bought.ratios, **dict.fromkeys(requirements, 1.0)}, budget)
        if funded is None:
            return _tightest(redesign, bought, requirements, budget, 1.0)
        bought = funded
    return bought


def _tightest(
    redesign: Redesign,
    bought: FundedDesign,
    requirements: list[Requirement],
    budget: float,
    limit: float,
) -> FundedDesign:
    """Add `requirements` at the smallest common ratio that fits, by halving on the log scale."""
    low, high, best = limit, _LOOSEST, bought
    for _ in range(_HALVINGS):
        ratio = math.sqrt(low * high)
        if attempt := fund(
            redesign, {**bought.ratios, **dict.fromkeys(requirements, ratio)}, budget
        ):
            high, best = ratio, attempt
        else:
            low = ratio
    return best
