"""A population known only by its strata's summary figures, and targets for them."""

from dataclasses import dataclass

from samplesize.core.arrays import Bools, Floats, Ints
from samplesize.core.notices import Notices
from samplesize.survey.psu_frame import PsuFrame


@dataclass(frozen=True, eq=False)
class FrameSummary:
    """One figure for each stratum, or None where the table has no such column.

    `populations` weight the strata in an estimate. Cases are drawn from the `units`, which are the
    same unless there is a `frame` of PSUs. `costs` is for a case fielded. `cluster_sizes` is 0
    where it is blank.
    """

    labels: list[str]
    populations: Floats
    units: Floats
    costs: Floats | None
    floors: Floats
    caps: Floats
    take_all: Bools
    response: Floats
    psu_costs: Floats | None = None
    cluster_sizes: Floats | None = None
    frame: PsuFrame | None = None


@dataclass(frozen=True, eq=False)
class StratumFigures:
    """One variable in some `strata`, with a figure for each of those.

    Its `centres` are of the `kind` "proportion", "mean" or "median". `homogeneities` is NaN where
    unknown, and `takes` has the completes in the average member's PSU in the survey that showed it,
    or 1. `deff` multiplies the variance, whatever the PSUs. `per_household` is None unless cases
    are households.
    """

    variable: str
    kind: str
    strata: Ints
    centres: Floats
    sds: Floats
    homogeneities: Floats
    takes: Floats
    deff: Floats
    per_household: Floats | None
    notices: Notices = ()


@dataclass(frozen=True, eq=False)
class ListedTarget:
    """A row of a table of targets. Its `goal` is "cv", "se" or "moe", of this `amount`. A standard
    error or a margin `is_relative` if it was written with %.
    """

    figures: StratumFigures
    domain: str
    level: str
    goal: str
    amount: float
    is_relative: bool = False

    @property
    def variable(self) -> str:
        return self.figures.variable
