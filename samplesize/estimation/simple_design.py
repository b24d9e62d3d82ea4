"""McCarthy's (1993) methods for a simple random sample drawn without replacement.

A resample's quantile is one of the sorted values, so most methods draw its rank directly.
"""

import math

import numpy as np
from scipy.special import betainc, betaln, ndtri

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import NotEstimableError
from samplesize.estimation.intervals import EstimationProblem, Intervals, critical_value
from samplesize.estimators.ranks import REACH

_RESAMPLES = 500
_MOST_SUBSETS = 10_000


def _fraction(problem: EstimationProblem) -> float:
    fraction = float(problem.survey.design.fraction[0])
    if fraction >= 1:
        raise NotEstimableError("whole-population")
    return fraction


def _bootstrap_size(problem: EstimationProblem) -> float:
    """McCarthy and Snowden's n*, at which resampling with replacement has the right variance."""
    return (len(problem.survey) - 1) / (1 - _fraction(problem))


def _rank(n: int | Ints, p: float | Floats) -> Ints:
    """The position, counted from 1, of the p-quantile among n values."""
    rank: Ints = np.ceil(n * p * REACH).astype(np.int64)
    return rank


def rank_probabilities(n: int, resample_size: float, p: Floats) -> Floats:
    """The chance (p by n) that a resample's quantile is each sorted value: equation 2.2."""
    order = p[:, None] * (resample_size + 1)
    return np.diff(betainc(order, resample_size + 1 - order, np.arange(n + 1) / n))


def _deviations(problem: EstimationProblem) -> tuple[Floats, Floats]:
    values = problem.survey.values
    chances = rank_probabilities(len(values), _bootstrap_size(problem), problem.p)
    return chances, values - problem.estimates[:, None]


def maritz_jarrett(problem: EstimationProblem) -> Intervals:
    chances, deviations = _deviations(problem)
    return problem.symmetric(np.sqrt((chances * deviations**2).sum(axis=1)), math.inf)


def mean_deviation(problem: EstimationProblem) -> Intervals:
    chances, deviations = _deviations(problem)
    return problem.symmetric(
        math.sqrt(math.pi / 2) * (chances * abs(deviations)).sum(axis=1), math.inf
    )


def _resamples(problem: EstimationProblem) -> int:
    return problem.options.replicate_count or _RESAMPLES


def _whole_sizes(problem: EstimationProblem, size: float) -> Ints:
    """A size for each resample, randomised between the two nearest whole numbers."""
    noise = problem.rng.random((_resamples(problem), 1))
    return np.maximum(np.floor(round(size, 9) + noise), 1).astype(np.int64)


def _resampled_quantiles(problem: EstimationProblem, size: float) -> Floats:
    """An order statistic of uniform draws has a beta distribution."""
    values, sizes = problem.survey.values, _whole_sizes(problem, size)
    rank = _rank(sizes, problem.p)
    place = problem.rng.beta(rank, sizes + 1 - rank) * len(values)
    return values[np.minimum(place.astype(np.intp), len(values) - 1)]


def _spread(problem: EstimationProblem, resampled: Floats) -> Intervals:
    squares = np.square(resampled - problem.estimates).sum(axis=0)
    return problem.symmetric(np.sqrt(squares / (len(resampled) - 1)), math.inf)


def mccarthy_snowden(problem: EstimationProblem) -> Intervals:
    return _spread(problem, _resampled_quantiles(problem, _bootstrap_size(problem)))


def rao_wu(problem: EstimationProblem) -> Intervals:
    """Equation 2.5 as McCarthy used it: resampled values are shrunk towards the sample mean."""
    n, mean = len(problem.survey), problem.survey.values.mean()
    shrink = math.sqrt(n / _bootstrap_size(problem))
    return _spread(problem, mean + shrink * (_resampled_quantiles(problem, n) - mean))


def delete_d(problem: EstimationProblem) -> Intervals:
    """Shao's jackknife: n^1.5 subsets that each leave out half, or all of them if fewer."""
    values, n = problem.survey.values, len(problem.survey)
    d = round(n / 2)
    subsets = problem.options.replicate_count or min(round(n**1.5), _MOST_SUBSETS)
    rank = _rank(n - d, problem.p)[:, None]
    # How many deleted values precede the subset's quantile is beta-binomial.
    skipped, after = np.arange(d + 1), n - d + 1 - rank
    ways = betaln(skipped + rank, d - skipped + after) - betaln(skipped + 1, d - skipped + 1)
    chances = np.exp(ways - ways.max(axis=1, keepdims=True))
    chances /= chances.sum(axis=1, keepdims=True)
    if n > 30 or math.comb(n, d) > subsets:
        chances = problem.rng.multinomial(subsets, chances) / subsets
    squares = (chances * np.square(values[rank - 1 + skipped] - problem.estimates[:, None])).sum(
        axis=1
    )
    return problem.symmetric(np.sqrt((1 - _fraction(problem)) * (n - d) / d * squares), math.inf)


