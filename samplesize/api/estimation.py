"""`estimate`."""

from typing import Any

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.arrays import stream
from samplesize.core.charts import Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.result import Result
from samplesize.estimation.domains import EstimateRow, WavePair, levels
from samplesize.estimation.estimators import estimator_for
from samplesize.estimation.intervals import Problem, Resampler
from samplesize.estimation.variances import MADE_FROM_DESIGN, REPLICATED, caution, refusal
from samplesize.io.files import Source
from samplesize.io.loader import Loader
from samplesize.io.waves import Dataset
from samplesize.options import commands
from samplesize.options.data import DataOptions, SeedOptions, StructureOptions
from samplesize.options.estimation import (
    SIMPLE_VARIANCES,
    CorrectionOptions,
    EstimateOptions,
    EstimatorOptions,
    IntervalOptions,
)
from samplesize.options.fields import Options, takes
from samplesize.planning.target import infer_statistic


@takes(commands.ESTIMATE)
def estimate(*data: Source, **options: Any) -> Result[EstimateRow]:
    """Quantiles, means, proportions or totals by domain; with two waves, their change."""
    given, rerun = begin("estimate", data, options, commands.ESTIMATE)
    chosen, intervals, name = (
        given[EstimateOptions],
        given[IntervalOptions],
        given[EstimatorOptions].estimator,
    )
    statistic, seed = infer_statistic(chosen.statistic, given), given[SeedOptions].seed
    estimator_for(name, intervals.quantile)
    dataset = Loader().dataset(data, given, correction=given[CorrectionOptions])
    method = _method(given, dataset, statistic)
    if statistic == "proportion":
        dataset.require_binary(given[DataOptions].value)
    fay = given[StructureOptions].fay
    resamplers = [
        Resampler(w.empty.design, intervals.replicate_count, stream(seed, "replicates"))
        for w in dataset.waves
    ]

    rows: list[EstimateRow] = []
    cautions, sources = [], []
    for label, surveys in dataset.domains.items():
        problems = [
            Problem(
                survey, name, intervals, resampler, stream(seed, label), 0.5 if fay is None else fay
            )
            for survey, resampler in zip(surveys, resamplers, strict=False)
        ]
        for survey in surveys if statistic == "quantile" else ():
            if reason := refusal(method, name, survey):
                raise InputError(f"--variance {method} is refused: {reason}.")
            cautions += [(label, sentence)] if (sentence := caution(method, name, survey)) else []
        if len(problems) == 1:
            rows += levels(label, problems[0], statistic, method)
            continue
        pair = WavePair(problems[0], problems[1], statistic, method, chosen.shared_replicates)
        rows += pair.rows(label)
        sources.append(
            (label, f"The covariance between waves comes from {pair.covariance_source}.")
        )

    count = len(dataset.domains)
    cautions += [(row.domain, f"No standard error ({row.note}).") for row in rows if row.se is None]
    return Result(
        "estimate",
        _answer(rows, statistic, given[DataOptions], is_change=bool(sources)),
        tuple(rows),
        assumptions=words.unique(
            [*_assumptions(given, dataset, statistic, method), *words.by_domain(sources, count)]
        ),
        warnings=words.unique([*dataset.warnings, *words.by_domain(cautions, count)]),
        inputs=dataset.inputs,
        charts=(_chart(rows, intervals.confidence),),
        rerun=rerun,
        seed=seed,
    )


