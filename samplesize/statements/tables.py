"""From a table of strata and a table of targets to a design, its cells and its requirements."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from samplesize.allocation.rules import AllocationRule, StratumTable, per_stratum
from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Subject
from samplesize.design.cells import Cells
from samplesize.design.sample import Place, SampleDesign
from samplesize.estimators.sums import Total
from samplesize.options.fields import Options
from samplesize.sizing.requirement import Requirement
from samplesize.sizing.target import Target
from samplesize.sizing.use import SampleUse
from samplesize.survey.summary import FrameSummary, TotalTarget
from samplesize.variance.estimand import Estimand
from samplesize.variance.figures import TotalByStratum


def with_stated_limits(
    frame: FrameSummary, given: Options, has: Callable[[str], bool]
) -> FrameSummary:
    """Costs, floors and caps may be stated for a table that `has` no column of them."""
    for option, column in (("costs", "cost"), ("floors", "min_n"), ("caps", "max_n")):
        if option in given.values and has(column):
            raise InputError("option-and-column", option=option, column=column)
    count, sizes = len(frame.labels), np.floor(frame.populations + 1e-6)
    stated = {
        name: per_stratum(given.values[name], count, name)
        for name in ("costs", "floors", "caps")
        if name in given.values
    }
    floors = np.where(frame.take_all, sizes, np.minimum(stated.get("floors", frame.floors), sizes))
    caps = np.minimum(stated.get("caps", frame.caps), sizes)
    if (bad := floors > caps).any():
        raise InputError("cap-below-floor", stratum=frame.labels[int(bad.argmax())])
    return replace(frame, costs=stated.get("costs", frame.costs), floors=floors, caps=caps)


def table_cells(frame: FrameSummary, place: Place, rule: str, weight_ratio: float | None) -> Cells:
    """One for each stratum."""
    sizes, cells = frame.populations, np.arange(len(frame.labels))
    table = StratumTable(frame.labels, sizes, np.full(len(sizes), np.nan), sizes, frame.take_all)
    costs = (1.0,) if frame.costs is None else tuple(frame.costs)
    applied = AllocationRule(table, rule, costs, tuple(frame.floors), tuple(frame.caps))
    return Cells(
        place, (), cells, sizes / sizes.sum(), cells, {}, applied, weight_ratio=weight_ratio
    )


def with_table_figures(
    design: SampleDesign, costs: Floats | None, response: Floats
) -> SampleDesign:
    """With each stratum's own cost of a case, and its `response` on top of the sample's."""
    strata = []
    for index, rate in enumerate(response.tolist()):
        own = design.costs if costs is None else replace(design.costs, per_case=float(costs[index]))
        strata.append(replace(design, psus=None, costs=own, response=design.response * rate))
    return replace(design, strata=tuple(strata))


def table_requirements(
    frame: FrameSummary,
    targets: Sequence[TotalTarget],
    use: SampleUse,
    cells: Cells,
    statement: str = "",
    assurance: float | None = None,
) -> list[Requirement]:
    """Each target is the CV of a total over some of the strata."""
    estimand = Estimand("total", Total(), relative=True)
    return [
        Requirement(
            TotalByStratum(frame, one),
            Target(estimand, one.cv, goal="cv", amount=one.cv, assurance=assurance),
            use,
            subject=Subject(
                statement,
                "all" if one.domain == "all" else f"{one.domain} {one.level}",
                one.variable,
            ),
            place=cells.national,
            cells=cells,
            inside=one.strata,
        )
        for one in targets
    ]
