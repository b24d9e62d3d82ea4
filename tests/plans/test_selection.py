"""The selection table is a design that can be drawn, and holds when only it is fielded."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import samplesize
from benchmarks import fielding, first_stage
from benchmarks.fielding import Selection
from samplesize import InputError
from samplesize.plans.tables import rehearsal

DATA = 'data.p = { files = "p.csv", value = "y", weight = "w", strata = "H" }\n'
IN_PSUS = DATA.replace(" }", ', psu = "psu" }')
MEAN = 'statistic = "mean"'


def codes(result):
    return {notice.code for notice in result.notices}


def assert_whole(result):
    rows = [row for row in result.tables["selection"] if row.cases]
    assert sum(row.cases for row in rows) == result.rows[-1].fielded
    for row in (row for row in rows if row.psus):
        assert isinstance(row.cluster_size, int) and row.cases == row.psus * row.cluster_size
        assert row.psus >= 2 or row.certainty_psus


@pytest.fixture
def two_strata(rng, tmp_path):
    """A population of 50,000 and 950,000, and a pilot of 5,000 from each."""
    stratum = np.repeat([0, 1], [50_000, 950_000])
    y = rng.normal(100, np.where(stratum, 20, 40))
    rows = np.append(np.arange(5000), 50_000 + np.arange(5000))
    pilot = {"H": stratum[rows], "y": y[rows], "w": np.repeat([10, 190], 5000)}
    pd.DataFrame(pilot).to_csv(tmp_path / "p.csv", index=False)
    return stratum, y


def achieved(result, population, rng, inside=None, response=(1, 1)):
    stratum, y = population
    chosen = [
        Selection(
            np.flatnonzero(stratum == (h := int(row.stratum))), row.cases, response=response[h]
        )
        for row in result.tables["selection"]
    ]
    inside = np.ones(len(y), dtype=bool) if inside is None else inside
    return fielding.estimates(chosen, stratum, y[None], inside, "mean", rng).std()


@pytest.mark.parametrize("sizing", ["", 'sizing = "cheapest"\n'])
def test_the_table_has_the_pilots_strata_and_rates(two_strata, write_plan, rng, sizing):
    statement = f'statements.s = {{ {MEAN}, se = 2, subgroups.small = "H == 0" }}'
    result = samplesize.plan(write_plan(f"{sizing}{DATA}samples.a = {{}}\n{statement}"))
    small, large = result.tables["selection"]
    assert (small.population, large.population) == pytest.approx((50_000, 950_000))
    assert (
        small.weight * small.cases == pytest.approx(50_000) and abs(small.cases - large.cases) < 2
    )
    assert achieved(result, two_strata, rng, two_strata[0] == 0) == pytest.approx(2, rel=0.04)
    assert not result.warnings


def test_rates_that_no_stratum_names_are_warned_of(two_strata, write_plan):
    text = (
        DATA.replace(', strata = "H"', "")
        + f"samples.a = {{}}\nstatements.s = {{ {MEAN}, se = 2 }}"
    )
    assert "rates-unlisted" in codes(samplesize.plan(write_plan(text)))


@pytest.mark.parametrize("allocation", ["", ', allocation = { by = "H" }'])
def test_base_weights_are_over_the_whole_frame(two_strata, write_plan, allocation):
    sample = f'samples.a = {{ eligible = "80%"{allocation} }}\n'
    result = samplesize.plan(write_plan(f"{DATA}{sample}statements.s = {{ {MEAN}, se = 1 }}"))
    rows = result.tables["selection"]
    assert sum(0.8 * row.cases * row.weight for row in rows) == pytest.approx(1_000_000)


def test_fractions_are_over_the_units_that_are_selected(write_plan, rng, tmp_path):
    adults = rng.integers(1, 4, 2000)
    pilot = {"y": rng.normal(size=2000), "H": 0, "home": range(2000), "hw": 500, "w": 500 * adults}
    pd.DataFrame(pilot).to_csv(tmp_path / "p.csv", index=False)

    def plan(sample, data=DATA):
        text = f"{data}samples.a = {{ {sample} }}\nstatements.s = {{ {MEAN}, se = 0.05 }}"
        return samplesize.plan(write_plan(text))

    [row] = plan('selection_weight = "hw"').tables["selection"]
    assert row.fraction == pytest.approx(row.cases / 1_000_000)
    assert "fractions-of-weights" in codes(plan(""))
    unknown = plan("", DATA.replace(" }", ', household = "home" }'))
    assert unknown.tables["selection"][0].weight is None
    assert "units-selected-unknown" in codes(unknown)


def test_a_certainty_city_is_one_psu_and_is_charged_once(city, write_plan, tmp_path):
    city.rename(columns={"stratum": "H"}).to_csv(tmp_path / "p.csv", index=False)
    path = write_plan(
        IN_PSUS.replace(" }", ', certainty = "H == 0" }')
        + f"""costs = {{ per_psu = 750, per_complete = 60 }}
        samples.a.allocation = {{ by = "H", rule = "optimal" }}
        statements.s = {{ {MEAN}, se = 0.5 }}"""
    )
    result = samplesize.plan(path)
    inside, outside = result.tables["selection"]
    assert (inside.psus, inside.certainty_psus, outside.certainty_psus) == (1, 1, 0)
    assert result.rows[0].cost == 750 * (1 + outside.psus) + 60 * result.rows[0].fielded
    assert_whole(result)

    # Cochran's (1977) optimum, with the rest's two stages as two more strata.
    rest = city.y[4000:].to_numpy().reshape(300, 20)
    within = rest.var(axis=1, ddof=1).mean()
    between = rest.mean(axis=1).var(ddof=1) - within / 20
    roots = 0.4 * city.y[:4000].std() * 60**0.5 + 0.6 * (
        (60 * within) ** 0.5 + (750 * between) ** 0.5
    )
    assert result.rows[0].cost == pytest.approx(750 + roots**2 / 0.5**2, rel=0.015)
    [row] = samplesize.rehearse(path, jobs=1).rows
    assert row.achieved == pytest.approx(0.5, rel=0.06)


def test_a_top_up_in_a_certainty_city_opens_no_psu(city, write_plan, tmp_path):
    city.rename(columns={"stratum": "H"}).to_csv(tmp_path / "p.csv", index=False)
    result = samplesize.plan(
        write_plan(
            IN_PSUS.replace(" }", ', certainty = "H == 0" }')
            + f"""costs = {{ per_psu = 750, per_complete = 60 }}
            samples.a = {{ take = 10 }}
            samples.b = {{ tops_up = "a", by = "H", domains = [0], take = 10 }}
            statements.s = {{ sample = "a", {MEAN}, se = 1 }}
            statements.t = {{ sample = "b", {MEAN}, se = 0.6 }}"""
        )
    )
    assert result.rows[1].cost == 60 * result.rows[1].fielded > 0
    assert sum(row.psus or 0 for row in result.tables["selection"]) == result.rows[0].psus
    assert_whole(result)


def test_a_place_that_responds_badly_can_be_stated_and_is_warned_of(write_plan):
    text = """
        samples.national = { response = "84%", adopted = 5000 }
        samples.places = { tops_up = "national", domains.Capital = { share = 0.1, response = 0.5 } }
        statements.s = { sample = "places", mean = 0, sd = 1, se = 0.05 }
    """
    as_it_was = samplesize.plan(write_plan(text))
    assert as_it_was.rows[1].fielded == 0 and "place-responds-less" in codes(as_it_was)
    stated = samplesize.plan(
        write_plan(text.replace("5000", "5000, strata.Capital.response = 0.5"))
    )
    # 400 completes take 800 cases, of which the national sample has 500.
    assert stated.rows[1].fielded == 300 and "place-responds-less" not in codes(stated)
    assert stated.rows[0].completes == 500 * 0.5 + 4500 * 0.84


def test_nonresponse_cannot_be_allocated_away(write_plan, rng, tmp_path):
    stratum = np.repeat([0, 1], 500_000)
    y = rng.normal(100, np.where(stratum, 20, 40))
    rows = np.append(np.arange(5000), 500_000 + np.arange(9000))
    pilot = {"H": stratum[rows], "y": y[rows], "w": 50 / np.where(stratum[rows], 0.9, 0.5)}
    pd.DataFrame(pilot).to_csv(tmp_path / "p.csv", index=False)
    text = f"""{DATA}statements.s = {{ {MEAN}, se = 0.7 }}
        samples.a.allocation = {{ by = "H", rule = "proportional" }}\n"""
    assert "nonresponse-allocated-away" in codes(samplesize.plan(write_plan(text)))
    path = write_plan(text + "samples.a.strata = { 0.response = 0.5, 1.response = 0.9 }")
    result = samplesize.plan(path)
    assert "nonresponse-allocated-away" not in codes(result)
    assert achieved(result, (stratum, y), rng, response=(0.5, 0.9)) == pytest.approx(0.7, rel=0.04)
    assert samplesize.rehearse(path, jobs=1).rows[0].achieved == pytest.approx(0.7, rel=0.06)


def test_every_part_of_a_design_can_be_a_stratums_own(write_plan, tmp_path):
    """Against each stratum's variance and cost, worked out from the table."""
    strata = {"stratum": list("abcd"), "N": 1e7, "mean_y": 10, "sd_y": [5, 8, 6, 7]}
    pd.DataFrame(strata).to_csv(tmp_path / "s.csv", index=False)
    (tmp_path / "t.csv").write_text("variable,domain,level,cv\ny,all,all,0.02\n")
    path = write_plan("""
        costs = { per_psu = 300, per_case = 10, per_complete = 20 }
        statements.s.targets = "t.csv"
        [samples.n]
        allocation.table = "s.csv"
        homogeneity = 0.1
        response = 0.8
        strata.a = { take = 4, response = 0.5 }
        strata.b = { psus = 70, eligible = 0.6 }
        strata.c = { costs = { per_psu = 3000, per_case = 5 } }
    """)
    result = samplesize.plan(path)
    a, b, c, d = rows = result.tables["selection"]
    assert (a.cluster_size, b.psus) == (8, 70) and c.cluster_size > 2.5 * d.cluster_size
    cases, psus, sizes = np.array([(row.cases, row.psus, row.cluster_size) for row in rows]).T
    rates = np.array([0.5, 0.48, 0.8, 0.8])
    variances = np.square(strata["sd_y"]) * (1 + 0.1 * (sizes - 1) * rates) / (cases * rates)
    assert 0.0198 < variances.sum() ** 0.5 / 40 <= 0.02 * 1.0001
    cost = psus @ [300, 300, 3000, 300] + cases @ ([10, 10, 5, 10] + 20 * rates)
    assert result.rows[0].cost == pytest.approx(cost)
    assert_whole(result)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ("strata.7.response = 0.5", "no stratum 7"),
        ('allocation.by = "H", strata.x.response = 0.5', "no stratum x"),
        ('by = "H", strata.0.response = 0.5', "to its domains"),
        ("homogeneity = 0.1, psus = 40, strata.0.take = 5", "whole sample has `psus`"),
        ("homogeneity = 0.1, strata.0.psus = 1", "two PSUs"),
        ("homogeneity = 0.1, strata.0 = { take = 5, psus = 9 }", "not both"),
    ],
)
def test_strata_that_cannot_be_fielded_are_refused(two_strata, write_plan, sample, message):
    with pytest.raises(InputError, match=message):
        samplesize.plan(write_plan(f"{DATA}samples.a = {{ {sample} }}\nstatements.s.se = 1"))


