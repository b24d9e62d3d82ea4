"""Replicates made from strata and PSUs: balanced half samples and the Rao-Wu bootstrap.

Each scheme returns an adjustment for every unit and replicate. A row's replicate weight is its
weight times one plus the adjustment.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.survey.design import SurveyDesign
from samplesize.survey.hadamard import hadamard
from samplesize.survey.replicates import Replicates
from samplesize.survey.survey import Survey

_MOST_BALANCED_PAIRS = 1000
_PARTLY_BALANCED_ORDER = 200
_DRAWS_AT_ONCE = 20_000


def half_sample_adjustments(
    design: SurveyDesign, order: int | None, rng: np.random.Generator
) -> Floats:
    """Units are paired at random within strata; an odd one joins its stratum's last pair.

    With more pairs than the matrix has columns, pairs share columns (partial balance).
    """
    shuffled = np.lexsort((rng.random(len(design.keys)), design.stratum))
    stratum = design.stratum[shuffled]
    size = design.counts[stratum]
    rank = np.arange(len(stratum)) - (np.cumsum(design.counts) - design.counts)[stratum]
    pairs = np.maximum(design.counts // 2, 1)
    pair = (np.cumsum(pairs) - pairs)[stratum] + np.minimum(rank // 2, pairs[stratum] - 1)

    side = 1.0 - 2 * (rank % 2)
    in_triple = (size % 2 == 1) & (rank >= size - 3)
    # One unit against two, scaled so that the variance of a total stays unbiased.
    side[in_triple] = np.where(rank == size - 1, np.sqrt(2), -np.sqrt(0.5))[in_triple]
    side[size == 1] = design.centre_lonely
    side *= np.sqrt(1 - design.fraction[stratum])

    needed = int(pairs.sum()) + 1
    matrix = hadamard(
        order or (needed if needed <= _MOST_BALANCED_PAIRS else _PARTLY_BALANCED_ORDER)
    )
    place = np.argsort(shuffled)
    adjustments: Floats = matrix.T[1 + pair[place] % (len(matrix) - 1)]
    adjustments *= side[place, None]
    return adjustments


def bootstrap_counts(
    design: SurveyDesign, count: int, rng: np.random.Generator
) -> Iterator[tuple[slice, Ints]]:
    """How often each unit is drawn, when one fewer than each stratum has are drawn with
    replacement.

    It gives a few of the `count` replicates at a time, which then stay in the cache: their numbers,
    and the counts, (replicates, units), with the units in order of stratum.
    """
    units, picks = len(design.keys), np.maximum(design.counts - 1, 0)
    start = np.repeat(np.cumsum(design.counts) - design.counts, picks).astype(float)
    span = np.repeat(design.counts, picks).astype(float)
    batch = max(_DRAWS_AT_ONCE // units, 1)
    offsets = units * np.arange(batch)[:, None]
    for done in range(0, count, batch):
        size = min(batch, count - done)
        drawn = rng.random((size, len(span)))
        drawn *= span
        drawn += start
        cells = drawn.astype(np.intp)
        cells += offsets[:size]
        counts = np.bincount(cells.ravel(), minlength=size * units)
        yield slice(done, done + size), counts.reshape(size, units)


def in_stratum_order(design: SurveyDesign) -> Ints:
    """Each unit's column in `bootstrap_counts`."""
    place = np.empty(len(design.keys), dtype=np.intp)
    place[np.argsort(design.stratum, kind="stable")] = np.arange(len(place))
    return place


def bootstrap_adjustments(design: SurveyDesign, count: int, rng: np.random.Generator) -> Floats:
    """Rao and Wu's (1988) bootstrap, (units, count): sqrt(1 - f) (r k / (k - 1) - 1), for a unit
    that is drawn r times from a stratum of k.
    """
    size, place = design.counts[design.stratum], in_stratum_order(design)
    shrink = np.sqrt(1 - design.fraction[design.stratum])
    boost = shrink * size / np.maximum(size - 1, 1)
    adjustments = np.empty((count, len(size)))
    for replicates, counts in bootstrap_counts(design, count, rng):
        adjustments[replicates] = counts.take(place, axis=1) * boost - shrink
    lonely = np.flatnonzero(size == 1)
    signs = rng.choice([-1.0, 1.0], (count, len(lonely)))
    adjustments[:, lonely] = design.centre_lonely * shrink[lonely] * signs
    return adjustments.T


def with_replicates(
    survey: Survey, adjustments: Floats, method: str, shrink: float = 1.0
) -> Survey:
    """The survey with replicates made from its units' adjustments, scaled by Fay's `shrink`."""
    count = adjustments.shape[1]
    table = np.ones((len(survey), count + 1))
    table[:, 1:] += shrink * adjustments[survey.unit]
    table *= survey.weights[:, None]
    df = min(count - 1, survey.design.degrees_of_freedom(survey.unit))
    scales = np.full(count, 1 / (count * shrink**2))
    return replace(survey, replicates=Replicates(table, scales, method, df))


def shared_units(waves: list[Survey], *, linked: bool) -> tuple[SurveyDesign, list[Ints]]:
    """A design over just these rows, in which linked waves share their units."""
    keys = np.concatenate([wave.design.keys[wave.unit] for wave in waves])
    strata = np.concatenate([wave.stratum for wave in waves])
    wave_of = np.repeat(np.arange(len(waves)), [len(wave) for wave in waves])
    if not linked:
        keys = np.unique(keys, return_inverse=True)[1].astype(np.uint64) * np.uint64(len(waves))
        keys += wave_of.astype(np.uint64)
    unit_keys, first, unit = np.unique(keys, return_index=True, return_inverse=True)
    # A unit keeps the stratum of the first wave it appears in.
    stratum = np.unique(strata[first] * len(waves) + wave_of[first], return_inverse=True)[1]
    design = SurveyDesign(
        unit_keys, stratum, np.zeros(stratum.max() + 1), waves[0].design.clustered
    )
    return design, [unit[wave_of == index] for index in range(len(waves))]
