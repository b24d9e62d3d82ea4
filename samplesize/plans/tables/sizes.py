"""The rows of `plan`: the size of each sample, what binds it, and what it costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from samplesize.allocation.rules import AllocationRow
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.core.roots import round_up
from samplesize.plans.solved import SolvedPlan
from samplesize.plans.tables.assurance import joint_chance
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.requirement import Unanswered
from samplesize.sizing.rows import SizeRow, need_of
from samplesize.solving.solution import Solution
from samplesize.solving.solver import Solver


@dataclass(frozen=True)
class PlanRow:
    """`fielded` is `adopted`, or failing that `needed`. A top-up counts only what it adds.

    `chance` is that all the sample's statements hold together in a later wave. `ssus` is for one
    PSU. `follow_up` is the share of nonrespondents followed up, which comes to `followed_up` cases.
    Of a rotating panel's cases, `entering` are new in each period.
    """

    sample: str
    completes: int
    fielded: int
    cost: float | None
    needed: int | None = None
    adopted: int | None = None
    binding: str | None = None
    psus: int | None = None
    take: float | None = None
    note: str = ""
    chance: float | None = None
    ssus: float | None = None
    follow_up: float | None = None
    followed_up: int | None = None
    entering: int | None = None
    notes: Notices = row_notes()


@dataclass(frozen=True)
class DomainRow:
    """`needed` and `adopted` are for the whole domain; `added` is what is left after `national`."""

    sample: str
    domain: str
    needed: int
    adopted: int | None
    national: int | None
    added: int
    binding: str | None


@dataclass(frozen=True)
class NeedRow:
    """What one statement needs in one domain and subgroup, with a 90% interval. `chance` is
    that it holds at the plan's sizes.
    """

    statement: str
    domain: str
    subgroup: str
    completes: int | None
    subgroup_share: float
    eligible: float
    response: float
    fielded: int | None
    fielded_low: int | None
    fielded_high: int | None
    design_effect: float | None
    note: str = ""
    chance: float | None = None
    completes_group: int | None = None
    completes_versus: int | None = None
    persons: int | None = None
    notes: Notices = row_notes()


def sample_row(solver: Solver, sample: str) -> PlanRow:
    problem, solution, binding = solver.problem, solver.fielded, solver.binding(sample)
    places = problem.samples[sample]
    designs, cases = [problem.designs[p] for p in places], [solution.added[p] for p in places]
    # What this sample would have to add, with every other as adopted.
    alone = solution.resized({place: solver.needed.sizes[place] for place in places})
    own = [one for one in solution.entries if one.place[0] == sample]
    unsized, each = (
        [one.subject for one in own if one.obstacle],
        list(zip(designs, cases, strict=True)),
    )
    return PlanRow(
        sample,
        round(sum(map(solution.completes, places))),
        sum(cases),
        solution.sample_costs[sample] if problem.has_costs else None,
        sum(alone.added[place] for place in places) if binding else None,
        sum(cases) if any(place in problem.adopted for place in places) else None,
        binding.subject.statement if binding else None,
        sum(map(solution.psus, places)) or None,
        _common(one.take for one in designs),
        ssus=_common(
            one.take / one.ssu_take if one.take and one.ssu_take else None for one in designs
        ),
        follow_up=_common(one.follow_up.share if one.follow_up else None for one in designs),
        followed_up=round(sum(n * one.followed for one, n in each)) or None,
        entering=sum(round_up(n * one.rotation.entering) for one, n in each if one.rotation)
        or None,
        chance=joint_chance(solution, own),
        notes=(Notice("leaves-out", statements=unsized),) if unsized else (),
    )


def _common(figures: Iterable[float | None]) -> float | None:
    first, *others = set(figures)
    return None if others else first


def domain_rows(solver: Solver) -> list[DomainRow]:
    problem, solution, rows = solver.problem, solver.fielded, []
    for place in problem.designs:
        if place[1] == "all" and place not in problem.nationals:
            continue
        binding = solver.binding(*place)
        row = DomainRow(
            *place,
            solver.needed.sizes[place],
            problem.adopted.get(place),
            solution.inherited[place] if place in problem.nationals else None,
            solution.added[place],
            binding.subject.statement if binding else None,
        )
        rows.append(row)
    return rows


def need_row(plan: SolvedPlan, entry: Constraint | Unanswered) -> NeedRow:
    subject, chance = entry.subject, None
    if isinstance(entry, Constraint):
        row, chance = (
            need_of(subject.domain, entry),
            plan.solution.forecast(entry).chance(entry.target),
        )
        rates = entry.alone.rates(min(entry.needed, entry.alone.most_cases))
    else:
        row = SizeRow(subject.domain, notes=entry.obstacle)
        rates = plan.resolved.statements[subject.statement].rates[subject.domain]
    return NeedRow(
        subject.statement,
        subject.domain,
        subject.subgroup,
        row.completes,
        *rates,
        row.fielded,
        row.fielded_low,
        row.fielded_high,
        row.design_effect,
        chance=chance,
        completes_group=row.completes_group,
        completes_versus=row.completes_versus,
        persons=row.persons,
        notes=row.notes,
    )


def allocation_tables(solution: Solution) -> dict[str, tuple[AllocationRow, ...]]:
    tables = {}
    for place, allocation in solution.allocations.items():
        if allocation.rule and solution.sizes[place]:
            rows = allocation.rule.rows(solution.sizes[place])
            if not solution.problem.designs[place].has_stratum_costs:
                rows = tuple(replace(row, cost=None) for row in rows)
            tables[f"allocation of {place[0]}"] = rows
    return tables
