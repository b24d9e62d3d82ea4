"""A statistic as influence values: the linear variable whose error drives its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.estimation.linear import Linear, share_below
from samplesize.estimators.formula import Formula
from samplesize.estimators.quantiles import Quantile
from samplesize.estimators.ranks import quantile
from samplesize.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Influence:
    """`linear.scores` are the weighted influence values, and are zero for every other row."""

    estimate: float
    linear: Linear


def influence(survey: Survey, formula: Formula) -> Influence:
    """For a quantile it is the share below, which the precision curve projects."""
    if isinstance(formula, Quantile):
        estimate = quantile(survey.values, survey.weights, formula.p)
        return Influence(estimate, share_below(survey, estimate))
    linear = linearised(survey, formula)
    return Influence(linear.estimate, linear)


def membership(survey: Survey, part: Survey) -> Floats:
    return np.isin(survey.source_row, part.source_row).astype(float)


def linearised(survey: Survey, formula: Formula, among: Floats | None = None) -> Linear:
    """The variable whose mean, or total, has the formula's estimate and its error."""
    among = np.ones(len(survey)) if among is None else among
    variable = formula.linearised(survey.columns, survey.weights, among)
    return Linear(survey, variable, formula.is_total)


@dataclass(frozen=True, eq=False, kw_only=True)
class Reestimated(Linear):
    """For a formula that is smooth enough to be worked out again in every replicate."""

    formula: Formula

    @cached_property
    def replicate_estimates(self) -> Floats:
        survey = self.survey
        assert survey.replicates
        return self.formula.estimates(survey.columns, survey.replicates.table, np.ones(len(survey)))
