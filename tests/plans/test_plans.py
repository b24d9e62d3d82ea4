"""`plan`, `check` and `compare`."""

import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import samplesize
from samplesize.io import files


def by(result, key):
    return {getattr(row, key): row for row in result.rows}


@pytest.fixture
def ahs_2015(tmp_path):
    samplesize.example("ahs-2015", tmp_path)
    return tmp_path / "plan.toml"


def test_the_published_redesign_is_reproduced(ahs_2015):
    rows = by(samplesize.plan(ahs_2015), "sample")
    assert (rows["national"].needed, rows["national"].adopted) == (48_781, 50_011)
    assert [row.fielded for row in rows.values()] == [50_011, 30_124, 5_258, 85_393]
    assert (
        by(samplesize.plan(ahs_2015, scenario="single-wave"), "sample")["national"].fielded
        == 46_512
    )


def test_its_metros_fall_short(ahs_2015, cli):
    ran = cli("check", ahs_2015, "--format", "json")
    national, *metros = ran.json["rows"]
    assert ran.code == 1 and national["met"] and len(metros) == 15
    for row in metros:
        assert (row["met"], row["completes"]) == (False, pytest.approx(2460))
        assert (row["shortfall_completes"], row["shortfall"]) == (290, 354)
    assert cli("check", ahs_2015, "--scenario", "as-needed").code == 0


TOPPED_UP = """
[samples.national]
adopted = 1000
[samples.city]
tops_up = "national"
share = "20%"
adopted = 800
[statements.mean]
sample = "national"
mean = 0
sd = 1
se = 0.03
"""


def test_national_precision_counts_unequal_weights(write_plan, rng):
    means = 0.8 * rng.normal(size=(4000, 800)).mean(axis=1) + 0.2 * rng.normal(
        size=(4000, 800)
    ).mean(axis=1)
    path = write_plan(TOPPED_UP)
    assert samplesize.plan(path).rows[-1].fielded == 1600
    assert samplesize.check(path).rows[0].se == pytest.approx(means.std(), rel=0.03)


def test_the_shortfall_is_exactly_what_is_missing(write_plan):
    text = TOPPED_UP.replace("0.03", "0.02")
    missing = samplesize.check(write_plan(text)).rows[0].shortfall
    for extra, met in ((missing - 1, False), (missing, True)):
        assert (
            samplesize.check(write_plan(text.replace("1000", str(1000 + extra)))).rows[0].met is met
        )


def test_a_pilots_own_oversampling_is_not_counted_twice(write_plan, tmp_path, rng):
    in_city = np.arange(20_000) < 10_000
    pd.DataFrame(
        {"area": in_city * 1, "w": np.where(in_city, 1, 9), "y": rng.normal(size=20_000)}
    ).to_csv(tmp_path / "p.csv", index=False)
    path = write_plan("""
        data.pilot = { files = "p.csv", value = "y", weight = "w" }
        samples.national = {}
        samples.city = { tops_up = "national", by = "area", domains = [1], adopted = 900 }
        statements.mean = { sample = "national", statistic = "mean", se = 0.02 }
    """)
    result = samplesize.plan(path)
    assert result.rows[0].needed == pytest.approx(1 / 0.02**2, rel=0.04)
    assert result.tables["domains"][0].national == (result.rows[0].needed + 5) // 10


def test_costs_by_hand(write_plan):
    path = write_plan("""
        costs = { fixed = 1000, per_case = 10, per_complete = 20 }
        [samples.main]
        response = "50%"
        take = 10
        homogeneity = 0
        costs = { per_psu = 100 }
        domains.a = {}
        domains.b = { response = "25%", costs = { per_case = 30 } }
        [statements.known]
        completes = 100
        se = "5%"
    """)
    main, _, total = samplesize.plan(path).rows
    assert (main.fielded, main.completes, main.psus) == (600, 200, 20)
    assert total.cost == 1000 + 200 * 10 + 400 * 30 + 200 * 20 + 20 * 100


