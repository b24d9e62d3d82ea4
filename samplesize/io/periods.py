"""Putting the codes of waves in order of time, or declining to."""

import re
from collections.abc import Sequence

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = re.compile(
    rf"(?<![a-z])({'|'.join(_MONTHS)})(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?(?![a-z])"
)
Key = tuple[float, ...]


def in_time_order(labels: Sequence[str]) -> list[int] | None:
    """Their positions, earliest first; None if that is not clear."""
    if len(labels) == 1:
        return [0]
    orders = {
        tuple(sorted(range(len(keys)), key=keys.__getitem__))
        if len(set(keys)) == len(keys)
        else None
        for keys in _readings([label.casefold() for label in labels])
    }
    order = orders.pop() if len(orders) == 1 else None
    return None if order is None else list(order)


def _numbers(label: str) -> Key:
    return tuple(map(float, re.findall(r"\d+", label)))


def _readings(labels: list[str]) -> list[list[Key]]:
    """Each way in which the codes could be read, as a key for each."""
    if all(map(_NUMBER.fullmatch, labels)):
        return _plain(labels)
    years = [_YEAR.search(label) for label in labels]
    if all(years):
        return _dated(labels, [year for year in years if year])
    # Without a year in full, Q4 23 or Mar-21 could be read either way round.
    numbers = list(map(_numbers, labels))
    if any(map(_MONTH.search, labels)) or len({len(own) for own in numbers}) > 1 or not numbers[0]:
        return []
    last_first = [(own[-1], *own[:-1]) for own in numbers]
    return [numbers, [own[::-1] for own in numbers], last_first]


def _plain(labels: list[str]) -> list[list[Key]]:
    sizes = list(map(float, labels))
    if all(re.fullmatch(r"\d\d", label) for label in labels) and max(sizes) - min(sizes) > 50:
        # 98 and 02 are probably years.
        return []
    if all(re.fullmatch(r"(0?[1-9]|1[0-2])(19|20)\d\d", label) for label in labels):
        return [[(size % 10_000, size // 10_000) for size in sizes]]
    return [[(size,) for size in sizes]]


def _dated(labels: list[str], years: list[re.Match[str]]) -> list[list[Key]]:
    numbers = [float(year[0]) for year in years]
    if len(set(numbers)) == len(numbers):
        return [[(year,) for year in numbers]]
    rests = [
        label[: y.start()] + " " + label[y.end() :] for label, y in zip(labels, years, strict=True)
    ]
    within, months = list(map(_numbers, rests)), list(map(_MONTH.search, rests))
    if all(months):
        readings = [
            [(_MONTHS.index(m[1]), *own) for m, own in zip(months, within, strict=True) if m]
        ]
    elif len({re.sub(r"\d+(st|nd|rd|th)?", "", rest) for rest in rests}) > 1:
        return []
    elif len(within[0]) < 2 or not any(year.start() for year in years):
        readings = [within]
    else:
        # The month may come first or second.
        swapped = [(own[1], own[0], *own[2:]) for own in within]
        readings = [keys for keys in (within, swapped) if max(keys)[0] <= len(_MONTHS)]
    return [[(year, *own) for year, own in zip(numbers, keys, strict=True)] for keys in readings]
