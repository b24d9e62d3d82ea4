"""R's rda, RData and rds files. They are parsed, and no R code in them is ever run.

Only data frames are converted, and only their wanted columns: rdata's own conversion refuses a
whole file for one odd object, such as a factor that has NA as a level.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from rdata.parser import parse_data

from samplesize.core.errors import InputError
from samplesize.io.codes import code_labels
from samplesize.io.formats.choosing import chosen_table
from samplesize.io.formats.streams import File
from samplesize.io.table import Column, Table, Wanted, column_of, plain_column, tidy_name

_DEEPEST_LIST = 2
_NO_INTEGER64 = np.iinfo(np.int64).min


def read_r(file: File, sheet: str | None, wanted: Wanted) -> Table:
    content = file.path.read_bytes()
    is_workspace = content.startswith(b"RD")
    top = parse_data(content, extension=".rda" if is_workspace else ".rds").object
    objects = _pairs(top) if is_workspace else {"data": top}
    frames = dict(one for name, item in objects.items() for one in _frames(name, item, 0))
    if not frames:
        raise InputError("no-data-frame", file=file.name)
    headers = {
        name: [tidy_name(x) for x in _attribute(one, "names")] for name, one in frames.items()
    }
    title = chosen_table(headers, sheet, wanted, file.name)
    frame, header = frames[title], headers[title]
    stored = {index: frame.value[index] for index in wanted.among(header)}
    columns = {index: _column(one) for index, one in stored.items()}
    rows = min((len(one) for one in columns.values() if one is not None), default=0)
    # A list or a matrix in a column has no one value for each row.
    unusable = pa.chunked_array([pa.array(["(not one value)"] * rows)])
    titles = dict(enumerate(_attribute(frame, "variable.labels")))
    titles |= {i: own[0] for i, one in stored.items() if (own := _attribute(one, "label"))}
    return Table(
        file.name,
        f"R, data frame {title}" if is_workspace else "R",
        header,
        {i: unusable if one is None or len(one) != rows else one for i, one in columns.items()},
        labels={index: known for index, one in stored.items() if (known := _labels(one))},
        titles={index: str(text) for index, text in titles.items() if text},
    )


def _type(item: Any) -> str:
    return str(item.info.type.name)


def _text(item: Any) -> str | None:
    if item.value is None:
        return None
    try:
        return str(item.value.decode("utf-8"))
    except UnicodeDecodeError:
        return str(item.value.decode("cp1252", errors="replace"))


def _pairs(node: Any) -> dict[str, Any]:
    """A pairlist, which holds a workspace's objects and an object's attributes."""
    found = {}
    while node is not None and _type(node) == "LIST":
        symbol = node.tag.referenced_object or node.tag
        found[_text(symbol.value) or ""], node = node.value
    return found


def _cells(item: Any) -> list[Any]:
    if _type(item) == "STR":
        return [_text(cell) for cell in item.value]
    return list(item.value.tolist()) if _type(item) in ("INT", "REAL", "LGL") else []


def _attribute(item: Any, name: str) -> list[Any]:
    own = _pairs(item.attributes).get(name)
    return [] if own is None else _cells(own)


def _frames(name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Also those inside a list, as in a survey design or a set of implicates."""
    if _type(item) != "VEC":
        return
    if "data.frame" in _attribute(item, "class"):
        yield name, item
    elif depth < _DEEPEST_LIST:
        names = _attribute(item, "names")
        for index, inner in enumerate(item.value):
            yield from _frames(f"{name}${names[index] if names else index + 1}", inner, depth + 1)


def _column(item: Any) -> Column | None:
    classes = _attribute(item, "class")
    if _type(item) == "STR":
        return plain_column(pa.array(_cells(item), pa.string()))
    if _type(item) not in ("INT", "REAL", "LGL"):
        return None
    values, absent = np.ma.getdata(item.value), np.ma.getmaskarray(item.value)
    values = values.astype(values.dtype.newbyteorder("="))
    if "factor" in classes:
        levels = pa.array(_attribute(item, "levels"), pa.string())
        return plain_column(levels.take(pa.array(values - 1, mask=absent)))
    if "integer64" in classes:
        whole = values.view(np.int64)
        return plain_column(pa.array(whole, mask=whole == _NO_INTEGER64))
    # R's NA is a signalling NaN, which NumPy's nanmin does not skip.
    absent = absent | np.isnan(values)
    if unit := {"Date": "D", "POSIXct": "s"}.get(next(iter(classes[:1]), "")):
        absent = absent | ~np.isfinite(values)
        dates = np.where(absent, 0, values).astype(np.int64).astype(f"datetime64[{unit}]")
        return plain_column(pa.array(dates, mask=absent))
    if declared := _attribute(item, "na_values"):
        # As when the SPSS file that it came from is read.
        absent = absent | np.isin(values, declared)
    if ends := _attribute(item, "na_range"):
        absent = absent | ((values >= ends[0]) & (values <= ends[1]))
    return plain_column(pa.array(values, mask=absent)) if absent.any() else column_of(values)


def _labels(item: Any) -> dict[str, str]:
    """As haven or foreign store them."""
    attributes = _pairs(item.attributes)
    own = attributes.get("labels") or attributes.get("value.labels")
    return (
        code_labels(dict(zip(_cells(own), _attribute(own, "names"), strict=False))) if own else {}
    )
