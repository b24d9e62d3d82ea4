"""Probability samples from a finite population, drawn without replacement."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError
from samplesize.studies.populations import Population
from samplesize.survey.design import design_of
from samplesize.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class Sampler:
    """`panels` splits each stratum's sample into two, as Thompson and Sigman (2000) did.

    Variances get a finite-population correction if `corrected`. Two-stage designs never do: it
    would shrink the second stage's variance too.
    """

    population: Population
    design: str
    completes: int
    psus: int | None = None
    panels: bool = False
    corrected: bool = True

    def check(self) -> None:
        population = self.population
        if self.completes >= len(population.values):
            raise InputError("population-too-small", rows=len(population.values))
        if self.design == "stratified" and population.stratum is None:
            raise InputError("study-without-strata")
        if self._is_clustered and population.psu is None:
            raise InputError("study-without-clusters", design=self.design)
        if self.psus and not self._is_clustered:
            raise InputError("study-psus-unused", design=self.design)
        if self._counts.min() < 2:
            raise InputError("study-stratum-too-small")
        if not 2 * len(self._counts) <= self._wanted <= self._counts.sum():
            option = "psus" if self._is_clustered else "completes"
            raise InputError(
                "study-units",
                wanted=self._wanted,
                fewest=2 * len(self._counts),
                most=self._counts.sum(),
                option=option,
            )
        if self._is_clustered and self.completes < self._wanted:
            raise InputError("study-fewer-completes", psus=self._wanted)

    @property
    def _is_clustered(self) -> bool:
        return self.design not in ("simple", "stratified")

    @cached_property
    def _counts(self) -> Ints:
        """First-stage units in each stratum."""
        population = self.population
        rows = np.zeros(len(population.values), dtype=np.intp)
        stratum = (
            rows if population.stratum is None or self.design == "simple" else population.stratum
        )
        return np.bincount(
            stratum[np.cumsum(population.psu_sizes) - 1] if self._is_clustered else stratum
        )

    @property
    def _wanted(self) -> int:
        if not self._is_clustered:
            return self.completes
        by_size = round(self.completes / self.population.psu_sizes.mean())
        default = (
            by_size
            if self.design == "clustered"
            else 2 * len(self._counts)
            if len(self._counts) > 1
            else 30
        )
        return self.psus or default

    @cached_property
    def _allocation(self) -> Ints:
        """Proportional, by largest remainders, with at least two units a stratum."""
        exact = self._wanted * self._counts / self._counts.sum()
        taken: Ints = np.maximum(np.floor(exact + 1e-9), 2).astype(np.intp)
        while taken.sum() < self._wanted:
            taken[(exact - taken).argmax()] += 1
        while taken.sum() > self._wanted:
            taken[np.where(taken > 2, taken - exact, -np.inf).argmax()] -= 1
        return taken

    def draw(self, rng: np.random.Generator) -> Survey:
        counts, taken = self._counts, self._allocation
        stratum = np.repeat(np.arange(len(counts)), taken)
        if self.design == "two-stage-pps":
            units, chances = self._by_size(rng)
        else:
            units, chances = (
                _within(np.cumsum(counts) - counts, counts, taken, rng),
                (taken / counts)[stratum],
            )
        if not self._is_clustered:
            panel = 2 * stratum + (np.arange(len(units)) % 2)
            return self._survey(units, 1 / chances, stratum, panel if self.panels else units)

        sizes = self.population.psu_sizes[units]
        takes = sizes
        if self.design != "clustered":
            # Self-weighting, as far as the PSUs' sizes allow.
            rate = self.completes / len(self.population.values) / chances
            takes = np.clip(
                np.floor(sizes * rate + rng.random(len(units))).astype(np.intp), 1, sizes
            )
        rows = _within(np.cumsum(self.population.psu_sizes)[units] - sizes, sizes, takes, rng)
        slot = np.repeat(np.arange(len(units)), takes)
        stratum, unit = stratum[slot], slot
        if self.design == "two-stage-pps":
            # A certainty PSU is its own stratum, split at random into two panels.
            certain = chances[slot] >= 1
            stratum = np.where(certain, len(counts) + slot, stratum)
            unit = 2 * slot + certain * _random_halves(slot, rng)
        return self._survey(rows, (sizes / takes / chances)[slot], stratum, unit)

    @cached_property
    def _size_chances(self) -> Floats:
        """Inclusion chances in proportion to size, with those that would pass 1 set to it."""
        sizes = self.population.psu_sizes
        stratum = np.repeat(np.arange(len(self._counts)), self._counts)
        certain = np.zeros(len(sizes), dtype=bool)
        while True:
            left = self._allocation - np.bincount(stratum, certain)
            rest = np.maximum(np.bincount(stratum, sizes * ~certain), 1)
            chances = np.where(certain, 1.0, sizes * (left / rest)[stratum])
            if not (chances > 1).any():
                return chances
            certain |= chances >= 1

    def _by_size(self, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Systematic selection from a shuffled list, with a fresh start in each stratum."""
        stratum = np.repeat(np.arange(len(self._counts)), self._counts)
        order = np.argsort(stratum + rng.random(len(stratum)))
        starts = np.repeat(rng.uniform(1e-9, 1 - 1e-9, len(self._counts)), self._allocation)
        units = order[
            np.searchsorted(np.cumsum(self._size_chances[order]), np.arange(len(starts)) + starts)
        ]
        return units, self._size_chances[units]

    def _survey(self, rows: Ints, weights: Floats, stratum: Ints, unit: Ints) -> Survey:
        order = np.argsort(self.population.values[rows], kind="stable")
        clustered = self._is_clustered or self.panels
        design, place = design_of(
            stratum[order], unit[order].astype(np.uint64), clustered=clustered
        )
        if self.corrected and not self.design.startswith("two-stage"):
            design = replace(design, fraction=self._allocation / self._counts)
        design = replace(design, centre_lonely=True)
        return Survey(
            self.population.values[rows[order]], weights[order], place, design, rows[order]
        )


def _within(starts: Ints, sizes: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
    """A simple random sample from each run of rows, in the population's order."""
    if sizes.sum() > 400 * len(sizes):
        parts = [
            s + rng.choice(n, k, replace=False, shuffle=False)
            for s, n, k in zip(starts, sizes, takes, strict=True)
        ]
        return np.sort(np.concatenate(parts))
    run = np.repeat(np.arange(len(sizes)), sizes)
    rank = np.arange(len(run)) - (np.cumsum(sizes) - sizes)[run]
    chosen = np.sort(np.argsort(run + rng.random(len(run)))[rank < takes[run]])
    return starts[run[chosen]] + rank[chosen]


def _random_halves(run: Ints, rng: np.random.Generator) -> Ints:
    return np.argsort(np.argsort(run + rng.random(len(run)))) % 2