@pytest.mark.parametrize("allocation", ["", 'allocation = { by = "H", rule = "optimal" }'])
def test_a_statement_holds_in_each_of_its_domains(two_strata, write_plan, rng, allocation):
    path = write_plan(
        f'{DATA}samples.a = {{ {allocation} }}\nstatements.s = {{ {MEAN}, se = 1, by = "H" }}'
    )
    result, checked = samplesize.plan(path), samplesize.check(path).rows
    assert [row.domain for row in checked] == ["0", "1"] and all(row.met for row in checked)
    for row in checked:
        inside = two_strata[0] == int(row.domain)
        assert achieved(result, two_strata, rng, inside) == pytest.approx(row.se, rel=0.05)
    # Allocated, each stratum has just what it needs; otherwise the pilot's halves stay.
    assert result.rows[0].fielded == pytest.approx(1550 + 400 if allocation else 3200, rel=0.05)


def test_domains_that_cut_across_strata_are_subgroups(pilot, write_plan, tmp_path):
    pilot.rename(columns={"stratum": "H"}).to_csv(tmp_path / "p.csv", index=False)
    named = ", ".join(f"{area} = \"area == '{area}'\"" for area in ("east", "north", "west"))
    sample = 'samples.a = { take = 12, allocation.by = "H" }\n'
    by_column, by_name = (
        samplesize.plan(write_plan(f'{IN_PSUS}{sample}statements.s = {{ cv = "6%", {keys} }}'))
        for keys in ('by = "area"', f"subgroups = {{ {named} }}")
    )
    assert by_column.tables["selection"] == by_name.tables["selection"]


