"""The text of a first plan."""

import json
import re
from collections.abc import Mapping
from importlib.resources import files

from jinja2 import StrictUndefined, Template

from samplesize.core.shell import quoted
from samplesize.report.safety import printable

Keys = Mapping[str, object]


def draft(name: str, data: Keys, statements: Mapping[str, Keys]) -> str:
    return _filled("draft", name, data, statements)


def sheet_draft(
    name: str, data: Keys, statements: Mapping[str, Keys], frame: str | None, **has: bool
) -> str:
    """`has` says which of cost and response the sheet has, and if it has clusters_to_state."""
    return _filled(
        "sheet", name, data, statements, frame=frame and _lines({"frame": frame})[0], has=has
    )


def _filled(
    template: str, name: str, data: Keys, statements: Mapping[str, Keys], **others: object
) -> str:
    source = (
        files("samplesize.report")
        .joinpath("templates", f"{template}.toml.jinja")
        .read_text("utf-8")
    )
    text: str = Template(
        source, trim_blocks=True, keep_trailing_newline=True, undefined=StrictUndefined
    ).render(
        name=printable(quoted(name)),
        data="\n".join(_lines(data)),
        statements={_key(title): "\n".join(_lines(keys)) for title, keys in statements.items()},
        **others,
    )
    return text


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _toml(key)


def _lines(table: Mapping[str, object]) -> list[str]:
    return [f"{_key(key)} = {_toml(value)}" for key, value in table.items()]


def _toml(value: object) -> str:
    """JSON's strings, numbers and lists are TOML's too, but for one control character."""
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_lines(value))} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
