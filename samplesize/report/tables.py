"""A grid as Rich tables. Numbers are never cut: a table that is too wide is split instead."""

import textwrap
from collections.abc import Iterator

from rich import box
from rich.cells import cell_len
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from samplesize.report.grids import Cell, Grid
from samplesize.report.safety import printable
from samplesize.report.wording import words

COLOURS = {"met": "green", "unmet": "red", "uncertain": "yellow", None: ""}
_GAP = 2
_WIDEST_LABEL = 24
_LONGEST_INLINE_NOTE = 20


def tables(grid: Grid, columns: int) -> Iterator[RenderableType]:
    """`columns` is the terminal's width. Long notes become footnotes."""
    if grid.title:
        yield Text(grid.title, "bold")
    narrowest = _narrowest(grid, columns)
    notes = words.unique(note.text for note in grid.notes)
    spare = columns - sum(width + _GAP for width in narrowest)
    inline = all(cell_len(note) <= min(_LONGEST_INLINE_NOTE, spare) for note in notes)
    marks = {note: note if inline else f"[{number}]" for number, note in enumerate(notes, 1)}
    room = columns - (_GAP + max(map(cell_len, ["Note", *marks.values()])) if notes else 0)
    for index, chosen in enumerate(_split(narrowest, grid.keys, room)):
        if index:
            yield Text()
        yield _table(
            grid, _widened(grid, {c: narrowest[c] for c in chosen}, room), {} if index else marks
        )
    if not inline:
        yield hanging([(marks[note], note) for note in notes])


def hanging(items: list[tuple[str, str]], mark_style: str = "") -> Table:
    """Sentences, each indented under its mark."""
    table = Table.grid(padding=(0, 1))
    table.add_column(style=mark_style, no_wrap=True)
    table.add_column(overflow="fold")
    for mark, sentence in items:
        table.add_row(Text(mark), Text(printable(sentence)))
    return table


def _table(grid: Grid, widths: dict[int, int], marks: dict[str, str]) -> Table:
    table = Table(
        box=box.SIMPLE_HEAD,
        show_edge=False,
        pad_edge=False,
        padding=(0, 1, 0, 0),
        border_style="dim",
    )
    for column, width in widths.items():
        # Rich wraps at spaces only, and a statement's name may be hyphenated.
        heading = "\n".join(textwrap.wrap(grid.headings[column], width))
        table.add_column(
            Text(heading),
            justify="right" if grid.numeric[column] else "left",
            width=width,
            overflow="fold",
        )
    if marks:
        table.add_column("Note", no_wrap=True)
    for cells, note in zip(grid.cells, grid.notes, strict=True):
        row = [cells[column] for column in widths]
        if marks:
            row.append(Cell(marks.get(note.text, ""), note.verdict))
        table.add_row(*(Text(cell.text, COLOURS[cell.verdict]) for cell in row))
    return table


def _narrowest(grid: Grid, columns: int) -> list[int]:
    """Headings may wrap between words, and long labels too if the table would not fit."""
    widths = [
        max(map(cell_len, [*heading.replace("-", "- ").split(), *(cell.text for cell in cells)]))
        for heading, *cells in zip(grid.headings, *grid.cells, strict=True)
    ]
    if sum(width + _GAP for width in widths) - _GAP <= columns:
        return widths
    return [
        width if numeric else min(width, _WIDEST_LABEL)
        for width, numeric in zip(widths, grid.numeric, strict=True)
    ]


def _widened(grid: Grid, widths: dict[int, int], room: int) -> dict[int, int]:
    """Spare room unwraps columns, starting with those that need least."""
    wanted = {
        column: max(
            map(cell_len, [grid.headings[column], *(row[column].text for row in grid.cells)])
        )
        for column in widths
    }
    spare = max(room - sum(width + _GAP for width in widths.values()) + _GAP, 0)
    widened = dict(widths)
    for column in sorted(widths, key=lambda column: wanted[column] - widths[column]):
        extra = min(wanted[column] - widths[column], spare)
        widened[column] += extra
        spare -= extra
    return widened


def _split(widths: list[int], keys: int, room: int) -> list[list[int]]:
    """Groups of columns that fit, each led by the key columns."""
    groups = [list(range(keys))]
    for column in range(keys, len(widths)):
        used = sum(widths[c] + _GAP for c in groups[-1])
        if len(groups[-1]) > keys and used + widths[column] > room:
            groups.append(list(range(keys)))
        groups[-1].append(column)
    return groups
