"""The formula that the options name. A new statistic is listed here and in `STATISTICS`."""

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.estimators.formula import Formula
from samplesize.estimators.gap import Gap
from samplesize.estimators.inequality import Gini, QuintileShare
from samplesize.estimators.poverty import PovertyRate
from samplesize.estimators.quantiles import Quantile, QuantileRatio
from samplesize.estimators.sums import SUMS, Ratio
from samplesize.options.data import DataOptions, FormulaOptions
from samplesize.options.fields import Options
from samplesize.options.planning import PLAIN_STATISTICS

IMPLIED = {"denominator": "ratio", "over": "quantile-ratio", "threshold": "poverty-rate"}
"""Options that belong to one statistic, and so name it."""
WITH_QUANTILE = ("quantile", "quantile-ratio")


def formula_of(statistic: str, p: float | None, given: Options) -> Formula:
    options = given[FormulaOptions]
    for option, own in IMPLIED.items():
        if option in given.values and statistic != own:
            raise InputError("option-of-statistic", option=option, own=own, statistic=statistic)
    if statistic == "ratio" and not options.denominator:
        raise InputError("ratio-alone")
    if bool(options.group) != bool(options.versus):
        raise InputError("group-alone")
    if given[DataOptions].linked and statistic not in PLAIN_STATISTICS:
        raise InputError("linked-statistic", statistic=statistic)
    top, bottom = p or 0.9, options.over or 0.1
    if statistic == "quantile-ratio" and top == bottom:
        raise InputError("same-quantiles")
    formula = {
        "quantile": Quantile(p or 0.5),
        **SUMS,
        "ratio": Ratio(),
        "poverty-rate": PovertyRate(options.threshold or 0.6),
        "gini": Gini(),
        "quintile-share": QuintileShare(),
        "quantile-ratio": QuantileRatio(top, bottom),
    }[statistic]
    return Gap(formula) if options.group else formula


def described(variable: Notice | str, given: Options) -> Notice | str:
    """With its denominator and its groups."""
    options = given[FormulaOptions]
    if options.denominator:
        variable = Notice("to-denominator", variable=variable, denominator=options.denominator)
    if options.group:
        variable = Notice(
            "between-groups", variable=variable, one=options.group, two=options.versus
        )
    return variable


def formula_notices(formula: Formula, given: Options) -> list[Notice]:
    found = [Notice("linearised-with-slope" if formula.ranks else "linearised")]
    if formula.has_line:
        where = given[DataOptions].where
        found.append(Notice("line-within-filter", where=where) if where else Notice("line-of-all"))
    return found
