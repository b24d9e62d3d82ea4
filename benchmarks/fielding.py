"""Fielding a whole design on a finite population. Nothing here imports samplesize.

Samples are drawn without replacement, lose nonrespondents, rotate, and are pooled. Completes are
weighted to the size of their cell.
"""

from dataclasses import dataclass

import numpy as np

from benchmarks.bruteforce import weighted_quantiles


@dataclass(frozen=True)
class Selection:
    """`cases` drawn from the `units` of one stratum, which are listed PSU by PSU.

    With `per_psu` cases in each of `psu_size`, whole PSUs rotate; without, units do. `both` is the
    share of cases that would respond in both waves.
    """

    units: np.ndarray
    cases: float
    per_psu: int = 1
    psu_size: int = 1
    response: float = 1.0
    both: float | None = None
    overlap: float = 0.0

    def draw(self, draws, waves, rng):
        """For each wave, draws by cases: the units, and whether each responded."""
        size = self.psu_size if self.per_psu > 1 else 1
        frame = len(self.units) // size
        count = min(max(round(self.cases / self.per_psu), 1), frame)
        fresh = min(round((1 - self.overlap) * count), frame - count) if waves == 2 else 0
        chosen = np.array([rng.choice(frame, count + fresh, replace=False) for _ in range(draws)])
        # Units are in random order within a PSU, so any run of them is a random sample.
        within = (rng.integers(size, size=chosen.shape)[..., None] + np.arange(self.per_psu)) % size
        units = self.units[(chosen[..., None] * size + within).reshape(draws, -1)]
        first = rng.random(units.shape) < self.response
        cases = count * self.per_psu
        if waves == 1:
            return [(units, first)]
        both = self.response if self.both is None else self.both
        again = np.where(
            first, both / self.response, (self.response - both) / max(1 - self.response, 1e-9)
        )
        second = rng.random(units.shape) < again
        return [(units[:, :cases], first[:, :cases]), (units[:, -cases:], second[:, -cases:])]


def estimates(selections, cell, values, inside, statistic, rng, draws=4000, p=0.5):
    """Waves by draws. `values` is waves by units, and `inside` marks those to estimate."""
    sizes = np.bincount(cell)
    batches = np.array_split(
        np.arange(draws), 1 + int(draws * sum(s.cases for s in selections)) // 2_000_000
    )
    found = []
    for batch in batches:
        drawn = [one.draw(len(batch), len(values), rng) for one in selections]
        waves = []
        for wave, y in enumerate(values):
            units, responded = (
                np.hstack(part) for part in zip(*(one[wave] for one in drawn), strict=True)
            )
            slot = cell[units] + len(sizes) * np.arange(len(batch))[:, None]
            counts = np.bincount(slot.ravel(), responded.ravel(), len(batch) * len(sizes))
            weights = sizes[cell[units]] / np.maximum(counts[slot], 1) * (responded & inside[units])
            if statistic == "quantile":
                waves.append(weighted_quantiles(y[units], weights, p))
            else:
                totals = (y[units] * weights).sum(axis=1)
                waves.append(totals if statistic == "total" else totals / weights.sum(axis=1))
        found.append(waves)
    return np.hstack(found)


def standard_error(waves, *, relative):
    """Of a level, or of the change between two waves."""
    if len(waves) == 1:
        return float(waves[0].std(ddof=1) / (waves[0].mean() if relative else 1))
    return float(np.std(waves[1] / waves[0] if relative else waves[1] - waves[0], ddof=1))
