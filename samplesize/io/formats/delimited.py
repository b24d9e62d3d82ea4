"""Delimited text, read as text so that no cell is reinterpreted on the way in."""

import io
import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Any

import pyarrow as pa
import pyarrow.csv as arrow_csv

from samplesize.core import limits
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.formats.layout import DELIMITERS, HEAD_ROWS, Layout, detect_encoding, find_layout
from samplesize.io.formats.streams import Member, Utf8Stream
from samplesize.io.numbers import decimal_shown
from samplesize.io.table import Table, Wanted, folded
from samplesize.options.data import FileOptions

_CELLS_SAMPLED = 5000
_CENSUS_PART = re.compile(r"(psam_|ss\d\d)[hp]us[a-z]\.csv")


@dataclass(frozen=True)
class _Read:
    part: Member
    encoding: str
    layout: Layout
    columns: dict[int, Any]
    skipped: list[int]
    joined_lines: int

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def locate(self, position: int) -> str:
        row = position + 1
        for skipped in self.skipped:
            row += skipped <= row
        return f"{self.part.name} row {self.layout.row + row}".strip()


def read_delimited(
    file: str, members: Sequence[Member], options: FileOptions, wanted: Wanted
) -> Table:
    reads, notices = [], []
    for part in members:
        name = f"{file} {part.name}".strip()
        with part.open() as raw:
            encoding = detect_encoding(raw.read(4096), options.encoding)
        for attempt in (
            [encoding, "cp1252"] if encoding == "utf-8" and not options.encoding else [encoding]
        ):
            try:
                reads.append(_read_part(part, name, attempt, options.delimiter, wanted))
                break
            except UnicodeError:
                continue
        else:
            raise InputError("wrong-encoding", file=name, encoding=encoding)
        if attempt != encoding:
            notices.append(Notice("read-as-1252", file=name))
    first, names = reads[0], [read.part.name for read in reads]
    if any(
        list(map(folded, r.layout.header)) != list(map(folded, first.layout.header)) for r in reads
    ):
        raise InputError("members-differ", file=file, members=names)
    if len(reads) > 1 and not all(map(_CENSUS_PART.fullmatch, names)):
        notices.append(Notice("members-joined", file=file, members=names))
    if joined := sum(read.joined_lines for read in reads):
        notices.append(Notice("quoted-line-breaks", file=file, count=joined))
    if first.layout.has_row_names:
        notices.append(Notice("row-names", file=file))
    starts = [0, *accumulate(map(len, reads))]

    def locate(position: int) -> str:
        index = bisect_right(starts, position) - 1
        return reads[index].locate(position - starts[index])

    delimiter = first.layout.delimiter
    sampled = [cell for row in first.layout.sample for cell in row if "." in cell or "," in cell]
    return Table(
        file,
        f"{DELIMITERS.get(delimiter, 'one-column')} text ({first.encoding})",
        first.layout.header,
        {
            index: pa.chunked_array(
                [c for read in reads for c in read.columns[index].chunks], pa.string()
            )
            for index in first.columns
        },
        locate,
        decimal=decimal_shown(sampled[:_CELLS_SAMPLED]),
        usual_decimal="point" if delimiter == "," else None,
        notices=notices,
    )


def _head(text: io.TextIOWrapper, name: str) -> list[str]:
    lines = []
    for _ in range(HEAD_ROWS):
        line = text.readline(limits.LINE_BYTES)
        if "\0" in line:
            raise InputError("not-text", file=name)
        if len(line) == limits.LINE_BYTES:
            raise InputError("line-too-long", file=name, limit=limits.LINE_BYTES)
        lines += [line] if line else []
    return lines


def _read_part(
    part: Member, name: str, encoding: str, delimiter: str | None, wanted: Wanted
) -> _Read:
    with io.TextIOWrapper(part.open(), encoding) as text:
        layout = find_layout(_head(text, name), delimiter, wanted, name)
    keep = [str(index) for index in wanted.among(layout.header) if index < layout.width]
    ragged = _RaggedRows(layout)
    with io.TextIOWrapper(part.open(), encoding) as text:
        for _ in range(layout.lines_before):
            text.readline()
        stream = Utf8Stream(text, name, ragged.sentinel)
        try:
            table = _parse(stream, layout, keep, ragged, wanted.most_rows)
        except pa.ArrowInvalid:
            raise _malformed(name, layout, ragged.faulty) from None
    is_whole = not wanted.most_rows or len(table) < wanted.most_rows
    if is_whole and not ragged.reached_end:
        row = layout.row + len(table) + len(ragged.skipped)
        raise InputError("open-quote", file=name, row=row, column=layout.header[-1])
    joined = stream.lines - len(table) - len(ragged.skipped) - 1 if is_whole else 0
    columns = {int(key): table.column(key) for key in keep}
    return _Read(part, encoding, layout, columns, ragged.skipped, joined)


class _RaggedRows:
    """What to do with a row of the wrong width: skip it only if it is empty.

    The parser lets an open quote swallow the rest of a file, so a row that is too wide is added
    at the end. If that row is never seen, it was swallowed.
    """

    def __init__(self, layout: Layout) -> None:
        self._blank = f" \t\x1a{layout.delimiter}"
        self.sentinel = "\x1e" + layout.delimiter * layout.width
        self.skipped: list[int] = []
        self.faulty: Any = None
        self.reached_end = False

    def __call__(self, row: Any) -> str:
        if row.text == self.sentinel:
            self.reached_end = True
        elif row.text.strip(self._blank):
            self.faulty = row
            return "error"
        else:
            self.skipped.append(row.number)
        return "skip"


def _parse(
    stream: Utf8Stream, layout: Layout, keep: list[str], on_ragged_row: Any, most_rows: int | None
) -> Any:
    names = [str(index) for index in range(layout.width)]
    reader = arrow_csv.open_csv(
        stream,
        arrow_csv.ReadOptions(
            column_names=names, use_threads=False, block_size=16 * limits.LINE_BYTES
        ),
        arrow_csv.ParseOptions(
            delimiter=layout.delimiter,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=on_ragged_row,
        ),
        arrow_csv.ConvertOptions(
            column_types=dict.fromkeys(keep, pa.string()),
            include_columns=keep,
            null_values=[""],
            strings_can_be_null=True,
        ),
    )
    with reader:
        batches, rows = [], 0
        for batch in reader:
            batches.append(batch)
            rows += len(batch)
            if most_rows and rows >= most_rows:
                break
        return pa.Table.from_batches(batches, reader.schema)


def _malformed(name: str, layout: Layout, row: Any) -> InputError:
    if row is None:
        return InputError("open-quote-somewhere", file=name)

    if row.actual_columns < layout.width:
        return InputError(
            "short-row",
            file=name,
            row=layout.row + row.number,
            column=layout.header[row.actual_columns - 1],
            cells=row.actual_columns,
            width=layout.width,
            text=row.text[:40],
        )
    return InputError(
        "long-row",
        file=name,
        row=layout.row + row.number,
        column=layout.header[-1],
        cells=row.actual_columns,
        text=row.text[:40],
    )
