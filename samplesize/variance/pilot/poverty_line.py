"""A part of the population, held against a poverty line that the whole of it sets."""

import numpy as np

from samplesize.core.arrays import ratio
from samplesize.core.errors import NotEstimableError
from samplesize.estimation.influence import linearised, membership
from samplesize.estimators.formula import Formula
from samplesize.survey.survey import Survey


def at_common_line(
    formula: Formula, part: Survey, universe: Survey, share: float
) -> tuple[Formula, float]:
    """The formula with its line fixed, and the factor by which the line's error multiplies its
    variance in the pilot, for a generic subgroup that is this `share` of the part.
    """
    if not len(part) or (len(part) == len(universe) and share == 1):
        return formula, 1.0
    fixed = formula.at_line_of(universe.columns, universe.weights)
    try:
        own, whole = (
            linearised(part, fixed),
            linearised(universe, formula, membership(universe, part)),
        )
    except NotEstimableError:
        # The pilot's own check says why.
        return fixed, 1.0
    thinning = (1 / share - 1) * float(np.square(own.scores).sum())
    return fixed, float(ratio(whole.variance + thinning, own.variance + thinning, 1.0))
