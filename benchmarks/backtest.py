"""Does a size from a pilot hold in a later wave as often as it says?

The constants in samplesize/assurance were chosen on AHS 2015 and 2017, and on generated
populations of other seeds. Every later wave here is, or ends in, 2019. This also draws
docs/reliability.png.
"""

from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import samplesize
from benchmarks import later
from benchmarks.bruteforce import ahs_wave

VARIABLES = {"TOTHCAMT": "cost", "HINCP": "income", "RENT": "rent"}
PILOT_ROWS, PILOTS, WORLDS = (500, 2000), 20, 80
ASSURANCES = (0.2, 0.5, 0.8, 0.9)
TARGETS = {"level": {"cv": 0.03}, "change": {"change": 0.1, "se": 0.05}}
TARGETS["panel"] = TARGETS["change"] | {"id": "id"}
# The pilot's years, and what is estimated from 2019, or from 2017 and 2019.
PLANS = [
    ((2015,), "level"),
    ((2017,), "level"),
    ((2015, 2017), "level"),
    ((2015,), "change"),
    ((2015, 2017), "panel"),
]
PICTURE = Path(__file__).parents[1] / "docs" / "reliability.png"


def outcomes(waves, kind, truths, **options):
    """A record for each domain and statistic. `truths` has what each achieves in the later wave."""
    target = TARGETS[kind].get("cv") or TARGETS[kind]["se"]
    for statistic in (*later.SHARES, "mean"):
        keywords = {"value": "y", "weight": "w", **TARGETS[kind], **options}
        keywords |= {"statistic": "mean"} if statistic == "mean" else {"quantile": statistic}
        each = [samplesize.size(*waves, **keywords, assurance=a).rows for a in (None, *ASSURANCES)]
        for plain, *assured in zip(*each, strict=True):
            truth = truths[plain.domain][statistic]
            holds = [bool(row.completes and truth.se(row.completes) <= target) for row in assured]
            yield dict(zip(ASSURANCES, holds, strict=True)) | {
                "kind": kind,
                "is_mean": statistic == "mean",
                "chance": plain.chance,
                "plain": bool(plain.completes and truth.se(plain.completes) <= target),
                "cost": (plain.completes_assured or np.nan) / truth.need(target),
            }


def achieved(first, second, rng, draws):
    return {
        "level": later.levels(second, rng, draws),
        "change": later.changes(first, second, rng, linked=False, draws=draws),
        "panel": later.changes(first, second, rng, linked=True, draws=draws),
    }


def national(value):
    rng, found = np.random.default_rng(1), []
    files = {year: ahs_wave(year, value) for year in (2015, 2017, 2019)}
    truths = achieved(files[2017], files[2019], rng, 4000)
    for years, kind in PLANS:
        units = pd.concat([files[year].id for year in years]).unique()
        for rows in np.repeat(PILOT_ROWS, PILOTS):
            count = round(rows * len(units) / len(files[years[-1]]))
            chosen = rng.choice(units, count, replace=False)
            waves = [files[year][files[year].id.isin(chosen)] for year in years]
            found += [
                one | {"pilot": f"{rows:,}", "variable": VARIABLES[value], "years": years}
                for one in outcomes(waves, kind, {"all": truths[kind]})
            ]
    return found


def metros(value):
    """Each of the 15 metros' own rows are its pilot, and its own later rows its population."""
    rng, found = np.random.default_rng(2), []
    files = {year: ahs_wave(year, value).query("area < '99998'") for year in (2015, 2017, 2019)}
    truths = {
        area: achieved(files[2017][files[2017].area == area], second, rng, 1000)
        for area, second in files[2019].groupby("area")
    }
    for years, kind in PLANS:
        own = {area: truth[kind] for area, truth in truths.items()}
        found += [
            one | {"pilot": "metros", "variable": VARIABLES[value], "years": years}
            for one in outcomes([files[year] for year in years], kind, own, by="area")
        ]
    return found


def generated(seed):
    rng, found = np.random.default_rng([4, seed]), []
    first, second, third = later.drifting_waves(rng)
    truths = {
        "level": later.levels(second, rng, 1000),
        "change": later.changes(second, third, rng, linked=False, draws=1000),
    }
    for kind, truth in truths.items():
        for rows in PILOT_ROWS:
            found += [
                one | {"pilot": f"{rows:,}", "variable": "generated", "years": ()}
                for one in outcomes([first.sample(rows, random_state=rng)], kind, {"all": truth})
            ]
    return found


def groups(records):
    is_real, is_mean = records.variable != "generated", records.is_mean
    real, is_metro = records[is_real], records.pilot == "metros"
    yield "AHS, all", real
    for pilot, own in real.groupby("pilot"):
        yield "AHS, the 15 metros" if pilot == "metros" else f"AHS, pilots of {pilot}", own
    for (kind, years), own in real.groupby(["kind", "years"]):
        yield f"AHS, {kind} from {' and '.join(map(str, years))}", own
    yield "AHS, means", records[is_real & is_mean]
    larger = records[is_real & ~is_mean & ~is_metro & (records.pilot == "2,000")]
    yield "Quantiles of cost and income, pilots of 2,000", larger[larger.variable != "rent"]
    for variable, own in larger.groupby("variable"):
        yield f"Quantiles of {variable}, pilots of 2,000", own
    yield "Generated, all", records[~is_real]
    yield "Generated, quantiles", records[~is_real & ~is_mean]
    yield "Generated, means", records[~is_real & is_mean]


def report(records):
    print("| Cases | Count | Unassured | 50% | 80% | 90% | Size at 80% over need: mean, median |")
    print("|---" * 7 + "|")
    for name, own in groups(records):
        holds = " | ".join(f"{own[column].mean():.0%}" for column in ("plain", 0.5, 0.8, 0.9))
        print(
            f"| {name} | {len(own):,} | {holds} | {own.cost.mean():.2f}, {own.cost.median():.2f} |"
        )


def plot(records):
    figure = Figure(figsize=(8, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    source = np.where(records.pilot == "metros", "AHS metros", "AHS, pilots of " + records.pilot)
    for name, own in records.groupby(
        np.where(records.variable == "generated", "Generated", source)
    ):
        left.plot(ASSURANCES, own[list(ASSURANCES)].mean(), "o-", label=name)
        fifths = own.groupby(pd.qcut(own.chance, 5), observed=True)[["chance", "plain"]].mean()
        right.plot(fifths.chance, fifths.plain, "o-")
    for axes, label in (
        (left, "Assurance asked for"),
        (right, "Chance given to the unassured size"),
    ):
        axes.plot([0, 1], [0, 1], color="grey", linestyle=":", zorder=0)
        axes.set(xlabel=label, xlim=(0, 1), ylim=(0, 1), aspect=1)
    left.set_ylabel("Share that held in the later wave")
    left.legend(frameon=False)
    figure.savefig(PICTURE, dpi=100)


def run():
    with ProcessPoolExecutor() as pool:
        jobs = [pool.submit(job, value) for job in (metros, national) for value in VARIABLES]
        jobs += [pool.submit(generated, seed) for seed in range(WORLDS)]
        return pd.DataFrame([record for job in jobs for record in job.result()])


if __name__ == "__main__":
    records = run()
    report(records)
    plot(records)
