"""The budget page's figures, worded and placed, so that its script has only to pick among them."""

import math
from dataclasses import dataclass
from typing import Any

from samplesize.core.charts import round_step
from samplesize.core.notices import Subject
from samplesize.plans.tables.exploration import AtResponse, Exploration, Kept, Outcome
from samplesize.report.grids import in_own_unit
from samplesize.report.safety import printable
from samplesize.report.wording import words
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.templates import note

_LOWEST, _HIGHEST = 0.4, 3.0
_RATIO_TICKS = (0.5, 0.75, 1, 1.5, 2, 3)
_MOST_TICKS = 5
_NONE = "–"


@dataclass(frozen=True)
class _Axes:
    """Places in the chart, as percentages from its left and its top."""

    low: float
    high: float

    def x(self, cost: float) -> float:
        return round(100 * (cost - self.low) / (self.high - self.low), 2)

    def y(self, ratio: float) -> float:
        inside = min(max(ratio, _LOWEST), _HIGHEST)
        return round(100 * math.log(_HIGHEST / inside) / math.log(_HIGHEST / _LOWEST), 2)


def page_figures(found: Exploration) -> dict[str, Any]:
    budgets = found.budgets
    margin = 0.04 * (budgets[-1] - budgets[0]) or 1
    axes = _Axes(max(budgets[0] - margin, 0), budgets[-1] + margin)
    with spelled_as("keys"):
        responses = [_at_response(one, budgets, axes) for one in found.responses]
    return {
        "money": "Cases" if found.in_cases else "Budget",
        "rule": found.rule,
        "names": list(map(printable, found.responses[0].prices)),
        "budgets": [{"text": _whole(budget), "x": axes.x(budget)} for budget in budgets],
        "responses": responses,
        "budget": budgets.index(found.usual),
        "response": next(i for i, one in enumerate(found.responses) if one.is_planned),
        "xTicks": [{"text": _short(cost), "x": axes.x(cost)} for cost in _ticks(axes)],
        "yTicks": [{"text": f"{ratio:g}×", "y": axes.y(ratio)} for ratio in _RATIO_TICKS],
        "target": axes.y(1),
    }


def _whole(amount: float | None) -> str:
    return _NONE if amount is None else f"{amount:,.0f}"


def _short(amount: float) -> str:
    scale, suffix = next(
        (one for one in ((1e9, "bn"), (1e6, "m"), (1e4, "k")) if amount >= one[0]), (1, "")
    )
    return words.number(amount / (1e3 if suffix == "k" else scale)) + suffix


def _ticks(axes: _Axes) -> list[float]:
    step = round_step(axes.high - axes.low, _MOST_TICKS, (1, 2, 5, 10))
    return [step * n for n in range(math.ceil(axes.low / step), math.floor(axes.high / step) + 1)]


def _chance(chance: float | None) -> str:
    return _NONE if chance is None else words.chance(chance)


def _marks(found: AtResponse, axes: _Axes) -> list[dict[str, Any]]:
    """A line for each price. Those too close together share the first one's label."""
    prices = {n: one.affordable for n, one in enumerate(found.prices.values(), 1)}
    places = {n: max(axes.x(price), 0) for n, price in prices.items() if price is not None}
    labels: dict[float, list[int]] = {}
    for number, x in places.items():
        labels.setdefault(next((at for at in labels if abs(at - x) < 6), x), []).append(number)
    texts = {x: f"{own[0]}–{own[-1]}" if own[1:] else str(own[0]) for x, own in labels.items()}
    return [{"x": x, "text": texts.get(x, "")} for x in dict.fromkeys(places.values())]


def _at_response(found: AtResponse, budgets: list[float], axes: _Axes) -> dict[str, Any]:
    return {
        "text": words.percent(found.response) + (" (as planned)" if found.is_planned else ""),
        "frontier": " ".join(f"{axes.x(cost)},{axes.y(ratio)}" for cost, ratio in found.frontier),
        "marks": _marks(found, axes),
        "prices": [
            [
                "out of reach" if one.affordable is None else _whole(one.affordable),
                _whole(one.adds),
                _whole(one.alone),
            ]
            for one in found.prices.values()
        ],
        "outcomes": [
            _outcome(one, budget, found, axes)
            for one, budget in zip(found.outcomes, budgets, strict=True)
        ],
    }


def _outcome(
    outcome: Outcome | None, budget: float, found: AtResponse, axes: _Axes
) -> dict[str, Any]:
    if outcome is None:
        blank = {
            "cells": ["no", _NONE, _NONE, _NONE, ""],
            "pinned": "not kept",
            "met": False,
            "y": axes.y(_HIGHEST),
        }
        return {
            "summary": f"That does not cover the fixed costs and samples: {_whole(found.fixed)}.",
            "totals": [_NONE, _NONE, f"0 of {len(found.prices)}", _NONE],
            "samples": [],
            "statements": [blank] * len(found.prices),
        }
    kept, fielded = outcome.statements, sum(cases for cases, _, _ in outcome.samples.values())
    lost = [name for name, one in kept.items() if not one.met]
    summary = f"It does not keep {words.listing(lost)}." if lost else "It keeps every statement."
    if budget - outcome.cost > 0.01 * budget:
        summary += f" {_whole(budget - outcome.cost)} is left unspent."
    met = f"{len(kept) - len(lost)} of {len(kept)}"
    samples = [[printable(name), *map(_whole, own)] for name, own in outcome.samples.items()]
    if (fixed := outcome.cost - sum(cost for _, _, cost in outcome.samples.values())) > 0.5:
        samples.append(["fixed costs", "", "", _whole(fixed)])
    return {
        "summary": printable(summary),
        "totals": [_whole(outcome.cost), _whole(fielded), met, _chance(outcome.chance)],
        "samples": samples,
        "statements": [_statement(one, axes) for one in kept.values()],
    }


def _statement(kept: Kept, axes: _Axes) -> dict[str, Any]:
    row, se = kept.worst, in_own_unit("se")(kept.worst)
    remarks = [note(kept.notes)] if kept.notes else []
    if whom := words.whom(Subject(row.statement, row.domain, row.subgroup)):
        remarks.insert(0, f"worst in {whom}")
    pinned = ["kept" if kept.met else "not kept"]
    pinned += [f"SE {se}"] if se else []
    pinned += [] if kept.chance is None else [f"chance {words.chance(kept.chance)}"]
    figures = [se or _NONE, in_own_unit("target")(row), _chance(kept.chance)]
    return {
        "cells": ["yes" if kept.met else "no", *figures, printable("; ".join(remarks))],
        "pinned": ", ".join(pinned),
        "met": kept.met,
        "y": axes.y(kept.ratio),
    }
