"""Simulating each domain, and what there is to say about how it went."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, about
from samplesize.core.parallel import Workers
from samplesize.options.fields import Options
from samplesize.options.planning import ClusterOptions, FieldOptions, GoalOptions
from samplesize.options.simulation import SimulationOptions, SubgroupOptions
from samplesize.options.values import Amount
from samplesize.planning.chain import chain_of
from samplesize.planning.grounds import Grounds
from samplesize.planning.outlook import Outlook
from samplesize.simulation.criteria import stranded_draws
from samplesize.simulation.jobs import Job, run_jobs
from samplesize.simulation.readings import (
    Reader,
    Reading,
    SimulateRow,
)
from samplesize.simulation.subsampling import Preparation

_FEWEST_PSUS = 10


@dataclass(frozen=True)
class Simulated:
    rows: list[SimulateRow]
    readings: dict[str, Reading]
    direct: dict[str, Outlook]
    notices: list[Notice]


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
            rows[label] = SimulateRow(label, target.measure.unit, notes=(error.note,))
    tallies = run_jobs(jobs, preparation.draws, workers)

    readings, notices = {}, [*_assumptions(preparation, jobs), *preparation.left_out]
    for job in jobs:
        outlook, own = direct[job.domain], tallies[job.domain]
        field = _with_named_share(grounds, job.domain)
        fixed = any(one.own_replicates or one.chain.psus for one in job.experiments)
        reader = Reader(criterion, target, chain_of(field, ClusterOptions()), fixed)
        row, readings[job.domain] = reader.row(job, own, outlook)
        rows[job.domain] = row
        cautions = outlook.cautions(row.completes) if row.completes and outlook.basis.curve else []
        found = [caution.notice for caution in cautions] + _scheme_warnings(job, row)
        if stranded := sum(
            stranded_draws(tally) for by_size in own.values() for tally in by_size.values()
        ):
            found.append(Notice("empty-cells", subsamples=stranded))
        found += [notice for experiment in job.experiments for notice in experiment.notices]
        notices += about(found, domain=job.domain)
    for label, row in rows.items():
        if not row.completes:
            notices.append(Notice("no-answer", domain=label, notes=row.notes))
    if criterion.name == "separation":
        notices.append(Notice("separation-is-strict"))
    return Simulated([rows[label] for label in labels], readings, direct, notices)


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


def _scheme_warnings(job: Job, row: SimulateRow) -> list[Notice]:
    found = []
    experiment = job.experiments[0]
    rows = experiment.rows_for(row.completes or job.sizes[0])
    if experiment.scheme.psus(rows) < max(_FEWEST_PSUS, experiment.strata):
        found.append(Notice("psus-fill-no-strata"))
    if row.extrapolated:
        found.append(Notice("outside-grid"))
    if any(not point.draws for point in row.curve):
        found.append(Notice("sizes-skipped"))
    if (
        experiment.settings.criterion.window
        and row.completes
        and any(p.draws and not p.se for p in row.curve)
    ):
        found.append(Notice("window-thin"))
    return found


def _assumptions(preparation: Preparation, jobs: Sequence[Job]) -> list[Notice]:
    settings, groups = preparation.settings, preparation.grounds.given[SubgroupOptions]
    criterion, measure = settings.criterion, settings.measure
    pairs = max((len(each) for job in jobs for each in job.subgroups.values()), default=1)
    found = [
        {
            "empirical": Notice("criterion-empirical"),
            "mean-se": Notice("criterion-mean-se"),
            "separation": Notice("criterion-separation"),
        }[criterion.name]
    ]
    if pairs > 1:
        found.append(Notice("draws-pooled", draws=preparation.draws, pairs=pairs))
    else:
        found.append(Notice("draws", draws=preparation.draws))
    if criterion.name != "separation":
        found.append(Notice("curve-fitted"))
    if measure.statistic == "quantile":
        found.append(Notice("estimator", estimator=str(settings.estimator)))
    if criterion.window:
        low, high = criterion.window
        found.append(Notice("window", low=low, high=high, unit=measure.unit))
    if criterion.points:
        found.append(Notice("point-replicates", count=criterion.points))
    if groups.subgroups or groups.slice_by:
        count = max((len(job.subgroups) for job in jobs), default=0)
        found.append(Notice("mean-of-subgroups", count=count))
    if groups.subgroups and "subgroup_share" not in preparation.grounds.given.values:
        found.append(Notice("smallest-subgroup"))
    if groups.reweights:
        whole = [Notice("whole-domain")]
        found.append(
            Notice(
                "reweighted",
                nonresponse_cells=groups.nonresponse_cells or whole,
                control_cells=groups.control_cells or whole,
            )
        )
    if settings.design.deff:
        found.append(Notice("deff-stated", deff=settings.design.deff))
    return [*found, Notice("interval-moved")]


def with_separation_goal(given: Options) -> Options:
    """The paper equates separation with a standard error of half the change."""
    effect = given.values.get("change") or given.values.get("difference")
    if given[SimulationOptions].criterion != "separation" or given.names(GoalOptions) or not effect:
        return given
    return Options({**given.values, "se": Amount(abs(effect) / 2, "change" in given.values)})
