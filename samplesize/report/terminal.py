"""A result in the terminal: the answer and what supports it, or with `details` everything."""

import os
from collections.abc import Iterator, Sequence
from io import StringIO
from typing import Any

from rich.console import Console, Group, RenderableType
from rich.constrain import Constrain
from rich.panel import Panel
from rich.text import Text

from samplesize.core.notices import Notice
from samplesize.report.document import Document
from samplesize.report.safety import printable
from samplesize.report.sketch import sketch
from samplesize.report.tables import COLOURS, hanging, tables
from samplesize.report.views import PLAN_COMMANDS, grids_of, next_command
from samplesize.report.wording.reading import reading_sentences, rows_left_out
from samplesize.report.wording.templates import text

_WIDEST_PROSE = 100


def console_for(*, stderr: bool = False) -> Console:
    """Under NO_COLOR there is no bold either, so that nothing but text is written."""
    plain = bool(os.environ.get("NO_COLOR"))
    return Console(stderr=stderr, highlight=False, color_system=None if plain else "auto")


def show(result: Document[Any], console: Console, *, details: bool) -> None:
    """Everything but the warnings, which belong on standard error."""
    _print(console, _answer(result, console.width))
    for part in _working(result, console.width, details):
        _print(console, part)
    if command := next_command(result):
        # Left whole, so that it can be copied.
        console.print(Text.assemble(("\nNext: ", "bold"), printable(command)), soft_wrap=True)
    elif not details and _has_more(result):
        _print(console, Text(text(Notice("more-with-details")), "dim"))


def show_warnings(result: Document[Any], console: Console) -> None:
    if result.warnings:
        body = hanging([("!", warning) for warning in result.warnings], "bold yellow")
        width = min(console.width, _WIDEST_PROSE)
        _print(
            console,
            Panel(body, title="Warnings", title_align="left", border_style="yellow", width=width),
        )


def as_text(result: Document[Any], *, details: bool = True) -> str:
    buffer = StringIO()
    console = Console(file=buffer, width=80, color_system=None, force_jupyter=False)
    show(result, console, details=details)
    show_warnings(result, console)
    return buffer.getvalue()


def _print(console: Console, part: RenderableType) -> None:
    if console.is_terminal:
        console.print(part)
        return
    # Rich pads lines with spaces, which a file or a pipe has no use for.
    with console.capture() as captured:
        console.print(part)
    console.file.write("".join(line.rstrip() + "\n" for line in captured.get().splitlines()))


def _answer(result: Document[Any], columns: int) -> Panel:
    lines = [Text(printable(result.answer), "bold", overflow="fold")]
    if result.command not in PLAN_COMMANDS:
        lines += [Text(printable(sentence), overflow="fold") for sentence in result.statements]
    return Panel(
        Group(*lines),
        border_style=COLOURS[result.verdict] or "blue",
        width=min(columns, _WIDEST_PROSE),
    )


def _working(result: Document[Any], columns: int, details: bool) -> Iterator[RenderableType]:
    if details and result.command in PLAN_COMMANDS:
        yield from _listed("Statements", result.statements, columns)
        yield Text()
    for index, grid in enumerate(grids_of(result, details=details)):
        if index:
            yield Text()
        yield from tables(grid, columns)
    has_curve = result.command == "simulate" and (details or len(result.rows) == 1)
    is_sketched = has_curve or result.command == "rehearse"
    if is_sketched and result.charts and (drawn := sketch(result.charts[0], columns)):
        yield Text()
        yield drawn
    if details:
        yield from _listed("Data", reading_sentences(result.inputs), columns)
        yield from _listed("Assumptions", result.assumptions, columns)
    else:
        left_out = rows_left_out(result.inputs, briefly=result.command in PLAN_COMMANDS)
        yield from _listed("Assumptions", [*result.key_assumptions, *left_out], columns)


def _listed(title: str, sentences: Sequence[str], columns: int) -> Iterator[RenderableType]:
    if sentences:
        yield Text(f"\n{title}", "bold")
        yield Constrain(
            hanging([("-", sentence) for sentence in sentences]), min(columns, _WIDEST_PROSE)
        )


def _has_more(result: Document[Any]) -> bool:
    hidden_tables = len(grids_of(result, details=True)) > len(grids_of(result, details=False))
    return hidden_tables or result.assumptions != result.key_assumptions
