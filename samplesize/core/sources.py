"""What data and plans are given as."""

from os import PathLike
from typing import Any, Protocol


class DataFrame(Protocol):
    """A pandas, Polars or Arrow frame, described so that none of those need be imported."""

    @property
    def columns(self) -> Any: ...


FilePath = str | PathLike[str]
Source = DataFrame | FilePath
