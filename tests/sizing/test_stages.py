"""Closed-form designs keep two PSUs, against a search over every shape that they could have."""

import numpy as np
import pytest

import samplesize

COSTS = {"per_psu": 500, "per_ssu": 100, "per_complete": 120}
HOMOGENEITIES = {"homogeneity": 0.01, "ssu_homogeneity": 0.1}
SSUS, TAKES = np.meshgrid(np.geomspace(1, 30, 900), np.geomspace(1, 30, 900))
PSU_COSTS = 500 + SSUS * (100 + 120 * TAKES)
PSU_VARIANCES = 0.01 + 0.1 / SSUS + 0.9 / (SSUS * TAKES)


@pytest.mark.parametrize("budget", [1500, 2000, 4000, 100_000])
def test_three_stages_spend_a_small_budget_on_two_psus(budget):
    optimum, whole = samplesize.three_stage(**COSTS, **HOMOGENEITIES, budget=budget).rows
    psus = budget / PSU_COSTS
    assert optimum.psus >= 2 and whole.psus >= 2
    assert optimum.cost == pytest.approx(budget)
    assert optimum.cv == pytest.approx(np.sqrt((PSU_VARIANCES / psus)[psus >= 2].min()), rel=2e-3)


@pytest.mark.parametrize("cv", [0.2, 0.3, 0.5, 0.9])
def test_a_loose_cv_still_takes_two_psus(cv):
    optimum, whole = samplesize.three_stage(**COSTS, **HOMOGENEITIES, cv=cv).rows
    assert optimum.psus >= 2 and optimum.cv <= cv * (1 + 1e-9) and optimum.cost <= whole.cost
    least = (np.maximum(PSU_VARIANCES / cv**2, 2) * PSU_COSTS).min()
    assert optimum.cost == pytest.approx(least, rel=2e-3)

    optimum, whole = samplesize.two_stage(
        per_psu=750, per_complete=100, homogeneity=0.05, cv=cv
    ).rows
    takes = np.geomspace(1, 100, 20_000)
    least = (np.maximum((0.05 + 0.95 / takes) / cv**2, 2) * (750 + 100 * takes)).min()
    assert optimum.psus >= 2 and optimum.cost == pytest.approx(least, rel=1e-3)
