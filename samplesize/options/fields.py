"""Option groups are frozen dataclasses whose fields carry a parser and a line of help."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, dataclass, field, fields
from typing import Any, ClassVar, TypeVar

from samplesize.core.errors import InputError, suggest
from samplesize.core.notices import Notice
from samplesize.options import values


@dataclass(frozen=True)
class Group:
    """Options that travel together. `TITLE` heads their panel in --help."""

    TITLE: ClassVar[str] = "Options"


G = TypeVar("G", bound=Group)


def option(
    parse: values.Parser[Any], metavar: str, description: str, default: Any = None, **extra: Any
) -> Any:
    """`repeat` lets the flag be repeated. `accepts` is the keyword's type, if it is unusual. One
    that `stands_for` another is parsed into that one's value.
    """
    metadata = {"parse": parse, "metavar": metavar, "help": description} | extra
    return field(default=default, metadata=metadata)


def key(parse: values.Parser[Any], default: Any = None) -> Any:
    """An option that only a plan file has, and so needs no help text."""
    return option(parse, "", "", default)


def switch(description: str) -> Any:
    return option(values.flag, "", description, default=False)


def or_several(group: type[Group], name: str, *, splits_thousands: bool = False) -> Any:
    """That group's option, which may now list alternatives."""
    about = fields_of([group])[name].metadata
    parse = values.alternatives(about["parse"], splits_thousands=splits_thousands)
    description = f"{about['help']} A list gives a row for each."
    return option(
        parse, about["metavar"], description, accepts="float | str | Iterable[float | str]"
    )


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def fields_of(groups: Iterable[type[Group]]) -> dict[str, Field[Any]]:
    return {item.name: item for group in groups for item in fields(group)}


def parse_options(
    raw: Mapping[str, object],
    groups: Iterable[type[Group]],
    label: Callable[[str], str] | None = None,
) -> dict[str, Any]:
    """Parsed values of the options given; `label` gives a key's place in a plan, for an error."""
    known = fields_of(groups)
    parsed = {}
    for name, value in raw.items():
        named = label(name) if label else Notice("option", name=name)
        if name not in known:
            raise InputError("unknown-option", name=named, hint=suggest(name, known))
        if value is not None:
            meant = known[name].metadata.get("stands_for", name)
            if meant != name and raw.get(meant) is not None:
                raise InputError("said-twice", name=named, option=meant)
            try:
                parsed[meant] = known[name].metadata["parse"](value)
            except InputError as error:
                raise InputError("bad-value", name=named, problem=error.notice) from None
    return parsed


@dataclass(frozen=True)
class Options:
    """Parsed options, from which any group can be taken: `given[DataOptions]`."""

    values: Mapping[str, Any]

    def __getitem__(self, group: type[G]) -> G:
        names = fields_of([group])
        return group(**{name: value for name, value in self.values.items() if name in names})

    def names(self, *groups: type[Group]) -> list[str]:
        """Which options of these groups were given."""
        return [name for name in fields_of(groups) if name in self.values]
