"""The one door through which files and DataFrames are read."""

import hashlib
import re
import zipfile
from dataclasses import replace
from os import PathLike
from pathlib import Path

import pandas as pd

from samplesize.core import limits
from samplesize.core.errors import InputError, suggest
from samplesize.core.inputs import Input
from samplesize.core.notices import Notice, Notices
from samplesize.core.sources import Source
from samplesize.io import packages
from samplesize.io.delimited import read_delimited
from samplesize.io.layout import detect_encoding
from samplesize.io.table import Table, Wanted
from samplesize.options.data import FileOptions

_SAS_MAGIC = b"\xc2\xea\x81\x60"


def read_table(
    source: Source, options: FileOptions, wanted: Wanted, name: str = "DataFrame"
) -> Table:
    if isinstance(source, pd.DataFrame):
        table = packages.from_frame(source, name, wanted)
    elif isinstance(source, str | PathLike):
        table = _read_file(_existing(Path(source)), options, wanted)
    else:
        raise InputError("not-a-source", kind=type(source).__name__)
    if not len(table):
        raise InputError("header-only", file=table.name)
    return (
        replace(table, decimal=options.decimal, decimal_declared=True) if options.decimal else table
    )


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
        table = _by_format(path, options, wanted)
        with path.open("rb") as file:
            return replace(
                table, sha256=hashlib.file_digest(file, "sha256").hexdigest(), path=path.resolve()
            )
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


def _by_format(path: Path, options: FileOptions, wanted: Wanted) -> Table:
    """The content decides, because files get renamed."""
    with path.open("rb") as file:
        magic = file.read(64)
    if magic.startswith(b"PAR1"):
        return packages.read_parquet(path, wanted)
    if magic.startswith(b"<stata_dta>") or (
        magic[:1] in b"nopqrs" and magic[1:3] in (b"\1\1", b"\2\1")
    ):
        return packages.read_stata(path, wanted)
    if magic[12:16] == _SAS_MAGIC:
        return packages.read_sas(path, "sas7bdat", options.encoding, wanted)
    if magic.startswith(b"HEADER RECORD*"):
        return packages.read_sas(path, "xport", options.encoding, wanted)
    if magic.startswith((b"$FL2", b"$FL3")):
        return packages.read_spss(path, wanted)
    if magic.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("old-workbook", file=path.name)
    if magic.startswith(b"PK\3\4"):
        with zipfile.ZipFile(path) as archive:
            is_workbook = "xl/workbook.xml" in archive.namelist()
        if is_workbook:
            from samplesize.io.workbook import read_workbook

            return read_workbook(path, options.sheet, wanted)
    return read_delimited(path, magic, options, wanted)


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
