"""Parquet, and the files of Stata, SAS and SPSS. Codes are read, never their value labels."""

import warnings
from collections.abc import Iterable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, cast

import pandas as pd

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.table import Table, Wanted, column_of, plain_column, tidy_name

_SAS_ROWS_AT_ONCE = 50_000
_XPORT_RECORD = 80


def from_frame(frame: pd.DataFrame, name: str, wanted: Wanted) -> Table:
    header = [tidy_name(label) for label in frame.columns]
    if not header:
        raise InputError("no-columns", file=name)
    columns = {index: column_of(frame.iloc[:, index]) for index in wanted.among(header)}
    return Table(
        name, "DataFrame", header, columns, lambda position: f"index {frame.index[position]}"
    )


def _table(path: Path, kind: str, header: list[str], frame: pd.DataFrame) -> Table:
    columns = {header.index(str(name)): column_of(frame[name]) for name in frame.columns}
    return Table(path.name, kind, header, columns)


def _with_labels_noted(table: Table, has_labels: bool) -> Table:
    if has_labels:
        table.notices.append(Notice("labels-unused", file=table.name))
    return table


def _chosen(header: list[str], wanted: Wanted) -> list[str]:
    return [header[index] for index in wanted.among(header)]


def read_parquet(path: Path, wanted: Wanted) -> Table:
    from pyarrow import parquet

    with parquet.ParquetFile(path) as file:
        header = list(file.schema_arrow.names)
        data = file.read(columns=_chosen(header, wanted))
    columns = {header.index(name): plain_column(data.column(name)) for name in data.column_names}
    return Table(path.name, "Parquet", [tidy_name(name) for name in header], columns)


def read_stata(path: Path, wanted: Wanted) -> Table:
    options: dict[str, Any] = {"convert_categoricals": False, "convert_dates": False}
    with (
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(path, iterator=True, **options) as file,
    ):
        header = list(file.variable_labels())
        frame = cast(Any, file).read(columns=_chosen(header, wanted))
        return _with_labels_noted(_table(path, "Stata", header, frame), bool(file.value_labels()))


def read_sas(path: Path, kind: str, encoding: str | None, wanted: Wanted) -> Table:
    """By the spss extra's library, which reads more variants, or failing that by pandas."""
    if kind == "xport" and path.stat().st_size % _XPORT_RECORD:
        raise InputError("cut-record", file=path.name)
    if _has_readstat():
        return _by_readstat(path, f"SAS ({kind})", f"read_{kind}", encoding, wanted)
    with path.open("rb") as start:
        if b"LIBV8" in start.read(_XPORT_RECORD):
            raise InputError("transport-version-8", file=path.name)
    options: dict[str, Any] = {"format": kind, "chunksize": _SAS_ROWS_AT_ONCE}
    with warnings.catch_warnings(action="ignore"), pd.read_sas(path, **options) as file:
        header = (
            [tidy_name(name) for name in file.columns]
            if kind == "xport"
            else list(file.column_names)
        )
        if not all(header):
            raise InputError("not-by-sas", file=path.name)
        chunks: Iterable[pd.DataFrame] = file
        frame = pd.concat(
            [chunk.iloc[:, wanted.among(header)] for chunk in chunks], ignore_index=True
        )
        if kind != "xport" and len(frame) != file.row_count:
            raise InputError("truncated", file=path.name, row=len(frame))
    for name in frame.columns:
        if frame[name].dtype == object:
            frame[name] = frame[name].map(lambda cell: _decoded(cell, encoding))
        elif kind == "xport":
            # pandas reads the transport format's zero as 5.4e-79.
            frame[name] = frame[name].mask(frame[name].abs() < 1e-78, 0.0)
    return _table(path, f"SAS ({kind})", header, frame)


def _decoded(cell: object, encoding: str | None) -> object:
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        return cell.decode("cp1252", errors="backslashreplace")


def read_spss(path: Path, wanted: Wanted) -> Table:
    if not _has_readstat():
        raise InputError("spss-file", file=path.name)
    return _by_readstat(path, "SPSS", "read_sav", None, wanted)


def _has_readstat() -> bool:
    return find_spec("pyreadstat") is not None


def _by_readstat(path: Path, kind: str, reader: str, encoding: str | None, wanted: Wanted) -> Table:
    import pyreadstat

    read = partial(getattr(pyreadstat, reader), str(path), encoding=encoding)
    header = list(read(metadataonly=True)[1].column_names)
    frame, about = read(usecols=_chosen(header, wanted), disable_datetime_conversion=True)
    return _with_labels_noted(_table(path, kind, header, frame), bool(about.variable_value_labels))
