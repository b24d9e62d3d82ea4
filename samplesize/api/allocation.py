"""`allocate` and `two_stage`."""

from typing import Any

import numpy as np

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.result import Result
from samplesize.io.files import Source
from samplesize.io.loader import Loader
from samplesize.io.waves import Dataset
from samplesize.options import commands
from samplesize.options.data import DataOptions
from samplesize.options.fields import takes
from samplesize.options.planning import AllocationOptions, AllocationRuleOptions, TwoStageOptions
from samplesize.planning.allocation import AllocationRow, Strata, allocate_cases, measured_strata
from samplesize.planning.target import infer_statistic
from samplesize.planning.two_stage import TwoStageRow, two_stage_rows


def strata_of(dataset: Dataset, statistic: str, quantile: float | None) -> Strata:
    """The dataset's domains as strata, in its last wave."""
    wave = {label: surveys[-1] for label, surveys in dataset.domains.items()}
    try:
        return measured_strata(wave, (quantile or 0.5) if statistic == "quantile" else None)
    except NotEstimableError as error:
        raise InputError(
            f"Cannot allocate: {error}. Merge it with another, or filter it out."
        ) from None


def variance_against_proportional(strata: Strata, rows: tuple[AllocationRow, ...]) -> float:
    cases = np.array([row.cases for row in rows])
    proportional = strata.variance(cases.sum() * strata.populations / strata.populations.sum())
    return strata.variance(cases) / proportional if proportional else 1.0


@takes(commands.ALLOCATE)
def allocate(*data: Source, **options: Any) -> Result[AllocationRow]:
    """Share a total, or a budget, among strata: the domains of `by`, or ones given by figures."""
    given, rerun = begin("allocate", data, options, commands.ALLOCATE)
    wanted, rule = given[AllocationOptions], given[AllocationRuleOptions]
    if (wanted.total is None) == (wanted.budget is None):
        raise InputError("Say what to allocate with either --total or --budget.")
    dataset, assumptions = None, []
    if data:
        if wanted.populations or wanted.sds or not given[DataOptions].by:
            raise InputError(
                "With a file, name the strata with --by, and omit --populations and --sds."
            )
        dataset = Loader().dataset(data, given, most_waves=1)
        statistic = infer_statistic(wanted.statistic, given)
        strata = strata_of(dataset, statistic, wanted.quantile)
        assumptions += [*dataset.assumptions, "A stratum's size is its sum of weights."]
        if statistic == "quantile":
            name = words.quantile_name(wanted.quantile or 0.5)
            assumptions.append(f"A stratum's SD is that of lying at or below the overall {name}.")
    else:
        count = len(wanted.populations)
        sds = wanted.sds or (1.0,) * count * (rule.rule == "proportional")
        if not count or len(sds) != count:
            raise InputError("Without a file, give --populations and --sds, one figure a stratum.")
        strata = Strata(
            [str(i + 1) for i in range(count)], np.array(wanted.populations), np.array(sds)
        )
    rows = allocate_cases(strata, rule, wanted.total, wanted.budget)
    ratio = variance_against_proportional(strata, rows)
    return Result(
        "allocate",
        f"{sum(row.cases for row in rows):,} cases over {len(rows):,} strata cost "
        f"{words.number(sum(row.cost or 0 for row in rows))}, with {ratio:.3g} times the variance "
        "of "
        "a proportional sample of that size.",
        rows,
        assumptions=(
            f"The rule is {rule.rule}, with the same design effect in every stratum.",
            *assumptions,
        ),
        warnings=dataset.warnings if dataset else (),
        inputs=dataset.inputs if dataset else (),
        rerun=rerun,
    )


@takes(commands.TWO_STAGE)
def two_stage(**options: Any) -> Result[TwoStageRow]:
    """The best number of PSUs and take for given costs, or the take for a fixed number of PSUs."""
    given, rerun = begin("two-stage", (), options, commands.TWO_STAGE)
    rows = two_stage_rows(given[TwoStageOptions])
    best = rows[-1]
    answer = f"No design can be given: {best.note}."
    if best.cv:
        answer = (
            f"Take {best.take:,.0f} completes in each of {best.psus:,.0f} PSUs, for a CV of "
            f"{words.percent(best.cv)} at a cost of {words.number(best.cost or 0)}."
        )
    assumption = (
        "PSUs are of equal size and a small share of all PSUs; the design effect is 1 + "
        "homogeneity x (take - 1)."
    )
    return Result("two-stage", answer, rows, assumptions=(assumption,), rerun=rerun)
