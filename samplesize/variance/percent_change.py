"""The variance of a percent change, as a multiple of one wave's squared CV."""

import math
from dataclasses import dataclass

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice

ASSUMPTIONS = ("ahs", "equal-variance", "equal-cv")


@dataclass(frozen=True)
class BoundsRow:
    """`cv` is what one wave must achieve; `se_at_ahs_cv` is what the paper's CV would give."""

    assumption: str
    factor: float
    cv: float | None
    factor_independent: float
    cv_independent: float | None
    se_at_ahs_cv: float


def variance_factor(assumption: str, change: float, correlation: float) -> float:
    """The variance of a relative change d over the first wave's squared CV, with R = 1 + d.

    ahs              2 + d^2             (Bucholtz and Ash 2015)
    equal-variance   1 + R^2 - 2 c R
    equal-cv         2 R^2 (1 - c)
    """
    ratio = 1 + change
    return {
        "ahs": 2 + change**2,
        "equal-variance": change**2 + 2 * ratio * (1 - correlation),
        "equal-cv": 2 * ratio**2 * (1 - correlation),
    }[assumption]


def bounds_rows(change: float, se: float, correlation: float) -> tuple[BoundsRow, ...]:
    """Under each assumption, the CV that one wave needs: se / sqrt(factor)."""

    def cv(factor: float) -> float | None:
        return se / math.sqrt(factor) if factor > 0 else None

    def row(assumption: str) -> BoundsRow:
        factor, alone = (variance_factor(assumption, change, c) for c in (correlation, 0))
        achieved = se * math.sqrt(factor / variance_factor("ahs", change, 0))
        return BoundsRow(assumption, factor, cv(factor), alone, cv(alone), achieved)

    return tuple(map(row, ASSUMPTIONS))


def stated_panel(overlap: float | None, correlation: float | None) -> tuple[float, float]:
    """Overlap and correlation when there is nothing to measure them on."""
    if correlation is not None:
        return 1.0 if overlap is None else overlap, correlation
    if overlap:
        raise InputError("overlap-alone")
    return 0.0, 0.0


def panel_notice(overlap: float, correlation: float) -> Notice:
    if overlap * correlation == 0:
        return Notice("independent-waves")
    return Notice(
        "stated-panel", overlap=overlap, correlation=correlation, combined=overlap * correlation
    )


def combined_variance(variances: list[float], correlation: float, ratio: float) -> float:
    """The variance of a level from one wave's; or of a change from two on the same scale, R^2 (v1 +
    v2 - 2 c sqrt(v1 v2)), where R is the `ratio`.
    """
    if len(variances) == 1:
        return variances[0]
    first, second = variances
    return ratio**2 * (first + second - 2 * correlation * math.sqrt(first * second))
