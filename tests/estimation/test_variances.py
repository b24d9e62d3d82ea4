"""Variance methods against closed forms, enumeration and repeated sampling."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import samplesize
from benchmarks.bruteforce import World
from samplesize import InputError
from samplesize.options.estimation import DESIGN_VARIANCES, SIMPLE_VARIANCES

COLUMNS = {"value": "y", "weight": "w"}
DESIGN = COLUMNS | {"strata": "stratum", "psu": "psu"}


def se(*frames, **options):
    return samplesize.estimate(*frames, **options).rows[0].se


def stratified_total_se(frame, fraction=0):
    totals = (frame.w * frame.y).groupby([frame.stratum, frame.psu]).sum().groupby(level=0)
    return np.sqrt((1 - fraction) * (totals.size() * totals.var()).sum())


@pytest.fixture
def paired(pilot):
    return pilot.assign(stratum=pilot.id // 48, psu=pilot.id // 24 % 2)


def test_linearised_total_with_a_finite_population_correction(pilot):
    assert se(pilot, **DESIGN, statistic="total") == pytest.approx(stratified_total_se(pilot))
    for stated in (40, 0.25):
        corrected = se(pilot.assign(f=stated), **DESIGN, statistic="total", fpc="f")
        assert corrected == pytest.approx(stratified_total_se(pilot, 0.25))


def test_a_filter_keeps_the_design(pilot):
    zeroed = pilot.assign(y=pilot.y * (pilot.psu < 4))
    assert se(pilot, **DESIGN, statistic="total", where="psu < 4") == pytest.approx(
        stratified_total_se(zeroed)
    )


@pytest.mark.parametrize("variance", ["brr", "fay", "brr-complement"])
@pytest.mark.parametrize("count", [None, 28, 200, 572])
def test_balanced_half_samples_reproduce_the_variance_of_a_total(paired, variance, count):
    ours = se(paired, **DESIGN, statistic="total", variance=variance, replicate_count=count)
    assert ours == pytest.approx(stratified_total_se(paired))


def test_half_samples_of_three_psus_are_unbiased_over_pairings(pilot):
    triples = pilot.assign(stratum=pilot.id // 60, psu=pilot.id // 20 % 3)
    variances = [
        se(triples, **DESIGN, statistic="total", variance="fay", seed=s) ** 2 for s in range(60)
    ]
    assert np.mean(variances) == pytest.approx(stratified_total_se(triples) ** 2, rel=0.06)


def test_the_rao_wu_bootstrap_reproduces_the_variance_of_a_total(paired):
    ours = se(paired, **DESIGN, statistic="total", variance="bootstrap", replicate_count=5000)
    assert ours == pytest.approx(stratified_total_se(paired), rel=0.03)


def test_certainty_units_are_split_and_lonely_strata_collapsed(paired):
    single = paired.assign(stratum=paired.id // 24, psu=0)
    assert se(
        single, **DESIGN, statistic="total", variance="brr", lonely_psu="collapse"
    ) == pytest.approx(stratified_total_se(paired))
    mixed = paired.assign(psu=np.where(paired.stratum < 5, 0, paired.psu))
    expected = stratified_total_se(
        paired.assign(psu=np.where(paired.stratum < 5, paired.id, paired.psu))
    )
    assert se(mixed, **DESIGN, statistic="total", certainty="stratum < 5") == pytest.approx(
        expected
    )


def test_supplied_jackknife_constants_are_read_from_the_weights(pilot):
    frame = pilot[(pilot.stratum > 0) | (pilot.psu < 3)]
    sizes = frame.groupby("stratum").psu.transform("nunique")
    deleted = {
        f"jk{i + 1}": frame.w
        * np.where(frame.stratum == h, (frame.psu != k) * sizes / (sizes - 1), 1)
        for i, (h, k) in enumerate(frame.groupby(["stratum", "psu"]).groups)
    }
    options = COLUMNS | {"replicates": "jk", "replicate_method": "jkn"}
    row = samplesize.estimate(frame.assign(**deleted), **options, statistic="total").rows[0]
    assert (row.se, row.df) == (pytest.approx(stratified_total_se(frame)), 33 - 4)
    with pytest.raises(InputError, match=r"jackknife.*woodruff"):
        samplesize.estimate(frame.assign(**deleted), **options, variance="replicate")


@pytest.mark.parametrize("variance", DESIGN_VARIANCES + SIMPLE_VARIANCES)
def test_every_method_nears_the_asymptotic_error_of_a_uniform_quantile(variance):
    n, p = 4001, 0.3
    frame = pd.DataFrame({"y": np.arange(1, n + 1) / n})
    # rao-wu is exact only without a finite-population correction.
    population = None if variance == "rao-wu" else 4 * n
    expected = np.sqrt(p * (1 - p) / n * (0.75 if population else 1))
    ours = se(
        frame, value="y", quantile=p, variance=variance, population=population, replicate_count=1000
    )
    assert ours == pytest.approx(expected, rel=0.08)


def test_maritz_jarrett_and_mean_deviation_equal_the_enumerated_bootstrap():
    values = [2.0, 3, 7, 8, 20]
    deviations = np.array([np.median(resample) for resample in product(values, repeat=5)]) - 7
    options = {"value": "y", "population": 25}
    frame = pd.DataFrame({"y": values})
    assert se(frame, **options, variance="maritz-jarrett") == pytest.approx(
        np.sqrt(np.mean(deviations**2))
    )
    assert se(frame, **options, variance="mean-deviation") == pytest.approx(
        np.sqrt(np.pi / 2) * abs(deviations).mean()
    )
    subsets = np.array([np.median(kept) for kept in combinations(values, 3)]) - 7
    assert se(frame, **options, variance="delete-d") == pytest.approx(
        np.sqrt(0.8 * 1.5 * np.mean(subsets**2))
    )


def test_mirror_match_equals_literal_resampling(rng):
    values = np.sort(rng.lognormal(size=27))
    medians = [
        np.median([rng.choice(values, 9, replace=False) for _ in range(3)]) for _ in range(10_000)
    ]
    ours = se(
        pd.DataFrame({"y": values}),
        value="y",
        population=81,
        variance="mirror-match",
        replicate_count=10_000,
    )
    assert ours == pytest.approx(np.sqrt(np.mean((medians - values[13]) ** 2)), rel=0.05)


def test_bootstrap_t_covers():
    result = samplesize.study(
        generated="lognormal",
        completes=101,
        variance="bootstrap-t",
        draws=200,
        replicate_count=100,
        jobs=1,
    )
    assert result.rows[0].coverage == pytest.approx(0.95, abs=0.06)


def test_the_papers_convention_centres_on_p_with_z():
    frame = pd.DataFrame({"y": np.arange(1, 101)})
    row = samplesize.estimate(frame, value="y", convention="papers").rows[0]
    assert (row.lower, row.upper, row.se) == (41, 60, pytest.approx(19 / 2 / 1.959964))


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (DESIGN, "clustered"),
        (COLUMNS, "unequal weights"),
        ({"value": "y", "strata": "stratum"}, "stratified"),
    ],
)
@pytest.mark.parametrize("variance", SIMPLE_VARIANCES)
def test_simple_random_sample_methods_refuse_other_designs(pilot, options, reason, variance):
    with pytest.raises(InputError, match=reason):
        samplesize.estimate(pilot, **options, variance=variance)


@pytest.mark.parametrize("world", [World(0.8), World(0, take=10), World(0.8, take=10, strata=4)])
def test_the_error_of_a_change_matches_repeated_sampling(world, rng):
    samples = (world.pilot(2000, rng) for _ in range(40))
    errors = [se(*waves, **options) for waves, options in samples]
    assert np.mean(errors) == pytest.approx(world.change_se(2000, rng, draws=1500), rel=0.08)


def test_shared_replicates_give_the_covariance(pilot, rng):
    factors = rng.choice([0.5, 1.5], (len(pilot), 40))
    first = pilot.assign(**{f"r{i + 1}": pilot.w * factors[:, i] for i in range(40)})
    second = first.assign(y=first.y * rng.lognormal(0.1, 0.1, len(first)))
    means = [
        frame.filter(regex=r"^(w|r\d+)$").apply(lambda w, y=frame.y: np.average(y, weights=w))
        for frame in (first, second)
    ]
    ratios = means[1] / means[0]
    expected = np.sqrt(4 / 40 * ((ratios - ratios.w) ** 2).sum())
    options = COLUMNS | {
        "replicates": "r",
        "fay": 0.5,
        "statistic": "mean",
        "variance": "replicate",
    }
    assert se(first, second, **options, id="id") == pytest.approx(expected)
    assert se(first, second, **options, shared_replicates=True) == pytest.approx(expected)
    assert se(first, second, **options) > 3 * expected


def test_a_proportion_needs_zeros_and_ones(pilot):
    with pytest.raises(InputError, match="`indicator"):
        samplesize.estimate(pilot, value="y", statistic="proportion")
    row = samplesize.estimate(pilot, indicator="id < 2").rows[0]
    assert row.se == pytest.approx(np.sqrt(row.estimate * (1 - row.estimate) / 1199))
    assert 0 < row.lower < row.estimate == pytest.approx(2 / 1200)
