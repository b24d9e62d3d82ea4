"""Codes, missing values, waves and presets."""

import numpy as np
import pandas as pd
import pytest

import samplesize
from samplesize import InputError

COLUMNS = {"value": "y", "weight": "w"}
TARGET = {"change": "10%", "se": "5%"}


def test_every_row_is_accounted_for():
    frame = pd.DataFrame(
        {"y": [1, 2, 3, -9, None, 6, 7, 8], "w": [1, 1, 1, 1, 1, 0, 1, 1], "t": [1] * 6 + [2, None]}
    )
    [record] = samplesize.estimate(frame, **COLUMNS, missing=-9, where="t == 1").inputs
    assert (record.rows_read, record.rows_used) == (8, 3)
    assert record.excluded == {
        "with zero weight": 1,
        "outside the filter": 1,
        "missing a value that the filter needs": 1,
        "missing y": 2,
    }


def test_rows_with_no_domain_get_their_own_row(pilot):
    pilot["area"] = np.array(["NA", None, "10", "9"])[pilot.id % 4]
    assert [row.domain for row in samplesize.estimate(pilot, **COLUMNS, by="area").rows] == [
        "9",
        "10",
        "NA",
        "(blank)",
    ]


def test_codes_match_across_files_however_they_are_written(pilot, rng):
    first = pilot.assign(area=pilot.stratum)
    second = first.assign(y=first.y * rng.lognormal(0, 0.3, len(first)))
    quoted = first.assign(area=first.area.map("'{:02}'".format), id=first.id.map("{:06}".format))
    options = COLUMNS | TARGET | {"by": "area", "id": "id"}
    rows = samplesize.size(quoted, second.astype({"id": float}), **options).rows
    assert [(row.domain, row.overlap) for row in rows] == [(f"0{i}", 1) for i in range(4)]
    assert [row.completes for row in rows] == [
        row.completes for row in samplesize.size(first, second, **options).rows
    ]


def test_a_file_that_has_both_07_and_7_keeps_them_apart():
    frame = pd.DataFrame({"a": ["07", "7"] * 5, "y": range(10)})
    assert [row.domain for row in samplesize.estimate(frame, value="y", by="a").rows] == ["07", "7"]
    assert samplesize.estimate(frame, value="y", where="a == '07'").inputs[0].rows_used == 5


def test_a_trailing_mark_is_part_of_a_code():
    frame = pd.DataFrame({"a": ["5", "5'", "'5'"] * 4, "y": range(12)})
    rows = samplesize.estimate(frame, value="y", by="a").rows
    assert [(row.domain, row.rows) for row in rows] == [("5", 8), ("5'", 4)]


def test_long_ids_stay_distinct(tmp_path):
    (path := tmp_path / "ids.csv").write_text(
        "id,y\n" + "".join(f"{10**20 + i},{i}\n" for i in range(9))
    )
    assert (
        samplesize.estimate(path, value="y", id="id", where=f"id != {10**20 + 1}")
        .inputs[0]
        .rows_used
        == 8
    )


def test_a_domain_absent_from_one_wave_keeps_its_row(pilot):
    rows = samplesize.size(pilot[pilot.area != "east"], pilot, **COLUMNS, **TARGET, by="area").rows
    assert [(row.domain, row.completes is None) for row in rows] == [
        ("east", True),
        ("north", False),
        ("west", False),
    ]


def test_a_long_file_equals_two_files(pilot, rng):
    later = pilot.assign(y=pilot.y * rng.lognormal(0, 0.3, len(pilot)))[100:]
    long = pd.concat([later.assign(year=2019), pilot.assign(year=2017)], ignore_index=True)
    options = COLUMNS | TARGET | {"id": "id"}
    assert (
        samplesize.size(long, wave="year", **options).rows
        == samplesize.size(pilot, later, **options).rows
    )
    with pytest.raises(
        InputError, match=r"index 1200, column id: the id 100 is also in index 0.*`wave"
    ):
        samplesize.size(long, **options)
    named = long.assign(year=long.year.map({2017: "before", 2019: "after"}))
    with pytest.raises(InputError, match="`waves"):
        samplesize.size(named, wave="year", **options)
    assert (
        samplesize.size(named, wave="year", waves="before,after", **options).rows[0].overlap
        == 11 / 12
    )


@pytest.mark.parametrize("code", [-6, -9, 99999, 9999998, -999])
def test_an_undeclared_missing_code_is_warned_of(pilot, code):
    assert samplesize.estimate(pilot, **COLUMNS).warnings == ()
    pilot.loc[:30, "y"] = code
    assert f'missing="y: {code}"' in samplesize.estimate(pilot, **COLUMNS).warnings[0]
    assert samplesize.estimate(pilot, **COLUMNS, missing=code).warnings == ()


def test_missing_codes_are_told_from_real_values(rng):
    def warnings(values):
        return samplesize.estimate(pd.DataFrame({"y": values}), value="y").warnings

    incomes = np.round(rng.normal(80_000, 50_000, 5000))
    assert warnings(np.append(incomes, -4)) == warnings(rng.integers(-20, 130, 5000)) == ()
    assert 'missing="y: -6,99999"' in warnings(np.append(incomes, [-6, 99999] * 40))[0]


def test_a_missing_code_in_a_filter_column_is_warned_of(pilot):
    pilot["age"] = np.where(pilot.id < 50, -1, pilot.id % 90)
    assert "age holds -1" in samplesize.estimate(pilot, **COLUMNS, where="age < 18").warnings[0]


def test_presets_are_hinted_at_and_applied(rng):
    frame = pd.DataFrame(
        {"WGTP": 10, "HINCP": np.arange(1, 102) * 30_000, "ADJINC": 1_080_470}
    ).astype("int32")
    frame = frame.assign(**{f"wgtp{i}": rng.choice([3, 10, 17], 101) for i in range(1, 81)})
    assert 'survey="acs"' in samplesize.estimate(frame, value="HINCP").warnings[0]
    result = samplesize.estimate(frame, value="hincp", survey="acs")
    assert (result.rows[0].estimate, result.rows[0].df) == (pytest.approx(1_530_000 * 1.08047), 79)
    with pytest.raises(InputError, match="no WGTP7"):
        samplesize.estimate(frame.drop(columns="wgtp7"), value="HINCP", survey="acs")


def test_the_ahs_preset_uses_its_160_replicates(pilot, rng):
    frame = pilot.rename(columns={"id": "CONTROL", "w": "WEIGHT"})
    replicates = pd.DataFrame(
        rng.choice([0.5, 1.5], (len(frame), 160)) * frame[["WEIGHT"]].to_numpy()
    )
    frame = pd.concat([frame, replicates.rename(columns=lambda i: f"REPWEIGHT{i + 1}")], axis=1)
    row = samplesize.estimate(frame, survey="ahs", value="y", statistic="total").rows[0]
    assert row.se == pytest.approx(
        np.sqrt(4 / 160 * ((frame.y @ replicates - row.estimate) ** 2).sum())
    )


def test_replicate_factors_are_not_taken_for_weights(pilot, rng):
    frame = pilot.assign(**{f"r{i}": rng.choice([0.5, 1.5], len(pilot)) for i in range(1, 9)})
    with pytest.raises(InputError, match="not on the scale"):
        samplesize.estimate(frame, **COLUMNS, replicates="r", fay=0.5, replicate_type="weights")
