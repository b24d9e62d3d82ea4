"""The parts of the population that one sample is selected from, as a sampler knows them."""

from dataclasses import dataclass

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints, Keys
from samplesize.core.notices import Notices


@dataclass(frozen=True, eq=False)
class Listing:
    """A part lies in one `cell` and one of the pilot's strata, and is listed under its `label`.
    All of these are (parts,).

    `shares` has its part of its cell's cases, and `population` its units on the frame, or NaN. It
    may be a `certain` PSU. `cluster_sizes` has the cases that give a PSU the pilot's take, or 0 if
    the sample does not keep such PSUs. Its cases stand for so many `pilot_rows`, and the frame
    has so many `psus`, which is infinite if unknown. The parts follow
    the pilot's sampling rates if it has their `pilot_strata`.

    A sample without cells has an `allocation` over the strata that stand for those.
    """

    labels: list[str]
    cell: Ints
    shares: Floats
    population: Floats
    certain: Bools
    cluster_sizes: Floats
    pilot_rows: Floats
    psus: Floats
    pilot_strata: Keys | None = None
    allocation: Allocation | None = None
    notices: Notices = ()
