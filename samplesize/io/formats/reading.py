"""Finding a file's format, unpacking it if need be, and calling its reader."""

import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.formats import arrow, ipums, statistical, workbook
from samplesize.io.formats.archives import chosen_members, zip_kind
from samplesize.io.formats.delimited import read_delimited
from samplesize.io.formats.signatures import COMPRESSED, HEAD_BYTES, TEXT, format_of
from samplesize.io.formats.streams import File, Member, open_member, opened, require_small, unpack
from samplesize.io.table import Table, Wanted
from samplesize.options.data import FileOptions

_DEEPEST = 3
_OF_TEXT = ("encoding", "delimiter")


def read_file(file: File, options: FileOptions, wanted: Wanted, depth: int = 0) -> Table:
    if depth > _DEEPEST:
        raise InputError("nested-too-deep", file=file.name)
    if file.path.is_dir():
        return noting_unused(_read_folder(file, wanted), options)
    kind = _format_of(file.path)
    if kind == "DDI":
        file = File(data := ipums.data_beside(file.path), data.name)
        kind = _format_of(data)
    if kind in COMPRESSED:
        with opened(file) as stream:
            kind = format_of(stream.read(HEAD_BYTES))
        if kind != TEXT:
            with tempfile.TemporaryDirectory() as folder, opened(file) as stream:
                inner = unpack(stream, Path(folder, "data"), file.name)
                return read_file(inner, options, wanted, depth + 1)
    kind = zip_kind(file) if kind == "zip" else kind
    if kind == "zip":
        return _read_zip(file, options, wanted, depth)
    if kind == TEXT:
        return _read_text(file, options, wanted)
    reader, used = _reader_of(kind, file, options)
    return noting_unused(reader(wanted), options, used)


def _format_of(path: Path) -> str:
    with path.open("rb") as raw:
        return format_of(raw.read(HEAD_BYTES))


def _reader_of(
    kind: str, file: File, options: FileOptions
) -> tuple[Callable[[Wanted], Table], tuple[str, ...]]:
    """And the options that it uses."""
    sheet, encoding = options.sheet, options.encoding
    match kind:
        case "Parquet":
            return partial(arrow.read_parquet, file), ()
        case "Feather":
            return partial(arrow.read_feather, file), ()
        case "Stata":
            return partial(statistical.read_stata, file), ()
        case "xport":
            return partial(statistical.read_transport, file, sheet, encoding), ("sheet", "encoding")
        case "sas7bdat" | "sav":
            return partial(statistical.read_by_readstat, file, kind, encoding), ("encoding",)
        case "por":
            return partial(statistical.read_by_readstat, file, kind, None), ()
        case "xlsx":
            return partial(workbook.read_xlsx, file, sheet), ("sheet",)
        case "xls" | "xlsb" | "ods":
            return partial(workbook.read_by_calamine, file, kind, sheet), ("sheet",)
        case "R":
            # Its parser brings in xarray, which takes a second.
            from samplesize.io.formats.r_data import read_r

            return partial(read_r, file, sheet), ("sheet",)
    raise InputError("format-refused", file=file.name, format=kind)


def noting_unused(table: Table, options: FileOptions, used: tuple[str, ...] = ()) -> Table:
    unused = [name for name in ("sheet", *_OF_TEXT) if getattr(options, name) and name not in used]
    if unused:
        table.notices.append(Notice("not-for-format", options=unused, file=table.name))
    return table


def _read_folder(file: File, wanted: Wanted) -> Table:
    parts = arrow.parquet_parts(file.path)
    if not parts or any(_format_of(path) != "Parquet" for path in parts):
        raise InputError("not-a-file", path=file.path)
    return arrow.read_parquet_folder(file, wanted)


def _read_text(file: File, options: FileOptions, wanted: Wanted) -> Table:
    require_small(file.name, file.path.stat().st_size)
    codebook, is_fixed = ipums.codebook_beside(file.path), ".dat" in file.path.name.lower()
    variables = ipums.read_codebook(codebook) if codebook else []
    if codebook and is_fixed:
        return noting_unused(ipums.read_fixed_width(file, variables, wanted), options)
    try:
        table = read_delimited(file.name, [Member("", partial(opened, file))], options, wanted)
    except InputError as error:
        if is_fixed and error.notice.code == "no-header":
            raise InputError("fixed-width-alone", file=file.name) from None
        raise
    return noting_unused(ipums.labelled(table, variables), options, _OF_TEXT)


def _read_zip(file: File, options: FileOptions, wanted: Wanted, depth: int) -> Table:
    names, kind, sheet = chosen_members(file, options.sheet)
    with zipfile.ZipFile(file.path) as archive:
        codebook = names[0].removesuffix(".gz").removesuffix(".dat") + ".xml"
        beside = [codebook] if len(names) == 1 and codebook in archive.namelist() else []
    if kind == TEXT and not beside:
        members = [
            Member(name if len(names) > 1 else "", partial(open_member, file.path, name))
            for name in names
        ]
        return read_delimited(file.name, members, options, wanted)
    with tempfile.TemporaryDirectory() as folder:
        # Under names of our own, since a member's may lead out of the folder.
        for name in [*beside, names[0]]:
            suffix = ".xml" if name in beside else ".dat" if beside else ""
            with open_member(file.path, name) as stream:
                shown = f"{file.name} {PurePosixPath(name).name}"
                inner = unpack(stream, Path(folder, "data" + suffix), shown)
        return read_file(inner, replace(options, sheet=sheet), wanted, depth + 1)
