"""How a national sample and its top-ups lie over the population, cut into cells."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from samplesize.allocation.shares import Allocation
from samplesize.core.arrays import Bools, Floats, Ints, ratio
from samplesize.core.errors import InputError
from samplesize.io.codes import NO_DOMAIN, codes, tidy_code
from samplesize.io.microdata import Microdata
from samplesize.planning.allocation import Rule
from samplesize.planning.layout import Stratification
from samplesize.survey.cases import SampledCases
from samplesize.variance.estimand import Estimand

Place = tuple[str, str]
"""A sample and one of its domains."""
Grouping = tuple[str, tuple[str, ...]]
"""A column, and the codes in it that are told apart from the rest."""
_NOTHING = 1e-12


def group_of_rows(wave: Microdata, frame: SampledCases, grouping: Grouping) -> Ints:
    """Each row's place among the codes, or one past the last."""
    column, wanted = codes(wave.cells.table, grouping[0]), grouping[1]
    place = np.full(len(column.labels), len(wanted))
    for index, code in enumerate(wanted):
        place[column.matching("" if code == NO_DOMAIN else tidy_code(code))] = index
    return place[column.place[frame.rows]]


def _keys(wave: Microdata, frame: SampledCases, groupings: Sequence[Grouping]) -> Ints:
    keys = np.zeros(len(frame), dtype=np.int64)
    for grouping in groupings:
        keys = keys * (len(grouping[1]) + 1) + group_of_rows(wave, frame, grouping)
    return keys


@dataclass(frozen=True)
class Cutter:
    """Cuts any pilot into the cells that have these `keys`. Even one cell matters where it
    `is_topped_up`: that fixes its size in each stratum, which the pilot left to chance.
    """

    groupings: tuple[Grouping, ...]
    keys: tuple[int, ...]
    reallocates: bool
    is_topped_up: bool
    is_total: bool
    is_optimised: bool

    def __call__(
        self, waves: Sequence[Microdata], frames: Sequence[SampledCases]
    ) -> Stratification | None:
        has_columns = all(wave.cells.table.has(by) for wave in waves for by, _ in self.groupings)
        gains = self.is_topped_up and (self.is_total or waves[0].empty.design.stratified)
        if not has_columns or (len(self.keys) < 2 and not gains):
            return None
        strata, misplaced, known = [], 0, np.array(self.keys)
        for wave, frame in zip(waves, frames, strict=True):
            keys = _keys(wave, frame, self.groupings)
            strata.append(np.minimum(np.searchsorted(known, keys), len(known) - 1))
            misplaced += int(np.count_nonzero((known[strata[-1]] != keys) & frame.usable))
        return Stratification(tuple(strata), len(known), self.reallocates, misplaced)


@dataclass(frozen=True, eq=False)
class TopUp:
    """`shares` has the part of the population in each of the sample's domains."""

    sample: str
    by: str | None
    domains: tuple[str, ...]
    shares: Sequence[float]


@dataclass(frozen=True, eq=False)
class Coverage:
    """A cell lies in one stratum of the national sample, and wholly in or out of each topped-up
    domain. `keys` says which rows of the data are in it, and is shared by cells that the data
    cannot tell apart. `rule` allocates the national sample; without one it is proportional.
    No base weight, with all its samples together, may be over `weight_ratio` times another.
    """

    national: Place
    groupings: tuple[Grouping, ...]
    keys: Ints
    shares: Floats
    stratum: Ints
    covers: Mapping[Place, Bools]
    rule: Rule | None = None
    is_screened: bool = False
    weight_ratio: float | None = None
    _allocated: dict[int, tuple[Floats, Floats, Floats]] = field(default_factory=dict, init=False)

    @property
    def is_optimised(self) -> bool:
        return self.rule is not None and self.rule.options.rule == "optimal"

    def allocated_as(self, cases: Floats) -> "Coverage":
        assert self.rule
        return replace(self, rule=replace(self.rule, chosen=cases))

    @cached_property
    def over_strata(self) -> Allocation:
        if self.rule:
            return self.rule.allocation
        return Allocation.proportional(np.ones(1))

    @cached_property
    def stratum_shares(self) -> tuple[Ints, Floats]:
        """Each cell's stratum, and its share of that."""
        return self.stratum, self.shares / np.bincount(self.stratum, self.shares)[self.stratum]

    @cached_property
    def allocation(self) -> Allocation:
        return replace(self.over_strata, cells=self.stratum_shares)

    def _national(self, cases: int) -> tuple[Floats, Floats, Floats]:
        """The national cases in each stratum, cell and topped-up domain. Strata have the whole
        numbers that are printed, if the rule can share this many.
        """
        if cases not in self._allocated:
            if self.rule and self.allocation.least <= cases <= self.allocation.most:
                by_stratum = self.rule.cases(cases)[1].astype(float)
            else:
                by_stratum = self.over_strata.exact(cases)
            by_cell = self.allocation.by_cell(by_stratum)
            self._allocated[cases] = by_stratum, by_cell, self.membership @ by_cell
        return self._allocated[cases]

    def by_stratum(self, cases: int) -> Floats:
        return self._national(cases)[0]

    def by_cell(self, cases: int) -> Floats:
        return self._national(cases)[1]

    def inherited(self, cases: int) -> Floats:
        """The national cases expected in each topped-up domain."""
        return self._national(cases)[2]

    @cached_property
    def membership(self) -> Floats:
        return np.array(list(self.covers.values()), dtype=float).reshape(-1, len(self.shares))

    @cached_property
    def spreads(self) -> Floats:
        """How each topped-up domain's own cases fall over the cells."""
        spreads = self.membership * self.shares
        return ratio(spreads, spreads.sum(axis=1, keepdims=True))

    def cells_of(self, place: Place) -> Ints:
        return (
            np.flatnonzero(self.covers[place])
            if place in self.covers
            else np.arange(len(self.shares))
        )

    def cutter(self, place: Place, estimand: Estimand) -> Cutter:
        keys = np.unique(self.keys[self.cells_of(place)])
        return Cutter(
            self.groupings,
            tuple(keys.tolist()),
            self.rule is not None,
            place in self.covers,
            estimand.is_total,
            self.is_optimised,
        )


