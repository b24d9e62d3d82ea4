"""One domain's precision curve, with what is known about how far to trust it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

from samplesize.core.charts import ProjectionChart
from samplesize.core.notices import Notice, Notices
from samplesize.planning.curves import Curve


@dataclass(frozen=True)
class Caution:
    """A notice for the row and the warnings, and any curve without heaps."""

    notice: Notice
    unheaped: Curve | None = None


@dataclass(frozen=True)
class Clusters:
    """The clustering in a curve: its design effect, and the take that produced it."""

    effect: float
    take: float

    @property
    def homogeneity(self) -> float:
        return min(max((self.effect - 1) / (self.take - 1), 0), 0.999) if self.take > 1 else 0.0


class Evidence(Protocol):
    """The data behind a curve. Sizes here are on the curve's own scale."""

    @property
    def alternatives(self) -> Sequence[Curve]:
        """Curves that other pilots of the same design might have given."""

    def cautions(self, se: float, n: float) -> list[Caution]: ...

    def projection(self, title: str, n: float) -> ProjectionChart | None: ...


@dataclass(frozen=True, eq=False)
class Basis:
    """`curve` is None when the domain cannot be answered, and `notes` then say why."""

    domain: str
    curve: Curve | None = None
    notes: Notices = ()
    by_method: Mapping[str, Curve] = field(default_factory=dict)
    evidence: Evidence | None = None
    estimate: float | None = None
    design_effect: float | None = None
    overlap: float | None = None
    correlation: float | None = None
    pilot_rows: int | None = None
    clusters: Clusters | None = None
    response: float | None = None
    assumptions: Notices = ()
