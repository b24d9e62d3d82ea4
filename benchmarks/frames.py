"""Designs on frames of PSUs, fielded by code that shares nothing with the package.

python -m benchmarks.frames
"""

import tempfile
from collections import namedtuple
from pathlib import Path

import numpy as np
import pandas as pd

import samplesize
from benchmarks.bruteforce import SHARED
from benchmarks.measure import command, imports

FRAMES = SHARED / "reference" / "frames"
Row = namedtuple("Row", "stratum psus cluster_size")
SWISS = {"one_person": "hh1", "two_person": "hh2", "four_plus": "hh4"}


def inclusion(sizes, psus, cluster_size):
    """Each PSU's probability and cases, in one stratum."""
    is_certain = np.zeros(len(sizes), dtype=bool)
    while not is_certain.all():
        interval = sizes[~is_certain].sum() / (psus - is_certain.sum())
        if not (larger := ~is_certain & (sizes >= interval * (1 - 1e-12))).any():
            break
        is_certain |= larger
    else:
        interval = sizes.min()
    cases = np.where(is_certain, np.ceil(cluster_size * sizes / interval - 1e-7), cluster_size)
    return np.where(is_certain, 1, sizes / interval), np.minimum(cases, sizes)


def drawn(pi, draws, rng):
    """(draws, PSUs drawn), systematically from a list in random order."""
    order = rng.permuted(np.tile(np.arange(len(pi)), (draws, 1)), axis=1)
    ends = np.cumsum(pi[order], axis=1) + rng.random((draws, 1))
    is_hit = np.floor(ends) > np.floor(ends - pi[order])
    return order[is_hit].reshape(draws, -1)


def swiss_cvs(rows, draws, rng):
    """Each target's CV over its target, when these rows are fielded on the census counts."""
    census, totals = pd.read_csv(FRAMES / "swiss/population.csv"), {}
    for row in rows:
        own = census[census.region == int(row.stratum)]
        sizes = own.households.to_numpy()
        pi, cases = inclusion(sizes, row.psus, row.cluster_size)
        psu = drawn(pi, draws, rng)
        for variable, column in SWISS.items():
            having, n = own[column].to_numpy()[psu], cases.astype(int)[psu]
            found = rng.hypergeometric(having, sizes[psu] - having, n)
            totals[variable, row.stratum] = (found * sizes[psu] / n / pi[psu]).sum(axis=1)
    ratios = []
    for one in pd.read_csv(FRAMES / "swiss/targets.csv").itertuples():
        total = sum(
            x for (name, h), x in totals.items() if name == one.variable and one.level in ("all", h)
        )
        ratios.append(total.std() / total.mean() / one.cv)
    return np.array(ratios)


def frame_of(units, case):
    """`units` has stratum and psu, and a row for each member of a `case`."""
    return units.groupby(["stratum", "psu"])[case].nunique().rename("size").reset_index()


def samples(units, case, rows, draws, rng, response=1.0):
    """For each draw, the weight of every row of `units` under the printed `rows`."""
    cases = units.groupby(["stratum", "psu", case]).ngroup().to_numpy()
    frame = frame_of(units, case)
    sizes, psu_of = frame["size"].to_numpy(), np.repeat(frame.index, frame["size"])
    (pi, takes), psus = np.zeros((2, len(frame))), []
    for row in rows:
        own = np.flatnonzero(frame.stratum.astype(str) == row.stratum)
        pi[own], takes[own] = inclusion(sizes[own], row.psus, row.cluster_size)
        psus.append(own[drawn(pi[own], draws, rng)])
    stratum, firsts = pd.factorize(frame.stratum)[0][psu_of], np.cumsum(sizes) - sizes
    for chosen in np.hstack(psus):
        picked = [firsts[i] + rng.choice(sizes[i], int(takes[i]), replace=False) for i in chosen]
        picked = np.concatenate(picked)
        picked, weights = picked[rng.random(len(picked)) < response], np.zeros(len(psu_of))
        weights[picked] = (sizes / pi / takes)[psu_of[picked]]
        weights *= (np.bincount(stratum) / np.bincount(stratum, weights))[stratum]
        yield weights[cases]


def estimate(values, weights, statistic):
    values, weights = values[weights > 0], weights[weights > 0]
    if statistic != "median":
        return values @ weights / weights.sum()
    return np.quantile(values, 0.5, weights=weights, method="inverted_cdf")


def sheet_of(units, case, variables, cluster_size=10):
    """A population's own figures by stratum. Where a case has several persons, they have the design
    effect that a survey of this cluster size would report.
    """
    rows, has_persons = [], units.duplicated(["psu", case]).any()
    for stratum, own in units.groupby("stratum"):
        row, persons = {"stratum": stratum}, len(own) / own.groupby(["psu", case]).ngroups
        row |= {"per_household": persons, "take": persons * cluster_size} if has_persons else {}
        for name in variables:
            y = own[name]
            is_rate = y.isin([0, 1]).all()
            row |= (
                {f"p_{name}": y.mean()}
                if is_rate
                else {f"mean_{name}": y.mean(), f"sd_{name}": y.std()}
            )
            totals = (y - y.mean()).groupby([own.psu, own[case]]).sum()
            rho = totals.groupby("psu").transform("mean").var() / totals.var()
            deff = totals.var() / persons / y.var() * (1 + rho * (cluster_size - 1))
            row |= {f"deff_{name}": deff} if has_persons else {f"icc_{name}": rho}
        rows.append(row)
    return pd.DataFrame(rows)


POPULATIONS = {
    # The case, and each variable's statistic and CV.
    "bigcity": (
        "household",
        {
            "poor": ("proportion", 0.05),
            "income": ("mean", 0.03),
            "unemployed": ("proportion", 0.08),
        },
    ),
    "schools": (
        "school",
        {"api00": ("mean", 0.01), "meals": ("mean", 0.035), "met_target": ("proportion", 0.025)},
    ),
}


