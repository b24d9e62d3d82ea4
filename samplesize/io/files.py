"""The one door through which files and DataFrames are read."""

import hashlib
import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from samplesize.core import limits
from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices
from samplesize.core.sources import Source
from samplesize.io.formats import arrow
from samplesize.io.formats.layout import detect_encoding
from samplesize.io.formats.reading import noting_unused, read_file
from samplesize.io.formats.streams import File
from samplesize.io.table import Table, Wanted, is_text
from samplesize.options.data import FileOptions


def read_table(
    source: Source, options: FileOptions, wanted: Wanted, name: str = "DataFrame"
) -> Table:
    if isinstance(source, pd.DataFrame):
        table = noting_unused(arrow.from_frame(source, name, wanted), options)
    elif isinstance(source, str | PathLike):
        path = Path(source)
        table = _read_file(path if _is_folder(path) else _existing(path), options, wanted)
    elif hasattr(source, "__arrow_c_stream__"):
        table = noting_unused(arrow.from_stream(source, name, wanted), options)
    else:
        raise InputError("not-a-source", kind=type(source).__name__)
    if not len(table):
        raise InputError("header-only", file=table.name)
    if not options.decimal:
        return table
    if not any(map(is_text, table.columns.values())):
        table.notices.append(Notice("not-for-format", options=["decimal"], file=table.name))
    return replace(table, decimal=options.decimal, decimal_declared=True)


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:
        return False


def _existing(path: Path) -> Path:
    try:
        if path.is_file():
            return path
        if path.exists():
            raise InputError("not-a-file", path=path)
        nearby = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError("bad-path", path=str(path)[:200]) from None
    raise InputError(
        "no-file", path=path, hint=suggest(path.name, nearby) if nearby else Notice("check-path")
    )


def _read_file(path: Path, options: FileOptions, wanted: Wanted) -> Table:
    try:
        table = read_file(File(path, path.name), options, wanted)
        # Given a codebook, it is the data beside it that were read.
        read = (
            path.with_name(table.name)
            if path.suffix == ".xml" and table.name != path.name
            else path
        )
        return replace(table, sha256=_digest(read), path=read.resolve())
    except InputError:
        raise
    except PermissionError:
        raise InputError("permission-denied", path=path) from None
    except MemoryError:
        raise InputError("file-too-large", file=path.name) from None
    except Exception as error:  # Each format's library fails in its own way on a damaged file.
        raise InputError(
            "damaged", file=path.name, reason=str(error)[:150] or type(error).__name__
        ) from None


def _digest(path: Path) -> str:
    """A folder's is that of its files' own, in order."""
    if path.is_dir():
        return hashlib.sha256("".join(map(_digest, arrow.parquet_parts(path))).encode()).hexdigest()
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_document(path: Path) -> tuple[str, Input, Notices]:
    """A small text file's content with plain spaces and line ends, its record, and any warning."""
    try:
        with _existing(path).open("rb") as file:
            content = file.read(limits.PLAN_BYTES + 1)
    except OSError as error:
        raise InputError("cannot-open", path=path, reason=error.strerror) from None
    if len(content) > limits.PLAN_BYTES:
        raise InputError("plan-too-large", file=path.name, limit=limits.PLAN_BYTES)
    warnings: Notices = ()
    try:
        text = content.decode(detect_encoding(content[:4096], None))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
        warnings = (Notice("plan-read-as-1252", file=path.name),)
    record = Input(path.name, hashlib.sha256(content).hexdigest(), path=path.resolve())
    return re.sub("\r\n?", "\n", text).replace("\u00a0", " "), record, warnings
