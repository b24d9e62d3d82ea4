"""Does a design that the optimiser chose hold when it is fielded?"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import samplesize
from benchmarks import fielding
from benchmarks.bruteforce import DATA, weighted_quantiles
from benchmarks.designs import as_toml

STRATA, UNITS, PILOTS = 40, 10_000, 40
THIN = {
    "mean, like strata": (0.1, {"statistic": "mean", "cv": 0.02}),
    "mean, unlike strata": (0.8, {"statistic": "mean", "cv": 0.02}),
    "median": (0.4, {"cv": 0.025}),
    "a 10% trait": (0.2, {"statistic": "proportion", "se": 0.007}),
    "mean of a 20% subgroup": (0.2, {"statistic": "mean", "cv": 0.04, "where": "inside == 1"}),
}
METROS = [12060, 14460, 16980, 19100, 19820, 26420, 31080, 33100]
METROS += [35620, 37980, 38060, 40140, 41860, 42660, 47900]
AHS = {
    "national": {"sample": "national", "where": "TENURE in (1, 2)", "se": 0.014},
    "renters": {"sample": "national", "where": "TENURE == 2", "se": 0.016},
    "metros": {"sample": "metros", "where": "TENURE in (1, 2)", "se": 0.05},
}
RESPONSE = 0.82


def run_plan(folder, **tables):
    path = Path(folder) / "plan.toml"
    path.write_text(
        "\n".join(f"{key} = {as_toml(v)}" for key, v in {"format": 1, **tables}.items())
    )
    return samplesize.plan(path)


def thin_trial(name, rows, seed, assurance="none"):
    """The achieved standard error over the target, for a design optimised on `rows` a stratum."""
    rng, (unlike, statement) = np.random.default_rng(seed), THIN[name]
    stratum = np.repeat(np.arange(STRATA), UNITS)
    y = rng.lognormal(rng.normal(0, unlike, STRATA)[stratum], 0.6)
    statistic, inside = statement.get("statistic", "quantile"), np.ones(len(y), dtype=bool)
    y = (y > np.quantile(y, 0.9)) * 1.0 if statistic == "proportion" else y
    sample = {"allocation": {"by": "H", "rule": "optimal"}}
    if "where" in statement:
        inside, sample["eligible"] = rng.random(len(y)) < 0.2, "measured"
    drawn = np.flatnonzero(np.arange(len(y)) % UNITS < rows)
    pilot = pd.DataFrame({"H": stratum, "y": y, "inside": inside * 1, "w": UNITS / rows}).iloc[
        drawn
    ]
    with tempfile.TemporaryDirectory() as folder:
        pilot.to_csv(Path(folder) / "p.csv")
        data = {"p": {"files": "p.csv", "value": "y", "weight": "w", "strata": "H"}}
        plan = run_plan(
            folder,
            assurance=assurance,
            data=data,
            samples={"a": sample},
            statements={"s": statement},
        )
    cases = np.array([row.cases for row in plan.tables["selection"]])
    if statistic == "quantile":
        strata = [fielding.Selection(h * UNITS + np.arange(UNITS), n) for h, n in enumerate(cases)]
        found = fielding.estimates(strata, stratum, y[None], inside, statistic, rng, 600)
        return fielding.standard_error(found, relative=True) / statement["cv"]
    scores = (inside * (y - y[inside].mean()) / inside.sum()).reshape(STRATA, UNITS)
    se = UNITS * np.sqrt(scores.var(axis=1, ddof=1) @ (1 / cases - 1 / UNITS))
    return se / (statement.get("se") or statement["cv"] * y[inside].mean())


def ahs_plans():
    """Stand-alone, and then cheapest. The costs are invented."""
    data = {"ahs": {"files": str(DATA / "ahs2019.csv.gz"), "survey": "ahs", "value": "TOTHCAMT"}}
    design = {"eligible": "measured", "response": RESPONSE}
    metros = {"tops_up": "national", "by": "OMB13CBSA", "domains": METROS, **design}
    tables = {
        "data": data,
        "costs": {"per_case": 150, "per_complete": 200},
        "samples": {"national": design, "metros": metros},
        "statements": {name: {**one, "change": 0.1} for name, one in AHS.items()},
    }
    with tempfile.TemporaryDirectory() as folder:
        return [run_plan(folder, sizing=sizing, **tables) for sizing in ("stand-alone", "cheapest")]


def field_ahs(plan, rng, draws=2000):
    """Each statement's achieved standard error over its target. Rows are drawn with replacement and
    keep their weights, which are scaled to each area's total. The two waves are independent.
    """
    file = pd.read_csv(DATA / "ahs2019.csv.gz", quotechar="'").query("WEIGHT > 0")
    added = {int(row.domain): row.added for row in plan.tables["domains"]}
    areas, columns = [], []
    for area, own in file.groupby(file.OMB13CBSA.where(file.OMB13CBSA.isin(METROS), 0)):
        cases = plan.rows[0].fielded * own.WEIGHT.sum() / file.WEIGHT.sum() + added.get(area, 0)
        columns.append((own[["TOTHCAMT", "WEIGHT", "TENURE"]].to_numpy(float), round(cases)))
        areas += [area] * round(cases)
    areas, found = np.array(areas), []
    for _ in range(2 * draws // 50):
        drawn = []
        for rows, cases in columns:
            sample = rows[rng.integers(len(rows), size=(50, cases))]
            sample[..., 1] *= rng.random((50, cases)) < RESPONSE
            sample[..., 1] *= rows[:, 1].sum() / sample[..., 1].sum(axis=1, keepdims=True)
            drawn.append(sample)
        y, w, tenure = np.moveaxis(np.hstack(drawn), -1, 0)
        w = w * np.isin(tenure, (1, 2)) * (y >= 0)
        medians = [weighted_quantiles(y, weights, 0.5) for weights in (w, w * (tenure == 2))]
        medians += [weighted_quantiles(y[:, areas == m], w[:, areas == m], 0.5) for m in METROS]
        found.append(medians)
    first, second = np.split(np.hstack(found), 2, axis=1)
    targets = [one["se"] for one in AHS.values()]
    return 1.1 * (second / first).std(axis=1, ddof=1) / np.repeat(targets, [1, 1, len(METROS)])


def main():
    print(
        "| Statement | Rows a stratum | Achieved over target: mean, 90th percentile |"
        " Held at 80% assurance |"
    )
    print("|---" * 4 + "|")
    with ProcessPoolExecutor() as pool:
        for name, rows in ((name, rows) for name in THIN for rows in (6, 20)):
            plain, assured = (
                np.array(
                    list(
                        pool.map(
                            thin_trial,
                            *zip(
                                *((name, rows, 1000 + seed, level) for seed in range(PILOTS)),
                                strict=True,
                            ),
                        )
                    )
                )
                for level in ("none", 0.8)
            )
            ratios = f"{plain.mean():.2f}, {np.quantile(plain, 0.9):.2f}"
            print(f"| {name} | {rows} | {ratios} | {np.mean(assured <= 1):.0%} |", flush=True)
    alone, cheapest = ahs_plans()
    for plan in (alone, cheapest):
        print(plan.answer, [row.fielded for row in plan.rows], plan.tables.get("optimum"))
    print("Achieved over target:", field_ahs(cheapest, np.random.default_rng(1)).round(3))


if __name__ == "__main__":
    main()
