"""The record of a file or DataFrame that was read."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

IN_ANOTHER_WAVE, IN_OTHER_IMPLICATES = "in another wave", "copies in the other implicates"


@dataclass(frozen=True)
class Input:
    """One source of data, and what became of its rows. The keys of `excluded` are JSON's."""

    name: str
    sha256: str | None
    rows_read: int | None = None
    rows_used: int | None = None
    excluded: Mapping[str, int] = field(default_factory=dict)
    selection: str = ""
    path: Path | None = field(default=None, repr=False)


def merged_inputs(inputs: Iterable[Input]) -> tuple[Input, ...]:
    """Each file once, or once for each different set of rows that was used from it."""
    return tuple({repr(record): record for record in inputs}.values())
