"""A figure that is only known to lie in a range."""

from collections.abc import Callable
from decimal import Decimal
from typing import Self


class Span(float):
    """A figure stated as a range. Wherever one number is wanted, it is the middle."""

    low: float
    high: float

    def __new__(cls, low: float, high: float) -> Self:
        span = super().__new__(cls, (Decimal(repr(low)) + Decimal(repr(high))) / 2)
        span.low, span.high = low, high
        return span

    def __getnewargs__(self) -> tuple[float, float]:  # type: ignore[override]
        return self.low, self.high

    def __repr__(self) -> str:
        return f"Span({self.low!r}, {self.high!r})"


def ends_of(figure: float) -> tuple[float, float]:
    return (figure.low, figure.high) if isinstance(figure, Span) else (figure, figure)


def mapped(figure: float, rising: Callable[[float], float]) -> float:
    """A range is mapped by its ends."""
    low, high = map(rising, ends_of(figure))
    return Span(low, high) if low < high else low