def mirror_match(problem: EstimationProblem) -> Intervals:
    """Sitter's bootstrap: pool k resamples, each drawn without replacement."""
    n, fraction = len(problem.survey), _fraction(problem)
    size = problem.options.mirror_size or max(1, round(fraction * n))
    if size == 1:
        return mccarthy_snowden(problem)
    repeats = (n - size) / (size * (1 - fraction))
    if repeats < 0.5:
        raise NotEstimableError("mirror-size")
    pools = _whole_sizes(problem, repeats)
    resampled = [_pooled_position(n, size, pools, p, problem.rng) for p in problem.p]
    return _spread(problem, problem.survey.values[np.stack(resampled, axis=1)])


def _pooled_position(n: int, size: int, pools: Ints, p: float, rng: np.random.Generator) -> Ints:
    """Find the pooled quantile by halving: each resample splits hypergeometrically."""
    inside = np.where(np.arange(pools.max()) < pools, size, 0)
    wanted = _rank(pools * size, p)
    low, span = np.zeros_like(pools), np.full_like(pools, n)
    while span.max() > 1:
        half = span // 2
        left = rng.hypergeometric(half, span - half, inside)
        passed = left.sum(axis=1, keepdims=True)
        go_left = passed >= wanted
        inside = np.where(go_left, left, inside - left)
        wanted = np.where(go_left, wanted, wanted - passed)
        low, span = np.where(go_left, low, low + half), np.where(go_left, half, span - half)
    return low[:, 0]


def order_statistic(problem: EstimationProblem) -> Intervals:
    """The order statistics whose tail areas (2.14) are nearest the nominal ones."""
    values = problem.survey.values
    chances = _deviations(problem)[0]
    below = np.cumsum(chances, axis=1) - chances / 2
    tail = (1 - problem.options.confidence) / 2
    low, high = abs(below - tail).argmin(axis=1), abs(1 - below - tail).argmin(axis=1)
    each = np.arange(len(below))
    span = ndtri(below[each, high]) - ndtri(below[each, low])
    se = (values[high] - values[low]) / np.where(span > 0, span, np.nan)
    return Intervals(se, values[low], values[high], math.inf)


def bootstrap_t(problem: EstimationProblem) -> Intervals:
    """Each McCarthy-Snowden resample is studentised by its own Maritz-Jarrett error."""
    values, size = problem.survey.values, round(_bootstrap_size(problem))
    chances, place = rank_probabilities(size, size, problem.p), _rank(size, problem.p) - 1
    ratios = np.empty((_resamples(problem), len(problem.p)))
    for ratio in ratios:
        resample = values[np.sort(problem.rng.integers(len(values), size=size))]
        error = np.sqrt((chances * np.square(resample - resample[place, None])).sum(axis=1))
        ratio[:] = (resample[place] - problem.estimates) / np.maximum(error, 1e-150)
    tail = (1 - problem.options.confidence) / 2
    low, high = np.quantile(ratios, [tail, 1 - tail], axis=0, method="inverted_cdf")
    se = maritz_jarrett(problem).se
    limits = np.where(abs(np.array([high, low])) < 1e100, [high, low], np.nan)
    lower, upper = problem.estimates - limits * se
    return Intervals(se, lower, upper, math.inf)


def woodruff_srs(problem: EstimationProblem) -> Intervals:
    """Equations 2.10, 2.12 and 2.17. Below the first value the line starts from zero if it can."""
    values, n, fraction = problem.survey.values, len(problem.survey), _fraction(problem)
    z = critical_value(problem.options, math.inf)
    error = np.sqrt((1 - fraction) / (n - fraction) * problem.p * (1 - problem.p))
    line = np.append(min(values[0], 0), values)
    lower, upper = np.interp(problem.p + np.outer([-z, z], error), np.arange(n + 1) / n, line)
    return Intervals((upper - lower) / (2 * z), lower, upper, math.inf)
