"""Planning answers from papers, textbooks and other packages."""

import math

import pandas as pd
import pytest

import samplesize


def only(result):
    [row] = result.rows
    return row


@pytest.mark.parametrize(
    ("options", "completes"),
    [
        # PracTools vignette
        ({"proportion": 0.5, "moe": 0.01}, 9604),
        ({"proportion": 0.5, "moe": 0.03}, 1068),
        ({"proportion": 0.5, "moe": 0.05}, 385),
        ({"mean": 1, "sd": 2, "cv": 0.03}, 4445),
        ({"mean": 1, "sd": 2, "cv": 0.05}, 1600),
        # svyplan README
        ({"proportion": 0.3, "moe": 0.05}, 323),
        ({"proportion": 0.3, "moe": 0.05, "deff": 1.5}, 485),
        ({"mean": 50, "sd": 10, "moe": 2, "population": 5000, "deff": 1.5}, 141),
        # Valliant, Dever and Kreuter, example 4.7
        (
            {
                "mean": 50,
                "sd": 200**0.5,
                "difference": 5,
                "overlap": 0.75,
                "correlation": 0.9,
                "power": 0.8,
            },
            41,
        ),
    ],
)
def test_textbook_sizes(options, completes):
    assert only(samplesize.size(**options)).completes == completes


def test_change_in_a_proportion_matches_valliant_example_4_10():
    correlation = (0.45 - 0.5 * 0.55) / math.sqrt(0.25 * 0.55 * 0.45)
    result = samplesize.size(
        proportion=0.5, change="5%", overlap=0.5, correlation=correlation, power=0.8
    )
    assert only(result).completes == 1013


def test_rounding_happens_once_as_in_svyplan():
    assert only(samplesize.size(proportion=0.3, moe=0.05, deff=1.5, response=0.8)).fielded == 606


def test_normal_median_is_within_two_cases_of_statpsych():
    row = only(samplesize.size(distribution="normal", median=100, sd=264.4**0.5, moe=5))
    assert 64 <= row.completes <= 66


@pytest.mark.parametrize(
    ("rates", "fielded"),
    [
        ({}, 40_000),
        ({"response": "86%"}, 46_512),
        ({"response": "82%"}, 48_781),
        ({"response": "86%", "two_wave_response": "82%"}, 46_512),
        ({"response": "86%", "two_wave_response": "82%", "longitudinal": True}, 48_781),
    ],
)
def test_bucholtz_and_ash_chain(rates, fielded):
    row = only(samplesize.size(completes=2000, subgroup_share="5%", **rates))
    assert (row.completes, row.fielded) == (2000, fielded)
    assert {step.step: step.cases for step in row.steps}["subgroup share"] == pytest.approx(40_000)


def test_table_c1_is_reproduced_within_the_rounding_of_its_inputs(shared):
    path = shared / "reference" / "ahs_table_c1.csv"
    ours = samplesize.size(gaps=path, method="ahs", change="10%", se="5%").to_frame()
    published = pd.read_csv(path)
    assert list(ours.domain) == list(published.domain)
    assert list(ours.fielded) == pytest.approx(list(published.published_n), rel=0.008)


def test_gaps_and_microdata_agree_on_the_papers_method():
    values = pd.DataFrame({"y": range(1, 100_001)})
    reach = 50_000 * 0.05 / math.sqrt(2.01)
    gaps = pd.DataFrame({"domain": ["x"], "total": 100_000, "gap_below": reach, "gap_above": reach})
    target = {"change": "10%", "se": "5%", "deff": 1}
    from_data = only(samplesize.size(values, value="y", **target))
    from_gaps = only(samplesize.size(gaps=gaps, method="integrated", **target))
    assert from_gaps.completes_ahs == pytest.approx(from_data.completes_ahs, rel=0.003)
    assert from_gaps.completes == pytest.approx(from_data.completes, rel=0.003)


def test_bounds_for_the_papers_statement():
    rows = samplesize.bounds(change="10%", se="5%").rows
    assert [row.factor for row in rows] == pytest.approx([2.01, 2.21, 2.42])
    assert [row.cv for row in rows] == pytest.approx([0.03527, 0.03363, 0.03214], abs=5e-6)


def test_bounds_match_simulated_ratios(rng):
    rows = {
        r.assumption: r
        for r in samplesize.bounds(change="10%", se="1%", correlation=0.8, overlap=0.5).rows
    }
    errors = rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], 400_000).T
    for name, second_scale in (("equal-variance", 1), ("equal-cv", 1.1)):
        cv = rows[name].cv
        ratios = (1.1 + second_scale * cv * errors[1]) / (1 + cv * errors[0])
        assert ratios.std() == pytest.approx(0.01, rel=0.005)


def test_the_papers_statement_has_52_percent_power():
    size = only(samplesize.size(mean=10, sd=8, change="10%", se="5%")).completes_exact
    row = only(samplesize.precision(mean=10, sd=8, change="10%", completes=size))
    assert row.power == pytest.approx(0.516, abs=0.001)
    assert row.detectable_change == pytest.approx(0.1401, abs=0.0001)


STRATA = {"populations": [3000, 4000, 5000, 2000], "sds": [48, 179, 176, 16], "total": 190}


@pytest.mark.parametrize(
    ("caps", "exact"),
    [(None, [15.440, 76.772, 94.357, 3.431]), ([100, 90, 70, 80], [24.545, 90, 70, 5.455])],
)
def test_neyman_allocation_matches_stratallo(caps, exact):
    rows = samplesize.allocate(**STRATA, caps=caps).rows
    assert [row.exact for row in rows] == pytest.approx(exact, abs=0.0005)
    assert sum(row.cases for row in rows) == 190


def test_two_stage_optimum_matches_valliant_example_9_7():
    best, whole = samplesize.two_stage(
        per_psu=750, per_complete=100, homogeneity=0.05, budget=100_000
    ).rows
    assert (round(best.psus, 1), round(best.take, 1), round(best.cv, 4)) == (51.4, 11.9, 0.0502)
    assert whole.cost <= 100_000
    assert whole.cv >= best.cv


@pytest.mark.parametrize(("budget", "take", "cv"), [(100_000, 5, 0.0693), (500_000, 45, 0.0377)])
def test_fixed_psus_match_valliant_example_9_9(budget, take, cv):
    costs = {"per_psu": 500, "per_complete": 100, "homogeneity": 0.05, "relvariance": 2}
    row = samplesize.two_stage(**costs, psus=100, budget=budget).rows[1]
    assert (row.take, round(row.cv, 4)) == (take, cv)
    achieved = samplesize.precision(
        mean=1, sd=2**0.5, homogeneity=0.05, psus=100, completes=100 * take
    )
    assert round(only(achieved).cv, 4) == cv
