"""What computing code has to say, as data. `report.wording` turns it into English."""

import math
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Subject:
    """One row of an answer. A notice that leaves a part blank applies to all of that part."""

    statement: str = ""
    domain: str = ""
    subgroup: str = ""


@dataclass(frozen=True, init=False)
class Notice:
    """A stable code and its figures, which may be other notices.

    The figures `statement`, `domain` and `subgroup` say what it applies to.
    """

    code: str
    figures: Mapping[str, Any] = field(hash=False)

    def __init__(self, code: str, /, **figures: Any) -> None:
        object.__setattr__(self, "code", code)
        object.__setattr__(self, "figures", figures)

    @property
    def subject(self) -> Subject:
        return Subject(*(self.figures.get(key, "") for key in ("statement", "domain", "subgroup")))


Notices = tuple[Notice, ...]
UNANSWERED = (
    "not-estimable",
    "unreachable",
    "unreachable-chance",
    "beyond-census",
    "below-floors",
    "unreachable-when-pooled",
)
"""The notes that stand in for a row's answer."""


def about(notices: Iterable[Notice], **subject: str) -> list[Notice]:
    return [Notice(one.code, **{**one.figures, **subject}) for one in notices]


def row_notes() -> Any:
    """A row's `notes`, from which its `note` is worded. They stay out of JSON and tables."""
    return field(default=(), repr=False, compare=False)


def finite(value: float | None) -> float | None:
    """A number that cannot be had is None, and a notice says why."""
    return float(value) if value is not None and math.isfinite(value) else None


def idle(options: Iterable[str], given: Container[str], reason: Notice) -> list[Notice]:
    """For those of these options that were given, and have nothing to do."""
    named = [name for name in options if name in given]
    return [Notice("option-idle", options=named, reason=reason)] if named else []
