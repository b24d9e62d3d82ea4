"""Each estimator against a case worked by hand, or a separate implementation."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import samplesize
from samplesize import InputError


def estimate(values, estimator, p=0.5, weights=1):
    frame = pd.DataFrame({"y": values, "w": weights})
    return (
        samplesize.estimate(frame, value="y", weight="w", estimator=estimator, quantile=p)
        .rows[0]
        .estimate
    )


def from_histogram(values, weights, edges, p):
    shares = (
        np.append(0, np.cumsum(np.histogram(values, edges, weights=weights)[0])) / weights.sum()
    )
    return np.interp(p, shares, edges)


@pytest.fixture
def skewed(rng):
    return rng.lognormal(0, 0.7, 500), rng.uniform(1, 5, 500)


def test_grouped_median_by_hand():
    # Bins of 10 hold 2, 5 and 3; the median is 3/5 of the way through the second.
    assert estimate([4, 10, 27], "fixed-bins:10", weights=[2, 5, 3]) == pytest.approx(16)
    assert estimate([4, 10, 27], "fixed-bins:0/8/28", weights=[2, 5, 3]) == pytest.approx(15.5)


def test_interpolated_is_numpys_rule_with_ties_pooled(skewed):
    values = skewed[0]
    assert estimate(values, "interpolated", 0.333) == pytest.approx(
        np.quantile(values, 0.333, method="interpolated_inverted_cdf")
    )
    assert estimate([1, 3, 3, 3, 9], "interpolated") == pytest.approx(2)


@pytest.mark.parametrize("shift", [0, -1.5])
def test_q3_bins_follow_thompson_and_sigmans_transformation(skewed, shift):
    values, weights = skewed[0] + shift, skewed[1]
    origin = min(values.min(), 0)
    q3 = np.quantile(values - origin, 0.75, weights=weights, method="inverted_cdf")
    median = from_histogram((values - origin) * 1000 / q3, weights, [*range(0, 1001, 25), 1e9], 0.5)
    assert estimate(values, "q3-bins", weights=weights) == pytest.approx(
        median * q3 / 1000 + origin
    )


@pytest.mark.parametrize("bins", [50, 75, 100])
def test_p95_bins(skewed, bins):
    values, weights = skewed
    top = np.quantile(values, 0.95, weights=weights, method="inverted_cdf")
    expected = from_histogram(values, weights, [*np.linspace(0, top, bins + 1), values.max()], 0.9)
    assert estimate(values, f"p95-bins:{bins}", 0.9, weights) == pytest.approx(expected)


def test_p75_bins_keep_the_median_and_reach_the_upper_deciles(skewed):
    values, weights = skewed
    assert estimate(values, "p75-bins", 0.5, weights) == estimate(values, "q3-bins", 0.5, weights)
    q3 = np.quantile(values, 0.75, weights=weights, method="inverted_cdf")
    expected = from_histogram(values, weights, [0, *np.linspace(q3, values.max(), 11)], 0.9)
    assert estimate(values, "p75-bins", 0.9, weights) == pytest.approx(expected)


def test_normal_bins_follow_kaputa_and_thompsons_table(skewed):
    values, weights = skewed
    q1, q2, q3 = np.quantile(
        np.log(values), [0.25, 0.5, 0.75], weights=weights, method="inverted_cdf"
    )
    scale = (q3 - q1) / 1.34898
    edges = [-99, *np.arange(6) / 6 - 2, *np.arange(31) * 2 / 31 - 1, *np.arange(7) / 6 + 1, 99]
    assert len(edges) == 46
    expected = np.exp(
        q2 + scale * from_histogram((np.log(values) - q2) / scale, weights, edges, 0.3)
    )
    assert estimate(values, "normal-bins", 0.3, weights) == pytest.approx(expected)


@pytest.mark.parametrize("p", [0.02, 0.3, 0.5, 0.9, 0.985])
def test_histogram_rules_match_a_constrained_least_squares_fit(skewed, p):
    values, weights = skewed
    counts, edges = np.histogram(values, 20, weights=weights)
    assert estimate(values, "histogram-linear", p, weights) == pytest.approx(
        from_histogram(values, weights, edges, p)
    )

    shares = np.append(0, np.cumsum(counts)) / weights.sum()
    start = np.clip(np.searchsorted(shares, p) - 2, 0, 17)
    x, y = edges[start : start + 4], shares[start : start + 4]
    rising = [
        {"type": "ineq", "fun": lambda c, at=at: 2 * c[0] * at + c[1]} for at in (x[0], x[-1])
    ]
    fit = optimize.minimize(
        lambda c: 1e4 * np.sum((np.polyval(c, x) - y) ** 2),
        np.polyfit(x, y, 2),
        constraints=rising,
        tol=1e-14,
    ).x
    grid = np.linspace(*edges[np.searchsorted(shares, p) - 1 :][:2], 100_001)
    expected = np.interp(p, np.polyval(fit, grid), grid)
    assert estimate(values, "histogram-quadratic", p, weights) == pytest.approx(expected, rel=1e-3)


def test_estimators_refuse_what_they_cannot_do(skewed):
    with pytest.raises(InputError, match="p95-bins"):
        estimate(skewed[0], "q3-bins", 0.9)
    with pytest.raises(InputError, match="fixed-bins:50"):
        estimate(skewed[0], "fixed-bins")
    row = samplesize.estimate(
        pd.DataFrame({"y": skewed[0] - 1}), value="y", estimator="normal-bins"
    ).rows[0]
    assert row.estimate is None and "logs" in row.note
