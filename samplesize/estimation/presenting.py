"""Holding an estimated proportion against a published standard."""

import math
from dataclasses import replace

from scipy.special import stdtrit

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.estimation.domains import EstimateRow
from samplesize.estimators.standards import NCHS_FEWEST_DF, Standard
from samplesize.survey.survey import Survey


def held_against(
    name: str, row: EstimateRow, survey: Survey, population: float | None
) -> EstimateRow:
    p, se, df, standard = row.estimate, row.se, row.df or math.inf, Standard(name)
    if se is None or p is None or not 0 < p < 1:
        return row
    standard = replace(
        standard, units=survey.population(population, households=standard.counts_households)
    )
    widening = max(float(stdtrit(df, 0.975) / stdtrit(max(row.rows - 1, 1), 0.975)), 1)
    try:
        size = standard.effective_size(p, widening)
    except NotEstimableError as error:
        return replace(row, notes=(*row.notes, Notice("standard-unknown", reason=error.notice)))
    target_se, notes = math.sqrt(p * (1 - p) / size), row.notes
    meets = se <= target_se and (row.rows >= size or not standard.is_interval)
    if meets and standard.is_interval and df < NCHS_FEWEST_DF:
        notes += (Notice("nchs-review", limit=NCHS_FEWEST_DF),)
    return replace(row, target_se=target_se, meets_standard=meets, notes=notes)
