"""From a statement's options to a variable in a table of strata."""

import numpy as np

from samplesize.core.errors import InputError
from samplesize.evidence.table import TableEvidence
from samplesize.options import data
from samplesize.options.fields import Options
from samplesize.options.planning import (
    MEASURED,
    PLAIN_STATISTICS,
    AssumedOptions,
    FieldOptions,
    KnownSizeOptions,
    PersonOptions,
)
from samplesize.statements.designs import periods_of
from samplesize.statements.evidence import Library, method_of
from samplesize.variance.by_stratum import FiguresByStratum

_NOT_FOR_A_TABLE = (
    data.DataOptions,
    data.JoinOptions,
    data.FormulaOptions,
    data.HouseholdOptions,
    data.StructureOptions,
    data.FractionOptions,
    AssumedOptions,
    KnownSizeOptions,
)
_BUT = ("value", "indicator", "by", "where", "distribution")
_KINDS = {
    "quantile": ("median", "mean"),
    "mean": ("mean", "proportion"),
    "total": ("mean", "proportion"),
    "proportion": ("proportion",),
}
"""The figures from which each statistic can be planned, best first."""
STATISTICS = {"proportion": "proportion", "median": "quantile", "mean": "mean"}
"""What each kind of figure is of. The first that a variable has is its usual statistic."""


def on_table(given: Options, library: Library) -> tuple[Options, TableEvidence]:
    """The options with the statistic settled, and the evidence."""
    _require_usable(given)
    values, named = given.values, given[data.DataOptions]
    indicators = library.indicators(values["table"], values.get("frame"), given[data.FileOptions])
    file, variable = indicators.file, named.value or named.indicator
    if variable is None and len(indicators.names) != 1:
        raise InputError("which-indicator", file=file.table.name, names=indicators.names)
    kinds = indicators.kinds(variable := variable or indicators.names[0])
    usual = (
        "quantile"
        if "quantile" in values
        else next(STATISTICS[one] for one in STATISTICS if one in kinds)
    )
    if (statistic := values.get("statistic", usual)) not in PLAIN_STATISTICS:
        raise InputError("statistic-needs-data", statistic=statistic)
    if (kind := next((one for one in _KINDS[statistic] if one in kinds), None)) is None:
        raise InputError("other-figures", variable=variable, kinds=list(kinds), statistic=statistic)
    if "distribution" in values and statistic != "quantile":
        raise InputError("only-for-quantiles", option="distribution", statistic=statistic)

    strata = (
        np.flatnonzero(file.meeting(named.where)) if named.where else np.arange(len(file.labels))
    )
    persons = given[PersonOptions].per_household
    figures = indicators.figures(variable, kind, strata, persons)
    if persons and figures.per_household is not None:
        raise InputError("option-and-column", option="per_household", column="per_household")
    whole = FiguresByStratum(
        file.summary,
        figures,
        given[AssumedOptions].distribution or "lognormal",
        method_of(given),
        given[FieldOptions].subgroup_share,
        persons,
    )
    values = {name: value for name, value in values.items() if name != "indicator"}
    settled = Options({**values, "statistic": statistic, "value": figures.variable})
    return settled, TableEvidence(indicators, whole, named.by)


def _require_usable(given: Options) -> None:
    unusable = [name for name in given.names(*_NOT_FOR_A_TABLE) if name not in _BUT]
    unusable += given.values.keys() & {"population", "subgroups"}
    if unusable:
        raise InputError("not-with-table", option=unusable[0])
    if {"value", "indicator"} <= given.values.keys():
        raise InputError("said-twice", name="indicator", option="value")
    if given[FieldOptions].eligible == MEASURED:
        raise InputError("measured-without-data")
    periods = periods_of(given)
    if periods and periods.lacks_correlations and not given[FieldOptions].longitudinal:
        raise InputError("rotation-alone")
