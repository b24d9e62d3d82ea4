"""`init` writes a plan that runs, and commands are quoted for every shell."""

import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import samplesize
from samplesize import InputError
from samplesize.core.shell import command_line


def test_two_waves_give_a_plan_that_every_command_takes(cli, pilot, rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, pilot = ['it\'s "2019".csv', "2021 é.csv"], pilot.rename(columns={"y": "rent paid"})
    for name in names:
        noise = rng.lognormal(0, 0.2, len(pilot))
        pilot.assign(**{"rent paid": pilot["rent paid"] * noise}).to_csv(name, index=False)
    Path("plans").mkdir()
    assert cli("init", *names, "--output", "plans/ours.toml").code == 0
    written = tomllib.loads(Path("plans/ours.toml").read_text(encoding="utf-8"))
    assert written["data"]["pilot"]["files"] == [f"../{name}" for name in names]
    assert (written["data"]["pilot"]["psu"], list(written["statements"])) == (
        "psu",
        ["level", "change"],
    )
    for command in (["plan"], ["check"], ["compare"], ["rehearse", "--draws", "20"]):
        assert cli(*command, "plans/ours.toml").code == 0
    # Its targets are the pilot's own.
    needs = samplesize.plan("plans/ours.toml", assurance="none").tables["needs"]
    assert [row.completes for row in needs] == pytest.approx([1200, 1200], rel=0.15)


def test_it_never_replaces_a_plan(pilot, tmp_path):
    pilot.to_csv(file := tmp_path / "pilot.csv", index=False)
    plan = tmp_path / "plan.toml"
    assert [samplesize.init(file, output=plan).rows[0].status for _ in "12"] == [
        "written",
        "already there",
    ]
    plan.write_text("ours")
    with pytest.raises(InputError, match="left as it is"):
        samplesize.init(file, output=plan)
    assert plan.read_text() == "ours"
    with pytest.raises(InputError, match="by their paths"):
        samplesize.init(pilot, output=tmp_path / "other.toml")


@pytest.mark.parametrize("values", [[0, 0, 0, 0, 0, 0, 5, 9], [-30, -20, -5, 1], [1, 2]], ids=str)
def test_a_variable_without_a_usable_median_gets_another_statement(pilot, tmp_path, values):
    pilot.assign(y=values * (1200 // len(values))).to_csv(file := tmp_path / "a.csv", index=False)
    samplesize.init(file, output=tmp_path / "plan.toml", value="y")
    assert samplesize.check(tmp_path / "plan.toml").rows[0].met


@pytest.mark.parametrize(
    "file", ["DEMO_G.XPT", "SMQ_G.XPT", "eusilc.RData", "sbs.rda", "csv_hvt.zip"]
)
def test_real_files(shared, tmp_path, file):
    samplesize.init(shared / "data" / file, output=tmp_path / "plan.toml")
    assert samplesize.check(tmp_path / "plan.toml").rows[0].met


@given(st.lists(st.text("ab \\\"'$`!=<>%,é\n"), min_size=1))
def test_any_command_survives_a_posix_shell(words):
    assert shlex.split(command_line(words)) == words


def test_commands_use_the_quotes_that_windows_knows(pilot):
    result = samplesize.estimate(pilot, value="y", where="area != 'east' and y > 0", missing="y: 7")
    assert """--where "area != 'east' and y > 0" --missing "y: 7\"""" in result.rerun
    assert command_line([r"C:\My data\wave.csv"]) == r'"C:\My data\wave.csv"'


def test_a_files_codes_are_unused_only_if_no_statement_uses_them(pilot, tmp_path, write_plan):
    pilot.to_csv(tmp_path / "a.csv", index=False)
    plan = write_plan("""
    data.a = { files = ["a.csv"], missing = { y = [0], psu = [9], stratum = [9] } }
    samples.main = {}
    statements.one = { value = "y", cv = "5%" }
    statements.two = { indicator = "psu < 3", se = 0.02 }
    """)
    unused = [one for one in samplesize.plan(plan).notices if one.code == "column-unused"]
    assert {name for one in unused for name in one.figures["columns"]} == {"stratum"}


@pytest.mark.parametrize(
    "files", [("sheet", "frame"), ("frame", "sheet"), ("report",), ("bare", "frame")]
)
def test_a_sheet_of_indicators_gets_a_plan_that_runs(tmp_path, files):
    samplesize.example("indicators", tmp_path / "in")
    sheet = pd.read_csv(tmp_path / "in/synthetic_indicators.csv")
    paths = {
        "sheet": tmp_path / "in/synthetic_indicators.csv",
        "frame": tmp_path / "in/synthetic_frame.csv",
    }
    paths |= {"report": tmp_path / "report.xlsx", "bare": tmp_path / "bare.csv"}
    sheet[["stratum", "p_poor"]].to_csv(paths["bare"], index=False)
    with pd.ExcelWriter(paths["report"]) as book:
        pd.DataFrame({"note": ["Synthetic", "figures"]}).to_excel(
            book, sheet_name="About", index=False
        )
        long = sheet[["stratum", "region"]].assign(
            N=9e4, indicator="Poor, all ages", p=sheet.p_poor, deft=1.6
        )
        long.assign(take=20).to_excel(book, sheet_name="Table 1", index=False)
    samplesize.init(*map(paths.get, files), output=tmp_path / "plan.toml")
    result = samplesize.plan(tmp_path / "plan.toml")
    assert result.verdict is None and result.rows[0].psus
    assert ("frame" in result.tables) == ("frame" in files)
    assert len(result.statements) == (6 if "sheet" in files else 2)


def test_one_workbook_may_hold_the_sheet_and_the_frame(tmp_path):
    samplesize.example("indicators", tmp_path / "in")
    frame = pd.read_csv(tmp_path / "in/synthetic_frame.csv").groupby("stratum").head(60)
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        frame.to_excel(book, sheet_name="EAs", index=False)
        pd.read_csv(tmp_path / "in/synthetic_indicators.csv").to_excel(
            book, sheet_name="Figures", index=False
        )
    samplesize.init(tmp_path / "book.xlsx", value="poor", output=tmp_path / "plan.toml")
    assert len(samplesize.plan(tmp_path / "plan.toml").tables["frame"]) == len(frame)
