"""What a chart shows, as plain numbers. The report package draws them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any


@dataclass(frozen=True)
class CurveChart:
    """Standard error against completes, with a band for the pilot's or the simulation's error."""

    title: str
    completes: tuple[float, ...]
    se: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    relative: bool
    target: float | None
    size: float | None
    simulated: bool = False


@dataclass(frozen=True)
class ProjectionChart:
    """A distribution function near a quantile, and the error of the share to project."""

    title: str
    values: tuple[float, ...]
    shares: tuple[float, ...]
    quantile: float
    share_se: float


@dataclass(frozen=True)
class Range:
    label: str
    value: float | None
    low: float | None = None
    high: float | None = None
    mark: float | None = None


@dataclass(frozen=True)
class RangeChart:
    """A figure for each label, with its interval and perhaps a second figure to compare."""

    title: str
    axis: str
    ranges: tuple[Range, ...]
    value_name: str
    mark_name: str = ""
    reference: float | None = None


@dataclass(frozen=True)
class LineChart:
    """Ratios of standard error to target, or other shares, against a common axis."""

    title: str
    x_axis: str
    y_axis: str
    lines: Mapping[str, tuple[tuple[float, float], ...]]
    reference: float
    marked: float | None = None


Chart = CurveChart | ProjectionChart | RangeChart | LineChart


def round_step(span: float, most: int, multiples: tuple[float, ...]) -> float:
    """The least of these multiples of a power of ten that covers the span in so many steps."""
    unit: float = 10 ** math.floor(math.log10(span / most))
    return next(unit * n for n in multiples if span / (unit * n) <= most)


class LazyCharts(Sequence[Chart]):
    """Worked out when first read, since a terminal shows none of them and some are slow."""

    def __init__(self, work_out: Callable[[], Iterable[Chart]]) -> None:
        self._charts = cache(lambda: tuple(work_out()))

    def __len__(self) -> int:
        return len(self._charts())

    def __getitem__(self, index: Any) -> Any:
        return self._charts()[index]

    def __reduce__(self) -> tuple[type[tuple[Chart, ...]], tuple[object, ...]]:
        return tuple, (self._charts(),)
