"""The chance that a plan's statements hold together, and what assurance costs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from samplesize.assurance.draws import chance_within
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.planning.target import USUAL_ASSURANCE
from samplesize.redesign.optimum import computed
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.samples import Sizes
from samplesize.redesign.sizing import Redesign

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


def joint_chance(requirements: Iterable[Requirement], sizes: Sizes) -> float | None:
    """Of those that can be planned for; None if nothing about them is uncertain.

    They share the drawn rates and the common drift. Different variables, domains and subgroups
    err independently, which understates the chance where they really move together.
    """
    answerable = [one for one in requirements if one.alone]
    uncertain = [one for one in answerable if one.forecast(sizes).is_uncertain]
    if not uncertain:
        return None
    if not all(one.is_met(sizes) for one in answerable if one not in uncertain):
        return 0.0
    # The least likely keeps the usual order, so that all together are never likelier than it.
    numbers: dict[object, int] = {}
    ratios = []
    for one in sorted(uncertain, key=lambda one: one.forecast(sizes).chance(one.target) or 0):
        forecast = one.forecast(sizes)
        later = forecast.statistic.later
        number = numbers.setdefault(later.variable, len(numbers)) if later else 0
        ratios.append(forecast.reordered_ratios(one.target, number))
    return chance_within(np.max(ratios, axis=0))


def assurance_rows(redesign: Redesign) -> list[AssuranceRow]:
    has_costs, rows = redesign.samples.has_costs, []
    if not any(one.alone and one.alone.at(1.0).is_uncertain for one in redesign.requirements):
        return []
    stated = [one.target.assurance for one in redesign.requirements if one.target.assurance]
    unassured = computed(redesign.assured(None))
    for level in (None, *sorted({*_LEVELS, *stated})):
        design = computed(redesign.assured(level)) if level else unassured
        requirements = design.redesign.requirements
        lost = [one.subject for one in requirements if one.obstacle]
        rows.append(
            AssuranceRow(
                level,
                design.fielded,
                design.cost if has_costs else None,
                design.cost - unassured.cost if has_costs else None,
                joint_chance(requirements, design.sizes),
                notes=(Notice("leaves-out", statements=lost),) if lost else (),
            )
        )
    return rows


def price_of_assurance(redesign: Redesign, rows: list[AssuranceRow]) -> list[Notice]:
    """What the plan's own assurance adds, or else what the usual one would."""
    if not rows:
        return []
    unassured = rows[0]
    if any(one.target.assurance for one in redesign.requirements):
        own = computed(redesign)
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
