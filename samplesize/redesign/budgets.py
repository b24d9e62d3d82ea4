"""The best design that a budget buys, under each of two rules."""

import math
from collections.abc import Iterable

from samplesize.allocation.budget import TIGHTEST, tightest
from samplesize.redesign.cheapest import cheapest
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.sizing import Design, Ratios, Redesign


def fund(redesign: Redesign, ratios: Ratios, budget: float = math.inf) -> Design | None:
    """With no adopted sizes but those of fixed samples."""
    design: Design | None
    if redesign.is_optimised:
        design = cheapest(redesign, ratios, redesign.fixed)
    else:
        sizes = redesign.leanest(ratios)
        design = None if sizes is None else Design(redesign, sizes, ratios)
    return design if design and design.cost <= budget else None


def full_cost(redesign: Redesign) -> float | None:
    """What the leanest design that meets every reachable statement costs; None without costs."""
    everything = fund(redesign, dict.fromkeys(redesign.reachable, 1.0))
    return everything.cost if everything and redesign.samples.has_costs else None


def frontier(redesign: Redesign, ratios: Iterable[float]) -> list[tuple[float, float]]:
    """The cost, or else the cases, of holding every statement to each ratio of its target."""
    designs = {ratio: fund(redesign, dict.fromkeys(redesign.reachable, ratio)) for ratio in ratios}
    has_costs = redesign.samples.has_costs
    return [
        (one.cost if has_costs else one.fielded, ratio) for ratio, one in designs.items() if one
    ]


def best_affordable(redesign: Redesign, budget: float, rule: str) -> Design | None:
    """None when the budget does not cover the fixed costs and fixed samples."""
    bought = fund(redesign, {}, budget)
    if bought is None:
        return None
    if rule == "spread":
        answerable = [requirement for requirement in redesign.requirements if requirement.alone]
        return _tightest(redesign, bought, answerable, budget, TIGHTEST)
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
    bought: Design,
    requirements: list[Requirement],
    budget: float,
    limit: float,
) -> Design:
    """Add `requirements` at the smallest common ratio that fits."""

    def design_at(ratio: float) -> tuple[Design, float] | None:
        design = fund(redesign, {**bought.ratios, **dict.fromkeys(requirements, ratio)})
        return (design, design.cost) if design else None

    # Stand-alone sizes are quick to find, so that search goes on to the last case.
    tolerance = 5e-5 if redesign.is_optimised else 2e-9
    return tightest(design_at, budget, bought.cost, limit, tolerance) or bought
