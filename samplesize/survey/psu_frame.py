"""A frame of PSUs, and what selecting them with probability proportional to size (PPS) gives.

With m PSUs wanted in a stratum, the interval I is the size that is not certain over the PSUs still
to draw. A PSU of size M >= I is certain, and any other has the probability pi = M / I. With the
cluster size b a drawn PSU has n = b cases, and a certain one b M / I rounded up. None has more than
M. For a unit variance S^2 and a homogeneity rho, the mean of the stratum's N units then has the
anticipated variance

    S^2 [(1 - rho) (within - 1 / N) + rho between]

    within  = sum M^2 / (pi n) / N^2          which is about 1 / cases
    between = sum M^2 (1 / pi - 1) / N^2      which is 1 / m if no PSU is large

Both sums are over the whole stratum.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from samplesize.core.arrays import Floats, Ints, ratio, sums

_TIE = 1e-9
FEWEST_DRAWN = 2


@dataclass(frozen=True, eq=False)
class FrameSample:
    """Designs for some strata, all of one shape. `psus` counts the `certain` ones too. Where a
    drawn PSU may be smaller than the cluster size, `expected` cases are not whole.
    """

    psus: Floats
    cluster_sizes: Floats
    intervals: Floats
    certain: Ints
    expected: Floats
    within: Floats
    between: Floats

    @property
    def cases(self) -> Floats:
        return np.floor(self.expected + 0.5)

    def at(self, index: Ints | tuple[Ints, Ints]) -> "FrameSample":
        return FrameSample(*(figures[index] for figures in vars(self).values()))


@dataclass(frozen=True, eq=False)
class _Ranked:
    """Each stratum's PSUs from the largest down, and then one of size 0. `totals` and `squares` sum
    the sizes and their squares from each place to its stratum's end.
    """

    stratum: Ints
    sizes: Floats
    totals: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class PsuFrame:
    """Each PSU's `stratum` and its size in units, (PSUs,), in the order of the file. A PSU of size
    0 is never drawn, but every stratum has one that is larger.

    In its methods `strata` says which stratum each of the other figures is for, and they broadcast.
    """

    stratum: Ints
    sizes: Floats

    @cached_property
    def units(self) -> Floats:
        """N, (strata,)."""
        return sums(self.stratum, self.sizes)

    @cached_property
    def counts(self) -> Ints:
        """The PSUs that can be drawn, (strata,)."""
        return np.bincount(self.stratum[self.sizes > 0])

    @cached_property
    def _starts(self) -> Ints:
        return np.cumsum(self.counts + 1) - self.counts - 1

    @cached_property
    def _ranked(self) -> _Ranked:
        count, has_units = len(self.counts), self.sizes > 0
        stratum = np.append(self.stratum[has_units], np.arange(count))
        sizes = np.append(self.sizes[has_units], np.zeros(count))
        order = np.lexsort((-sizes, stratum))
        each = np.split(sizes[order], self._starts[1:])
        tails = (np.concatenate([np.cumsum(one[::-1] ** p)[::-1] for one in each]) for p in (1, 2))
        return _Ranked(stratum[order], sizes[order], *tails)

    @cached_property
    def smallest(self) -> Floats:
        return self._ranked.sizes[self._starts + self.counts - 1]

    @cached_property
    def concentration(self) -> Floats:
        """sum M^2 / N^2, (strata,)."""
        return self._ranked.squares[self._starts] / self.units**2

    # Each of these two rises along the ranked PSUs of all strata, so that one search serves them.

    @cached_property
    def _size_keys(self) -> Floats:
        return self._size_key(self._ranked.stratum, self._ranked.sizes)

    @cached_property
    def _certain_from(self) -> Floats:
        """The PSU of rank i is certain from m = i + (the size from it on) / M. Each stratum's
        start is added.
        """
        ranked = self._ranked
        return np.arange(len(ranked.sizes)) + ratio(ranked.totals, ranked.sizes, 0.5)

    def _size_key(self, strata: Ints, sizes: Floats) -> Floats:
        largest = self._ranked.sizes[self._starts][strata]
        return np.asarray(2 * strata - np.minimum(sizes / largest, 1.5))

    def _first_below(self, strata: Ints, sizes: Floats) -> Ints:
        """The place of the largest PSU that is under each size."""
        found = np.searchsorted(
            self._size_keys, self._size_key(strata, sizes * (1 - _TIE)), "right"
        )
        return np.asarray(np.minimum(found, (self._starts + self.counts)[strata]))

    def intervals(self, strata: Ints, psus: Floats) -> Floats:
        """I for so many PSUs. When all are certain it is the size of the smallest."""
        starts, psus = self._starts[strata], np.minimum(psus, self.counts[strata])
        place = np.searchsorted(self._certain_from, starts + psus + _TIE, "right")
        left = self._ranked.totals[place]
        return ratio(left, (psus - (place - starts)) * (left > 0), self.smallest[strata])

    def drawn_shares(self, strata: Ints, intervals: Floats) -> Floats:
        """The share of the units that is in PSUs that are not certain."""
        return self._ranked.totals[self._first_below(strata, intervals)] / self.units[strata]

    def smaller_than(self, sizes: Floats) -> Ints:
        """The number of PSUs under these sizes, (strata,)."""
        return self._starts + self.counts - self._first_below(np.arange(len(sizes)), sizes)

    @cached_property
    def median_sizes(self) -> Floats:
        """That of the PSU in which the median unit lies, (strata,)."""
        ranked = self._ranked
        larger = sums(ranked.stratum, ranked.totals >= self.units[ranked.stratum] / 2)
        return ranked.sizes[self._starts + larger.astype(np.intp) - 1]

    @cached_property
    def fewest(self) -> Floats:
        """The least m, (strata,), at which two PSUs are left to chance, or else none."""
        strata, psus = np.arange(len(self.counts)), np.minimum(self.counts, FEWEST_DRAWN) * 1.0
        while True:
            certain = self._first_below(strata, self.intervals(strata, psus)) - self._starts
            if not (is_short := (psus - certain < FEWEST_DRAWN) & (psus < self.counts)).any():
                return psus
            psus = psus + is_short

    def unrounded(self, strata: Ints, intervals: Floats, cluster_sizes: Floats) -> FrameSample:
        """The design if PSUs could be fractions, and a certain one's cases were not rounded up."""
        strata, intervals, cluster_sizes = np.broadcast_arrays(strata, intervals, cluster_sizes)
        ranked, starts, units = self._ranked, self._starts[strata], self.units[strata]
        drawn = self._first_below(strata, intervals)
        # PSUs that are drawn and taken whole. The units of all the others have one rate.
        small = np.maximum(self._first_below(strata, cluster_sizes), drawn)
        others, rate = units - ranked.totals[small], np.minimum(cluster_sizes / intervals, 1)
        within = others / rate + intervals * (starts + self.counts[strata] - small)
        between = intervals * ranked.totals[drawn] - ranked.squares[drawn]
        return FrameSample(
            drawn - starts + ranked.totals[drawn] / intervals,
            cluster_sizes,
            intervals,
            drawn - starts,
            others * rate + ranked.squares[small] / intervals,
            within / units**2,
            between / units**2,
        )

    def sample(self, strata: Ints, psus: Floats, cluster_sizes: Floats) -> FrameSample:
        """The design with so many whole PSUs, in the shape of the arguments.

        It is the `unrounded` one, with each certain PSU's b M / I cases rounded up to n. That adds
        their difference to the cases, and takes M^2 (I / (b M) - 1 / n) / N^2 off `within`.
        """
        strata, psus, cluster_sizes = np.broadcast_arrays(strata, psus, cluster_sizes)
        found = self.unrounded(strata, self.intervals(strata, psus), cluster_sizes)
        # One entry for each certain PSU of each design.
        counts, rates = found.certain.ravel(), (cluster_sizes / found.intervals).ravel()
        design = np.repeat(np.arange(len(counts)), counts)
        firsts = self._starts[strata].ravel() - (np.cumsum(counts) - counts)
        sizes = self._ranked.sizes[firsts[design] + np.arange(len(design))]
        exact, whole = sizes * np.minimum(rates[design], 1), _when_certain(sizes, rates[design])
        more, gain = (
            sums(design, one, len(counts)).reshape(psus.shape)
            for one in (whole - exact, sizes**2 * (1 / exact - 1 / whole))
        )
        return FrameSample(
            psus,
            cluster_sizes,
            found.intervals,
            found.certain,
            found.expected + more,
            found.within - gain / self.units[strata] ** 2,
            found.between,
        )

    def inclusion(self, sample: FrameSample) -> tuple[Floats, Ints]:
        """Each PSU's probability, and its cases if drawn, under a design for every stratum."""
        interval, cluster_size = sample.intervals[self.stratum], sample.cluster_sizes[self.stratum]
        is_certain = self.sizes >= interval * (1 - _TIE)
        cases = np.where(
            is_certain,
            _when_certain(self.sizes, cluster_size / interval),
            np.minimum(cluster_size, self.sizes),
        )
        return np.where(is_certain, 1, self.sizes / interval), np.round(cases).astype(np.intp)


def _when_certain(sizes: Floats, rates: Floats) -> Floats:
    """The cases of certain PSUs, at the sampling rate b / I of the others."""
    return np.minimum(np.ceil(sizes * rates * (1 - _TIE)), sizes)
