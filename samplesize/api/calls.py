"""What every public function does first: parse its options, and note how to repeat the call."""

import shlex
from collections.abc import Mapping, Sequence
from os import PathLike, fspath
from typing import Any

from samplesize.options.commands import Groups
from samplesize.options.fields import Options, flag_of, parse_options
from samplesize.options.values import named_filters, several


def begin(
    command: str, sources: Sequence[object], raw: Mapping[str, Any], groups: Groups
) -> tuple[Options, str]:
    """The parsed options, and the shell command that gives the same result."""
    given = Options({name: v for name, v in parse_options(raw, groups).items() if v is not False})
    words = ["samplesize", command, *map(_spelt, sources)]
    # The number of workers never changes a result.
    for name in (name for name in given.values if name != "jobs"):
        value = raw[name]
        if value is True:
            words.append(flag_of(name))
        elif name == "subgroups":
            for label, condition in named_filters(value):
                words += [
                    flag_of(name),
                    condition if label == condition else f"{label}: {condition}",
                ]
        elif name == "gaps":
            words += [flag_of(name), _spelt(value)]
        else:
            words += [
                flag_of(name),
                (":" if name == "window" else ",").join(several(str, None)(value)),
            ]
    return given, shlex.join(words)


def _spelt(source: object) -> str:
    return fspath(source) if isinstance(source, str | PathLike) else type(source).__name__
