"""Cluster sizes, uneven takes and certainty PSUs in `size`, against closed forms and fielding."""

import numpy as np
import pandas as pd
import pytest

import samplesize
from samplesize import InputError

MEAN = {"value": "y", "statistic": "mean", "psu": "psu"}


def codes(result):
    return {notice.code for notice in result.notices}


def values_in(sizes, homogeneity, rng):
    """With a variance of 1, PSU after PSU."""
    between = np.repeat(rng.standard_normal(len(sizes)), sizes) * homogeneity**0.5
    return between + rng.standard_normal(len(between)) * (1 - homogeneity) ** 0.5


def fielded_se(completes, homogeneity, rng):
    """Of the mean, when each of the (draws, PSUs) has so many completes."""
    between = completes * rng.standard_normal(completes.shape) * homogeneity**0.5
    within = rng.standard_normal(completes.shape) * np.sqrt(completes * (1 - homogeneity))
    return ((between + within).sum(axis=1) / completes.sum(axis=1)).std()


@pytest.mark.parametrize(
    ("size", "response", "eligible"), [(5, 0.4, 1), (20, 0.8, 0.25), (8, 1, 1)]
)
def test_a_cluster_size_counts_that_completes_vary(size, response, eligible, rng):
    design = {"cluster_size": size, "homogeneity": 0.5, "response": response, "eligible": eligible}
    result = samplesize.size(mean=0, sd=1, se=0.05, **design)
    [row] = result.rows
    completes = rng.binomial(size, response * eligible, (10_000, row.psus))
    assert fielded_se(completes, 0.5, rng) == pytest.approx(0.05, rel=0.025)
    assert row.fielded == size * row.psus and "uneven-takes" not in codes(result)
    fewer = samplesize.precision(mean=0, sd=1, fielded=row.fielded - size, **design).rows[0]
    assert fewer.se > 0.05 and fewer.psus == row.psus - 1


def test_size_counts_the_psus_of_any_design(pilot):
    options = {"mean": 0, "sd": 1, "se": 0.05, "homogeneity": 0.1}
    assert samplesize.size(**options, take=11).rows[0].psus == np.ceil(400 * 2 / 11)
    assert samplesize.size(**options, psus=90).rows[0].psus == 90
    assert samplesize.size(mean=0, sd=1, se=0.05).rows[0].psus is None
    [row] = samplesize.size(pilot, **MEAN, strata="stratum", cv="1%").rows
    assert row.psus == np.ceil(row.completes_exact / 30)


def test_only_one_way_to_plan_the_psus_is_taken():
    with pytest.raises(InputError, match=r"take.*cluster_size"):
        samplesize.size(mean=0, sd=1, se=0.05, homogeneity=0.1, take=5, cluster_size=6)


def test_uneven_takes_stay_unless_they_are_said_to_go(rng):
    def sizes(*shape):
        return 1 + np.round(rng.gamma(3.1, 14 / 3.1, shape)).astype(int)

    takes = sizes(20_000)
    pilot = pd.DataFrame(
        {"psu": np.repeat(np.arange(20_000), takes), "y": values_in(takes, 0.15, rng)}
    )
    as_it_was, stated, evened = (
        samplesize.size(pilot, **MEAN, se=0.02, **design)
        for design in ({}, {"take": 15}, {"take": 15, "even_takes": True})
    )
    assert stated.rows[0].completes == pytest.approx(as_it_was.rows[0].completes, rel=0.005)
    assert "takes-stay-uneven" in codes(stated) and "takes-evened" in codes(evened)
    uneven, even = sizes(6000, stated.rows[0].psus), np.full((6000, evened.rows[0].psus), 15)
    assert [fielded_se(one, 0.15, rng) for one in (uneven, even)] == pytest.approx(
        [0.02] * 2, rel=0.03
    )


def test_takes_that_differ_only_between_strata_are_not_uneven(rng):
    takes = np.repeat([5, 25], 3000)
    psu = np.repeat(np.arange(6000), takes)
    pilot = pd.DataFrame({"psu": psu, "stratum": psu >= 3000, "y": values_in(takes, 0.15, rng)})
    [row] = samplesize.size(pilot, **MEAN, strata="stratum", se=0.02, take=15).rows
    assert row.completes == pytest.approx((1 + 0.15 * 14) / 0.02**2, rel=0.04)


def test_eligible_cases_that_live_together_are_counted_so(rng):
    """Half the PSUs have no eligible case, so the others have all 10 of theirs."""
    psu = np.repeat(np.arange(8000), 20)
    pilot = pd.DataFrame({"psu": psu, "in": psu % 2, "y": values_in(np.full(8000, 20), 0.2, rng)})
    design = {"where": "`in` == 1", "eligible": "measured", "cluster_size": 10}
    [row] = samplesize.size(pilot, **MEAN, **design, se=0.02).rows
    completes = 10 * (rng.random((4000, row.psus)) < 0.5)
    assert fielded_se(completes, 0.2, rng) == pytest.approx(0.02, rel=0.04)


@pytest.mark.parametrize("known_by", [{"certainty": "stratum == 0"}, {"fpc": "fraction"}])
def test_a_certainty_psu_has_no_first_stage(city, known_by):
    """The city's 40% of the cases are a simple random sample, and the rest have 1 + rho (b - 1)."""
    options = MEAN | known_by | {"strata": "stratum", "weight": "w"}
    inside, outside = (city.y[city.stratum == code].to_numpy() for code in (0, 1))
    within = outside.reshape(300, 20).var(axis=1, ddof=1).mean()
    between = outside.reshape(300, 20).mean(axis=1).var(ddof=1) - within / 20
    needed = (0.4 * inside.var() + 0.6 * within) / (0.5**2 - 0.6**2 * between / 300)
    [row] = samplesize.size(city, **options, psus=301, se=0.5).rows
    assert row.completes == pytest.approx(needed, rel=0.02) and row.psus == 301

    needed = (0.4 * inside.var() + 0.6 * (within + 10 * between)) / 0.5**2
    for design in ({"take": 10}, {"cluster_size": 10}):
        [row] = samplesize.size(city, **options, **design, se=0.5).rows
        assert row.completes == pytest.approx(needed, rel=0.02)
        assert row.psus == pytest.approx(1 + 0.06 * row.completes, abs=1)
        assert row.homogeneity == pytest.approx(between / (between + within), rel=0.03)
    with pytest.raises(InputError, match="3 or more"):
        samplesize.size(city, **options, psus=2, se=0.5)


@pytest.mark.parametrize(("between", "is_warned"), [(0, False), (3, True)])
def test_too_few_psus_for_strata_that_gain_much_are_warned_of(rng, between, is_warned):
    psu = np.arange(6000) // 10
    y = between * rng.standard_normal(60)[psu // 10] + rng.standard_normal(6000)
    pilot = pd.DataFrame({"psu": psu, "stratum": psu // 10, "y": y})
    result = samplesize.size(pilot, **MEAN, strata="stratum", cluster_size=10, se=0.05)
    assert ("psus-short-of-strata" in codes(result)) == is_warned
