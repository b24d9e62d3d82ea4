"""PSUs of any size, made from the pilot's.

A selected PSU's respondents are different units of a pilot PSU, until those run out. Each further
one either repeats a unit, which makes the PSU's cases more alike, or comes from elsewhere in the
stratum, which makes them less so. The mix leaves them as alike as the pilot's are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints, ratio, sums

_TRIALS = 32
_LEAST_FACTOR = 0.02


@dataclass(frozen=True, eq=False)
class Clusters:
    """By unit: its `scores` for the statement, its `chance`, its `psu`, and the `origin` that it
    shares with any other copy of the same pilot unit. By PSU: its `group`, and its `size` in cases.
    """

    scores: Floats
    chance: Floats
    psu: Ints
    origin: Ints
    group: Ints
    size: Floats

    @cached_property
    def _mass(self) -> Floats:
        return sums(self.psu, self.chance)

    @cached_property
    def _centred(self) -> Floats:
        group = self.group[self.psu]
        means = sums(group, self.chance * self.scores) / sums(group, self.chance)
        return self.scores - means[group]

    def _squares(self, figures: Floats) -> Floats:
        """By PSU, over the pilot's own units."""
        keys = self.origin * len(self.group) + self.psu
        origins, place = np.unique(keys, return_inverse=True)
        return sums(origins % len(self.group), sums(place, figures) ** 2)

    @cached_property
    def distinct(self) -> Floats:
        """The different units that each PSU can supply."""
        units: Floats = np.round(self._mass**2 / self._squares(self.chance))
        return units

    def mix(
        self, responding: float, lasting: float, rng: np.random.Generator
    ) -> tuple[float, float]:
        """The chance that a further case is a repeat, and the factor on the variance that makes up
        what no mix can. Of the cases, the share `responding` does so in some wave, and of those the
        share `lasting` in a given one.
        """
        totals = sums(self.psu, self.chance * self._centred)
        pairs = self._mass**2 - self._squares(self.chance)
        products = totals**2 - self._squares(self.chance * self._centred)
        neighbours = np.where(self.distinct > 1, ratio(products, pairs), 0)
        repeats = (totals / self._mass) ** 2
        spread = sums(self.group[self.psu], self.chance * self._centred**2)
        spread = (spread / sums(self.group, self._mass))[self.group]

        sizes = (self.size + rng.random((_TRIALS, len(self.size)))).astype(np.intp)
        cases = rng.binomial(sizes, responding)
        first = np.minimum(cases, self.distinct)
        further = cases - first
        selected = self._mass / self.size
        singles, whole, different, mixed, late = (
            selected * count.mean(axis=0)
            for count in (
                cases / lasting,
                cases * (cases - 1),
                first * (first - 1),
                2 * first * further,
                further * (further - 1),
            )
        )
        # Deviations from the mean of k PSUs show only (k - 1) / k of their variance.
        others = np.bincount(self.group) - 1
        unseen = ratio(sums(self.group, totals**2), others * sums(self.group, pairs))[self.group]
        shows = whole * (self.distinct > 1) * (others > 0)[self.group]
        homogeneity = float(ratio(shows @ (neighbours + unseen), shows @ spread))
        # Cases that are less alike than strangers stay so only up to the pilot's own take.
        held = np.minimum(ratio(self.distinct, self.size * responding * lasting), 1)
        wanted = homogeneity * float((whole if homogeneity > 0 else whole * held) @ spread)

        chances = np.linspace(0, 1, 1001)
        shown = different @ neighbours + chances * (mixed @ repeats) + chances**2 * (late @ repeats)
        best, alone = np.argmin(abs(shown - wanted)), singles @ spread
        factor = ratio(alone + wanted, alone + shown[best], 1.0)
        return float(chances[best]), max(float(factor), _LEAST_FACTOR)
