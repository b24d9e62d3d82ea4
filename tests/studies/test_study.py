"""Estimator studies: the papers' figures, and samplers against sampling theory."""

import numpy as np
import pytest

import samplesize
from samplesize import InputError
from samplesize.core.parallel import Workers
from samplesize.studies import papers
from samplesize.studies.populations import generated
from samplesize.studies.sampling import Sampler


def rerun(draws, **wanted):
    figures = [
        f
        for f in papers.published_figures()
        if all(f[name] in values for name, values in wanted.items())
    ]
    assert figures
    return papers.rerun(figures, draws, 0, Workers(jobs=1))


def test_mccarthy_table_1():
    methods = ["maritz-jarrett", "mean-deviation", "woodruff-srs", "delete-d", "order-statistic"]
    rows = rerun(
        1000,
        table=["1"],
        population=["integers-81", "normal-scores-25"],
        completes=["15", "27"],
        variance=methods,
    )
    assert [row.ours for row in rows] == pytest.approx([row.published for row in rows], abs=0.07)


def test_mccarthy_tables_2_3_and_5():
    rows = rerun(500, table=["2", "3", "5"], population=["integers-81"], completes=["9"])
    assert [row for row in rows if not row.agrees] == []


def test_thompson_and_sigman_conventional_financing():
    rows = rerun(
        500,
        population=["conventional"],
        design=["stratified"],
        estimator=["sample"],
        measure=["rmse", "mae", "relative_bias", "stability", "error_rate"],
    )
    assert [row for row in rows if not row.agrees] == []


def test_wheeless_and_shah_coverage_with_20_bins():
    rows = rerun(500, table=["3"], estimator=["histogram-linear:20", "histogram-quadratic:20"])
    assert [row.ours for row in rows] == pytest.approx([row.published for row in rows], abs=0.035)


def test_kaputa_and_thompsons_ranking_of_stability():
    rows = papers.rerun_ranking(25, 0, Workers(jobs=1))
    stability = {row.estimator: row.ours for row in rows if row.measure == "stability"}
    assert stability["sample"] > max(stability["p95-bins:50"], stability["normal-bins"])


def test_figures_match_the_exact_distribution_of_a_median():
    # The median of 5 from 1..25 has variance (N + 1)(N - n) / (4 (n + 2)).
    row = samplesize.study(
        generated="integers-25", completes=5, variance="maritz-jarrett", draws=3000, jobs=1
    ).rows[0]
    assert abs(row.rmse - np.sqrt(26 * 20 / 28)) < 3 * row.rmse_error
    assert (
        abs(row.bias) < 3 * row.bias_error == pytest.approx(3 * row.rmse / np.sqrt(3000), rel=0.3)
    )
    assert row.coverage + row.missed_low + row.missed_high == pytest.approx(1)


@pytest.mark.parametrize(
    ("design", "completes", "psus"),
    [
        ("simple", 500, None),
        ("stratified", 1000, None),
        ("clustered", 12_000, None),
        ("two-stage", 2000, None),
        ("two-stage-pps", 2000, 900),
    ],
)
def test_every_design_estimates_the_population_total_without_bias(design, completes, psus, rng):
    population = generated("permits")
    sampler = Sampler(population, design, completes, psus)
    sampler.check()
    totals = np.array([(sample := sampler.draw(rng)).weights @ sample.values for _ in range(60)])
    assert abs(totals.mean() - population.values.sum()) < 3.5 * totals.std() / np.sqrt(60)
    assert len(np.unique(sample.source_row)) == len(sample)


def test_a_study_of_the_users_file_names_a_winner_and_its_refusals(pilot):
    result = samplesize.study(
        pilot,
        value="y",
        weight="w",
        strata="stratum",
        psu="psu",
        design="two-stage",
        completes=200,
        psus=24,
        variance="woodruff,bootstrap,mean-deviation",
        draws=100,
        jobs=1,
    )
    assert result.rows[0].truth == pytest.approx(
        np.quantile(pilot.y, 0.5, weights=pilot.w, method="inverted_cdf"), abs=10
    )
    assert "clustered" in result.rows[2].note and result.rows[2].coverage is None
    assert result.tables["best"][0].variance in result.answer


def test_workers_do_not_change_a_study():
    options = {"generated": "south", "completes": 100, "draws": 210, "variance": "bootstrap"}
    assert (
        samplesize.study(**options, jobs=1).to_dict()
        == samplesize.study(**options, jobs=2).to_dict()
    )


def test_a_design_that_the_population_lacks_is_refused():
    with pytest.raises(InputError, match="needs a population with clusters"):
        samplesize.study(generated="normal", completes=100, design="two-stage")
