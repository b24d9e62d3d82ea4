"""From one scenario of a plan file to its samples and requirements."""

from collections.abc import Sequence
from dataclasses import replace

from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.inputs import Input, merged_inputs
from samplesize.core.notices import Notice, Subject, about
from samplesize.io.loader import request_of
from samplesize.io.table import folded
from samplesize.options.fields import Options
from samplesize.options.planning import FieldOptions
from samplesize.options.simulation import SubgroupOptions
from samplesize.planning.evidence import Evidence
from samplesize.planning.statement import precision_of, scope_of, statement_notices
from samplesize.planning.target import Scope, Target
from samplesize.redesign.coverage import Place
from samplesize.redesign.frames import frame_requirements
from samplesize.redesign.planfile import Statement, within
from samplesize.redesign.requirements import Requirement, combine, precision_in
from samplesize.redesign.samples import Samples
from samplesize.redesign.sampling import samples_of
from samplesize.redesign.settings import Settings, matching_label
from samplesize.redesign.sizing import Redesign
from samplesize.redesign.statistics import statistic_of, takes_worst_slice
from samplesize.redesign.takes import with_best_takes


def redesign_of(settings: Settings) -> Redesign:
    """If it is optimised, with the takes that make its cheapest design cost least."""
    plan = settings.plan
    redesign = _built(settings)
    open_takes = {
        name: [place for place in places if settings.has_open_take(plan.samples[name], place[1])]
        for name, places in redesign.samples.by_name.items()
        if plan.is_optimised and settings.statements_of(name)
    }
    groups = [places for places in open_takes.values() if places]
    if not groups:
        return redesign
    return with_best_takes(redesign, groups, lambda takes: _built(replace(settings, takes=takes)))


def _built(settings: Settings) -> Redesign:
    samples = samples_of(settings)
    requirements, notices, inputs = [], [], []
    statements: dict[str, tuple[Target, Scope] | Notice] = {}
    for statement in settings.plan.statements:
        with within(f"statements.{statement.name}"):
            places = samples.by_name[statement.sample]
            if statement.keys.targets:
                own, said, read = frame_requirements(
                    settings, statement, samples.coverages[places[0]]
                )
                requirements += own
                notices += about(said, statement=statement.name)
                inputs += read
                statements[statement.name] = Notice(
                    "listed-targets", count=len(own), file=read[-1].name
                )
                continue
            for place in places:
                evidence = settings.evidence(statement, settings.options(statement, place))
                own, said = _in_place(settings, samples, statement, evidence, place)
                requirements += own
                said = _unless_used_elsewhere(said, settings, statement)
                notices += about(said, statement=statement.name, domain=place[1])
                inputs += _inputs(evidence)
            statements[statement.name] = _stated(
                settings, statement, [place[1] for place in places]
            )
    return Redesign(
        samples,
        tuple(requirements),
        statements,
        (*notices, *_coverage_notices(settings, samples)),
        merged_inputs(inputs),
        settings.plan.is_optimised,
    )


def _in_place(
    settings: Settings, samples: Samples, statement: Statement, evidence: Evidence, place: Place
) -> tuple[list[Requirement], list[Notice]]:
    """A statement's requirements in one domain: one for each named subgroup, or one in all."""
    if statement.files and place[1] != "all" and "by" not in evidence.given.values:
        raise InputError("domains-without-by", sample=statement.sample)
    requirements, notices = [], statement_notices(evidence, with_chance=True)
    if statement.keys.sized_by == "formula":
        notices += evidence.method_notices()
    for subgroup in evidence.given[SubgroupOptions].subgroups or (None,):
        requirement, own = _requirement(settings, samples, statement, evidence, place, subgroup)
        requirements.append(requirement)
        notices += own
    label = matching_label(place[1], evidence.labels)
    return requirements, [one for one in notices if one.subject.domain in ("", label)]


def _unless_used_elsewhere(
    notices: list[Notice], settings: Settings, statement: Statement
) -> list[Notice]:
    """A file's codes by column serve all its statements, so few of them use each."""
    if not any(one.code == "column-unused" for one in notices):
        return notices
    used = {
        folded(name)
        for one in settings.plan.statements
        if one.files == statement.files
        for name in request_of(Options({**one.source.values, **one.given.values})).variables
    }
    kept = [one for one in notices if one.code != "column-unused"]
    for one in (one for one in notices if one.code == "column-unused"):
        if columns := [name for name in one.figures["columns"] if folded(name) not in used]:
            kept.append(Notice(one.code, **{**one.figures, "columns": columns}))
    return kept