def population(name):
    """Each of its strata has its own PSUs."""
    return pd.read_csv(FRAMES / f"{name}.csv.gz").dropna(subset=list(POPULATIONS[name][1]))


def from_evidence(name, evidence, folder, draws, rng):
    """Plan for a population from its "sheet", or from "microdata" that are a large sample of it.
    Returns each statement's fielded standard error over the one that `check` promises.
    """
    units, (case, variables) = population(name), POPULATIONS[name]
    frame_of(units, case).to_csv(folder / "frame.csv", index=False)
    lines = [
        "format = 1",
        'samples.s.frame = "frame.csv"',
        "costs = { per_case = 20, per_psu = 300 }",
    ]
    if evidence == "sheet":
        sheet_of(units, case, variables).to_csv(folder / "sheet.csv", index=False)
        lines.append('data.d.table = "sheet.csv"')
    else:
        frame = frame_of(units, case).groupby("stratum")["size"]
        rows = [Row(h, min(len(own) // 2, 300), 10) for h, own in frame]
        weights = next(samples(units, case, rows, 1, rng))
        pilot = units.assign(w=weights, case=units.groupby(["psu", case]).ngroup())[weights > 0]
        pilot["cases"] = pilot.groupby("psu").case.transform("nunique")
        pilot.to_csv(folder / "pilot.csv", index=False)
        lines += ['data.d.files = "pilot.csv"', 'data.d.weight = "w"']
        lines += [f'data.d.{key} = "{x}"' for key, x in (("strata", "stratum"), ("psu", "psu"))]
        lines.append(
            'data.d.household = "case"'
            if case == "household"
            else 'data.d.certainty = "cases > 10"'
        )
    for variable, (statistic, cv) in variables.items():
        lines.append(
            f'statements.{variable} = {{ value = "{variable}", cv = {cv}, '
            f'statistic = "{statistic}" }}'
        )
    (path := folder / "plan.toml").write_text("\n".join(lines))
    rows = samplesize.plan(path).tables["selection"]
    found = np.array(
        [
            [estimate(units[one].to_numpy(), weights, variables[one][0]) for one in variables]
            for weights in samples(units, case, rows, draws, rng)
        ]
    )
    return found.std(axis=0) / found.mean(axis=0) / [row.se for row in samplesize.check(path).rows]


def large_plan(folder, psus=500_000, strata=200):
    rng, names = np.random.default_rng(1), [f"s{h}" for h in range(strata)]
    frame = {
        "stratum": np.repeat(names, psus // strata),
        "psu": [f"EA{one}" for one in range(psus)],
    }
    frame = pd.DataFrame(frame | {"size": np.ceil(rng.lognormal(4.6, 0.8, psus)).astype(int)})
    frame.sample(frac=1, random_state=1).to_csv(folder / "frame.csv", index=False)
    sheet = pd.DataFrame(
        {"stratum": names, "region": np.arange(strata) // 4, "cost": 30, "cost_psu": 400}
    )
    lines = ["format = 1", 'data.d.table = "sheet.csv"', 'samples.s.frame = "frame.csv"']
    for name in "abc":
        sheet[f"p_{name}"], sheet[f"icc_{name}"] = rng.uniform(
            [0.1, 0.01], [0.6, 0.15], (strata, 2)
        ).T
        lines.append(f'statements.{name} = {{ value = "{name}", cv = "0.7%" }}')
        lines.append(
            f'statements.{name}-regions = {{ value = "{name}", cv = "5%", by = "region" }}'
        )
        lines.append(
            f'statements.{name}-strata = {{ value = "{name}", moe = 0.08, by = "stratum" }}'
        )
    sheet.to_csv(folder / "sheet.csv", index=False)
    (folder / "plan.toml").write_text("\n".join(lines))
    return folder / "plan.toml"


def timings(folder, swiss):
    plan, idle = large_plan(folder), np.median([imports() for _ in range(3)])
    print("| Command | Seconds | Times the imports | Peak GB |\n|---|---|---|---|")
    for title, arguments in {
        "`allocate`, the Swiss case": (
            "allocate",
            swiss[0],
            "--targets",
            swiss[1],
            "--frame",
            swiss[2],
        ),
        "`plan`, 500,000 PSUs": ("plan", plan),
        "`select`, which also solves that plan": ("select", plan, "--output", folder / "psus.csv"),
        "`plan`, with every PSU in JSON": ("plan", plan, "--output", folder / "plan.json"),
    }.items():
        seconds, peak = command(*arguments)
        print(f"| {title} | {seconds:.1f} | {seconds / idle:.1f} | {peak:.2f} |")


def main():
    swiss = [FRAMES / "swiss" / f"{one}.csv" for one in ("strata", "targets", "frame")]
    with tempfile.TemporaryDirectory() as name:
        timings(folder := Path(name), swiss)
        rng, result = (
            np.random.default_rng(1),
            samplesize.allocate(swiss[0], targets=swiss[1], frame=swiss[2]),
        )
        print(
            result.answer, f"Worst CV over target: {swiss_cvs(result.rows, 10_000, rng).max():.2f}"
        )
        for one in POPULATIONS:
            print(one, "sheet", from_evidence(one, "sheet", folder, 4000, rng).round(2))
            each = np.array([from_evidence(one, "microdata", folder, 800, rng) for _ in range(10)])
            print(
                one,
                "ten pilots",
                each.mean(axis=0).round(2),
                f"{each.min():.2f} to {each.max():.2f}",
            )


if __name__ == "__main__":
    main()
