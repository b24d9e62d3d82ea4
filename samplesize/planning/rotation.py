"""A rotating panel: who is in sample together, and what that does to changes and averages."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.options.fields import Options
from samplesize.options.planning import DesignOptions, FieldOptions, PeriodOptions, RotationOptions
from samplesize.options.values import ByLag
from samplesize.planning.target import IN_ONE_WAVE


@dataclass(frozen=True)
class Rotation:
    """A group is in sample and out by turns, for the periods in `pattern`. A new one enters every
    period, and the share `retention` stays from each of its interviews to the next.

    The estimate is an `average` over so many periods; for a change, less that of `lag` periods
    before. `known` has the correlation of a unit's values at some lags.
    """

    pattern: tuple[int, ...]
    retention: float = 1.0
    lag: int = 0
    average: int = 1
    known: tuple[tuple[int, float], ...] = ()

    def knowing(self, correlations: Mapping[int, float]) -> "Rotation":
        return replace(self, known=tuple(sorted(correlations.items())))

    @cached_property
    def _sizes(self) -> tuple[Floats, Floats]:
        """By periods since a group entered: whether it is in sample, and how much of it is."""
        is_in = np.repeat(1.0 - np.arange(len(self.pattern)) % 2, self.pattern)
        return is_in, is_in * self.retention ** np.maximum(np.cumsum(is_in) - 1, 0)

    @property
    def entering(self) -> float:
        """The share of a period's sample that is new."""
        return float(1 / self._sizes[1].sum())

    def overlap(self, lag: int, *, after_attrition: bool = True) -> float:
        is_in, sizes = self._sizes[0], self._sizes[after_attrition]
        return float(is_in[: max(len(is_in) - lag, 0)] @ sizes[lag:] / sizes.sum())

    def correlation(self, lag: int) -> float:
        """Beyond a lag that is known it falls as that one's power."""
        if not (lag and self.known):
            return float(not lag)
        at, known = max((one for one in self.known if one[0] <= lag), default=self.known[0])
        return known ** (lag // at) if lag % at == 0 else math.pow(max(known, 0), lag / at)

    @cached_property
    def lags_used(self) -> list[int]:
        """Those at which the estimate's samples share units."""
        lags = {abs(shift + step) for shift in (0, self.lag) for step in self._steps}
        return sorted(lag for lag in lags if lag and self.overlap(lag))

    @property
    def lags_guessed(self) -> list[int]:
        return [lag for lag in self.lags_used if lag not in dict(self.known)]

    @property
    def _steps(self) -> range:
        return range(1 - self.average, self.average)

    def covariance(self, shift: int, continuing: float | None, *, lasting: bool = False) -> float:
        """Of two averages that are `shift` periods apart, over one period's variance.

        It is for units, of which the share `continuing` responds twice; or with None for whole
        PSUs, which do not drop out. What is `lasting` is the same in every period.
        """
        total = 0.0
        for step in self._steps:
            lag = abs(shift + step)
            shared = self.overlap(lag, after_attrition=continuing is not None)
            shared *= continuing if lag and continuing is not None else 1
            total += (self.average - abs(step)) * shared * (1 if lasting else self.correlation(lag))
        return total / self.average**2


def rotation_of(given: Options) -> Rotation | None:
    """With the correlations that were stated."""
    options, periods, values = given[RotationOptions], given[PeriodOptions], given.values
    correlation = given[DesignOptions].correlation
    if options.rotation is None:
        if named := given.names(RotationOptions, PeriodOptions):
            raise InputError("needs-rotation", option=named[0])
        if isinstance(correlation, ByLag):
            raise InputError("needs-rotation", option="correlation")
        return None
    is_change = bool({"change", "difference"} & values.keys()) and IN_ONE_WAVE not in values
    is_longitudinal = given[FieldOptions].longitudinal
    if "overlap" in values:
        raise InputError("rotation-and-overlap")
    if periods.lag and not (is_change or is_longitudinal):
        raise InputError("lag-without-change")
    if is_longitudinal and (is_change or periods.average > 1):
        raise InputError("longitudinal-rotation")
    lag = (periods.lag or periods.average) if is_change or is_longitudinal else 0
    stated = correlation.figures if isinstance(correlation, ByLag) else (correlation,)
    known = {at: figure for at, figure in enumerate(stated, 1) if figure is not None}
    return Rotation(options.rotation, options.retention, lag, periods.average).knowing(known)
