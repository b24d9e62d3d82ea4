"""The rows of `plan`: the size of each sample, what binds it, and what it costs."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.core.roots import round_up
from samplesize.planning.allocation import AllocationRow
from samplesize.planning.rows import SizeRow, size_row
from samplesize.redesign.assurance import joint_chance
from samplesize.redesign.coverage import Place
from samplesize.redesign.requirements import Requirement
from samplesize.redesign.samples import Sizes
from samplesize.redesign.sizing import Redesign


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


def sample_row(redesign: Redesign, sample: str) -> PlanRow:
    places, added = redesign.samples.by_name[sample], redesign.samples.added(redesign.adopted)
    fieldwork = [redesign.samples.places[place] for place in places]
    fielded = sum(added[place] for place in places)
    binding = redesign.binding(sample)
    # What this sample would have to add, with every other as adopted.
    alone = redesign.samples.added(
        redesign.adopted | {place: redesign.needed[place] for place in places}
    )
    unsized = [
        requirement.subject
        for requirement in redesign.requirements
        if requirement.place[0] == sample and requirement.obstacle
    ]
    return PlanRow(
        sample,
        redesign.samples.completes(sample, added),
        fielded,
        redesign.samples.cost_by_sample(redesign.adopted)[sample]
        if redesign.samples.has_costs
        else None,
        sum(alone[place] for place in places) if binding else None,
        fielded if any(one.adopted is not None for one in fieldwork) else None,
        binding.subject.statement if binding else None,
        sum(redesign.samples.psus(place, added[place]) for place in places) or None,
        _common(one.take for one in fieldwork),
        ssus=_common(one.ssu_take and one.take / one.ssu_take for one in fieldwork),
        follow_up=_common(one.follow_up for one in fieldwork),
        followed_up=round(
            sum(added[p] * one.followed for p, one in zip(places, fieldwork, strict=True))
        )
        or None,
        entering=sum(
            round_up(added[p] * one.entering) for p, one in zip(places, fieldwork, strict=True)
        )
        or None,
        chance=joint_chance(
            (one for one in redesign.requirements if one.place[0] == sample), redesign.adopted
        ),
        notes=(Notice("leaves-out", statements=unsized),) if unsized else (),
    )


def _common(figures: Iterable[float | None]) -> float | None:
    first, *others = set(figures)
    return None if others else first or None


def domain_row(redesign: Redesign, place: Place) -> DomainRow:
    samples, binding = redesign.samples, redesign.binding(*place)
    return DomainRow(
        *place,
        redesign.needed[place],
        samples.places[place].adopted,
        samples.inherited(redesign.adopted)[place] if place in samples.parents else None,
        samples.added(redesign.adopted)[place],
        binding.subject.statement if binding else None,
    )


def need_row(requirement: Requirement, sizes: Sizes) -> NeedRow:
    subject, alone = requirement.subject, requirement.alone
    row = SizeRow(subject.domain, notes=requirement.reasons)
    share, eligible, response = requirement.rates
    if alone:
        row = size_row(subject.domain, alone)
        share, eligible = alone.rates(min(alone.needed, alone.most_cases))
    return NeedRow(
        subject.statement,
        subject.domain,
        subject.subgroup,
        row.completes,
        share,
        eligible,
        response,
        row.fielded,
        row.fielded_low,
        row.fielded_high,
        row.design_effect,
        chance=requirement.forecast(sizes).chance(requirement.target) if alone else None,
        completes_group=row.completes_group,
        completes_versus=row.completes_versus,
        persons=row.persons,
        notes=row.notes,
    )


def allocation_tables(redesign: Redesign) -> dict[str, tuple[AllocationRow, ...]]:
    tables = {}
    for place, coverage in redesign.samples.coverages.items():
        if coverage.rule and redesign.adopted[place]:
            rows = coverage.rule.rows(redesign.adopted[place])
            if place not in redesign.samples.stratum_costs:
                rows = tuple(replace(row, cost=None) for row in rows)
            tables[f"allocation of {place[0]}"] = rows
    return tables
