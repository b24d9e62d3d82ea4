"""The sizes and spreads of the strata in a pilot, for a rule of allocation."""

import math
from collections.abc import Sequence

import numpy as np

from samplesize.allocation.rules import StratumTable
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.estimators.ranks import quantile
from samplesize.survey.cases import SampledCases
from samplesize.survey.survey import Wave


def measured_table(strata: Wave, sampled: Sequence[SampledCases], p: float | None) -> StratumTable:
    """`sampled` has the rows that cases are drawn from in each stratum, of which `strata` has
    those with a value. For a quantile the spread is that of lying below the overall one.
    """
    for (label, survey), cases in zip(strata.items(), sampled, strict=True):
        if len(survey) < 2 and len(cases) < 2 and not (len(cases) and cases.fraction[0] == 1):
            raise InputError("cannot-allocate", reason=Notice("thin-stratum", stratum=label))
    variables = [survey.values for survey in strata.values()]
    weights = [survey.weights for survey in strata.values()]
    if p is not None:
        order = np.argsort(np.concatenate(variables))
        overall = quantile(np.concatenate(variables)[order], np.concatenate(weights)[order], p)
        variables = [(values <= overall).astype(float) for values in variables]
    variances = [
        np.cov(x, aweights=w) if len(x) > 1 else 0.0
        for x, w in zip(variables, weights, strict=True)
    ]
    populations = np.array([cases.weights.sum() for cases in sampled])
    sds = np.sqrt(variances * np.array([w.sum() for w in weights]) / populations)
    take_all = np.array([cases.fraction.min() >= 1 for cases in sampled])
    is_clustered = next(iter(strata.values())).design.clustered
    if all(cases.fraction.all() for cases in sampled) and not is_clustered:
        counted = np.array([np.sum(1 / cases.fraction) for cases in sampled])
        return StratumTable(list(strata), counted, sds, counted, take_all)
    # Weights that average 1, or fall below it, have been rescaled.
    rows = np.array([len(cases) for cases in sampled])
    is_even = all(np.all(cases.weights == 1) for cases in sampled)
    is_rescaled = (populations < 0.999 * rows).any() or (
        populations.sum() < 1.001 * rows.sum() and not is_even
    )
    sizes = np.full(len(rows), math.inf) if is_rescaled else populations
    return StratumTable(list(strata), populations, sds, sizes, np.zeros(len(rows), dtype=bool))
