"""A constraint as a rehearsal needs it: its pilot's rows, and the samples that cover it.

Only the design passes through here. The one variance that does is marked as borrowed.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Floats, Ints, Keys, ratio
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice
from samplesize.core.ranges import ends_of
from samplesize.plans.rehearsal_table import Drawn, OnRows
from samplesize.simulation.rehearsal.design import (
    RehearsalDesign,
    RehearsedStatistic,
    Rows,
    Selection,
)
from samplesize.sizing.anticipated import AnticipatedVariance
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.use import SampleUse
from samplesize.survey.cases import SampledCases
from samplesize.survey.survey import Survey
from samplesize.variance.pilot.layout import Stratification
from samplesize.variance.pilot.pilot import Pilot
from samplesize.variance.pilot.reference import Reference


def rehearsal_design(
    constraint: Constraint, reference: Reference, drawn: Sequence[Drawn]
) -> tuple[RehearsalDesign, list[Notice]]:
    """The cases that the selection table has `drawn` for each sample that serves the constraint, on
    the rows of the pilot. The notices say what was borrowed.
    """
    planned = (constraint.pooled or constraint.alone).variance
    pilot, estimand = reference.pilot, reference.estimand
    is_simple, strata = any(use.deff for use in planned.uses), reference.moments.stratification
    is_one_file = estimand.is_change and (
        len(pilot.waves) == 1 or any(use.correlation is not None for use in planned.uses)
    )
    count = len(planned.strata)
    parts = planned.parts or (np.arange(count), np.ones(count))
    rows, keys = pilot_rows(pilot, strata)
    waves = _in_cells(rows, *parts)
    samples = [
        _selection(
            planned,
            reference,
            index,
            one.on(constraint, waves[-1], keys, index),
            is_simple=is_simple,
            is_one_file=is_one_file,
        )
        for index, one in enumerate(drawn)
    ]
    rehearsed = rehearsed_statistic(constraint, reference, is_one_file=is_one_file)
    order = RehearsalDesign(
        (waves[-1], waves[-1]) if is_one_file else tuple(waves),
        tuple(samples),
        rehearsed,
        "simple" if is_simple else "one" if strata and strata.reallocates else "pilot",
        pilot.has_psus and not is_simple,
        planned.strata.population,
        planned.strata.psus,
        pilot.universes[-1].cases if is_simple else int(pilot.sampled[-1].responded.sum()),
    )
    notices = _borrowings(order, has_replicates=bool(pilot.waves[-1].replicates))
    if pilot.imputations[-1].count > 1 and not is_simple:
        notices.append(Notice("imputation-borrowed"))
    if planned.use.averaging.periods > 1:
        notices.append(Notice("averaging-borrowed"))
    if pilot.formulas[-1] != estimand.formula:
        notices.append(Notice("line-borrowed"))
    return order, notices


def rehearsed_statistic(
    constraint: Constraint, reference: Reference | None, *, is_one_file: bool = True
) -> RehearsedStatistic:
    """One file serves both waves of a change if it `is_one_file`."""
    estimand, test = (
        reference.estimand if reference else constraint.model.estimand,
        constraint.target.test,
    )
    found = RehearsedStatistic(
        estimand.statistic,
        estimand.quantile,
        estimand.effect,
        estimand.relative,
        test.confidence,
        constraint.requirement.subgroup_share,
        in_whole_psus=not constraint.use.counts_psus,
        gap=estimand.gap,
        sides=test.sides,
    )
    if reference is None:
        return found
    pilot = reference.pilot
    return replace(
        found,
        share=reference.decomposition.share,
        formulas=(None,) if estimand.is_plain else pilot.formulas[-1 if is_one_file else 0 :],
        extras=tuple(pilot.waves[-1].extras),
    )


def _borrowings(order: RehearsalDesign, *, has_replicates: bool) -> list[Notice]:
    found, samples = [], order.samples
    if order.rates == "simple":
        found.append(Notice("deff-borrowed"))
    elif has_replicates and any(one.borrowed != 1 for one in samples):
        found.append(Notice("replicates-borrowed"))
    if any(one.homogeneity is not None for one in samples):
        found.append(Notice("homogeneity-built-in"))
    if any(one.correlation and one.overlap for one in samples):
        found.append(Notice("correlation-built-in"))
    if order.estimand.share < 1:
        is_whole = order.estimand.in_whole_psus and order.is_clustered
        found.append(Notice("subgroup-of-psus" if is_whole else "subgroup-of-cases"))
    return found


def pilot_rows(pilot: Pilot, strata: Stratification | None) -> tuple[list[Rows], Keys]:
    """Each wave's, and the key of each stratum as they number it."""
    each = []
    for index, (survey, cases) in enumerate(zip(pilot.waves, pilot.sampled, strict=True)):
        (values, extras, parts), eligible = (
            _members(survey, cases),
            np.zeros(len(cases), dtype=bool),
        )
        eligible[cases.place_of(pilot.universes[index])] = True
        cell = strata.strata[index] if strata else np.zeros(len(cases), dtype=np.intp)
        units = cases.ids if pilot.link is not None else 2 * cases.rows + index
        keys = cases.stratum, survey.design.keys[cases.unit], units
        rows = Rows(values, extras, parts, cases.weights, eligible, cell, *keys)
        # In the survey's own order, which does not depend on the file's.
        order = np.lexsort((*extras[:, 0].T, cases.weights, values[:, 0], cases.unit))
        order = order[cases.responded[order]]
        each.append((rows.take(order), survey.design.stratum[cases.unit][order]))

    def numbered(name: str, order: Ints | None = None) -> list[Ints]:
        keys = np.concatenate([getattr(rows, name) for rows, _ in each])
        order = np.arange(len(keys)) if order is None else order
        _, first, place = np.unique(keys[order], return_index=True, return_inverse=True)
        numbers = np.empty(len(keys), dtype=np.intp)
        numbers[order] = np.argsort(np.argsort(first))[place]
        return np.split(numbers, [len(each[0][0])])

    # Strata keep the order of their codes, so that only neighbours are joined.
    by_code = np.concatenate([own + 10**9 * index for index, (_, own) in enumerate(each)])
    columns = (
        numbered("stratum", np.argsort(by_code, kind="stable")),
        numbered("psu"),
        numbered("unit"),
    )
    names = np.zeros(np.concatenate(columns[0]).max() + 1, dtype=np.uint64)
    names[np.concatenate(columns[0])] = np.concatenate([rows.stratum for rows, _ in each])
    waves = [
        replace(rows, stratum=stratum, psu=psu, unit=unit)
        for (rows, _), stratum, psu, unit in zip(each, *columns, strict=False)
    ]
    return waves, names


