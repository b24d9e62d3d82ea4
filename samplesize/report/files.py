"""Saving a result in the format that a path's suffix names."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from samplesize.core.errors import InputError
from samplesize.core.writing import write_atomically
from samplesize.report.document import Document
from samplesize.report.flat import as_csv, as_json
from samplesize.report.terminal import as_text

SUFFIXES = (".json", ".csv", ".txt", ".html", ".xlsx")


def check_destination(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse what can be known to fail, before any long computation."""
    try:
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise InputError("output-is-input", path=path)
        if path.suffix.lower() not in SUFFIXES:
            raise InputError("output-format", path=path, suffixes=SUFFIXES)
        if not path.parent.is_dir() or (path.exists() and not path.is_file()):
            raise InputError("output-folder", path=path)
    except OSError as error:
        raise InputError("cannot-write", path=path, reason=error.strerror) from None


def save(result: Document[Any], destination: str | PathLike[str]) -> None:
    path = Path(destination)
    check_destination(
        path, [*result.protected, *(record.path for record in result.inputs if record.path)]
    )
    write_atomically(path, _content(result, path.suffix.lower()))


def _content(result: Document[Any], suffix: str) -> bytes:
    if suffix == ".xlsx":
        from samplesize.report.workbook import as_workbook

        return as_workbook(result)
    if suffix == ".html":
        from samplesize.report.html import memo

        return memo(result).encode()
    text = {".json": as_json, ".csv": as_csv, ".txt": as_text}[suffix](result)
    # Excel needs the mark to read anything but ASCII.
    return text.encode("utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8")
