"""The files of Stata, SAS and SPSS. Codes are read, and their labels are kept beside them."""

import codecs
import mmap
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, cast

import pandas as pd

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.codes import code_labels
from samplesize.io.formats.choosing import chosen_table
from samplesize.io.formats.layout import detect_encoding
from samplesize.io.formats.streams import File, require_small
from samplesize.io.table import Table, Wanted, column_of

_XPORT_RECORD = 80
_MEMBER = re.compile(rb"HEADER RECORD\*{7}MEMB(?:ER|V8)  HEADER RECORD")
_KINDS = {"sas7bdat": "SAS (sas7bdat)", "xport": "SAS (xport)", "sav": "SPSS", "por": "SPSS (por)"}
_SINCE_1960, _DAY = datetime(1960, 1, 1), 86_400
_CALENDARS = {
    # A display format of dates, with its epoch and the seconds in its unit.
    r"%-?t?d.*": (_SINCE_1960, _DAY),
    r"%-?t[cC].*": (_SINCE_1960, 0.001),
    r"(DATE|YYMMDD|MMDDYY|DDMMYY|MONYY|E8601DA)\w*\.?": (_SINCE_1960, _DAY),
}
_SPSS_CALENDARS = {r"[AESJ]?DATE\w*|[MQ]O?YR\w*": (datetime(1582, 10, 14), 1)}
_MOST_DATES = 1000


def _table(
    file: File,
    kind: str,
    titles: Mapping[str, str | None],
    frame: pd.DataFrame,
    labels: Mapping[str, Mapping[Any, str]],
    formats: Mapping[str, str | None],
) -> Table:
    """`titles` has every column. A date is stored as a number, and gets its date as a label."""
    place = {name: index for index, name in enumerate(titles)}
    calendars = _SPSS_CALENDARS if kind.startswith("SPSS") else _CALENDARS
    names = map(str, frame.columns)
    labelled = {name: _dates(frame[name], formats.get(name) or "", calendars) for name in names}
    labelled |= {name: dict(own) for name, own in labels.items() if name in frame}
    return Table(
        file.name,
        kind,
        list(titles),
        {place[str(name)]: column_of(frame[name]) for name in frame.columns},
        labels={place[str(name)]: code_labels(own) for name, own in labelled.items() if own},
        titles={place[name]: title for name, title in titles.items() if title},
    )


def _dates(
    column: "pd.Series[Any]", shown: str, calendars: Mapping[str, tuple[datetime, float]]
) -> dict[Any, str]:
    for pattern, (epoch, seconds) in calendars.items():
        if re.fullmatch(pattern, shown) and column.dtype.kind in "if":
            unit, stored = 1 if seconds == _DAY and "TIME" in shown else seconds, column.dropna()
            numbers = stored[(stored * unit).between(-1e10, 2e10)].unique()[:_MOST_DATES].tolist()
            return {x: (epoch + timedelta(seconds=x * unit)).date().isoformat() for x in numbers}
    return {}


def read_stata(file: File, wanted: Wanted) -> Table:
    options: dict[str, Any] = {"convert_categoricals": False, "convert_dates": False}
    with (
        warnings.catch_warnings(action="ignore"),
        pd.read_stata(file.path, iterator=True, **options) as opened,
    ):
        reader, titles = cast(Any, opened), opened.variable_labels()
        header = list(titles)
        # pandas has no public way to tell which set of labels a column uses.
        sets, formats = (
            dict(zip(header, own, strict=True)) for own in (reader._lbllist, reader._fmtlist)
        )
        frame = reader.read(columns=[header[index] for index in wanted.among(header)])
        known = reader.value_labels()
    labels = {name: known[own] for name, own in sets.items() if own in known}
    return _table(file, "Stata", titles, frame, labels, formats)


def read_transport(file: File, sheet: str | None, encoding: str | None, wanted: Wanted) -> Table:
    """The library reads a second table as more rows of the first, so they are parted here."""
    if file.path.stat().st_size % _XPORT_RECORD:
        raise InputError("cut-record", file=file.name)
    with (
        file.path.open("rb") as raw,
        mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content,
        tempfile.TemporaryDirectory() as folder,
    ):
        starts = [one.start() for one in _MEMBER.finditer(content)]
        starts = [start for start in starts if start % _XPORT_RECORD == 0]
        if len(starts) < 2 and sheet is None:
            return read_by_readstat(file, "xport", encoding, wanted)
        members: dict[str, Path] = {}
        headers = {}
        for start, end in zip(starts, [*starts[1:], len(content)], strict=True):
            (path := Path(folder, str(start))).write_bytes(
                content[: starts[0]] + content[start:end]
            )
            about = _reader("xport", path, "cp1252")(metadataonly=True)[1]
            title = about.table_name + (
                f"-{len(members) + 1}" if about.table_name in members else ""
            )
            members[title], headers[title] = path, about.column_names
        title = chosen_table(headers, sheet, wanted, file.name)
        return read_by_readstat(replace(file, path=members[title]), "xport", encoding, wanted)


def _reader(kind: str, path: Path, encoding: str | None) -> Any:
    import pyreadstat

    read = partial(getattr(pyreadstat, f"read_{kind}"), str(path), disable_datetime_conversion=True)
    if encoding is None:
        return read
    # From Python's name for it to iconv's.
    name = codecs.lookup(detect_encoding(b"", encoding)).name.removesuffix("-sig")
    return partial(read, encoding=name.upper().replace("ISO8859", "ISO-8859").replace("_", "-"))


def read_by_readstat(file: File, kind: str, encoding: str | None, wanted: Wanted) -> Table:
    require_small(file.name, file.path.stat().st_size)
    read = _reader(kind, file.path, encoding)
    try:
        about = read(metadataonly=True)[1]
        header = list(about.column_names)
        chosen = [header[index] for index in wanted.among(header)]
        require_small(file.name, 8 * len(chosen) * max(about.number_rows or 0, 0))
        frame, used = read(usecols=chosen)
    except Exception as error:  # Bad text is reported by more than one class.
        is_text = isinstance(error, UnicodeError) or "byte sequence" in str(error)
        if not is_text:
            raise
        if encoding or kind == "por":
            raise InputError(
                "wrong-encoding", file=file.name, encoding=encoding or "ASCII"
            ) from None
        table = read_by_readstat(file, kind, "cp1252", wanted)
        table.notices.append(Notice("read-as-1252", file=file.name))
        return table
    titles = {name: about.column_names_to_labels.get(name) for name in header}
    labels, formats = used.variable_value_labels, used.original_variable_types
    return _table(file, _KINDS[kind], titles, frame, labels, formats)
