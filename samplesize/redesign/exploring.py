"""What each of many budgets buys, at each of several response rates."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from samplesize.core.charts import round_step
from samplesize.core.notices import Notices
from samplesize.core.ranges import Span, ends_of
from samplesize.options.fields import Options
from samplesize.redesign.assurance import joint_chance
from samplesize.redesign.budgets import best_affordable, frontier, fund
from samplesize.redesign.building import redesign_of
from samplesize.redesign.judging import CheckRow, judge
from samplesize.redesign.planfile import Plan
from samplesize.redesign.settings import Readings, Settings, readings_for
from samplesize.redesign.sizing import Design, Redesign

_RESPONSE_STEPS = (-0.2, -0.1, 0.0, 0.05)
_RATES = ("response", "two_wave_response")
_MOST_STEPS = 11
_RATIOS = (0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 3.0)


@dataclass(frozen=True)
class Kept:
    """A statement, in the domain or subgroup with the `worst` standard error. `chance` is that it
    holds in them all, and `ratio` is the largest error over its target, with any assurance.
    """

    worst: CheckRow
    ratio: float
    met: bool
    chance: float | None
    notes: Notices


@dataclass(frozen=True)
class Outcome:
    """`samples` has each one's cases, completes and cost."""

    cost: float
    chance: float | None
    samples: Mapping[str, tuple[int, int, float]]
    statements: Mapping[str, Kept]


@dataclass(frozen=True)
class Price:
    """A statement is `affordable` from this budget, with all before it, to which it `adds` so much.
    `alone` is the least budget for it by itself. None where it is out of reach.
    """

    affordable: float | None
    adds: float | None
    alone: float | None


@dataclass(frozen=True)
class AtResponse:
    """An outcome for each budget, or None where that does not cover the `fixed` costs. The
    `frontier` has the cost of holding every statement to each ratio of its target.
    """

    response: float
    is_planned: bool
    fixed: float
    outcomes: list[Outcome | None]
    prices: Mapping[str, Price]
    frontier: list[tuple[float, float]]


@dataclass(frozen=True)
class Exploration:
    """`usual` is the plan's own budget, or else the least that keeps it all. Where cases have no
    cost, budgets are `in_cases`.
    """

    budgets: list[float]
    usual: float
    responses: list[AtResponse]
    rule: str
    in_cases: bool


@dataclass(frozen=True, eq=False)
class Explorer:
    """Keeps what was read until the page is asked for. A pickled one reads its files again."""

    plan: Plan
    swept: Mapping[str, Any]
    rule: str
    wanted: tuple[float, ...]
    readings: Readings | None = None

    def __call__(self) -> Exploration | None:
        if not self.plan.statements:
            return None
        settings = Settings(self.plan, self.readings or readings_for([self.plan]), self.swept)
        return _explored(settings, self.rule, self.wanted)

    def __reduce__(self) -> tuple[type["Explorer"], tuple[object, ...]]:
        return Explorer, (self.plan, self.swept, self.rule, self.wanted)


def _explored(settings: Settings, rule: str, wanted: Iterable[float]) -> Exploration:
    """The `wanted` budgets are among those tried."""
    planned, plan = redesign_of(settings), settings.plan
    if in_cases := not planned.prices_statements:
        samples = {
            name: replace(one, costs={}, domain_costs={}) for name, one in plan.samples.items()
        }
        plan, wanted = replace(plan, costs={"per_case": 1.0}, samples=samples), ()
        planned = redesign_of(replace(settings, plan=plan))
    rate = settings.response(plan.samples[plan.statements[0].sample], None)
    redesigns = {
        response: redesign_of(replace(settings, plan=_responding(plan, response / rate)))
        if step
        else planned
        for step in _RESPONSE_STEPS
        if 0.05 <= (response := round(rate + step, 10) if step else float(rate)) <= 1 or not step
    }
    prices = {response: _prices(redesign) for response, redesign in redesigns.items()}
    fixed = {response: _cost(redesign, []) or 0.0 for response, redesign in redesigns.items()}
    full = {
        response: max((one.affordable or 0 for one in own.values()), default=0) or fixed[response]
        for response, own in prices.items()
    }
    usual = math.ceil(full[rate]) if in_cases or plan.keys.budget is None else plan.keys.budget
    budgets = sorted({*_round_steps(fixed[rate], 1.02 * max(full.values())), usual, *wanted})
    responses = [
        AtResponse(
            response,
            response == rate,
            fixed[response],
            [_outcome(best_affordable(redesign, budget, rule)) for budget in budgets],
            prices[response],
            frontier(redesign, _RATIOS),
        )
        for response, redesign in redesigns.items()
    ]
    return Exploration(budgets, usual, responses, rule, in_cases)


