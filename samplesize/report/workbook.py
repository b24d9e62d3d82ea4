"""Results as an Excel workbook: real numbers in formatted cells, and text that stays text."""

import re
from io import BytesIO
from typing import Any

from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.worksheet import Worksheet

from samplesize.core.version import __version__
from samplesize.report.document import Document
from samplesize.report.flat import Record, flattened, headings_of
from samplesize.report.safety import printable
from samplesize.report.wording.reading import reading_sentences

_RATE = re.compile(
    r"(overlap|power|cv|coverage|missed_|share|confidence|se_at_|subgroup_share|eligible|response).*"
)
_IN_ROWS_UNIT = re.compile(
    r"(worst_)?se(_low|_high)?|moe|target|detectable_change|floor|smoothed|monte_carlo_error"
)
_WIDEST = 70


def as_workbook(result: Document[Any]) -> bytes:
    book = Workbook()
    book.remove(book.worksheets[0])
    rows, nested = flattened(result.rows)
    tables = {
        "result": rows,
        **nested,
        **{name: flattened(table)[0] for name, table in result.tables.items()},
    }
    unit = rows[0].get("unit", "value")
    for name, records in tables.items():
        if records:
            title = re.sub(r"[^\w -]", " ", name.capitalize())[:28]
            _fill(book.create_sheet(title), records, unit)
    _fill(book.create_sheet("Assumptions"), _background(result), unit)
    buffer = BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _background(result: Document[Any]) -> list[Record]:
    parts = {
        "Answer": [result.answer],
        "Statement": result.statements,
        "Assumption": result.assumptions,
        "Warning": result.warnings,
        "Data": reading_sentences(result.inputs),
        "Command": [result.rerun],
        "Version": [__version__],
        "Seed": [] if result.seed is None else [str(result.seed)],
        "SHA-256": list(
            dict.fromkeys(f"{one.name}: {one.sha256}" for one in result.inputs if one.sha256)
        ),
    }
    return [{"kind": kind, "text": text} for kind, texts in parts.items() for text in texts]


def _number_format(name: str, value: float, unit: str) -> str:
    if _RATE.fullmatch(name) or (unit != "value" and _IN_ROWS_UNIT.fullmatch(name)):
        return "0.00%"
    if float(value).is_integer() or "cost" in name:
        return "#,##0"
    return "#,##0.00" if abs(value) >= 1 else "0.0000" if abs(value) >= 0.001 else "0.00E+00"


def _fill(sheet: Worksheet, records: list[Record], unit: str) -> None:
    for column, name in enumerate(headings_of(records), 1):
        values = [name, *(record.get(name) for record in records)]
        for row, value in enumerate(values, 1):
            cell = sheet.cell(row, column, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):
                # openpyxl would store text that starts with = as a formula.
                cell.data_type, cell.number_format = "s", "General" if len(value) > 255 else "@"
                cell.alignment = Alignment(wrap_text=len(value) > _WIDEST, vertical="top")
            elif isinstance(value, int | float) and not isinstance(value, bool):
                cell.number_format = _number_format(name, value, records[row - 2].get("unit", unit))
        sheet.cell(1, column).font = Font(bold=True)
        width = max(len(value) if isinstance(value, str) else 11 for value in values)
        sheet.column_dimensions[get_column_letter(column)].width = min(width, _WIDEST) + 2
    sheet.freeze_panes = "B2"
