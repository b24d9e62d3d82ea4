"""Sizes for a design that is not the pilot's, against closed forms and brute force."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
import rdata
from scipy import stats

import samplesize
from benchmarks import designs, fielding
from benchmarks.bruteforce import World
from benchmarks.fielding import Selection
from samplesize import InputError


def only(result):
    [row] = result.rows
    return row


def codes(result):
    return {notice.code for notice in result.notices if notice.kind == "warning"}


def fielded_se(selections, values, statistic, rng, *, cell=None, inside=None, relative=False):
    values = np.atleast_2d(values)
    everyone = np.ones(values.shape[1], dtype=bool)
    waves = fielding.estimates(
        selections,
        0 * everyone if cell is None else cell,
        values,
        everyone if inside is None else inside,
        statistic,
        rng,
    )
    return fielding.standard_error(waves, relative=relative)


def correlated(units, correlation, rng):
    return rng.multivariate_normal([0, 0], [[1, correlation], [correlation, 1]], units).T


# Design 19 tops up a domain that cuts across the pilot's strata.
@pytest.mark.parametrize("seed", [*range(6), 19])
def test_random_whole_designs_achieve_their_promise(seed):
    assert designs.trial(seed)[0] == pytest.approx(1, abs=0.05)


def test_the_cost_of_uneven_takes_is_warned_of(rng):
    design = {"mean": 0, "sd": 1, "se": 0.05, "take": 2, "homogeneity": 0.6}
    assert "uneven-takes" not in codes(samplesize.size(**design))
    result = samplesize.size(**design, response=0.4)
    [warning] = [one for one in result.notices if one.code == "uneven-takes"]
    values = 0.6**0.5 * np.repeat(rng.standard_normal(50_000), 10)
    values += 0.4**0.5 * rng.standard_normal(len(values))
    sample = Selection(np.arange(len(values)), only(result).fielded, 5, 10, response=0.4)
    assert fielded_se([sample], values, "mean", rng) == pytest.approx(
        0.05 * (1 + warning.figures["more"]), rel=0.03
    )


def test_strata_of_few_psus_are_warned_of(write_plan):
    text = """
        samples.national = {{ take = 10, homogeneity = 0.05 }}
        samples.city = {{ tops_up = "national", share = 0.5, adopted = 4000 }}
        statements.s = {{ sample = "national", mean = 0, sd = 1, se = {} }}
    """
    assert "few-psus-in-strata" in codes(samplesize.plan(write_plan(text.format(0.1))))
    assert "few-psus-in-strata" not in codes(samplesize.plan(write_plan(text.format(0.03))))


def test_attrition_lowers_the_overlap_of_completes(rng):
    rates = {"correlation": 0.8, "response": 0.7, "two_wave_response": 0.55}
    row = only(samplesize.size(mean=1000, sd=600, difference=50, power=0.8, **rates))
    values = 600 * correlated(200_000, 0.8, rng)
    panel = Selection(np.arange(200_000), row.fielded, response=0.7, both=0.55, overlap=1)
    assert row.fielded == pytest.approx(1199, abs=1)
    assert stats.norm.cdf(50 / fielded_se([panel], values, "mean", rng) - 1.96) == pytest.approx(
        0.8, abs=0.03
    )


@pytest.mark.parametrize(("take", "per_psu"), [(1, 1), (6, 10)])
def test_attrition_keeps_the_effects_of_psus_from_cancelling(take, per_psu, rng):
    design = {"take": take, "homogeneity": 0.4, "response": 0.6, "two_wave_response": 0.36}
    row = only(samplesize.size(mean=0, sd=1, difference=1, se=0.04, correlation=0.9, **design))
    values = 0.4**0.5 * np.repeat(correlated(40_000, 0.9, rng), 10, axis=1)
    values += 0.6**0.5 * correlated(400_000, 0.9, rng)
    panel = Selection(np.arange(400_000), row.fielded, per_psu, 10, 0.6, 0.36, overlap=1)
    assert fielded_se([panel], values, "mean", rng) == pytest.approx(0.04, rel=0.04)


def test_a_stated_overlap_without_a_two_wave_rate_is_warned_of():
    figures = {"mean": 10, "sd": 6, "difference": 1, "se": 0.5, "correlation": 0.8}
    assert "no-attrition" in codes(samplesize.size(**figures, response=0.7))
    assert not codes(samplesize.size(**figures, response=0.7, two_wave_response=0.7))


@pytest.mark.parametrize("command", [samplesize.size, samplesize.simulate])
def test_a_rise_in_a_proportion_adds_switchers(command, rng):
    """5% have the trait and a tenth of them turn over; 2 points more must come from the rest."""
    unit = np.arange(100_000)
    first, second = (unit < 5000) * 1, ((unit >= 500) & (unit < 5500)) * 1
    waves = [pd.DataFrame({"id": unit, "y": y}) for y in (first, second)]
    row = only(command(*waves, value="y", id="id", statistic="proportion", change="2%", se="0.5%"))
    later = np.array([first, (unit >= 500) & (unit < 7500)])
    achieved = fielded_se([Selection(unit, row.completes, overlap=1)], later, "mean", rng)
    assert achieved == pytest.approx(0.005, rel=0.05)


def test_a_correlation_that_two_proportions_cannot_have_is_refused(pilot):
    most = (0.3 - 0.3 * 0.35) / math.sqrt(0.3 * 0.7 * 0.35 * 0.65)
    with pytest.raises(InputError, match=f"above {most:.3f}"):
        samplesize.size(proportion=0.3, change="5%", power="80%", correlation=0.95)
    assert only(
        samplesize.size(proportion=0.3, change="5%", power="80%", correlation=0.89)
    ).completes
    row = only(samplesize.size(pilot, indicator="y > 1500", change="9%", se="1%", correlation=0.95))
    assert row.completes is None and "cannot correlate" in row.note


@pytest.mark.parametrize("from_data", [False, True])
def test_a_subgroups_total_counts_its_random_size(from_data, rng):
    y = rng.lognormal(0, 0.5, 1_000_000)
    source = {"value": "y"} if from_data else {"mean": y.mean(), "sd": y.std()}
    waves = [pd.DataFrame({"y": y[:50_000]})] if from_data else []
    row = only(samplesize.size(*waves, **source, statistic="total", cv="5%", subgroup_share="5%"))
    assert row.fielded == pytest.approx((math.exp(0.25) / 0.05 - 1) / 0.05**2, rel=0.01)
    whole, inside = [Selection(np.arange(len(y)), row.fielded)], np.arange(len(y)) % 20 == 0
    assert fielded_se(whole, y, "total", rng, inside=inside, relative=True) == pytest.approx(
        0.05, rel=0.04
    )


def test_a_subgroup_spread_at_random_is_still_clustered(rng):
    """With one member to a PSU on average, some PSUs hold two or three."""
    result = samplesize.size(mean=0, sd=1, se=0.05, take=4, homogeneity=0.4, subgroup_share=0.25)
    values = 0.4**0.5 * np.repeat(rng.standard_normal(40_000), 10)
    values += 0.6**0.5 * rng.standard_normal(400_000)
    sample = Selection(np.arange(400_000), only(result).fielded, 4, 10)
    achieved = fielded_se([sample], values, "mean", rng, inside=rng.random(400_000) < 0.25)
    assert achieved == pytest.approx(0.05, rel=0.04)


def test_a_small_subgroup_loses_what_strata_gain(rng):
    stratum = np.arange(400_000) % 4
    y = 10.0 * stratum + rng.normal(0, 3, len(stratum))
    pilot = pd.DataFrame({"y": y, "h": stratum})[:20_000]
    row = only(
        samplesize.size(pilot, value="y", strata="h", statistic="mean", se=1, subgroup_share="5%")
    )
    strata = [Selection(np.flatnonzero(stratum == h), row.fielded / 4) for h in range(4)]
    inside = rng.random(len(y)) < 0.05
    assert fielded_se(strata, y, "mean", rng, cell=stratum, inside=inside) == pytest.approx(
        1, rel=0.05
    )


def test_a_subgroup_made_of_whole_psus_is_warned_of_where_strata_matter(pilot):
    options = {"value": "y", "strata": "stratum", "psu": "psu", "statistic": "mean", "cv": "5%"}
    apart = pilot.assign(y=pilot.y + 1000 * pilot.stratum)
    assert "subgroup-in-whole-psus" in codes(samplesize.size(apart, **options, subgroup_share=0.1))
    assert "subgroup-in-whole-psus" not in codes(
        samplesize.size(pilot, **options, subgroup_share=0.1)
    )


@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_chance_in_which_units_match_is_not_taken_for_correlation(statistic, rng):
    stratum = np.arange(400_000) % 4
    values = 100 + 30.0 * stratum + 10 * correlated(len(stratum), 0.5, rng)
    waves = [
        pd.DataFrame({"id": rows, "h": stratum[rows], "y": y[rows]})
        for y, rows in zip(values, (np.arange(20_000), np.arange(8_000, 28_000)), strict=True)
    ]
    row = only(
        samplesize.size(
            *waves, value="y", id="id", strata="h", statistic=statistic, change=0, se="0.3%"
        )
    )
    strata = [
        Selection(np.flatnonzero(stratum == h), row.fielded / 4, overlap=0.6) for h in range(4)
    ]
    assert fielded_se(strata, values, statistic, rng, cell=stratum, relative=True) == pytest.approx(
        0.003, rel=0.04
    )


@pytest.mark.parametrize("statistic", ["mean", "total"])
@pytest.mark.parametrize("take", [2, 25])
def test_a_new_take_on_a_panel_that_rotates_within_its_psus(take, statistic, rng):
    def average(y, w):
        return (y * w).sum(axis=-1) / (w.sum(axis=-1) if statistic == "mean" else 1)

    waves, options = World(0.5, take=5).pilot(300_000, rng)
    row = only(
        samplesize.precision(
            *waves, **options, statistic=statistic, change="10%", take=take, completes=2000
        )
    )
    first, second = World(0.5, take=take).estimates(2000, rng, average, 2500)
    assert np.std(second / first) == pytest.approx(row.se, rel=0.07)


def test_the_interval_counts_the_error_in_the_homogeneity(rng):
    truth, covered, flagged = (1 + 0.05 * 29) / 0.03**2, [], []
    for _ in range(200):
        psu = np.arange(500) // 5
        y = 0.05**0.5 * rng.standard_normal(100)[psu] + 0.95**0.5 * rng.standard_normal(500)
        result = samplesize.size(
            pd.DataFrame({"y": y, "psu": psu}),
            value="y",
            psu="psu",
            statistic="mean",
            se=0.03,
            take=30,
        )
        covered.append(only(result).completes_low <= truth <= only(result).completes_high)
        flagged.append("homogeneity-uncertain" in codes(result))
    assert 0.85 <= np.mean(covered) <= 0.97 and np.mean(flagged) > 0.9


def test_overlap_is_the_plain_share_kept_in_a_finite_population(rng):
    row = only(
        samplesize.size(
            mean=100, sd=20, difference=2, se=1, population=1000, overlap=0.5, correlation=0.8
        )
    )
    # Exactly the stated spread and correlation.
    one, other = np.linalg.qr(np.column_stack([np.ones(1000), rng.standard_normal((1000, 2))])).Q.T[
        1:
    ]
    values = 20 * 999**0.5 * np.array([one, 0.8 * one + 0.6 * other])
    assert row.completes == 414
    assert fielded_se(
        [Selection(np.arange(1000), 414, overlap=0.5)], values, "mean", rng
    ) == pytest.approx(1, rel=0.04)


def test_eligibility_is_measured_in_each_domain(pilot):
    pilot["renter"] = np.where(pilot.area == "east", pilot.id % 4 == 0, pilot.id % 2 == 0) * 1
    options = {"value": "y", "where": "renter == 1", "by": "area", "cv": "5%"}
    for row in samplesize.size(pilot, **options, eligible="measured").rows:
        assert row.fielded == math.ceil(row.completes_exact * (4 if row.domain == "east" else 2))
    assert "eligible cases" in samplesize.size(pilot, **options).answer
    [warning] = [
        w for w in samplesize.size(pilot, **options, eligible=0.42).warnings if "eligib" in w
    ]
    assert warning.endswith("Applies to east.")
    with pytest.raises(InputError, match="needs a data file"):
        samplesize.size(mean=5, sd=1, cv="5%", eligible="measured")


def test_simulate_fields_for_the_response_that_it_measures(pilot):
    pilot["answered"] = (pilot.id % 5 < 3) * 1
    row = only(samplesize.simulate(pilot, value="y", respondent="answered == 1", cv="5%", draws=30))
    assert row.fielded == pytest.approx(row.completes / 0.6, abs=2)


@pytest.fixture
def take_all(rng):
    big, small = rng.lognormal(6, 1, 40), rng.normal(20, 7, 60)
    return pd.DataFrame(
        {
            "h": np.repeat(["big", "small"], [40, 60]),
            "y": [*big, *small],
            "w": np.repeat([1, 10], [40, 60]),
            "N": np.repeat([40, 600], [40, 60]),
        }
    )


@pytest.mark.parametrize("size", [{"fpc": "N"}, {"population": 640}])
def test_a_take_all_stratum_adds_no_variance_and_stays_whole(take_all, size):
    options = {"value": "y", "weight": "w", "strata": "h", "statistic": "total", **size}
    for sampled in (20, 60, 300):
        expected = 600 * take_all.y[40:].std() * math.sqrt(1 / sampled - 1 / 600)
        assert only(
            samplesize.precision(take_all, **options, completes=40 + sampled)
        ).se == pytest.approx(expected)
    assert "take-all" in only(samplesize.precision(take_all, **options, completes=30)).note
    assert "census" in only(samplesize.precision(take_all, **options, completes=640)).note
    formula = only(samplesize.size(take_all, **options, se=300)).completes
    assert only(samplesize.simulate(take_all, **options, se=300)).completes == pytest.approx(
        formula, rel=0.1
    )


def test_take_all_strata_are_pointed_out_and_allocated_whole(take_all):
    options = {"value": "y", "weight": "w", "strata": "h", "statistic": "total"}
    assert "take-all-uncounted" in codes(samplesize.size(take_all, **options, cv="1%"))
    rows = samplesize.allocate(
        take_all, **options, by="h", fpc="N", rule="proportional", total=90
    ).rows
    assert [row.cases for row in rows] == [40, 50]


def test_a_fraction_of_the_psus_leaves_the_variance_within_them(rng):
    psu = np.arange(40_000) // 200
    y = 0.3 * rng.standard_normal(200)[psu] + rng.standard_normal(len(psu))
    [(rows, _)] = Selection(np.arange(len(y)), 160 * 50, 50, 200).draw(1, 1, rng)
    pilot = pd.DataFrame({"y": y[rows[0]], "psu": psu[rows[0]], "w": 5.0, "M": 200})
    options = {"value": "y", "weight": "w", "psu": "psu", "fpc": "M", "statistic": "mean"}
    row = only(samplesize.precision(pilot, **options, take=10, completes=1500))
    assert fielded_se(
        [Selection(np.arange(len(y)), 1500, 10, 200)], y, "mean", rng
    ) == pytest.approx(row.se, rel=0.05)


def test_sizes_from_the_business_sample_hold_when_drawn_from_its_frame(shared, rng):

    with warnings.catch_warnings(action="ignore"):
        tables = rdata.read_rda(shared / "data" / "sbs.rda")
    sample, frame = tables["sbs"], tables["sbs.frame"]
    options = {
        "value": "y",
        "weight": "weight",
        "strata": "strata",
        "fpc": "fpc",
        "statistic": "total",
    }
    # R survey 4.1.1.
    assert only(samplesize.precision(sample, **options, completes=len(sample))).se == pytest.approx(
        259_427, abs=1
    )
    assert only(samplesize.size(sample, **options, cv="1%")).completes == 6639

    stratum, names = pd.factorize(frame.strata.astype(str))
    sizes, rows = np.bincount(stratum), sample.strata.astype(str).value_counts()[names].to_numpy()
    variances = frame.y.groupby(stratum).var().fillna(0).to_numpy()
    for cv in (0.007, 0.01, 0.015):
        row = only(samplesize.size(sample, **options, cv=cv))
        # Take-all strata stay whole, and the others keep their proportions.
        scaled = [
            np.where(rows == sizes, sizes, np.clip(k * rows, 1, sizes))
            for k in np.arange(0.1, 3, 0.001)
        ]
        cases = next(n for n in scaled if n.sum() >= row.completes)
        achieved = math.sqrt(np.sum(sizes**2 * variances * (1 / cases - 1 / sizes))) / frame.y.sum()
        assert achieved == pytest.approx(cv, rel=0.05)


def test_stated_clustering_is_not_called_uncounted(pilot):
    def said(**design):
        result = samplesize.precision(pilot, value="y", completes=500, **design)
        return {notice.code for notice in result.notices}

    assert "clustering-uncounted" in said()
    assert "clustering-uncounted" not in said(take=10, homogeneity=0.05)


def test_a_new_take_replaces_the_clustering_in_replicates(rng):
    psu = np.arange(20_000) // 100
    frame = pd.DataFrame(
        {"y": 0.5 * rng.standard_normal(200)[psu] + rng.standard_normal(20_000), "w": 1.0}
    )
    replicates = pd.DataFrame(rng.choice([0.7, 1.3], (200, 80))[psu]).rename(
        columns=lambda i: f"r{i + 1}"
    )
    options = {
        "value": "y",
        "weight": "w",
        "replicates": "r",
        "fay": 0.7,
        "statistic": "mean",
        "se": 0.03,
    }
    result = samplesize.size(frame.join(replicates), **options, take=20, homogeneity=0.02)
    assert only(result).completes == pytest.approx(frame.y.var() * (1 + 0.02 * 19) / 0.03**2, abs=1)
    assert "replicate-clustering-replaced" in {notice.code for notice in result.notices}


def test_replicates_can_show_simulate_a_gain(rng):
    x = rng.normal(0, 3, 2000)
    frame = pd.DataFrame({"y": x + rng.standard_normal(2000), "w": 1.0})
    weights = rng.poisson(1, (2000, 200)) * 1.0
    # Each replicate is calibrated to the mean of x, which leaves only the residual's variance.
    centred = x[:, None] - x @ weights / weights.sum(axis=0)
    weights *= 1 + centred * (x.mean() - x @ weights / weights.sum(axis=0)) / np.average(
        centred**2, weights=weights, axis=0
    )
    frame = frame.join(pd.DataFrame(weights).rename(columns=lambda i: f"r{i + 1}"))
    options = {
        "value": "y",
        "weight": "w",
        "replicates": "r",
        "replicate_method": "bootstrap",
        "statistic": "mean",
    }
    assert only(samplesize.simulate(frame, **options, se=0.05)).completes == pytest.approx(
        1 / 0.05**2, rel=0.2
    )


def test_a_fall_is_given_the_power_that_a_valid_test_has(rng):
    row = only(
        samplesize.size(distribution="lognormal", median=1000, sd=2500, change="-30%", power="80%")
    )
    log_sd, half = math.sqrt(math.log((1 + math.sqrt(1 + 4 * 2.5**2)) / 2)), (row.completes + 1) / 2
    first, second = log_sd * stats.norm.ppf(rng.beta(half, half, (2, 200_000)))
    critical = np.quantile(abs(second - first), 0.95)
    assert 0.8 <= np.mean(abs(second - first + math.log(0.7)) > critical) <= 0.82


def test_margins_and_tests_on_few_psus_use_t(rng):
    figures = {"mean": 50, "sd": 10, "psus": 6, "homogeneity": 0.1}
    assert only(samplesize.size(**figures, moe=3)).note.startswith("unreachable")
    row = only(samplesize.precision(**figures, completes=134))
    assert row.moe == pytest.approx(stats.t.ppf(0.975, 5) * math.sqrt(10 / 6 + 90 / 134))
    # Bennett and others (1991): 17 clusters by the normal, and 20 by t.
    assert (
        math.ceil(
            only(samplesize.size(proportion=0.2, moe=0.05, take=20, homogeneity=0.02)).completes
            / 20
        )
        == 20
    )

    take = only(samplesize.size(**figures, difference=8, power="80%")).completes_exact / 6
    by_psu = rng.normal(8, math.sqrt(2 * (10 + 90 / take)), (100_000, 6))
    assert np.mean(stats.ttest_1samp(by_psu, 0, axis=1).pvalue < 0.05) == pytest.approx(
        0.8, abs=0.005
    )


def test_the_normal_on_the_pilots_few_psus_is_warned_of(pilot):
    assert "normal-on-few-psus" in codes(
        samplesize.size(pilot, value="y", psu="psu", strata="stratum", moe=100)
    )


def test_the_detectable_change_has_the_power_claimed(rng):
    change = only(
        samplesize.precision(proportion=0.02, change="1%", completes=300)
    ).detectable_change
    first, second = rng.binomial(300, [[0.02], [0.02 + change]], (2, 100_000)) / 300
    pooled = (first + second) / 2
    assert np.mean(
        second - first > 1.96 * np.sqrt(2 * pooled * (1 - pooled) / 300)
    ) == pytest.approx(0.8, abs=0.025)
    assert only(
        samplesize.precision(mean=50, sd=10, difference=0.001, completes=100)
    ).power == pytest.approx(0.05, abs=1e-5)


@pytest.mark.parametrize(
    ("options", "flagged"),
    [
        ({"proportion": 0.05, "moe": 0.06, "deff": 4}, True),
        ({"proportion": 0.022, "change": "-2.1%", "power": 0.8}, True),
        ({"proportion": 0.05, "moe": 0.03, "deff": 4}, False),
    ],
)
def test_few_effective_events_in_either_wave_are_flagged(options, flagged):
    assert ("few-events" in codes(samplesize.size(**options))) is flagged


@pytest.mark.parametrize("scale", [1, 1 / 1360, 1e-6])
def test_rescaled_weights_set_no_cap_on_an_allocation(scale, rng):
    rows, sds = np.array([300, 300, 400]), np.array([120, 20, 10])
    frame = pd.DataFrame(
        {
            "s": np.repeat([1, 2, 3], rows),
            "w": np.repeat([200, 1000, 2500], rows) * scale,
            "y": rng.normal(100, np.repeat(sds, rows)),
        }
    )
    neyman = frame.groupby("s").y.std() * frame.groupby("s").w.sum()
    result = samplesize.allocate(frame, value="y", weight="w", by="s", statistic="mean", total=900)
    assert [row.exact for row in result.rows] == pytest.approx(list(900 * neyman / neyman.sum()))
