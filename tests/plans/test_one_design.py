"""The design that is printed is the one that is sized and costed."""

import math
import os

import numpy as np
import pandas as pd
import pytest

import samplesize
from benchmarks.designs import as_toml
from samplesize import InputError

RUNS = int(os.environ.get("SAMPLESIZE_RUNS", "80"))
IN_PSUS = """
costs = { per_psu = 750, per_complete = 100 }
samples.a = { homogeneity = 0.05 }
statements.s = { mean = 1, sd = 1, cv = "2%", take = 2 }
"""
PRICED = "costs = { per_case = 10, per_complete = 100 }\nsamples.a = {}\n"
ON_A_TABLE = """
costs = { per_case = 10, per_complete = 100 }
samples.a = { allocation = { table = "strata.csv" } }
statements.s = { targets = "targets.csv" }
"""


@pytest.mark.parametrize("sizing", ["", 'sizing = "cheapest"'])
def test_a_statements_take_is_the_one_costed(write_plan, sizing):
    """2,500 at random are 2,625 in pairs, which fill 1,313 PSUs."""
    row = samplesize.plan(write_plan(sizing + IN_PSUS)).rows[0]
    assert (row.completes, row.psus) == (2626, 1313)
    assert row.cost == 1313 * 750 + 2626 * 100 == 1_247_350


@pytest.mark.parametrize("other", ["take = 10", "psus = 400"])
def test_statements_that_ask_one_sample_for_different_stages_are_refused(write_plan, other):
    plan = write_plan(IN_PSUS + f'statements.t = {{ mean = 1, sd = 2, cv = "5%", {other} }}')
    with pytest.raises(InputError, match="s and t"):
        samplesize.plan(plan)


def test_a_statement_that_names_no_take_is_sized_in_the_psus_that_are_drawn(write_plan):
    plan = write_plan(IN_PSUS + 'statements.t = { mean = 1, sd = 2, cv = "2%" }')
    assert samplesize.plan(plan).rows[0].completes == 10_000 * 1.05


def test_a_statements_response_is_the_one_costed(write_plan):
    statement = 'statements.s = { mean = 1, sd = 1, cv = "2%", response = 0.5 }'
    row = samplesize.plan(write_plan(PRICED + statement)).rows[0]
    assert (row.fielded, row.completes, row.cost) == (5000, 2500, 5000 * 10 + 2500 * 100)


def test_an_item_with_more_nonresponse_does_not_lower_the_completes_paid_for(write_plan):
    plan = write_plan(
        PRICED
        + 'statements.s = { mean = 1, sd = 1, cv = "2%", response = 0.5 }\n'
        + 'statements.t = { mean = 1, sd = 1, cv = "9%", response = 0.8 }'
    )
    result = samplesize.plan(plan)
    assert (result.rows[0].fielded, result.rows[0].completes) == (5000, 4000)
    assert "responses-differ" in {notice.code for notice in result.notices}


def test_a_gaps_tables_nonresponse_is_the_one_costed(write_plan, tmp_path):
    rows = []
    for factor in (1, 2):
        gaps = {"domain": ["all"], "total": 1000, "gap_below": 10, "gap_above": 10}
        pd.DataFrame(gaps).assign(nonresponse_factor=factor).to_csv(
            tmp_path / "gaps.csv", index=False
        )
        statement = 'statements.s = { gaps = "gaps.csv", change = "10%", se = "5%" }'
        rows += samplesize.plan(write_plan(PRICED + statement)).rows[:1]
    assert rows[1].completes == rows[0].completes == pytest.approx(rows[1].fielded / 2, abs=1)
    assert rows[1].cost == pytest.approx(10 * rows[1].fielded + 100 * rows[1].completes, abs=100)


def plan_on_a_table(write_plan, responses):
    path = write_plan(ON_A_TABLE)
    strata = {"stratum": range(len(responses)), "N": 5000, "mean_y": 100, "sd_y": 80}
    pd.DataFrame(strata).assign(response=responses).to_csv(path.parent / "strata.csv", index=False)
    (path.parent / "targets.csv").write_text("variable,domain,level,cv\ny,all,all,0.05\n")
    return samplesize.plan(path)


def test_a_strata_tables_response_is_the_one_costed(write_plan):
    """Cochran's (1977) 256 / (1 + 256 / 5,000) is 243.5."""
    row = plan_on_a_table(write_plan, [0.5]).rows[0]
    assert (row.fielded, row.completes, row.cost) == (488, 244, 29_280)


