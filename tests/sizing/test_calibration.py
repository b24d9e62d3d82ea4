"""Sizes checked by drawing samples of that size, with code that shares nothing with the planner."""

import numpy as np
import pandas as pd
import pytest

import samplesize
from benchmarks.bruteforce import World, ahs_wave, resampled_change_se, weighted_quantiles

TARGET = {"change": "10%", "se": "5%"}


@pytest.mark.parametrize(
    ("world", "p"),
    [
        (World(0, weight_spread=0.6), 0.5),
        (World(0.6), 0.25),
        (World(1), 0.9),
        (World(0, take=10), 0.5),
        (World(0.7, take=10, strata=4), 0.75),
    ],
)
def test_planned_size_achieves_the_target_in_generated_worlds(world, p, rng):
    waves, options = world.pilot(100_000, rng)
    row = samplesize.size(*waves, **options, **TARGET, quantile=p).rows[0]
    assert world.change_se(row.completes, rng, p) == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_change_in_a_mean_or_total_achieves_the_target(statistic, rng):
    world = World(0.7, take=10)
    waves, options = world.pilot(100_000, rng)
    n = (
        samplesize.size(*waves, **options, change="10%", se="3%", statistic=statistic)
        .rows[0]
        .completes
    )
    divisor = {"mean": lambda w: w.sum(axis=-1), "total": lambda w: 1}[statistic]
    first, second = world.estimates(n, rng, lambda y, w: (y * w).sum(axis=-1) / divisor(w))
    assert np.std(second / first) == pytest.approx(0.03, rel=0.05)


def test_a_proportion_and_a_difference_achieve_their_targets(rng):
    world = World(0.7, take=10)
    waves, options = world.pilot(100_000, rng)
    n = samplesize.size(*waves, **options, difference=100, se=40).rows[0].completes
    first, second = world.estimates(n, rng, lambda y, w: weighted_quantiles(y, w, 0.5))
    assert np.std(second - first) == pytest.approx(40, rel=0.05)

    options |= {"value": None, "indicator": "y > 1500"}
    n = samplesize.size(waves[0], **options, se=0.02).rows[0].completes
    shares = world.estimates(n, rng, lambda y, w: np.average(y > 1500, weights=w, axis=-1))[0]
    assert shares.std() == pytest.approx(0.02, rel=0.05)


@pytest.mark.parametrize("value", ["TOTHCAMT", "RENT", "HINCP"])
def test_ahs_areas_achieve_the_target(shared, value, rng):
    files = [shared / "data" / f"ahs{year}.csv.gz" for year in (2017, 2019)]
    where = "TENURE in (1, 2) and OMB13CBSA in (12060, 35620, 99999)"
    result = samplesize.size(
        *files, survey="ahs", value=value, where=where, by="OMB13CBSA", **TARGET
    )
    waves = ahs_wave(2017, value), ahs_wave(2019, value)
    for row in result.rows:
        first, second = (wave[wave.area == row.domain] for wave in waves)
        assert row.overlap == pytest.approx(first.id.isin(second.id).mean())
        achieved = resampled_change_se(first, second, row.completes, rng, linked=True)
        assert achieved == pytest.approx(0.05, rel=0.05)


@pytest.mark.parametrize("correlation", [-0.5, 0.95])
def test_assumed_lognormal_with_extreme_correlations(correlation, rng):
    sd = np.sqrt(np.exp(0.25) * (np.exp(0.25) - 1))
    row = samplesize.precision(
        distribution="lognormal",
        median=1,
        sd=sd,
        change="10%",
        correlation=correlation,
        completes=401,
    ).rows[0]
    # The median of 401 uniform values has this beta distribution.
    from scipy import stats

    scores = rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], 100_000)
    medians = np.exp(0.5 * stats.norm.ppf(stats.beta.ppf(stats.norm.cdf(scores), 201, 201)))
    assert row.se == pytest.approx(np.std(1.1 * medians[:, 1] / medians[:, 0]), rel=0.01)


def test_fixed_psus_with_measured_homogeneity(rng):
    waves, options = World(take=10).pilot(100_000, rng)
    row = samplesize.precision(waves[0], **options, psus=40, completes=2000).rows[0]
    medians = World(take=50).estimates(2000, rng, lambda y, w: weighted_quantiles(y, w, 0.5), 2500)[
        0
    ]
    assert row.se == pytest.approx(medians.std(), rel=0.06)


def test_replicates_and_psus_measure_the_same_design_effect(rng):
    [frame, _], options = World(take=10).pilot(2_000, rng)
    deleted = {f"jk{k + 1}": frame.w * (frame.psu != k) * 200 / 199 for k in range(200)}
    by_psu = samplesize.size(frame, **options, cv="2%").rows[0]
    replicated = pd.concat([frame, pd.DataFrame(deleted)], axis=1)
    by_jackknife = samplesize.size(
        replicated, value="y", weight="w", replicates="jk", replicate_method="jk1", cv="2%"
    ).rows[0]
    assert by_psu.design_effect > 1.5
    assert by_jackknife.design_effect == pytest.approx(by_psu.design_effect, rel=0.01)
    assert by_jackknife.completes_high == pytest.approx(by_psu.completes_high, rel=0.25)


def test_the_interval_covers_the_true_size(rng):
    # The asymptotic size for a lognormal median: 2 R^2 (pi / 2) sigma^2 / se^2.
    truth = 2 * 1.21 * np.pi / 2 * 0.7**2 / 0.05**2
    pilots = (pd.DataFrame({"y": rng.lognormal(7, 0.7, 2000)}) for _ in range(100))
    rows = [samplesize.size(pilot, value="y", **TARGET).rows[0] for pilot in pilots]
    assert np.mean([row.completes_low <= truth <= row.completes_high for row in rows]) >= 0.85
    assert np.median([row.completes_high / row.completes_low for row in rows]) <= 2.4
