"""A solution's allocated strata, and the PSUs of its frame, as rows."""

from dataclasses import dataclass, replace

import numpy as np

from samplesize.allocation.rules import RULES_WITH_SPREAD, AllocationRow
from samplesize.core.notices import Notice
from samplesize.design.sample import Place
from samplesize.solving.solution import Solution
from samplesize.survey.psu_frame import FrameSample, PsuFrame


@dataclass(frozen=True, slots=True)
class FrameRow:
    """A PSU's `probability` of selection, and the `cases` that it has if it is drawn."""

    stratum: str
    psu: str
    size: float
    probability: float
    cases: int
    sample: str | None = None


def allocation_rows(solution: Solution, place: Place) -> list[AllocationRow]:
    """Their `cost` is that of the cases alone, at the rule's prices."""
    allocation, size = solution.allocations[place], solution.sizes[place]
    rule = allocation.rule
    assert rule
    total = min(max(size, rule.allocation.least), rule.allocation.most)
    rows = rule.rows(total, whole=allocation.by_stratum(size))
    if not (allocation.cells.groupings or rule.name in RULES_WITH_SPREAD):
        rows = tuple(replace(row, sd=None) for row in rows)
    return [
        replace(
            row,
            psus=psus,
            take=cases * design.completes_per_case / psus,
            certainty_psus=design.certain_psus,
            cluster_size=design.cluster_size,
        )
        if psus
        else row
        for row, (design, cases, psus) in zip(rows, solution.strata(place), strict=True)
    ]


def with_whole_costs(
    rows: list[AllocationRow], solution: Solution, place: Place
) -> list[AllocationRow]:
    """With all that each stratum costs, its PSUs included."""
    return [
        replace(row, cost=one.cost) for row, one in zip(rows, solution.strata(place), strict=True)
    ]


def frame_rows(
    frame: PsuFrame,
    design: FrameSample,
    strata: list[str],
    psus: list[str],
    sample: str | None = None,
) -> list[FrameRow]:
    """In the order of the file. `strata` and `psus` are their names."""
    probabilities, cases = frame.inclusion(design)
    is_whole = (frame.sizes == frame.sizes.round()).all()
    sizes = (frame.sizes.astype(np.int64) if is_whole else frame.sizes).tolist()
    named = map(strata.__getitem__, frame.stratum.tolist())
    return list(
        map(
            FrameRow,
            named,
            psus,
            sizes,
            probabilities.tolist(),
            cases.tolist(),
            [sample] * len(psus),
        )
    )


def frame_notices(solution: Solution, place: Place) -> list[Notice]:
    """What a design from a frame assumes, and where it departs from what was stated."""
    allocation, size = solution.allocations[place], solution.sizes[place]
    frame, design, labels = (
        allocation.design.frame,
        allocation.on_frame(size),
        allocation.cells.names,
    )
    if not (frame and design and size):
        return []
    certain = int(design.certain.sum())
    found = [Notice("drawn-from-frame", certain=certain), Notice("sizes-current")]
    if small := int(frame.smaller_than(design.cluster_sizes).sum()):
        found.append(Notice("small-psus-counted", count=small))
    stated = allocation.design.ladders.cluster_sizes
    if (raised := (stated > 0) & (design.cluster_sizes > stated)).any():
        found.append(
            Notice("cluster-size-raised", strata=[labels[h] for h in np.flatnonzero(raised)])
        )
    return found + lonely_notices(design, labels)


def lonely_notices(design: FrameSample, labels: list[str]) -> list[Notice]:
    lonely = np.flatnonzero(design.psus - design.certain == 1)
    return [Notice("one-psu-drawn", strata=[labels[h] for h in lonely])] if len(lonely) else []
