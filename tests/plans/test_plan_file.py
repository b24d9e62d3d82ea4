"""Reading plan files, and what a mistake in one gets."""

import json
import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import samplesize
from samplesize import InputError
from samplesize.options.fields import fields_of
from samplesize.plans.resolver import schema

GOOD = (
    'format = 1\n[samples."München"]\nresponse = "80%"\n[statements.s]\nproportion = 0.3\nmoe = '
    "0.05\n"
)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_a_plan_saved_by_any_editor_reads_the_same(tmp_path, encoding, line_end):
    path = tmp_path / "plan.toml"
    path.write_bytes(GOOD.replace("\n", line_end).encode(encoding))
    row = samplesize.plan(path).rows[0]
    assert (row.sample, row.fielded) == ("München", 404)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "format is missing"),
        ("format = 1", "format = 2", "newer than this release"),
        ("[statements.s]", "[statments.s]", "Did you mean statements"),
        ('"80%"', "80", r"response: 80 is not a rate. Write 80%"),
        ('"80%"', "80%", r"line 3.*quotes"),
        (
            "moe = 0.05",
            'moe = 0.05\nsample = "Munchen"',
            r"statements.s.sample.*Did you mean München",
        ),
        ("moe = 0.05", "", "statements.s: State the precision with one of `se`, `moe`"),
        ("moe = 0.05", "moe = 0.05\ndraws = 5", "sized_by"),
        (
            "moe = 0.05",
            "moe = 0.05\n[scenarios.x]\nstatements.s.mo = 1",
            r"scenarios.x: statements.s.mo .* moe",
        ),
        ("moe = 0.05", "moe = 0.05\n[samples.extra]", "which sample"),
        ('response = "80%"', 'tops_up = "München"', "Top up a national sample"),
        ('response = "80%"', "costs.per_psu = 5", "needs psus or take"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    path = tmp_path / "plan.toml"
    path.write_text(GOOD.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=message):
        samplesize.plan(path)


def test_paths_are_relative_to_the_plan_and_codes_match_loosely(
    write_plan, tmp_path, pilot, monkeypatch
):
    (tmp_path / "data").mkdir()
    pilot.assign(stratum=pilot.stratum.map("'{:02}'".format)).to_csv(
        tmp_path / "data" / "p.csv", index=False
    )
    text = (
        'data.p.files = "data/p.csv"\nsamples.a = { by = "stratum", domains = [1, "03"] '
        '}\nstatements.s = { value = "y", cv = "5%" }'
    )
    monkeypatch.chdir(tmp_path / "data")
    assert [row.domain for row in samplesize.check(write_plan(text)).rows] == ["1", "03"]
    with pytest.raises(InputError, match="no domain 7"):
        samplesize.check(write_plan(text.replace("[1,", "[7,")))


def test_a_scenario_changes_one_listed_domain_and_keeps_the_rest(write_plan):
    path = write_plan(
        'samples.a = { domains = ["x", "y"], adopted = 10 '
        "}\nscenarios.more.samples.a.domains.y.adopted = 50"
    )
    assert samplesize.plan(path, scenario="more").rows[-1].fielded == 60


_PLACES = {
    "": schema.PLAN,
    "costs.": (schema.CostKeys,),
    "samples.n.": schema.SAMPLE,
    "samples.m.": schema.SAMPLE,
    "samples.m.domains.a.": schema.DOMAIN,
    "statements.s.": schema.STATEMENT,
    "statements.t.": schema.STATEMENT,
    "scenarios.x.": schema.PLAN,
    "scenarios.x.samples.m.": schema.SAMPLE,
}
_KEYS = [place + name for place, groups in _PLACES.items() for name in fields_of(groups)]
_VALUES = [
    "0",
    "1",
    "-1",
    "0.5",
    "2",
    "1e15",
    "1e-15",
    "1e400",
    "nan",
    "true",
    '"5%"',
    '"100%"',
    '""',
    '"n"',
    '"mean"',
    "[]",
    "[1, 2]",
    "{}",
    "{a = 1}",
    "2020-01-01",
    '"\\u0000"',
]
_BASE = {
    "format": "1",
    "costs.per_case": "10",
    "samples.n.response": '"80%"',
    "samples.m.tops_up": '"n"',
    "samples.m.share": "0.3",
    "samples.m.domains.a.deff": "2",
    **{
        f"statements.s.{k}": v
        for k, v in {"sample": '"n"', "proportion": "0.3", "moe": "0.05"}.items()
    },
    **{
        f"statements.t.{k}": v
        for k, v in {
            "sample": '"m"',
            "distribution": '"lognormal"',
            "median": "9",
            "sd": "5",
            "change": "0.1",
            "se": "0.05",
        }.items()
    },
    "scenarios.x.budget": "9000",
}


@settings(max_examples=400)
@given(
    st.dictionaries(st.sampled_from(_KEYS), st.sampled_from(_VALUES), min_size=1, max_size=2),
    st.sampled_from(["plan", "check", "compare"]),
)
def test_any_edit_gives_a_result_or_a_clear_error(edits, command):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "plan.toml"
        path.write_text("\n".join(f"{key} = {value}" for key, value in (_BASE | edits).items()))
        try:
            result = getattr(samplesize, command)(path)
        except InputError as error:
            assert str(error).rstrip().endswith((".", "?", "format = 1"))
        else:
            assert json.dumps(result.to_dict(), allow_nan=False) and result.answer.split()[
                0
            ] in repr(result)


@given(st.binary(max_size=200))
def test_arbitrary_bytes_are_refused(content):
    with tempfile.TemporaryDirectory() as folder, pytest.raises(InputError, match=r"plan\.toml"):
        (path := Path(folder) / "plan.toml").write_bytes(content)
        samplesize.plan(path)
