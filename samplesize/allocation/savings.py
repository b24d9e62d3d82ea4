"""What easing each target would save."""

import numpy as np

from samplesize.allocation.bethel import BethelProblem, FractionalOptimum, fractional_optimum
from samplesize.core.arrays import Bools, Floats

EASING = 1.1
_MOST_EFFORT = 150_000


def binding(problem: BethelProblem, fractional: FractionalOptimum) -> Bools:
    """Which targets, (targets,), have a price and no room."""
    return (fractional.multipliers > 0) & (problem.variance_ratios(fractional.cases) > 1 - 1e-4)


def savings(
    problem: BethelProblem, fractional: FractionalOptimum, eased: Floats
) -> tuple[Floats, bool]:
    """The cost saved, (targets,), if each target by itself had its coefficients multiplied by its
    figure in `eased`; and whether that was solved for. Where many targets are joined it is the
    dual's upper bound instead, lambda_j (1 - eased_j).
    """
    binds, blocks = binding(problem, fractional), problem.blocks[0]
    at_most = np.where(binds, fractional.multipliers * (1 - eased), 0)
    # One target in each block can be eased at the same time.
    order = np.flatnonzero(binds)[np.argsort(blocks[binds], kind="stable")]
    turns = np.arange(len(order)) - np.searchsorted(blocks[order], blocks[order])
    rounds = int(turns.max(initial=-1)) + 1
    if rounds * (problem.coefficients.nnz + 3000) > _MOST_EFFORT:
        return at_most, False
    found = np.zeros(len(eased))
    for chosen in (order[turns == turn] for turn in range(rounds)):
        factors = np.ones(len(eased))
        factors[chosen] = eased[chosen]
        after = fractional_optimum(problem.scaled(factors), fractional.multipliers * factors)
        found[chosen] = (fractional.bounds - after.bounds)[blocks[chosen]]
    return np.clip(found, 0, at_most), True
