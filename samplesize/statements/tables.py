"""From a table of strata and a table of targets to a design, its cells and its requirements."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from samplesize.allocation.rules import AllocationRule, StratumTable, per_stratum
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice, Subject
from samplesize.design.cells import Cells
from samplesize.design.sample import Place, SampleDesign
from samplesize.options.fields import Options
from samplesize.options.values import Amount
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.requirement import Requirement, Unanswered
from samplesize.sizing.target import Target
from samplesize.sizing.use import SampleUse
from samplesize.statements.designs import exponent_of
from samplesize.statements.table_evidence import STATISTICS
from samplesize.statements.targets import target_of
from samplesize.survey.psu_frame import PsuFrame
from samplesize.survey.summary import FrameSummary, ListedTarget, StratumFigures
from samplesize.variance.by_stratum import FiguresByStratum


def with_stated_limits(
    summary: FrameSummary, given: Options, has: Callable[[str], bool]
) -> FrameSummary:
    """Costs, floors and caps may be stated for a table that `has` no column of them."""
    for option, column in (("costs", "cost"), ("floors", "min_n"), ("caps", "max_n")):
        if option in given.values and has(column):
            raise InputError("option-and-column", option=option, column=column)
    count, sizes = len(summary.labels), np.floor(summary.units + 1e-6)
    stated = {
        name: per_stratum(given.values[name], count, name)
        for name in ("costs", "floors", "caps")
        if name in given.values
    }
    floors = np.where(
        summary.take_all, sizes, np.minimum(stated.get("floors", summary.floors), sizes)
    )
    caps = np.minimum(stated.get("caps", summary.caps), sizes)
    if (bad := floors > caps).any():
        raise InputError("cap-below-floor", stratum=summary.labels[int(bad.argmax())])
    return replace(summary, costs=stated.get("costs", summary.costs), floors=floors, caps=caps)


def table_cells(
    summary: FrameSummary,
    place: Place,
    given: Options,
    first: StratumFigures,
    weight_ratio: float | None,
) -> Cells:
    """One for each stratum. A rule that needs their spreads takes the `first` variable's."""
    sizes, cells, rule = (
        summary.units,
        np.arange(len(summary.labels)),
        given.values.get("rule", "optimal"),
    )
    sds = np.full(len(sizes), np.nan)
    sds[first.strata] = first.sds
    table = StratumTable(summary.labels, sizes, sds, sizes, summary.take_all)
    costs = (1.0,) if summary.costs is None else tuple(summary.costs)
    limits = tuple(summary.floors), tuple(summary.caps)
    applied = AllocationRule(table, rule, costs, *limits, exponent_of(given))
    if not applied.is_possible:
        raise InputError("rule-for-table", rule=rule, variable=first.variable)
    return Cells(
        place, (), cells, sizes / sizes.sum(), cells, {}, applied, weight_ratio=weight_ratio
    )


def with_table_figures(
    design: SampleDesign, costs: Floats | None, response: Floats, psu_costs: Floats | None = None
) -> SampleDesign:
    """With each stratum's own costs, and its `response` on top of the sample's."""
    strata = []
    for index, rate in enumerate(response.tolist()):
        own = design.costs if costs is None else replace(design.costs, per_case=float(costs[index]))
        own = own if psu_costs is None else replace(own, per_psu=float(psu_costs[index]))
        strata.append(replace(design, psus=None, costs=own, response=design.response * rate))
    return replace(design, strata=tuple(strata))


def table_requirements(
    summary: FrameSummary,
    targets: Sequence[ListedTarget],
    use: SampleUse,
    cells: Cells,
    statement: str = "",
    assurance: float | None = None,
) -> list[Requirement]:
    return [
        Requirement(
            FiguresByStratum(summary, one.figures),
            _target(one).assured(assurance),
            use,
            subject=Subject(
                statement,
                "all" if one.domain == "all" else f"{one.domain} {one.level}",
                one.variable,
            ),
            place=cells.national,
            cells=cells,
            inside=one.figures.strata,
        )
        for one in targets
    ]


def target_notices(
    targets: Sequence[ListedTarget], entries: Iterable[Constraint | Unanswered]
) -> list[Notice]:
    """What a table of targets assumes, once each has been answered."""
    found = [Notice("frame-model")]
    for entry in entries:
        found += entry.target.notices
        found += entry.notices if isinstance(entry, Constraint) else ()
    if any(one.goal == "moe" for one in targets):
        found.append(Notice("listed-margins"))
    return found


def _target(listed: ListedTarget) -> Target:
    """A mean's CV is its total's, where the number of units is known."""
    figures, goal = listed.figures, listed.goal
    is_total = goal == "cv" and figures.kind == "mean" and figures.per_household is None
    amount = listed.amount if goal == "cv" else Amount(listed.amount, listed.is_relative)
    return target_of(
        Options({"statistic": "total" if is_total else STATISTICS[figures.kind], goal: amount})
    )


def listed_stages(summary: FrameSummary) -> list[dict[str, int]]:
    """What the table states of each stratum's PSUs, as a plan's keys would."""
    sizes = (
        np.zeros(len(summary.labels)) if summary.cluster_sizes is None else summary.cluster_sizes
    )
    return [{"cluster_size": int(size)} if size else {} for size in sizes]


def on_frame(design: SampleDesign, frame: PsuFrame, labels: Sequence[str]) -> SampleDesign:
    """For a design whose `strata` each fix a cluster size or a number of PSUs."""
    for one, label, count in zip(design.strata, labels, frame.counts.tolist(), strict=True):
        if not one.plans_psus:
            raise InputError("frame-without-stages", stratum=label)
        if (one.psus or 0) > count:
            raise InputError("more-psus-than-frame", stratum=label, psus=one.psus, count=count)
    return replace(design, frame=frame)
