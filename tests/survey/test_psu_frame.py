"""PPS selection from a frame, against a plain loop, R, and many draws."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.frames import inclusion
from samplesize.allocation.ladders import Ladders
from samplesize.allocation.shares import Allocation
from samplesize.core.systematic import SystematicList
from samplesize.survey.psu_frame import PsuFrame


def random_frame(seed):
    rng = np.random.default_rng(seed)
    stratum = rng.permutation(np.repeat(np.arange(3), rng.integers(1, 40, 3)))
    sizes = np.ceil(rng.lognormal(3.5, rng.choice([0, 0.3, 1.5]), len(stratum)))
    return PsuFrame(stratum, sizes), rng


@given(st.integers(0, 10**6))
def test_a_design_equals_a_plain_loop_over_its_psus(seed):
    frame, rng = random_frame(seed)
    psus, sizes = rng.integers(1, frame.counts + 1) * 1.0, rng.integers(1, 60, 3) * 1.0
    design = frame.sample(np.arange(3), psus, sizes)
    probabilities, cases = frame.inclusion(design)
    for h in range(3):
        own = frame.sizes[frame.stratum == h]
        pi, n = inclusion(own, psus[h], sizes[h])
        assert probabilities[frame.stratum == h] == pytest.approx(pi)
        assert cases[frame.stratum == h].tolist() == n.tolist()
        assert (design.certain[h], design.expected[h]) == (np.sum(pi == 1), pytest.approx(pi @ n))
        shares = own / own.sum()
        assert design.within[h] == pytest.approx(shares**2 @ (1 / pi / n))
        assert design.between[h] == pytest.approx(shares**2 @ (1 / pi - 1), abs=1e-12)


@given(st.integers(0, 10**6))
def test_a_larger_total_takes_nothing_away_and_a_whole_one_is_kept(seed):
    frame, rng = random_frame(seed)
    is_fixed = rng.random(3) < 0.3
    psus = np.minimum(rng.integers(2, 9, 3), frame.counts) * is_fixed * 1.0
    ladders = Ladders(frame, rng.integers(1, 30, 3) * ~is_fixed * 1.0, psus)
    allocation = Allocation(rng.random(3) + 0.1, np.ones(3), frame.units)
    limits, last = ladders.limits(allocation.floors, allocation.caps), np.zeros(3)
    for total in np.linspace(3, frame.units.sum(), 12).astype(int):
        cases = ladders.shared(allocation, limits, total).cases
        assert (cases >= last).all() and (cases.sum() >= total or is_fixed.any())
        assert ladders.shared(allocation, limits, cases.sum()).cases.tolist() == cases.tolist()
        last = cases
    assert (last == frame.units)[~is_fixed].all()


@pytest.mark.parametrize(("psus", "certain"), [(50, 2), (200, 31)])
def test_probabilities_equal_rs_and_the_frequencies_of_many_draws(shared, rng, psus, certain):
    belgium = pd.read_csv(shared / "reference/frames/belgian_inclusion.csv")
    frame = PsuFrame(np.zeros(len(belgium), dtype=int), belgium["size"].to_numpy(float))
    design = frame.sample(np.arange(1), np.array([psus]), np.array([10]))
    pi = frame.inclusion(design)[0]
    assert pi == pytest.approx(belgium[f"pi_{psus}"], abs=1e-12) and design.certain == certain
    listed, draws = SystematicList(frame.stratum, pi), 20_000
    samples = np.array([listed.drawn(start) for start in rng.random((draws, 1))])
    assert samples.shape == (draws, psus) and (np.diff(samples) > 0).all()
    frequencies = np.bincount(samples.ravel(), minlength=len(pi)) / draws
    assert (abs(frequencies - pi) <= 4.5 * np.sqrt(pi * (1 - pi) / draws)).all()
