"""A result's notices as sentences: each said once, naming what it applies to."""

from collections.abc import Collection, Iterable

from samplesize.core.notices import Notice, Subject
from samplesize.report.document import WordedNotice
from samplesize.report.wording import templates, words


def worded(notices: Iterable[Notice]) -> tuple[WordedNotice, ...]:
    found: dict[tuple[str, Subject], WordedNotice] = {}
    for notice in notices:
        one = WordedNotice(
            notice.code, templates.kind_of(notice), templates.text(notice), notice.figures
        )
        found.setdefault((one.text, notice.subject), one)
    return tuple(found.values())


def sentences(
    notices: Iterable[WordedNotice], kinds: Collection[str], subjects: Collection[Subject]
) -> tuple[str, ...]:
    """`subjects` are all that the result covers; a sentence that holds for all names none."""
    holders: dict[str, list[Subject]] = {}
    for notice in notices:
        if notice.kind in kinds:
            holders.setdefault(notice.text, []).append(
                Notice(notice.code, **notice.figures).subject
            )
    return tuple(_naming(sentence, own, subjects) for sentence, own in holders.items())


def _naming(sentence: str, holders: list[Subject], subjects: Collection[Subject]) -> str:
    if _covers(holders, subjects):
        return sentence
    names: list[str] = []
    for statement in dict.fromkeys(holder.statement for holder in holders):
        own = [holder for holder in holders if holder.statement == statement]
        whom = words.unique(words.whom(holder) for holder in own)
        if not statement:
            names += whom
        elif _covers(own, [one for one in subjects if one.statement == statement]):
            names.append(statement)
        else:
            names.append(f"{statement} ({words.listing(whom)})")
    return templates.text(Notice("applies-to", sentence=sentence, names=names))


def _covers(holders: list[Subject], subjects: Collection[Subject]) -> bool:
    held = set(holders)
    return all(
        held & {one, Subject(one.statement, one.domain), Subject(one.statement), Subject()}
        for one in subjects
    )