def _stated(
    settings: Settings, statement: Statement, domains: Sequence[str]
) -> tuple[Target, Scope]:
    evidence = settings.evidence(statement, settings.options(statement, (statement.sample, "all")))
    where = None
    if len(domains) > 1:
        where = Notice("in-domains-of", count=len(domains), sample=statement.sample)
    elif domains != ["all"]:
        where = Notice("in-domain", name=domains[0])
    on_average = "slice_by" in evidence.given.values and not takes_worst_slice(evidence.given)
    return evidence.target, replace(scope_of(evidence.given, where), on_average=on_average)


def _inputs(evidence: Evidence) -> list[Input]:
    variable = evidence.given.values.get("value") or evidence.given.values.get("indicator")
    return [
        replace(one, selection="; ".join(filter(None, [one.selection, variable])))
        for one in evidence.inputs
    ]


def _coverage_notices(settings: Settings, samples: Samples) -> list[Notice]:
    found = [Notice("sizing-cheapest" if settings.plan.is_optimised else "sizing-stand-alone")]
    for (name, _), fieldwork in samples.places.items():
        if fieldwork.ssu_take:
            found.append(Notice("three-stages", sample=name))
        if fieldwork.follow_up:
            rate = settings.plan.samples[name].keys.follow_up_response or 1
            found.append(Notice("followed-up", sample=name, rate=rate))
    for name, sample in settings.plan.samples.items():
        kinds = {
            (one.files, "household" in {**one.source.values, **one.given.values})
            for one in settings.served_by(sample)
        }
        if len(kinds) > len(dict(kinds)):
            found.append(Notice("cases-of-two-kinds", sample=name))
    for (name, _), coverage in samples.coverages.items():
        if coverage.rule:
            found.append(
                Notice(
                    "sample-allocated",
                    sample=name,
                    rule=coverage.rule.options.rule,
                    by=coverage.groupings[0][0] if coverage.groupings else "stratum",
                )
            )
        if coverage.national in samples.stratum_costs:
            found.append(Notice("stratum-costs", sample=name))
        if coverage.is_optimised and coverage.groupings:
            found.append(Notice("strata-steadied"))
        if coverage.weight_ratio:
            found.append(Notice("weights-limited", sample=name, ratio=coverage.weight_ratio))
        if coverage.covers:
            found.append(Notice("samples-pooled"))
        shown = len(coverage.groupings) - bool(coverage.rule)
        if shown < len({sample for sample, _ in coverage.covers}) > 1:
            found.append(Notice("top-ups-apart", sample=name))
    return found


def _requirement(
    settings: Settings,
    samples: Samples,
    statement: Statement,
    evidence: Evidence,
    place: Place,
    subgroup: tuple[str, str] | None,
) -> tuple[Requirement, list[Notice]]:
    subject = Subject(statement.name, place[1], subgroup[0] if subgroup else "")
    label, target = matching_label(place[1], evidence.labels), evidence.target
    coverage = samples.coverages.get(samples.parents.get(place, place))
    cutter = coverage.cutter(place, target.estimand) if coverage else None
    statistic, notices = statistic_of(settings, statement, evidence, label, subgroup, cutter)
    field, design, combined = evidence.given[FieldOptions], evidence.design(label), None
    rates = field.subgroup_share, evidence.eligible(label, design), design.response * design.paired
    requirement = Requirement(subject, place, target, rates, None)
    if isinstance(statistic, tuple):
        return replace(requirement, reasons=statistic), notices
    try:
        if coverage:
            alone = precision_in(coverage, place, statistic, target, field)
            combined, uncounted = combine(
                coverage,
                place,
                alone,
                lambda other: evidence.design(
                    label,
                    settings.for_other_sample(statement, evidence.given, other),
                    subgroup[1] if subgroup else None,
                ),
            )
            notices = [*notices, *uncounted]
        else:
            alone = precision_of(statistic, target, field)
        alone.require_estimable()
    except NotEstimableError as error:
        return replace(requirement, reasons=(error.note,)), notices
    if subgroup and field.subgroup_share == 1:
        notices = [*notices, Notice("subgroup-share-measured")]
    if coverage and len(statistic.strata) == 1 and len(coverage.cells_of(place)) > 1:
        notices = [*notices, Notice("cells-alike")]
    return replace(requirement, target=alone.target, alone=alone, combined=combined), notices
