"""`simulate`."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.charts import Chart, CurveChart, LineChart, Range, RangeChart
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.parallel import Progress, Workers
from samplesize.core.result import Result, most_demanding
from samplesize.io.files import Source
from samplesize.io.loader import Loader
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.fields import Options, takes
from samplesize.options.planning import ClusterOptions, FieldOptions, GoalOptions
from samplesize.options.simulation import SimulationOptions, SubgroupOptions, WorkerOptions
from samplesize.options.values import Amount
from samplesize.planning.chain import chain_of
from samplesize.planning.grounds import Grounds, settled, stated_target
from samplesize.planning.outlook import Outlook
from samplesize.planning.target import Target
from samplesize.simulation.criteria import SEPARATED_SHARE, stranded_draws
from samplesize.simulation.jobs import Job, run_jobs
from samplesize.simulation.readings import (
    Reader,
    Reading,
    SimulateRow,
    coverage,
    covering_size,
)
from samplesize.simulation.subsampling import Preparation

_CRITERIA = {
    "empirical": "Criterion: empirical, the spread of the estimate across subsamples.",
    "mean-se": "Criterion: mean-se, the mean of the standard errors estimated within subsamples "
    "(Bucholtz and Ash 2015, appendix A).",
    "separation": "Criterion: separation, by which 95% of pairs must have disjoint intervals "
    "(Bucholtz and Ash 2015, appendix B). The share is smoothed to rise with size.",
}
_FEWEST_PSUS = 10


@dataclass(frozen=True)
class Simulated:
    rows: list[SimulateRow]
    readings: dict[str, Reading]
    direct: dict[str, Outlook]
    assumptions: list[str]
    warnings: list[str]


def run_simulation(grounds: Grounds, labels: Sequence[str], workers: Workers) -> Simulated:
    preparation, target = Preparation(grounds), grounds.target
    criterion, named = preparation.settings.criterion, grounds.given[SubgroupOptions].subgroups
    only = named[0][1] if len(named) == 1 else None
    direct = {label: grounds.outlook(grounds.basis(label, only)) for label in labels}
    rows, jobs = {}, []
    for label in labels:
        try:
            jobs.append(preparation.job(label, direct[label]))
        except NotEstimableError as error:
            rows[label] = SimulateRow(label, target.measure.unit, note=error.note)
    tallies = run_jobs(jobs, preparation.draws, workers)

    readings, remarks, schemes = {}, list(preparation.left_out), []
    for job in jobs:
        outlook, own = direct[job.domain], tallies[job.domain]
        field = _with_named_share(grounds, job.domain)
        fixed = any(one.own_replicates or one.chain.psus for one in job.experiments)
        reader = Reader(criterion, target, chain_of(field, ClusterOptions()), fixed)
        row, readings[job.domain] = reader.row(job, own, outlook)
        rows[job.domain] = row
        cautions = outlook.cautions(row.completes) if row.completes and outlook.basis.curve else []
        found = [caution.sentence for caution in cautions] + _scheme_warnings(job, row)
        if stranded := sum(
            stranded_draws(tally) for by_size in own.values() for tally in by_size.values()
        ):
            found.append(
                f"In {stranded:,} subsamples a weighting cell had no respondent, in the sample or "
                "a replicate. Use coarser cells."
            )
        remarks += [(job.domain, sentence) for sentence in found]
        schemes += [(job.domain, s) for e in job.experiments for s in e.assumptions]
    remarks += [
        (label, f"No answer ({row.note}).") for label, row in rows.items() if not row.completes
    ]
    warnings = words.by_domain(remarks, len(labels))
    if criterion.name == "separation":
        warnings.append(
            "Disjoint intervals are a far stricter test than the standard error that the paper "
            "equates them with; expect several times the formula's size."
        )
    assumptions = [*_assumptions(preparation, jobs), *words.by_domain(schemes, len(jobs))]
    return Simulated([rows[label] for label in labels], readings, direct, assumptions, warnings)


def _with_named_share(grounds: Grounds, label: str) -> FieldOptions:
    """With no share stated, field enough for the smallest named subgroup."""
    field, named = grounds.given[FieldOptions], grounds.given[SubgroupOptions].subgroups
    if "subgroup_share" in grounds.given.values or not named:
        return field
    counts = [len(grounds.surveys(label, condition)[-1]) for _, condition in named]
    return replace(
        field,
        subgroup_share=min(filter(None, counts), default=1)
        / max(len(grounds.surveys(label)[-1]), 1),
    )


def _scheme_warnings(job: Job, row: SimulateRow) -> list[str]:
    found = []
    experiment = job.experiments[0]
    rows = experiment.rows_for(row.completes or job.sizes[0])
    if experiment.scheme.psus(rows) < max(_FEWEST_PSUS, experiment.strata):
        found.append(
            "At the pilot's take, a sample of this size has too few PSUs to fill its strata, "
            "which adds variance that the formula does not count."
        )
    if row.extrapolated:
        found.append("The answer lies outside the sizes simulated. Widen --sizes to confirm it.")
    if any(not point.draws for point in row.curve):
        found.append(
            "Sizes larger than the pilot cannot use its replicates, and were skipped. Add "
            "--bootstrap to draw them."
        )
    if (
        experiment.settings.criterion.window
        and row.completes
        and any(p.draws and not p.se for p in row.curve)
    ):
        found.append(
            "At some sizes the window kept too few draws. Add --rescale, or raise --draws."
        )
    return found


def _assumptions(preparation: Preparation, jobs: Sequence[Job]) -> list[str]:
    settings, groups = preparation.settings, preparation.grounds.given[SubgroupOptions]
    criterion, measure = settings.criterion, settings.measure
    pairs = max((len(each) for job in jobs for each in job.subgroups.values()), default=1)
    pooled = f", in each of {pairs} pairs of waves" if pairs > 1 else ""
    found = [
        _CRITERIA[criterion.name],
        f"{preparation.draws:,} subsamples were drawn at each size{pooled}.",
    ]
    if criterion.name != "separation":
        found.append("Sizes are read from a fit of the squared standard error to a + b/n.")
    if measure.statistic == "quantile":
        found.append(f"Estimator: {settings.estimator}.")
    if criterion.window:
        low, high = map(measure.show, criterion.window)
        found.append(f"Only observed changes from {low} to {high} are kept.")
    if criterion.points:
        found.append(
            f"The first {criterion.points} replicates serve as point weights, and the rest for "
            "variance."
        )
    if groups.subgroups or groups.slice_by:
        count = max((len(job.subgroups) for job in jobs), default=0)
        found.append(
            "Sizes count completes within a subgroup, and the curve is the mean over "
            f"{words.count(count, 'subgroup')}."
        )
    if groups.subgroups and "subgroup_share" not in preparation.grounds.given.values:
        found.append("Cases fielded allow for the smallest named subgroup's share of the rows.")
    if groups.reweights:
        found.append(
            "Every subsample and replicate is reweighted: base weight, nonresponse adjustment in "
            f"cells of {words.listing(groups.nonresponse_cells) or 'the whole domain'}, and ratio "
            "to "
            f"the file's totals by {words.listing(groups.control_cells) or 'domain'}."
        )
    if settings.design.deff:
        found.append(
            f"The variance is scaled to a design effect of {settings.design.deff:g}, as stated."
        )
    return [
        *found,
        "The 90% interval is the formula's for the pilot's own sampling error, moved to this "
        "answer.",
    ]


def with_separation_goal(given: Options) -> Options:
    """The paper equates separation with a standard error of half the change."""
    effect = given.values.get("change") or given.values.get("difference")
    if given[SimulationOptions].criterion != "separation" or given.flags(GoalOptions) or not effect:
        return given
    return Options({**given.values, "se": Amount(abs(effect) / 2, "change" in given.values)})


@takes(commands.SIMULATE)
def simulate(
    *data: Source,
    executor: Executor | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Result[SimulateRow]:
    """Find each domain's minimum size by subsampling one or more waves over a grid of sizes.

    `executor` is any concurrent.futures.Executor; the result is the same on all of them.
    `progress` is called with the tasks done and the tasks in all.
    """
    given, rerun = begin("simulate", data, options, commands.SIMULATE)
    if not data:
        raise InputError(
            "simulate subsamples microdata. Give a data file, or use size without one."
        )
    given = settled(with_separation_goal(given))
    target = stated_target(given)
    grounds = Grounds(data, given, target, Loader(), most_waves=None)
    outcome = run_simulation(
        grounds, grounds.labels, Workers(given[WorkerOptions].jobs, executor, progress)
    )
    rows, chosen = outcome.rows, given[SimulationOptions]
    sizes = sorted(chosen.sizes or {row.completes for row in rows if row.completes})
    sentence = target.sentence(grounds.scope())
    if chosen.criterion == "separation":
        level = words.percent(target.measure.confidence, 4)
        sentence = replace(
            target, promise=f"show disjoint {level} intervals in 95% of samples"
        ).sentence(grounds.scope())
    return Result(
        "simulate",
        _answer(rows, chosen),
        tuple(rows),
        statements=(sentence,),
        assumptions=words.unique(outcome.assumptions + grounds.design_sentences()),
        warnings=words.unique(grounds.warnings() + outcome.warnings),
        inputs=grounds.inputs,
        tables={"coverage": coverage(rows, sizes)} if len(rows) > 1 else {},
        charts=tuple(_charts(rows, target, chosen.criterion)),
        rerun=rerun,
        seed=given[SeedOptions].seed,
    )


def _answer(rows: Sequence[SimulateRow], options: SimulationOptions) -> str:
    if len(rows) == 1:
        row = rows[0]
        if not row.completes:
            return f"No size can be given: {row.note}."
        formula = f"; the formula gives {row.direct:,}" if row.direct else ""
        return (
            f"{row.completes:,} completes a wave are "
            f"enough{' (extrapolated)' * row.extrapolated}{formula}."
        )
    size = covering_size(rows, options.cover)
    lead = "" if size else f"No size covers {words.percent(options.cover)} of the domains. "
    size = size or max(row.completes or 0 for row in rows)
    if not size:
        return "No domain can be sized."
    enough = coverage(rows, [size])[0].enough_for
    return f"{lead}{size:,} completes a wave is enough for {enough:,} of {len(rows):,} domains."


def _charts(rows: Sequence[SimulateRow], target: Target, criterion: str) -> list[Chart]:
    row = most_demanding(rows)
    points = [point for point in row.curve if point.se]
    charts: list[Chart] = []
    if points and criterion == "separation":
        line = {row.domain: tuple((float(p.completes), p.share or 0) for p in points)}
        charts.append(
            LineChart(
                "Pairs with disjoint intervals",
                "Completes a wave",
                "Share of pairs",
                line,
                SEPARATED_SHARE,
                row.completes,
            )
        )
    elif points:
        errors = tuple(point.se or math.nan for point in points)
        low, high = (
            tuple((p.se or 0) + side * 2 * (p.monte_carlo_error or 0) for p in points)
            for side in (-1, 1)
        )
        sizes, relative = (
            tuple(float(point.completes) for point in points),
            target.measure.unit != "value",
        )
        charts.append(
            CurveChart(
                row.domain,
                sizes,
                errors,
                low,
                high,
                relative,
                target.se,
                row.completes,
                simulated=True,
            )
        )
    if len(rows) > 1:
        ranges = tuple(
            Range(r.domain, r.completes, r.completes_low, r.completes_high, r.direct) for r in rows
        )
        charts.append(
            RangeChart(
                "Completes needed in each domain",
                "Completes a wave",
                ranges,
                "Simulated, with 90% interval",
                "Formula",
            )
        )
    return charts
