"""Designs on a frame of PSUs: outside answers, exhaustive search, and fielding what is printed."""

import itertools

import numpy as np
import pandas as pd
import pytest

import samplesize
from benchmarks import frames
from benchmarks.frames import inclusion


def reference(shared, name, **options):
    strata, targets, frame = (
        shared / f"reference/frames/{name}/{one}.csv" for one in ("strata", "targets", "frame")
    )
    return samplesize.allocate(strata, targets=targets, frame=frame, **options)


def test_the_swiss_case_is_near_its_optimum_and_holds_on_the_census(shared, rng):
    result = reference(shared, "swiss")
    cost = sum(40 * row.cases + 300 * row.psus for row in result.rows)
    [optimum] = result.tables["optimum"]
    assert optimum.lower_bound <= 676_248 and optimum.cost == cost <= 1.005 * 676_248
    assert frames.swiss_cvs(result.rows, 4000, rng).max() < 1.05
    for row in result.rows:
        own = [one for one in result.tables["frame"] if one.stratum == row.stratum]
        assert sum(one.probability for one in own) == pytest.approx(row.psus)
        assert sum(one.probability == 1 for one in own) == row.certainty_psus
        assert round(sum(one.probability * one.cases for one in own)) == row.cases


def test_r2beats_two_stage_case(shared):
    """R2BEAT 1.0.6 has 14,299 cases in 207 PSUs, since it leaves out the first stage's gain."""
    rows = reference(shared, "r2beat").rows
    totals = [
        sum(getattr(row, name) for row in rows) for name in ("cases", "psus", "certainty_psus")
    ]
    assert totals == [12_797, 170, 28]


@pytest.mark.parametrize("name", frames.POPULATIONS)
@pytest.mark.parametrize("evidence", ["sheet", "microdata"])
def test_designs_hold_when_fielded_on_real_frames(shared, tmp_path, rng, name, evidence):
    """Chance moves each ratio by about 0.03, and a pilot's own luck by as much again."""
    ratios = frames.from_evidence(name, evidence, tmp_path, 600, rng)
    assert 0.85 < ratios.mean() < 1.05 and ratios.max() < 1.12


def random_case(seed):
    rng, names = np.random.default_rng(seed), ["a", "b"]
    stratum = np.repeat(names, rng.integers(2, 14, 2))
    sizes = np.ceil(rng.lognormal(4, rng.choice([0.2, 1.0]), len(stratum))) + 1
    frame = pd.DataFrame({"stratum": stratum, "psu": range(len(stratum)), "size": sizes})
    strata = pd.DataFrame(
        {"stratum": names, "cost": rng.integers(1, 9, 2), "cost_psu": rng.integers(5, 90, 2)}
    )
    strata = strata.assign(mean_y=10, sd_y=rng.uniform(3, 9, 2), icc_y=rng.uniform(0.02, 0.3, 2))
    if seed % 3 == 0:
        strata["cluster_size"] = rng.integers(2, 20, 2)
    targets = pd.DataFrame({"variable": "y", "domain": ["all", "stratum"], "level": ["all", "a"]})
    return strata, targets.assign(cv=rng.uniform(0.05, 0.12, 2) * [1, 1.4]), frame


def cost_and_variance(stratum, sizes, psus, cluster_size):
    pi, n = inclusion(sizes, psus, cluster_size)
    rho = stratum.icc_y
    terms = rho * (1 / pi - 1) + (1 - rho) * (1 / pi / n - 1 / sizes)
    is_drawable = np.sum(pi < 1) == 0 or round(pi[pi < 1].sum()) >= 2
    cost = stratum.cost * np.floor(pi @ n + 0.5) + stratum.cost_psu * psus
    return cost, stratum.sd_y**2 * sizes**2 @ terms, is_drawable


@pytest.mark.parametrize("seed", range(24))
def test_the_design_is_as_printed_and_its_bound_is_under_an_exhaustive_search(seed):
    strata, targets, frame = random_case(seed)
    result, options, printed = samplesize.allocate(strata, targets=targets, frame=frame), [], []
    for stratum, row in zip(strata.itertuples(), result.rows, strict=True):
        sizes = frame["size"][frame.stratum == stratum.stratum].to_numpy()
        own = getattr(stratum, "cluster_size", None)
        designs = itertools.product(range(2, len(sizes) + 1), range(1, 70))
        designs = [(m, b) for m, b in designs if own in (None, b) or (m == len(sizes) and b > own)]
        each = np.array([cost_and_variance(stratum, sizes, *one) for one in designs])
        options.append(each[each[:, 2] > 0])
        printed.append(cost_and_variance(stratum, sizes, row.psus, row.cluster_size))
    totals = 10 * frame.groupby("stratum")["size"].sum().to_numpy()
    limits = np.square(targets.cv.to_numpy() * [totals.sum(), totals[0]])
    (a, b), [optimum] = options, result.tables["optimum"]
    is_met = (a[:, 1, None] + b[:, 1] <= limits[0]) & (a[:, 1, None] <= limits[1])
    least = (a[:, 0, None] + b[:, 0])[is_met].min()
    variances = np.array([printed[0][1] + printed[1][1], printed[0][1]])
    achieved = [row.cv for row in result.tables["targets"]]
    assert achieved == pytest.approx(np.sqrt(variances / limits) * targets.cv.to_numpy(), abs=1e-7)
    assert (variances <= limits * (1 + 1e-9)).all() and optimum.cost == printed[0][0] + printed[1][
        0
    ]
    assert (optimum.lower_bound or 0) <= least and optimum.cost <= 1.06 * least


