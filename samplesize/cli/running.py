"""Running one command: call the library, print the result, choose the exit code."""

import io
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

import samplesize
from samplesize.cli.commands import Command
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.options import values
from samplesize.options.fields import fields_of
from samplesize.report import terminal
from samplesize.report.files import check_destination
from samplesize.report.flat import as_csv, as_json
from samplesize.report.safety import printable
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.templates import text, worded_errors

UNMET, BAD_INPUT, INTERRUPTED = 1, 2, 130


def execute(command: Command, arguments: list[str], given: dict[str, Any]) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    errors = terminal.console_for(stderr=True)
    try:
        with spelled_as("flags"), worded_errors():
            return _run(command, arguments, given, errors)
    except InputError as error:
        errors.print(Text.assemble(("Error: ", "bold red"), printable(str(error))), soft_wrap=True)
    except MemoryError:
        errors.print("Error: " + text(Notice("out-of-memory")))
    except KeyboardInterrupt:
        errors.print("Interrupted.")
        return INTERRUPTED
    return BAD_INPUT


def _run(command: Command, arguments: list[str], given: dict[str, Any], errors: Console) -> int:
    destinations = [Path(path) for path in given.pop("output") or ()]
    repeatable = {
        name for name, item in fields_of(command.groups).items() if item.metadata.get("repeat")
    }
    options = {
        name: _once(name, value, name in repeatable) for name, value in given.items() if value
    }
    try:
        style = values.choice("table", "json", "csv")(options.pop("format", "table"))
    except InputError as error:
        raise InputError("bad-option", option="format", problem=error.notice) from None
    plans = [path for path in destinations if path.suffix.lower() == ".toml"]
    if command.name == "init" and plans:
        options["output"] = plans[0]
        destinations.remove(plans[0])
    for path in destinations:
        check_destination(path, map(Path, arguments))

    function = getattr(samplesize, command.name.replace("-", "_"))
    result = None
    try:
        with _progress(errors, command.name) as progress:
            if command.name in ("simulate", "study", "rehearse"):
                options["progress"] = progress
            result = function(*arguments, **options)
            # Saving comes first, so that a closed pipe loses no file.
            for path in destinations:
                result.save(path)
    finally:
        # A failed save loses no result.
        if result is not None:
            _print(result, style, errors)
    for path in destinations:
        errors.print(Text(f"Wrote {printable(str(path))}"), soft_wrap=True)
    is_judged = command.name in ("check", "rehearse")
    return UNMET if is_judged and result.verdict == "unmet" else 0


def _print(result: samplesize.Result[Any], style: str, errors: Console) -> None:
    if style == "table":
        terminal.show(result, terminal.console_for(), details=result.details)
    else:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        sys.stdout.write(as_json(result) if style == "json" else as_csv(result))
    sys.stdout.flush()
    terminal.show_warnings(result, errors)


def _once(name: str, value: list[str] | bool, repeatable: bool) -> object:
    if isinstance(value, bool) or repeatable:
        return value
    if len(set(value)) > 1:
        raise InputError("option-repeated", option=name)
    return value[0]


def _progress(
    console: Console, command: str
) -> AbstractContextManager[Callable[[int, int], None] | None]:
    if not console.is_interactive:
        return nullcontext()
    from samplesize.cli.progress import progress_on

    return progress_on(console, command)
