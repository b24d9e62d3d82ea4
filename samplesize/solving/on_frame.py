"""The cheapest whole design for a sample that is drawn from a frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from samplesize.allocation.bethel import SLACK
from samplesize.allocation.on_frame import FrameProblem
from samplesize.core.arrays import Floats
from samplesize.design.national import NationalAllocation
from samplesize.sizing.constraint import Constraint
from samplesize.solving.problem import Ratios
from samplesize.survey.psu_frame import FrameSample

_MOST_ROUNDS = 12
_SETTLED = 2e-3


@dataclass(frozen=True, eq=False)
class FramedSizes:
    """The `allocation` gives the design at this total of `cases`, and has no open take. At its
    prices, no design that meets the targets costs less than `bound`.
    """

    allocation: NationalAllocation
    cases: int
    bound: float | None


def framed_sizes(
    allocation: NationalAllocation, ratios: Ratios, *, is_priced: bool
) -> FramedSizes | None:
    """Whatever its rule, the cheapest design that holds these constraints to their ratios; None if
    none is found. Unless it `is_priced`, the fewest cases are the cheapest.

    The variances are linear in the frame's two terms. Their limits are not constant under t or
    with an assurance, so each is matched to the full model at the last design, until they settle.
    """
    design, shares = allocation.design, allocation.over_strata
    within, between = _coefficients(list(ratios), len(design.strata))
    costs = [(one.case_cost, one.costs.per_psu) if is_priced else (1, 0) for one in design.strata]
    case_costs, psu_costs = np.array(costs, dtype=float).T
    case_costs = np.maximum(case_costs, 1e-6 * ((case_costs + psu_costs).max() or 1))
    is_open = np.array([one.has_open_take for one in design.strata])

    def limits_at(sample: FrameSample) -> tuple[Floats, Floats]:
        """The most that each linear form may be, and each constraint's excess."""
        room, excesses = np.array([_room(one, r, sample) for one, r in ratios.items()]).T
        return within @ sample.within + between @ sample.between + room, excesses

    start = allocation.on_frame(min(round(shares.most / 2), 200 * len(design.strata)))
    assert start
    limits = limits_at(start)[0]
    for turn in range(_MOST_ROUNDS):
        if limits.min() <= 0:
            return None
        scale = sparse.diags_array(1 / limits)
        problem = FrameProblem(
            design.ladders,
            sparse.csr_array(scale @ within),
            sparse.csr_array(scale @ between),
            case_costs,
            psu_costs,
            is_open,
            shares.floors,
            shares.caps,
        )
        if (found := problem.cheapest()) is None:
            return None
        (sample, multipliers), last = found, limits
        limits, excesses = limits_at(sample)
        is_late, is_missed = turn >= 2, excesses > SLACK
        if not is_missed.any() and (is_late or np.allclose(limits, last, _SETTLED, 0)):
            # Only the design that keeps every statement is reported with its gap.
            is_reported = all(ratio == 1 for ratio in ratios.values())
            return _sizes(allocation, sample, problem.bound(multipliers) if is_reported else None)
        if is_late:
            limits = np.where(is_missed, np.minimum(limits, last) * (1 - 1e-4 * 2**turn), last)
    return None


def _coefficients(
    constraints: Sequence[Constraint], strata: int
) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Of `within` and of `between`, each (constraints, strata)."""
    each = [one.alone.variance for one in constraints]
    rows = np.repeat(np.arange(len(each)), [len(one.strata) for one in each])
    columns = np.concatenate([np.asarray(one.design_strata) for one in each])
    within, between = (
        sparse.csr_array((figures, (rows, columns)), (len(each), strata))
        for figures in np.hstack([one.frame_coefficients() for one in each])
    )
    return within, between


def _room(constraint: Constraint, ratio: float, sample: FrameSample) -> tuple[float, float]:
    """What this design's variance may rise by, and its excess."""
    assert constraint.pooled
    here = constraint.pooled.on_frame(sample)
    variance, excess = 1 / here.effective, here.excess(constraint.target, ratio)
    if variance and excess > -1:
        return min(variance / (1 + excess), 1e100) - variance, excess
    # A census shows nothing of how its excess would grow.
    needed = constraint.model.curve.size(ratio * here.target_se(constraint.target))
    return 1 / max(needed, 1e-9) - variance, excess


def _sizes(allocation: NationalAllocation, sample: FrameSample, bound: float | None) -> FramedSizes:
    design = allocation.design
    if design.has_open_take:
        design = design.with_cluster_sizes([int(size) for size in sample.cluster_sizes])
        allocation = replace(allocation, design=design)
    if allocation.cells.is_optimised:
        allocation = allocation.chosen_as(sample.cases)
    return FramedSizes(allocation, int(sample.cases.sum()), bound)
