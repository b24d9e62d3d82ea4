"""Property tests of the filter language and the number reader."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from samplesize import InputError
from samplesize.io.files import read_table
from samplesize.io.numbers import numbers
from samplesize.io.table import Wanted
from samplesize.io.table_cells import TableCells
from samplesize.options.data import FileOptions, column_codes
from samplesize.report.wording.templates import text, worded_errors

FRAME = pd.DataFrame(
    np.random.default_rng(0).choice([0, 1, 2, 3, np.nan], (80, 2)), columns=["a", "b"]
)


def table(frame, **options):
    return read_table(frame, FileOptions(**options), Wanted(everything=True))


column, literal = st.sampled_from("ab"), st.integers(-1, 3).map(str)
comparisons = st.one_of(
    st.builds(
        "{} {} {}".format,
        column,
        st.sampled_from(["==", "=", "!=", "<>", "<", "<=", ">", ">="]),
        column | literal,
    ),
    st.builds("{} {} {}".format, literal, st.sampled_from(["<", ">=", "=="]), column),
    st.builds(
        "{} {} ({})".format,
        column,
        st.sampled_from(["in", "NOT IN"]),
        st.lists(literal, min_size=1).map(", ".join),
    ),
)
filters = st.recursive(
    comparisons,
    lambda inner: (
        st.builds("not {}".format, inner)
        | st.builds("({})".format, inner)
        | st.builds("{} {} {}".format, inner, st.sampled_from(["and", "OR"]), inner)
    ),
    max_leaves=8,
)


@settings(max_examples=200)
@given(filters)
def test_filters_select_what_sql_selects(condition):
    with closing(sqlite3.connect(":memory:")) as database:
        FRAME.to_sql("t", database, index_label="i")
        expected = [i for (i,) in database.execute(f"select i from t where {condition} order by i")]
    assert list(np.flatnonzero(TableCells(table(FRAME)).test(condition).yes)) == expected


pieces = [
    "a",
    "b",
    "c",
    "in",
    "not",
    "and",
    "or",
    "(",
    ")",
    "[",
    ",",
    "==",
    "<",
    "1",
    "-2.5",
    "1e999",
    "'x'",
    '"',
    "`a`",
    "`",
    " ",
    "é",
    "²",
    "\n",
]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(pieces), max_size=9).map(" ".join) | st.text(max_size=30))
def test_any_filter_gives_a_verdict_or_a_clear_error(condition):
    try:
        verdict = TableCells(table(FRAME)).test(condition)
    except InputError as error:
        assert text(error.notice).endswith((".", "?"))
    else:
        assert not (verdict.yes & verdict.no).any()


@pytest.mark.parametrize(
    "condition",
    [
        "__import__('os').getcwd()",
        "a.sum() > 1",
        "(" * 5000 + "a > 1",
        "not " * 5000 + "a > 1",
        "1 < a < 3",
    ],
    ids=range(5),
)
def test_a_filter_is_never_run_as_code_or_nested_without_limit(condition):
    with pytest.raises(InputError, match="filter"):
        TableCells(table(FRAME)).test(condition)


def test_missing_codes_fail_a_filter_unless_asked_for_by_name():
    cells = TableCells(table(pd.DataFrame({"t": ["'1'", "'2'", "'-6'"]})), column_codes(-6))
    assert [list(cells.test(c).yes) for c in ("t != 1", "t < 2", "t == -6")] == [
        [0, 1, 0],
        [1, 0, 0],
        [0, 0, 1],
    ]
    assert not cells.test("t == 3").yes.any() and "No row" in text(cells.notices[0])


@settings(max_examples=200)
@given(
    cents=st.lists(st.integers(-(10**11), 10**11), min_size=1, max_size=5),
    marks=st.sampled_from([",.", ".,", " ,", "\u00a0,", "'.", "\0.", "\0,"]),
    form=st.sampled_from(["{}", "${}", "{} €", " {} ", "'{}'", "USD {}"]),
    minus=st.sampled_from(["-{}", "−{}", "({})", "{}-"]),
)
def test_formatted_numbers_read_back_exactly(cents, marks, form, minus):
    def spelt(amount):
        digits = f"{abs(amount) / 100:,.2f}".translate(str.maketrans(",.", marks)).replace("\0", "")
        if form.startswith("'"):
            return form.format(minus.format(digits) if amount < 0 else digits)
        return minus.format(form.format(digits).strip()) if amount < 0 else form.format(digits)

    assert list(numbers(table(pd.DataFrame({"y": map(spelt, cents)})), "y")) == [
        c / 100 for c in cents
    ]


@settings(max_examples=400)
@given(
    st.lists(
        st.text("0123456789.,-+e$ ()'%xN²٣\n", max_size=9) | st.text(max_size=5),
        min_size=1,
        max_size=3,
    )
)
def test_any_text_gives_numbers_or_a_located_error(cells):
    try:
        values = numbers(table(pd.DataFrame({"y": cells})), "y")
    except InputError as error:
        assert (error.notice.code, error.notice.figures["column"]) == ("bad-cell", "y")
    else:
        assert not np.isinf(values).any()
        assert all(
            any(map(str.isdigit, cell)) != np.isnan(value)
            for cell, value in zip(cells, values, strict=True)
        )


@pytest.mark.parametrize(
    "cell", ["1,2,3", "12,34.5", "1.2.3", "--5", "5%", "1 2", "0x10", "1_000", "2019-01-05"]
)
def test_malformed_numbers_are_never_guessed_at(cell):
    with pytest.raises(InputError, match="not a number"), worded_errors():
        numbers(table(pd.DataFrame({"y": [cell]})), "y")
