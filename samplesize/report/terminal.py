"""Results as text that fits the terminal. Numbers are never cut: a wide table is split instead."""

import math
from collections.abc import Sequence
from io import StringIO
from itertools import count, zip_longest
from textwrap import wrap
from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.console import Console
from rich.text import Text

from samplesize.core.charts import CurveChart, LineChart
from samplesize.report.document import Document
from samplesize.report.grids import Grid, reading_sentences
from samplesize.report.safety import printable
from samplesize.report.views import grids_of
from samplesize.report.wording import words

_GAP = 2
_WIDEST_LABEL = 24
_LONGEST_INLINE_NOTE = 20
_CHART_HEIGHT, _CHART_WIDTH = 9, 56


def show(result: Document[Any], console: Console) -> None:
    """Everything but the warnings, which belong on standard error."""
    if result.command in ("plan", "check", "compare"):
        _paragraph(console, result.answer, "bold")
        _bullets(console, "Statements", result.statements)
    else:
        for statement in result.statements:
            _paragraph(console, statement)
            console.print()
        _paragraph(console, result.answer, "bold")
    for one in grids_of(result):
        _grid(console, one)
    if result.command == "simulate" and result.charts:
        _sketch(console, result.charts[0])
    if result.command == "inspect":
        console.print("\nStart from:", style="bold")
        console.print(Text(printable(result.rows[-1].found)), soft_wrap=True)
    else:
        _bullets(console, "Data", reading_sentences(result.inputs))
    _bullets(console, "Assumptions", result.assumptions)


def show_warnings(result: Document[Any], console: Console) -> None:
    _bullets(console, "Warnings", result.warnings, "bold yellow")


def as_text(result: Document[Any], *, details: bool = True) -> str:
    buffer = StringIO()
    console = Console(file=buffer, width=80, color_system=None, force_jupyter=False)
    show(result, console)
    show_warnings(result, console)
    return buffer.getvalue()


