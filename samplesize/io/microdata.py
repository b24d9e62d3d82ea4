"""From a table to one wave's domains, with an account of every row left out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from samplesize.core import limits
from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.errors import InputError
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices
from samplesize.io import structure as read
from samplesize.io.cells import Cells
from samplesize.io.codes import Codes, codes
from samplesize.io.filters import Comparison, Condition, columns_in, parse_filter
from samplesize.io.numbers import numbers
from samplesize.io.presets import PRESETS, resembles
from samplesize.io.replicates import read_replicates
from samplesize.io.suspects import likely_missing_codes, refuse_total_row
from samplesize.io.table import Table, Wanted, folded, is_text
from samplesize.options.data import DataOptions, StructureOptions
from samplesize.options.estimation import CorrectionOptions
from samplesize.survey.design import row_keys
from samplesize.survey.frame import Frame
from samplesize.survey.survey import Survey

NO_DOMAIN = "(blank)"


@dataclass(frozen=True)
class Request:
    """What to take from a table.

    `extra` names more columns and `extra_filters` more conditions that the caller will use.
    With `keep_frame`, rows outside the universe stay in their domain, valued NaN.
    """

    data: DataOptions
    structure: StructureOptions = field(default_factory=StructureOptions)
    correction: CorrectionOptions = field(default_factory=CorrectionOptions)
    extra: tuple[str, ...] = ()
    extra_filters: tuple[str, ...] = ()
    respondent: str | None = None
    keep_frame: bool = False

    @property
    def wanted(self) -> Wanted:
        data, structure = self.data, self.structure
        names = [data.value, data.weight, data.id, data.by, data.wave, *self.extra]
        names += [structure.strata, structure.psu, self.correction.fpc]
        filters = [
            data.where,
            data.indicator,
            structure.certainty,
            self.respondent,
            *self.extra_filters,
        ]
        names += [name for source in filters if source for name in columns_in(parse_filter(source))]
        wanted = Wanted(
            frozenset(filter(None, names)), frozenset(filter(None, [structure.replicates]))
        )
        return (
            wanted | PRESETS[data.survey].wanted(structure, data.weight) if data.survey else wanted
        )


@dataclass(frozen=True, eq=False)
class Microdata:
    """One wave. `keys` gives the code on which each domain's label matches other waves'.

    `frame` has the wave's rows with a weight, and `members` each domain's places in it.
    """

    domains: Mapping[str, Survey]
    keys: Mapping[str, str]
    empty: Survey
    cells: Cells
    frame: Frame
    members: Mapping[str, Ints]
    input: Input
    notices: Notices

    def frame_of(self, key: str) -> Frame:
        return self.frame.take(self.members.get(key, np.zeros(0, dtype=np.intp)))


class _Ledger:
    """The rows still in, and how many each reason has removed."""

    def __init__(self, rows: Bools) -> None:
        self.rows = rows
        self.excluded: dict[str, int] = {}

    def drop(self, unwanted: Bools, reason: str) -> Bools:
        if count := int(np.count_nonzero(self.rows & unwanted)):
            self.excluded[reason] = count
        self.rows = self.rows & ~unwanted
        return self.rows


def load_wave(table: Table, request: Request, wave: tuple[str, Bools] | None = None) -> Microdata:
    """`wave` names and marks the rows of one wave in a long file."""
    data, structure = request.data, request.structure
    if data.survey:
        data, structure = PRESETS[data.survey].apply(data, structure, table)
    cells = Cells(table, data.missing)
    values, adjustment = _values(cells, data)

    ledger = _Ledger(np.ones(len(table), dtype=bool))
    ledger.drop(blank_rows(table), "blank in every column used")
    if wave:
        ledger.drop(~wave[1], "in another wave")
    weights = read.read_weights(table, data.weight, ledger.rows)
    frame = ledger.drop(weights == 0, "with zero weight")
    if not frame.any():
        raise InputError("no-weight", file=table.name)
    if request.respondent:
        ledger.drop(~cells.test(request.respondent).yes, "did not respond")
    responded = ledger.rows
    if data.where:
        matched = cells.test(data.where)
        ledger.drop(matched.no, "outside the filter")
        ledger.drop(matched.unknown, "missing a value that the filter needs")
    universe = ledger.rows
    if not universe.any():
        raise InputError("filter-empty", file=table.name, hints=cells.notices)
    used = ledger.drop(np.isnan(values), f"missing {data.value or 'the indicator'}")
    values[~used] = np.nan

    domains = _domains(table, data.by, universe)
    ids = read.read_ids(table, data.id, frame) if data.id else None
    stages = read.read_stages(table, structure, frame)
    kept = frame & (domains.place >= 0) if request.keep_frame else used
    place = np.where(kept, domains.place, len(domains.labels))
    ties = [key for key in (ids, stages.psus, stages.strata.place, weights) if key is not None]
    order = _canonical_order(np.flatnonzero(frame), place, values, ties)
    design, unit, policy = read.build_design(
        cells, stages, order, ids, structure, request.correction
    )

    rows = order[: np.count_nonzero(kept)]
    replicates = read_replicates(table, structure, data.weight, rows)
    kept_ids = None if ids is None else ids[rows]
    survey = Survey(
        values[rows], weights[rows], unit[: len(rows)], design, rows, kept_ids, replicates
    )
    bounds = np.searchsorted(place[rows], np.arange(len(domains.labels) + 1))
    listed, unit_of_row = np.flatnonzero(frame), np.zeros(len(table), dtype=np.intp)
    unit_of_row[order] = unit
    unit = unit_of_row[listed]
    sampled = Frame(
        listed,
        weights[listed],
        unit,
        stages.strata.hashes[listed],
        design.fraction[design.stratum[unit]],
        row_keys(len(listed)) if ids is None else ids[listed],
        responded[listed],
        used[listed],
    )
    by_domain = np.argsort(domains.place[listed].astype(np.int16), kind="stable")
    starts = np.searchsorted(domains.place[listed][by_domain], np.arange(len(domains.labels)))
    labels = [label or NO_DOMAIN for label in domains.labels]
    notices = [*adjustment, *policy, *_hints(cells, data, values, frame)]
    if not data.weight:
        notices.append(Notice("unweighted"))
    return Microdata(
        {label: survey.take(slice(*bounds[i : i + 2])) for i, label in enumerate(labels)},
        dict(zip(labels, domains.keys, strict=True)),
        survey.take(slice(0)),
        cells,
        sampled,
        dict(zip(domains.keys, np.split(by_domain, starts)[1:], strict=True)),
        table.record(int(used.sum()), ledger.excluded, wave[0] if wave else ""),
        (*notices, *cells.notices, *table.notices),
    )


def _canonical_order(
    rows: Ints, domain: Ints, values: Floats, tie_breakers: list[NDArray[Any]]
) -> Ints:
    """By domain and then value, so that shuffling a file changes nothing, random draws included."""
    rows = rows[np.argsort(values[rows])]
    is_new = np.append(True, np.diff(np.nan_to_num(values[rows], nan=1e300)) != 0)
    # Only tied rows need the slower sort on several keys.
    tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
    keys = [rows[tied], *(key[rows[tied]] for key in tie_breakers), np.cumsum(is_new)[tied]]
    rows[tied] = rows[tied][np.lexsort(keys)]
    return rows[np.argsort(domain[rows].astype(np.uint16), kind="stable")]


def blank_rows(table: Table) -> Bools:
    blank = np.ones(len(table), dtype=bool)
    for column in table.columns.values():
        if is_text(column):
            column = pc.fill_null(pc.equal(pc.utf8_trim_whitespace(column), ""), True)
        else:
            column = pc.is_null(column, nan_is_null=True)
        blank &= column.to_numpy()
        if not blank.any():
            break
    return blank


def _values(cells: Cells, data: DataOptions) -> tuple[Floats, Notices]:
    table = cells.table
    if bool(data.value) == bool(data.indicator):
        raise InputError(
            "value-or-indicator", file=table.name, columns=[name for name in table.header if name]
        )
    if data.indicator:
        matched = cells.test(data.indicator)
        return np.where(matched.unknown, np.nan, matched.yes), ()
    assert data.value
    values = cells.numbers(data.value)
    refuse_total_row(table, data.value, values)
    adjuster = PRESETS[data.survey].adjusters.get(folded(data.value)) if data.survey else None
    if adjuster and table.has(adjuster):
        factors = numbers(table, adjuster)
        if (bad := ~(factors > 0) & ~np.isnan(values)).any():
            raise table.fault(bad.argmax(), adjuster, "no-adjuster")
        # Some extracts give the factor itself in place of its millionths.
        values = values * factors / np.where(factors > 1000, 1e6, 1)
        return values, (Notice("dollars-adjusted", column=data.value, adjuster=adjuster),)
    return values, ()


def _domains(table: Table, by: str | None, universe: Bools) -> Codes:
    if by is None:
        return Codes(["all"], np.zeros(len(table), dtype=np.intp))
    domains = codes(table, by).in_order(universe)
    if len(domains.labels) > limits.DOMAINS:
        raise InputError(
            "too-many-domains", column=by, count=len(domains.labels), limit=limits.DOMAINS
        )
    return domains


def _hints(cells: Cells, data: DataOptions, values: Floats, frame: Bools) -> list[Notice]:
    hints, table = [], cells.table
    if not data.survey and (preset := resembles(table)):
        hints.append(
            Notice("looks-like-preset", file=table.name, survey=preset, title=PRESETS[preset].title)
        )
    filters = [parse_filter(source) for source in (data.where, data.indicator) if source]
    compared = sorted(name for condition in filters for name in _compared(condition))
    columns = {name: cells.numbers(name)[frame] for name in compared}
    if data.value:
        columns[data.value] = values
    for name, column in columns.items():
        if suspects := likely_missing_codes(column):
            declared = ",".join([*data.missing, *suspects])
            hints.append(
                Notice(
                    "likely-missing-codes",
                    file=table.name,
                    column=name,
                    codes=suspects,
                    missing=declared,
                )
            )
    return hints


def _compared(condition: Condition) -> set[str]:
    """Columns that a filter compares by size, where a missing code would pass for a number."""
    if isinstance(condition, Comparison):
        return {condition.column} if condition.sign[0] in "<>" else set()
    return set().union(*map(_compared, condition.parts))
