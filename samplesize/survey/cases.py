"""Every sampled case of a domain, whether or not it is in the universe."""

from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Bools, Floats, Ints, Keys
from samplesize.survey.survey import Survey


@dataclass(frozen=True, eq=False)
class SampledCases:
    """`rows` are rising positions in the table that was read; the other arrays follow them.

    `unit` places each in the file's design, `stratum` names its stratum alike in every wave, and
    `fraction` is that stratum's sampling fraction, or 0 if unknown. A `usable` row responded, is
    in the universe and has a value.
    """

    rows: Ints
    weights: Floats
    unit: Ints
    stratum: Keys
    fraction: Floats
    ids: Keys
    responded: Bools
    usable: Bools

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Ints | Bools) -> "SampledCases":
        return SampledCases(*(column[chosen] for column in vars(self).values()))

    def place_of(self, survey: Survey) -> Ints:
        if survey.households is None:
            return np.searchsorted(self.rows, survey.source_row)
        order = np.argsort(self.ids)
        return order[np.searchsorted(self.ids, survey.households, sorter=order)]

    def of_households(self, households: Keys, domain: Ints) -> "SampledCases":
        """One row for each household in each domain, with the mean of its members' weights."""
        pairs = np.unique(households, return_inverse=True)[1] * (domain.max() + 2) + domain
        _, first, case = np.unique(pairs, return_index=True, return_inverse=True)
        merged = replace(
            self.take(first),
            weights=np.bincount(case, self.weights) / np.bincount(case),
            ids=households[first],
            responded=np.bincount(case, self.responded) > 0,
            usable=np.bincount(case, self.usable) > 0,
        )
        return merged.take(np.argsort(first))

    @property
    def response(self) -> float:
        return float(self.responded.sum() / max(len(self), 1))

    @property
    def eligibility(self) -> float:
        """By rows and not by weight: a design like the pilot's reaches them at the pilot's rate."""
        return float(self.usable.sum() / max(self.responded.sum(), 1))
