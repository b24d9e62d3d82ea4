"""A table of gaps, with the columns of Bucholtz and Ash's Table C-1."""

import numpy as np

from samplesize.core.inputs import Input
from samplesize.core.notices import Notice
from samplesize.io.codes import NO_DOMAIN, codes
from samplesize.io.numbers import numbers
from samplesize.io.suspects import refuse_total_row
from samplesize.io.table import Table, Wanted, blank_rows
from samplesize.survey.gaps import Gaps

_LEAST = {"total": 1e-300, "gap_below": 0, "gap_above": 0, "deff": 1e-9, "nonresponse_factor": 1}
_OPTIONAL = ("deff", "nonresponse_factor")
GAP_COLUMNS = Wanted(frozenset(["domain", *_LEAST]))


def load_gaps(table: Table) -> tuple[list[Gaps], Input]:
    filled = ~blank_rows(table)
    domains = codes(table, "domain")
    columns = {}
    for name, least in _LEAST.items():
        if name in _OPTIONAL and not table.has(name):
            continue
        columns[name] = numbers(table, name)
        if (bad := filled & ~(columns[name] >= least)).any():
            wanted = (
                Notice("positive-number") if 0 < least < 1 else Notice("number-from", least=least)
            )
            raise table.fault(bad.argmax(), name, "bad-gap", wanted=wanted)
    refuse_total_row(table, "total", columns["total"])
    rows: dict[str, Gaps] = {}
    for row in np.flatnonzero(filled):
        figures = {name: float(column[row]) for name, column in columns.items()}
        domain = domains.labels[domains.place[row]] or NO_DOMAIN
        if domain in rows:
            raise table.fault(row, "domain", "domain-twice", code=domain)
        below, above = (figures[side] / figures["total"] for side in ("gap_below", "gap_above"))
        rows[domain] = Gaps(
            domain, below, above, figures.get("deff"), figures.get("nonresponse_factor")
        )
    excluded = {} if filled.all() else {"blank in every column used": int((~filled).sum())}
    return list(rows.values()), table.record(len(rows), excluded)
