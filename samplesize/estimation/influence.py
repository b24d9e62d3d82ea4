"""A statistic as influence values: the linear variable whose error drives its own."""

from dataclasses import dataclass

from samplesize.estimation.linear import Linear, share_below
from samplesize.estimation.ranks import quantile
from samplesize.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Influence:
    """`linear.scores` are the weighted influence values, and are zero for every other row."""

    estimate: float
    linear: Linear


def influence(survey: Survey, statistic: str, p: float) -> Influence:
    """For a quantile it is the share below, which the precision curve projects."""
    if statistic == "quantile":
        estimate = quantile(survey.values, survey.weights, p)
        return Influence(estimate, share_below(survey, estimate))
    linear = Linear(survey, survey.values, is_total=statistic == "total")
    return Influence(linear.estimate, linear)