def _members(survey: Survey, cases: SampledCases) -> tuple[Floats, Floats, Floats]:
    """The values, extras and parts of `Rows`."""
    row = cases.place_of(survey)
    order = np.argsort(row, kind="stable")
    member = np.empty(len(row), dtype=np.intp)
    member[order] = np.arange(len(row)) - np.searchsorted(row[order], row[order])
    shape = len(cases), member.max() + 1
    values, parts = np.full(shape, np.nan), np.ones(shape)
    values[row, member], parts[row, member] = survey.values, survey.weights / cases.weights[row]
    extras = np.zeros((*shape, len(survey.extras)))
    for index, column in enumerate(survey.extras.values()):
        extras[row, member, index] = column
    return values, extras, parts


def _in_cells(waves: Sequence[Rows], measured: Ints, shares: Floats) -> list[Rows]:
    """Cells that the data cannot tell apart each get a copy of the same rows."""
    order = np.argsort(measured, kind="stable")
    copy = np.empty(len(order), dtype=np.intp)
    copy[order] = np.arange(len(order)) - np.searchsorted(measured[order], measured[order])
    found = []
    for rows in waves:
        own = [np.flatnonzero(rows.cell == stratum) for stratum in measured]
        cell = np.repeat(np.arange(len(measured)), list(map(len, own)))
        copied = rows.take(np.concatenate(own))
        unit = copied.unit * (copy.max() + 1) + copy[cell]
        found.append(replace(copied, cell=cell, weights=copied.weights * shares[cell], unit=unit))
    return found


