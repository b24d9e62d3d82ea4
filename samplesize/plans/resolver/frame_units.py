"""How many units of the sampling frame each of a pilot's cases stands for."""

import numpy as np

from samplesize.core.arrays import Floats, ratio
from samplesize.io.numbers import numbers
from samplesize.options.planning import MEASURED
from samplesize.statements.statement import Statement
from samplesize.survey.cases import SampledCases


def frame_units(
    statement: Statement,
    cases: SampledCases,
    column: str | None,
    stated: Floats,
    *,
    is_screened: bool = False,
) -> Floats:
    """For these cases of its last wave, (cases,). `column` weights the units that are selected,
    where the data's own weight counts something else.

    The weights of the universe add up to its eligible units. The frame has the ineligible ones too,
    so it is larger by a stated rate of eligibility. At a measured rate the pilot's other rows show
    them. If it `is_screened`, the cases given are the universe. `stated`, (cases,), has any rate
    that a case's stratum has of its own, and otherwise 0.
    """
    data, values, weights = statement.data, statement.given.values, cases.weights
    if column:
        table = data.dataset.waves[data.waves[-1]].cells.table
        weights = numbers(table, column)[cases.rows]
        if (bad := ~(weights > 0)).any():
            raise table.fault(cases.rows[bad.argmax()], column, "selection-weight-missing")
    # Without a filter, rows with no value are still in the universe.
    inside = weights * (cases.usable if "where" in values else cases.responded)
    responding = weights * cases.responded
    units = weights
    if (rate := values.get("eligible", 1.0)) != MEASURED and not is_screened and inside.any():
        units = weights * inside.sum() / responding.sum() / float(rate)
    for own in np.unique(stated[stated > 0]):
        rows = stated == own
        units = np.where(
            rows, weights * ratio(inside[rows].sum(), responding[rows].sum(), 1.0) / own, units
        )
    return units
