"""Do random whole designs achieve the standard error that their plans promise?

python -m benchmarks.designs [COUNT [FIRST_SEED]]
"""

import json
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import samplesize
from benchmarks import fielding, worlds
from benchmarks.fielding import Selection

_TOP_UPS = {"metros": ("M", [1, 2]), "programme": ("G", [1])}


@dataclass
class Case:
    """A plan, as tables of keys, and what the fielding needs to know beside it."""

    world: worlds.Population
    pilot_cases: np.ndarray
    pilot_take: int
    pilot_overlap: float
    data: dict
    statement: dict
    samples: dict
    subgroup: str = ""
    is_cheapest: bool = False
    features: list = field(default_factory=list)


def _sample(rng, case, *, may_cluster):
    """One sample's design keys."""
    keys = {}
    if rng.random() < 0.6:
        keys["response"] = round(rng.uniform(0.55, 0.9), 2)
        keys["two_wave_response"] = round(
            keys["response"] - rng.uniform(0, 0.6) * (1 - keys["response"]), 2
        )
    if rng.random() < 0.5:
        keys["overlap"] = rng.choice([0, 0.5, 0.75, 1])
    if may_cluster and rng.random() < 0.7:
        keys[str(rng.choice(["take", "cluster_size"]))] = int(rng.choice([1, 4, 8, 12]))
    if "where" in case.statement:
        keys["eligible"] = "measured"
    return keys


def _first_stage(rng, case):
    """Certainty cities, uneven PSUs, a cost per PSU, and strata with designs of their own."""
    national, features = case.samples["national"], []
    is_allocated, is_clustered = "allocation" in national, case.pilot_take > 1
    if is_clustered and rng.random() < 0.35:
        case.world = worlds.with_cities(case.world)
        by_fraction = is_allocated and rng.random() < 0.5
        case.data |= {"fpc": "f1"} if by_fraction else {"certainty": "H == 3"}
        features.append("certainty PSUs")
    elif is_clustered and "where" not in case.statement and rng.random() < 0.4:
        case.world, case.pilot_take = worlds.with_growth(case.world, rng), 2 * case.pilot_take
        features.append("uneven takes")
    if is_clustered and not {"psus", "adopted"} & national.keys() and rng.random() < 0.4:
        for key in ("take", "cluster_size"):
            national.pop(key, None)
        national["costs"] = {"per_psu": int(rng.integers(3, 9))}
        case.is_cheapest = True
        if is_allocated:
            national["allocation"]["rule"] = "optimal"
        features.append("chosen takes")
    has_stages = case.is_cheapest or {"take", "cluster_size"} & national.keys()
    if rng.random() < 0.4 and ("fpc" not in case.data or is_allocated):
        own = {"response": round(rng.uniform(0.5, 0.95), 2)}
        if has_stages:
            stages = [{"cluster_size": 14}, {"take": 5}, {"psus": 150}, {"costs": {"per_case": 2}}]
            own |= stages[rng.integers(len(stages))]
        national["strata"] = {str(rng.integers(3)): own}
        features.append("a stratum's own design")
    return features