def _method(given: Options, dataset: Dataset, statistic: str) -> str:
    chosen, structure = given[EstimateOptions], given[StructureOptions]
    supplied = [wave.empty.replicates for wave in dataset.waves]
    method = chosen.variance
    if not supplied[0] and (structure.replicate_method or method == "replicate"):
        # There are none in the file, so make the kind that was named.
        made = structure.replicate_method or ("bootstrap" if structure.fay is None else "fay")
        if made not in MADE_FROM_DESIGN or (
            "variance" in given.values and method not in ("replicate", made)
        ):
            raise InputError(
                f"--replicate-method {made} describes the file's replicate weights. Name them "
                "with --replicates."
            )
        method = made
    if structure.fay is not None and not supplied[0] and method != "fay":
        raise InputError(
            "--fay needs Fay replicates: name the file's with --replicates, or add --variance fay."
        )
    if supplied[0] and given.flags(CorrectionOptions) and method not in MADE_FROM_DESIGN:
        raise InputError(
            "Replicate weights already hold any finite-population correction. Remove it."
        )
    if chosen.shared_replicates and not (
        len(supplied) == 2
        and supplied[0]
        and supplied[1]
        and len(supplied[0].scales) == len(supplied[1].scales)
    ):
        raise InputError(
            "--shared-replicates needs two waves with the same number of replicate weights."
        )
    if statistic != "quantile":
        if misplaced := [flag for flag in ("quantile", "estimator") if flag in given.values]:
            raise InputError(f"--{misplaced[0]} does not apply to a {statistic}. Remove it.")
        if "variance" in given.values and method not in REPLICATED:
            raise InputError(
                f"--variance {method} is for quantiles. Omit it, or choose from "
                f"{', '.join(REPLICATED)}."
            )
        if method in MADE_FROM_DESIGN and (
            reason := refusal(method, given[EstimatorOptions].estimator, dataset.waves[0].empty)
        ):
            raise InputError(f"--variance {method} is refused: {reason}.")
    return method


def _assumptions(given: Options, dataset: Dataset, statistic: str, method: str) -> list[str]:
    options, source = given[IntervalOptions], dataset.variance_source
    if method in MADE_FROM_DESIGN:
        source = f"{method} replicates made from {source}"
    found = [
        f"The variance is that of a simple random sample, by {method}."
        if method in SIMPLE_VARIANCES
        else f"The variance comes from {source}."
    ]
    if statistic == "quantile":
        found.insert(
            0, f"Estimator: {given[EstimatorOptions].estimator}. Variance method: {method}."
        )
    normal = options.convention == "papers" or method in SIMPLE_VARIANCES
    reference = "" if normal else ", with t on the degrees of freedom within the domain"
    scale = ", on the logit scale" if statistic == "proportion" and len(dataset.waves) == 1 else ""
    found.append(f"Intervals are {words.percent(options.confidence, 4)}{reference}{scale}.")
    if given.flags(CorrectionOptions):
        found.append("A finite-population correction is applied at the first stage.")
    return [*found, *dataset.assumptions]


def _answer(rows: list[EstimateRow], statistic: str, data: DataOptions, *, is_change: bool) -> str:
    quantiles = list(dict.fromkeys(row.quantile for row in rows))
    noun = (
        statistic
        if quantiles == [None]
        else words.quantile_name(quantiles[0] or 0)
        if len(quantiles) == 1
        else "quantiles"
    )
    subject = f"the {noun} of {data.value or data.indicator}"
    if is_change:
        subject = f"the change{', in points,' if statistic == 'proportion' else ''} in {subject}"
    if len(rows) > 1 or rows[0].estimate is None:
        return f"Estimates of {subject}" + (f", by {data.by}." if data.by else ".")
    show = words.percent if is_change else words.number
    error = f"a standard error of {show(rows[0].se)}" if rows[0].se else "no standard error"
    return f"{subject[0].upper()}{subject[1:]} is {show(rows[0].estimate)}, with {error}."


def _chart(rows: list[EstimateRow], confidence: float) -> RangeChart:
    several = len({row.quantile for row in rows}) > 1
    ranges = tuple(
        Range(f"{r.domain}, {r.quantile}" if several else r.domain, r.estimate, r.lower, r.upper)
        for r in rows
    )
    return RangeChart(
        "Estimates", "Estimate", ranges, f"Estimate, with {words.percent(confidence, 4)} interval"
    )
