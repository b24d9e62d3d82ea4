"""Other pilots that the same design might have drawn: the source of the 90% interval."""

import math
from dataclasses import replace

import numpy as np

from samplesize.core.arrays import Floats, Ints, reuse_scratch_memory, tie_ends
from samplesize.planning.pilot import Pilot, PilotPanel
from samplesize.survey.linking import replicates_align
from samplesize.survey.resampling import bootstrap_adjustments, shared_units
from samplesize.survey.survey import Survey
from samplesize.variance.distributions import EmpiricalCDFs

PILOTS = 200

_CELLS = 800
_ADJUSTMENTS_AT_ONCE = 1_000_000


def variance_factors(df: float, rng: np.random.Generator) -> Floats:
    """What the true variance might be, over the measured one."""
    return df / rng.chisquare(df, PILOTS)


def correlations(panel: PilotPanel, is_clustered: bool, noise: Floats) -> Floats:
    """The correlation between waves, varied on Fisher's scale by standard normal `noise`."""
    ceiling = 1.0 if is_clustered and panel.as_measured else panel.overlap
    if math.isinf(panel.df) or not ceiling:
        return np.full(len(noise), panel.combined)
    centre = np.arctanh(np.clip(panel.combined / ceiling, -0.9999, 0.9999))
    varied: Floats = ceiling * np.tanh(centre + noise / math.sqrt(max(panel.df - 2, 1)))
    return varied


def distributions(pilot: Pilot, rng: np.random.Generator) -> list[EmpiricalCDFs]:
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
    design, units = shared_units(list(pilot.waves), linked=pilot.link is not None)
    design = replace(design, centre_lonely=True)
    batch = max(10, _ADJUSTMENTS_AT_ONCE // (len(design.keys) + pilot.rows))
    totals: list[list[Floats]] = [[] for _ in units]
    for done in range(0, PILOTS, batch):
        factors = bootstrap_adjustments(design, min(batch, PILOTS - done), rng).T
        factors += 1
        for wave, unit, start, parts in zip(pilot.waves, units, starts, totals, strict=True):
            weights = factors.take(unit, axis=1)
            weights *= wave.weights
            np.cumsum(weights, axis=1, out=weights)
            parts.append(weights.take(np.append(start[1:], len(wave)) - 1, axis=1))
    return [np.concatenate(parts) if len(parts) > 1 else parts[0] for parts in totals]
