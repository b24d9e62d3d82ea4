"""Educated guesses at what a file's columns are for."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.errors import InputError
from samplesize.core.notices import Notice
from samplesize.io.codes import codes
from samplesize.io.numbers import numbers
from samplesize.io.presets import PRESETS, resembles
from samplesize.io.suspects import likely_missing_codes
from samplesize.io.table import Table, folded

_PATTERNS = {
    "weight": (r".*(wgt|wt|wgtp)\d{0,2}f?|wt.*|.*weight|peso|gewicht|poids|pond.*"),
    "strata": r".*(strat|stra).*|varstr|vestr",
    "psu": r".*(psu|cluster).*|verep|secu",
    "id": r"id|.*_id|(case|unit|hh|pers|resp|dupers)id|control|serialno|seqn|unit",
}
_LIKELY_VALUES = ("tothcamt", "grntp", "cost", "rent", "income", "hincp")
_FEWEST_REPLICATES = 8


@dataclass(frozen=True)
class Guesses:
    """`options` are those of `size`; `missing` lists suspect codes by column."""

    options: dict[str, str]
    replicates: list[str]
    missing: dict[str, list[str]]
    doubts: list[Notice]


def guess(table: Table) -> Guesses:
    names = [name for name, count in Counter(table.header).items() if name and count == 1]
    numeric = {
        name: column for name in names if (column := _numbers_or_none(table, name)) is not None
    }
    stems = Counter(name.rstrip("0123456789").casefold() for name in numeric if name[-1].isdigit())
    prefix = next(
        (
            s
            for s, count in stems.most_common()
            if count >= _FEWEST_REPLICATES and _same_scale(table, numeric, s)
        ),
        None,
    )
    replicates = table.replicate_names(prefix) if prefix else []
    plain = [name for name in names if name not in replicates]

    options: dict[str, str] = {}
    doubts = []
    for role, pattern in _PATTERNS.items():
        matches = [name for name in plain if re.fullmatch(pattern, folded(name))]
        if role == "weight":
            matches = [
                name for name in matches if name in numeric and np.nanmin(numeric[name]) >= 0
            ]
            if replicates:
                # The weight is the column that the replicates average to.
                mean = np.mean([numeric[name] for name in replicates], axis=0)
                matches = sorted(matches, key=lambda name: np.nansum(abs(numeric[name] - mean)))[:1]
        elif role == "id":
            matches = [
                name for name in matches if len(codes(table, name).labels) >= 0.99 * len(table)
            ]
        options |= {role: matches[0]} if matches else {}
        if matches[1:]:
            doubts.append(Notice("role-unclear", role=role, chosen=matches[0], others=matches[1:]))

    others = {
        name: numeric[name] for name in plain if name in numeric and name not in options.values()
    }
    missing = {
        name: found for name, column in others.items() if (found := likely_missing_codes(column))
    }
    by_name = [name for wanted in _LIKELY_VALUES for name in others if folded(name) == wanted]
    value = next(iter(by_name), None) or max(
        others, key=lambda name: len(np.unique(others[name])), default=None
    )
    options |= {"value": value} if value else {}
    if preset := resembles(table):
        options["survey"] = preset
    elif replicates and "weight" in options:
        options["replicates"] = replicates[0].rstrip("0123456789")
        factors = np.array([numeric[name] for name in replicates]) / np.where(
            numeric[options["weight"]] > 0, numeric[options["weight"]], np.nan
        )
        options |= _replicate_method(factors[np.isfinite(factors)])
        doubts.append(Notice("replicate-method-guessed"))
    known = PRESETS[preset].missing if preset else ()
    if undeclared := [code for code in missing.get(value or "", []) if code not in known]:
        options["missing"] = ",".join(undeclared)
    return Guesses(options, replicates, missing, doubts)


def _numbers_or_none(table: Table, name: str) -> Floats | None:
    try:
        column = numbers(table, name)
    except InputError:
        return None
    return None if np.isnan(column).all() else column


def _same_scale(table: Table, numeric: dict[str, Floats], prefix: str) -> bool:
    """Replicates all sum to about the same total, and are not questionnaire items."""
    columns = [numeric.get(name) for name in table.replicate_names(prefix)]
    totals = [float(np.nansum(column)) for column in columns if column is not None]
    is_named = bool(re.search(r"w|rep|fay|brr|jk|bs", prefix))
    return is_named and len(totals) == len(columns) and 0 < max(totals) < 3 * min(totals)


def _replicate_method(factors: Floats) -> dict[str, str]:
    zero, one = np.mean(factors < 0.01), np.mean(abs(factors - 1) < 0.01)
    if 0 < zero < 0.25:
        return {"replicate_method": "jkn" if one > 0.4 else "jk1"}
    if zero >= 0.25:
        return {"replicate_method": "brr" if np.mean(abs(factors - 2) < 0.3) > 0.4 else "bootstrap"}
    if np.mean(abs(factors - 1) < 0.2) > 0.3:
        return {"replicate_method": "sdr"}
    return {
        "replicate_method": "fay",
        "fay": f"{np.median(factors[factors < 1]) if (factors < 1).any() else 0.5:.2g}",
    }
