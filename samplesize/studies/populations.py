"""Finite populations to study estimators on: the papers' own, or one made from a file."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from samplesize.core.arrays import Floats, Ints, stream
from samplesize.survey.survey import Survey

_SOLD_HOUSES = {
    # Threshold, shape, scale and population size: Thompson and Sigman (2000), Table 1.
    "conventional": (27_578, 0.4895, 11.84, 25_150),
    "midwest": (31_801, 0.5957, 11.69, 6_500),
    "south": (29_414, 0.5549, 11.55, 14_550),
    "west": (53_781, 0.5822, 11.59, 11_550),
}
_MOST_EXPANDED_ROWS = 2_000_000


@dataclass(frozen=True, eq=False)
class Population:
    """Rows in order of stratum and then of PSU, both numbered from 0 without gaps."""

    values: Floats
    stratum: Ints | None = None
    psu: Ints | None = None

    @cached_property
    def psu_sizes(self) -> Ints:
        assert self.psu is not None
        return np.bincount(self.psu)

    def quantiles(self, p: Floats) -> Floats:
        return np.quantile(self.values, p * (1 - 1e-12), method="inverted_cdf")


def generated(name: str) -> Population:
    """Always the same population for a name, whatever seed the study runs with."""
    rng = stream(0, "population", name)
    if name in _SOLD_HOUSES:
        threshold, shape, scale, size = _SOLD_HOUSES[name]
        scores = _in_stratifier_order(size, rng)
        rows = np.arange(size)
        return Population(
            threshold + np.exp(scale + shape * scores), rows * 50 // size, rows * 250 // size
        )
    if name == "permits":
        return _permits(rng)
    if name == "normal":
        return Population(rng.standard_normal(10_000))
    if name == "lognormal":
        log_variance = math.log1p(1.99 / 4.65**2)
        return Population(
            rng.lognormal(math.log(4.65) - log_variance / 2, log_variance**0.5, 1_000)
        )
    family, _, count = name.rpartition("-")
    ranks = np.arange(1.0, int(count) + 1)
    if family == "integers":
        return Population(ranks)
    if family == "normal-scores":
        return Population(ndtri((ranks - 0.375) / (len(ranks) + 0.25)))
    return Population(rng.chisquare(int(family.rpartition("-")[2]), len(ranks)))


def _in_stratifier_order(size: int, rng: np.random.Generator) -> Floats:
    """Normal scores, sorted by a second variable that correlates with them at 0.6."""
    scores = rng.standard_normal(size)
    return scores[np.argsort(0.6 * scores + 0.8 * rng.standard_normal(size))]


def _permits(rng: np.random.Generator) -> Population:
    """Like Kaputa and Thompson's lognormal: 14,000 offices of unequal size in 321 strata.

    Its median and 90th percentile are those of their Table 3.1. The split of the variance among
    strata, offices and permits is not published, and is set to 30%, 20% and 50%.
    """
    offices, strata = 14_000, 321
    office_stratum = np.arange(offices) * strata // offices
    psu = np.repeat(np.arange(offices), 4 + rng.lognormal(1.8, 1.3, offices).astype(np.intp))
    levels = 0.3**0.5 * rng.standard_normal(strata)[
        office_stratum
    ] + 0.2**0.5 * rng.standard_normal(offices)
    scores = levels[psu] + 0.5**0.5 * rng.standard_normal(len(psu))
    shape = math.log(482_210 / 245_503) / ndtri(0.9)
    return Population(245_503 * np.exp(shape * scores), office_stratum[psu], psu)


def from_survey(survey: Survey) -> Population:
    """Unequal weights become repeated rows, so the population has the weighted distribution."""
    order = np.lexsort((survey.unit, survey.stratum))
    if np.ptp(survey.weights) > 0:
        size = max(len(survey), min(20 * len(survey), _MOST_EXPANDED_ROWS))
        running = np.cumsum(survey.weights[order])
        order = np.repeat(
            order, np.diff(np.round(running / running[-1] * size), prepend=0).astype(np.intp)
        )

    def renumbered(labels: Ints) -> Ints:
        return np.cumsum(np.diff(labels[order], prepend=labels[order[0]]) != 0)

    return Population(
        survey.values[order],
        renumbered(survey.stratum) if survey.design.stratified else None,
        renumbered(survey.unit) if survey.design.clustered else None,
    )
