"""What an editor, a type checker and help() see of the public functions."""

import doctest
import inspect

import pandas as pd
import pytest

import samplesize
from scripts import keywords

FUNCTIONS = [name for name in samplesize.__all__ if name.islower() and name[0] != "_"]


def test_the_typed_keywords_are_those_of_the_option_groups():
    assert keywords.PATH.read_text(encoding="utf-8") == keywords.source(), keywords.__doc__


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_option_is_typed_and_described_and_the_example_runs(name, tmp_path, monkeypatch):
    function = getattr(samplesize, name)
    for parameter in inspect.signature(function).parameters.values():
        assert (
            parameter.annotation is not parameter.empty and parameter.kind != parameter.VAR_KEYWORD
        )
    assert "details\n    Also show" in function.__doc__ and " --" not in function.__doc__
    monkeypatch.chdir(tmp_path)
    names = {"samplesize": samplesize, "pd": pd}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


def test_a_misspelt_keyword_is_refused_with_the_nearest():
    with pytest.raises(samplesize.InputError, match=r"`mooe` is not known\. Did you mean moe"):
        samplesize.size(proportion=0.5, mooe=0.05)
