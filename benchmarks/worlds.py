"""Random finite populations, and pilots drawn from them. Nothing here imports samplesize."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchmarks.fielding import Selection

PSU_SIZE = 60
FIRST_CITY = 1_000_000


@dataclass(frozen=True)
class Population:
    """Size classes `H`, metros `M` (0 is the rest) and a programme `G` are all made of whole PSUs.

    `values` and `traits` are waves by units, with no true change between the waves.
    """

    columns: dict
    values: np.ndarray
    traits: np.ndarray

    def __len__(self):
        return self.values.shape[1]

    def where(self, **codes):
        return np.flatnonzero(
            np.all([self.columns[name] == code for name, code in codes.items()], axis=0)
        )


def population(rng, psus, classes):
    """`classes` has each size class's share. Spread, level and eligibility differ by place."""
    units = psus * PSU_SIZE

    def by_psu(figures):
        return np.repeat(figures, PSU_SIZE)

    size_class = by_psu(
        rng.permutation(
            np.repeat(np.arange(len(classes)), np.round(np.multiply(classes, psus)).astype(int))
        )
    )
    metro = by_psu(rng.choice(3, psus, p=[0.55, 0.25, 0.2]))
    homogeneity, lasting = rng.uniform(0.02, 0.15), rng.uniform(0.5, 0.85)
    place = by_psu(rng.standard_normal(psus)) * homogeneity**0.5
    own = lasting**0.5 * rng.standard_normal(units) + (1 - lasting) ** 0.5 * rng.standard_normal(
        (2, units)
    )
    score = place + (1 - homogeneity) ** 0.5 * own
    level = rng.uniform(0, 0.45) * size_class + rng.normal(0, 0.25, 3)[metro]
    spread = rng.uniform(0.3, 0.55, len(classes))[size_class] * rng.uniform(0.8, 1.2, 3)[metro]
    columns = {
        "H": size_class,
        "M": metro,
        "G": by_psu(rng.random(psus) < 0.15).astype(int),
        "PSU": np.arange(units) // PSU_SIZE,
        "eligible": (rng.random(units) < rng.uniform(0.5, 0.95, 3)[metro]).astype(int),
        "exists": np.ones(units, dtype=int),
        "even": (rng.random(units) < 0.25).astype(int),
        "concentrated": (by_psu(rng.random(psus) < 0.3) & (rng.random(units) < 0.8)).astype(int),
    }
    threshold = rng.uniform(0.3, 1.3, 3)[metro] - 0.15 * size_class
    return Population(columns, 1000 * np.exp(level + spread * score), (score > threshold) * 1.0)


def with_cities(world):
    """The last size class becomes three certainty PSUs, one in each metro and one outside them."""
    columns = world.columns
    psu = np.where(columns["H"] == 3, FIRST_CITY + columns["M"], columns["PSU"])
    return replace(world, columns=columns | {"PSU": psu})


def with_growth(world, rng):
    """PSUs have grown unevenly since the frame was made, so one rate gives them uneven takes. On
    average half of a PSU's slots hold a unit.
    """
    shares = np.repeat(rng.uniform(0.15, 0.85, len(world) // PSU_SIZE), PSU_SIZE)
    return replace(world, columns=world.columns | {"exists": (rng.random(len(world)) < shares) * 1})


def pilot(world, cases, per_psu, overlap, rng):
    """Two waves as DataFrames, stratified by size class with `cases` in each."""
    waves = [[], []]
    for code, count in enumerate(cases):
        units = world.where(H=code)
        is_certain = world.columns["PSU"][units[0]] >= FIRST_CITY
        selection = Selection(units, count, 1 if is_certain else per_psu, PSU_SIZE, overlap=overlap)
        of_psus = 1 if is_certain else count / per_psu / (len(units) / PSU_SIZE)
        for wave, (drawn, _) in enumerate(selection.draw(1, 2, rng)):
            frame = pd.DataFrame({name: column[drawn[0]] for name, column in world.columns.items()})
            frame = frame.assign(
                id=drawn[0], y=world.values[wave, drawn[0]], trait=world.traits[wave, drawn[0]]
            )
            frame = frame.assign(w=len(units) / drawn.size, f=drawn.size / len(units), f1=of_psus)
            waves[wave].append(frame[frame.exists == 1])
    return [pd.concat(wave, ignore_index=True) for wave in waves]


def changed(world, statistic, change, inside, rng):
    """The later population: values grow by a share, or so many more points have the trait."""
    if statistic != "proportion":
        return world.values * np.array([[1], [1 + change]])
    first, second = world.traits
    chance = (first[inside].mean() + change - second[inside].mean()) / (1 - second[inside].mean())
    return np.array([first, np.maximum(second, rng.random(len(world)) < chance)])
