"""Sharing one stratum's cases and PSUs among the parts that it lists, in whole numbers."""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.allocation.steps import apportioned
from samplesize.core.arrays import Bools, Floats, Ints, sums
from samplesize.design.sample import SampleDesign
from samplesize.design.two_stage import FEWEST_PSUS

_FEWEST_CASES = 2
_LEEWAY = 0.08
"""How far a row's cases may move, to fill whole PSUs like the pilot's."""


@dataclass(frozen=True, eq=False)
class Rows:
    """`row`, (parts,), places each part. `cases` and `psus` are (rows,), and `psus` leaves out the
    certain ones.
    """

    row: Ints
    cases: Ints
    psus: Ints


def in_planned_psus(
    design: SampleDesign, cases: int, drawn: int, ideal: Floats, certain: Bools
) -> Rows:
    """`drawn` PSUs of one size go to the parts that are not `certain`, in proportion to their
    `ideal` cases. Each has two or more; if that takes more than the design allows for, neighbours
    are joined. Certainty PSUs share the rest.
    """
    is_allowed_for = (
        design.cluster_size and design.listed and drawn >= FEWEST_PSUS * np.sum(~certain)
    )
    row = _joined(
        ideal * drawn / ideal[~certain].sum(), 0 if is_allowed_for else FEWEST_PSUS, certain
    )
    wanted, is_certain = sums(row, ideal), sums(row, certain) > 0
    size = design.cluster_size or math.ceil((cases - 1 + 1e-6) * (1 - design.certain_share) / drawn)
    psus, whole = np.zeros((2, len(wanted)), dtype=np.int64)
    psus[~is_certain] = apportioned(drawn, wanted[~is_certain], FEWEST_PSUS)
    if is_certain.any():
        rest = max(cases - drawn * size, min(int(is_certain.sum()), cases - drawn))
        whole[is_certain] = apportioned(rest, wanted[is_certain], 1)
    left = cases - int(whole.sum())
    if 0 <= (short := drawn * size - left) < size:
        whole += psus * size - short * (np.arange(len(psus)) == psus.argmax())
    else:
        whole[~is_certain] = apportioned(left, wanted[~is_certain], FEWEST_PSUS)
        psus = np.minimum(psus, whole)
    return Rows(row, whole, psus)


def as_in_pilot(
    cases: int, ideal: Floats, certain: Bools, population: Floats, cluster_sizes: Floats
) -> Rows:
    """The cases in proportion to the `ideal`, in PSUs of about the `cluster_sizes` where those are
    not 0. Neighbours are joined until each row has two cases, but for `certain` PSUs and
    parts whose whole `population` is taken.

    A row too small for two such PSUs has two smaller ones, which is no less precise.
    """
    row = _joined(ideal, _FEWEST_CASES, certain | (ideal > population - 0.5))
    wanted = sums(row, ideal)
    whole = apportioned(cases, wanted, 1)
    expected = sums(row, ideal / np.where(cluster_sizes > 0, cluster_sizes, np.inf))
    if not expected.any():
        return Rows(row, whole, 0 * whole)
    expected = np.where(expected > 0, np.maximum(expected, FEWEST_PSUS), 0)
    found = _whole_products(
        cases, wanted, expected, sums(row, np.nan_to_num(population, nan=np.inf))
    )
    return Rows(row, *(found or (whole, np.minimum(np.round(expected), whole).astype(np.int64))))


def _joined(sizes: Floats, least: float, apart: Bools) -> Ints:
    """Each part's row, (parts,). A short run at the end joins the row before it."""
    row, count, held, open_row, last = np.zeros(len(sizes), dtype=np.intp), 0, 0.0, None, None
    for index, size in enumerate(sizes.tolist()):
        if apart[index] or open_row is None:
            row[index], count = count, count + 1
            if apart[index]:
                continue
            open_row = row[index]
        row[index], held = open_row, held + size
        if held >= least - 1e-6:
            held, open_row, last = 0.0, None, open_row
    if open_row is not None and last is not None:
        row[row == open_row] = last
    return np.unique(row, return_inverse=True)[1]


def _whole_products(
    total: int, wanted: Floats, psus: Floats, most: Floats
) -> tuple[Ints, Ints] | None:
    """Cases and PSUs, each (rows,), near those wanted, such that each row's cases are a multiple of
    its PSUs and all add up to the total; None if there are none. Rows with 0 `psus` may have any.
    A row that is near the `most` it can have stays as it is.

    It is a knapsack, solved by dynamic programming over the running surplus of cases. The loss is
    sum (n - wanted)^2 / wanted, and a little for moving the cluster size.
    """
    rounded, reach = (
        apportioned(total, wanted),
        4 * int(np.max(wanted / np.maximum(psus, 1) * (psus > 0)) + 10),
    )
    losses, trail = np.where(np.arange(2 * reach + 1) == reach, 0.0, np.inf), []
    for target, count, base, limit in zip(
        wanted.tolist(), psus.tolist(), rounded.tolist(), most.tolist(), strict=True
    ):
        options, size = {(max(base + more, 1), 0) for more in range(-3, 4)}, target / (count or 1)
        if count:
            sizes = {
                max(round(size * factor) + more, 1)
                for factor in (0.8, 1, 1.1)
                for more in (-1, 0, 1)
            }
            counts = (
                (max(round(target / m) + more, FEWEST_PSUS), m)
                for m in sizes
                for more in (-1, 0, 1)
            )
            options = {(k * m, k) for k, m in counts}
        if target * (1 + _LEEWAY) + 3 > limit:
            options = {(base, min(round(count), base))}
        near = sorted(
            one
            for one in options
            if abs(one[0] - target) <= min(max(_LEEWAY * target, 2), reach - 1)
        )
        if not near:
            return None
        each, padded = (
            np.empty((len(near), len(losses))),
            np.pad(losses, reach, constant_values=np.inf),
        )
        for moved, (n, k) in zip(each, near, strict=True):
            loss = (n - target) ** 2 / target + (0.1 * target * (n / k / size - 1) ** 2 if k else 0)
            moved[:] = padded[reach - (n - base) :][: len(losses)] + loss
        losses = each.min(axis=0)
        trail.append((near, base, each.argmin(axis=0)))
    if not np.isfinite(losses[reach]):
        return None
    chosen, surplus = [], reach
    for near, base, best in reversed(trail):
        chosen.append(near[best[surplus]])
        surplus -= chosen[-1][0] - base
    cases, counts_found = np.array(chosen[::-1]).T
    return cases, counts_found
