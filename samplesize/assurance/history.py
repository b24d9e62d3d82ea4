"""One variable in every domain and wave, and what that leads each domain to expect."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from samplesize.assurance.draws import DRAWS, even_sum, normal, own, shared
from samplesize.assurance.drift import CREEP, Drift, drift_of, over_domains, over_waves
from samplesize.assurance.wave_needs import WaveNeed
from samplesize.core.arrays import Floats
from samplesize.variance.estimand import Estimand


@dataclass(frozen=True, eq=False)
class Prediction:
    """Logs of factors on the size that the last wave measured, each (DRAWS,).

    `factors` is the whole. `errors` is the part of it that lies in the variance components, and
    `common` the part that every statistic shares.
    """

    factors: Floats
    errors: Floats
    common: Floats


@dataclass(frozen=True, eq=False)
class History:
    """`read` gives what each domain needed in each wave, or None, and is called when first needed.
    Statements about the variable of one `name` err together.
    """

    name: object
    estimand: Estimand
    is_panel: bool
    read: Callable[[], Mapping[str, Sequence[WaveNeed | None]]]

    @cached_property
    def needs(self) -> dict[str, Sequence[WaveNeed | None]]:
        return {label: waves for label, waves in self.read().items() if waves[-1]}

    def __reduce__(self) -> tuple[type["History"], tuple[object, ...]]:
        """A worker gets the readings, and not the files behind them."""
        return History, (self.name, self.estimand, self.is_panel, partial(dict, self.needs))

    def _each(self, figure: Callable[[WaveNeed], float]) -> Floats:
        return np.array(
            [[figure(one) if one else np.nan for one in row] for row in self.needs.values()]
        )

    @cached_property
    def _bases(self) -> Floats:
        """Twice the log of each estimate, (domains, waves), or zeros.

        Taking it off compares the sizes for a relative error, from which prices and the domains'
        levels drop out.
        """
        is_firm = self._each(lambda one: one.has_firm_base)
        # A gap's size says nothing of the spread about it.
        has_scale = self.estimand.unit == "value" and self.estimand.statistic != "gap"
        if self.estimand.relative or (has_scale and np.nanmean(is_firm) > 0.8):
            bases = self._each(lambda one: 2 * math.log(one.base) if one.base > 0 else np.nan)
            if np.isfinite(bases[:, -1]).all():
                return bases
        return 0 * is_firm

    @cached_property
    def _levels(self) -> tuple[Floats, Floats]:
        """The log of the size needed and its sampling variance, each (domains, waves)."""
        return self._each(lambda one: one.level) - self._bases, self._each(lambda one: one.noise)

    @cached_property
    def drift(self) -> Drift:
        return drift_of(*self._levels)

    @cached_property
    def growth(self) -> float:
        """What rising values add in a wave to the size for an error in the value's units."""
        steps = np.diff(self._bases).ravel()
        steps = steps[np.isfinite(steps)]
        return float(np.median(steps)) if len(steps) and not self.estimand.relative else 0.0

    @cached_property
    def _expected(self) -> dict[str, tuple[float, float]]:
        """In the last wave, each domain's true level and its variance."""
        drift = self.drift.variance
        each = np.array(
            [
                over_waves(levels, noises, drift, is_panel=self.is_panel)
                for levels, noises in zip(*self._levels, strict=True)
            ]
        )
        levels, noises = over_domains(
            each[:, 0], each[:, 1], self._each(lambda one: one.rows)[:, -1]
        )
        return dict(
            zip(self.needs, zip(levels + self._bases[:, -1], noises, strict=True), strict=True)
        )

    def last(self, label: str) -> WaveNeed:
        need = self.needs[label][-1]
        assert need
        return need

    def predict(self, label: str, seed: int, panel: Floats) -> Prediction:
        """What later waves will need in one domain, over what its last wave measured. On the log
        scale,

            later = level + k * error + common + m * (creep + own) + tail + growth

        `level` is the posterior mean, given earlier waves and other domains. `error` is the last
        wave's centred sampling error, and k shrinks it to the posterior SD. `common` and `own` are
        normal steps of drift, whose SDs are themselves drawn. m is 1, or |1 - 2p| for a proportion
        in points. `tail` is the luck of a later wave's largest values, and `growth` carries rising
        values forward, give or take half.

        `panel`, (DRAWS,), is the log of what the drawn correlation between waves does to the size.
        The caller applies it, and it is here so that the whole sum is evenly spread.
        """
        last, (level, noise) = self.last(label), self._expected[label]
        each = [
            error.draw(own(f"error {index}", seed))
            for index, error in enumerate(last.of_components + last.of_shape)
        ]
        errors = sum(each[: len(last.of_components)], np.zeros(DRAWS))
        shrinkage = math.sqrt(noise / last.noise)
        # A proportion's variance hardly moves when it is near a half.
        is_in_points = self.estimand.is_rate and not self.estimand.relative
        moves = abs(1 - 2 * last.base) if is_in_points else 1.0
        common = self.drift.common(shared("drift multiplier")) * normal(shared("drift"))
        steps = self.drift.own(own("own pace", seed)) * normal(own("own drift", seed))
        growth = self.growth * (1 + self.estimand.is_change / 2)
        terms = [
            *(shrinkage * error for error in each),
            common,
            panel,
            moves * (CREEP + steps),
            last.tail_drift.draw(own("tail drift", seed)),
            growth * (1 + normal(own("growth", seed)) / 2),
        ]
        centre = level - last.measured - shrinkage * (last.level - last.measured)
        return Prediction(centre + even_sum(terms) - panel, errors, common)
