"""Write samplesize/api/keywords.py from the option groups: python -m scripts.keywords

Type checkers cannot run the code that builds a signature, so they are given its result.
"""

import re
import textwrap
from pathlib import Path

from samplesize.options import commands
from samplesize.options.fields import fields_of
from samplesize.report.wording.templates import help_text

PATH = Path(__file__).parents[1] / "samplesize" / "api" / "keywords.py"
HEAD = '''"""The keywords of each public function, for type checkers and editors.

Written from `samplesize.options` by `python -m scripts.keywords`. Do not edit.
"""

from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any, TypedDict

from samplesize.core.sources import Source
'''


def accepted(item):
    """What a caller may pass, from what the option is parsed to. Numbers may be text, as "5%"."""
    if "accepts" in item.metadata:
        return item.metadata["accepts"]
    parsed = set(re.findall(r"\w+", str(item.type)))
    if "bool" in parsed:
        return "bool"
    one = (
        "float | str" if parsed & {"float", "Amount"} else "int | str" if "int" in parsed else "str"
    )
    return f"{one} | Iterable[{one}]" if "tuple" in parsed else one


def group_class(group):
    lines = [f"class _{group.__name__}(TypedDict, total=False):"]
    for name, item in fields_of([group]).items():
        line = f"    {name}: {accepted(item)} | None"
        wrapped = [f"    {name}: (", f"        {accepted(item)} | None", "    )"]
        lines += [line] if len(line) <= 100 else wrapped
        described = f'"""{help_text(item)}"""'
        lines += textwrap.wrap(
            described, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False
        )
    return "\n".join(lines)


def command_class(name, groups):
    title = name.title().replace("_", "")
    bases = "".join(f"    _{group.__name__},\n" for group in groups)
    return f"class {title}Keywords(\n{bases}):\n    pass"


def source():
    named = {name: groups for name, groups in vars(commands).items() if re.match("[A-Z]{2}", name)}
    groups = dict.fromkeys(group for own in named.values() for group in own)
    classes = [*map(group_class, groups), *(command_class(*one) for one in named.items())]
    return HEAD + "".join(f"\n\n{text}\n" for text in classes)


if __name__ == "__main__":
    PATH.write_text(source(), encoding="utf-8")
