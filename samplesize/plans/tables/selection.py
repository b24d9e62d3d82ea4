"""A design as a sampler draws it: each stratum, with its PSUs, fraction and base weight."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats, Ints, sums
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.design.drawing import as_in_pilot, in_planned_psus
from samplesize.design.listing import Listing
from samplesize.design.sample import Place
from samplesize.plans.solved import SolvedPlan
from samplesize.sizing.rows import tidy
from samplesize.solving.solution import Solution, StratumSize


@dataclass(frozen=True)
class SelectionRow:
    """`cases` are selected from a `population` of units on the frame, `cluster_size` of them in
    each of the `psus`, which count the `certainty_psus` too. `take` is the completes expected in a
    PSU. `weight` is the base weight of this sample alone, and is None, with `fraction`, where the
    population's size is not known. A top-up has no PSUs of its own within a certain one.
    """

    sample: str
    stratum: str
    population: float | None
    cases: int
    psus: int | None
    take: float | None
    fraction: float | None
    weight: float | None
    domain: str = "all"
    cluster_size: float | None = None
    certainty_psus: int | None = None
    completes: float = 0.0
    note: str = ""
    notes: Notices = row_notes()


@dataclass(frozen=True, eq=False)
class Selected:
    """A `row` of the table, the `parts` of its place's listing that it covers, and each one's
    share of its cases. It `is_joined` if it covers several of the listed strata.
    """

    row: SelectionRow
    parts: Ints
    shares: Floats
    is_joined: bool = False


def selection_table(plan: SolvedPlan) -> dict[Place, list[Selected]]:
    solution, found = plan.solution, {}
    for place in solution.problem.designs:
        listing, strata = plan.resolved.listing(place), solution.strata(place)
        ideal = _by_cell(solution, place, listing)[listing.cell] * listing.shares
        stratum: Ints = np.zeros(len(ideal), dtype=np.intp)
        if len(strata) > 1:
            stratum = solution.problem.cells[place].stratum[listing.cell]
        if solution.problem.designs[place].frame and solution.sizes[place]:
            found[place] = [
                _from_frame(place, listing, np.flatnonzero(stratum == index), size)
                for index, size in enumerate(strata)
            ]
            continue
        is_top_up = place in solution.problem.nationals
        found[place] = [
            selected
            for index, size in enumerate(strata)
            for selected in _in_stratum(
                place, listing, np.flatnonzero(stratum == index), ideal, size, is_top_up
            )
        ]
    return found


def _by_cell(solution: Solution, place: Place, listing: Listing) -> Floats:
    """The cases that were sized in each."""
    cases = solution.added[place]
    if place in solution.allocations:
        return solution.allocations[place].by_cell(cases)
    if national := solution.problem.nationals.get(place):
        cells = solution.problem.cells[national]
        spread: Floats = cells.spreads[list(cells.covers).index(place)]
        return cases * spread
    return listing.allocation.exact(cases) if listing.allocation else np.array([float(cases)])


def _from_frame(place: Place, listing: Listing, parts: Ints, size: StratumSize) -> Selected:
    """A certain PSU has more cases than the cluster size, so `weight` is the stratum's mean."""
    design, cases, units = size.design, round(size.cases), float(listing.population[parts].sum())
    row = SelectionRow(
        place[0],
        listing.labels[parts[0]],
        units,
        cases,
        size.psus,
        (design.cluster_size or 0) * design.completes_per_case,
        cases / units,
        units / cases,
        place[1],
        design.cluster_size,
        design.certain_psus,
        cases * design.completes_per_case,
    )
    return Selected(row, parts, listing.population[parts] / units)


def _in_stratum(
    place: Place, listing: Listing, parts: Ints, ideal: Floats, size: StratumSize, is_top_up: bool
) -> list[Selected]:
    design, cases, names = size.design, round(size.cases), [listing.labels[part] for part in parts]
    if not len(parts):
        return []
    if not cases:
        units = finite(float(listing.population[parts].sum()))
        label = names[0] if len(set(names)) == 1 else place[1]
        fraction = 0.0 if units else None
        row = SelectionRow(place[0], label, units, 0, None, None, fraction, None, place[1])
        return [Selected(row, parts, np.zeros(len(parts)))]
    labels, ideal = list(dict.fromkeys(names)), np.maximum(ideal[parts], 1e-12)
    listed = np.array(list(map({label: i for i, label in enumerate(labels)}.get, names)))
    wanted, certain = sums(listed, ideal), sums(listed, listing.certain[parts]) > 0
    wanted, population = wanted * cases / wanted.sum(), sums(listed, listing.population[parts])
    if (drawn := size.psus - design.certain_psus) > 0 and not certain.all():
        rows = in_planned_psus(design, cases, drawn, wanted, certain)
    else:
        sizes = sums(listed, ideal * listing.cluster_sizes[parts]) / sums(listed, ideal)
        rows = as_in_pilot(cases, wanted, certain, population, sizes * ~certain)

    found = []
    for index, (count, psus) in enumerate(
        zip(rows.cases.tolist(), rows.psus.tolist(), strict=True)
    ):
        own, inside = np.flatnonzero(rows.row == index), rows.row[listed] == index
        is_certain, units = bool(certain[own[0]]), finite(float(population[own].sum()))
        psus = int(not is_top_up) if is_certain else psus
        notes = [Notice("in-national-psu")] if is_certain and is_top_up else []
        if psus and count % psus:
            notes.append(Notice("psus-of-two-sizes", low=count // psus, high=count // psus + 1))
        completes = count * design.completes_per_case
        row = SelectionRow(
            place[0],
            " + ".join(labels[one] for one in own),
            units,
            count,
            psus or None,
            completes / psus if psus else None,
            count / units if units else None,
            1 / (count / units) if units and count else None,
            place[1],
            tidy(count / psus) if psus else None,
            psus * is_certain if psus else None,
            completes,
            notes=tuple(notes),
        )
        found.append(
            Selected(row, parts[inside], ideal[inside] / ideal[inside].sum(), len(own) > 1)
        )
    return found