def _selection(
    planned: AnticipatedVariance,
    reference: Reference,
    index: int,
    table: OnRows,
    *,
    is_simple: bool,
    is_one_file: bool,
) -> Selection:
    use, eligible = planned.uses[index], planned.eligible[index]
    pilot, follow_up, relative = reference.pilot, use.design.follow_up, np.ones(len(eligible))
    if use.design.strata:
        relative = use.design.relative_response[planned.design_strata]
    per_psu = table.per_psu * use.counts_psus
    if use.homogeneity is not None:
        per_psu = np.maximum(per_psu, 1)
    overlap, correlation = use.overlap if pilot.matched else 0.0, None
    if is_one_file:
        panel = pilot.panel(use.assumed)
        overlap, correlation = panel.overlap, panel.correlation
        if overlap * correlation < 0:
            raise NotEstimableError("negative-correlation-unrehearsed")
    elif pilot.link is not None and use.overlap is None:
        overlap = None
    shows_eligibility = (
        pilot.universes[-1].cases == pilot.sampled[-1].usable.sum() and not is_simple
    )
    # The plan counts those followed up as so many completes of equal weight.
    factor = use.paired * (follow_up.completes / follow_up.worth if follow_up else 1)
    low, high = (min(factor * relative.max() * end, 1) for end in ends_of(use.response))
    selection = Selection(
        table.cases,
        relative / relative.max(),
        None if use.is_eligibility_measured and shows_eligibility else eligible,
        None if is_simple else table.rates,
        per_psu,
        table.psu_scale,
        not (use.counts_psus and (use.design.even_takes or use.homogeneity is not None)),
        use.homogeneity,
        overlap,
        correlation,
        (low, high),
        use.continuing,
        borrowed=use.averaging.within * borrowed_effect(reference, use, is_simple=is_simple),
    )
    if follow_up is None:
        return selection
    late = 1 - follow_up.response / follow_up.completes
    weight = 1 / (follow_up.share * follow_up.later_response)
    return replace(selection, late=late, late_weight=weight)


def borrowed_effect(reference: Reference, use: SampleUse, *, is_simple: bool) -> float:
    """A stated design effect, or what the file's replicates show beyond its other columns."""
    pilot, decomposition = reference.pilot, reference.decomposition
    if is_simple:
        deff = float(use.deff or np.nan_to_num(pilot.design_effect, nan=1.0))
        return deff if pilot.waves[-1].households is None else deff / _of_households(pilot)
    is_replaced = use.counts_psus and not (pilot.has_psus or decomposition.replicates_show_gain)
    if is_replaced or not pilot.waves[-1].replicates:
        return float(np.mean([one.inflation for one in pilot.linears]))
    effects = [
        ratio(one.variance, one.survey.design.variance(one.survey.unit, one.scores), 1.0)
        for one in pilot.linears
    ]
    # Calibration does nothing for a subgroup that it does not control.
    return max(float(np.mean(effects)), 1.0 if decomposition.share < 1 else 0.0)


def _of_households(pilot: Pilot) -> float:
    """The part of a design effect that a simple random sample of households shows by itself."""
    linear, cases = pilot.linears[-1], pilot.sampled[-1]
    households, member = np.unique(cases.place_of(linear.survey), return_inverse=True)
    totals, weights = np.bincount(member, linear.scores), cases.weights[households]
    variance = weights.sum() * (totals**2 / weights).sum() - totals.sum() ** 2
    return float(ratio(variance * pilot.persons, linear.unit_variance, 1.0)) or 1.0
