"""Which of a file's sheets or tables holds the data."""

from collections.abc import Mapping, Sequence

from samplesize.core.errors import InputError, suggest
from samplesize.io.table import Wanted


def chosen_table(
    headers: Mapping[str, Sequence[str]], sheet: str | None, wanted: Wanted, name: str
) -> str:
    """The one named, or else the one with most of the wanted columns. A tie is an error."""
    titles = [title for title in headers if sheet is None or title.casefold() == sheet.casefold()]
    if sheet and not titles:
        raise InputError("no-sheet", file=name, sheet=sheet, hint=suggest(sheet, headers))
    counts = {title: wanted.count_in(headers[title]) for title in titles if headers[title]}
    if not counts:
        raise InputError("no-sheet-header", file=name)
    best = [title for title, count in counts.items() if count == max(counts.values())]
    if len(best) > 1:
        raise InputError("several-sheets", file=name, sheets=best)
    return best[0]
