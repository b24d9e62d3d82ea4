"""Allocations against exhaustive search."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import samplesize
from samplesize import InputError

stratum = st.tuples(
    st.integers(20, 900),
    st.integers(0, 60),
    st.sampled_from([1, 1.5, 2, 7, 19]),
    st.integers(1, 3),
    st.integers(3, 14),
)


@settings(max_examples=200)
@given(
    strata=st.lists(stratum, min_size=2, max_size=4),
    fullness=st.floats(0, 1),
    by_budget=st.booleans(),
)
def test_whole_numbers_have_the_least_variance(strata, fullness, by_budget):
    populations, sds, costs, floors, caps = map(np.array, zip(*strata, strict=True))
    assume(sds.any())
    plans = np.array(list(product(*map(range, floors, caps + 1))))
    spent = plans @ costs if by_budget else plans.sum(axis=1)
    limit = np.ceil(spent.min() + fullness * np.ptp(spent))
    wanted = {"budget": limit, "rule": "cost-optimal"} if by_budget else {"total": limit}
    result = samplesize.allocate(
        populations=populations, sds=sds, costs=costs, floors=floors, caps=caps, **wanted
    )
    cases = result.to_frame().cases.to_numpy()
    assert (floors <= cases).all() and (cases <= caps).all()
    assert cases @ costs <= limit if by_budget else cases.sum() == limit
    best = ((populations * sds) ** 2 / plans[spent <= limit]).sum(axis=1).min()
    assert ((populations * sds) ** 2 / cases).sum() == pytest.approx(best, rel=1e-9)


def test_proportional_and_cost_optimal_closed_forms():
    assert [
        r.cases
        for r in samplesize.allocate(
            populations="1000,3000,6000", total=50, rule="proportional"
        ).rows
    ] == [5, 15, 30]
    rows = samplesize.allocate(
        populations=[5000, 5000], sds=[1, 1], costs=[1, 4], budget=600, rule="cost-optimal"
    ).rows
    assert [row.cases for row in rows] == [200, 100]


def test_many_strata_stay_within_the_budget(rng):
    figures = {
        "populations": rng.integers(1000, 9000, 150),
        "sds": rng.uniform(1, 9, 150),
        "costs": rng.uniform(20, 90, 150),
    }
    spent = (
        samplesize.allocate(**figures, budget=500_000, rule="cost-optimal").to_frame().cost.sum()
    )
    assert 500_000 - 20 < spent <= 500_000


def test_a_quantile_sends_cases_to_the_stratum_that_straddles_it(rng):
    centres = np.repeat([0, 50, 100], 1000)
    frame = pd.DataFrame(
        {"h": centres, "y": rng.normal(centres, np.where(centres == 100, 12, 5)), "w": 100}
    )
    options = {"value": "y", "weight": "w", "by": "h", "total": 300}
    assert [row.cases for row in samplesize.allocate(frame, **options).rows] == [2, 296, 2]
    assert (
        np.argmax(
            [row.cases for row in samplesize.allocate(frame, **options, statistic="mean").rows]
        )
        == 2
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"total": 3}, "floors alone"),
        ({"total": 90, "caps": 40}, "allow 80"),
        ({"total": 50, "costs": "1,2,3"}, "each of 2"),
    ],
)
def test_impossible_allocations_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        samplesize.allocate(populations=[100, 100], sds=[1, 2], **options)


@given(per_psu=st.integers(50, 900), rho=st.floats(0.01, 0.5), budget=st.integers(2000, 9000))
def test_two_stage_whole_numbers_match_exhaustive_search(per_psu, rho, budget):
    row = samplesize.two_stage(
        per_psu=per_psu, per_complete=40, homogeneity=rho, budget=budget
    ).rows[1]
    psus, take = np.meshgrid(np.arange(2, 120), np.arange(1, 120))
    variance = np.where(
        psus * (per_psu + 40 * take) <= budget, rho / psus + (1 - rho) / (psus * take), np.inf
    )
    assert row.cv**2 == pytest.approx(variance.min())
