"""Commands written so that they can be pasted into sh, cmd or PowerShell alike."""

import os
import re
import shlex
from collections.abc import Iterable

_BARE = re.compile(r"[\w%+=:,./-]+", re.ASCII)
_ACTS_WITHIN_QUOTES = re.compile(r'["$`\n]|!(?![= ])|\\(\\|$)')


def quoted(word: str) -> str:
    """Double quotes are the only kind that all three know. What those cannot hold is quoted for
    this system's own shell.
    """
    if _BARE.fullmatch(word):
        return word
    if not _ACTS_WITHIN_QUOTES.search(word):
        return f'"{word}"'
    if os.name != "nt":
        return shlex.quote(word)
    escaped = re.sub(r'(\\*)("|$)', lambda found: 2 * found[1] + found[2] * 2, word)
    return f'"{escaped}"'


def command_line(words: Iterable[str]) -> str:
    return " ".join(map(quoted, words))
