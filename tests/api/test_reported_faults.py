"""Kinds of fault that users of other survey tools have reported, one test each."""

import numpy as np
import pandas as pd
import pytest

import samplesize
from samplesize import InputError
from samplesize.options.estimation import ESTIMATORS
from samplesize.simulation.pools import RowPools

COLUMNS = {"value": "y", "weight": "w"}
DESIGN = {"strata": "stratum", "psu": "psu"}
TARGET = {"change": "10%", "se": "5%"}
CALLS = {
    "size": lambda frame, **more: samplesize.size(frame, **COLUMNS, **TARGET, **more),
    "estimate": lambda frame, **more: samplesize.estimate(frame, **COLUMNS, **more),
    "bootstrap": lambda frame, **more: samplesize.estimate(
        frame, **COLUMNS, variance="bootstrap", **more
    ),
    "simulate": lambda frame, **more: samplesize.simulate(
        frame, **COLUMNS, **TARGET, sizes=[300, 900], draws=50, **more
    ),
}
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def assert_same(one, other):
    columns = [name for name in one.to_frame() if name not in ("steps", "curve")]
    pd.testing.assert_frame_equal(one.to_frame()[columns], other.to_frame()[columns], rtol=1e-9)


def with_fay_replicates(frame, rng, count=16):
    factors = rng.choice([0.5, 1.5], (len(frame), count))
    return frame.assign(**{f"r{i + 1}": frame.w * factors[:, i] for i in range(count)})


@every_call
@pytest.mark.parametrize("design", [{}, DESIGN])
def test_rows_with_zero_weight_change_nothing(pilot, call, design):
    extra = pilot[:40].assign(w=0.0, y=1e6, psu=99)
    padded = call(pd.concat([extra, pilot]), **design)
    assert_same(padded, call(pilot, **design))
    assert padded.inputs[0].excluded == {"with zero weight": 40}


@every_call
@pytest.mark.parametrize("design", [{}, DESIGN])
def test_scaling_weights_and_shuffling_tied_rows_change_nothing(pilot, call, design):
    changed = pilot.assign(w=pilot.w * 100).sample(frac=1, random_state=1)
    assert pilot.groupby("y").w.nunique().max() > 1
    assert_same(call(changed, **design), call(pilot, **design))


@pytest.mark.parametrize(
    "estimator", [name for name in ESTIMATORS if name != "fixed-bins"] + ["fixed-bins:75"]
)
def test_quantiles_never_fall_as_p_rises(pilot, estimator):
    result = samplesize.estimate(pilot, **COLUMNS, estimator=estimator, quantile="0.004:0.74:0.004")
    assert result.to_frame().estimate.is_monotonic_increasing


@every_call
def test_a_domain_of_missing_values_keeps_its_row(pilot, call):
    pilot.loc[pilot.area == "north", "y"] = np.nan
    frame = call(pilot, by="area").to_frame().set_index("domain")
    answer = frame["completes" if "completes" in frame else "se"]
    assert answer.isna().to_dict() == {"east": False, "north": True, "west": False}
    assert "missing" in frame.note["north"]


@every_call
def test_a_domain_in_one_psu_is_not_estimable(pilot, call):
    [row] = call(pilot, **DESIGN, where="stratum == 1 and psu == 3").rows
    assert row.note == "not estimable: the domain lies in one PSU"
    assert getattr(row, "se", None) is None and getattr(row, "completes", None) is None


def test_replicates_reveal_a_domain_in_one_psu(pilot):
    frame = pilot.assign(r1=pilot.w * 1.5, r2=pilot.w * 0.5)
    [row] = samplesize.estimate(frame, **COLUMNS, replicates="r", fay=0.5).rows
    assert row.se is None
    assert "one PSU" in row.note


@every_call
def test_a_top_coded_quantile_is_not_estimable(pilot, call):
    [row] = call(pilot.assign(y=pilot.y.clip(upper=800))).rows
    assert row.note.startswith("not estimable") and "top code" in row.note
    assert getattr(row, "se", None) is None and getattr(row, "completes", None) is None


@every_call
def test_a_stratum_with_one_psu_is_an_error_that_names_it(pilot, call):
    pilot.loc[pilot.stratum == 2, ["stratum", "psu"]] = 77, 0
    with pytest.raises(InputError, match=r"\(77\).*`lonely_psu"):
        call(pilot, **DESIGN)


def test_a_lonely_psu_policy_changes_variances_only(pilot):
    pilot.loc[pilot.stratum == 2, "psu"] = 0
    rows = {
        policy: samplesize.estimate(
            pilot, **COLUMNS, **DESIGN, statistic="mean", lonely_psu=policy
        ).rows[0]
        for policy in ("collapse", "adjust", "split", "certainty")
    }
    assert [row.estimate for row in rows.values()] == pytest.approx(
        [np.average(pilot.y, weights=pilot.w)] * 4
    )
    assert len({row.se for row in rows.values()}) == 4
    assert rows["certainty"].se < min(rows["adjust"].se, rows["split"].se)