@pytest.mark.parametrize("regions", list(first_stage.REGIONS))
def test_sixty_strata_are_whole_and_near_a_true_bound(tmp_path, regions):
    result = samplesize.plan(first_stage.write_plan(tmp_path, regions))
    assert_whole(result)
    [optimum] = result.tables["optimum"]
    assert 0 <= optimum.gap < 0.02 and result.verdict is None
    assert len({row.cluster_size for row in result.tables["selection"]}) > 5


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_and_the_design_hold_against_every_whole_design(write_plan, tmp_path, seed):
    rng = np.random.default_rng(seed)
    sds, per_psu, rho = rng.uniform(3, 9, 2), rng.integers(20, 300, 2), rng.uniform(0.03, 0.3)
    pd.DataFrame({"stratum": ["a", "b"], "N": 1e9, "mean_y": 10, "sd_y": sds}).to_csv(
        tmp_path / "s.csv"
    )
    (tmp_path / "t.csv").write_text("variable,domain,level,cv\ny,all,all,0.08\n")
    result = samplesize.plan(
        write_plan(f"""costs.per_case = 10
        statements.s.targets = "t.csv"
        [samples.n]
        allocation.table = "s.csv"
        homogeneity = {rho}
        strata = {{ a.costs.per_psu = {per_psu[0]}, b.costs.per_psu = {per_psu[1]} }}""")
    )
    psus, sizes = (one.ravel() for one in np.mgrid[2:50, 1:40])
    costs = psus * (per_psu[:, None] + 10 * sizes)
    variances = sds[:, None] ** 2 * (1 + rho * (sizes - 1)) / (psus * sizes) / 400
    least = np.add.outer(*costs)[np.add.outer(*variances) <= 0.08**2].min()
    [optimum] = result.tables["optimum"]
    assert optimum.lower_bound <= least <= optimum.cost <= 1.03 * least


