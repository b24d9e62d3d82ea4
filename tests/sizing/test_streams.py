"""Random draws follow the seed and the data, and not what anything is called."""

import numpy as np
import pytest

import samplesize

GINI = {"statistic": "gini", "weight": "w", "cv": "2%", "assurance": "90%"}


def test_an_assured_size_does_not_depend_on_the_columns_name(pilot):
    names = ["y", "income", "HINCP", "eq_income", "Revenu disponible"]
    sizes = {
        samplesize.size(pilot.rename(columns={"y": name}), value=name, **GINI).rows[0].fielded
        for name in names
    }
    assert len(sizes) == 1


def test_nor_on_its_domains_labels(pilot):
    renamed = pilot.assign(area=pilot.area + "ern")
    one, two = (samplesize.size(wave, value="y", by="area", **GINI) for wave in (pilot, renamed))
    assert [row.fielded for row in one.rows] == [row.fielded for row in two.rows]


@pytest.mark.parametrize("statistic", ["gini", "mean", "quantile"])
def test_the_seed_moves_an_assured_size_by_under_one_percent(rng, pilot, statistic):
    """1,000 independent draws would move it by about 10%."""
    pilot["y"] = rng.lognormal(7, 0.8, len(pilot))
    options = GINI | {"value": "y", "statistic": statistic}
    sizes = [samplesize.size(pilot, **options, seed=seed).rows[0].fielded for seed in range(15)]
    assert np.ptp(sizes) < 0.01 * np.mean(sizes)


def test_a_plans_joint_chance_does_not_depend_on_names_or_order(pilot, tmp_path, write_plan):
    def chance(first, second, order):
        wave = pilot.assign(**{first: pilot.y, second: pilot.y[::-1].to_numpy() ** 1.5})
        wave.to_csv(tmp_path / "p.csv", index=False)
        lines = [
            f'statements.{first} = {{ value = "{first}", statistic = "mean", cv = "2%" }}',
            f'statements.{second} = {{ value = "{second}", statistic = "mean", cv = "3.5%" }}',
        ]
        text = 'assurance = "80%"\ndata.p = { files = "p.csv", weight = "w" }\nsamples.a = {}\n'
        return samplesize.plan(write_plan(text + "\n".join(lines[::order]))).rows[-1].chance

    assert chance("rent", "income", 1) == chance("a1", "b2", -1)


@pytest.mark.parametrize("option", ["slice_by", "subgroups"])
def test_a_simulation_does_not_depend_on_the_columns_name(pilot, option):
    def curve(name):
        groups = {"slice_by": name, "subgroup_share": 0.5}
        groups = groups if option == "slice_by" else {"subgroups": f"{name} < 2"}
        wave = pilot.rename(columns={"stratum": name})
        options = {"value": "y", "cv": "5%", "sizes": [100, 200], "draws": 20}
        return samplesize.simulate(wave, **options, **groups).rows[0].curve

    assert curve("zone") == curve("district")


def test_nor_does_a_rehearsal(pilot, tmp_path, write_plan):
    def achieved(name):
        pilot.rename(columns={"stratum": name}).to_csv(tmp_path / "p.csv", index=False)
        path = write_plan(f"""
            data.p = {{ files = "p.csv", value = "y" }}
            samples.a = {{}}
            statements.s = {{ cv = "5%", subgroups = ["{name} < 2"] }}
        """)
        return samplesize.rehearse(path, draws=10, jobs=1).rows[0].achieved

    assert achieved("zone") == achieved("district")
