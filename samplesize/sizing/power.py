"""Margins and tests, by the normal or, where PSUs are few, by t."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import scipy  # Its submodules load on first use, which a normal margin never makes.

MANY_DF = 100
"""From here t's margin is within 1.3% of the normal's, and the normal is used."""
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Test:
    confidence: float = 0.95
    sides: int = 2

    @property
    def z(self) -> float:
        return self.critical_value(math.inf)

    def critical_value(self, df: float) -> float:
        tail = self.confidence if self.sides == 1 else (1 + self.confidence) / 2
        return _NORMAL.inv_cdf(tail) if df >= MANY_DF else float(scipy.special.stdtrit(df, tail))

    def power_at(self, errors: float, df: float) -> float:
        """The chance that it rejects, for a change of this many standard `errors`: by the normal,
        or the noncentral t.
        """
        critical, other_side = self.critical_value(df), self.sides - 1
        if df >= MANY_DF:
            return _NORMAL.cdf(errors - critical) + other_side * _NORMAL.cdf(-errors - critical)
        # The distribution function is NaN where it underflows.
        below, above = (float(scipy.special.nctdtr(df, errors, x)) for x in (-critical, critical))
        return (
            1
            - (0 if math.isnan(above) else above)
            + other_side * (0 if math.isnan(below) else below)
        )

    def errors_to_detect(self, power: float, df: float) -> float:
        """The change, in standard errors, that is found in the right direction with this chance."""
        critical = self.critical_value(df)
        if df >= MANY_DF:
            return critical + _NORMAL.inv_cdf(power)
        return float(scipy.special.nctdtrinc(df, 1 - power, critical))