def test_a_bound_that_was_not_found_is_not_shown(write_plan):
    """Its takes were chosen for another size than the one adopted."""
    result = samplesize.plan(
        write_plan("""sizing = "cheapest"
        costs = { per_psu = 750, per_complete = 100 }
        samples.a = { homogeneity = 0.05, adopted = 5003 }
        statements.s = { mean = 1, sd = 1, cv = "2%" }""")
    )
    [optimum] = result.tables["optimum"]
    assert optimum.lower_bound is optimum.gap is None
    assert {"no-bound", "adopted-not-whole"} <= codes(result) - {"optimality-gap"}
    assert result.rows[0].fielded == result.tables["selection"][0].cases == 5003


@pytest.mark.parametrize("stages", ["take = 14", "psus = 333", "cluster_size = 9"])
@pytest.mark.parametrize("allocation", ["", ', allocation.by = "stratum"'])
def test_any_first_stage_is_whole_in_every_stratum(tmp_path, write_plan, stages, allocation):
    first_stage.pilot().to_csv(tmp_path / "p.csv", index=False)
    path = write_plan(f"""{IN_PSUS.replace('"H"', '"stratum"')}
        costs = {{ per_psu = 500, per_case = 10 }}
        samples.a = {{ {stages}, response = 0.7{allocation} }}
        statements.s = {{ {MEAN}, cv = "1%" }}""")
    result = samplesize.plan(path)
    assert_whole(result)
    psus = sum(row.psus for row in result.tables["selection"])
    assert result.rows[0].cost == 500 * psus + 10 * result.rows[0].fielded
    assert samplesize.check(path).rows[0].met


