"""What a sampler should know of a selection table."""

from collections.abc import Mapping, Sequence

import numpy as np

from samplesize.core.notices import Notice
from samplesize.design.listing import Listing
from samplesize.design.sample import Place
from samplesize.design.two_stage import FEWEST_PSUS
from samplesize.plans.solved import SolvedPlan
from samplesize.plans.tables.selection import Selected
from samplesize.solving.stratum_rows import frame_notices

_FEW_JOINED = 0.05
_TIMES_THE_PILOTS, _LARGE_CLUSTER = 3, 100


def selection_notices(plan: SolvedPlan, table: Mapping[Place, Sequence[Selected]]) -> list[Notice]:
    solution = plan.solution
    found: list[Notice] = []
    for place, own in table.items():
        if not solution.added[place]:
            continue
        listing, design, size = (
            plan.resolved.listing(place),
            plan.problem.designs[place],
            solution.sizes[place],
        )
        is_adopted = place in plan.problem.adopted
        if design.frame:
            found += frame_notices(solution, place)
            if is_adopted and (whole := solution.added[place]) != size:
                found.append(Notice("adopted-rounded", sample=place[0], size=size, whole=whole))
            continue
        found += listing.notices
        found += _of_pilots_strata(
            place[0], listing, own, is_sized=design.plans_psus and not is_adopted
        )
        if is_adopted and design.plans_psus and (whole := solution.whole(place, size)) != size:
            found.append(Notice("adopted-not-whole", sample=place[0], size=size, whole=whole))
        if plan.resolved.problem.designs[place].has_open_take:
            found += _of_chosen_sizes(place[0], listing, own)
    every = [(one, plan.resolved.listing(place)) for place, own in table.items() for one in own]
    if beyond := [
        one.row.stratum
        for one, listing in every
        if (one.row.psus or 0) > listing.psus[one.parts].sum() + 0.5
    ]:
        found.append(Notice("over-frame-psus", strata=beyond))
    if overfull := [one.row.stratum for one, _ in every if (one.row.fraction or 0) > 1.001]:
        found.append(Notice("over-sum-of-weights", strata=overfull))
    return found


def _of_pilots_strata(
    sample: str, listing: Listing, own: Sequence[Selected], *, is_sized: bool
) -> list[Notice]:
    """Where there are too many of them for the sample."""
    if listing.pilot_strata is None:
        return []
    joined = np.average([one.is_joined for one in own], weights=[one.row.cases for one in own])
    if joined > _FEW_JOINED:
        return [Notice("strata-joined", sample=sample, share=float(joined))]
    at_floor = sum(one.row.psus == FEWEST_PSUS for one in own)
    if is_sized and not joined and at_floor > max(len(own) / 2, 2):
        return [Notice("strata-at-two-psus", sample=sample, count=len(own))]
    return []


def _of_chosen_sizes(sample: str, listing: Listing, own: Sequence[Selected]) -> list[Notice]:
    """The optimiser does not know how many units a PSU has."""
    large = [
        one.row.cluster_size
        for one in own
        if one.row.cluster_size
        and not one.row.certainty_psus
        and one.row.cluster_size
        > (_TIMES_THE_PILOTS * listing.cluster_sizes[one.parts].max() or _LARGE_CLUSTER)
    ]
    return [Notice("cluster-size-large", sample=sample, size=max(large))] if large else []
