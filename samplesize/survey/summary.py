"""A frame known only by its strata's summary figures, and targets for its totals."""

from dataclasses import dataclass

from samplesize.core.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FrameSummary:
    """One figure for each stratum. `costs` is for a case fielded, and None if none is given."""

    labels: list[str]
    populations: Floats
    costs: Floats | None
    floors: Floats
    caps: Floats
    take_all: Bools
    response: Floats
    deff: Floats


@dataclass(frozen=True, eq=False)
class TotalTarget:
    """A `cv` for the total of a variable over some `strata`, in which it has these `sds`."""

    variable: str
    domain: str
    level: str
    cv: float
    strata: Ints
    sds: Floats
    total: float