def test_the_demo_lists_the_pilots_strata_in_whole_psus(housing):
    result = samplesize.plan(housing / "plan.toml")
    assert_whole(result)
    national = [row for row in result.tables["selection"] if row.sample == "national"]
    assert len(national) == 80
    assert sum(row.cases * row.weight for row in national) == pytest.approx(40e6, rel=0.02)


def test_a_regions_poverty_line_has_the_error_of_the_whole_sample(write_plan, rng, tmp_path):
    region = np.arange(1_000_000) < 30_000
    y = rng.lognormal(np.where(region, 9.7, 10), np.where(region, 0.4, 0.7))
    pilot = {"H": region * 1, "y": y, "w": np.where(region, 1, 20)}
    pd.DataFrame(pilot)[region | (np.arange(len(y)) % 20 == 0)].to_csv(tmp_path / "p.csv")
    text = f"""{DATA}samples.a = {{ adopted = 4000 }}
        samples.b = {{ tops_up = "a", by = "H", domains = [1] }}
        statements.s = {{ sample = "b", statistic = "poverty-rate", se = 0.017 }}"""
    result = samplesize.plan(path := write_plan(text))
    inside = sum(row.cases for row in result.tables["selection"] if row.stratum == "1")
    outside = result.rows[-1].fielded - inside
    own, rest = rng.choice(y[region], (3000, inside)), rng.choice(y[~region], (3000, outside))
    weights = np.tile(np.repeat([0.03 / inside, 0.97 / outside], [inside, outside]), (3000, 1))
    lines = 0.6 * fielding.weighted_quantiles(np.hstack([own, rest]), weights, 0.5)
    assert (own < lines[:, None]).mean(axis=1).std() == pytest.approx(0.017, rel=0.05)
    rehearsed = samplesize.rehearse(path, draws=600, jobs=1)
    assert rehearsed.rows[0].achieved == pytest.approx(0.017, rel=0.08)
    assert rehearsed.rows[0].completes == pytest.approx(inside, rel=0.02)
    assert not {"line-borrowed", "line-error-in-step"} & codes(rehearsed)

    # With too rough a line, no top-up will do, and none is bought in vain.
    too_few = samplesize.plan(write_plan(text.replace("4000", "500")))
    assert too_few.verdict == "unmet" and too_few.rows[1].fielded < 3000
    assert "line-too-rough" in codes(too_few)


def test_a_subgroup_that_large_strata_lack_is_not_thin(two_strata, write_plan):
    statement = f'statements.s = {{ {MEAN}, se = 2, subgroups.small = "H == 0" }}'
    result = samplesize.plan(write_plan(f'{DATA}samples.a.allocation.by = "H"\n{statement}'))
    assert "thin-strata" not in codes(result)


