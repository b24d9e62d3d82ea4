"""Agencies' templates for a household survey, and the same designs fielded by brute force."""

import shlex

import numpy as np
import pytest

import samplesize

DHS = {"proportion": 0.2, "deft": 1.4, "per_household": 1.05}
DHS |= {"person_response": 0.96, "response": 0.92}


def size(**options):
    return samplesize.size(**options).rows[0]


def after(row, step):
    return next(one.cases for one in row.steps if one.step == step)


def test_the_dhs_manual():
    """Section 1.6.2 (2012) rounds the women first, and so prints 587 for the first."""
    rows = samplesize.size(**DHS, cv="12%,11%,10%,5%").rows
    assert [row.fielded for row in rows] == [588, 699, 846, 3382]
    assert [row.target for row in rows] == [0.12, 0.11, 0.1, 0.05]
    assert rows[2].persons == rows[2].completes == 784
    assert after(rows[2], "person response") == pytest.approx(784 / 0.96)


def test_the_mics_formula():
    """Its z of 2 makes a margin of 12% a CV of 6%, and it multiplies by 1.1 for nonresponse."""
    row = size(proportion=0.25, cv="6%", deff=1.5, per_household=0.18, response=1 / 1.1)
    assert after(row, "response") == pytest.approx(7638.9, abs=0.05)


def test_the_who_steps_calculator():
    """It takes z as 1.96."""
    row = size(proportion=0.5, se=0.05 / 1.96, deff=1.5, subgroup_share=1 / 8, response=0.8)
    assert after(row, "response") == pytest.approx(5762.4, abs=0.05)


def test_ifad_in_thirty_villages():
    result = samplesize.size(proportion=0.3, moe=0.05, deff=2, response=1 / 1.05, psus=30)
    row = result.rows[0]
    assert np.ceil([after(row, "design effect"), after(row, "response")]).tolist() == [646, 678]
    assert (row.fielded, row.psus, row.cluster_size, result.warnings) == (690, 30, 23, ())


@pytest.mark.parametrize(("response", "households"), [(1, 598), (0.92, 650)])
def test_smart(response, households):
    row = size(completes=500, per_household=6.2 * 0.15 * 0.9, response=response)
    assert row.fielded == households


def test_gutierrez():
    both = {"confidence": 0.9, "population": 50e6}
    row = size(proportion=0.04, moe="5%", icc=0.034, cluster_size=10, per_household=3.5, **both)
    assert after(row, "finite population") == pytest.approx(55936, abs=0.5)
    assert round(after(row, "response")) == 15982
    assert round(after(row, "response") / 10) == 1598
    row = size(proportion=0.055, moe="15%", icc=0.7, cluster_size=20, per_household=0.23, **both)
    # It rounds the persons up first.
    assert round(np.ceil(after(row, "finite population")) / 0.23) == 31617
    assert round(after(row, "response") / 20) == 1581
    assert row.fielded == 20 * row.psus > 1.15 * 31617


@pytest.mark.parametrize(
    ("p", "moe", "n"), [(0.7, 0.03, 1097), (0.85, 0.03, 663), (0.95, 0.06, 132), (0.8, 0.1, 88)]
)
def test_fleiss_as_in_samplics(p, moe, n):
    assert size(proportion=p, moe=moe, method="fleiss").fielded == n
    margins = [
        samplesize.precision(proportion=p, completes=one, method="fleiss").rows[0].moe
        for one in (n, n - 1)
    ]
    assert margins[0] <= moe < margins[1]


