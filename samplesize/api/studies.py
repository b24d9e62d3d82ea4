"""`study`."""

from collections.abc import Sequence
from concurrent.futures import Executor
from typing import Any, Unpack

from samplesize.api.calls import Call, begin, public
from samplesize.api.keywords import StudyKeywords
from samplesize.api.result import Result
from samplesize.core.charts import Chart, Range, RangeChart
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, idle
from samplesize.core.parallel import Progress, Workers
from samplesize.core.sources import Source
from samplesize.estimation.quantile_estimators import estimator_for
from samplesize.estimation.variances import RESAMPLING
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.estimation import IntervalOptions
from samplesize.options.fields import Options
from samplesize.options.simulation import PopulationOptions, StudyOptions, WorkerOptions
from samplesize.studies import papers, populations
from samplesize.studies.sampling import Sampler
from samplesize.studies.study import BestMethod, Study, StudyRow, best_methods, run_studies


@public(commands.STUDY)
def study(
    *population: Source,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyKeywords],
) -> Result[Any]:
    """Draw repeated samples, and report how each estimator and variance method behaves.

    The population is one DataFrame or file, or a `generated` one. `executor` and `progress` are
    as for `simulate`.

    >>> result = samplesize.study(generated="normal", completes=50, draws=20, jobs=1)
    >>> [row.variance for row in result.rows]
    ['woodruff', 'fay']
    """
    call = begin("study", population, options, commands.STUDY)
    given, chosen = call.given, call.given[StudyOptions]
    workers = Workers(given[WorkerOptions].jobs, executor, progress)
    if len(population) + bool(chosen.generated) + chosen.papers != 1:
        raise InputError("study-subject")
    if not population and (columns := given.names(PopulationOptions)):
        raise InputError("column-without-data", option=columns[0])
    return _papers(call, workers) if chosen.papers else _own_study(population, call, workers)


def _own_study(sources: tuple[Source, ...], call: Call, workers: Workers) -> Result[Any]:
    given = call.given
    chosen, intervals = given[StudyOptions], given[IntervalOptions]
    if chosen.completes is None:
        raise InputError("study-size")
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
            raise InputError("no-usable-values", file=dataset.inputs[0].name)
        population = populations.from_survey(survey)
        notices = [Notice("study-population", rows=len(population.values))]
        notices += [one for one in dataset.notices if one.figures.get("option") != "lonely_psu"]
        if dataset.others:
            notices.append(Notice("first-imputation-only"))
    else:
        population = populations.generated(chosen.generated or "")
        notices = [Notice("study-generated", name=chosen.generated, rows=len(population.values))]
    if "mirror-match" not in chosen.variance:
        notices += idle(["mirror_size"], given.values, Notice("no-method-uses-it"))
    if not set(chosen.variance) & {"replicate", *RESAMPLING}:
        notices += idle(["replicate_count"], given.values, Notice("no-method-uses-it"))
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
    notices += [
        Notice("study-samples", draws=plan.draws, completes=chosen.completes, design=chosen.design),
        Notice(
            "study-uncorrected"
            if chosen.design in ("two-stage", "two-stage-pps")
            else "study-corrected"
        ),
        Notice("study-errors", confidence=intervals.confidence),
        Notice("study-best"),
    ]
    notices += [
        Notice("row-problem", name=_method(row), notes=row.notes) for row in rows if row.notes
    ]
    return call.result(
        _answer(best),
        rows,
        notices,
        inputs=dataset.inputs if dataset else (),
        tables={"best": best},
        charts=_charts(rows, intervals.confidence),
        seed=plan.seed,
    )


def _method(row: StudyRow | BestMethod) -> Notice | str:
    if row.variance is None:
        return row.estimator
    return Notice("method-pair", estimator=row.estimator, variance=row.variance)


def _answer(best: Sequence[BestMethod]) -> Notice:
    if not best:
        return Notice("no-method")
    if len({(one.estimator, one.variance) for one in best}) > 1:
        return Notice("best-depends")
    if len(best) == 1 and best[0].notes:
        return Notice("did-best-but", method=_method(best[0]), notes=best[0].notes)
    return Notice("did-best", method=_method(best[0]))


def _charts(rows: list[StudyRow], confidence: float) -> tuple[Chart, ...]:
    several = len({row.quantile for row in rows}) > 1

    def ranges(figure: str) -> tuple[Range, ...]:
        found = []
        for row in rows:
            value, error = getattr(row, figure), 2 * (getattr(row, f"{figure}_error") or 0)
            label = f"{row.estimator}, {row.variance}"
            if several:
                label += f", {row.quantile:g}"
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


def _papers(call: Call, workers: Workers) -> Result[Any]:
    given = call.given
    if others := [
        name for name in given.values if name not in ("papers", "draws", "seed", "jobs", "details")
    ]:
        raise InputError("papers-with-options", others=others)
    draws, seed = given[StudyOptions].draws, given[SeedOptions].seed
    rows = papers.rerun(papers.published_figures(), draws, seed, workers) + papers.rerun_ranking(
        draws, seed, workers
    )
    judged = [row.agrees for row in rows if row.agrees is not None]
    return call.result(
        Notice("reproduced", agreeing=sum(judged), judged=len(judged)),
        rows,
        [Notice("papers-agreement"), Notice("papers-populations")],
        seed=seed,
    )
