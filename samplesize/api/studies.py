"""`study`."""

from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.charts import Chart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.parallel import Progress, Workers
from samplesize.core.result import Result
from samplesize.estimation.estimators import estimator_for
from samplesize.io.files import Source
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.estimation import IntervalOptions
from samplesize.options.fields import Options, flag_of, takes
from samplesize.options.simulation import PopulationOptions, StudyOptions, WorkerOptions
from samplesize.studies import papers, populations
from samplesize.studies.sampling import Sampler
from samplesize.studies.study import Study, StudyRow, best_methods, run_studies


@takes(commands.STUDY)
def study(
    *population: Source,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result[Any]:
    """Draw repeated samples, and report how each estimator and variance method behaves.

    The population is one DataFrame or file, or a `generated` one. `executor` and `progress` are
    as for `simulate`.
    """
    given, rerun = begin("study", population, options, commands.STUDY)
    chosen, seed = given[StudyOptions], given[SeedOptions].seed
    workers = Workers(given[WorkerOptions].jobs, executor, progress)
    if len(population) + bool(chosen.generated) + chosen.papers != 1:
        raise InputError("Study one thing: a data file, a --generated population, or --papers.")
    if not population and (columns := given.flags(PopulationOptions)):
        raise InputError(f"{columns[0]} describes a data file, and none was given. Remove it.")
    result = _papers(given, workers) if chosen.papers else _own_study(population, given, workers)
    return replace(result, rerun=rerun, seed=seed)


def _own_study(sources: tuple[Source, ...], given: Options, workers: Workers) -> Result[Any]:
    chosen, intervals = given[StudyOptions], given[IntervalOptions]
    if chosen.completes is None:
        raise InputError("Give the size of each sample, as in --completes 500.")
    for name in chosen.estimator:
        estimator_for(name, intervals.quantile)
    dataset = (
        Loader().dataset(sources, Options({**given.values, "lonely_psu": "certainty"}))
        if sources
        else None
    )
    if dataset:
        survey = dataset.domains["all"][0]
        if not len(survey):
            raise InputError(
                f"{dataset.inputs[0].name} has no usable values. Check --value and --missing."
            )
        population = populations.from_survey(survey)
        origin = (
            f"The population is {len(population.values):,} rows made from the file, repeated in "
            "proportion to any weights."
        )
    else:
        population = populations.generated(chosen.generated or "")
        origin = (
            f"The population is {chosen.generated}: {len(population.values):,} generated "
            "(synthetic) values."
        )
    sampler = Sampler(population, chosen.design, chosen.completes, chosen.psus)
    sampler.check()
    plan = Study(
        sampler,
        chosen.estimator,
        chosen.variance,
        intervals,
        chosen.draws or 1000,
        given[SeedOptions].seed,
    )
    [rows] = run_studies([plan], workers)
    best = best_methods(rows, intervals.confidence)
    pairs = words.unique(" with ".join(filter(None, [one.estimator, one.variance])) for one in best)
    answer = (
        f"{pairs[0]} did best."
        if len(pairs) == 1
        else "The best method depends on the quantile."
        if pairs
        else "No method gave an estimate."
    )
    correction = "no" if chosen.design.startswith("two-stage") else "a"
    return Result(
        "study",
        f"{answer[:-1]} ({best[0].note})." if len(best) == 1 and best[0].note else answer,
        tuple(rows),
        assumptions=(
            origin,
            f"{plan.draws:,} samples of about {chosen.completes:,} were drawn without replacement "
            "by a "
            f"{chosen.design} design, and variances have {correction} finite-population "
            "correction.",
            "Errors are measured from the population's quantile. Intervals are "
            f"{words.percent(intervals.confidence, 4)}.",
            "Best means the most stable variance, among methods within two Monte Carlo errors of "
            "the least root MSE and of the best coverage.",
        ),
        warnings=words.unique(
            [
                *(dataset.warnings if dataset else ()),
                *(f"{r.estimator} with {r.variance}: {r.note}." for r in rows if r.note),
            ]
        ),
        inputs=dataset.inputs if dataset else (),
        tables={"best": best},
        charts=_charts(rows, intervals.confidence),
    )


def _charts(rows: list[StudyRow], confidence: float) -> tuple[Chart, ...]:
    several = len({row.quantile for row in rows}) > 1

    def ranges(figure: str) -> tuple[Range, ...]:
        found = []
        for row in rows:
            value, error = getattr(row, figure), 2 * (getattr(row, f"{figure}_error") or 0)
            label = f"{row.estimator}, {row.variance}" + f", {row.quantile:g}" * several
            found += [] if value is None else [Range(label, value, value - error, value + error)]
        return tuple(found)

    band = "With two Monte Carlo errors"
    return (
        RangeChart(
            "Coverage of the intervals",
            "Share that cover the truth",
            ranges("coverage"),
            band,
            reference=confidence,
        ),
        RangeChart(
            "Stability of the variance (lower is better)",
            "Root MSE of the variance, over its target",
            ranges("stability"),
            band,
        ),
    )


def _papers(given: Options, workers: Workers) -> Result[Any]:
    if others := [
        flag_of(name) for name in given.values if name not in ("papers", "draws", "seed", "jobs")
    ]:
        raise InputError(
            f"--papers uses each paper's own settings. Remove {words.listing(others)}."
        )
    draws, seed = given[StudyOptions].draws, given[SeedOptions].seed
    rows = papers.rerun(papers.published_figures(), draws, seed, workers) + papers.rerun_ranking(
        draws, seed, workers
    )
    judged = [row.agrees for row in rows if row.agrees is not None]
    return Result(
        "study",
        f"{sum(judged):,} of {len(judged):,} published figures and ranks are reproduced.",
        tuple(rows),
        assumptions=(
            "A figure agrees when it is within three Monte Carlo errors, the paper's and ours "
            "combined, plus rounding.",
            "Random populations are generated afresh from the papers' parameters, so they are "
            "not the papers' own.",
        ),
    )
