"""Choosing what to read from a zip."""

import re
import zipfile
from pathlib import PurePosixPath

from samplesize.core.errors import InputError, suggest
from samplesize.io.formats.signatures import COMPRESSED, HEAD_BYTES, STATISTICAL, TEXT, format_of
from samplesize.io.formats.streams import File, require_small

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".psv")
_LOOSE_SUFFIXES = (".txt", ".dat")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_PAPERWORK = re.compile(r"read.?me|licen[cs]e|code.?book|dictionary|layout|manifest", re.I)
_DOCUMENTS = {
    "xl/workbook.xml": "xlsx",
    "xl/workbook.bin": "xlsb",
    "word/document.xml": "a Word document",
    "ppt/presentation.xml": "a PowerPoint file",
}


def zip_kind(file: File) -> str:
    """Office files are zips too."""
    with zipfile.ZipFile(file.path) as archive:
        names = archive.namelist()
        if "mimetype" in names and "content.xml" in names:
            with archive.open("mimetype") as stream:
                return "ods" if b"spreadsheet" in stream.read(100) else "an OpenDocument text"
    return next((kind for name, kind in _DOCUMENTS.items() if name in names), "zip")


def chosen_members(file: File, member: str | None) -> tuple[list[str], str, str | None]:
    """Their names and format, and the `member` again if it names a sheet within them instead.

    Several are chosen only if they are text, to be read as one file.
    """
    with zipfile.ZipFile(file.path) as archive:
        entries = [e for e in archive.infolist() if not e.is_dir() and not _is_litter(e.filename)]
        if any(entry.flag_bits & 1 for entry in entries):
            raise InputError("password", file=file.name)
        named = [e for e in entries if member in (e.filename, PurePosixPath(e.filename).name)]
        formats = {e.filename: _format(archive, e, file) for e in named or entries}
        names = sorted(formats) if named else _likeliest(formats)
        require_small(file.name, sum(archive.getinfo(name).file_size for name in names))
    is_text = all(formats[name] == TEXT for name in names)
    if member and not named and (is_text or len(names) > 1):
        raise InputError("no-member", file=file.name, member=member, hint=suggest(member, formats))
    if not names:
        raise InputError("no-data-member", file=file.name, members=list(formats))
    if len(names) > 1 and not is_text:
        raise InputError("several-sheets", file=file.name, sheets=names)
    return names, formats[names[0]], None if named else member


def _format(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, file: File) -> str:
    try:
        with archive.open(entry) as stream:
            return format_of(stream.read(HEAD_BYTES))
    except NotImplementedError:
        raise InputError("zip-method", file=file.name) from None


def _likeliest(formats: dict[str, str]) -> list[str]:
    def ending(suffixes: tuple[str, ...]) -> list[str]:
        return [name for name in formats if name.lower().rstrip().endswith(suffixes)]

    ranks = [
        ending(_TEXT_SUFFIXES),
        [name for name, kind in formats.items() if kind in (*STATISTICAL, *COMPRESSED)],
        ending(_LOOSE_SUFFIXES),
        ending(_WORKBOOK_SUFFIXES),
    ]
    data = [
        [name for name in rank if not _PAPERWORK.search(PurePosixPath(name).name)] for rank in ranks
    ]
    return sorted(next(filter(None, [*data, *ranks]), []))


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")
