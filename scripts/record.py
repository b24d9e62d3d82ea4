"""A broad set of quick calls on the synthetic examples, whose figures a test holds in place.

`python -m scripts.record` adds the figures of any new call to the fixture. It never replaces one.
"""

import json
import tempfile
from contextlib import chdir
from pathlib import Path

import samplesize

FIXTURE = Path(__file__).parents[1] / "tests" / "fixtures" / "recorded.json"
_WORDS = ("note", "answer")

WAVES = "housing/synthetic_wave1.csv", "housing/synthetic_wave2.csv"
LABOUR, FIRMS = "labour/synthetic_labour.csv", "business/synthetic_firms.csv"
UNITS = {"missing": [-9], "weight": "WEIGHT"}
PSUS = UNITS | {"strata": "STRATUM", "psu": "PSU"}
PANEL = PSUS | {"id": "UNIT", "value": "COST", "change": "10%"}
PERSONS = {"wave": "QUARTER", "weight": "WEIGHT", "id": "PERSON", "household": "HOUSEHOLD"}
PERSONS |= {"strata": "REGION", "psu": "SEGMENT", "indicator": "STATUS == 2"}
SIZE_CLASSES = {"weight": "WEIGHT", "strata": "SIZE", "value": "TURNOVER"}

_HOUSING = """
format = 1
data.p = { files = ["housing/synthetic_wave2.csv"], weight = "WEIGHT", strata = "STRATUM", \
psu = "PSU", missing = [-9] }
"""
FILES = {
    "top-ups.toml": _HOUSING
    + """
costs = { fixed = 1000, per_case = 20, per_complete = 50 }
samples.n = { response = "70%:85%" }
samples.m = { tops_up = "n", by = "METRO", domains = ["Alder", "Birch"], response = "60%" }
statements.cost = { sample = "n", value = "COST", cv = "2%" }
statements.metro = { sample = "m", value = "INCOME", statistic = "mean", cv = "4%" }
""",
    "takes.toml": _HOUSING
    + """
costs = { per_psu = 900, per_complete = 50 }
samples.n = { response = "80%", allocation = { by = "METRO", rule = "optimal" } }
statements.income = { value = "INCOME", statistic = "mean", cv = "2%" }
statements.renting = { indicator = "TENURE == 2", moe = 0.02 }
""",
    "neyman.toml": _HOUSING
    + """
samples.n = { adopted = 3000, allocation = { by = "METRO", floors = 50 } }
statements.income = { value = "INCOME", statistic = "total", cv = "2%", assurance = "90%" }
""",
    "stages.toml": """
format = 1
costs = { per_psu = 500, per_ssu = 100, per_case = 30, per_follow_up = 150, per_complete = 60 }
samples.n = { homogeneity = 0.01, ssu_homogeneity = 0.1, response = "50%", follow_up = "best" }
statements.s = { proportion = 0.3, moe = 0.02 }
""",
    "table.toml": """
format = 1
samples.n.allocation = { table = "strata.csv" }
statements.s.targets = "targets.csv"
""",
    "strata.csv": """stratum,region,N,cost,mean_sales,sd_sales
small north,north,9000,1,40,35
large north,north,300,3,900,700
small south,south,6000,1,55,60
large south,south,150,3,1200,1500
""",
    "targets.csv": "variable,domain,level,cv\nsales,all,all,0.03\nsales,region,south,0.04\n",
}

CALLS = {
    "change by domain": ("size", WAVES, PANEL | {"by": "METRO", "se": "5%", "response": "82%"}),
    "assured change": ("size", WAVES, PANEL | {"se": "2%", "assurance": 0.8, "overlap": 0.5}),
    "assured gini": (
        "size",
        WAVES[1:],
        PSUS | {"value": "INCOME", "statistic": "gini", "cv": "2%", "assurance": 0.9},
    ),
    "take": ("size", WAVES[1:], PSUS | {"value": "COST", "moe": "3%", "take": 25}),
    "fixed psus": ("precision", WAVES, PANEL | {"psus": 300, "completes": 4000}),
    "switching": (
        "precision",
        WAVES,
        UNITS | {"id": "UNIT", "indicator": "TENURE == 2", "change": "2%", "fielded": 5000},
    ),
    "poverty": (
        "size",
        WAVES[1:],
        PSUS | {"value": "INCOME", "statistic": "poverty-rate", "se": 0.01, "subgroup_share": 0.2},
    ),
    "households": ("size", [LABOUR], PERSONS | {"cv": "5%", "eligible": "measured"}),
    "rotation": (
        "size",
        [LABOUR],
        PERSONS | {"rotation": "2-2-2", "retention": 0.95, "average": 4, "cv": "3%"},
    ),
    "take-all": (
        "size",
        [FIRMS],
        SIZE_CLASSES | {"fpc": "FIRMS", "statistic": "total", "cv": 0.02},
    ),
    "ranges": (
        "size",
        [],
        {"proportion": 0.3, "moe": 0.03, "deff": "1:2", "response": "60%:80%", "assurance": 0.9},
    ),
    "lognormal": (
        "size",
        [],
        {"distribution": "lognormal", "median": 900, "sd": 700, "change": 0.1, "power": 0.8},
    ),
    "simulated": (
        "simulate",
        WAVES,
        PANEL | {"se": "4%", "sizes": [300, 600], "draws": 50, "jobs": 1},
    ),
    "targets": ("allocate", ["strata.csv"], {"targets": "targets.csv"}),
    "targets in a budget": ("allocate", ["strata.csv"], {"targets": "targets.csv", "budget": 600}),
    "demo": ("plan", ["housing/plan.toml"], {}),
    "business": ("plan", ["business/plan.toml"], {}),
    "top-ups": ("plan", ["top-ups.toml"], {}),
    "top-ups checked": ("check", ["top-ups.toml"], {"assurance": 0.8}),
    "top-ups spread": ("compare", ["top-ups.toml"], {"sweep": "budget=2e5,4e5", "rule": "spread"}),
    "top-ups rehearsed": ("rehearse", ["top-ups.toml"], {"draws": 10, "jobs": 1}),
    "takes": ("plan", ["takes.toml"], {}),
    "takes by priority": ("compare", ["takes.toml"], {"sweep": "budget=1e5,2e5"}),
    "neyman": ("check", ["neyman.toml"], {}),
    "stages": ("plan", ["stages.toml"], {}),
    "table": ("plan", ["table.toml"], {}),
}


def write_inputs(folder):
    for name in ("housing", "labour", "business"):
        samplesize.example(name, Path(folder, name))
    for name, text in FILES.items():
        Path(folder, name).write_text(text, encoding="utf-8")


def figures(name, folder):
    """The rows and tables of one call, without their wording."""
    command, data, options = CALLS[name]
    with chdir(folder):
        document = getattr(samplesize, command)(*data, **options).to_dict()
    return _without_words({"rows": document["rows"], "tables": document["tables"]})


def _without_words(value):
    if isinstance(value, dict):
        return {key: _without_words(item) for key, item in value.items() if key not in _WORDS}
    if isinstance(value, list):
        return list(map(_without_words, value))
    return float(f"{value:.9g}") if isinstance(value, float) else value


def main():
    recorded = json.loads(FIXTURE.read_text()) if FIXTURE.exists() else {}
    with tempfile.TemporaryDirectory() as folder:
        write_inputs(folder)
        recorded = {name: recorded.get(name) or figures(name, folder) for name in CALLS}
    lines = [f"{json.dumps(name)}: {json.dumps(one)}" for name, one in recorded.items()]
    FIXTURE.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
