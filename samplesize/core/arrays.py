"""Array type names, and seeded random streams."""

from collections.abc import Sequence
from typing import Any, TypeVar
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]
T = TypeVar("T")


def stream(seed: int, *names: str | int) -> np.random.Generator:
    """A generator fixed by the seed and the name of its job, not by who runs it or when.

    A name is text that the caller spells out. It is never a column's name or an object's repr, so
    renaming either moves no answer.
    """
    return np.random.default_rng([seed, *(crc32(str(name).encode()) for name in names)])


def reuse_scratch_memory() -> None:
    """Freeing one large block makes glibc keep smaller ones for reuse. Otherwise it returns each
    temporary array to the system, and faulting it back in costs a fifth of a simulation's time.
    """
    np.empty(30_000_000, dtype=np.uint8)


def tie_ends(values: NDArray[Any]) -> Ints:
    """The last position of each run of equal values."""
    return np.flatnonzero(np.append(values[1:] != values[:-1], True))


def ratio(top: Any, bottom: Any, otherwise: Any = 0.0) -> Floats:
    """`top / bottom` where the bottom is above zero."""
    positive = bottom > 0
    quotient: Floats = np.where(positive, top / np.where(positive, bottom, 1), otherwise)
    return quotient


def sums(labels: Ints, figures: NDArray[Any], count: int = 0) -> Floats:
    """Of the figures that have each label, for at least `count` labels."""
    return np.bincount(labels, figures, count).astype(float, copy=False)


def end_to_end(each: Sequence[T]) -> T:
    """Dataclasses of arrays as one, joined along their last axes."""
    return type(each[0])(*map(np.hstack, zip(*(vars(one).values() for one in each), strict=True)))