def _responding(plan: Plan, factor: float) -> Plan:
    """With every response rate times this, so that the share who respond again stays."""

    def scaled(given: Options, unstated: Mapping[str, Any] | None = None) -> Options:
        values = {**(unstated or {}), **given.values}
        for name in values.keys() & _RATES:
            low, high = (min(factor * end, 1.0) for end in ends_of(values[name]))
            values[name] = Span(low, high) if low < high else low
        return Options(values)

    samples = {}
    for name, sample in plan.samples.items():
        own = [sample.given, *sample.domains.values()]
        own += [one.given for one in plan.statements if one.sample == name]
        has_rate = any(one.values.keys() & {*_RATES, "gaps", "respondent"} for one in own)
        unstated = dict.fromkeys(_RATES[: 1 if sample.keys.follow_up else 2], 1.0)
        domains = {code: scaled(given) for code, given in sample.domains.items()}
        samples[name] = replace(
            sample, given=scaled(sample.given, None if has_rate else unstated), domains=domains
        )
    statements = tuple(replace(one, given=scaled(one.given)) for one in plan.statements)
    return replace(plan, samples=samples, statements=statements)


def _round_steps(low: float, high: float) -> list[float]:
    span = max(high - low, 1e-3 * high, _MOST_STEPS)
    step = round_step(span, _MOST_STEPS, (1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10))
    first = math.floor(low / step) + 1
    return [float(round(step * n)) for n in range(first, max(math.ceil(high / step), first) + 1)]


def _cost(redesign: Redesign, statements: list[str]) -> float | None:
    own = (one for one in redesign.reachable if one.subject.statement in statements)
    design = fund(redesign, dict.fromkeys(own, 1.0))
    return design.cost if design else None


def _prices(redesign: Redesign) -> dict[str, Price]:
    lost = {one.subject.statement for one in redesign.requirements if one.obstacle}
    names, found, before = list(redesign.statements), {}, _cost(redesign, [])
    for index, name in enumerate(names):
        cost = _cost(redesign, names[: index + 1])
        adds = None if cost is None or before is None else max(cost - before, 0)
        found[name] = Price(cost, adds, _cost(redesign, [name]))
        if name in lost:
            found[name] = Price(None, None, None)
        before = cost
    return found


def _outcome(design: Design | None) -> Outcome | None:
    if design is None:
        return None
    redesign, sizes = design.redesign, design.sizes
    samples, statements = redesign.samples, {}
    for name in redesign.statements:
        own = [one for one in redesign.requirements if one.subject.statement == name]
        checks = [judge(one, sizes, samples) for one in own]
        worst = max(checks, key=lambda row: replace(row, se_assured=None).ratio)
        ratio = max(row.ratio for row in checks)
        cautions = [
            note for one in own if not one.obstacle for note in one.notices(sizes, as_sized=True)
        ]
        is_met, is_planned = all(row.met for row in checks), all(one.alone for one in own)
        chance = joint_chance(own, sizes) if is_planned else None
        statements[name] = Kept(worst, ratio, is_met, chance, (*worst.notes, *cautions))
    added, costs = samples.added(sizes), samples.cost_by_sample(sizes)
    by_sample = {
        name: (
            sum(added[place] for place in places),
            samples.completes(name, added),
            costs[name],
        )
        for name, places in samples.by_name.items()
    }
    return Outcome(design.cost, joint_chance(redesign.requirements, sizes), by_sample, statements)