@pytest.fixture
def example(tmp_path):
    samplesize.example("indicators", tmp_path)
    return tmp_path / "plan.toml"


def with_lines(plan, lines):
    text = plan.read_text().replace("[samples.households]", f"[samples.households]\n{lines}")
    (path := plan.with_name("other.toml")).write_text(text)
    return path


@pytest.mark.parametrize(
    "lines",
    [
        "",
        'cluster_size = 15\nstrata."Plains rural".psus = 90',
        'psus = 900\nallocation.rule = "equal"',
        'allocation.rule = "square-root"',
        'allocation = { rule = "power", exponent = 0.3, floors = 200 }\ntake = 12',
        "adopted = 7000\nresponse = 0.9",
    ],
)
def test_a_plan_costs_checks_and_lists_one_design(example, lines):
    path = with_lines(example, lines)
    result, sheet = (
        samplesize.plan(path),
        pd.read_csv(example.with_name("synthetic_indicators.csv")),
    )
    rows, frame = result.tables["selection"], result.to_frame("frame")
    costs = [
        row.cases * one.cost + row.psus * one.cost_psu
        for row, one in zip(rows, sheet.itertuples(), strict=True)
    ]
    assert (result.rows[0].cost, result.rows[0].fielded) == (
        sum(costs),
        sum(row.cases for row in rows),
    )
    variance, rate = 0.0, 0.9 if "response" in lines else 1
    for row, one in zip(rows, sheet.itertuples(), strict=True):
        own, r = frame[frame.stratum == row.stratum], rate * one.response
        sizes = own["size"].to_numpy()
        pi, n = inclusion(sizes, row.psus, row.cluster_size)
        assert own.probability.to_numpy() == pytest.approx(pi) and (own.cases == n).all()
        within = (1 - one.icc_poor) * (1 / (pi * n * r) - 1 / sizes)
        between = one.icc_poor * (1 / pi - 1 + (1 - r) / (pi * n * r))
        variance += one.p_poor * (1 - one.p_poor) * sizes**2 @ (within + between)
    checked = samplesize.check(path).rows
    assert checked[0].se == pytest.approx(variance**0.5 / frame["size"].sum(), rel=1e-4)
    assert all(row.met for row in checked) != ("adopted" in lines)


def test_budgets_and_scenarios(example):
    rows = {row.scenario: row for row in samplesize.compare(example).rows}
    assert rows["as-planned"].cost < rows["twenty-a-cluster"].cost < rows["equal-allocation"].cost
    assert 0.995 * 350_000 < rows["tight"].cost <= 350_000
    equal = samplesize.plan(example, scenario="equal-allocation")
    costs = {row.rule: row.cost for row in equal.tables["rules for households"]}
    assert (costs["optimal"], costs["equal"]) == (
        pytest.approx(rows["as-planned"].cost, rel=0.005),
        equal.rows[0].cost,
    )
    assert np.ptp([row.cases for row in equal.tables["selection"] if not row.certainty_psus]) <= 25


@pytest.mark.parametrize("strata", ["", ', strata = "stratum"'])
def test_a_pilots_universe_is_a_part_of_a_frame_of_one_stratum(tmp_path, write_plan, rng, strata):
    sizes = rng.integers(40, 120, 300)
    units = pd.DataFrame(
        {"stratum": "a", "psu": np.repeat(range(300), sizes), "unit": range(sizes.sum())}
    )
    units["y"] = rng.normal(0, 0.3, 300)[units.psu] + rng.normal(0, 1, len(units))
    units["is_young"] = (rng.random(len(units)) < 0.3) * 1
    units.groupby("psu").head(40).to_csv(tmp_path / "p.csv", index=False)
    frames.frame_of(units, "unit").to_csv(tmp_path / "f.csv", index=False)
    path = write_plan(
        f'data.d = {{ files = "p.csv", psu = "psu"{strata} }}\n'
        'samples.a = { frame = "f.csv", cluster_size = 15 }\n'
        'statements.s = { value = "y", statistic = "mean", se = 0.07, where = "is_young == 1" }'
    )
    each = frames.samples(units, "unit", samplesize.plan(path).tables["selection"], 1200, rng)
    found = [np.average(units.y, weights=weights * units.is_young) for weights in each]
    assert np.std(found) == pytest.approx(0.07, rel=0.07)


def test_a_stratum_of_one_psu_grows_within_it():
    frame = pd.DataFrame({"stratum": "city", "psu": [1], "size": [10_000]})
    strata = pd.DataFrame({"stratum": ["city"], "p_y": 0.5, "icc_y": 0.0, "cluster_size": 20})
    targets = pd.DataFrame({"variable": ["y"], "domain": "all", "level": "all", "se": 0.02})
    result = samplesize.allocate(strata, targets=targets, frame=frame)
    [row] = result.rows
    assert (row.cases, row.psus, row.certainty_psus) == (589, 1, 1)
    assert "cluster size is raised" in result.warnings[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("max_weight_ratio = 3", "without a frame"),
        ('psus = 12\nallocation.rule = "equal"', "psus must be from 20"),
        ("psus = 300", "cannot share"),
        ('strata."Capital rural".psus = 61', "only 60"),
        ('by = "region"', "Give a statement by"),
        ("allocation.exponent = 0.3", "for the power rule"),
    ],
)
def test_refusals(example, lines, message):
    with pytest.raises(samplesize.InputError, match=message):
        samplesize.plan(with_lines(example, lines))