def test_replicates_without_weight_in_a_rare_domain_are_counted(pilot, rng):
    frame = with_fay_replicates(pilot, rng)
    frame.loc[frame.area == "east", ["r2", "r5", "r9"]] = 0
    options = COLUMNS | {"replicates": "r", "fay": 0.5, "by": "area"}
    for variance in ("woodruff", "replicate"):
        east, north, _ = samplesize.estimate(frame, **options, variance=variance).rows
        assert "3 replicates" in east.note and east.se > 0
        assert north.note == ""
    assert "3 empty replicates" in samplesize.size(frame, **options, **TARGET).rows[0].note


def test_replicate_weights_as_text_are_read_or_named(pilot, rng):
    frame = with_fay_replicates(pilot, rng)
    options = COLUMNS | {"replicates": "r", "fay": 0.5}
    as_text = frame.astype({"r3": str, "r4": object})
    assert_same(samplesize.estimate(as_text, **options), samplesize.estimate(frame, **options))
    with pytest.raises(InputError, match="index 9, column r5: the replicate weight is missing"):
        samplesize.estimate(frame.assign(r5=frame.r5.mask(frame.id == 9)), **options)
    as_text.loc[7, "r3"] = "seven"
    with pytest.raises(InputError, match="index 7, column r3"):
        samplesize.estimate(as_text, **options)


def test_an_agencys_own_constant_is_used_and_stated(pilot, rng):
    frame = with_fay_replicates(pilot, rng)
    result = samplesize.estimate(
        frame, **COLUMNS, replicates="r", replicate_scale=0.0123, statistic="total"
    )
    totals = frame.filter(regex=r"^r\d").T @ frame.y
    assert result.rows[0].se == pytest.approx(
        np.sqrt(0.0123 * ((totals - frame.w @ frame.y) ** 2).sum())
    )
    assert any("0.0123" in sentence for sentence in result.assumptions)


@pytest.mark.parametrize("shift", [0, -5000])
def test_percent_change_from_a_base_of_zero_or_below_is_refused(pilot, shift):
    pilot["y"] = np.where(pilot.y < 1500, 0, pilot.y) + shift
    for result in (
        CALLS["size"](pilot),
        CALLS["simulate"](pilot),
        samplesize.estimate(pilot, pilot, **COLUMNS),
    ):
        assert "base above zero" in result.rows[0].note
    with pytest.raises(InputError, match="base above zero"):
        samplesize.size(distribution="normal", median=shift, sd=5, **TARGET)


def test_a_population_of_400_is_never_exceeded(pilot):
    options = {"population": 400, "deff": 25}
    for result in (
        samplesize.size(proportion=0.5, moe=0.001, **options),
        CALLS["size"](pilot, **options),
        CALLS["simulate"](pilot, **options),
    ):
        row = result.rows[0]
        assert (
            380 < row.completes <= 400 and row.fielded <= 400 and (row.completes_high or 0) <= 400
        )
    short = samplesize.size(proportion=0.5, moe=0.001, response=0.8, **options).rows[0]
    assert short.fielded is None
    assert short.note.startswith("unreachable: fielding every unit yields 320")


def test_the_planned_population_does_not_touch_the_pilots_variance(pilot):
    infinite = CALLS["size"](pilot).rows[0].completes_exact
    finite = CALLS["size"](pilot, population=2000).rows[0].completes_exact
    assert finite == pytest.approx(infinite / (1 + infinite / 2000))


def test_too_few_psus_make_a_target_unreachable():
    row = samplesize.size(mean=1, sd=1, cv="2%", psus=20, homogeneity=0.05).rows[0]
    assert row.completes is None
    assert row.note == "unreachable: there are only 20 PSUs, so the best possible SE is 5%"
    costs = {"per_psu": 500, "per_complete": 100, "homogeneity": 0.05}
    assert "best possible CV is 5%" in samplesize.two_stage(**costs, psus=20, cv="2%").rows[0].note


@pytest.mark.parametrize("replace", [True, False])
def test_a_subsample_of_ten_from_strata_of_77_and_154_is_exactly_ten(rng, replace):
    frame = RowPools(np.repeat([0, 1], [77, 154]))
    drawn = (
        frame.with_replacement(10, 3000, rng)[0]
        if replace
        else frame.without_replacement(10, 3000, rng)
    )
    from_first = (drawn < 77).sum(axis=1)
    assert drawn.shape == (3000, 10)
    assert set(from_first) == {3, 4}
    assert from_first.mean() == pytest.approx(10 / 3, abs=0.03)


def test_a_misspelt_option_or_key_gets_the_nearest_name(cli, write_plan):
    with pytest.raises(InputError, match="Did you mean response"):
        samplesize.size(proportion=0.5, moe=0.05, respnse=0.8)
    ran = cli("size", "--proportion", 0.5, "--moe", 0.05, "--respnse", "80%")
    assert ran.code == 2 and "--response" in ran.err
    with pytest.raises(InputError, match=r"samples\.main\.respnse .* Did you mean response"):
        samplesize.plan(write_plan('[samples.main]\nrespnse = "80%"'))
