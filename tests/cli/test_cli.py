"""The command-line contract."""

import hashlib
import inspect
import io
import json
import os
import re
import shlex
import signal
import subprocess
import sys

import pandas as pd
import pytest

import samplesize
from samplesize.cli.commands import COMMANDS
from samplesize.options.fields import fields_of

DATA = ["--value", "y", "--weight", "w"]
TARGET = ["--change", "10%", "--se", "5%"]
CONTRACT = {
    "size": ([*DATA, *TARGET], "domain completes fielded completes_low completes_high note"),
    "precision": (
        [*DATA, "--change", "10%", "--completes", "500"],
        "domain completes se moe power detectable_change note",
    ),
    "simulate": ([*DATA, *TARGET, "--draws", "20"], "domain completes note curve"),
    "estimate": (
        [*DATA, "--quantile", "0.25,0.5"],
        "domain quantile estimate se lower upper df note",
    ),
}
PLAN_CONTRACT = {
    "plan": "sample completes fielded cost",
    "check": "statement domain met se target shortfall",
    "compare": "scenario budget cost fielded statements_met",
}


@pytest.fixture
def data(tmp_path, pilot):
    pilot.to_csv(path := tmp_path / "pilot.csv", index=False)
    return path


@pytest.mark.parametrize("command", CONTRACT)
def test_json_and_csv_keep_the_contract_and_can_be_rerun(cli, data, command):
    options, keys = CONTRACT[command]
    document = cli(command, data, *options, "--format", "json").json
    assert (document["schema"], document["version"], document["command"]) == (
        1,
        samplesize.__version__,
        command,
    )
    assert document["assumptions"] and isinstance(document["warnings"], list)
    assert document["inputs"][0]["sha256"] == hashlib.sha256(data.read_bytes()).hexdigest()
    assert set(keys.split()) <= set(document["rows"][0]) and document["rows"][0]["domain"] == "all"
    assert (
        cli(*shlex.split(document["rerun"])[1:], "--format", "json").json["rows"]
        == document["rows"]
    )
    flat = pd.read_csv(io.StringIO(cli(command, data, *options, "--format", "csv").out))
    assert set(keys.split()) - {"curve"} <= set(flat) and len(flat) == len(document["rows"])


@pytest.mark.parametrize("command", PLAN_CONTRACT)
def test_plan_commands_keep_the_contract(cli, tmp_path, command):
    assert cli("example", "ahs-2015", tmp_path).code == 0
    rows = cli(command, tmp_path / "plan.toml", "--format", "json").json["rows"]
    assert set(PLAN_CONTRACT[command].split()) <= set(rows[0])
    assert command != "plan" or rows[-1]["sample"] == "total"


@pytest.mark.parametrize("command", CONTRACT)
def test_tables_fit_80_columns_and_warnings_go_to_standard_error(cli, tmp_path, pilot, command):
    pilot["area"] = pilot.area + " of a region with a very long name indeed" * 2
    pilot.loc[pilot.id % 3 == 0, "y"] = None
    pilot.to_csv(path := tmp_path / "long.csv", index=False)
    ran = cli(command, path, *CONTRACT[command][0], "--by", "area")
    assert ran.code == 0 and max(map(len, (ran.out + ran.err).splitlines())) <= 80
    assert "Assumptions" in ran.out and "…" not in ran.out
    assert "Warnings" in ran.err and "Warnings" not in ran.out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["size", "nowhere.csv", *DATA, *TARGET], "no file nowhere.csv"),
        (["size", *TARGET], "nothing to plan from"),
        (["bounds", "--change", "10", "--se", "5%"], "Write 10%"),
        (["bounds", *TARGET, "--se", "4%"], "more than once"),
        (["bounds", *TARGET, "--format", "jsn"], "Did you mean json"),
        (["bounds", *TARGET, "--output", "result.pdf"], ".html"),
        (["example", "housng", "x"], "Did you mean housing"),
        (["plan", "."], "folder"),
    ],
)
def test_bad_input_exits_2_with_the_cause(cli, arguments, message):
    ran = cli(*arguments)
    assert (ran.code, ran.out) == (2, "") and message in ran.err


@pytest.mark.parametrize("command", COMMANDS, ids=lambda command: command.name)
def test_help_has_an_example_and_the_library_has_the_same_options(cli, command):
    ran = cli(command.name, "--help")
    assert ran.code == 0 and re.search(rf"Example:\s+samplesize {command.name}", ran.out)
    assert max(map(len, ran.out.splitlines())) <= 80 and "…" not in ran.out
    function = getattr(samplesize, command.name.replace("-", "_"))
    assert set(fields_of(command.groups)) <= set(inspect.signature(function).parameters)


