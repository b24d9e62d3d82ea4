"""The chance that a plan's statements hold together, and what assurance costs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.planning.later.draws import chance_within
from samplesize.planning.target import USUAL_ASSURANCE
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
    ratios = [one.forecast(sizes).later_ratios(one.target) for one in uncertain]
    return chance_within(np.max(ratios, axis=0))


def assurance_rows(redesign: Redesign) -> list[AssuranceRow]:
    samples, rows = redesign.samples, []
    if joint_chance(redesign.requirements, redesign.adopted) is None:
        return []
    stated = [one.target.assurance for one in redesign.requirements if one.target.assurance]
    unassured = redesign.assured(None)
    for level in (None, *sorted({*_LEVELS, *stated})):
        assured = redesign.assured(level) if level else unassured
        sizes, cost = assured.computed, samples.cost(assured.computed)
        lost = [one.subject for one in assured.requirements if one.obstacle]
        rows.append(
            AssuranceRow(
                level,
                sum(samples.added(sizes).values()),
                cost if samples.has_costs else None,
                cost - samples.cost(unassured.computed) if samples.has_costs else None,
                joint_chance(assured.requirements, sizes),
                notes=(Notice("leaves-out", statements=lost),) if lost else (),
            )
        )
    return rows


def price_of_assurance(redesign: Redesign, rows: list[AssuranceRow]) -> list[Notice]:
    """What the plan's own assurance adds, or else what the usual one would."""
    if not rows:
        return []
    samples, unassured = redesign.samples, rows[0]
    if any(one.target.assurance for one in redesign.requirements):
        cases, cost = (
            sum(samples.added(redesign.computed).values()),
            samples.cost(redesign.computed),
        )
        extra = _extra(cases - unassured.fielded, unassured.cost and cost - unassured.cost)
        return [Notice("assurance-costs", extra=extra)] if cases >= unassured.fielded else []
    [usual] = [row for row in rows if row.assurance == USUAL_ASSURANCE]
    if usual.notes != unassured.notes:
        return []
    extra = _extra(usual.fielded - unassured.fielded, usual.extra_cost)
    return [Notice("assurance-would-cost", assurance=USUAL_ASSURANCE, extra=extra)]


def _extra(cases: int, cost: float | None) -> Notice:
    return (
        Notice("cases-and-cost", count=cases, cost=cost) if cost else Notice("cases", count=cases)
    )
