"""Rotating panels: against the BLS's overlaps, closed forms and fielding."""

import pandas as pd
import pytest

import samplesize
from benchmarks.formulas import rotations_held
from samplesize import InputError

UNIT = {"mean": 0, "sd": 1, "completes": 1, "rotation": "4-8-4"}


def variance(**options):
    return samplesize.precision(**UNIT | options).rows[0].se ** 2


def test_overlaps_are_those_of_the_bls():
    rows = [
        samplesize.precision(**UNIT, difference=1, correlation=0.9, lag=lag).rows[0]
        for lag in range(1, 17)
    ]
    assert [8 * row.overlap for row in rows] == pytest.approx(
        [6, 4, 2, 0, 0, 0, 0, 0, 1, 2, 3, 4, 3, 2, 1, 0]
    )


def test_known_variances():
    assert variance(correlation=0.8, average=12) == pytest.approx(0.2373, abs=5e-5)
    assert variance(correlation=0.8, difference=1) == pytest.approx(0.8)
    assert variance(correlation="0.8,0.7", difference=1, lag=2) == pytest.approx(2 * (1 - 0.7 / 2))
    assert variance(rotation=1, average=4) == pytest.approx(1 / 4)
    assert variance() == pytest.approx(1)


def test_those_entering_keep_the_sample_at_its_size():
    row = samplesize.size(completes=3439, rotation=4, retention="90%").rows[0]
    assert row.entering == 1000
    assert samplesize.size(completes=800, response=0.5, rotation="4-8-4").rows[0].entering == 200


@pytest.mark.parametrize(
    ("pattern", "year", "retention"), [((4, 8, 4), 12, 0.9), ((2, 2, 2), 4, 1)]
)
def test_sizes_hold_when_the_panel_is_fielded(pattern, year, retention):
    assert list(rotations_held(1, pattern, year, retention, 3000).values()) == pytest.approx(
        [1] * 4, abs=0.05
    )


def test_waves_give_the_correlation_at_each_lag(rng):
    """A lasting part makes it 0.5 at every lag, which no power would give."""
    lasting = rng.standard_normal(8000)
    waves = [
        pd.DataFrame({"id": range(8000), "y": (lasting + rng.standard_normal(8000)) / 2**0.5})
        for _ in range(4)
    ]
    options = {"value": "y", "statistic": "mean", "id": "id", "rotation": 4}
    for own, truth in [
        ({"average": 4}, 0.25 + (3 * 3 + 2 * 2 + 1) / 4 / 16),
        ({"difference": 0, "lag": 3}, 1.75),
    ]:
        result = samplesize.size(*waves, **options, **own, se=0.03)
        assert result.rows[0].completes_exact * 0.03**2 == pytest.approx(truth, rel=0.04)
        assert not result.warnings or "power" not in " ".join(result.warnings)
        simulated = samplesize.simulate(*waves, **options, **own, se=0.03, draws=300).rows[0]
        assert simulated.completes == pytest.approx(result.rows[0].completes, rel=0.1)
    short = samplesize.size(*waves[:2], **options, average=4, se=0.03)
    assert any("From lag 2" in one for one in short.warnings)
    unlinked = samplesize.size(*waves, **options | {"id": None}, average=4, se=0.03).rows[0]
    assert unlinked.completes is None and "too few units are linked" in unlinked.note


def test_a_measure_across_two_periods_has_only_those_in_both():
    row = samplesize.size(completes=500, rotation="4-8-4", lag=12, longitudinal=True).rows[0]
    assert row.fielded == 1000


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rotation": "4-8"}, "not a rotation"),
        ({"rotation": None, "average": 3}, "Add `rotation`"),
        ({"rotation": None, "correlation": "0.8,0.7", "difference": 1}, "Add `rotation`"),
        ({"overlap": 0.5, "difference": 1}, "sets the overlap"),
        ({"lag": 12}, "span of a change"),
        ({"average": 12}, "Add `correlation`"),
        ({"average": 4, "rotation": 9, "correlation": "-1,-1,-1"}, "No variable"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        variance(**options)
