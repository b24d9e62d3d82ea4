"""What the results of `plan`, `check` and `compare` have in common."""

import math
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from samplesize.api.calls import begin
from samplesize.core import words
from samplesize.core.charts import Chart, LineChart
from samplesize.core.result import Result
from samplesize.options import commands
from samplesize.options.data import SeedOptions
from samplesize.options.redesign import ScenarioOptions
from samplesize.redesign.budgets import fund
from samplesize.redesign.building import Builder, cache_for, merged_inputs
from samplesize.redesign.model import Demand, Model
from samplesize.redesign.planfile import PlanFile, PlanPath, as_keys, read_plan

Row = TypeVar("Row")


@dataclass(frozen=True)
class Opened:
    file: PlanFile
    builder: Builder
    model: Model
    rerun: str


def open_plan(command: str, path: PlanPath, options: dict[str, Any]) -> Opened:
    given, rerun = begin(command, [path], options, commands.PLAN)
    file = read_plan(path)
    plan = file.scenario(given[ScenarioOptions].scenario)
    builder = Builder(plan, cache_for([plan]))
    return Opened(file, builder, builder.model(), rerun)


def completed(result: Result[Row], file: PlanFile, models: list[Model], rerun: str) -> Result[Row]:
    """The result with the wording, assumptions, warnings and inputs of the models behind it."""
    assumptions = [*result.assumptions, *models[0].assumptions]
    if any(cell.parent for model in models for cell in model.cells.values()):
        assumptions.append(
            "National precision counts the top-ups, less the loss from the unequal weights they "
            "cause. Fixed oversamples are not counted, and a subgroup without data of its own is "
            "taken to be spread like the whole."
        )
    title = file.base.keys.title
    return replace(
        result,
        answer=f"{title}: {result.answer[0].lower()}{result.answer[1:]}"
        if title
        else result.answer,
        statements=words.unique(
            f"{name}: {text}" for model in models for name, text in model.sentences.items()
        ),
        assumptions=words.unique(assumptions),
        warnings=words.unique(
            [*file.warnings, *result.warnings, *(w for model in models for w in model.warnings)]
        ),
        inputs=merged_inputs(
            [file.input, *(record for model in models for record in model.inputs)]
        ),
        protected=file.named_files,
        rerun=rerun,
        seed=file.base.given[SeedOptions].seed,
    )


def demand_warnings(model: Model) -> list[str]:
    remarks = [
        (d.label, f"No size ({d.obstacle}), so it is left out of the design.")
        for d in model.demands
        if d.obstacle
    ]
    for demand in model.reachable:
        cautions = demand.outlook.cautions(demand.outlook.completes(demand.target))
        remarks += [(demand.label, caution.sentence) for caution in cautions]
    return [as_keys(sentence) for sentence in words.by_domain(remarks, len(model.demands) + 1)]


def binding(model: Model, sample: str, domain: str | None = None) -> Demand | None:
    own = [d for d in model.reachable if d.place[0] == sample and domain in (None, d.place[1])]
    return max(own, key=Demand.cases, default=None)


def curve_charts(model: Model) -> list[Chart]:
    """The curve, and the projection if there is one, of what binds each sample."""
    demands = filter(None, (binding(model, sample) for sample in model.samples))
    return [
        chart
        for d in demands
        for chart in d.outlook.charts(d.label, d.outlook.completes(d.target), d.target)
    ]


def frontier_chart(model: Model, marked: float | None) -> LineChart:
    """What it costs to hold every statement to a given ratio of its target."""
    points = []
    for step in range(-12, 25):
        ratio = math.exp(step / 30)
        if bought := fund(model, dict.fromkeys(model.reachable, ratio)):
            points.append(
                (
                    model.cost(bought.sizes)
                    if model.has_costs
                    else sum(model.added(bought.sizes).values()),
                    ratio,
                )
            )
    axis = "Budget" if model.has_costs else "Cases fielded"
    return LineChart(
        f"Precision against {axis.lower()}",
        axis,
        "Worst SE, as a share of its target",
        {"Spread evenly": tuple(points)},
        1.0,
        marked,
    )
