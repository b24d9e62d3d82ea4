"""The charts of the commands on a plan file."""

import math
from collections.abc import Sequence

from samplesize.core.charts import Chart, LineChart, Range, RangeChart
from samplesize.core.notices import Subject
from samplesize.redesign.budgets import frontier
from samplesize.redesign.comparing import CompareRow
from samplesize.redesign.judging import CheckRow
from samplesize.redesign.planning import NeedRow
from samplesize.redesign.rehearsing import RehearseRow
from samplesize.redesign.sizing import Redesign
from samplesize.report.wording import words


def needs_chart(redesign: Redesign, needs: Sequence[NeedRow]) -> RangeChart:
    ranges = tuple(
        Range(
            words.label(d.subject),
            n.fielded,
            n.fielded_low,
            n.fielded_high,
            redesign.adopted[d.place],
        )
        for d, n in zip(redesign.requirements, needs, strict=True)
    )
    return RangeChart(
        "Cases that each statement needs",
        "Cases fielded",
        ranges,
        "Needed, with 90% interval",
        "Planned",
    )


def check_chart(rows: Sequence[CheckRow]) -> RangeChart:
    ranges = tuple(
        Range(
            words.label(Subject(row.statement, row.domain, row.subgroup)),
            *(se and se / row.target for se in (row.se_assured or row.se, row.se_low, row.se_high)),
        )
        for row in rows
    )
    return RangeChart(
        "Standard error against target",
        "SE over its target (met at 1 or less)",
        ranges,
        "Achieved, with 90% interval",
        reference=1.0,
    )


def rehearsal_chart(rows: Sequence[RehearseRow]) -> RangeChart:
    ranges = []
    for row in rows:
        if row.promised and row.achieved is not None:
            margin = 2 * (row.monte_carlo_error or 0)
            figures = row.achieved, row.achieved - margin, row.achieved + margin, row.target
            label = words.label(Subject(row.statement, row.domain, row.subgroup))
            ranges.append(Range(label, *(figure / row.promised for figure in figures)))
    return RangeChart(
        "Achieved against promised",
        "Standard error, over that promised",
        tuple(ranges),
        "Achieved, with two Monte Carlo errors",
        "Target",
        reference=1.0,
    )


def curve_charts(redesign: Redesign) -> list[Chart]:
    """The curve, and the projection if there is one, of what binds each sample."""
    requirements = filter(None, map(redesign.binding, redesign.samples.by_name))
    charts = []
    for one in requirements:
        assert one.alone
        se = one.alone.at(one.needed).target_se(one.target)
        charts += one.alone.charts(words.label(one.subject), one.needed, se)
    return charts


def frontier_chart(redesign: Redesign, marked: float | None) -> LineChart:
    """What it costs to hold every statement to a given ratio of its target."""
    steps = range(-12, 25, 3 if redesign.is_optimised else 1)
    points = frontier(redesign, (math.exp(step / 30) for step in steps))
    axis = "Budget" if redesign.samples.has_costs else "Cases fielded"
    return LineChart(
        f"Precision against {axis.lower()}",
        axis,
        "Worst SE, as a share of its target",
        {"Spread evenly": tuple(points)},
        1.0,
        marked,
    )


def compare_charts(rows: Sequence[CompareRow], redesign: Redesign, swept: str) -> list[Chart]:
    if swept:
        lines = {
            name: tuple((row.swept or 0, ratio) for row in rows if (ratio := row.ratios.get(name)))
            for name in redesign.statements
        }
        return [
            LineChart(
                f"Precision against {swept}",
                swept.capitalize(),
                "SE, as a share of its target",
                lines,
                1.0,
            )
        ]
    ranges = tuple(
        Range(f"{row.scenario}: {name}", ratio)
        for row in rows
        for name, ratio in row.ratios.items()
    )
    worst = RangeChart(
        "Each statement in each scenario",
        "SE over its target (met at 1 or less)",
        ranges,
        "Worst domain",
        reference=1.0,
    )
    return [frontier_chart(redesign, None), worst]
