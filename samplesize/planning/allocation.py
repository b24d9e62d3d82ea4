"""Allocation over strata, in whole numbers that keep a total or a budget."""

import math
from dataclasses import dataclass, replace

import numpy as np

from samplesize.core.arrays import Floats, Ints
from samplesize.core.errors import InputError, NotEstimableError
from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.estimation.ranks import quantile
from samplesize.io.waves import Dataset
from samplesize.options.planning import AllocationRuleOptions
from samplesize.survey.survey import Wave

_MOST_PARTIAL_PLANS = 5_000


@dataclass(frozen=True)
class AllocationRow:
    stratum: str
    population: float
    sd: float
    exact: float
    cases: int
    cost: float | None
    note: str = ""
    notes: Notices = row_notes()


@dataclass(frozen=True, eq=False)
class Strata:
    labels: list[str]
    populations: Floats
    sds: Floats

    def variance(self, cases: Floats | Ints) -> float:
        """Of the stratified mean, before any finite-population correction."""
        return float(
            np.sum(np.square(self.populations / self.populations.sum() * self.sds) / cases)
        )


def measured_strata(wave: Wave, p: float | None) -> Strata:
    """For a quantile, a stratum's spread is that of lying below the overall quantile."""
    for label, survey in wave.items():
        if len(survey) < 2:
            raise NotEstimableError("thin-stratum", stratum=label)
    variables = [survey.values for survey in wave.values()]
    weights = [survey.weights for survey in wave.values()]
    if p is not None:
        order = np.argsort(np.concatenate(variables))
        overall = quantile(np.concatenate(variables)[order], np.concatenate(weights)[order], p)
        variables = [(values <= overall).astype(float) for values in variables]
    variances = [np.cov(x, aweights=w) for x, w in zip(variables, weights, strict=True)]
    return Strata(list(wave), np.array([w.sum() for w in weights]), np.sqrt(variances))


def allocate_cases(
    strata: Strata, options: AllocationRuleOptions, total: int | None, budget: float | None
) -> tuple[AllocationRow, ...]:
    count = len(strata.labels)
    costs = _per_stratum(options.costs, count, "costs")
    caps = np.floor(strata.populations + 1e-6)
    if options.caps:
        caps = np.minimum(caps, _per_stratum(options.caps, count, "caps"))
    floors = np.minimum(
        _per_stratum(options.floors, count, "floors"), np.floor(strata.populations + 1e-6)
    )
    if (floors > caps).any() or not floors.all():
        stratum = strata.labels[int(((floors > caps) | (floors == 0)).argmax())]
        raise InputError("cap-below-floor", stratum=stratum)
    prices, limit = (np.ones(count), float(total)) if total else (costs, budget or 0.0)
    if floors @ prices > limit:
        raise InputError("floors-too-high", floors=float(floors @ prices), limit=limit)
    if total and caps.sum() < total:
        raise InputError("caps-too-low", caps=caps.sum(), total=total)
    pull = {
        "proportional": strata.populations,
        "neyman": strata.populations * strata.sds,
        "cost-optimal": strata.populations * strata.sds / np.sqrt(costs),
    }[options.rule]
    # A stratum with no spread still takes cases once every other is at its cap.
    pull = np.maximum(pull / (pull.max() or 1), 1e-9)
    exact, multiplier = _fractional(pull, prices, floors, caps, limit)
    cases = _whole(pull**2 * prices, prices, (floors, caps), limit, exact, multiplier)
    columns = (strata.populations, strata.sds, exact, cases, cases * costs)
    rows = list(map(AllocationRow, strata.labels, *(column.tolist() for column in columns)))
    for index, row in enumerate(rows):
        if row.cases == caps[index]:
            rows[index] = replace(row, notes=(Notice("at-cap"),))
        elif row.cases == floors[index] >= row.exact:
            rows[index] = replace(row, notes=(Notice("at-floor"),))
    return tuple(rows)


def _per_stratum(figures: tuple[float, ...], count: int, option: str) -> Floats:
    if len(figures) not in (1, count):
        raise InputError("per-stratum-count", option=option, strata=count)
    return np.full(count, figures, dtype=float)


