"""The text of a first plan."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files

from jinja2 import StrictUndefined, Template

from samplesize.core.shell import quoted
from samplesize.report.safety import printable


def draft(
    name: str, data: Mapping[str, object], statements: Mapping[str, Mapping[str, object]]
) -> str:
    source = files("samplesize.report").joinpath("templates", "draft.toml.jinja").read_text("utf-8")
    template = Template(
        source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    )
    text: str = template.render(
        name=printable(quoted(name)),
        data="\n".join(_lines(data)),
        statements={title: "\n".join(_lines(keys)) for title, keys in statements.items()},
    )
    return text


def _lines(table: Mapping[str, object]) -> list[str]:
    return [
        f"{key if re.fullmatch(r'[A-Za-z0-9_-]+', key) else _toml(key)} = {_toml(value)}"
        for key, value in table.items()
    ]


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_lines(value))} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
