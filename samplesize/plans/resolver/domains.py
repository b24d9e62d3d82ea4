"""The domains that a statement must hold in, within one place of its sample."""

from dataclasses import dataclass, field, replace

import numpy as np

from samplesize.core.arrays import Ints
from samplesize.core.notices import Notice
from samplesize.design.cells import Cells, Grouping
from samplesize.design.sample import Place
from samplesize.evidence.cutting import cell_keys, group_of_rows, shows
from samplesize.plans.resolver.keys import matching_label
from samplesize.plans.resolver.samples import Samples
from samplesize.plans.resolver.sections import StatementSection
from samplesize.statements.statement import Statement


@dataclass(frozen=True, eq=False)
class DomainPart:
    """What the tables call `domain` has this `label` in the `statement`'s evidence, and lies in the
    cells `inside`.
    """

    domain: str
    statement: Statement
    label: str
    inside: Ints
    notices: list[Notice] = field(default_factory=list)


def parts_of(
    samples: Samples, section: StatementSection, statement: Statement, place: Place
) -> list[DomainPart]:
    """The place itself, or with `by` each level of that column.

    Levels that are made of whole strata have sizes that the design fixes. Any others are subgroups,
    whose cases fall as they may.
    """
    cells, column = samples.cells_at(place), section.given.values.get("by")
    label = matching_label(place[1], statement.evidence.labels)
    inside = cells.of(place) if cells else np.zeros(0, dtype=np.intp)
    if statement.table:
        table = replace(statement.table, by=column)
        domains, statement = table.strata, replace(statement, evidence=table)
        return [
            DomainPart(name, statement, name, strata, table.file.notices)
            for name, strata in domains.items()
        ]
    if column is None:
        return [DomainPart(place[1], statement, label, inside)]
    by_level = samples.precedence.statement(section, {**statement.given.values, "by": column})
    levels = Grouping(column, tuple(by_level.evidence.labels))
    notices = [
        one for one in by_level.data.dataset.notices if one not in statement.data.dataset.notices
    ]
    if (
        cells
        and place == cells.national
        and (level := _level_of_cells(cells, by_level, levels)) is not None
    ):
        planned = replace(by_level, design=statement.design)
        return [
            DomainPart(name, planned, name, np.flatnonzero(level == index), notices)
            for index, name in enumerate(levels.codes)
        ]
    found = []
    for name in levels.codes:
        data = replace(statement.data, level=Grouping(column, (name,)))
        # A level may lie outside one of a sample's own domains.
        if place[1] == "all" or data.rows(label):
            domain = name if place[1] in ("all", name) else f"{place[1]}, {name}"
            found.append(
                DomainPart(domain, replace(statement, evidence=data), label, inside, notices)
            )
    return found


def _level_of_cells(cells: Cells, statement: Statement, levels: Grouping) -> Ints | None:
    """Each cell's place among the levels, if every allocated stratum lies in only one."""
    wave = statement.data.dataset.waves[statement.data.waves[-1]]
    if not (cells.rule and all(shows(wave, one) for one in cells.groupings)):
        return None
    keys, level = (
        cell_keys(wave, wave.sampled, cells.groupings),
        group_of_rows(wave, wave.sampled, levels),
    )
    is_known = np.isin(keys, cells.keys)
    stratum = cells.stratum[np.searchsorted(cells.keys, keys[is_known])]
    of_stratum = np.full(len(cells.stratum_sizes), -1)
    of_stratum[stratum] = level[is_known]
    is_nested = (of_stratum[stratum] == level[is_known]).all()
    return (
        of_stratum[cells.stratum]
        if is_nested and set(range(len(levels.codes))) <= set(of_stratum)
        else None
    )
