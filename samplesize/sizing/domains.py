"""Answering one question in every domain, on several cores where domains are many."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Generic

from samplesize.core.notices import Notice, Notices
from samplesize.core.parallel import Workers
from samplesize.sizing.building import answer_to
from samplesize.sizing.constraint import Constraint
from samplesize.sizing.requirement import Requirement
from samplesize.sizing.rows import Row

_WORTH_PROCESSES = 200
"""Fewer quantiles than this are done before other processes could start."""
_BATCH = 64


@dataclass(frozen=True)
class Answer(Generic[Row]):
    """`notices` say what the domain's constraint assumed."""

    row: Row
    notices: Notices


def answers(
    labels: Sequence[str],
    requirement_in: Callable[[str], Requirement],
    ask: Callable[[str, Constraint], Row],
    jobs: int | None,
) -> dict[str, Answer[Row] | Notice]:
    """For each domain its answer, or why it has none.

    Resampling a pilot spends its time inside NumPy, which threads can share. Very many domains are
    small ones, and go to other processes in batches.
    """
    are_many = len(labels) >= _WORTH_PROCESSES
    step = _BATCH if are_many else 1

    def tasks() -> Iterator[Callable[[], dict[str, Answer[Row] | Notice]]]:
        # An empty batch starts the workers while the pilots are being measured.
        yield partial(_answers, ask, {})
        for start in range(0, len(labels), step):
            batch = labels[start : start + step]
            yield partial(_answers, ask, {label: requirement_in(label) for label in batch})

    batches = Workers(jobs).run(tasks(), math.ceil(len(labels) / step), processes=are_many)
    return {label: answer for batch in batches for label, answer in batch.items()}


def _answers(
    ask: Callable[[str, Constraint], Row], requirements: Mapping[str, Requirement]
) -> dict[str, Answer[Row] | Notice]:
    found: dict[str, Answer[Row] | Notice] = {}
    for label, requirement in requirements.items():
        one = answer_to(requirement)
        found[label] = (
            Answer(ask(label, one), one.notices) if isinstance(one, Constraint) else one.obstacle[0]
        )
    return found
