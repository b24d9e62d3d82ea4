"""The charts of `plan`, `check` and `compare`."""

import math
from collections.abc import Sequence

from samplesize.core.charts import Chart, LineChart, Range, RangeChart
from samplesize.core.notices import Subject
from samplesize.redesign.budgets import fund
from samplesize.redesign.comparing import CompareRow
from samplesize.redesign.judging import CheckRow
from samplesize.redesign.model import Model
from samplesize.redesign.planning import NeedRow
from samplesize.report.wording import words


def needs_chart(model: Model, needs: Sequence[NeedRow]) -> RangeChart:
    ranges = tuple(
        Range(
            words.label(d.subject), n.fielded, n.fielded_low, n.fielded_high, model.adopted[d.place]
        )
        for d, n in zip(model.demands, needs, strict=True)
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
            *(se and se / row.target for se in (row.se, row.se_low, row.se_high)),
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


def curve_charts(model: Model) -> list[Chart]:
    """The curve, and the projection if there is one, of what binds each sample."""
    demands = filter(None, map(model.binding, model.samples))
    return [
        chart
        for d in demands
        for chart in d.outlook.charts(
            words.label(d.subject), d.outlook.completes(d.target), d.target
        )
    ]


def frontier_chart(model: Model, marked: float | None) -> LineChart:
    """What it costs to hold every statement to a given ratio of its target."""
    points = []
    for step in range(-12, 25):
        ratio = math.exp(step / 30)
        if funded := fund(model, dict.fromkeys(model.reachable, ratio)):
            cases = sum(model.added(funded.sizes).values())
            points.append((model.cost(funded.sizes) if model.has_costs else cases, ratio))
    axis = "Budget" if model.has_costs else "Cases fielded"
    return LineChart(
        f"Precision against {axis.lower()}",
        axis,
        "Worst SE, as a share of its target",
        {"Spread evenly": tuple(points)},
        1.0,
        marked,
    )


def compare_charts(rows: Sequence[CompareRow], model: Model, swept: str) -> list[Chart]:
    if swept:
        lines = {
            name: tuple((row.swept or 0, ratio) for row in rows if (ratio := row.ratios.get(name)))
            for name in model.statements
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
    return [frontier_chart(model, None), worst]
