"""The working behind a size: its steps from a simple random sample, and its charts."""

import math
from dataclasses import dataclass

import numpy as np

from samplesize.core.charts import Chart, CurveChart
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.precision import OneSample
from samplesize.sizing.target import Target


@dataclass(frozen=True)
class Step:
    """The running, unrounded number of cases after one step of the chain."""

    step: str
    cases: float


def steps(constraint: Constraint) -> tuple[Step, ...]:
    """From a simple random sample to the cases fielded, one factor at a time."""
    if constraint.is_assured:
        before = () if constraint.unassured.obstacle else steps(constraint.unassured)
        return before and (*before, Step("assurance", constraint.needed))
    model, use, needed = constraint.model, constraint.use, constraint.needed
    completes, (share, eligible, _) = (
        constraint.alone.completes(needed),
        constraint.alone.rates(needed),
    )
    endless = constraint.unbounded.alone.completes(constraint.unbounded.needed)
    endless = endless if math.isfinite(endless) else completes

    simple = model.curve.size(constraint.target.se)
    found = [Step("simple random sample", simple)]
    if use.averaging.periods > 1:
        found.append(Step("averaging", simple * use.averaging.within))
    found.append(Step("design effect", endless * (model.persons or 1)))
    if model.persons:
        found.append(Step("households", endless))
    found += [
        Step("finite population", completes),
        Step("subgroup share", completes / share),
        Step("eligibility", completes / share / eligible),
    ]
    if use.paired < 1:
        found.append(Step("rotation", found[-1].cases / use.paired))
    return (*found, Step("response", needed))


def curve_charts(alone: OneSample, title: str, cases: float, target: Target | None) -> list[Chart]:
    """The precision curve about these cases, and for a quantile its projection."""
    here, model = alone.at(cases), alone.variance.model
    fewest = max(cases * max(0.25, 2 / here.completes), alone.allocation.least)
    most = min(4 * cases, 0.999 * alone.most_cases)
    points = [alone.at(n) for n in np.geomspace(fewest, most, 25)]
    low, high = zip(*(point.se_interval() for point in points), strict=True)
    completes, errors = zip(*((point.completes, point.se) for point in points), strict=True)
    relative, se = model.estimand.unit != "value", here.target_se(target) if target else None
    curve = CurveChart(title, completes, errors, low, high, relative, se, here.completes)
    is_sample = math.isfinite(here.effective)
    projection = model.diagnostics.projection(title, here.effective) if is_sample else None
    return [curve, projection] if projection else [curve]
