"""What a release has promised: its names, and its plan files and results."""

import inspect
import json
from pathlib import Path

import pytest

import samplesize
from scripts import record

FIXTURES = Path(__file__).parents[1] / "fixtures"


def assert_still_holds(now, then):
    """Keys may be added. Wording may change, so text is not compared."""
    if isinstance(then, dict):
        for key, value in then.items():
            assert_still_holds(now[key], value)
    elif isinstance(then, list) and not all(isinstance(item, str) for item in then):
        for current, old in zip(now, then, strict=True):
            assert_still_holds(current, old)
    elif not isinstance(then, str | list):
        assert now == pytest.approx(then)


def test_released_functions_keep_their_options():
    for name, options in json.loads((FIXTURES / "released-options.json").read_text()).items():
        assert set(options.split()) <= set(inspect.signature(getattr(samplesize, name)).parameters)


@pytest.mark.parametrize("command", ["plan", "check", "compare"])
def test_a_format_1_plan_gives_its_released_result(command):
    released = json.loads((FIXTURES / "format-1.json").read_text())[command]
    assert_still_holds(getattr(samplesize, command)(FIXTURES / "format-1.toml").to_dict(), released)


@pytest.fixture(scope="module")
def recorded_inputs(tmp_path_factory):
    record.write_inputs(folder := tmp_path_factory.mktemp("recorded"))
    return folder


@pytest.mark.parametrize("name", record.CALLS)
def test_a_recorded_call_gives_its_released_figures(name, recorded_inputs):
    released = json.loads(record.FIXTURE.read_text())[name]
    assert_still_holds(record.figures(name, recorded_inputs), released)