def test_strata_that_respond_differently_get_the_cheapest_cases(write_plan):
    """Against a search of every pair of sizes."""
    result = plan_on_a_table(write_plan, [0.2, 0.9])
    first, second = np.arange(2, 1500)[:, None], np.arange(2, 500)
    variances = sum(0.25 * 80**2 * (1 / n - 1 / 5000) for n in (0.2 * first, 0.9 * second))
    costs = np.where(variances <= 25, 30 * first + 100 * second, np.inf)
    cases = [row.cases for row in result.tables["selection"]]
    assert cases == [577, 151] and costs[cases[0] - 2, cases[1] - 2] == costs.min()


@pytest.mark.parametrize("sizing", ["", 'sizing = "cheapest"'])
def test_a_top_up_with_no_cases_leaves_a_take_all_stratum_whole(write_plan, rng, tmp_path, sizing):
    large = np.arange(1050) < 50
    y = np.where(large, rng.lognormal(9, 1, 1050), rng.lognormal(5, 0.5, 1050))
    pilot = {"y": y, "w": np.where(large, 1, 20), "large": large * 1, "area": np.arange(1050) % 2}
    pd.DataFrame(pilot).to_csv(tmp_path / "pilot.csv", index=False)
    alone = f"""{sizing}
data.pilot = {{ files = ["pilot.csv"], weight = "w", strata = "large" }}
samples.a = {{ population = 20050 }}
statements.s = {{ sample = "a", value = "y", statistic = "total", cv = "4%" }}
"""
    topped_up = alone + 'samples.b = { tops_up = "a", by = "area", adopted = 0 }\n'
    topped_up += 'statements.t = { sample = "b", value = "y", statistic = "mean", cv = "50%" }'
    sizes = [samplesize.plan(write_plan(text)).rows[0].fielded for text in (alone, topped_up)]
    # Only the small units vary from sample to sample.
    variance = (0.04 * (y * pilot["w"]).sum() / 20_000) ** 2
    small = 1 / (variance / y[~large].var(ddof=1) + 1 / 20_000)
    assert sizes == pytest.approx([50 + small] * 2, abs=2)


def codes(result):
    return {notice.code for notice in result.notices}


def test_a_top_up_statement_counts_only_the_eligible_national_cases(write_plan):
    """400 completes are needed, and 1,000 national cases hold 1,000 * 20% * 50% of them."""
    plan = write_plan("""
samples.a = { eligible = 0.5, adopted = 1000 }
samples.b = { tops_up = "a", share = 0.2 }
statements.s = { sample = "b", mean = 1, sd = 1, cv = "5%" }
""")
    assert samplesize.plan(plan).rows[1].fielded == 300


def test_a_statements_homogeneity_keeps_the_second_stage(write_plan):
    """Valliant, Dever and Kreuter's design effect: 0.02 * 20 + 1 + 0.1 * (4 - 1)."""
    plan = write_plan("""
samples.a = { homogeneity = 0.05, ssu_homogeneity = 0.1, take = 20, ssu_take = 4 }
statements.s = { mean = 1, sd = 1, cv = "2%", homogeneity = 0.02 }
""")
    assert samplesize.plan(plan).rows[0].completes == 20 * math.ceil(2500 * 1.7 / 20)


def test_a_statement_without_data_borrows_the_homogeneity_of_anothers_psus(write_plan):
    plan = write_plan("""
samples.a = {}
statements.s = { mean = 1, sd = 1, cv = "9%", take = 11, homogeneity = 0.1 }
statements.t = { mean = 1, sd = 1, cv = "2%" }
""")
    result = samplesize.plan(plan)
    assert result.rows[0].completes == 11 * math.ceil(
        5000 / 11
    ) and "homogeneity-borrowed" in codes(result)


def test_a_statement_whose_data_cannot_measure_anothers_psus_is_refused(
    write_plan, pilot, tmp_path
):
    pilot.to_csv(tmp_path / "pilot.csv", index=False)
    plan = write_plan("""
data.pilot = { files = ["pilot.csv"] }
samples.a = {}
statements.first = { mean = 1, sd = 1, cv = "9%", take = 11, homogeneity = 0.1 }
statements.t = { value = "y", cv = "2%" }
""")
    with pytest.raises(InputError, match="first"):
        samplesize.plan(plan)


def test_a_domains_psus_replace_the_samples_take(write_plan):
    """In 500 PSUs, n = 2,500 * (1 - 0.1) / (1 - 2,500 * 0.1 / 500)."""
    plan = write_plan("""
samples.a = { homogeneity = 0.1, take = 11, domains = { x = {}, y = { psus = 500 } } }
statements.s = { mean = 1, sd = 1, cv = "2%" }
""")
    assert samplesize.plan(plan).rows[0].completes == 11 * math.ceil(5000 / 11) + 4500