@pytest.mark.parametrize("stages", ["", "cluster_size = 10"])
@pytest.mark.parametrize("mistake", ["cases", "psus"])
def test_a_rehearsal_catches_a_table_that_is_wrong(
    city, write_plan, tmp_path, monkeypatch, stages, mistake
):
    city[4000:].assign(H=city.psu % 2).to_csv(tmp_path / "p.csv", index=False)
    path = write_plan(f"{IN_PSUS}samples.a = {{ {stages} }}\nstatements.s = {{ {MEAN}, se = 1 }}")
    assert samplesize.rehearse(path, draws=300, jobs=1).rows[0].met

    def spoilt(row):
        if mistake == "psus":
            return replace(row, psus=row.psus // 3)
        factor = 0.25 if row.stratum == "0" else 1.75
        return replace(row, cases=round(row.cases * factor), psus=round(row.psus * factor))

    table = rehearsal.selection_table
    monkeypatch.setattr(
        rehearsal,
        "selection_table",
        lambda plan: {
            place: [replace(one, row=spoilt(one.row)) for one in own]
            for place, own in table(plan).items()
        },
    )
    [row] = samplesize.rehearse(path, draws=300, jobs=1).rows
    assert not row.met and row.achieved > 1.25 * row.promised


@pytest.mark.parametrize("sizing", ["", 'sizing = "cheapest"\n'])
def test_strata_that_gain_much_are_not_joined_unsaid(write_plan, rng, tmp_path, sizing):
    """Forty strata, of which ten are small, have nearly all the variance between them."""
    stratum = np.repeat(np.arange(40), np.repeat([1000, 10_000], [10, 30]))
    y = 50 * rng.standard_normal(40)[stratum] + rng.normal(0, 10, len(stratum))
    pilot = pd.DataFrame({"H": stratum, "psu": np.arange(len(y)) // 100, "y": y, "w": 1e3})
    pilot[::10].to_csv(tmp_path / "p.csv", index=False)
    text = f"{sizing}{IN_PSUS}samples.a.cluster_size = 5\nstatements.s = {{ {MEAN}, se = 0.49 }}"
    result = samplesize.plan(write_plan(text))
    assert_whole(result)
    rows = result.tables["selection"]
    chosen = [Selection(np.flatnonzero(stratum == int(r.stratum)), r.cases, 5, 100) for r in rows]
    se = fielding.estimates(chosen, stratum, y[None], np.isfinite(y), "mean", rng, 1500).std()
    assert len(rows) == 40 and 0.44 < se < 0.49 * 1.05
    fixed = samplesize.plan(write_plan(text.replace("cluster_size = 5", "psus = 50")))
    assert "strata-joined" in codes(fixed)


@pytest.mark.parametrize("allocation", ["", 'allocation = { by = "H", rule = "proportional" }'])
@pytest.mark.parametrize("is_stated", [False, True])
def test_each_stratums_eligibility_gives_its_frame_and_its_completes(
    write_plan, rng, tmp_path, allocation, is_stated
):
    stratum, rates = np.repeat([0, 1], 2000), np.array([0.9, 0.4])
    inside = np.arange(4000) % 10 < 10 * rates[stratum]
    pilot = {"H": stratum, "y": rng.normal(size=4000), "w": 100 + 200 * stratum, "e": inside * 1}
    pd.DataFrame(pilot).to_csv(tmp_path / "p.csv", index=False)
    keys = (
        "strata = { 0.eligible = 0.9, 1.eligible = 0.4 }" if is_stated else 'eligible = "measured"'
    )
    result = samplesize.plan(
        write_plan(f"""{DATA}statements.s = {{ {MEAN}, se = 0.05, where = "e == 1" }}
        [samples.a]
        {allocation}
        {keys}""")
    )
    rows = result.tables["selection"]
    assert [row.population for row in rows] == pytest.approx([200_000, 600_000])
    assert result.rows[0].completes == pytest.approx(rates @ [row.cases for row in rows], abs=1)
    assert "all-counted-eligible" not in codes(result)
