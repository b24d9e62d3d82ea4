"""What multiple imputation adds to a pilot's variance."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from samplesize.core.errors import NotEstimableError
from samplesize.estimation.influence import influence
from samplesize.estimation.linear import Linear, share_below
from samplesize.estimation.rubin import combined
from samplesize.estimators.formula import Formula
from samplesize.survey.survey import Survey
from samplesize.variance.estimand import Estimand


@dataclass(frozen=True)
class Imputed:
    """Rubin's variance is `inflation` times the first imputation's own. The share `missing` of it
    lies between the `count` imputations; like the rest, it falls as one over the size.
    """

    inflation: float = 1.0
    missing: float = 0.0
    count: int = 1


def imputed(surveys: Sequence[Survey], estimand: Estimand, formula: Formula) -> Imputed:
    """By Rubin's (1987) rules, from one wave's rows in each imputation."""
    if len(surveys) < 2 or min(map(len, surveys)) < 2:
        return Imputed()
    try:
        each = [influence(one, formula) for one in surveys]
    except NotEstimableError:
        return Imputed()
    linears: list[Linear] = [one.linear for one in each]
    if estimand.is_quantile:
        # On the scale of the share below one common value.
        centre = float(np.quantile([one.estimate for one in each], 0.5, method="lower"))
        linears = [share_below(one, centre) for one in surveys]
    whole = combined([one.estimate for one in linears], [one.variance for one in linears])
    if not linears[0].variance > 0:
        return Imputed()
    return Imputed(whole.variance / linears[0].variance, whole.missing, whole.count)
