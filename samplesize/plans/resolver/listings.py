"""From a sample's cells and its pilot to the strata that a sampler draws it in."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Floats, sums
from samplesize.core.notices import Notice
from samplesize.design.cells import Cells
from samplesize.design.listing import Listing
from samplesize.design.sample import Place, SampleDesign
from samplesize.evidence.cutting import cell_keys, shows
from samplesize.io.codes import natural_order
from samplesize.plans.resolver.keys import matching_label
from samplesize.plans.resolver.pilot_parts import PilotParts
from samplesize.plans.resolver.samples import Samples
from samplesize.plans.resolver.stratum_names import allocated_name, part_names
from samplesize.sizing.constraint import Constraint

_VARIED, _UNEQUAL = 1.02, 1.3
"""Design effects from which weights vary at all, and from which one fraction is far from them."""
_Pilots = dict[str, tuple[PilotParts, Allocation | None]]
"""By statement. A sample without cells has the allocation that the statement was sized with."""


def listing_of(samples: Samples, place: Place, constraints: Sequence[Constraint]) -> Listing:
    """It follows the statement with the widest universe, among those that keep the pilot's
    design.
    """
    cells = samples.cells_at(place)
    if cells and samples.places[place].design.frame:
        units = cells.stratum_sizes[cells.stratum] * cells.stratum_shares
        return replace(_unmeasured(cells, place), population=units)
    pilots = _in_cells(samples, place, cells) if cells else _by_itself(samples, place, constraints)
    if not pilots:
        return _with_known_population(samples, place, _unmeasured(cells, place))

    def rank(name: str) -> tuple[bool, bool, float]:
        data, cases = pilots[name][0].statement.data, pilots[name][0].cases
        return not data.has_deff, not data.is_linked, float(cases.weights @ cases.usable)

    name = max(pilots, key=rank)
    listing = replace(_measured(samples, place, name, pilots[name][0]), allocation=pilots[name][1])
    return _with_known_population(samples, place, listing)


def with_listed_strata(samples: Samples) -> Samples:
    """Each design that has a cluster size learns the pilot's strata that it will be drawn in."""
    places = dict(samples.places)
    for place, resolved in samples.places.items():
        design, cells = resolved.design, samples.cells_at(place)
        if (
            not design.plans_psus
            or (listing := listing_of(samples, place, ())).pilot_strata is None
        ):
            continue
        shares = listing.shares * (cells.shares[listing.cell] if cells else 1) * ~listing.certain
        row = np.unique(listing.labels, return_inverse=True)[1]
        if cells and place == cells.national and len(cells.stratum_sizes) > 1:
            each, stratum = design.in_strata(len(cells.stratum_sizes)), cells.stratum[listing.cell]
            design = replace(
                design,
                strata=tuple(
                    _listed(one, sums(row, shares * (stratum == h))) for h, one in enumerate(each)
                ),
            )
        else:
            design = _listed(design, sums(row, shares))
        places[place] = replace(resolved, design=design)
    return replace(samples, places=places)


def _listed(design: SampleDesign, shares: Floats) -> SampleDesign:
    return replace(design, listed=tuple((shares[shares > 0] / (shares.sum() or 1)).tolist()))


def _in_cells(samples: Samples, place: Place, cells: Cells) -> _Pilots:
    """Cells that the data cannot tell apart each have the same cases."""
    precedence, inside = samples.precedence, cells.of(place)
    found: _Pilots = {}
    for section in precedence.served_by(precedence.plan.samples[cells.national[0]]):
        statement = precedence.with_data(section)
        wave = statement.data.dataset.waves[statement.data.waves[-1]]
        if all(shows(wave, one) for one in cells.groupings):
            keys = cell_keys(wave, wave.sampled, cells.groupings)
            rows = [np.flatnonzero(keys == key) for key in cells.keys[inside]]
            if all(map(len, rows)):
                cases, cell = (
                    wave.sampled.take(np.concatenate(rows)),
                    np.repeat(inside, list(map(len, rows))),
                )
                found[section.name] = PilotParts(statement, cases, cell, cells), None
    return found


