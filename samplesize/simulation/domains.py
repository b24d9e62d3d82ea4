"""Simulating each domain, and what there is to say about how it went."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, about
from samplesize.core.parallel import Workers
from samplesize.core.roots import rounded_up
from samplesize.options.fields import Options
from samplesize.options.simulation import SubgroupOptions
from samplesize.simulation.criteria import stranded_draws
from samplesize.simulation.jobs import Job, Tallies, run_jobs
from samplesize.simulation.readings import (
    Reader,
    SimulatedSize,
    SimulateRow,
    formula_size,
)
from samplesize.simulation.subsampling import Preparation
from samplesize.sizing.building import constraint_of
from samplesize.sizing.cautions import cautions
from samplesize.sizing.constraint import Constraint
from samplesize.statements.statement import Statement

_FEWEST_PSUS = 10


@dataclass(frozen=True)
class Simulated:
    """`readings` has the curve that gave each domain's answer."""

    rows: list[SimulateRow]
    readings: dict[str, SimulatedSize]
    notices: list[Notice]


def run_simulation(
    statement: Statement, labels: Sequence[str], workers: Workers, *, worst_slice: bool = False
) -> Simulated:
    """Each named subgroup must meet the target. Slices need only meet it on average, as in the
    paper, unless the `worst_slice` is asked for.
    """
    preparation, target = Preparation(statement), statement.target
    rows, jobs, planned = {}, [], {}
    for label in labels:
        try:
            direct = _direct(statement, label)
            job, subgroups = preparation.job(label, _formula_completes(direct))
            jobs.append(job)
            planned[label] = direct or next(iter(subgroups.values())), subgroups
        except NotEstimableError as error:
            rows[label] = SimulateRow(label, target.estimand.unit, notes=(error.note,))
    tallies = run_jobs(jobs, preparation.draws, workers)

    readings, notices = {}, [*_assumptions(preparation, jobs, worst_slice), *preparation.left_out]
    for job in jobs:
        own, is_fixed = tallies[job.domain], any(one.has_fixed_psus for one in job.experiments)
        reader = Reader(preparation.settings.criterion, is_fixed)
        row, reading, formula = _read(
            statement, reader, job, own, *planned[job.domain], worst_slice
        )
        rows[job.domain], readings[job.domain] = row, reading
        found = _scheme_warnings(job, row)
        if row.completes and math.isfinite(formula_size(formula)):
            found += cautions(formula.alone.at(reading.cases), formula.target)
        if stranded := sum(
            stranded_draws(tally) for by_size in own.values() for tally in by_size.values()
        ):
            found.append(Notice("empty-cells", subsamples=stranded))
        if (
            row.completes
            and row.worst_subgroup
            and (row.worst_completes or math.inf) > row.completes
        ):
            found.append(Notice("worst-slice-needs-more"))
        found += [notice for experiment in job.experiments for notice in experiment.notices]
        notices += about(found, domain=job.domain)
    for label, row in rows.items():
        if not row.completes:
            notices.append(Notice("no-answer", domain=label, notes=row.notes))
    if preparation.settings.criterion.name == "separation":
        notices.append(Notice("separation-is-strict"))
    return Simulated([rows[label] for label in labels], readings, notices)


def by_formula(statement: Statement, label: str, condition: str | None) -> Constraint:
    """Its model has no curve where only subsampling can give one."""
    evidence = replace(statement.data.in_domain(label, condition), needs_curve=False)
    return constraint_of(statement.requirement(label, condition, evidence))


def _direct(statement: Statement, label: str) -> Constraint | None:
    """The formula's answer for the domain, or for its one named subgroup."""
    named = statement.given[SubgroupOptions].subgroups
    try:
        constraint = by_formula(statement, label, named[0][1] if len(named) == 1 else None)
    except NotEstimableError:
        return None
    return _at_stated_share(constraint, statement.given)


