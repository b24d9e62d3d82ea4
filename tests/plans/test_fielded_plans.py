"""Plans whose design is not the pilot's, against closed forms and brute force."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import samplesize
from benchmarks import fielding
from benchmarks.fielding import Selection


def fielded_se(selections, cell, y, rng, inside=None, statistic="mean"):
    inside = np.ones(len(cell), dtype=bool) if inside is None else inside
    return fielding.standard_error(
        fielding.estimates(selections, cell, np.atleast_2d(y), inside, statistic, rng),
        relative=False,
    )


@pytest.fixture
def classes(rng, tmp_path):
    """Four size classes, and a pilot with the same number from each."""
    size_class = np.repeat(np.arange(4), [700_000, 200_000, 80_000, 20_000])
    y = rng.normal(50 * size_class, 10 * 3.0**size_class)
    rows = np.concatenate([np.flatnonzero(size_class == h)[:4000] for h in range(4)])
    weights = np.bincount(size_class)[size_class[rows]] / 4000
    pd.DataFrame({"H": size_class[rows], "y": y[rows], "w": weights}).to_csv(
        tmp_path / "p.csv", index=False
    )
    return size_class, y


@pytest.mark.parametrize("rule", ["proportional", "neyman"])
@pytest.mark.parametrize("subgroup", ["", 'subgroups.large = "H >= 2",'])
def test_the_allocation_that_is_printed_keeps_the_statement(
    classes, write_plan, rule, subgroup, rng
):
    size_class, y = classes
    target = 8 if subgroup else 1
    path = write_plan(f"""
        data.p = {{ files = "p.csv", value = "y", weight = "w", strata = "H" }}
        samples.main.allocation = {{ by = "H", rule = "{rule}" }}
        statements.s = {{ {subgroup} statistic = "mean", se = {target} }}
    """)
    result = samplesize.plan(path)
    table = result.tables["allocation of main"]
    strata = [Selection(np.flatnonzero(size_class == int(row.stratum)), row.cases) for row in table]
    achieved = fielded_se(strata, size_class, y, rng, size_class >= 2 if subgroup else None)
    assert sum(row.cases for row in table) == result.rows[0].fielded
    assert achieved == pytest.approx(target, rel=0.05)
    assert samplesize.check(path).rows[0].se == pytest.approx(target, rel=0.01)


def test_an_allocations_costs_floors_and_caps_count(classes, write_plan):
    text = """
        data.p = { files = "p.csv", value = "y", weight = "w", strata = "H" }
        costs = { per_case = 999, per_complete = 2 }
        statements.s = { statistic = "mean", se = 1 }
        [samples.main]
        allocation = { by = "H", rule = "cost-optimal", costs = [1, 2, 5, 9], floors = 50 }
    """
    result = samplesize.plan(write_plan(text))
    cases = np.array([row.cases for row in result.tables["allocation of main"]])
    assert result.rows[-1].cost == cases @ [3, 4, 7, 11] and cases.min() >= 50
    assert samplesize.plan(write_plan(text.replace("se = 1", "se = 99"))).rows[0].fielded == 200
    capped = samplesize.check(write_plan(text.replace("floors", "caps")))
    assert not capped.rows[0].met and "unreachable" in capped.rows[0].note
    budget = samplesize.compare(write_plan(text), sweep="budget=3000").rows[0]
    assert 2980 < budget.cost <= 3000


@pytest.mark.parametrize(
    ("national", "top_up", "inherited", "added"),
    [
        ("take = 20, homogeneity = 0.1,", "", {"per_psu": 20, "psu_size": 100}, {}),
        ("response = 0.5,", "response = 0.85,", {"response": 0.5}, {"response": 0.85}),
        ("", "take = 20, homogeneity = 0.1,", {}, {"per_psu": 20, "psu_size": 100}),
    ],
)
def test_inherited_cases_keep_their_own_design_and_response(
    write_plan, national, top_up, inherited, added, rng
):
    path = write_plan(f"""
        samples.national = {{ {national} adopted = 5000 }}
        samples.city = {{ {top_up} tops_up = "national", share = "20%" }}
        statements.s = {{ sample = "city", mean = 0, sd = 1, se = 0.028 }}
    """)
    [city] = samplesize.plan(path).tables["domains"]
    units = np.arange(1_000_000)
    y = 0.1**0.5 * rng.standard_normal(10_000)[units // 100] + 0.9**0.5 * rng.standard_normal(
        len(units)
    )
    both = [Selection(units, city.national, **inherited), Selection(units, city.added, **added)]
    assert fielded_se(both, 0 * units, y, rng) == pytest.approx(0.028, rel=0.04)


def test_stating_the_pilots_own_take_changes_nothing_for_a_concentrated_subgroup(
    write_plan, tmp_path, rng
):
    psu = np.arange(20_000) // 20
    frame = pd.DataFrame(
        {"psu": psu, "y": 0.4 * rng.standard_normal(1000)[psu] + rng.standard_normal(20_000)}
    )
    frame.assign(g=(psu % 5 == 0) * (rng.random(20_000) < 0.5) * 1).to_csv(tmp_path / "p.csv")
    text = """
        data.p = { files = "p.csv", value = "y", psu = "psu" }
        samples.main = {}
        statements.s = { statistic = "mean", se = 0.05, subgroups.g = "g == 1" }
    """
    sizes = [
        samplesize.plan(write_plan(text.replace("{}", keys))).rows[0].fielded
        for keys in ("{}", "{ take = 20 }", "{ take = 10 }")
    ]
    assert 20 * math.ceil(sizes[0] / 20) == sizes[1] > 1.3 * sizes[2]


def test_any_slice_means_the_worst(write_plan, tmp_path, rng):
    group = np.arange(40_000) // 10_000
    pd.DataFrame({"g": group, "y": rng.normal(100, np.array([10, 10, 10, 30])[group])}).to_csv(
        tmp_path / "p.csv"
    )
    text = """
        data.p = { files = "p.csv", value = "y" }
        samples.main.adopted = 1200
        [statements.s]
        statistic = "mean"
        se = 1
        sized_by = "simulation"
        slice_by = "g"
        subgroup_share = "25%"
    """
    result = samplesize.check(write_plan(text))
    assert "for any 25% subgroup" in result.statements[0] and not result.rows[0].met
    assert result.rows[0].se == pytest.approx(30 / math.sqrt(300), rel=0.06)
    paper = samplesize.check(write_plan(text + 'criterion = "mean-se"\ndraws = 20'))
    assert "on average" in paper.statements[0] and paper.rows[0].met


def test_rotation_costs_pairs(write_plan, tmp_path):
    unit = np.arange(10_000)
    for number, owner in enumerate([0 * unit, (unit % 10 == 0) * 1], 1):
        pd.DataFrame({"id": unit, "owner": owner}).to_csv(tmp_path / f"{number}.csv")
    path = write_plan("""
        data.p = { files = ["1.csv", "2.csv"], id = "id" }
        samples.main = { overlap = "50%", two_wave_response = "80%" }
        statements.s = { value = "owner", linked = "switch", se = 0.01 }
    """)
    assert samplesize.plan(path).rows[0].fielded == pytest.approx(
        0.1 * 0.9 / 0.01**2 / 0.5 / 0.8, abs=2
    )
    rows = samplesize.compare(path, sweep="overlap=0,100%").rows
    assert (rows[0].statements_met, rows[1].fielded) == (0, pytest.approx(900 / 0.8, abs=2))


def test_each_topped_up_domain_has_its_own_variance(write_plan, tmp_path):
    metro, order = np.repeat([1, 0], 10_000), np.arange(20_000)
    trait = np.where(metro, order % 20 < 3, order % 200 == 0) * 1
    pd.DataFrame({"m": metro, "y": trait, "w": np.where(metro, 1000, 4000)}).to_csv(
        tmp_path / "p.csv"
    )
    path = write_plan("""
        data.p = { files = "p.csv", value = "y", weight = "w" }
        samples.national.adopted = 2000
        samples.metro = { tops_up = "national", by = "m", domains = [1], adopted = 600 }
        statements.s = { sample = "national", statistic = "proportion", se = 0.003 }
    """)
    [row] = samplesize.check(path).rows
    assert row.se == pytest.approx(
        math.sqrt(0.2**2 * 0.15 * 0.85 / 600 + 0.8**2 * 0.005 * 0.995 / 1600), rel=0.001
    )
    assert not row.met


def test_two_samples_can_top_up_one_domain_or_two(write_plan):
    text = """
        samples.national.adopted = 1000
        samples.web.tops_up = "national"
        samples.web.domains.city = { adopted = 500, share = 0.2, response = 0.5 }
        samples.visits = { tops_up = "national", domains.city = {}, share = 0.2 }
        statements.city = { sample = "visits", mean = 0, sd = 1, se = 0.04 }
        statements.all = { sample = "national", mean = 0, sd = 1, se = 0.04 }
    """
    # 200 national cases and 150 by web leave 275 of the 625 completes to find.
    assert samplesize.plan(write_plan(text)).rows[2].fielded == 275
    assert samplesize.check(write_plan(text)).rows[1].se == pytest.approx(
        math.sqrt(0.2**2 / 625 + 0.8**2 / 800)
    )
    apart = text.replace("web.domains.city", "web.domains.town")
    assert samplesize.plan(write_plan(apart)).rows[2].fielded == 425


def test_lower_response_lowers_a_measured_overlap(housing):
    base, poor = (
        samplesize.plan(housing / "plan.toml", scenario=name).tables["needs"][0]
        for name in (None, "poor-response")
    )
    assert poor.completes > base.completes


def test_measured_eligibility_sets_each_domains_cases_and_costs(write_plan, tmp_path, pilot):
    pilot.assign(
        renter=np.where(pilot.area == "east", pilot.id % 4 == 0, pilot.id % 2 == 0) * 1
    ).to_csv(tmp_path / "p.csv")
    path = write_plan("""
        data.p = { files = "p.csv", value = "y", where = "renter == 1" }
        costs.per_complete = 1
        samples.main = { by = "area", eligible = "measured" }
        statements.s = { cv = "5%" }
        statements.known = { completes = 10, se = 1 }
    """)
    result = samplesize.plan(path)
    assert [row.eligible for row in result.tables["needs"]] == [0.25, 0.5, 0.5] * 2
    assert result.rows[0].cost == pytest.approx(
        sum(row.completes for row in result.tables["needs"][:3]), abs=3
    )


def test_the_corrected_figures_of_the_format_1_plan():
    """Attrition lowers its overlap, and the cities inherit clustered national cases. Those
    fill whole PSUs.
    """
    path = Path(__file__).parents[1] / "fixtures" / "format-1.toml"
    completes = 0.9 * 0.8
    size = round(math.sqrt(400 / (50 + 20 / 0.72) * 0.98 / 0.02) / completes)
    # A complete has so many others in its PSU, each of which completes by chance.
    take = 1 + (size - 1) * completes
    own = 1 - 0.5 * 0.7 / 0.8 * 0.6
    neighbours = 0.02 * (take - 1) * 0.25 * (1 - 0.5 * 0.6)
    se = 0.1 / (1.959964 + 0.841621)
    national = math.ceil(2 * 1.1**2 * 0.8**2 * (own + neighbours) / se**2 / 0.25 / completes)
    national = size * math.ceil(national / size)
    assert samplesize.plan(path).rows[0].fielded == national == 5346
    change, north, south = samplesize.check(path).rows
    assert north.se == pytest.approx(
        math.sqrt(0.21 * (1 + 0.02 * (take - 1)) / (0.2 * national * completes))
    )
    assert north.target == pytest.approx(
        0.04 / stats.t.ppf(0.95, 0.2 * national * completes / take - 1)
    )
    inherited, added = 0.1 * national * completes, (900 - 0.1 * national) * 0.75
    pooled, clustered = inherited + added, inherited * (1 + 0.02 * (take - 1))
    assert south.se == pytest.approx(
        math.sqrt(0.21 * (clustered + added) / pooled**2 * (1 - pooled / 50_000))
    )

    def change_se(cases):
        return math.sqrt(2 * 1.1**2 * 0.8**2 * (own + neighbours) / (0.25 * cases * completes))

    def south_se(cases, own_completes):
        brought = 0.1 * cases * completes
        both, squares = brought + own_completes, brought * clustered / inherited + own_completes
        return math.sqrt(0.21 * squares / both**2 * (1 - both / 50_000))

    # The south's own cases help the national change: unclustered, and without attrition.
    theirs, ours = 0.25 * inherited, 0.25 * added
    in_south = (theirs * (own + neighbours) + ours * (1 - 0.5 * 0.6)) / (theirs + ours) ** 2
    variance = 0.9 * change_se(national) ** 2 + 0.1**2 * 2 * 1.1**2 * 0.8**2 * in_south
    assert change.se == pytest.approx(math.sqrt(variance))
    # A row's completes are those that would give its standard error under its own sample's design.
    assert change.completes == pytest.approx(0.25 * completes * change_se(1) ** 2 / variance)
    assert north.completes == pytest.approx(1.5 * 0.21 / north.se**2)
    assert south.completes == pytest.approx(1 / (south.se**2 / 0.21 + 1 / 50_000))
    assert change.power == pytest.approx(stats.norm.cdf(0.1 / change.se - 1.959964), abs=1e-5)
    # So few cases of its own leave the south under 100 degrees of freedom.
    extra = {n: (n - 0.1 * national) * 0.75 for n in range(535, 900)}
    needed = next(
        n
        for n, more in extra.items()
        if south_se(national, more) <= 0.04 / stats.t.ppf(0.95, inherited / take + more - 1)
    )
    assert samplesize.plan(path).tables["domains"][1].needed == needed
    [funded] = samplesize.compare(path).rows
    cases = funded.samples["national"]
    target = 0.04 / stats.t.ppf(0.95, 0.1 * cases * completes / take - 1)
    assert funded.ratios["change"] == pytest.approx(change_se(cases) / se)
    assert funded.ratios["share"] == pytest.approx(south_se(cases, 0) / target)
    # Only the units that respond twice are neighbours in a longitudinal measure.
    pairs = 0.9 * 0.7
    effective = cases * pairs / (1 + 0.02 * (size - 1) * pairs)
    assert funded.ratios["moves"] == pytest.approx(math.sqrt(4000 / effective))
