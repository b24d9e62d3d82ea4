"""A plan's frames, with every PSU's probability; and what other rules of allocation would cost."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from samplesize.core.notices import Notice
from samplesize.plans.solved import SolvedPlan
from samplesize.solving.by_rule import rule_rows
from samplesize.solving.cheapest import cheapest
from samplesize.solving.stratum_rows import FrameRow, frame_rows

_RULES_OF_THUMB = ("equal", "square-root", "power")


def frame_table(plan: SolvedPlan) -> dict[str, list[FrameRow]]:
    solution, rows = plan.solution, []
    for place, file in plan.resolved.frames.items():
        allocation, size = solution.allocations[place], solution.sizes[place]
        if size and (frame := allocation.design.frame) and (design := allocation.on_frame(size)):
            rows += frame_rows(frame, design, allocation.cells.names, file.psus, place[0])
    return {"frame": rows} if rows else {}


def rule_tables(plan: SolvedPlan) -> tuple[dict[str, Sequence[Any]], list[Notice]]:
    """For each sample without top-ups that follows a rule of thumb, at its own cluster sizes."""
    problem, tables, answer = plan.problem, {}, []
    for place, cells in problem.cells.items():
        if cells.covers or not (cells.rule and cells.rule.name in _RULES_OF_THUMB):
            continue
        free = problem.with_cells(replace(cells, rule=replace(cells.rule, name="optimal")))
        ratios = {one: 1.0 for one in free.reachable if one.place == place}
        if ratios and (optimum := cheapest(free, ratios, {})):
            rows = tables[f"rules for {place[0]}"] = rule_rows(optimum, place, cells.rule.name)
            answer += [
                Notice("rule-costs", rule=row.rule, over=row.over_optimum)
                for row in rows
                if row.rule == cells.rule.name
            ]
    return dict(tables), answer
