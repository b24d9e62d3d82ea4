"""What easing each target would save."""

import numpy as np

from samplesize.core.arrays import Bools, Floats
from samplesize.planning.optimal.problem import Problem, Relaxed, relax

EASING = 1.1
_MOST_EFFORT = 150_000


def binding(problem: Problem, relaxed: Relaxed) -> Bools:
    return (relaxed.multipliers > 0) & (problem.load(relaxed.cases) > 1 - 1e-4)


def savings(problem: Problem, relaxed: Relaxed, eased: Floats) -> tuple[Floats, bool]:
    """If each target by itself had its loads multiplied by its figure in `eased`; and whether that
    was solved for. Where many targets are joined it is the dual's upper bound instead.
    """
    binds, parts = binding(problem, relaxed), problem.parts[0]
    at_most = np.where(binds, relaxed.multipliers * (1 - eased), 0)
    # One target in each part can be eased at the same time.
    order = np.flatnonzero(binds)[np.argsort(parts[binds], kind="stable")]
    turns = np.arange(len(order)) - np.searchsorted(parts[order], parts[order])
    rounds = int(turns.max(initial=-1)) + 1
    if rounds * (problem.loads.nnz + 3000) > _MOST_EFFORT:
        return at_most, False
    found = np.zeros(len(eased))
    for chosen in (order[turns == turn] for turn in range(rounds)):
        factors = np.ones(len(eased))
        factors[chosen] = eased[chosen]
        after = relax(problem.scaled(factors), relaxed.multipliers * factors)
        found[chosen] = (relaxed.bounds - after.bounds)[parts[chosen]]
    return np.clip(found, 0, at_most), True
