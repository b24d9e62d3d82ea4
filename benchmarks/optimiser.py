"""The optimiser on 2,000 strata and 500 targets: its gap, and the whole command's time."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import samplesize
from benchmarks.measure import command


def random_tables(rng, count, *, variables, domains, typical=700, cv=0.05):
    """Each variable has a target in every domain, and one overall that may bind too."""
    strata = pd.DataFrame({"stratum": np.arange(count), "area": np.arange(count) % domains})
    strata["N"] = np.ceil(typical * rng.lognormal(0, 0.3 if typical < 50 else 1, count) + 1).astype(
        int
    )
    strata["cost"] = rng.uniform(1, 5, count).round(rng.integers(3))
    targets = []
    for name in (f"y{index}" for index in range(variables)):
        strata[f"mean_{name}"] = rng.lognormal(3, 0.5, count)
        strata[f"sd_{name}"] = strata[f"mean_{name}"] * rng.uniform(0.3, 1.5, count)
        targets += [(name, "area", area, cv * rng.uniform(0.9, 1.1)) for area in range(domains)]
        targets.append((name, "all", "all", cv / domains**0.5 * rng.uniform(0.9, 1.2)))
    return strata, pd.DataFrame(targets, columns=["variable", "domain", "level", "cv"])


def achieved_cvs(strata, targets, cases):
    """By the textbook formula. `cases` may have a leading axis of designs."""
    found = []
    for one in targets.itertuples():
        inside = one.domain == "all" or strata[one.domain].astype(str) == str(one.level)
        sizes, sds = (strata.N * inside).to_numpy(), strata[f"sd_{one.variable}"].to_numpy()
        variance = (1 / cases - 1 / strata.N.to_numpy()) @ np.square(sizes * sds)
        found.append(np.sqrt(variance) / (sizes @ strata[f"mean_{one.variable}"].to_numpy()))
    return np.array(found).T


if __name__ == "__main__":
    idle = command("allocate", "--populations", "9,9", "--sds", "1,2", "--total", 8)[0]
    print(
        "| Variables by domains | Cases | Over the fractional optimum | Reported gap | Seconds |"
        " Times a two-stratum `allocate` |"
    )
    print("|---" * 6 + "|")
    for variables, domains in ((5, 99), (10, 49), (25, 19)):
        strata, targets = random_tables(
            np.random.default_rng(domains), 2000, variables=variables, domains=domains
        )
        with tempfile.TemporaryDirectory() as folder:
            paths = Path(folder, "strata.csv"), Path(folder, "targets.csv")
            strata.to_csv(paths[0], index=False)
            targets.to_csv(paths[1], index=False)
            took = command("allocate", paths[0], "--targets", paths[1])[0]
        result = samplesize.allocate(strata, targets=targets)
        cases, exact = np.array([(row.cases, row.exact) for row in result.rows]).T
        assert (achieved_cvs(strata, targets, cases) <= targets.cv * (1 + 1e-9)).all()
        over, gap = (
            (cases @ strata.cost) / (exact @ strata.cost) - 1,
            result.tables["optimum"][0].gap,
        )
        print(
            f"| {variables} by {domains} | {cases.sum():,.0f} | {over:.2%} | {gap:.2%} |"
            f" {took:.1f} | {took / idle:.1f} |"
        )
