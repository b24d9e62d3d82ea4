"""A plan in numbers: what each statement demands, and what a choice of sizes fields and costs."""

import math
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property

from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices, Subject, about
from samplesize.planning.chain import round_up
from samplesize.planning.outlook import Outlook
from samplesize.planning.target import Scope, Target
from samplesize.redesign.schema import UnitCosts

Place = tuple[str, str]
"""A sample and one of its domains."""
Sizes = Mapping[Place, int]
"""Cases fielded in each place. A topped-up domain's figure includes its national cases."""


@dataclass(frozen=True)
class Cell:
    """`share` is the part of the parent sample that falls here; `take` and `psus` may be 0."""

    costs: UnitCosts
    completes_per_case: float
    adopted: int | None = None
    parent: Place | None = None
    share: float = 0.0
    take: float = 0.0
    psus: int = 0

    def psus_for(self, cases: int) -> int:
        if self.take:
            return round_up(cases * self.completes_per_case / self.take)
        return self.psus if cases else 0

    def cost(self, cases: int) -> float:
        per_case = self.costs.per_case + self.completes_per_case * self.costs.per_complete
        return cases * per_case + self.psus_for(cases) * self.costs.per_psu


@dataclass(frozen=True, eq=False)
class Demand:
    """One statement, in one domain and subgroup.

    `spread` gives the share of its units in each topped-up domain, where data show it.
    """

    statement: str
    place: Place
    subgroup: str
    outlook: Outlook
    target: float
    spread: Mapping[Place, float] = field(default_factory=dict)

    @property
    def is_answerable(self) -> bool:
        return self.outlook.basis.curve is not None

    def cases(self, ratio: float = 1.0) -> float:
        """Unrounded cases for a standard error of `ratio` times the target; infinite if none do."""
        return self.outlook.fielded(ratio * self.target) if self.is_answerable else math.inf

    @cached_property
    def obstacle(self) -> Notices:
        return self.outlook.obstacle(self.target)

    @property
    def subject(self) -> Subject:
        return Subject(self.statement, self.place[1], self.subgroup)