def _at_stated_share(constraint: Constraint, given: Options) -> Constraint:
    """A stated share replaces the one measured for a subgroup."""
    alone, strata = constraint.alone, constraint.alone.variance.strata
    measured = alone.rates(alone.allocation.least + 1)[0]
    if (share := given.values.get("subgroup_share", measured)) == measured:
        return constraint
    variance = replace(
        alone.variance, strata=replace(strata, subgroup=strata.subgroup * share / measured)
    )
    return replace(constraint, alone=replace(alone, variance=variance))


def _formula_completes(direct: Constraint | None) -> float:
    if direct is None or math.isinf(formula_size(direct)):
        return math.inf
    return direct.unbounded.alone.completes(direct.unbounded.needed)


def _read(
    statement: Statement,
    reader: Reader,
    job: Job,
    tallies: Tallies,
    direct: Constraint,
    subgroups: Mapping[str, Constraint],
    worst_slice: bool,
) -> tuple[SimulateRow, SimulatedSize, Constraint]:
    """A domain's row, with the reading and the formula that it rests on."""
    mean = reader.read(reader.points(tallies, job.sizes), direct)
    if len(tallies) < 2:
        return reader.row(job.domain, mean, direct), mean, direct
    formulas = {name: _at_stated_share(subgroups[name], statement.given) for name in tallies}
    each = {
        name: reader.read(reader.points({name: own}, job.sizes), formulas[name])
        for name, own in tallies.items()
    }
    telling = {name: reading for name, reading in each.items() if reading.is_telling}

    named = dict(statement.given[SubgroupOptions].subgroups)
    binding = [(each[name], formulas[name]) for name in telling if worst_slice or name in named]
    slices = {name: own for name, own in tallies.items() if name not in named}
    if slices and not (worst_slice and binding):
        binding.append((reader.read(reader.points(slices, job.sizes), direct), direct))
    reading, formula = max(binding or [(mean, direct)], key=lambda one: one[0].completes)
    worst_errors = [point.worst_se for point in mean.points]
    points = tuple(
        replace(point, worst_se=worst)
        for point, worst in zip(reading.points, worst_errors, strict=True)
    )
    row = reader.row(job.domain, replace(reading, points=points), formula)
    row = replace(
        row,
        mean_completes=rounded_up(mean.completes),
        fielded=rounded_up(max([reading.cases, *(one.cases for one, _ in binding)])),
    )

    if len(telling) < len(each):
        row = replace(
            row,
            notes=(
                *row.notes,
                Notice("subgroups-unsized", count=len(each) - len(telling), of=len(each)),
            ),
        )
    if telling:
        worst = max(telling, key=lambda name: telling[name].completes)
        row = replace(row, worst_subgroup=worst, worst_completes=rounded_up(each[worst].completes))
        if each[worst].notes and each[worst] is not reading:
            row = replace(
                row, notes=(*row.notes, Notice("worst-subgroup", notes=each[worst].notes))
            )
    return row, reading, formula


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


def _assumptions(preparation: Preparation, jobs: Sequence[Job], worst_slice: bool) -> list[Notice]:
    settings, groups = preparation.settings, preparation.statement.given[SubgroupOptions]
    criterion, estimand = settings.criterion, settings.estimand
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
    if estimand.is_quantile:
        found.append(Notice("estimator", estimator=str(settings.estimator)))
    if criterion.window:
        low, high = criterion.window
        found.append(Notice("window", low=low, high=high, unit=estimand.unit))
    if criterion.points:
        found.append(Notice("point-replicates", count=criterion.points))
    if groups.subgroups or (groups.slice_by and worst_slice):
        found.append(Notice("worst-of-subgroups"))
    if groups.slice_by and not worst_slice:
        count = max((len(job.subgroups) for job in jobs), default=0) - len(groups.subgroups)
        found.append(Notice("mean-of-slices", count=count))
    if groups.subgroups and "subgroup_share" not in preparation.statement.given.values:
        found.append(Notice("subgroup-share-measured"))
    if groups.reweights:
        whole = [Notice("whole-domain")]
        found.append(
            Notice(
                "reweighted",
                nonresponse_cells=groups.nonresponse_cells or whole,
                control_cells=groups.control_cells or whole,
            )
        )
    if settings.use.deff:
        found.append(Notice("deff-stated", deff=settings.use.deff))
    return [*found, Notice("interval-moved")]
