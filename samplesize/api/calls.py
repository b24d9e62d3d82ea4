"""What every public function does first and last: parse its options, and word its result."""

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, replace
from functools import wraps
from itertools import groupby
from os import PathLike, fspath
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, get_args

from samplesize.api.result import Result
from samplesize.core.charts import Chart
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices, Subject
from samplesize.core.ranges import Span
from samplesize.core.shell import command_line
from samplesize.options.commands import Groups
from samplesize.options.data import DisplayOptions
from samplesize.options.fields import Options, fields_of, flag_of, parse_options
from samplesize.options.values import Alternatives, dotted_thousands, named_filters, several
from samplesize.report.document import Row, Verdict
from samplesize.report.wording import grouping, words
from samplesize.report.wording.spelling import spelled_as
from samplesize.report.wording.templates import help_text, note, text, worded_errors

P = ParamSpec("P")
R = TypeVar("R")


def public(groups: Groups) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Word a function's errors, and spell out its `**options` for help() and notebooks."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        @wraps(function)
        def worded(*arguments: P.args, **options: P.kwargs) -> R:
            with worded_errors():
                return function(*arguments, **options)

        signature, known = inspect.signature(function), fields_of(groups)
        own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
        [types] = get_args(function.__annotations__["options"])
        added = [
            inspect.Parameter(
                name,
                inspect.Parameter.KEYWORD_ONLY,
                default=item.default,
                annotation=types.__annotations__[name],
            )
            for name, item in known.items()
        ]
        vars(worded)["__signature__"] = signature.replace(parameters=own + added)
        # The command line may be what imports it first.
        with spelled_as("keywords"):
            lines = [f"{name}\n    {help_text(item)}" for name, item in known.items()]
        worded.__doc__ = "\n".join(
            [inspect.getdoc(function) or "", "", "Options", "-------", *lines]
        )
        return worded

    return decorate


@dataclass(frozen=True)
class Call:
    """`rerun` is the shell command that gives the same result."""

    command: str
    given: Options
    rerun: str
    notices: Notices = ()

    def result(
        self,
        answer: Notice,
        rows: Sequence[Row],
        notices: Iterable[Notice] = (),
        *,
        subjects: Sequence[Subject] = (),
        statements: Iterable[Notice] = (),
        inputs: tuple[Input, ...] = (),
        tables: Mapping[str, Sequence[Any]] | None = None,
        charts: Sequence[Chart] = (),
        protected: tuple[Path, ...] = (),
        seed: int | None = None,
        verdict: Verdict = None,
    ) -> Result[Row]:
        """`subjects` are what the notices may apply to."""
        said = grouping.worded([*self.notices, *notices])
        return Result(
            self.command,
            text(answer),
            _with_notes(rows),
            words.unique(map(text, statements)),
            grouping.sentences(said, ("assumption", "detail"), subjects),
            grouping.sentences(said, ("warning",), subjects),
            inputs,
            {name: _with_notes(table) for name, table in (tables or {}).items()},
            charts,
            protected,
            self.rerun,
            seed,
            said,
            grouping.sentences(said, ("assumption",), subjects),
            self.given[DisplayOptions].details,
            verdict,
        )


def domains_of(labels: Iterable[str]) -> list[Subject]:
    return [Subject(domain=label) for label in labels]


def _with_notes(rows: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(
        replace(row, note=note(row.notes)) if getattr(row, "notes", ()) else row for row in rows
    )


def begin(command: str, sources: Sequence[object], raw: Mapping[str, Any], groups: Groups) -> Call:
    given = Options({name: v for name, v in parse_options(raw, groups).items() if v is not False})
    rerun = _command_line(command, sources, raw, given, fields_of(groups))
    return Call(command, given, rerun, dotted_thousands(raw))


def _command_line(
    command: str,
    sources: Sequence[object],
    raw: Mapping[str, Any],
    given: Options,
    known: Mapping[str, Field[Any]],
) -> str:
    parts = ["samplesize", command, *map(_spelt, sources)]
    # Neither the workers nor the display change a result.
    for name, value in raw.items():
        parsed = given.values.get(known[name].metadata.get("stands_for", name))
        if value is None or parsed is None or name in ("jobs", "details"):
            continue
        if value is True:
            parts.append(flag_of(name))
        elif name == "subgroups":
            for label, condition in named_filters(value):
                parts += [
                    flag_of(name),
                    condition if label == condition else f"{label}: {condition}",
                ]
        elif name == "missing":
            for column, own in groupby(given.values[name], lambda one: one.column):
                codes = ",".join(one.code for one in own)
                parts += [flag_of(name), f"{column}: {codes}" if column else codes]
        elif name == "join":
            parts += [word for one in given.values[name] for word in (flag_of(name), _spelt(one))]
        elif name in ("gaps", "targets", "frame"):
            parts += [flag_of(name), _spelt(value)]
        else:
            between = ":" if name == "window" or isinstance(parsed, Span) else ","
            # 50,100 would be read as one number.
            between += " " * isinstance(parsed, Alternatives)
            parts += [flag_of(name), between.join(several(str, None)(value))]
    return command_line(parts)


def _spelt(source: object) -> str:
    return fspath(source) if isinstance(source, str | PathLike) else type(source).__name__