def _fold(console: Console, text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [line.plain.rstrip() for line in Text(text).wrap(console, width, overflow="fold")]


def _paragraph(console: Console, text: str, style: str = "", marker: str = "") -> None:
    lines = _fold(console, printable(text), max(console.width - len(marker), 20))
    console.print(Text(marker + f"\n{' ' * len(marker)}".join(lines), style), soft_wrap=True)


def _bullets(console: Console, title: str, sentences: Sequence[str], style: str = "bold") -> None:
    if sentences:
        console.print(Text(f"\n{title}", style))
    for sentence in sentences:
        _paragraph(console, sentence, marker="- ")


def _grid(console: Console, grid: Grid) -> None:
    console.print()
    if grid.title:
        _paragraph(console, grid.title, "bold")
    widths = [
        max(map(cell_len, [*heading.replace("-", "- ").split(), *cells]))
        for heading, *cells in zip(grid.headings, *grid.cells, strict=True)
    ]
    if len(widths) == 2 and not grid.numeric[1]:
        widths[1] = min(widths[1], max(console.width - min(widths[0], _WIDEST_LABEL) - _GAP, 10))
    if sum(widths) + _GAP * len(widths) > console.width + _GAP:
        last = len(widths) == 2
        widths = [
            w if numeric or (last and i) else min(w, _WIDEST_LABEL)
            for i, (w, numeric) in enumerate(zip(widths, grid.numeric, strict=True))
        ]

    distinct = words.unique(grid.notes)
    longest = max(map(cell_len, distinct), default=0)
    inline = longest <= min(_LONGEST_INLINE_NOTE, console.width - sum(widths) - _GAP * len(widths))
    markers = {note: note if inline else f"[{index}]" for index, note in enumerate(distinct, 1)}
    notes = [markers.get(note, "") for note in grid.notes]
    room = console.width - (_GAP + max(4, *map(cell_len, notes)) if distinct else 0)
    for index, columns in enumerate(_panels(widths, grid.keys, room)):
        spare = room - sum(widths[c] + _GAP for c in columns) + _GAP
        headings = _wrapped(
            [grid.headings[c] for c in columns], [widths[c] for c in columns], spare
        )
        layout = [
            (max(widths[c], *map(cell_len, lines)), grid.numeric[c])
            for c, lines in zip(columns, headings, strict=True)
        ]
        rows = [[cells[c] for c in columns] for cells in grid.cells]
        if distinct and index == 0:
            headings.append(["Note"])
            layout.append((max(4, *map(cell_len, notes)), False))
            rows = [[*cells, note] for cells, note in zip(rows, notes, strict=True)]
        if index:
            console.print()
        _table(console, headings, rows, layout)
    for note in () if inline else distinct:
        _paragraph(console, note, marker=f"{markers[note]} ")


def _table(
    console: Console,
    headings: list[list[str]],
    rows: list[list[str]],
    layout: list[tuple[int, bool]],
) -> None:
    """`layout` has each column's width, and whether it is set to the right."""

    def lines(cells: list[list[str]]) -> list[str]:
        return [
            (" " * _GAP)
            .join(
                " " * (width - cell_len(text)) + text if right else set_cell_size(text, width)
                for text, (width, right) in zip(line, layout, strict=True)
            )
            .rstrip()
            for line in zip_longest(*cells, fillvalue="")
        ]

    top = lines([heading[::-1] for heading in headings])[::-1]
    body = ["-" * (sum(width + _GAP for width, _ in layout) - _GAP)]
    for row in rows:
        body += lines(
            [_fold(console, cell, width) for cell, (width, _) in zip(row, layout, strict=True)]
        )
    console.print(Text("\n".join(top), "bold"), Text("\n".join(body)), sep="\n", soft_wrap=True)


def _wrapped(headings: list[str], widths: list[int], spare: int) -> list[list[str]]:
    """Headings on as few lines as the spare room allows."""
    for most_lines in count(1):
        needed = [
            next(w for w in count(width) if len(wrap(heading, w)) <= most_lines)
            for heading, width in zip(headings, widths, strict=True)
        ]
        if sum(needed) - sum(widths) <= max(spare, 0):
            break
    return list(map(wrap, headings, needed))


def _panels(widths: list[int], keys: int, room: int) -> list[list[int]]:
    """Groups of columns that fit, each led by the key columns."""
    panels = [list(range(keys))]
    for column in range(keys, len(widths)):
        if (
            len(panels[-1]) > keys
            and sum(widths[c] + _GAP for c in panels[-1]) + widths[column] > room
        ):
            panels.append(list(range(keys)))
        panels[-1].append(column)
    return panels


def _sketch(console: Console, chart: object) -> None:
    """A simulated curve, with its target as a dashed line."""
    if isinstance(chart, CurveChart):
        points, target, label = (
            list(zip(chart.completes, chart.se, strict=True)),
            chart.target or 0,
            "SE",
        )
    elif isinstance(chart, LineChart):
        points, target, label = list(next(iter(chart.lines.values()))), chart.reference, "Disjoint"
    else:
        return
    if len(points) < 2:
        return
    spell = words.percent if getattr(chart, "relative", True) else words.number
    xs, ys = [x for x, _ in points], [y for _, y in points] + [target]

    def level(y: float) -> int:
        return round((max(ys) - y) / ((max(ys) - min(ys)) or math.inf) * (_CHART_HEIGHT - 1))

    width = min(_CHART_WIDTH, max(console.width - 20, 10))
    canvas = [
        list(("- " * width)[:width] if line == level(target) else " " * width)
        for line in range(_CHART_HEIGHT)
    ]
    for x, y in points:
        canvas[level(y)][round((x - xs[0]) / (xs[-1] - xs[0]) * (width - 1))] = "o"
    labels = {level(y): spell(y) for y in (max(ys), min(ys), target)}
    console.print(f"\n{label} against completes", style="bold")
    for line, marks in enumerate(canvas):
        drawn = "".join(marks) + " target" * (line == level(target))
        console.print(Text(f"{labels.get(line, ''):>9} |{drawn}".rstrip()))
    console.print(
        Text(
            f"{'':>9} "
            f"+{'-' * width}\n{'':>11}{xs[0]:<{width // 2},.0f}{xs[-1]:>{width - width // 2},.0f}"
        )
    )
