"""Tables as people read them: chosen columns, with headings and formatted cells."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from samplesize.core.inputs import Input
from samplesize.report.safety import printable
from samplesize.report.wording import words

Format = Callable[[Any], str]


def whole(value: float) -> str:
    return f"{value:,.0f}"


def fixed(decimals: int) -> Format:
    return lambda value: f"{value:,.{decimals}f}"


def percent(decimals: int) -> Format:
    return lambda value: f"{100 * value:,.{decimals}f}%"


def yes_no(value: bool) -> str:
    return "yes" if value else "NO"


@dataclass(frozen=True)
class Column:
    """`value` is an attribute's name or a function of the row. Text has no `format`."""

    heading: str
    value: str | Callable[[Any], Any]
    format: Format | None = None

    def cell(self, row: Any) -> str:
        value = getattr(row, self.value) if isinstance(self.value, str) else self.value(row)
        return "" if value is None else printable((self.format or str)(value))


def interval(heading: str, low: str, high: str, show: Format = whole) -> Column:
    def ends(row: Any) -> str | None:
        first, last = getattr(row, low), getattr(row, high)
        if first is None and last is None:
            return None
        return " to ".join("?" if end is None else show(end) for end in (first, last))

    return Column(heading, ends, str)


@dataclass(frozen=True)
class Grid:
    """The first `keys` columns name a row, and are repeated if the table has to be split."""

    title: str
    headings: list[str]
    numeric: list[bool]
    cells: list[list[str]]
    notes: list[str]
    keys: int = 1


def grid(
    title: str, rows: Sequence[Any], columns: Iterable[Column], *, keys: int = 1, notes: bool = True
) -> list[Grid]:
    """No grid for no rows, and no column that is empty throughout."""
    filled = [(column, [column.cell(row) for row in rows]) for column in columns]
    keys = sum(any(cells) for _, cells in filled[:keys])
    filled = [(column, cells) for column, cells in filled if any(cells)]
    if not filled:
        return []
    return [
        Grid(
            printable(title),
            [printable(column.heading) for column, _ in filled],
            [column.format is not None for column, _ in filled],
            [list(row) for row in zip(*(cells for _, cells in filled), strict=True)],
            [printable(getattr(row, "note", "")) if notes else "" for row in rows],
            keys,
        )
    ]


def reading_sentence(record: Input) -> str:
    name = f"{record.name} ({record.selection})" if record.selection else record.name
    sentence = f"{name}: {words.count(record.rows_read or 0, 'row')} read"
    if record.rows_used is not None:
        sentence += f", {record.rows_used:,} used"
    reasons = [f"{count:,} {reason}" for reason, count in record.excluded.items()]
    return f"{sentence}; left out {words.listing(reasons, 10)}." if reasons else f"{sentence}."


def reading_sentences(inputs: Iterable[Input]) -> list[str]:
    return [reading_sentence(record) for record in inputs if record.rows_read is not None]
