"""The chance that a plan's statements hold together, and what assurance costs."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np

from samplesize.assurance.draws import chance_within
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.requirement import Unanswered
from samplesize.sizing.target import USUAL_ASSURANCE
from samplesize.solving.problem import Problem
from samplesize.solving.solution import Solution
from samplesize.solving.solver import Solver

_LEVELS = (USUAL_ASSURANCE, 0.9, 0.95)


@dataclass(frozen=True)
class AssuranceRow:
    """The computed sizes with every statement at one `assurance`, or at none. `extra_cost` is over
    having none, and `chance` is that all hold together.
    """

    assurance: float | None
    fielded: int
    cost: float | None
    extra_cost: float | None
    chance: float | None
    note: str = ""
    notes: Notices = row_notes()


def joint_chance(
    solution: Solution, entries: Iterable[Constraint | Unanswered] | None = None
) -> float | None:
    """The share of later waves in which all hold, of the constraints among these entries or the
    problem's; None if nothing about them is uncertain.

    They share the drawn rates and the common drift. Different variables, domains and subgroups err
    independently, which understates the chance where they really move together.
    """
    chosen = solution.problem.entries if entries is None else entries
    forecasts = {one: solution.forecast(one) for one in chosen if isinstance(one, Constraint)}
    uncertain = [one for one, forecast in forecasts.items() if forecast.is_uncertain]
    if not uncertain:
        return None
    if not all(solution.meets(one) for one in forecasts if not forecasts[one].is_uncertain):
        return 0.0
    # The least likely keeps the usual order of draws, so that all are never likelier than it.
    orders: dict[Hashable, int] = {}
    ratios = []
    for one in sorted(uncertain, key=lambda one: forecasts[one].chance(one.target) or 0):
        draws = forecasts[one].later_waves
        order = orders.setdefault(draws.variable, len(orders)) if draws else 0
        ratios.append(forecasts[one].later_ratios(one.target, order=order))
    return chance_within(np.max(ratios, axis=0))


def assurance_rows(solver: Solver) -> list[AssuranceRow]:
    problem, rows = solver.problem, []
    if not any(one.is_uncertain for one in problem.constraints):
        return []
    unassured = solver.assured(None).computed
    for level in (None, *sorted({*_LEVELS, *_stated(problem)})):
        solution = solver.assured(level).computed if level else unassured
        lost = [one.subject for one in solution.entries if one.obstacle]
        rows.append(
            AssuranceRow(
                level,
                solution.fielded,
                solution.cost if problem.has_costs else None,
                solution.cost - unassured.cost if problem.has_costs else None,
                joint_chance(solution),
                notes=(Notice("leaves-out", statements=lost),) if lost else (),
            )
        )
    return rows


def _stated(problem: Problem) -> list[float]:
    return [one.target.assurance for one in problem.entries if one.target.assurance]


def price_of_assurance(solver: Solver, rows: list[AssuranceRow]) -> list[Notice]:
    """What the plan's own assurance adds, or else what the usual one would."""
    if not rows:
        return []
    unassured = rows[0]
    if _stated(solver.problem):
        own = solver.computed
        cases, cost = own.fielded - unassured.fielded, unassured.cost and own.cost - unassured.cost
        return [Notice("assurance-costs", extra=_extra(cases, cost))] if cases >= 0 else []
    [usual] = [row for row in rows if row.assurance == USUAL_ASSURANCE]
    if usual.notes != unassured.notes or usual.fielded < unassured.fielded:
        return []
    extra = _extra(usual.fielded - unassured.fielded, usual.extra_cost)
    return [Notice("assurance-would-cost", assurance=USUAL_ASSURANCE, extra=extra)]


def _extra(cases: int, cost: float | None) -> Notice:
    return (
        Notice("cases-and-cost", count=cases, cost=cost) if cost else Notice("cases", count=cases)
    )
