"""Other pilots that the same design might have drawn: the source of the 90% interval."""

import math
from collections.abc import Mapping

import numpy as np

from samplesize.core.arrays import Floats, Ints, reuse_scratch_memory, tie_ends
from samplesize.survey.linking import replicates_align
from samplesize.survey.resampling import (
    bootstrap_counts,
    in_stratum_order,
    shared_units,
)
from samplesize.survey.survey import Survey
from samplesize.variance.curves import (
    Curve,
    PrecisionCurve,
    Tabulated,
    TabulatedAsNeeded,
    root_curve,
)
from samplesize.variance.distributions import EmpiricalCDFs
from samplesize.variance.draws import Draws
from samplesize.variance.pilot.pilot import Pilot
from samplesize.variance.pilot.quantiles import readable_rule
from samplesize.variance.pilot.reference import Reference
from samplesize.variance.woodruff import AppendixC, integrated_table

PILOTS = 200

_UNRELATED = np.roll(np.arange(PILOTS), 1)
_BATCHES = 4
"""A quarter of the pilots fits in the cache."""
_CELLS = 800
_ADJUSTMENTS_AT_ONCE = 1_000_000


def linear_draws(reference: Reference, rng: np.random.Generator) -> Draws:
    """PILOTS curves se^2 = v / n, each with its own design variance, estimate and correlation."""
    factors = scaled = _variance_factors(reference.pilot.variance_df, rng)
    linear, estimand = reference.pilot.linears[0], reference.estimand
    # The estimate itself enters through a proportion's variance or as a divisor.
    noise = math.sqrt(linear.variance) * rng.standard_normal(PILOTS)
    if estimand.is_rate and estimand.relative:
        scaled = factors * np.exp(-noise / linear.estimate)
    elif estimand.relative:
        scaled = factors * np.exp(-2 * np.clip(noise / linear.estimate, -9, 9))
    correlations = reference.correlations(rng.standard_normal(PILOTS))
    curves = root_curve(scaled * reference.unit_variances(correlations))
    return Draws(curves, factors * reference.panel_factors(correlations), _UNRELATED)


def quantile_draws(
    reference: Reference, curves: Mapping[str, Curve], rng: np.random.Generator
) -> Draws:
    """PILOTS curves by the method of the first of the pilot's own `curves`, each through its own
    distribution function, and with its own design variance and correlation.
    """
    pilot, estimand = reference.pilot, reference.estimand
    waves, each, factors = _distributions(pilot, rng), np.arange(PILOTS), np.ones(PILOTS)
    if not reference.assumed.deff:
        factors = _variance_factors(pilot.variance_df, rng)
    if next(iter(curves)) == "ahs":
        papers = AppendixC(list(waves[0]), estimand)
        drawn = PrecisionCurve(papers, curves["ahs"].factors * factors, each)
        return Draws(drawn, factors, _UNRELATED)
    correlations = reference.correlations(rng.standard_normal(PILOTS))

    def tabulate(smallest: float) -> Tabulated:
        rule, tables = readable_rule(pilot, fine=False).starting_at(smallest), []
        for some in np.split(each, _BATCHES):
            read = [rule.read(EmpiricalCDFs(wave.points, wave.shares[some])) for wave in waves]
            both = [read[0], read[-1]] if estimand.is_change else read
            tables.append(integrated_table(both, correlations[some], estimand, rule))
        errors, ends = zip(*((one.errors, one.ends) for one in tables), strict=True)
        return Tabulated(rule.sizes, np.concatenate(errors), np.concatenate(ends))

    drawn = PrecisionCurve(TabulatedAsNeeded(tabulate, curves["integrated"].size), factors, each)
    return Draws(drawn, factors * reference.panel_factors(correlations), _UNRELATED)


def _variance_factors(df: float, rng: np.random.Generator) -> Floats:
    """What the true variance might be over the measured one, (PILOTS,): df / chi-square."""
    return df / rng.chisquare(df, PILOTS)


