"""What every command on a plan file does first and last."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from samplesize.api.calls import Call, begin
from samplesize.api.result import Result
from samplesize.core.charts import Chart
from samplesize.core.inputs import merged_inputs
from samplesize.core.notices import Notice
from samplesize.core.sources import FilePath
from samplesize.options import commands
from samplesize.options.data import DisplayOptions, SeedOptions
from samplesize.options.fields import Options
from samplesize.options.planning import AssuranceOptions
from samplesize.options.redesign import ScenarioOptions
from samplesize.redesign.optimum import (
    as_fielded,
)
from samplesize.redesign.planfile import PlanFile, read_plan
from samplesize.redesign.settings import Settings, readings_for
from samplesize.redesign.sizing import Redesign
from samplesize.report.document import Row, Verdict
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.statements import statement
from samplesize.report.wording.templates import kind_of


def open_plan(
    command: str, path: FilePath, options: Mapping[str, Any], groups: commands.Groups
) -> tuple[Call, PlanFile, Settings]:
    call = begin(command, [path], options, groups)
    file = read_plan(path)
    chosen = file.scenario(call.given[ScenarioOptions].scenario)
    return call, file, Settings(chosen, readings_for([chosen]), overrides(call))


def overrides(call: Call) -> dict[str, Any]:
    return {name: call.given.values[name] for name in call.given.names(AssuranceOptions)}


def plan_result(
    call: Call,
    file: PlanFile,
    redesigns: Sequence[Redesign],
    answer: Sequence[Notice],
    rows: Sequence[Row],
    notices: Sequence[Notice],
    charts: Sequence[Chart],
    verdict: Verdict,
    tables: Mapping[str, Sequence[Any]] | None = None,
) -> Result[Row]:
    """With the statements, notices and inputs of the redesigns behind it."""
    found = [*file.notices, *notices]
    for redesign in redesigns:
        # Later scenarios add their warnings, but not their own versions of each assumption.
        fielded = redesign if redesign.chosen else as_fielded(redesign)
        own = [
            notice
            for one in fielded.requirements
            for notice in one.notices(fielded.adopted, as_sized=bool(fielded.chosen))
        ]
        own += fielded.notices
        found += [one for one in own if redesign is redesigns[0] or kind_of(one) == "warning"]

    headline = Notice("sentences", parts=answer)
    if title := file.base.keys.title:
        headline = Notice("titled", title=title, answer=headline)
    if file.base.given[DisplayOptions].details:
        call = replace(call, given=Options({**call.given.values, "details": True}))
    with spelled_as("keys"):
        return call.result(
            headline,
            rows,
            found,
            subjects=[
                requirement.subject
                for redesign in redesigns
                for requirement in redesign.requirements
            ],
            statements=[
                Notice(
                    "named-statement",
                    name=name,
                    sentence=stated if isinstance(stated, Notice) else statement(*stated),
                )
                for redesign in redesigns
                for name, stated in redesign.statements.items()
            ],
            inputs=merged_inputs(
                [file.input, *(one for redesign in redesigns for one in redesign.inputs)]
            ),
            tables=tables,
            charts=charts,
            protected=file.named_files,
            seed=file.base.given[SeedOptions].seed,
            verdict=verdict,
        )
