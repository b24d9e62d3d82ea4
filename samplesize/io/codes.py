"""Codes: shown as the file spells them, and matched however they are quoted or padded."""

import re
import unicodedata
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from samplesize.core.arrays import Bools, Ints, Keys
from samplesize.io.numbers import bare, distinct
from samplesize.io.table import Column, Table, is_text

_WHOLE = re.compile(r"([-+]?)(\d+)([.,]0{1,2})?", re.ASCII)


def match_key(label: str) -> str:
    """07, 7 and 7.0 are one code."""
    if label.isdecimal():
        return label.lstrip("0") or "0"
    whole = _WHOLE.fullmatch(label)
    return whole[1].strip("+") + (whole[2].lstrip("0") or "0") if whole else label


def tidy_code(cell: str) -> str:
    if (digits := cell[1:-1] if cell[:1] == cell[-1:] == "'" else cell).isdecimal():
        return digits
    return unicodedata.normalize("NFC", bare(cell).replace("\u00a0", " "))


def natural_order(label: str) -> tuple[bool, float, list[str]]:
    """Numbers by size, then text with its digits in numeric order."""
    key = match_key(label)
    size = float(key) if re.fullmatch(r"-?\d+(\.\d+)?", key, re.ASCII) else np.inf
    return (
        not label,
        size,
        [part.zfill(20) if part.isdecimal() else part for part in re.split(r"(\d+)", label)],
    )


@dataclass(frozen=True, eq=False)
class Codes:
    """Distinct labels, with "" for a blank cell, and each row's place among them."""

    labels: list[str]
    place: Ints

    @cached_property
    def keys(self) -> list[str]:
        """What each label matches on. A file that holds both 07 and 7 means two codes."""
        loose = [
            label if label.isdecimal() and label[0] != "0" else match_key(label)
            for label in self.labels
        ]
        if len(set(loose)) == len(loose):
            return loose
        clashes = pd.Index(loose).duplicated(keep=False)
        return [
            label if clash else key
            for label, key, clash in zip(self.labels, loose, clashes, strict=True)
        ]

    @property
    def blank(self) -> Bools:
        return np.array([not label for label in self.labels])[self.place]

    @cached_property
    def hashes(self) -> Keys:
        """For each row, a number that stands for its code in any file."""
        hashed = pd.util.hash_array(np.array(self.keys, dtype=object), categorize=False)
        return np.asarray(hashed, dtype=np.uint64)[self.place]

    def matching(self, code: str) -> Bools:
        """For each label, whether it is this code."""
        wanted = code if code in self.keys else match_key(code)
        return np.array([key == wanted for key in self.keys])

    def in_order(self, rows: Bools) -> "Codes":
        """Just the labels that occur in `rows`, sorted. Other rows' places become -1."""
        used = sorted(np.unique(self.place[rows]), key=lambda i: natural_order(self.labels[i]))
        new_place = np.full(len(self.labels), -1)
        new_place[used] = np.arange(len(used))
        return Codes([self.labels[i] for i in used], new_place[self.place])


# A plan asks for the same columns under each of its statements.
_CODED: WeakKeyDictionary[Table, dict[str, Codes]] = WeakKeyDictionary()


def codes(table: Table, name: str) -> Codes:
    known = _CODED.setdefault(table, {})
    if name not in known:
        known[name] = _encoded(table.column(name))
    return known[name]


def _encoded(column: Column) -> Codes:
    if is_text(column):
        if pc.all(pc.match_substring_regex(column, r"^('\d+'|\d+)$")).as_py():
            # The common case, and worth a short cut in a column of a million ids.
            labels, place = distinct(pc.utf8_trim(column, "'"))
            return Codes(labels, place.astype(np.intp))
        cells, place = distinct(column)
        labels = [tidy_code(cell) for cell in cells]
    else:
        encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
        labels, place = (
            [_spelt(x) for x in encoded.dictionary.to_pylist()],
            encoded.indices.to_numpy(),
        )
    merged, tidy = pd.factorize(np.array(labels, dtype=object))
    return Codes(list(tidy), merged[place])


def _spelt(number: float | None) -> str:
    if number is None or number != number:
        return ""
    return str(int(number)) if float(number).is_integer() else repr(number)
