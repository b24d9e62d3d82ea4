"""A design as a sampler draws it: each stratum and domain, with its fraction and base weight."""

import math
from dataclasses import dataclass

from samplesize.redesign.sizing import Redesign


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


def selection_rows(redesign: Redesign) -> list[SelectionRow]:
    samples, rows = redesign.samples, []
    for place, added in samples.added(redesign.adopted).items():
        fieldwork, coverage = samples.places[place], samples.coverages.get(place)
        parts = [(place[1], fieldwork.population, added)]
        if coverage and coverage.rule:
            table = coverage.rule.table
            sizes = [size if math.isfinite(size) else None for size in table.sizes.tolist()]
            cases = coverage.by_stratum(added).round().astype(int).tolist()
            parts = list(zip(table.labels, sizes, cases, strict=True))
        for stratum, population, count in parts:
            # Only the optimiser shares a sample's PSUs among its strata.
            is_shared = len(parts) > 1 and not (
                coverage and coverage.is_optimised and fieldwork.take
            )
            psus = None if is_shared else fieldwork.psus_for(count) or None
            take = count * fieldwork.completes_per_case / psus if psus else fieldwork.take or None
            fraction = count / population if population else None
            weight = 1 / fraction if fraction else None
            rows.append(
                SelectionRow(place[0], stratum, population, count, psus, take, fraction, weight)
            )
    return rows