def cover(
    national: Place,
    top_ups: Sequence[TopUp],
    wave: Microdata | None = None,
    allocated: tuple[Grouping, Rule] | None = None,
    *,
    is_screened: bool = False,
) -> Coverage:
    """The data of `wave` show how strata and domains cross. Domains that they do not show are
    taken to be apart from each other, and alike in all else.
    """
    frame = (
        wave.sampled.take(wave.sampled.usable) if wave and is_screened else wave and wave.sampled
    )
    seen = [one for one in top_ups if wave and frame and _is_shown(one, wave, frame)]
    groupings = [allocated[0]] if allocated else []
    groupings += [(one.by or "", one.domains) for one in seen]
    keys, shares, groups = np.zeros(1, dtype=np.int64), np.ones(1), np.zeros((1, 1), dtype=np.intp)
    if wave and frame and groupings:
        keys, place = np.unique(_keys(wave, frame, groupings), return_inverse=True)
        shares = np.bincount(place, frame.weights) / frame.weights.sum()
        groups = np.array(np.unravel_index(keys, [len(wanted) + 1 for _, wanted in groupings]))
    stratum = groups[0] if allocated else np.zeros(len(keys), dtype=np.intp)
    covers: dict[Place, Bools] = {}
    for top_up, group in zip(seen, groups[bool(allocated) :], strict=False):
        wanted = np.maximum([*top_up.shares, 1 - sum(top_up.shares)], _NOTHING)
        shares = shares * (wanted[group] / np.bincount(group, shares)[group])
        covers |= {
            (top_up.sample, code): group == index for index, code in enumerate(top_up.domains)
        }

    slots = _slots([one for one in top_ups if one not in seen])
    slot_shares = np.array([share for share, _ in slots])
    covers = {place: np.repeat(inside, len(slots)) for place, inside in covers.items()}
    for index, (_, places) in enumerate(slots):
        covers |= dict.fromkeys(places, np.arange(len(keys) * len(slots)) % len(slots) == index)
    return Coverage(
        national,
        tuple(groupings),
        np.repeat(keys, len(slots)),
        np.outer(shares, slot_shares).ravel(),
        np.repeat(stratum, len(slots)),
        {(one.sample, code): covers[one.sample, code] for one in top_ups for code in one.domains},
        allocated[1] if allocated else None,
        is_screened,
    )


def _is_shown(top_up: TopUp, wave: Microdata, frame: SampledCases) -> bool:
    if not (top_up.by and wave.cells.table.has(top_up.by)):
        return False
    rows = np.bincount(
        group_of_rows(wave, frame, (top_up.by, top_up.domains)), minlength=len(top_up.domains)
    )
    return bool(rows[: len(top_up.domains)].all())


def _slots(top_ups: Sequence[TopUp]) -> list[tuple[float, list[Place]]]:
    """Each distinct domain's share and the places that cover it, and then the rest."""
    slots: dict[tuple[str | None, str], tuple[float, list[Place]]] = {}
    for top_up in top_ups:
        for code, share in zip(top_up.domains, top_up.shares, strict=True):
            name = top_up.sample if code == "all" else top_up.by, code
            slots.setdefault(name, (max(share, _NOTHING), []))[1].append((top_up.sample, code))
    rest = 1 - sum(share for share, _ in slots.values())
    if rest < -1e-9:
        raise InputError("shares-too-large")
    return [*slots.values(), (rest, [])] if rest > 1e-9 else list(slots.values())