def _distributions(pilot: Pilot, rng: np.random.Generator) -> list[EmpiricalCDFs]:
    """For each wave, each pilot's distribution function."""
    reuse_scratch_memory()
    starts = [_cell_starts(wave, pilot.estimand.quantile) for wave in pilot.waves]
    resample = _from_replicates if all(wave.replicates for wave in pilot.waves) else _from_bootstrap
    waves = []
    for wave, start, running in zip(pilot.waves, starts, resample(pilot, starts, rng), strict=True):
        points = wave.values[(start + np.append(start[1:], len(wave))) // 2]
        running /= np.maximum(running[:, -1:], 1e-100)
        if wave.replicates:
            running = np.maximum.accumulate(running, axis=1).clip(0, 1)
        waves.append(EmpiricalCDFs(points, running))
    return waves


def _cell_starts(wave: Survey, p: float) -> Ints:
    """Rows pooled into cells that hold single values near the quantile and widen away from it."""
    ends = tie_ends(wave.values)
    if len(ends) > _CELLS:
        near = 20 / len(wave)
        offsets = near * np.sinh(np.linspace(-1, 1, _CELLS) * math.asinh(1 / near))
        shares = np.cumsum(wave.weights)[ends] / wave.weights.sum()
        holding = np.searchsorted(shares, p + offsets).clip(1, len(ends) - 1)
        ends = ends[np.unique(np.concatenate([holding - 1, holding, [len(ends) - 1]]))]
    return np.append(0, ends[:-1] + 1)


def _from_replicates(pilot: Pilot, starts: list[Ints], rng: np.random.Generator) -> list[Floats]:
    """Running weights, from replicate deviations added up with random signs. This has the full
    sampling variance for every kind of replicate, where one Fay or jackknife replicate alone is too
    close to the pilot.
    """
    aligned = replicates_align(pilot.waves[0], pilot.waves[-1], pilot.link)
    totals: list[Floats] = []
    for wave, start in zip(pilot.waves, starts, strict=True):
        assert wave.replicates
        if not (totals and aligned):
            signs = rng.choice([-1.0, 1.0], (PILOTS, len(wave.replicates.scales)))
        cells = np.add.reduceat(wave.replicates.table, start, axis=0).T
        deviations = (signs * np.sqrt(wave.replicates.scales)) @ (cells[1:] - cells[0])
        totals.append(np.cumsum(cells[0] + deviations, axis=1))
    return totals


def _from_bootstrap(pilot: Pilot, starts: list[Ints], rng: np.random.Generator) -> list[Floats]:
    """Each wave's running weights, (PILOTS, cells), by Rao and Wu's (1988) bootstrap.

    A unit that is drawn r times from a stratum of k weighs r k / (k - 1) times as much. One that is
    alone in its stratum weighs twice as much, or nothing.
    """
    design, units = shared_units(list(pilot.waves), linked=pilot.link is not None)
    size, place = design.counts[design.stratum], in_stratum_order(design)
    lonely, boost = np.flatnonzero(size == 1), size / np.maximum(size - 1, 1)
    waves = [
        (place[unit], wave.weights * boost[unit], start)
        for wave, unit, start in zip(pilot.waves, units, starts, strict=True)
    ]
    totals = [np.empty((PILOTS, len(start))) for start in starts]
    batch = max(10, _ADJUSTMENTS_AT_ONCE // (len(design.keys) + pilot.rows))
    for done in range(0, PILOTS, batch):
        own = [total[done : done + batch] for total in totals]
        for pilots, counts in bootstrap_counts(design, len(own[0]), rng):
            for total, (column, weights, start) in zip(own, waves, strict=True):
                np.add.reduceat(counts.take(column, axis=1) * weights, start, 1, out=total[pilots])
        if len(lonely):
            factors = 1 + rng.choice([-1.0, 1.0], (len(own[0]), len(lonely)))
            for total, unit, (_, weights, start) in zip(own, units, waves, strict=True):
                rows = np.flatnonzero(size[unit] == 1)
                added = factors[:, np.searchsorted(lonely, unit[rows])] * weights[rows]
                np.add.at(total.T, np.searchsorted(start, rows, side="right") - 1, added.T)
    return [np.cumsum(total, axis=1) for total in totals]
