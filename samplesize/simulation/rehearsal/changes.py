"""Putting a stated change in a proportion into the population, by making units switch."""

from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Floats, ratio
from samplesize.simulation.rehearsal.design import Rows


def _mean(values: Floats, weights: Floats) -> float:
    known = ~np.isnan(values)
    return float(ratio(values[known] @ weights[known], weights[known].sum()))


def with_switchers(first: Rows, second: Rows, effect: float, rng: np.random.Generator) -> Rows:
    """The second wave, in which the pilot's own net change is undone first, so that its turnover
    is kept.
    """
    start, values = first.values[:, 0], second.values[:, 0].copy()
    move = _mean(start, first.weights) + effect - _mean(values, second.weights)
    earlier = np.full(max(first.unit.max(), second.unit.max()) + 1, np.nan)
    earlier[first.unit] = start
    # Whichever way the move goes, some units lose a trait.
    before, now = (v if move < 0 else 1 - v for v in (earlier[second.unit], values))
    is_paired = ~np.isnan(before + now)
    weights = second.weights * is_paired / max(second.weights[is_paired].sum(), 1e-300)
    gained, lost, kept = (
        float(weights @ ((before == then) & (now == later)))
        for then, later in ((0, 1), (1, 0), (1, 1))
    )
    undone = float(np.clip(gained - lost, 0, abs(move)))
    chance = np.select(
        [now != 1, before == 0, before == 1],
        [0.0, ratio(undone, gained), ratio(abs(move) - undone, kept)],
        ratio(abs(move), _mean(now, second.weights)),
    )
    # A systematic selection from a shuffled list gives the change almost exactly.
    order = rng.permutation(len(second))
    running = np.cumsum(np.minimum(chance, 1)[order])
    switches = order[np.diff(np.floor(running + 0.5), prepend=0) > 0]
    values[switches] = 1 - values[switches]
    return replace(second, values=values[:, None])
