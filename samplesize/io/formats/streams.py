"""A file's bytes, plain or compressed, within the limit on their size."""

import bz2
import gzip
import io
import lzma
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from samplesize.core import limits
from samplesize.core.errors import InputError
from samplesize.io.formats.signatures import HEAD_BYTES, format_of

_UNPACKERS: dict[str, Callable[..., Any]] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_BUFFER_BYTES = 2**20


@dataclass(frozen=True)
class File:
    """`name` is the one that the user knows, which an unpacked copy's `path` has lost."""

    path: Path
    name: str


@dataclass(frozen=True)
class Member:
    """One run of rows with its own header. `name` is empty unless a zip has several."""

    name: str
    open: Callable[[], IO[bytes]]


def require_small(name: str, size: float) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError("unpacks-too-large", file=name, gigabytes=limits.UNPACKED_BYTES >> 30)


class _Unpacking(io.RawIOBase):
    """A compressed file's size is not recorded, so it is projected from how its start unpacks."""

    def __init__(self, file: File, unpacker: Callable[..., Any]) -> None:
        self._name, self._size = file.name, file.path.stat().st_size
        self._packed = file.path.open("rb")
        self._stream = unpacker(self._packed)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        count, unpacked = self._stream.readinto(buffer), self._stream.tell()
        if unpacked > limits.UNPACKED_BYTES // 256:
            require_small(self._name, unpacked * self._size / self._packed.tell())
        return int(count)

    def close(self) -> None:
        self._stream.close()
        self._packed.close()
        super().close()


def opened(file: File) -> IO[bytes]:
    with file.path.open("rb") as raw:
        unpacker = _UNPACKERS.get(format_of(raw.read(HEAD_BYTES)))
    if unpacker is None:
        return file.path.open("rb")
    return io.BufferedReader(_Unpacking(file, unpacker), _BUFFER_BYTES)


def open_member(path: Path, name: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(name)


def unpack(stream: IO[bytes], path: Path, name: str) -> File:
    """For a reader that needs a file of its own."""
    with path.open("wb") as copy:
        while block := stream.read(_BUFFER_BYTES):
            require_small(name, copy.tell() + len(block))
            copy.write(block)
    return File(path, name)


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
        require_small(self._name, self._served)
        if not chunk and self._last_line:
            chunk, self._last_line = "\n" * self._mid_line + self._last_line + "\n", ""
        self._mid_line = not chunk.endswith("\n")
        content = chunk.encode()
        self.lines += int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))
        return content
