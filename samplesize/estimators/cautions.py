"""Where influence values are a poor guide to a formula's error."""

from typing import Protocol

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.notices import Notice, Notices
from samplesize.estimators.formula import Columns, Formula
from samplesize.estimators.gap import SIDES, Gap
from samplesize.estimators.inequality import Gini, QuintileShare
from samplesize.estimators.poverty import PovertyRate
from samplesize.estimators.ranks import quantile

CAUTIONS = ("small-group", "negative-amounts", "heaps-smoothed")
FEWEST_IN_GROUP = 30
_FEWEST_TIED = 10
_HEAP = 3.0
"""A heap this many standard errors wide holds a quantile still, or makes it jump."""


class Weighted(Protocol):
    @property
    def columns(self) -> Columns: ...

    @property
    def weights(self) -> Floats: ...


def formula_cautions(formula: Formula, sample: Weighted, se_of_share: float) -> Notices:
    """`se_of_share` is that of a share near a half, in the sample that will be analysed."""
    rows, found = sample.columns, []
    values, groups = rows["value"], [sample.weights]
    if isinstance(formula, Gap):
        formula, groups = formula.of, [sample.weights * rows[side] for side in SIDES]
        if min(map(np.count_nonzero, groups)) < FEWEST_IN_GROUP:
            found.append(Notice("small-group", limit=FEWEST_IN_GROUP))
    if isinstance(formula, Gini | QuintileShare) and values[0] < 0:
        found.append(Notice("negative-amounts", rows=int(np.count_nonzero(values < 0))))
    for weights in groups:
        ranks = list(formula.ranks)
        if isinstance(formula, PovertyRate):
            ranks.append(formula.estimate(rows, sample.weights, (weights > 0).astype(float)))
        error = se_of_share * np.sqrt(sample.weights.sum() / weights.sum())
        if any(_is_heaped(values, weights, p, 2 * error * np.sqrt(p * (1 - p))) for p in ranks):
            return (*found, Notice("heaps-smoothed"))
    return tuple(found)


def _is_heaped(values: Floats, weights: Floats, p: float, error: float) -> bool:
    for share in np.clip([p - error, p, p + error], 1e-9, 1):
        tied = weights[(values == quantile(values, weights, share)) & (weights > 0)]
        if len(tied) >= _FEWEST_TIED and tied.sum() > _HEAP * error * weights.sum():
            return True
    return False
