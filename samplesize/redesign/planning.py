"""The rows of `plan`: the size of each sample, what binds it, and what it costs."""

from dataclasses import dataclass, replace

from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.options.planning import AllocationRuleOptions
from samplesize.planning.allocation import (
    AllocationRow,
    allocate_cases,
    strata_of,
    variance_against_proportional,
)
from samplesize.planning.rows import size_row
from samplesize.redesign import schema
from samplesize.redesign.building import Builder
from samplesize.redesign.model import Demand, Model, Place
from samplesize.redesign.planfile import within


@dataclass(frozen=True)
class PlanRow:
    """`fielded` is `adopted`, or failing that `needed`. A top-up counts only what it adds."""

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
    """What one statement needs in one domain and subgroup, with the pilot's 90% interval."""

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
    notes: Notices = row_notes()


def sample_row(model: Model, sample: str) -> PlanRow:
    places, added = model.samples[sample], model.added(model.adopted)
    cells = [model.cells[place] for place in places]
    fielded = sum(added[place] for place in places)
    binding = model.binding(sample)
    # What this sample would have to add, with every other as adopted.
    alone = model.added(model.adopted | {place: model.needed[place] for place in places})
    unsized = [
        demand.subject for demand in model.demands if demand.place[0] == sample and demand.obstacle
    ]
    return PlanRow(
        sample,
        round(sum(added[place] * model.cells[place].completes_per_case for place in places)),
        fielded,
        model.cost_by_sample(model.adopted)[sample] if model.has_costs else None,
        sum(alone[place] for place in places) if binding else None,
        fielded if any(cell.adopted is not None for cell in cells) else None,
        binding.statement if binding else None,
        sum(model.cells[place].psus_for(added[place]) for place in places) or None,
        cells[0].take if cells[0].take and len({cell.take for cell in cells}) == 1 else None,
        notes=(Notice("leaves-out", statements=unsized),) if unsized else (),
    )


def domain_row(model: Model, place: Place) -> DomainRow:
    cell, binding = model.cells[place], model.binding(*place)
    national = model.inherited(model.adopted)[place] if cell.parent else None
    added = model.added(model.adopted)[place]
    return DomainRow(
        *place,
        model.needed[place],
        cell.adopted,
        national,
        added,
        binding.statement if binding else None,
    )


def need_row(demand: Demand) -> NeedRow:
    row, chain = size_row(demand.outlook, demand.target)[0], demand.outlook.chain
    return NeedRow(
        demand.statement,
        demand.place[1],
        demand.subgroup,
        row.completes,
        chain.share,
        chain.eligible,
        chain.response,
        row.fielded,
        row.fielded_low,
        row.fielded_high,
        row.design_effect,
        notes=row.notes,
    )


def allocations(
    builder: Builder, model: Model
) -> tuple[dict[str, tuple[AllocationRow, ...]], list[Notice]]:
    """A table for each sample that asks to be allocated, and what it does to the variance."""
    tables = {}
    notices = []
    for name, sample in builder.plan.samples.items():
        if not sample.allocation:
            continue
        keys, rule = (
            sample.allocation[schema.AllocationKeys],
            sample.allocation[AllocationRuleOptions],
        )
        statement = next(
            s
            for s in builder.plan.statements
            if s.sample == name and s.files and keys.statement in (None, s.name)
        )
        with within(f"samples.{name}.allocation"):
            grounds = builder.grounds(statement, by=keys.by)
            assert grounds.dataset
            strata = strata_of(
                grounds.dataset, grounds.target.measure.statistic, grounds.target.measure.quantile
            )
            rows = allocate_cases(strata, rule, model.adopted[name, "all"], None)
        tables[f"allocation of {name}"] = (
            rows
            if "costs" in sample.allocation.values
            else tuple(replace(row, cost=None) for row in rows)
        )
        ratio = variance_against_proportional(strata, rows)
        notice = Notice(
            "allocation-effect", rule=rule.rule, sample=name, ratio=ratio, of=statement.name
        )
        notices.append(Notice("allocation-loses", effect=notice) if ratio > 1.005 else notice)
    return tables, notices