def test_the_best_take_is_found_from_the_costs(write_plan):
    # Valliant, Dever and Kreuter, example 9.7, run backwards from its CV.
    path = write_plan("""
        samples.main = { homogeneity = 0.05, costs = { per_psu = 750, per_complete = 100 } }
        statements.mean = { mean = 1, sd = 1, cv = 0.0502 }
    """)
    row = samplesize.plan(path).rows[0]
    # Their 51.5 PSUs of 11.9, for 100,000, in whole numbers.
    assert (row.take, row.psus, row.cost) == (12, 52, 52 * (750 + 12 * 100))


def test_a_plan_agrees_with_size_by_formula_and_by_simulation(write_plan, housing):
    files = [str(housing / f"synthetic_wave{i}.csv") for i in (1, 2)]
    options = {
        "weight": "WEIGHT",
        "id": "UNIT",
        "value": "COST",
        "missing": -9,
        "change": "10%",
        "se": "5%",
        "response": 0.8,
    }
    keys = "\n".join(f"{name} = {value!r}" for name, value in options.items())
    path = write_plan(f"""
        data.panel.files = {files!r}
        [samples.main]
        [statements.formula]
        {keys}
        [statements.simulated]
        {keys}
        sized_by = "simulation"
        draws = 200
        [statements.renters]
        {keys}
        subgroups.renters = "TENURE == 2"
    """)
    result = samplesize.plan(path)
    formula, simulated, renters = result.tables["needs"]
    assert formula.fielded == samplesize.size(*files, **options).rows[0].fielded
    assert simulated.fielded == samplesize.simulate(*files, **options, draws=200).rows[0].fielded
    assert (
        renters.completes
        == samplesize.size(*files, **options, where="TENURE == 2").rows[0].completes
    )
    assert renters.completes / renters.fielded == pytest.approx(0.8 * 0.38, rel=0.05)

    assert all(row.met for row in samplesize.check(path).rows)


def test_the_housing_example_passes_and_says_where_it_is_close(housing):
    assert all(row.met for row in samplesize.check(housing / "plan.toml").rows)
    result = samplesize.check(housing / "plan.toml", assurance="none")
    assert all(row.met for row in result.rows)
    assert {row.uncertain for row in result.rows} == {True, False}
    assert "within the pilot's uncertainty" in result.answer


def test_compare_reads_each_real_file_once(shared, monkeypatch):
    reads, read = [], files.read_table
    monkeypatch.setattr(
        files, "read_table", lambda source, *rest: reads.append(source.name) or read(source, *rest)
    )
    rows = samplesize.compare(Path(__file__).parents[2] / "benchmarks" / "ahs_plan.toml").rows
    assert reads == ["ahs2017.csv.gz", "ahs2019.csv.gz"]
    assert all(row.cost <= row.budget for row in rows)
    assert rows[0].statements_met < rows[-1].statements_met


TWO_STATEMENTS = """
costs = { fixed = 500, per_case = 1 }
samples = { a = {}, b = {} }
statements.second = { sample = "b", completes = 400, se = "5%", priority = 2 }
statements.first = { sample = "a", completes = 1600, se = "5%", priority = 1 }
"""


def test_both_budget_rules_by_hand(write_plan):
    path = write_plan(TWO_STATEMENTS)
    broke, some, most, every = samplesize.compare(path, sweep="budget=499,1000,2200,9000").rows
    assert (broke.cost, broke.fielded) == (0, 0) and "cannot cover the fixed costs" in broke.note
    assert (some.samples, some.next_statement, some.next_cost) == (
        {"a": 500, "b": 0},
        "first",
        1100,
    )
    assert (most.met, most.lost, most.next_cost) == (("first",), ("second",), 300)
    assert (every.cost, every.statements_met) == (2500, 2)
    spread = samplesize.compare(path, sweep="budget=1000", rule="spread").rows[0]
    assert (spread.samples, spread.worst_ratio) == ({"a": 400, "b": 100}, pytest.approx(2))


