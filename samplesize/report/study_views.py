"""The tables of `study`."""

from itertools import groupby
from typing import Any

from samplesize.report.document import Document
from samplesize.report.grids import Column, Format, Grid, fixed, grid, percent, yes_no
from samplesize.report.wording import words


def _with_error(heading: str, name: str, show: Format) -> Column:
    def cell(row: Any) -> str | None:
        value, error = getattr(row, name), getattr(row, f"{name}_error")
        return (
            None
            if value is None
            else show(value) + ("" if error is None else f" ({show(error).rstrip('%')})")
        )

    return Column(heading, cell, str)


def study(result: Document[Any], details: bool) -> list[Grid]:
    if "best" not in result.tables:
        return _agreement(result) + (_papers(result) if details else [])
    rows = result.rows
    several = len({row.quantile for row in rows}) > 1
    keys = [
        Column("p", lambda row: row.quantile if several else None, "{:g}".format),
        Column("Estimator", "estimator"),
    ]
    smallest = min((row.rmse for row in rows if row.rmse), default=1)
    in_units = fixed(len(words.number(smallest, 3).partition(".")[2]) + (smallest < 1))
    accuracy = [
        _with_error(heading, name, in_units)
        for heading, name in (("Bias", "bias"), ("Root MSE", "rmse"), ("Mean abs. error", "mae"))
    ]
    variance = [
        _with_error("Relative bias", "relative_bias", fixed(2)),
        _with_error("Stability", "stability", fixed(2)),
    ]
    coverage = [
        _with_error(heading, name, percent(1))
        for heading, name in (
            ("Covers", "coverage"),
            ("Too low", "missed_low"),
            ("Too high", "missed_high"),
        )
    ]
    one_each = list({(row.quantile, row.estimator): row for row in rows}.values())
    pairs = [*keys, Column("Variance", "variance")]
    return (
        grid(
            "Estimators (Monte Carlo errors in brackets)",
            one_each,
            [*keys, Column("Truth", "truth", words.number), *accuracy],
            keys=2,
            notes=False,
        )
        + grid("Variances", rows, pairs + variance, keys=3)
        + grid("Intervals", rows, pairs + coverage, keys=3, notes=False)
        + grid("Best", result.tables["best"], pairs, keys=3)
    )


def _agreement(result: Document[Any]) -> list[Grid]:
    judged = [row for row in result.rows if row.agrees is not None]
    tables = [list(rows) for _, rows in groupby(judged, key=lambda row: (row.paper, row.table))]
    columns = [
        Column("Paper", lambda rows: rows[0].paper),
        Column("Table", lambda rows: rows[0].table),
        Column("Reproduced", lambda rows: f"{sum(r.agrees for r in rows)} of {len(rows)}", str),
    ]
    return grid("", tables, columns, keys=2)


def _papers(result: Document[Any]) -> list[Grid]:
    found = []
    for (paper, table), group in groupby(result.rows, key=lambda row: (row.paper, row.table)):
        rows = list(group)
        settings = [
            ("population", "Population"),
            ("design", "Design"),
            ("completes", "n"),
            ("estimator", "Estimator"),
        ]
        settings += [
            ("variance", "Variance"),
            ("quantile", "p"),
            ("confidence", "Level"),
            ("measure", "Figure"),
        ]
        varying = [
            Column(heading, name)
            for name, heading in settings
            if len({getattr(row, name) for row in rows}) > 1
        ]
        figures = [
            Column("Theirs", "published", words.number),
            Column("Ours", "ours", lambda x: words.number(x, 3)),
            Column("Agrees", "agrees", yes_no, lambda row: "met" if row.agrees else "unmet"),
        ]
        found += grid(
            f"{paper}, Table {table}" if table.isdigit() else f"{paper}, {table}",
            rows,
            varying + figures,
            keys=len(varying),
        )
    return found
