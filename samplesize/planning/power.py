"""Margins and two-sided tests, by the normal or, where PSUs are few, by t."""

import math
from statistics import NormalDist

import scipy  # Its submodules load on first use, which a normal margin never makes.

MANY_DF = 100
"""From here t's margin is within 1.3% of the normal's, and the normal is used."""
_NORMAL = NormalDist()


def critical_value(confidence: float, df: float) -> float:
    tail = (1 + confidence) / 2
    return _NORMAL.inv_cdf(tail) if df >= MANY_DF else float(scipy.special.stdtrit(df, tail))


def power_at(errors: float, confidence: float, df: float) -> float:
    """The chance that the test rejects, for a change of this many standard errors."""
    critical = critical_value(confidence, df)
    if df >= MANY_DF:
        return _NORMAL.cdf(errors - critical) + _NORMAL.cdf(-errors - critical)
    # The distribution function is NaN where it underflows.
    below, above = (float(scipy.special.nctdtr(df, errors, end)) for end in (-critical, critical))
    return 1 - (0 if math.isnan(above) else above) + (0 if math.isnan(below) else below)


def errors_to_detect(power: float, confidence: float, df: float) -> float:
    """The change, in standard errors, that is found in the right direction with this chance."""
    critical = critical_value(confidence, df)
    if df >= MANY_DF:
        return critical + _NORMAL.inv_cdf(power)
    return float(scipy.special.nctdtrinc(df, 1 - power, critical))
