"""Greedy moves among whole designs, towards the cheapest that meets every target."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from samplesize.allocation.bethel import SLACK
from samplesize.core.arrays import Floats, Ints

_NEARLY_AS_GOOD = 0.9


def best_moves(
    pairs: tuple[Ints, Ints],
    changes: Floats,
    extra: Floats,
    ratios: Floats,
    worth: Floats,
    is_stale: Callable[[int], bool] = lambda part: False,
) -> Iterator[tuple[int, int]]:
    """Each part that should move now, and the alternative that it should take.

    While a target is missed, the best moves do most for the missed ones at their cost. After that
    they save most for the room that they use up, and break none.

    `pairs` has parts, in order, and the targets that they bear on. `changes`, (pairs,
    alternatives), is what a move adds to that target's variance ratio, and `extra`, (parts,
    alternatives), what it adds to the cost, which is infinite if it is not allowed. `ratios` and
    the `worth` of each target are (targets,). A part whose change `is_stale` waits.
    """
    (part, target), ratios, parts = pairs, ratios.copy(), len(extra)
    is_short = ratios.max() > 1 + SLACK

    def scores(rows: Ints | slice, owner: Ints, count: int, extra: Floats) -> Floats:
        before, weights = ratios[target[rows], None] - 1, worth[target[rows], None]
        after, is_allowed = before + changes[rows], np.isfinite(extra)
        extra = np.where(is_allowed, extra, 1)
        if is_short:
            gain = summed(owner, weights * (np.maximum(before, 0) - np.maximum(after, 0)), count)
            return np.where(is_allowed, gain / np.maximum(extra, 1e-9), 0)
        breaks = summed(owner, (after > SLACK / 2).astype(float), count) > 0
        used = np.maximum(summed(owner, weights * changes[rows], count), 1e-9)
        return np.where(is_allowed & ~breaks & (extra < -1e-9), -extra / used, 0)

    first = scores(slice(None), part, parts, extra).max(axis=1)
    starts = np.searchsorted(part, np.arange(parts + 1))
    enough = max(_NEARLY_AS_GOOD * first.max(), 1e-300)
    for index in np.argsort(-first, kind="stable")[: np.count_nonzero(first >= enough)]:
        rows = np.arange(starts[index], starts[index + 1])
        now = scores(rows, 0 * rows, 1, extra[[index]])[0]
        if now.max() >= enough and not is_stale(int(index)):
            ratios[target[rows]] += changes[rows, now.argmax()]
            yield int(index), int(now.argmax())


def summed(labels: Ints, figures: Floats, count: int) -> Floats:
    """The rows of `figures` that have each label, (count, alternatives)."""
    if count == 1:
        return np.asarray(figures.sum(axis=0, keepdims=True))
    rows = np.arange(len(labels))
    adding = sparse.csr_array((np.ones(len(rows)), (labels, rows)), (count, len(rows)))
    return np.asarray(adding @ figures)