@dataclass(frozen=True, eq=False)
class Model:
    """`statements` has each one's target and scope, in order of priority."""

    cells: Mapping[Place, Cell]
    demands: tuple[Demand, ...]
    statements: Mapping[str, tuple[Target, Scope]]
    same_size: frozenset[str] = frozenset()
    fixed_cost: float = 0.0
    sample_costs: Mapping[str, float] = field(default_factory=dict)
    notices: Notices = ()
    inputs: tuple[Input, ...] = ()

    @cached_property
    def samples(self) -> dict[str, list[Place]]:
        found: dict[str, list[Place]] = {}
        for place in self.cells:
            found.setdefault(place[0], []).append(place)
        return found

    @cached_property
    def _top_ups(self) -> dict[Place, list[Place]]:
        found: dict[Place, list[Place]] = {}
        for place, cell in self.cells.items():
            if cell.parent:
                found.setdefault(cell.parent, []).append(place)
        return found

    @property
    def has_costs(self) -> bool:
        priced = any(cell.costs != UnitCosts() for cell in self.cells.values())
        return priced or bool(self.fixed_cost) or any(self.sample_costs.values())

    def inherited(self, sizes: Sizes) -> dict[Place, int]:
        """The national cases that fall in each topped-up domain, rounded so that they add up."""
        found = dict.fromkeys(self.cells, 0)
        for parent, places in self._top_ups.items():
            running, given = 0.0, 0
            for place in places:
                running += self.cells[place].share * sizes[parent]
                found[place] = math.floor(running + 0.5) - given
                given += found[place]
        return found

    def added(self, sizes: Sizes) -> dict[Place, int]:
        """The cases that each sample itself fields."""
        return {
            place: max(sizes[place] - cases, 0) for place, cases in self.inherited(sizes).items()
        }

    def cost_by_sample(self, sizes: Sizes) -> dict[str, float]:
        added = self.added(sizes)
        return {
            sample: sum(self.cells[place].cost(added[place]) for place in places)
            + self.sample_costs.get(sample, 0) * any(added[place] for place in places)
            for sample, places in self.samples.items()
        }

    def cost(self, sizes: Sizes) -> float:
        return self.fixed_cost + sum(self.cost_by_sample(sizes).values())

    def effective_cases(self, demand: Demand, sizes: Sizes) -> float:
        """What the cases in a demand's place are worth to it.

        Top-ups add cases to a national estimate but make its weights unequal, so the whole is
        worth the size of a proportional sample with the same stratified variance.
        """
        own, cell = sizes[demand.place], self.cells[demand.place]
        if cell.parent:
            return max(own, self.inherited(sizes)[demand.place])
        if not own or demand.place not in self._top_ups:
            return own
        inverse = 1 / own
        for place in self._top_ups[demand.place]:
            if share := self.cells[place].share:
                gain = 1 / own - share / max(sizes[place], share * own)
                inverse -= demand.spread.get(place, share) * gain
        return 1 / max(inverse, 1e-300)

    def fewest(self, demand: Demand, sizes: Sizes, cases: float) -> int:
        """The smallest size of the demand's own place at which it is worth `cases`."""
        most = round_up(cases)
        if demand.place not in self._top_ups:
            return most
        return _first(
            lambda n: self.effective_cases(demand, {**sizes, demand.place: n}) >= cases, most
        )

    def sizes_for(self, ratios: Mapping[Demand, float], *, credit: bool) -> dict[Place, int] | None:
        """The smallest sizes that hold each demand to its ratio; None if one is out of reach.

        Samples without statements keep their adopted size. With `credit`, a national sample
        counts what its top-ups add.
        """
        needs = {demand: demand.cases(ratio) for demand, ratio in ratios.items()}
        if math.inf in needs.values():
            return None
        stated = {demand.place[0] for demand in self.demands}
        sizes = {p: 0 if p[0] in stated else cell.adopted or 0 for p, cell in self.cells.items()}
        credited = [demand for demand in needs if credit and demand.place in self._top_ups]
        for demand in needs.keys() - credited:
            sizes[demand.place] = max(sizes[demand.place], round_up(needs[demand]))
        for sample in self.same_size & stated:
            sizes |= dict.fromkeys(
                self.samples[sample], max(sizes[p] for p in self.samples[sample])
            )
        for demand in credited:
            sizes[demand.place] = max(
                sizes[demand.place], self.fewest(demand, sizes, needs[demand])
            )
        return sizes

    @cached_property
    def reachable(self) -> list[Demand]:
        return [demand for demand in self.demands if not demand.obstacle]

    def demand_notices(self) -> list[Notice]:
        found = []
        for demand in self.demands:
            own = [Notice("no-size", notes=demand.obstacle)]
            if not demand.obstacle:
                cautions = demand.outlook.cautions(demand.outlook.completes(demand.target))
                own = [caution.notice for caution in cautions]
            found += about(own, **asdict(demand.subject))
        return found

    def binding(self, sample: str, domain: str | None = None) -> Demand | None:
        own = [d for d in self.reachable if d.place[0] == sample and domain in (None, d.place[1])]
        return max(own, key=Demand.cases, default=None)

    @cached_property
    def needed(self) -> dict[Place, int]:
        """Each sample sized to stand alone, as Bucholtz and Ash do."""
        sizes = self.sizes_for(dict.fromkeys(self.reachable, 1.0), credit=False)
        assert sizes is not None
        return sizes

    @cached_property
    def adopted(self) -> dict[Place, int]:
        return {
            p: self.needed[p] if cell.adopted is None else cell.adopted
            for p, cell in self.cells.items()
        }


def _first(passes: Callable[[int], bool], high: int) -> int:
    low = 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high
