"""The statements that `init` drafts for a sheet of indicators."""

import numpy as np

from samplesize.io.summaries.indicators import Indicators
from samplesize.report.draft import Keys
from samplesize.statements.table_evidence import STATISTICS
from samplesize.survey.summary import StratumFigures

_OVERALL: dict[str, Keys] = {"proportion": {"moe": 0.02}, "other": {"cv": "3%"}}
_IN_DOMAINS: dict[str, Keys] = {"proportion": {"moe": 0.05}, "other": {"cv": "7%"}}
_HOMOGENEITY = 0.05


def figures_of(indicators: Indicators, only: str | None) -> list[StratumFigures]:
    """Each variable's, or `only` one's, in all strata. Any that lacks a stratum is left out."""
    strata, found = np.arange(len(indicators.file.labels)), []
    for name in [only] if only else filter(indicators.is_complete, indicators.names):
        kind = next(one for one in STATISTICS if one in indicators.kinds(name))
        found.append(indicators.figures(name, kind, strata))
    return found


def domain_column(indicators: Indicators) -> str | None:
    """The first that puts several strata in a level; or else the strata themselves."""
    file = indicators.file
    for name in filter(file.is_of_strata, indicators.unused_columns(())):
        if (
            1 < len((levels := file.levels(name)).labels) < len(file.labels)
            and not levels.blank.any()
        ):
            return name
    return "stratum" if len(file.labels) > 1 else None


def sheet_statements(
    each: list[StratumFigures], by: str | None, *, in_psus: bool, takes_open: bool
) -> dict[str, dict[str, object]]:
    """For each variable one overall, and one in each domain."""
    found: dict[str, dict[str, object]] = {}
    for figures in each:
        keys: dict[str, object] = {"value": figures.variable}
        kind = "proportion" if figures.kind == "proportion" else "other"
        is_unknown = np.isnan(figures.homogeneities).any() and (
            takes_open or (figures.deff == 1).all()
        )
        rho = {"homogeneity": _HOMOGENEITY} if in_psus and is_unknown else {}
        found[figures.variable] = {**keys, **_OVERALL[kind], **rho}
        if by:
            found[f"{figures.variable}-by-{by}"] = {**keys, "by": by, **_IN_DOMAINS[kind], **rho}
    return found