def random_case(rng):
    is_business = rng.random() < 0.2
    if is_business:
        world = worlds.population(rng, 1000, [0.65, 0.25, 0.09, 0.01])
        cases, take = np.array([16_000, 8_000, 3_600, 600]), 1
    else:
        world = worlds.population(rng, 50_000, [0.45, 0.3, 0.15, 0.1])
        take = int(rng.choice([1, 10]))
        shares = [[0.45, 0.3, 0.15, 0.1], [0.3, 0.28, 0.24, 0.18]][rng.integers(2)]
        cases = np.array(shares) * (180_000 if take > 1 else 300_000)
    data = {"files": ["1.parquet", "2.parquet"], "weight": "w", "id": "id", "strata": "H"}
    data |= {"psu": "PSU"} if take > 1 else {}
    data |= {"fpc": "f"} if is_business else {}

    statistic = str(rng.choice(["quantile", "mean", "proportion", "total"]))
    statement = {"statistic": statistic, "value": "trait" if statistic == "proportion" else "y"}
    statement |= {"quantile": rng.choice([0.25, 0.5, 0.75])} if statistic == "quantile" else {}
    statement |= (
        {"change": 0.03 if statistic == "proportion" else 0.1} if rng.random() < 0.55 else {}
    )
    statement |= {"where": "eligible == 1"} if rng.random() < 0.35 else {}
    case = Case(world, cases, take, float(rng.choice([0.6, 1])), data, statement, {})
    case.samples["national"] = national = _sample(rng, case, may_cluster=take > 1)
    if "take" in national and rng.random() < 0.5:
        del national["take"]
        national["psus"] = int(rng.integers(500, 900))
    if rng.random() < 0.45:
        national["allocation"] = {
            "by": "H",
            "rule": str(rng.choice(["proportional", "neyman"])),
            "floors": 60,
        }
    if not is_business and rng.random() < 0.55:
        for name in list(_TOP_UPS)[: 1 + (rng.random() < 0.35)]:
            by, domains = _TOP_UPS[name]
            case.samples[name] = {
                "tops_up": "national",
                "by": by,
                "domains": domains,
                **_sample(rng, case, may_cluster=take > 1),
                "adopted": int(rng.integers(900, 2500)),
            }
    statement["sample"] = "national"
    if "metros" in case.samples and rng.random() < 0.4:
        statement["sample"] = "metros"
        del case.samples["metros"]["adopted"]
        national["adopted"] = int(rng.integers(2000, 5000))
    elif rng.random() < 0.3:
        statement["by"] = str(rng.choice(["H", "M"]))
    of_first_stage = _first_stage(rng, case)

    case.subgroup = str(rng.choice(["", "even", "concentrated", "any"], p=[0.45, 0.2, 0.2, 0.15]))
    if case.subgroup == "any":
        statement["subgroup_share"] = 0.25
        # In the pilot's PSUs a plan cannot know how such a subgroup lies, and promises a bound.
        for keys in case.samples.values() if take > 1 else ():
            if not {"psus", "cluster_size", "costs"} & keys.keys():
                keys.setdefault("take", take)
    elif case.subgroup:
        statement["subgroups"] = {case.subgroup: f"{case.subgroup} == 1"}
    case.features = [
        statistic,
        "change" if "change" in statement else "level",
        f"subgroup: {case.subgroup or 'none'}",
        *(["take-all and fpc"] if is_business else []),
        *(["eligibility"] if "where" in statement else []),
        *(["allocation"] if "allocation" in national else []),
        *(["a new take"] if any("take" in keys for keys in case.samples.values()) else []),
        *(
            ["a cluster size"]
            if any("cluster_size" in one for one in case.samples.values())
            else []
        ),
        *(["a statement by domain"] if "by" in statement else []),
        *of_first_stage,
        *(["fixed PSUs"] if "psus" in national else []),
        *(["attrition"] if "change" in statement and "response" in national else []),
        *([["one top-up", "two top-ups"][len(case.samples) - 2]] if len(case.samples) > 1 else []),
    ]
    return case


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value)


def _inside(case, domain):
    """The units that the statement is about."""
    columns = case.world.columns
    inside = np.ones(len(case.world), dtype=bool)
    subgroup = "even" if case.subgroup == "any" else case.subgroup
    for name in filter(None, [subgroup, "where" in case.statement and "eligible", "exists"]):
        inside &= columns[name] == 1
    return (
        inside & (columns[case.statement.get("by", "M")] == int(domain))
        if domain != "all"
        else inside
    )


def _units(case, row):
    """Those that a row of the selection table names, as a sampler would read it."""
    columns, found = case.world.columns, np.zeros(len(case.world), dtype=bool)
    top_ups = {
        name: _TOP_UPS[name] for name in case.samples if name not in ("national", row.sample)
    }
    for label in row.stratum.split(" + "):
        stratum, *more = label.split(", ")
        inside = columns["H"] == int(stratum)
        for part in more:
            if part.startswith("PSU"):
                inside &= columns["PSU"] == int(part.split()[-1])
                continue
            named = dict(re.findall(r"(metros|programme) (\d)", part))
            for name, (column, _) in top_ups.items():
                inside &= columns[column] == int(named.get(name, 0))
        found |= inside
    if row.sample != "national":
        found &= columns[_TOP_UPS[row.sample][0]] == int(row.domain)
    return np.flatnonzero(found)


def selections(case, table):
    """The rows of the selection table, as strata to draw from; and each unit's cell for weighting.
    Only the response and the rotation come from the plan.
    """
    world, found = case.world, []
    columns = ["H", *(_TOP_UPS[name][0] for name in case.samples if name != "national")]
    cities = world.columns["M"] * (world.columns["PSU"] >= worlds.FIRST_CITY)
    cell = np.ravel_multi_index(
        [*map(world.columns.get, columns), cities], [4] * (len(columns) + 1)
    )
    # Where the frame is out of date, its slots are sampled at the rate that gives these cases.
    slots = round(1 / world.columns["exists"].mean())
    for row in (row for row in table if row.cases):
        keys, units = case.samples[row.sample], _units(case, row)
        own = keys.get("strata", {}).get(row.stratum[0], {})
        response = own.get("response", keys.get("response", 1))
        both = response * keys.get("two_wave_response", 1) / keys.get("response", 1)
        per_psu = (
            1
            if row.certainty_psus or not row.psus or row.cluster_size == 1
            else round(slots * row.cluster_size)
        )
        overlap = keys.get("overlap", case.pilot_overlap)
        found.append(
            Selection(units, slots * row.cases, per_psu, worlds.PSU_SIZE, response, both, overlap)
        )
    return found, cell


