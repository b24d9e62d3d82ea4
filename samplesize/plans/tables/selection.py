"""A design as a sampler draws it: each stratum and domain, with its fraction and base weight."""

from dataclasses import dataclass

from samplesize.core.notices import finite
from samplesize.solving.solution import Solution


@dataclass(frozen=True)
class SelectionRow:
    """`take` is the completes expected in a PSU. `weight` is the base weight of this sample alone,
    and is None, with `fraction`, where the population's size is not known.
    """

    sample: str
    stratum: str
    population: float | None
    cases: int
    psus: int | None
    take: float | None
    fraction: float | None
    weight: float | None


def selection_rows(solution: Solution) -> list[SelectionRow]:
    rows = []
    for place, design in solution.problem.designs.items():
        labels, populations = [place[1]], [design.population]
        if place in solution.allocations and (rule := solution.allocations[place].rule):
            labels, populations = rule.table.labels, list(map(finite, rule.table.sizes))
        # Only the optimiser shares a sample's PSUs among its strata.
        counts_psus = len(labels) == 1 or solution.has_psus_by_stratum(place)
        for label, population, (own, exact) in zip(
            labels, populations, solution.strata(place), strict=True
        ):
            cases = round(exact)
            completes = cases * own.completes_per_case
            psus = own.psus_for(completes) if counts_psus else 0
            take = completes / psus if psus else own.take
            fraction = cases / population if population else None
            weight = 1 / fraction if fraction else None
            rows.append(
                SelectionRow(
                    place[0], label, population, cases, psus or None, take, fraction, weight
                )
            )
    return rows
