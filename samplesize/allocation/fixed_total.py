"""Whole numbers of cases that keep a total or a budget, at the least variance."""

import math

import numpy as np

from samplesize.core.arrays import Floats, Ints

_MOST_PARTIAL_PLANS = 5_000


def whole_numbers_within(
    loss: Floats,
    prices: Floats,
    bounds: tuple[Floats, Floats],
    limit: float,
    exact: Floats,
    multiplier: float,
) -> Ints:
    """The whole n, (strata,), with the least sum_h loss_h / n_h that keeps `prices` @ n within the
    limit. `exact` is the fractional optimum, `multiplier` times sqrt(loss / prices) within the
    `bounds`.
    """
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
