"""A sample drawn from a table of strata, and a statement that is a table of targets for it."""

from dataclasses import replace

import numpy as np

from samplesize.core.errors import InputError
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Subject
from samplesize.estimators.sums import Total
from samplesize.io.summary import StrataFile, load_targets
from samplesize.options.fields import Options
from samplesize.options.planning import AllocationRuleOptions, AssuranceOptions
from samplesize.planning.allocation import Rule, StratumTable, with_options
from samplesize.planning.assumed import FrameTotal
from samplesize.planning.design import design_notices, range_notices, sample_design
from samplesize.planning.precision import Precision
from samplesize.planning.target import Target
from samplesize.redesign.coverage import Coverage
from samplesize.redesign.planfile import Sample, Statement
from samplesize.redesign.requirements import Requirement, combine
from samplesize.redesign.settings import Settings
from samplesize.variance.estimand import Estimand

_USABLE = {"response", "deff", "take", "psus", "homogeneity", "assurance", "seed"}
_OF_THE_STATEMENT = {"targets", "sample", "priority", "enabled"}


def _strata(settings: Settings, sample: Sample) -> StrataFile:
    assert sample.table
    return StrataFile(settings.table(sample.table))


def frame_coverage(settings: Settings, sample: Sample) -> tuple[Coverage, bool]:
    """And whether it has each stratum's cost of a case."""
    assert sample.allocation
    file = _strata(settings, sample)
    frame = with_options(file.frame, sample.allocation, file.table.has)
    count, name = len(frame.labels), sample.allocation.values.get("rule", "optimal")
    if name not in ("optimal", "proportional"):
        raise InputError("rule-for-table", rule=name)
    options = AllocationRuleOptions(
        name,
        (1.0,) if frame.costs is None else tuple(frame.costs),
        tuple(frame.floors),
        tuple(frame.caps),
    )
    sizes, cells = frame.populations, np.arange(count)
    table = StratumTable(frame.labels, sizes, np.full(count, np.nan), sizes, frame.take_all)
    coverage = Coverage(
        (sample.name, "all"), (), cells, sizes / sizes.sum(), cells, {}, Rule(table, options)
    )
    return coverage, frame.costs is not None


def frame_requirements(
    settings: Settings, statement: Statement, coverage: Coverage
) -> tuple[list[Requirement], list[Notice], list[Input]]:
    given = Options(settings.options(statement, coverage.national))
    if unusable := sorted(given.values.keys() - _USABLE - _OF_THE_STATEMENT):
        raise InputError("not-with-targets", option=unusable[0])
    file = _strata(settings, settings.plan.samples[statement.sample])
    listed = settings.table(given.values["targets"])
    targets, record = load_targets(listed, file)
    design, assurance = sample_design(given), given[AssuranceOptions].assurance
    requirements = []
    for one in targets:
        estimand = Estimand("total", Total(), relative=True)
        statistic = FrameTotal(estimand, design, "", file.frame, one)
        target = Target(estimand, one.cv, goal="cv", amount=one.cv, assurance=assurance)
        # The table's own response rates thin its cases, as ineligibility would.
        alone = Precision(
            statistic, target, statistic.strata, file.frame.response, coverage.allocation
        )
        combined, _ = combine(coverage, coverage.national, alone, lambda _: design)
        domain = "all" if one.domain == "all" else f"{one.domain} {one.level}"
        subject = Subject(statement.name, domain, one.variable)
        requirement = Requirement(
            subject, coverage.national, target, (1, 1, design.response), alone
        )
        requirements.append(replace(requirement, combined=combined))
    notices = [*file.table.notices, *listed.notices, Notice("frame-model"), *design_notices(given)]
    notices += range_notices(given, is_spread=True)
    if assurance and not design.has_ranges:
        notices.append(Notice("nothing-to-assure"))
    return requirements, notices, [file.input, record]