@pytest.mark.parametrize(
    ("per_household", "icc", "cluster_size", "response", "person_response"),
    [(0.23, 0.7, 20, 1, 1), (3.5, 0.1, 6, 0.7, 1), (1.1, 0.2, 12, 0.9, 0.8), (3, 0.3, 1, 1, 1)],
)
def test_households_hold_when_fielded(
    rng, per_household, icc, cluster_size, response, person_response
):
    row = size(
        proportion=0.3,
        se=0.02,
        icc=icc,
        cluster_size=cluster_size,
        per_household=per_household,
        response=response,
        person_response=person_response,
    )
    shape = 6000, row.psus
    shares = rng.beta(0.3 * (1 / icc - 1), 0.7 * (1 / icc - 1), shape)
    listed = rng.poisson(per_household * rng.binomial(row.cluster_size, response, shape))
    persons = rng.binomial(listed, person_response)
    estimates = rng.binomial(persons, shares).sum(axis=1) / persons.sum(axis=1)
    assert estimates.std() == pytest.approx(0.02, rel=0.03)
    assert persons.sum(axis=1).mean() == pytest.approx(row.persons, rel=0.005)


def test_even_takes_give_the_templates_figure():
    stated = {"proportion": 0.2, "cv": 0.05, "icc": 0.1, "cluster_size": 20, "per_household": 0.5}
    even = size(**stated, even_takes=True)
    assert after(even, "uneven takes") == pytest.approx(1600 * (1 + 0.1 * 9) / 0.5)
    assert after(size(**stated), "response") == pytest.approx(after(even, "uneven takes"))


def test_a_design_effect_with_a_cluster_size():
    result = samplesize.size(proportion=0.5, moe=0.1, deff=2, cluster_size=15)
    assert (result.rows[0].fielded, result.rows[0].psus) == (195, 13)
    assert "11% wider" in result.warnings[0]
    assert size(proportion=0.5, moe=0.1, deff=2, take=15).psus == 13
    back = samplesize.precision(proportion=0.5, fielded=195, deff=2, cluster_size=15).rows[0]
    assert (back.psus, back.se) == (13, pytest.approx((0.5 / 195) ** 0.5))


def test_a_grid_has_the_rows_of_its_single_calls(cli):
    stated = {"mean": 900, "sd": 700, "icc": 0.05}
    result = samplesize.size(**stated, moe=[50, 100], cluster_size="10:30:10")
    singles = [size(**stated, moe=m, cluster_size=b) for m in (50, 100) for b in (10, 20, 30)]
    assert [row.fielded for row in result.rows] == [row.fielded for row in singles]
    assert [(row.target, row.cluster_size) for row in result.rows[2:4]] == [(50, 30), (100, 10)]
    again = cli(*shlex.split(result.rerun)[1:])
    assert f"{singles[-1].fielded:,}" in again.out and "Cluster size" in again.out
    assert len(samplesize.size(mean=9e4, sd=7e4, moe="1,500").rows) == 1


def test_one_design_effect_for_several_cluster_sizes_is_a_warning():
    result = samplesize.size(proportion=0.3, cv=0.02, deff=2, cluster_size="10,20")
    assert [one.code for one in result.notices if one.kind == "warning"] == ["one-deff-for-takes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"deff": 2, "deft": 1.4}, "another way to give `deff`"),
        ({"icc": 0.1, "homogeneity": 0.1, "take": 5}, "another way"),
        ({"per_household": 2, "take": 5, "icc": 0.1}, "cluster_size"),
        ({"moe": "2,5%"}, "with and without %"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(samplesize.InputError, match=message):
        samplesize.size(**{"proportion": 0.3, "moe": 0.05, **options})


def test_a_plan_has_the_same_households(write_plan):
    plan = write_plan(
        "samples.a = { cluster_size = 20, response = 0.9 }\n"
        "statements.s = { proportion = 0.2, cv = 0.05, icc = 0.1, per_household = 0.5, "
        "person_response = 0.9 }\n"
        "statements.t = { proportion = 0.2, cv = 0.1, deft = 1.4 }"
    )
    result = samplesize.plan(plan)
    stated = {"icc": 0.1, "cluster_size": 20, "per_household": 0.5, "person_response": 0.9}
    assert result.rows[0].fielded == size(proportion=0.2, cv=0.05, response=0.9, **stated).fielded
    assert [row.per_household for row in result.tables["needs"]] == [0.5, None]
    assert result.tables["needs"][1].completes == 784
