"""Excel workbooks."""

import warnings
import zipfile
from itertools import islice
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from samplesize.core import limits
from samplesize.core.errors import InputError, suggest
from samplesize.io.layout import HEAD_ROWS, header_row
from samplesize.io.streams import too_large
from samplesize.io.table import Table, Wanted, column_of, tidy_name


def read_workbook(path: Path, sheet: str | None, wanted: Wanted) -> Table:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.UNPACKED_BYTES:
            raise too_large(path.name)
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        book = load_workbook(file, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        for page in pages.values():
            # Some writers record the wrong extent, which would cut rows off.
            page.reset_dimensions()
        title, index, header = _choose(pages, sheet, wanted, path.name)
        keep = wanted.among(header)
        rows = [
            [_value(row[i]) if i < len(row) else None for i in keep]
            for row in islice(pages[title].iter_rows(min_row=index + 2), wanted.most_rows)
        ]
    columns = {i: column_of([row[place] for row in rows]) for place, i in enumerate(keep)}
    return Table(
        path.name,
        f"Excel, sheet {title}",
        header,
        columns,
        lambda position: f"sheet {title} row {index + position + 2}",
    )


def _choose(
    pages: dict[str, Any], sheet: str | None, wanted: Wanted, name: str
) -> tuple[str, int, list[str]]:
    """The sheet's title, its header's position and the header."""
    titles = [title for title in pages if sheet is None or title.casefold() == sheet.casefold()]
    if sheet and not titles:
        raise InputError("no-sheet", file=name, sheet=sheet, hint=suggest(sheet, pages))
    found = []
    for title in titles:
        head = islice(pages[title].iter_rows(min_row=1, values_only=True), HEAD_ROWS)
        rows = [["" if cell is None else str(cell) for cell in row] for row in head]
        if rows and (index := header_row(rows, wanted)) is not None:
            found.append((title, index, [tidy_name(cell) for cell in rows[index]]))
    if not found:
        raise InputError("no-sheet-header", file=name)
    most = max(wanted.count_in(header) for _, _, header in found)
    found = [one for one in found if wanted.count_in(one[2]) == most]
    if len(found) > 1:
        raise InputError("several-sheets", file=name, sheets=[one[0] for one in found])
    return found[0]


def _value(cell: Any) -> Any:
    """A code shown with leading zeros keeps them."""
    value = cell.value
    if isinstance(value, bool):
        return int(value)
    if (
        isinstance(value, int)
        and len(shape := cell.number_format or "") > 1
        and not shape.strip("0")
    ):
        return str(value).zfill(len(shape))
    return value if value is None or isinstance(value, int | float) else str(value)
