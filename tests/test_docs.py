"""What the README and the manual show is run, and the output they quote is compared."""

import re
import shlex
import shutil
from importlib.util import find_spec
from pathlib import Path

import pytest

import samplesize
from scripts.pictures import terminal_picture

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


@pytest.fixture
def workspace(tmp_path, housing, monkeypatch):
    shutil.copytree(housing, tmp_path / "demo")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_commands_run_and_print_what_is_shown(page, cli, workspace, request):
    for name, text in re.findall(r"^```csv (\S+)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S):
        Path(name).write_text(text)
    sessions = "".join(blocks(page, "console")).replace("\\\n", "")
    for entry in sessions.split("$ samplesize ")[1:]:
        command, *shown = entry.splitlines()
        assert "'" not in re.sub('".*?"', "", command), "cmd knows only double quotes"
        arguments = shlex.split(command, comments=True)
        if "../shared" in command:
            shared = str(request.getfixturevalue("shared"))
            arguments = [argument.replace("../shared", shared) for argument in arguments]
        if "--papers" in command or ("../shared" in command and arguments[0] == "simulate"):
            # These take minutes in full.
            arguments = [*arguments[: -2 if "--draws" in arguments else None], "--draws", "3"]
        ran = cli(*arguments)
        assert ran.code == ("# exits 1" in command), ran.err
        printed = ran.out.splitlines()
        printed += [line.strip("│ ") for line in printed]
        assert [line for line in shown if line not in (*printed, "...")] == []


def test_python_examples_run(workspace):
    names = {}
    exec("\n".join(blocks(ROOT / "docs" / "library.md", "python")), names)
    assert len(names["table"]) == 7 and Path("memo.html").exists()


def test_the_plan_in_the_manual_runs(workspace):
    (path := Path("demo/manual.toml")).write_text(blocks(ROOT / "docs" / "plan-file.md", "toml")[0])
    assert samplesize.plan(path).rows[0].fielded == 9000
    assert samplesize.compare(path).rows[0].cost <= 1_500_000


@every_page
def test_links_and_benchmarks_exist(page):
    text = page.read_text(encoding="utf-8")
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        linked = (page.parent / target if target else page).read_text("utf-8", errors="replace")
        titles = re.findall(r"^#+ (.*)", linked, re.M)
        headings = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        assert not anchor or anchor in headings
    assert all(map(find_spec, re.findall(r"python -m (\w+\.\w+)", text)))


def test_the_readmes_picture_of_the_terminal_is_current(housing):
    def words(svg):
        return re.findall(r"<text[^>]*>(.*?)</text>", svg)

    drawn = terminal_picture(samplesize.plan(housing / "plan.toml"))
    assert words(drawn) == words((ROOT / "docs" / "terminal.svg").read_text("utf-8"))