def test_a_statement_that_outruns_its_samples_eligibility_is_warned_of(write_plan):
    plan = write_plan("""
samples.a = { eligible = 0.5 }
statements.s = { mean = 1, sd = 1, cv = "2%", eligible = 0.9 }
""")
    assert "eligibility-raised" in codes(samplesize.plan(plan))


def random_plan(rng, pilot):
    """The prices, what only the sample says, what either it or its statements may say, and each
    statement's evidence and target.
    """
    prices = {"fixed": 5000, "per_case": int(rng.integers(1, 40)), "per_complete": 90}
    sample, either = {}, {}
    if rng.random() < 0.7:
        either["response"] = round(rng.uniform(0.3, 0.95), 2)
    if rng.random() < 0.3:
        either["eligible"] = round(rng.uniform(0.6, 0.95), 2)
    if stages := rng.choice(["", "take", "psus", "open"]):
        prices["per_psu"] = int(rng.integers(100, 2000))
        sample["homogeneity"] = round(rng.uniform(0.01, 0.1), 3)
        either |= {"take": {"take": int(rng.integers(2, 25))}, "psus": {"psus": 900}}.get(
            stages, {}
        )
    kinds = [
        {"mean": 50, "sd": int(rng.integers(20, 90)), "se": round(rng.uniform(1, 3), 1)},
        {"proportion": round(rng.uniform(0.1, 0.6), 2), "se": 0.015, "subgroup_share": 0.5},
        {"distribution": "lognormal", "median": 900, "sd": 700, "change": 0.1, "se": "4%"},
        {"value": "y", "statistic": "mean", "se": round(pilot.y.mean() * 0.02)},
        {"value": "y", "change": 0.1, "se": "4%", "correlation": 0.4},
    ]
    chosen = rng.choice(len(kinds), rng.integers(1, 4), replace=False)
    return prices, sample, either, [kinds[index] for index in chosen]


def test_the_printed_design_meets_every_target_and_costs_prices_times_counts(
    write_plan, pilot, tmp_path
):
    pilot.to_csv(tmp_path / "pilot.csv", index=False)
    for seed in range(RUNS):
        rng = np.random.default_rng(seed)
        prices, sample, either, statements = random_plan(rng, pilot)
        in_sample = {key: value for key, value in either.items() if rng.random() < 0.5}
        in_statements = {key: value for key, value in either.items() if key not in in_sample}
        plan = {
            "data": {"pilot": {"files": ["pilot.csv"], "weight": "w"}},
            "costs": prices,
            "samples": {"a": sample | in_sample},
            "statements": {f"s{i}": one | in_statements for i, one in enumerate(statements)},
        } | ({"sizing": "cheapest"} if rng.random() < 0.5 else {})
        text = "".join(f"{key} = {as_toml(value)}\n" for key, value in plan.items())
        printed, _, total = samplesize.plan(write_plan(text)).to_dict()["rows"]

        yields = either.get("response", 1) * either.get("eligible", 1)
        assert printed["completes"] == pytest.approx(printed["fielded"] * yields, abs=1), seed
        counts = {
            "fixed": 1,
            "per_case": printed["fielded"],
            "per_complete": printed["completes"],
            "per_psu": printed["psus"],
        }
        # Completes are charged as expected, and printed whole.
        cost = sum(price * counts[item] for item, price in prices.items())
        assert total["cost"] == pytest.approx(cost, abs=prices["per_complete"]), seed

        rates = {key: either[key] for key in ("response", "eligible") if key in either}
        design = sample | rates
        if sample:
            size, left = divmod(printed["fielded"], printed["psus"])
            design["cluster_size"] = size
            assert not left, seed
        ratios = []
        for statement in statements:
            asked = {key: value for key, value in statement.items() if key != "se"}
            data, columns = ([pilot], {"weight": "w"}) if "value" in asked else ([], {})
            found = samplesize.precision(
                *data, **columns, **asked, **design, fielded=printed["fielded"]
            )
            target = 0.04 if statement["se"] == "4%" else statement["se"]
            ratios.append(found.rows[0].se / target)
        # All are met, and the sample is no larger than the hardest of them needs.
        step = printed["psus"] if "psus" in either else design.get("cluster_size", 1)
        assert 0.99 * (1 - step / printed["fielded"]) < max(ratios) <= 1 + 1e-6, seed
