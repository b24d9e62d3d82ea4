"""What became of each input's rows."""

from collections.abc import Iterable

from samplesize.core.inputs import IN_ANOTHER_WAVE, IN_OTHER_IMPLICATES, Input
from samplesize.core.notices import Notice
from samplesize.report.wording.templates import text


def reading_sentences(inputs: Iterable[Input]) -> list[str]:
    return [text(_reading(record)) for record in inputs if record.rows_read is not None]


def rows_left_out(inputs: Iterable[Input], *, briefly: bool) -> list[str]:
    """Only the inputs that lost rows, and `briefly` in one sentence for them all."""
    reduced = [record for record in inputs if record.excluded]
    if not briefly:
        return reading_sentences(reduced)
    shares = list(filter(None, map(_share_lost, reduced)))
    return [text(Notice("rows-left-out", share=max(shares)))] if shares else []


def _share_lost(record: Input) -> float:
    """Of the rows of its own wave and imputation."""
    elsewhere = sum(record.excluded.get(why, 0) for why in (IN_ANOTHER_WAVE, IN_OTHER_IMPLICATES))
    return (sum(record.excluded.values()) - elsewhere) / max((record.rows_read or 0) - elsewhere, 1)


def _reading(record: Input) -> Notice:
    name = f"{record.name} ({record.selection})" if record.selection else record.name
    if record.rows_used is None:
        return Notice("rows-read", name=name, read=record.rows_read)
    if not record.excluded:
        return Notice("rows-used", name=name, read=record.rows_read, used=record.rows_used)
    reasons = [f"{count:,} {reason}" for reason, count in record.excluded.items()]
    return Notice(
        "rows-excluded", name=name, read=record.rows_read, used=record.rows_used, reasons=reasons
    )
