"""The two ways a request fails: bad input, or data that cannot answer it."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any

from samplesize.core.notices import Notice


class InputError(ValueError):
    """Bad input. The message names the cause and the fix; `notice` has its code and figures."""

    def __init__(self, code: str = "", /, **figures: Any) -> None:
        # The code stands in for the message until a public function words it.
        super().__init__(code)
        self.notice = Notice(code, **figures)


class NotEstimableError(Exception):
    """One domain cannot be answered. Callers keep its row and show the reason."""

    def __init__(self, code: str, /, **figures: Any) -> None:
        super().__init__(code)
        self.notice = Notice(code, **figures)

    @property
    def note(self) -> Notice:
        return Notice("not-estimable", reason=self.notice)


def suggest(name: str, valid: Iterable[str]) -> Notice:
    """The valid names nearest to a wrong one."""
    by_folded = {choice.casefold(): choice for choice in valid}
    close = get_close_matches(name.casefold(), by_folded, n=3, cutoff=0.6)
    if close:
        return Notice("did-you-mean", names=[by_folded[match] for match in close])
    if not by_folded:
        return Notice("no-choices")
    if len(by_folded) <= 12:
        return Notice("choose-from", names=list(by_folded.values()))
    nearest = get_close_matches(name.casefold(), by_folded, n=5, cutoff=0)
    return Notice("nearest-names", names=[by_folded[match] for match in nearest])
