"""The design effect and homogeneity in a result are those that its size rests on."""

import numpy as np
import pandas as pd
import pytest

import samplesize

COLUMNS = {"value": "y", "weight": "w", "psu": "psu"}


def test_a_stated_design_effect_is_reported_with_the_clustering_that_multiplies_it(cli):
    options = "--proportion 0.5 --moe 0.05 --deff 1.5 --take 7 --homogeneity 0.333 --format json"
    answer = cli("size", *options.split()).json
    [row] = answer["rows"]
    assert row["design_effect"] == pytest.approx(1.5 * (1 + 6 * 0.333))
    assert row["homogeneity"] == 0.333
    assert row["completes_exact"] == pytest.approx(384.15 * row["design_effect"], rel=1e-3)
    assert "deff-times-clustering" in {notice["code"] for notice in answer["notices"]}


def test_a_plans_subgroup_has_the_design_effect_of_its_own_take(write_plan):
    """A quarter of each other unit in its PSU is a member too."""
    plan = write_plan("""
        samples.a = { take = 13, homogeneity = 0.02 }
        statements.s = { mean = 1, sd = 1, cv = "2%", subgroup_share = "25%" }
    """)
    [need] = samplesize.plan(plan).tables["needs"]
    assert need.design_effect == pytest.approx(1 + 0.02 * 3) == need.completes / 2500


@pytest.fixture
def waves(rng):
    psu = np.arange(3000) // 15
    lasting = 0.3 * rng.normal(size=200)[psu] + rng.normal(size=3000)
    first = pd.DataFrame({"id": range(3000), "psu": psu, "w": rng.integers(1, 4, 3000) * 50.0})
    own = [rng.normal(size=200)[psu] + rng.normal(size=3000) for _ in range(2)]
    return [first.assign(y=np.exp(7 + 0.4 * (lasting + errors))) for errors in own]


@pytest.mark.parametrize("statistic", ["mean", "quantile", "gini"])
@pytest.mark.parametrize("change", [{}, {"change": 0.1}, {"change": 0.1, "overlap": 0.5}])
def test_the_measured_homogeneity_gives_the_size_at_another_take(waves, statistic, change):
    """Kish's (1965) 1 + rho (b - 1)."""
    options = COLUMNS | {"statistic": statistic, "se": "1%"} | change
    data, options = (waves, options | {"id": "id"}) if change else (waves[:1], options)
    single, clustered = (samplesize.size(*data, **options, take=take).rows[0] for take in (1, 40))
    loss = 1 + 39 * clustered.homogeneity
    assert loss > 1.5
    assert clustered.completes_exact / single.completes_exact == pytest.approx(loss)
    assert clustered.design_effect / single.design_effect == pytest.approx(loss)


def test_the_design_effect_of_strata_leaves_out_the_finite_population(rng):
    """That is a later step, which would otherwise be shown twice."""
    large = np.arange(1050) < 50
    y = np.where(large, rng.lognormal(9, 1, 1050), rng.lognormal(5, 0.5, 1050))
    weights, sizes = np.where(large, 1, 20), np.where(large, 50, 20_000)
    pilot = pd.DataFrame({"y": y, "w": weights, "large": large * 1, "N": sizes})
    options = {"value": "y", "weight": "w", "strata": "large", "fpc": "N", "statistic": "mean"}
    [row] = samplesize.size(pilot, **options, cv="4%").rows
    shares = np.array([50, 20_000]) / 20_050
    planned = shares**2 @ [y[large].var(ddof=1) / 50, y[~large].var(ddof=1) / 1000]
    simple = np.cov(y, aweights=weights) / 1050
    assert row.design_effect == pytest.approx(planned / simple, rel=0.01)