def _by_itself(samples: Samples, place: Place, constraints: Sequence[Constraint]) -> _Pilots:
    """In the strata that each statement was sized on, once it has been."""
    sized = {one.subject.statement: one for one in constraints if one.place == place}
    found: _Pilots = {}
    for section in (one for one in samples.precedence.statements_of(place[0]) if one.files):
        statement, constraint = samples.precedence.with_data(section), sized.get(section.name)
        cases = statement.data.sampled(matching_label(place[1], statement.data.labels))
        cell, allocation = np.zeros(len(cases), dtype=np.intp), None
        if (
            constraint
            and (reference := constraint.model.reference)
            and (strata := reference.moments.stratification)
        ):
            cell, allocation = strata.strata[-1].astype(np.intp), constraint.alone.allocation
        if cases.usable.any():
            found[section.name] = PilotParts(statement, cases, cell), allocation
    return found


def _unmeasured(cells: Cells | None, place: Place) -> Listing:
    """One part for each cell."""
    cell = cells.of(place) if cells else np.zeros(1, dtype=np.intp)
    labels = [allocated_name(cells, place, index) or place[1] for index in cell.tolist()]
    ones = np.ones(len(cell))
    return Listing(labels, cell, ones, ones * np.nan, ones == 0, 0 * ones, ones, ones * np.inf)


def _measured(samples: Samples, place: Place, name: str, parts: PilotParts) -> Listing:
    cells, resolved, survey = parts.cells, samples.places[place], parts.wave.by_domain
    national, cell = cells.national if cells else place, parts.cell[parts.first]
    column = samples.precedence.plan.samples[national[0]].keys.selection_weight
    stratum = cells.stratum[cell].tolist() if cells else [0] * len(cell)
    frame = samples.places[national].design.in_strata(max(stratum) + 1)
    eligible = np.array(
        [frame[index].eligible * frame[index].has_own_eligibility for index in stratum]
    )
    population, notices = parts.population(column, eligible), []

    # One adult chosen in each household has a weight that counts persons, and so varies.
    if not column and survey.households is not None and survey.cases == len(survey):
        population, notices = (
            population * np.nan,
            [Notice("units-selected-unknown", sample=place[0])],
        )
    elif not column and parts.weighting_effect > _VARIED and np.isfinite(population).all():
        notices.append(Notice("fractions-of-weights"))

    sizes, design = np.zeros(len(cell)), resolved.design
    if not parts.statement.data.has_deff:
        if survey.design.has_psus and resolved.homogeneity is None:
            sizes = parts.cluster_sizes(
                [design.strata[index] if design.strata else design for index in stratum]
            )
        elif survey.replicates and not design.plans_psus:
            notices.append(Notice("selection-as-pilot", sample=place[0], statement=name))
        if (
            not (survey.design.stratified or survey.replicates)
            and parts.weighting_effect > _UNEQUAL
        ):
            notices.append(Notice("rates-unlisted", sample=place[0], effect=parts.weighting_effect))

    labels, shares, cases = part_names(parts, place), parts.shares, parts.cases.take(parts.first)
    order = sorted(np.flatnonzero(shares).tolist(), key=lambda index: natural_order(labels[index]))
    return Listing(
        [labels[index] for index in order],
        cell[order],
        shares[order],
        population[order],
        cases.certain[order],
        sizes[order],
        parts.rows[order],
        parts.frame_psus[order],
        cases.stratum[order] if parts.keeps_rates else None,
        notices=tuple(notices),
    )


def _with_known_population(samples: Samples, place: Place, listing: Listing) -> Listing:
    """One that is stated, or that an allocation was made on, replaces the sum of the weights."""
    cells, resolved = samples.cells_at(place), samples.places[place]
    others = tuple(one for one in listing.notices if one.code != "units-selected-unknown")
    if stated := resolved.keys.get("population"):
        shares = listing.population
        if np.isnan(shares).any():
            shares = listing.shares * (cells.shares[listing.cell] if cells else 1)
        frame = stated / resolved.design.eligible / resolved.keys.get("per_household", 1)
        return replace(listing, population=frame * shares / shares.sum(), notices=others)
    if (
        cells
        and cells.rule
        and np.isfinite(cells.stratum_sizes).all()
        and others == listing.notices
    ):
        sizes = cells.stratum_sizes[cells.stratum] * cells.stratum_shares
        return replace(listing, population=sizes[listing.cell] * listing.shares)
    return listing
