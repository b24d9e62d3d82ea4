"""One variable in every domain and wave, and what that leads each domain to expect."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.planning.later.borrowing import CREEP, Drift, drift_of, over_domains, over_waves
from samplesize.planning.later.draws import DRAWS, normal, shared, shared_normal
from samplesize.planning.later.readings import Reading
from samplesize.planning.target import Measure


@dataclass(frozen=True, eq=False)
class Prediction:
    """Logs of factors on the size, one for each later wave drawn. `factors` multiply what the
    last wave measured, and `errors` is the part of them that lies in the variance components.
    """

    factors: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class History:
    """`read` gives each domain's reading in each wave, or None, and is called when first needed.
    Statements about the variable of one `name` draw the same later waves.
    """

    name: object
    measure: Measure
    is_panel: bool
    read: Callable[[], Mapping[str, Sequence[Reading | None]]]

    @cached_property
    def readings(self) -> dict[str, Sequence[Reading | None]]:
        return {label: waves for label, waves in self.read().items() if waves[-1]}

    def __reduce__(self) -> tuple[type["History"], tuple[object, ...]]:
        """A worker gets the readings, and not the files behind them."""
        return History, (self.name, self.measure, self.is_panel, partial(dict, self.readings))

    def _each(self, figure: Callable[[Reading], float]) -> Floats:
        return np.array(
            [[figure(one) if one else np.nan for one in row] for row in self.readings.values()]
        )

    @cached_property
    def _bases(self) -> Floats:
        """Sizes are compared for a relative error where they can be, since prices and the
        domains' levels then drop out.
        """
        is_firm = self._each(lambda one: one.has_firm_base)
        # A gap's size says nothing of the spread about it.
        has_scale = self.measure.unit == "value" and self.measure.statistic != "gap"
        if self.measure.relative or (has_scale and np.nanmean(is_firm) > 0.8):
            bases = self._each(lambda one: 2 * math.log(one.base) if one.base > 0 else np.nan)
            if np.isfinite(bases[:, -1]).all():
                return bases
        return 0 * is_firm

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        return self._each(lambda one: one.level) - self._bases, self._each(lambda one: one.noise)

    @cached_property
    def drift(self) -> Drift:
        return drift_of(*self._levels)

    @cached_property
    def growth(self) -> float:
        """What rising values add in a wave to the size for an error in the value's units."""
        steps = np.diff(self._bases).ravel()
        steps = steps[np.isfinite(steps)]
        return float(np.median(steps)) if len(steps) and not self.measure.relative else 0.0

    @cached_property
    def _expected(self) -> dict[str, tuple[float, float]]:
        """In the last wave, each domain's true level and its variance."""
        drift = self.drift.variance
        own = np.array(
            [
                over_waves(levels, noises, drift, is_panel=self.is_panel)
                for levels, noises in zip(*self._levels, strict=True)
            ]
        )
        levels, noises = over_domains(own[:, 0], own[:, 1], self._each(lambda one: one.rows)[:, -1])
        return dict(
            zip(self.readings, zip(levels + self._bases[:, -1], noises, strict=True), strict=True)
        )

    def last(self, label: str) -> Reading:
        reading = self.readings[label][-1]
        assert reading
        return reading

    def predict(self, label: str, rng: np.random.Generator) -> Prediction:
        last, (level, noise) = self.last(label), self._expected[label]
        errors = sum((error.draw(rng) for error in last.of_components), np.zeros(DRAWS))
        sampling = sum((error.draw(rng) for error in last.of_shape), errors)
        sampling = sampling - (last.level - last.measured)
        # A proportion's variance hardly moves when it is near a half.
        is_in_points = self.measure.is_rate and not self.measure.relative
        moves = abs(1 - 2 * last.base) if is_in_points else 1.0
        drift = self.drift.common(shared("pace")) * shared_normal("drift")
        drift += moves * (CREEP + self.drift.own(rng.permutation(shared("pace"))) * normal(rng))
        drift += last.tail_drift.draw(rng)
        drift += self.growth * (1 + self.measure.is_change / 2) * (1 + normal(rng) / 2)
        return Prediction(
            level - last.measured + math.sqrt(noise / last.noise) * sampling + drift, errors
        )
