"""What else the evidence might have been: other pilots, or later waves."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from samplesize.core.arrays import Floats, Ints
from samplesize.variance.curves import PrecisionCurve


@dataclass(frozen=True, eq=False)
class Draws:
    """A precision curve for each draw. Arrays are (draws,).

    Two parts of each curve's factor are kept apart. `errors` is the true variance of the pilot's
    design over the measured one, which another design may magnify. `common` is the drift that all
    statistics share. `unrelated` is an order in which the draws are independent of themselves.
    Draws of one `variable` err together.
    """

    curves: PrecisionCurve[Floats]
    errors: Floats
    unrelated: Ints
    common: Floats | float = 1.0
    variable: Hashable = None

    def stretched(self, factor: float) -> "Draws":
        return replace(self, curves=self.curves.stretched(factor))

    def reordered(self, order: Ints) -> "Draws":
        """With its own errors in another order, and the common part as it is."""
        own = self.curves
        which = own.which if isinstance(own.which, int) else own.which[order]
        curves = replace(own, factors=(own.factors / self.common)[order] * self.common, which=which)
        return replace(self, curves=curves, errors=self.errors[order])