@pytest.mark.parametrize(
    ("sweep", "fielded"),
    [
        ("response=50%:100%:25%", [1000, 667, 500]),
        ("deff=1,2", [500, 1000]),
        ("overlap=0,50%,100%", [1000, 750, 500]),
    ],
)
def test_sweeping_an_assumption(write_plan, sweep, fielded):
    path = write_plan(
        "samples.a = {}\nstatements.s = { mean = 5, sd = 10, difference = 1, se = 0.4472136, "
        "correlation = 0.5 }"
    )
    assert [row.fielded for row in samplesize.compare(path, sweep=sweep).rows] == fielded


def test_an_unreachable_statement_is_never_passed_over_in_silence(write_plan):
    path = write_plan(
        "samples.a = { psus = 20, homogeneity = 0.05 }\nstatements.s = { mean = 1, sd = 1, cv = "
        "0.02 }"
    )
    plan, check = samplesize.plan(path), samplesize.check(path)
    assert "does not meet s" in plan.answer and "unreachable" in plan.warnings[0]
    assert not check.rows[0].met and "best possible SE is 5%" in check.rows[0].note


_STATEMENTS = [
    'proportion = 0.2, change = "3%", power = "80%"',
    'distribution = "lognormal", median = 900, sd = 800, change = "10%", se = "5%", '
    'subgroup_share = "20%"',
    'mean = 40, sd = 55, cv = "2%", longitudinal = true',
    "proportion = 0.5, moe = 0.03, deff = 1.7",
]


@st.composite
def plans(draw):
    def rate(low=30):
        return f'"{draw(st.integers(low, 100))}%"'

    def price():
        return draw(st.integers(1, 200))

    staged = draw(
        st.sampled_from(
            ["", f"homogeneity = 0.04, costs.per_psu = {5 * price()},", "population = 90000,"]
        )
    )
    lines = [
        "format = 1\ncosts = "
        f"{{ fixed = {100 * price()}, per_case = {price()}, per_complete = {price()} }}",
        f"samples.n = {{ {staged} response = {rate()}, two_wave_response = {rate()} }}",
        "samples.m = "
        f'{{ tops_up = "n", share = "{draw(st.integers(0, 100))}%", eligible = {rate()}, '
        f'sizes = "{draw(st.sampled_from(["same", "each"]))}", costs.per_case = {price()}, '
        f"domains = {{ a = {{}}, b = {{ deff = 2.5 }}, c = {{ eligible = {rate()} }} }} }}",
    ]
    for index, sample in enumerate(["n", "m", *draw(st.lists(st.sampled_from("nm"), max_size=2))]):
        lines.append(
            f'statements.s{index} = {{ sample = "{sample}", {draw(st.sampled_from(_STATEMENTS))} }}'
        )
    return "\n".join(lines)


def run(function, text, **options):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "plan.toml").write_text(text)
        return function(path, **options)


@given(plans())
def test_a_plans_own_sizes_pass_its_check(text):
    rows = run(samplesize.check, text).rows
    assert all(row.met and row.se <= row.target * (1 + 1e-9) for row in rows)


@given(
    plans(),
    st.sampled_from(["priority", "spread"]),
    st.lists(st.integers(0, 6_000_000), min_size=4, max_size=4, unique=True),
)
def test_more_budget_never_does_worse_and_is_never_exceeded(text, rule, budgets):
    rows = run(
        samplesize.compare, text, sweep="budget=" + ",".join(map(str, sorted(budgets))), rule=rule
    ).rows
    assert all(row.cost <= row.budget for row in rows)

    def objective(row):
        if rule == "spread":
            return [row.worst_ratio or np.inf]
        first_lost = row.lost[:1]
        return (
            [-int(first_lost[0][1:]), row.ratios.get(first_lost[0]) or np.inf]
            if first_lost
            else [-99]
        )

    for poorer, richer in pairwise(map(objective, rows)):
        assert richer <= poorer or richer == pytest.approx(poorer, rel=1e-9)
