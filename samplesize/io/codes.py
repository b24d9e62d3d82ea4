"""Codes: shown as the file spells them, and matched however they are quoted or padded."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray

from samplesize.core.arrays import Bools, Ints, Keys
from samplesize.io.numbers import bare, distinct
from samplesize.io.table import Column, Table, is_text

_WHOLE = re.compile(r"([-+]?)(\d+)([.,]0{1,2})?", re.ASCII)
_PLAIN_NUMBERS = re.compile(r"[1-9][0-9]*+(?:,[1-9][0-9]*+)*+")
_BETWEEN = " / "
_MIDNIGHT = re.compile(r"(?<=^\d{4}-\d\d-\d\d)[ T]00:00:00(\.0+)?(Z|\+00:?00)?$")
NO_DOMAIN = "(blank)"


def match_key(label: str) -> str:
    """07, 7 and 7.0 are one code."""
    if label.isdecimal():
        return label.lstrip("0") or "0"
    whole = _WHOLE.fullmatch(label)
    if whole:
        return whole[1].strip("+") + (whole[2].lstrip("0") or "0")
    return _BETWEEN.join(map(match_key, label.split(_BETWEEN))) if _BETWEEN in label else label


def code_labels(labels: Mapping[Any, str]) -> dict[str, str]:
    """A file's value labels, by what each code matches on."""
    return {
        match_key(tidy_code(code) if isinstance(code, str) else _spelt(code)): str(label)
        for code, label in labels.items()
        if label
    }


def tidy_code(cell: str) -> str:
    if (digits := cell[1:-1] if cell[:1] == cell[-1:] == "'" else cell).isdecimal():
        return digits
    return unicodedata.normalize("NFC", bare(cell).replace("\u00a0", " "))


def without_midnight(label: str) -> str:
    """A date that was stored with a time."""
    return _MIDNIGHT.sub("", label) if ":" in label else label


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
        # The common case, and worth a short cut in a column of a million ids.
        if _PLAIN_NUMBERS.fullmatch(",".join(self.labels)) and "," not in "".join(self.labels):
            return self.labels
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
        if "" not in self.labels:
            return np.zeros(len(self.place), dtype=bool)
        return np.array([not label for label in self.labels])[self.place]

    @cached_property
    def hashes(self) -> Keys:
        """For each row, a number that stands for its code in any file."""
        hashed = pd.util.hash_array(np.array(self.keys, dtype=object), categorize=False)
        return np.asarray(hashed, dtype=np.uint64)[self.place]

    def matching(self, code: str) -> Bools:
        """For each label, whether it is this code."""
        wanted = code if code in self.keys else match_key(code)
        found: Bools = (self._spellings == wanted).any(axis=0)
        return found

    @cached_property
    def _spellings(self) -> NDArray[Any]:
        """Each key, and the same without a time of midnight, (2, labels)."""
        return np.array([self.keys, list(map(without_midnight, self.keys))], dtype=object)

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
        parts = table.parts(name)
        if len(parts) == 1:
            known[name] = _encoded(table.column(name))
        else:
            known[name] = _crossed([codes(table, part) for part in parts])
    return known[name]


def _crossed(columns: list[Codes]) -> Codes:
    place = np.zeros(len(columns[0].place), dtype=np.intp)
    for column in columns:
        _, first, place = np.unique(
            place * len(column.labels) + column.place, return_index=True, return_inverse=True
        )
    parts = [
        np.array([x or NO_DOMAIN for x in one.labels], object)[one.place[first]] for one in columns
    ]
    return Codes(list(map(_BETWEEN.join, zip(*parts, strict=True))), place)


def value_labels(table: Table, name: str) -> dict[str, str]:
    """By each code as it is spelt. Of several columns, those that have labels show them."""
    known = [table.labels_of(part) for part in table.parts(name)]
    found: dict[str, str] = {}
    for code in codes(table, name).labels if any(known) else ():
        parts = code.split(_BETWEEN) if len(known) > 1 else [code]
        shown = [own.get(match_key(part), part) for own, part in zip(known, parts, strict=False)]
        found |= {code: _BETWEEN.join(shown)} if shown != parts else {}
    return found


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
