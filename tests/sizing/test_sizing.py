"""`size` and `precision` as inverses, and what they say when there is no good answer."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import samplesize
from samplesize import InputError

COLUMNS = {"value": "y", "weight": "w"}
TARGET = {"change": "10%", "se": "5%"}


@given(
    p=st.sampled_from([0.1, 0.5, 0.75]),
    se=st.floats(0.01, 0.1),
    method=st.sampled_from(["integrated", "ahs"]),
    design=st.sampled_from(
        [{}, {"population": 3000}, {"correlation": 0.6}, {"psus": 5000, "homogeneity": 0.01}]
    ),
)
def test_precision_inverts_size_for_an_assumed_distribution(p, se, method, design):
    options = {"distribution": "lognormal", "median": 900, "sd": 700, "quantile": p, "change": 0.1}
    options |= {"method": method, "deff": 1.3, **design}
    exact = samplesize.size(**options, se=se).rows[0].completes_exact
    assert samplesize.precision(**options, completes=exact).rows[0].se == pytest.approx(
        se, rel=1e-6
    )


@pytest.mark.parametrize(("method", "step"), [("integrated", 1), ("integrated", 100), ("ahs", 1)])
def test_the_size_is_the_smallest_from_which_the_target_stays_met(pilot, method, step):
    pilot["y"] = np.round(pilot.y / step) * step
    options = COLUMNS | {"change": "10%", "method": method}
    n = samplesize.size(pilot, **options, se="7%").rows[0].completes

    def se(completes):
        return samplesize.precision(pilot, **options, completes=completes).rows[0].se

    assert se(n - 1) > 0.07
    errors = [se(round(n * factor)) for factor in (1, 1.1, 1.5, 2, 4)]
    assert 0 < errors[-1] < errors[0] <= 0.07
    assert errors == sorted(errors, reverse=True)


def test_appendix_c_inside_a_heap_gives_the_heaps_size_with_a_warning_and_no_error(pilot):
    """Any target narrower than the heap reads the same gap, and the error there would be 0."""
    pilot["y"] = np.round(pilot.y, -2)
    options = COLUMNS | {"change": "10%", "method": "ahs"}
    median = np.median(np.repeat(pilot.y, pilot.w.astype(int)))
    shares = [np.average(side, weights=pilot.w) for side in (pilot.y < median, pilot.y <= median)]
    gap = np.abs(np.subtract(shares, 0.5)).min()
    for se in ("7%", "1%"):
        sized = samplesize.size(pilot, **options, se=se)
        [row] = sized.rows
        assert row.completes_exact == pytest.approx(row.design_effect * 0.25 / gap**2)
        assert "heap" in row.note and any("often miss the target" in one for one in sized.warnings)
    found = samplesize.precision(pilot, **options, completes=row.completes).rows[0]
    assert found.se is None and "inside a heap" in found.note


def test_every_way_of_stating_a_target_is_inverted(pilot):
    for goal, measure, figure, value in [
        ({"moe": 60}, {}, "moe", 60),
        ({"cv": "3%"}, {}, "cv", 0.03),
        ({"se": "3%"}, {"statistic": "total"}, "cv", 0.03),
        ({"power": "90%"}, {"change": "10%"}, "power", 0.9),
        ({"power": "80%"}, {"change": "-10%", "statistic": "mean"}, "detectable_change", 0.1),
    ]:
        n = samplesize.size(pilot, **COLUMNS, **goal, **measure).rows[0].completes_exact
        row = samplesize.precision(pilot, **COLUMNS, **measure, completes=n).rows[0]
        assert getattr(row, figure) == pytest.approx(value)


def test_precision_at_the_pilots_size_is_the_pilots_own_standard_error(pilot):
    design = COLUMNS | {"strata": "stratum", "psu": "psu", "statistic": "mean"}
    planned = samplesize.precision(pilot, **design, completes=len(pilot)).rows[0].se
    assert planned == pytest.approx(samplesize.estimate(pilot, **design).rows[0].se)


def test_heaping_is_warned_of_and_never_gives_an_error_of_zero(pilot):
    pilot["y"] = np.round(pilot.y / 250) * 250
    assert "heaped" in samplesize.size(pilot, **COLUMNS, **TARGET).rows[0].note
    huge = samplesize.precision(pilot, **COLUMNS, completes=100_000)
    assert huge.rows[0].se > 1
    assert any("Heaping" in warning for warning in huge.warnings)


def test_a_median_between_two_heaps_is_flagged_beside_the_size_without_them():
    values = np.linspace(500, 1500, 20_000)
    options = {"value": "y", "se": 30}
    smooth = samplesize.size(pd.DataFrame({"y": values}), **options).rows[0]
    result = samplesize.size(pd.DataFrame({"y": np.floor(values / 100) * 100 + 50}), **options)
    assert result.rows[0].completes > 100 * smooth.completes
    assert result.rows[0].completes_unheaped == pytest.approx(smooth.completes, abs=2)
    assert any("between heaps" in warning for warning in result.warnings)


def test_a_quantile_deep_in_a_heap_has_no_size(pilot):
    pilot.loc[pilot.y.between(500, 2500), "y"] = 1000
    row = samplesize.size(pilot, **COLUMNS, **TARGET).rows[0]
    assert row.completes is None
    assert "heap" in row.note


def test_top_coding_near_the_quantile_is_warned_of(pilot):
    pilot["y"] = pilot.y.clip(upper=pilot.y.quantile(0.92))
    assert "top-coded" in samplesize.size(pilot, **COLUMNS, quantile=0.9, cv="4%").rows[0].note
    assert "top-coded" not in samplesize.size(pilot, **COLUMNS, cv="4%").rows[0].note


def test_a_thin_domain_is_warned_of(pilot):
    result = samplesize.size(pilot[:60], **COLUMNS, **TARGET)
    assert "thin" in result.rows[0].note
    assert any("Thin" in warning for warning in result.warnings)


def test_a_universe_smaller_than_the_file_prompts_for_eligibility(pilot):
    options = COLUMNS | TARGET | {"where": "area == east"}
    assert any("`eligible" in warning for warning in samplesize.size(pilot, **options).warnings)
    told = samplesize.size(pilot, **options, eligible=0.5)
    assert not any("`eligible" in warning for warning in told.warnings)
    assert told.rows[0].fielded == np.ceil(2 * told.rows[0].completes_exact)


def test_flags_override_what_two_waves_measure(pilot, rng):
    later = pilot.assign(y=pilot.y * rng.lognormal(0, 0.3, len(pilot)))[200:]

    def sized(*waves, **flags):
        return samplesize.size(*waves, **COLUMNS, **TARGET, **flags).rows[0]

    measured = sized(pilot, later, id="id")
    assert measured.overlap == pytest.approx(5 / 6)
    assert sized(pilot, later, id="id", overlap=0).completes == sized(pilot, later).completes
    stated = sized(pilot, later, overlap=measured.overlap, correlation=measured.correlation)
    assert stated.completes == measured.completes < sized(pilot, later).completes


def test_a_linked_measure_uses_both_waves_and_the_two_wave_rate(pilot):
    first = pilot.assign(owner=1)
    second = first.assign(owner=(pilot.id % 10 > 0).astype(int))[:1000]
    options = {"value": "owner", "id": "id", "linked": "switch", "se": 0.01, "deff": 1}
    row = samplesize.size(first, second, **options, response=0.9, two_wave_response=0.5).rows[0]
    assert (row.estimate, row.pilot_rows) == (pytest.approx(0.1), 1000)
    assert row.fielded == pytest.approx(0.1 * 0.9 / 0.01**2 / 0.5, abs=3)
    with pytest.raises(InputError, match="`two_wave_response"):
        samplesize.size(first, second, **options, response=0.9)


def test_a_percent_on_a_proportion_is_relative_and_says_so():
    result = samplesize.size(proportion=0.5, se="10%")
    assert result.rows[0].completes == 100
    assert "0.1" in result.warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"change": 10, "se": "5%"}, "Write 10% or 0.1"),
        ({"change": "10%", "se": 5}, "Write 5% or 0.05"),
        ({**TARGET, "response": 82}, "Write 82% or 0.82"),
        ({**TARGET, "response": "0%"}, "above 0%"),
        ({**TARGET, "cv": "5%"}, "one of `se"),
        ({"change": "10%"}, "one of `se"),
        ({"power": "80%"}, "needs a change"),
        ({**TARGET, "overlap": "75%"}, "Add `correlation"),
        ({**TARGET, "correlation": 1}, "perfectly correlated"),
        ({**TARGET, "by": "area"}, "describes a data file"),
        ({**TARGET, "psus": 50}, "`homogeneity"),
        ({**TARGET, "method": "ahs"}, "for quantiles"),
        ({"se": "nan"}, "expected a number"),
    ],
)
def test_bad_targets_are_refused_with_the_fix(options, message):
    with pytest.raises(InputError, match=message):
        samplesize.size(mean=100, sd=50, **options)


def test_the_callers_frame_is_left_as_it_was(pilot):
    pilot.loc[:5, "y"] = -9
    before = pilot.copy()
    samplesize.size(pilot, **COLUMNS, **TARGET, missing=[-9])
    pd.testing.assert_frame_equal(pilot, before)
