"""Do random whole designs achieve the standard error that their plans promise?

python -m benchmarks.designs [COUNT [FIRST_SEED]]
"""

import json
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
    national_cases: int = 0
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
        keys["take"] = int(rng.choice([1, 4, 8, 15]))
    if "where" in case.statement:
        keys["eligible"] = "measured"
    return keys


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
    if "take" in national and rng.random() < 0.3:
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

    case.subgroup = str(rng.choice(["", "even", "concentrated", "any"], p=[0.45, 0.2, 0.2, 0.15]))
    if case.subgroup == "any":
        statement["subgroup_share"] = 0.25
        # In the pilot's PSUs a plan cannot know how such a subgroup lies, and promises a bound.
        for keys in case.samples.values() if take > 1 else ():
            if "psus" not in keys:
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
    for name in filter(None, [subgroup, "where" in case.statement and "eligible"]):
        inside &= columns[name] == 1
    return inside & (columns["M"] == int(domain)) if domain != "all" else inside


def _selection(case, keys, units, cases):
    response = keys.get("response", 1)
    per_psu = 1 if case.pilot_take == 1 else round(case.pilot_take / response)
    eligible = case.world.columns["eligible"][units].mean() if "eligible" in keys else 1
    if "take" in keys:
        per_psu = 1 if keys["take"] == 1 else round(keys["take"] / response / eligible)
    elif "psus" in keys:
        per_psu = max(round(case.national_cases / keys["psus"]), 1)
    overlap = keys.get("overlap", case.pilot_overlap)
    return Selection(
        units, cases, per_psu, worlds.PSU_SIZE, response, keys.get("two_wave_response"), overlap
    )


def _in_pilots_proportions(case, keys, cases, codes):
    """Over the size classes within some domains, at the pilot's relative rates."""
    strata = [case.world.where(H=code, **codes) for code in range(4)]
    rates = case.pilot_cases / np.bincount(case.world.columns["H"])
    pull = rates * [len(units) for units in strata]
    # Take-all strata stay whole, and none is overfilled.
    whole, sizes = rates == 1, np.array([len(units) for units in strata])
    while True:
        shared = np.where(whole, sizes, (cases - sizes[whole].sum()) * pull / pull[~whole].sum())
        if not (shared > sizes).any():
            return [
                _selection(case, keys, units, n) for units, n in zip(strata, shared, strict=True)
            ]
        whole = whole | (shared > sizes)


def selections(case, plan):
    """What the plan prints, as strata to draw from; and each unit's cell for weighting."""
    world, national = case.world, case.samples["national"]
    columns = [_TOP_UPS[name][0] for name in case.samples if name != "national"]
    cell = np.ravel_multi_index(
        [world.columns[name] for name in ("H", *columns)], (4, *[3] * len(columns))
    )
    crossed = [
        dict(zip(columns, codes, strict=True))
        for codes in np.ndindex(*[{"M": 3, "G": 2}[name] for name in columns])
    ]

    def spread(keys, cases, within):
        parts = [codes for codes in crossed if within.items() <= codes.items()]
        sizes = np.array([len(world.where(**codes)) if codes else len(world) for codes in parts])
        shared = zip(parts, cases * sizes / sizes.sum(), strict=True)
        if "allocation" not in national:
            return [
                one for codes, n in shared for one in _in_pilots_proportions(case, keys, n, codes)
            ]
        strata = [world.where(H=code, **codes) for codes in parts for code in range(4)]
        return [_selection(case, keys, units, cases * len(units) / sizes.sum()) for units in strata]

    if "allocation" in national:
        found = [
            _selection(case, national, world.where(H=int(row.stratum)), row.cases)
            for row in plan.tables["allocation of national"]
        ]
    else:
        found = spread(national, plan.rows[0].fielded, {})
    for row in plan.tables["domains"]:
        if row.added:
            found += spread(
                case.samples[row.sample], row.added, {_TOP_UPS[row.sample][0]: int(row.domain)}
            )
    return found, cell


def trial(seed, draws=4000, *, rehearsed=False):
    """The achieved over the promised standard error, or over the `rehearsed` one; the case's
    features; and its warnings.
    """
    rng = np.random.default_rng(seed)
    case = random_case(rng)
    statement, world = case.statement, case.world
    domain = "all" if statement["sample"] == "national" else str(rng.integers(1, 3))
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
    units = np.arange(len(world)) if domain == "all" else world.where(M=int(domain))
    simple = Selection(
        units, rng.uniform(1500, 2500), case.pilot_take, worlds.PSU_SIZE, overlap=0.6
    )
    target = field_it(
        [simple],
        (world.columns["M"] == int(domain)) * 1 if domain != "all" else 0 * world.columns["M"],
        60,
    )
    statement["cv" if relative and "change" not in statement else "se"] = target
    with tempfile.TemporaryDirectory() as folder:
        for number, wave in enumerate(
            worlds.pilot(world, case.pilot_cases, case.pilot_take, case.pilot_overlap, rng), 1
        ):
            wave.to_parquet(Path(folder) / f"{number}.parquet")
        tables = {
            "format": 1,
            "data": {"pilot": case.data},
            "samples": case.samples,
            "statements": {"s": statement},
        }
        (path := Path(folder) / "plan.toml").write_text(
            "\n".join(f"{key} = {as_toml(value)}" for key, value in tables.items())
        )
        plan, check = samplesize.plan(path), samplesize.check(path)
        if rehearsed:
            check = samplesize.rehearse(path, draws=draws, jobs=1)
    [row] = [row for row in check.rows if row.domain == domain]
    assert row.met or rehearsed, (seed, row)
    case.national_cases = plan.rows[0].fielded
    achieved = field_it(*selections(case, plan), draws)
    return (
        achieved / (row.achieved if rehearsed else row.se),
        case.features,
        [one.code for one in (check if rehearsed else plan).notices if one.kind == "warning"],
    )


def main(count=200, first=0):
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