def test_values_may_start_with_a_minus_sign(cli, data):
    options = ["--missing", "-6,-9", "--change", "-10%", "--se", "5%", "--correlation", "-0.2"]
    document = cli("size", data, *DATA, *options, "--format", "json").json
    assert document["rows"][0]["correlation"] == -0.2
    assert "A change of -10%" in document["statements"][0]


@pytest.mark.parametrize("command", PLAN_CONTRACT)
def test_the_demo_fits_a_screen_and_details_add_the_rest(cli, housing, tmp_path, command):
    brief = cli(
        command,
        housing / "plan.toml",
        "--output",
        tmp_path / "all.txt",
        "--output",
        tmp_path / "all.json",
    )
    lines = [line for line in (brief.out + brief.err).splitlines() if not line.startswith("Wrote")]
    assert len(lines) <= 45 and max(map(len, lines)) <= 80
    assert all(line == line.rstrip() and "\x1b" not in line for line in lines)
    full = cli(command, housing / "plan.toml", "--details").out
    assert (tmp_path / "all.txt").read_text(encoding="utf-8").startswith(full)
    document = json.loads((tmp_path / "all.json").read_text())
    for sentence in document["assumptions"] + document["statements"]:
        assert sentence in " ".join(full.split())
    assert cli(command, housing / "plan.toml", "--details", "--format", "json").json == document


def run(*arguments, **environment):
    words = [sys.executable, "-m", "samplesize", *map(str, arguments)]
    return subprocess.run(words, capture_output=True, env=os.environ | environment).stdout


def test_colour_tells_met_from_unmet_unless_it_is_turned_off(tmp_path):
    samplesize.example("ahs-2015", tmp_path)
    terminal = {"FORCE_COLOR": "1", "TERM": "xterm", "NO_COLOR": ""}
    coloured = run("check", tmp_path / "plan.toml", **terminal)
    assert re.search(rb"\x1b\[32m *yes", coloured) and re.search(rb"\x1b\[31m *NO", coloured)
    for arguments in (["check", tmp_path / "plan.toml"], ["size", "--help"]):
        plain = run(*arguments, **terminal | {"NO_COLOR": "1"})
        assert plain and b"\x1b" not in plain
    assert b"New York" in run("check", tmp_path / "plan.toml", PYTHONIOENCODING="ascii")


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("si", {"size", "simulate"}),
        ("size --two", {"--two-wave-response"}),
        ("compare p --rule s", {"spread"}),
    ],
)
def test_the_shell_completes_commands_options_and_choices(typed, offered):
    line = {"COMP_WORDS": f"samplesize {typed}", "COMP_CWORD": str(len(typed.split()))}
    assert set(run(_SAMPLESIZE_COMPLETE="complete_bash", **line).decode().split()) == offered


def test_a_size_without_a_file_loads_no_reader():
    words = [
        sys.executable,
        "-X",
        "importtime",
        "-m",
        "samplesize",
        "size",
        "--mean=5",
        "--sd=2",
        "--cv=1%",
    ]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    assert not re.search("pandas|pyarrow|scipy.special", done.stderr)


def test_help_and_bounds_load_no_numerical_library():
    for arguments in (["--help"], ["--version"], ["bounds", *TARGET]):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "samplesize", *arguments],
            capture_output=True,
            text=True,
            check=True,
        )
        assert done.stdout and "numpy" not in done.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("command", ["simulate", "study"])
def test_a_terminal_gets_a_progress_bar_and_a_clean_interrupt(data, command):
    import pty

    ours, theirs = pty.openpty()
    options = TARGET if command == "simulate" else ["--completes", "200"]
    arguments = [
        sys.executable,
        "-m",
        "samplesize",
        command,
        data,
        *DATA,
        *options,
        "--draws",
        "1000000",
    ]
    process = subprocess.Popen(
        arguments,
        stdout=subprocess.PIPE,
        stderr=theirs,
        start_new_session=True,
        # A shell's background job would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        env=os.environ | {"TERM": "xterm"},
    )
    os.close(theirs)
    screen = b""
    while b"Sampling" not in screen:
        screen += os.read(ours, 4096)
    os.killpg(process.pid, signal.SIGINT)
    while b"Interrupted" not in screen:
        screen += os.read(ours, 4096)
    assert (process.communicate()[0], process.returncode) == (b"", 130)
    assert b"Sampling" in screen and b"Traceback" not in screen
    os.close(ours)
