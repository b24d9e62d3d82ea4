"""How a statistic varies from unit to unit. It knows nothing of costs, response or sizes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.charts import ProjectionChart
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.planning.components import Components
from samplesize.planning.design import SampleDesign
from samplesize.planning.strata import Strata
from samplesize.variance.curves import Curve
from samplesize.variance.draws import Draws
from samplesize.variance.estimand import Estimand
from samplesize.variance.transitions import correlation_limits


@dataclass(frozen=True)
class Panel:
    """How two waves are tied: the share of completes in both, and their correlation."""

    overlap: float
    correlation: float
    notices: Notices = ()


class Statistic(ABC):
    """A precision curve in effective size, and the variance components that turn a design's
    completes into one. `design` is that of the sample which the statement belongs to.
    """

    estimand: Estimand
    design: SampleDesign

    @property
    @abstractmethod
    def curves(self) -> Mapping[str, Curve]:
        """By method, the chosen one first."""

    @abstractmethod
    def components(self, design: SampleDesign) -> Components:
        """For a sample of this design, scaled so that a simple random one would give 1."""

    @abstractmethod
    def with_effect(self, effect: float) -> "Statistic":
        """The same for another change, with any stated correlation held within what is possible."""

    @property
    def curve(self) -> Curve:
        return next(iter(self.curves.values()))

    def with_take(self, take: float | None) -> "Statistic":
        """Its curves are in effective size, so what has been worked out of them still holds."""
        if take == self.design.take:
            return self
        other = copy(self)
        vars(other)["design"] = replace(self.design, take=take)
        return other

    def require_curve(self) -> None:
        """Raises NotEstimableError if the curve cannot be built."""
        self.curve.se(1.0)

    @property
    def strata(self) -> Strata:
        return Strata.single()

    @property
    def estimate(self) -> float | None:
        return None

    @property
    def panel(self) -> Panel | None:
        return None

    @property
    def homogeneity(self) -> float | None:
        return None

    @property
    def has_design_effect(self) -> bool:
        """A count has none, since a simple random sample of it has no error."""
        return True

    @property
    def rows_a_complete(self) -> Mapping[str, Floats]:
        """By stratum: the "persons" in a household, and for a gap the rows in each group."""
        return {}

    def units(self, stated: float | None, *, households: bool) -> float | None:
        """The persons, or the households, in the population, where that is known."""
        return stated

    @property
    def persons(self) -> float | None:
        """For each complete, where those are households."""
        return None

    @property
    def pilot_rows(self) -> int | None:
        return None

    @property
    def notices(self) -> Notices:
        return self.panel.notices if self.panel else ()

    @property
    def alternatives(self) -> Draws | None:
        """What other pilots might have shown."""
        return None

    @property
    def later(self) -> Draws | None:
        """What later waves may need, where there are data to tell."""
        return None

    def unheaped(self, effective: float) -> Curve | None:
        """The curve if nobody rounded, where rounding matters at this size."""
        return None

    def cautions(self, se: float, effective: float, spread: float) -> list[Notice]:
        """`spread` is the planned variance's relative error over the pilot's."""
        return []

    def projection(self, title: str, effective: float) -> ProjectionChart | None:
        return None


def moved(
    estimand: Estimand, design: SampleDesign, proportion: float, effect: float
) -> tuple[Estimand, SampleDesign]:
    """The measure and design for another change in a proportion."""
    if design.correlation is not None:
        limits = correlation_limits(proportion, proportion + effect)
        design = replace(
            design,
            correlation=float(np.clip(design.correlation, limits[0], min(limits[1], 0.9998))),
        )
    return replace(estimand, effect=effect), design


def require_imperfect(correlation: float) -> None:
    if correlation > 0.9999:
        raise NotEstimableError("perfect-correlation")