def _planned(path, tables, goal, target, domain):
    """The plan and its check, after what a planner would mend: a target that a fixed number of PSUs
    puts out of reach, and a cluster size that is warned of as too large.
    """

    def run(command):
        path.write_text("\n".join(f"{key} = {as_toml(value)}" for key, value in tables.items()))
        return command(path)

    for easing in (1, 1.5, 2.5):
        tables["statements"]["s"][goal] = easing * target
        check = run(samplesize.check)
        if all(row.met for row in check.rows if row.domain == domain):
            break
    plan = run(samplesize.plan)
    if "cluster-size-large" not in {one.code for one in plan.notices}:
        return plan, check
    tables["samples"]["national"]["cluster_size"] = 25
    return run(samplesize.plan), run(samplesize.check)


def trial(seed, draws=4000, *, rehearsed=False):
    """The achieved over the promised standard error, or over the `rehearsed` one; the case's
    features; and its warnings.
    """
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    statement, world = case.statement, case.world
    is_whole = statement["sample"] == "national" and "by" not in statement
    domain, column = "all" if is_whole else str(rng.integers(1, 3)), statement.get("by", "M")
    inside, relative = _inside(case, domain), statement["statistic"] != "proportion"
    values = worlds.changed(world, statement["statistic"], statement.get("change", 0), inside, rng)
    values = values if "change" in statement else values[1:]

    def field_it(chosen, cell, draws):
        waves = fielding.estimates(
            chosen,
            cell,
            values,
            inside,
            statement["statistic"],
            rng,
            draws,
            statement.get("quantile", 0.5),
        )
        return fielding.standard_error(waves, relative=relative)

    # A target that a few thousand cases would meet.
    units = np.arange(len(world)) if domain == "all" else world.where(**{column: int(domain)})
    simple = Selection(
        units, rng.uniform(1500, 2500), case.pilot_take, worlds.PSU_SIZE, overlap=0.6
    )
    target = field_it(
        [simple],
        (world.columns[column] == int(domain)) * 1 if domain != "all" else 0 * world.columns["M"],
        60,
    )
    with tempfile.TemporaryDirectory() as folder:
        for number, wave in enumerate(
            worlds.pilot(world, case.pilot_cases, case.pilot_take, case.pilot_overlap, rng), 1
        ):
            wave.to_parquet(Path(folder) / f"{number}.parquet")
        tables = {
            "format": 1,
            "sizing": "cheapest" if case.is_cheapest else "stand-alone",
            "costs": {"per_case": 1},
            "data": {"pilot": case.data},
            "samples": case.samples,
            "statements": {"s": statement},
        }
        path = Path(folder) / "plan.toml"
        plan, check = _planned(
            path, tables, "cv" if relative and "change" not in statement else "se", target, domain
        )
        if rehearsed:
            check = samplesize.rehearse(path, draws=draws, jobs=1)
    [row] = [row for row in check.rows if row.domain == domain]
    assert row.met or rehearsed, (seed, row)
    achieved = field_it(*selections(case, plan.tables["selection"]), draws)
    return (
        achieved / (row.achieved if rehearsed else row.se),
        case.features,
        [one.code for one in (check if rehearsed else plan).notices if one.kind == "warning"],
    )


def main(count=200, first=1000):
    seeds = range(first, first + count)
    with ProcessPoolExecutor() as pool:
        results = list(pool.map(trial, seeds))
    ratios = np.array([ratio for ratio, _, _ in results])
    print("| Designs with | SE within 5% of promised | Achieved against promised |\n|---|---|---|")
    for feature in ["any", *sorted({name for _, names, _ in results for name in names})]:
        own = ratios[[feature == "any" or feature in names for _, names, _ in results]] - 1
        span = f"{own.min():+.1%} to {own.max():+.1%}"
        print(f"| {feature} | {np.sum(abs(own) <= 0.05)} of {len(own)} | {span} |")
    for seed, (ratio, features, warnings) in zip(seeds, results, strict=True):
        if abs(ratio - 1) > 0.05:
            print(f"Seed {seed}: {ratio - 1:+.1%}", features, "warnings:", warnings)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
