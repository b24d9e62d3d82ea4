"""The units that one sample selects from: some for both waves, and some for one."""

from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints, end_to_end, ratio, sums
from samplesize.simulation.rehearsal.design import Selection
from samplesize.simulation.rehearsal.pseudo_population import PseudoPopulation


@dataclass(frozen=True, eq=False)
class Units:
    """`rows` is waves by units, with -1 where a unit has no value. It is interviewed in the waves
    that it is `asked` for, and its `chance` is the number of times it can expect to be selected.
    """

    rows: Ints
    asked: Bools
    chance: Floats

    def take(self, chosen: Ints | Bools) -> "Units":
        return Units(self.rows[:, chosen], self.asked[:, chosen], self.chance[chosen])

    def of(self, columns: list[Ints]) -> Ints:
        """A figure of each wave's rows, from the last wave that the unit has."""
        first, last = columns[0][self.rows[0]], columns[-1][self.rows[-1]]
        figures: Ints = np.where(self.rows[-1] >= 0, last, first)
        return figures


def _units(rows: Ints, asked: list[bool], chance: Floats) -> Units:
    return Units(rows, np.repeat(np.array(asked)[:, None], len(chance), axis=1), chance)


def units_of(world: PseudoPopulation, sample: Selection, rng: np.random.Generator) -> Units:
    cases, last = world.cases(sample), world.waves[-1]
    whole = [
        wave.chance * ratio(own, wave.mass)[wave.stratum]
        for wave, own in zip(world.waves, cases, strict=True)
    ]
    if len(world.waves) == 1:
        units = _units(np.arange(len(last.rows))[None], [True], whole[0])
        return units.take(units.chance > 0)

    pairs, weights, overlap = _panel(world, sample, rng)
    stratum = last.stratum[pairs[1]]
    paired = sums(stratum, weights, world.strata)
    weights = ratio(weights, paired[stratum])
    # Two samples that fill most of a stratum cannot avoid each other.
    overlap = np.maximum(overlap, 2 - ratio(world.population, world.all_cases.max(axis=0), np.inf))
    kept = np.minimum(overlap, 1) * cases.min(axis=0) * (paired > 0)
    each = [_units(pairs, [True, True], kept[stratum] * weights)]
    # A finite population's truth needs the value that a unit has when it is not interviewed.
    from_pairs = world.is_finite & (paired > 0)
    for index, wave in enumerate(world.waves):
        fresh, asked = np.maximum(cases[index] - kept, 0), [index == 0, index == 1]
        each.append(_units(pairs, asked, (fresh * from_pairs)[stratum] * weights))
        # The rest fill up, so that the wave as a whole looks like the pilot's.
        left = whole[index] - sums(pairs[index], each[0].chance, len(wave.rows))
        left = np.where(left > 1e-9 * whole[index], left, 0)
        rows = np.where(np.array(asked)[:, None], np.arange(len(left)), -1)
        scale = ratio(fresh * ~from_pairs, wave.sums(left))
        each.append(_units(rows, asked, left * scale[wave.stratum]))
    units = end_to_end(each)
    return units.take(units.chance > 1e-12)


def _panel(
    world: PseudoPopulation, sample: Selection, rng: np.random.Generator
) -> tuple[Ints, Floats, Floats]:
    """Pairs of rows, their relative chances, and the share of cases kept in each stratum."""
    (first, second), pairs = world.waves, world.pairs
    weights = second.chance[pairs[1]]
    if sample.overlap is None:
        matched = sums(first.stratum[pairs[0]], first.chance[pairs[0]], world.strata)
        return pairs, weights, ratio(matched, first.mass)
    overlap = np.full(world.strata, sample.overlap)
    if sample.correlation is None:
        return pairs, weights, overlap

    # Both waves are one file. A stated correlation is the share of units that keep their value.
    alike = min(sample.correlation / _correlation(world), 1)
    if not world.is_finite.any():
        return pairs, weights, overlap * alike
    stratum = second.stratum[pairs[1]]
    strangers = pairs.copy()
    shuffled = np.argsort(stratum + rng.random(len(stratum)))
    strangers[0, np.argsort(stratum, kind="stable")] = pairs[0, shuffled]
    return np.hstack([pairs, strangers]), np.append(alike * weights, (1 - alike) * weights), overlap


def _correlation(world: PseudoPopulation) -> float:
    """Under 1 where a change has made units switch."""
    if not world.order.has_switchers:
        return 1.0
    values = np.array(
        [w.rows.values[rows, 0] for w, rows in zip(world.waves, world.pairs, strict=True)]
    )
    known = ~np.isnan(values).any(axis=0)
    moments = np.cov(values[:, known], aweights=world.waves[1].rows.weights[world.pairs[1]][known])
    return max(float(ratio(moments[0, 1], np.sqrt(moments[0, 0] * moments[1, 1]), 1.0)), 1e-9)
