"""Sixty strata in PSUs, with a national statement and 30 regional ones.

python -m benchmarks.first_stage
"""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import samplesize
from benchmarks.measure import command, imports

_PLAN = """format = 1
data.p = { files = "p.csv", value = "y", weight = "w", strata = "stratum", psu = "psu" }
costs = { per_psu = 800, per_case = 20, per_complete = 40 }
samples.n = { response = "80%", allocation = { by = "stratum", rule = "optimal" } }
statements.nation = { sample = "n", statistic = "mean", cv = "0.6%" }
"""
_TOPPED_UP = """statements.regions = { sample = "t", statistic = "mean", cv = "3%" }
[samples.t]
tops_up = "n"
by = "region"
response = "80%"
"""
REGIONS = {
    "by": 'statements.regions = { sample = "n", statistic = "mean", cv = "3%", by = "region" }',
    "top-ups at the same prices": _TOPPED_UP,
    "top-ups with cheaper PSUs": _TOPPED_UP + "costs.per_psu = 600",
}


def pilot():
    """Each region has a rural and an urban stratum, of 25 PSUs."""
    rng, strata = np.random.default_rng(1), []
    for region in range(30):
        for kind, take in (("rural", 20), ("urban", 14)):
            homogeneity, psu = rng.uniform(0.03, 0.2), np.repeat(np.arange(25), take)
            scores = rng.normal(0, homogeneity**0.5, 25)[psu] + rng.normal(
                0, (1 - homogeneity) ** 0.5, len(psu)
            )
            y = rng.normal(100, 10) + rng.uniform(20, 40) * scores
            columns = {"region": region, "stratum": f"{region} {kind}", "w": rng.uniform(100, 2000)}
            strata.append(pd.DataFrame({"y": y, "psu": psu, **columns}))
    return pd.concat(strata)


def write_plan(folder, regions):
    pilot().to_csv(folder / "p.csv", index=False)
    (folder / "plan.toml").write_text(_PLAN + REGIONS[regions])
    return folder / "plan.toml"


if __name__ == "__main__":
    print("| Regions by | Gap to the bound | Seconds | Times the imports |\n|---|---|---|---|")
    for name in REGIONS:
        with tempfile.TemporaryDirectory() as folder:
            path = write_plan(Path(folder), name)
            idle, took = np.median(
                [(imports(), command("plan", path)[0]) for _ in range(5)], axis=0
            )
            gap = samplesize.plan(path).tables["optimum"][0].gap
        print(f"| {name} | {gap:.1%} | {took:.1f} | {took / idle:.1f} |")
