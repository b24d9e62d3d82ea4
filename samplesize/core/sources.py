"""What data and plans are given as."""

from os import PathLike
from typing import Any, Protocol


class DataFrame(Protocol):
    """A pandas DataFrame, described so that a plan without data need not import pandas."""

    @property
    def columns(self) -> Any: ...


FilePath = str | PathLike[str]
Source = DataFrame | FilePath
