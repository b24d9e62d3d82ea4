"""The bytes of a delimited file: plain, gzipped, or the members of a zip."""

import gzip
import io
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import numpy as np

from samplesize.core import limits
from samplesize.core.errors import InputError, suggest

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".psv")
_LOOSE_SUFFIXES = (".txt", ".dat")


@dataclass(frozen=True)
class Member:
    """One run of rows with its own header. `name` is empty unless a zip has several."""

    name: str
    open: Callable[[], IO[bytes] | gzip.GzipFile]


def too_large(name: str) -> InputError:
    return InputError("unpacks-too-large", file=name, gigabytes=limits.UNPACKED_BYTES >> 30)


class _BoundedGzip(gzip.GzipFile):
    """A gz file does not record its size, so that is projected from how its start unpacks."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._path, self._packed = path, path.stat().st_size

    def read1(self, size: int = -1) -> bytes:
        content, unpacked = super().read1(size), self.tell()
        if unpacked > limits.UNPACKED_BYTES // 256 and self.myfileobj:
            share_read = self.myfileobj.tell() / self._packed
            if unpacked / share_read > limits.UNPACKED_BYTES:
                raise too_large(self._path.name)
        return content


def members_of(path: Path, magic: bytes, member: str | None) -> list[Member]:
    if magic.startswith(b"\x1f\x8b"):
        return [Member("", partial(_BoundedGzip, path))]
    if not magic.startswith((b"PK\3\4", b"PK\5\6")):
        if path.stat().st_size > limits.UNPACKED_BYTES:
            raise too_large(path.name)
        return [Member("", lambda: path.open("rb"))]
    with zipfile.ZipFile(path) as archive:
        entries = [e for e in archive.infolist() if not e.is_dir() and not _is_litter(e.filename)]
    if member:
        chosen = [e for e in entries if member in (e.filename, PurePosixPath(e.filename).name)]
        if not chosen:
            names = [entry.filename for entry in entries]
            raise InputError(
                "no-member", file=path.name, member=member, hint=suggest(member, names)
            )
    else:
        chosen = [e for e in entries if e.filename.lower().endswith(_TEXT_SUFFIXES)]
        chosen = chosen or [e for e in entries if e.filename.lower().endswith(_LOOSE_SUFFIXES)]
    if not chosen:
        raise InputError("no-text-member", file=path.name)
    if sum(entry.file_size for entry in chosen) > limits.UNPACKED_BYTES:
        raise too_large(path.name)
    if any(entry.flag_bits & 1 for entry in chosen):
        raise InputError("password", file=path.name)
    names = sorted(entry.filename for entry in chosen)
    return [
        Member(name if len(names) > 1 else "", partial(_open_member, path, name)) for name in names
    ]


def _is_litter(name: str) -> bool:
    return name.startswith("__MACOSX/") or PurePosixPath(name).name.startswith(".")


def _open_member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


class Utf8Stream(io.RawIOBase):
    """Text from any encoding and line end as UTF-8 bytes, and then `last_line` on its own."""

    def __init__(self, text: IO[str], name: str, last_line: str) -> None:
        self._text, self._name, self._last_line = text, name, last_line
        self._served, self._mid_line = 0, False
        self.lines = 0

    def readable(self) -> bool:
        return True

    def read(self, size: Any = -1) -> bytes:
        # A character takes up to four bytes.
        chunk = self._text.read(max(size // 4, 1) if size > 0 else -1)
        self._served += len(chunk)
        if self._served > limits.UNPACKED_BYTES:
            raise too_large(self._name)
        if not chunk and self._last_line:
            chunk, self._last_line = "\n" * self._mid_line + self._last_line + "\n", ""
        self._mid_line = not chunk.endswith("\n")
        content = chunk.encode()
        self.lines += int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
        return content