def _fractional(
    pull: Floats, prices: Floats, floors: Floats, caps: Floats, limit: float
) -> tuple[Floats, float]:
    """Cases in proportion to `pull`, within their bounds, and the constant of proportion."""
    knots = np.unique(np.concatenate([floors / pull, caps / pull]))
    spent = np.array([np.clip(knot * pull, floors, caps) @ prices for knot in knots])
    multiplier = float(np.interp(limit, spent, knots))
    return np.clip(multiplier * pull, floors, caps), multiplier


def _whole(
    loss: Floats,
    prices: Floats,
    bounds: tuple[Floats, Floats],
    limit: float,
    exact: Floats,
    multiplier: float,
) -> Ints:
    """The whole numbers with the least sum of loss / n that stay within the limit."""
    floors, caps = bounds
    limit *= 1 + 1e-14
    cases = np.maximum(np.floor(exact) - 1, floors)
    while (open_ := (cases < caps) & (cases @ prices + prices <= limit)).any():
        cases[np.where(open_, loss / prices / (cases * (cases + 1)), -1).argmax()] += 1
    if np.ptp(prices) == 0:
        # At one price the greedy choice is optimal, once no exchange improves it.
        while True:
            gain = np.where(cases < caps, loss / (cases * (cases + 1)), -1)
            harm = np.where(cases > floors, loss / (cases * np.maximum(cases - 1, 1)), np.inf)
            if gain.max() <= harm.min() * (1 + 1e-12):
                return np.asarray(cases, dtype=np.int64)
            cases[gain.argmax()] += 1
            cases[harm.argmin()] -= 1
    return _best_within_budget(loss, prices, bounds, limit, cases, 1 / multiplier**2)


def _best_within_budget(
    loss: Floats,
    prices: Floats,
    bounds: tuple[Floats, Floats],
    limit: float,
    start: Floats,
    shadow_price: float,
) -> Ints:
    """With unequal prices this is a knapsack. Extend partial plans stratum by stratum, dropping
    those that are dominated or that the Lagrangian bound shows cannot beat `start`.
    """
    floors, caps = bounds
    ideal = np.clip(np.sqrt(loss / (shadow_price * prices)), floors, caps)
    least = loss / ideal + shadow_price * prices * ideal
    gap = (np.sum(loss / start) + shadow_price * limit - least.sum()) + 1e-12 * least.sum()
    plans, spent, lost = np.zeros((1, 0)), np.zeros(1), np.zeros(1)
    for h in range(len(loss)):
        ceiling, rate = least[h] + gap, shadow_price * prices[h]
        root = math.sqrt(max(ceiling**2 - 4 * rate * loss[h], 0))
        low = max(math.floor((ceiling - root) / (2 * rate)), floors[h], start[h] - 200)
        options = np.arange(
            low, min((ceiling + root) / (2 * rate) + 1, caps[h], start[h] + 200) + 0.5
        )
        spent = np.add.outer(spent, prices[h] * options).ravel()
        lost = np.add.outer(lost, loss[h] / options).ravel()
        regret = lost + shadow_price * spent - least[: h + 1].sum()
        keep = np.flatnonzero(
            (regret <= gap) & (spent + floors[h + 1 :] @ prices[h + 1 :] <= limit)
        )
        keep = keep[np.lexsort((lost[keep], spent[keep]))]
        keep = keep[lost[keep] < np.append(np.inf, np.minimum.accumulate(lost[keep])[:-1])]
        keep = keep[np.argsort(regret[keep], kind="stable")[:_MOST_PARTIAL_PLANS]]
        plans = np.column_stack([plans[keep // len(options)], options[keep % len(options)]])
        spent, lost = spent[keep], lost[keep]
    improved = len(lost) and lost.min() < np.sum(loss / start)
    best: Floats = plans[lost.argmin()] if improved else start
    return best.astype(np.int64)


def strata_of(dataset: Dataset, statistic: str, quantile: float | None) -> Strata:
    """The dataset's domains as strata, in its last wave."""
    wave = {label: surveys[-1] for label, surveys in dataset.domains.items()}
    try:
        return measured_strata(wave, (quantile or 0.5) if statistic == "quantile" else None)
    except NotEstimableError as error:
        raise InputError("cannot-allocate", reason=error.notice) from None


def variance_against_proportional(strata: Strata, rows: tuple[AllocationRow, ...]) -> float:
    cases = np.array([row.cases for row in rows])
    proportional = strata.variance(cases.sum() * strata.populations / strata.populations.sum())
    return strata.variance(cases) / proportional if proportional else 1.0
