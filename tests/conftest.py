import json
import os
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from typer.testing import CliRunner

import samplesize
from benchmarks.bruteforce import DATA, SHARED
from samplesize.cli.app import application

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

QUICK = {
    "test_assured_plans",
    "test_estimate_references",
    "test_estimators",
    "test_first_stage",
    "test_formats",
    "test_microdata",
    "test_one_design",
    "test_plan_file",
    "test_promises",
    "test_published_sizes",
    "test_reported_design",
    "test_reported_faults",
    "test_rotation",
    "test_stages",
    "test_standards",
    "test_templates",
    "test_wording",
}


def pytest_itemcollected(item):
    if item.path.stem in QUICK:
        item.add_marker("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data and outside answers. CI must have it."""
    if not DATA.is_dir():
        if os.environ.get("SAMPLESIZE_REQUIRE_DATA"):
            pytest.fail(f"{DATA} is missing")
        pytest.skip("the real microdata are not in ../shared/data")
    return SHARED


@pytest.fixture
def rng():
    return np.random.default_rng(20150101)


@pytest.fixture
def pilot(rng):
    """A small weighted sample with ties, three areas, and four strata of ten PSUs."""
    n = 1200
    return pd.DataFrame(
        {
            "id": np.arange(n),
            "area": np.array(["east", "north", "west"])[np.arange(n) % 3],
            "stratum": np.arange(n) // 300,
            "psu": np.arange(n) // 30 % 10,
            "w": rng.integers(1, 6, n) * 10.0,
            "y": np.round(rng.lognormal(7, 0.6, n), -1),
        }
    )


@pytest.fixture
def city(rng):
    """A certainty city of 4,000 rows, and 300 PSUs of 20 with a homogeneity of 0.1."""
    psu = np.append(np.zeros(4000, dtype=int), np.repeat(np.arange(1, 301), 20))
    y = rng.normal(100, 30 * 0.9**0.5, 10_000) + rng.normal(0, 30 * 0.1**0.5, 301)[psu]
    fraction = np.where(psu == 0, 1, 1e-4)
    return pd.DataFrame(
        {"stratum": 1 * (psu > 0), "psu": psu, "y": y, "w": 1e4, "fraction": fraction}
    )


@pytest.fixture(scope="session")
def housing(tmp_path_factory):
    folder = tmp_path_factory.mktemp("housing")
    samplesize.example("housing", folder)
    return folder


@pytest.fixture
def write_plan(tmp_path):
    def write(text):
        path = tmp_path / "plan.toml"
        path.write_text(f"format = 1\n{text}", encoding="utf-8")
        return path

    return write


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli():
    def run(*arguments):
        arguments = list(map(str, arguments))
        result = CliRunner().invoke(
            application(arguments), arguments, env={"COLUMNS": "80"}, catch_exceptions=False
        )
        return Ran(result.exit_code, result.stdout, result.stderr)

    return run
