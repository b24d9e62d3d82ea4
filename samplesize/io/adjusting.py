"""A preset's factors that put amounts in one year's dollars."""

import numpy as np

from samplesize.core.arrays import Floats
from samplesize.core.notices import Notice, Notices
from samplesize.io.codes import codes
from samplesize.io.numbers import numbers
from samplesize.io.presets.catalogue import Layout
from samplesize.io.table import Table, folded


def adjusted(table: Table, layout: Layout, name: str, values: Floats) -> tuple[Floats, Notices]:
    listed = [one for one, columns in layout.adjusters if folded(name) in map(folded, columns)]
    adjuster = next(filter(table.has, listed), None)
    if adjuster is None:
        lacking = Notice("adjuster-lacking", file=table.name, column=name, adjuster=listed[:1])
        return values, (lacking,) if listed else ()
    notices = []
    for column, first in layout.adjusted_from:
        year = _last_year(table, layout.year) if folded(column) == folded(name) else first
        if year is None:
            notices.append(Notice("year-unknown", file=table.name, column=name, year=first))
        elif year < first:
            return values, (Notice("not-yet-adjusted", column=name, year=first),)
    factors = numbers(table, adjuster)
    if (bad := ~(factors > 0) & ~np.isnan(values)).any():
        raise table.fault(bad.argmax(), adjuster, "no-adjuster")
    # Some extracts give the factor itself in place of its millionths.
    millions = np.where(factors > 1000, 1e6, 1)
    is_idle = (factors == millions)[~np.isnan(values)].all()
    said = Notice(
        "adjuster-is-one" if is_idle else "dollars-adjusted", column=name, adjuster=adjuster
    )
    return values * factors / millions, (*notices, said)


def _last_year(table: Table, name: str | None) -> int | None:
    """From codes that all start with one."""
    if not (name and table.has(name)):
        return None
    starts = {label[:4] for label in codes(table, name).labels if label}
    is_dated = starts and all(one.isdecimal() and 2000 <= int(one) < 2100 for one in starts)
    return int(max(starts)) if is_dated else None
