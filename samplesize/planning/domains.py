"""Answering one question in every domain, on several cores where domains are many."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Generic

from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices
from samplesize.core.parallel import Workers
from samplesize.options.planning import FieldOptions
from samplesize.planning.evidence import Evidence
from samplesize.planning.precision import Precision
from samplesize.planning.rows import Row
from samplesize.planning.statement import precision_of
from samplesize.planning.statistic import Statistic
from samplesize.planning.target import Target

_WORTH_PROCESSES = 200
"""Fewer quantiles than this are done before other processes could start."""
_BATCH = 64


@dataclass(frozen=True)
class Answer(Generic[Row]):
    """`notices` say what the domain's statistic assumed."""

    row: Row
    notices: Notices


def precision_in(evidence: Evidence, label: str) -> Precision:
    return precision_of(evidence.statistic(label), evidence.target, evidence.given[FieldOptions])


def answers(
    evidence: Evidence, ask: Callable[[str, Precision], Row], jobs: int | None
) -> dict[str, Answer[Row] | Notice]:
    """For each domain its answer, or why it has none."""
    found: dict[str, Answer[Row] | Notice] = {}
    labels, field = evidence.labels, evidence.given[FieldOptions]

    def tasks() -> Iterator[Callable[[], dict[str, Answer[Row] | Notice]]]:
        # An empty batch starts the workers while the pilots are being measured.
        yield partial(_answers, ask, evidence.target, field, {})
        statistics = []
        for label in labels:
            try:
                statistics.append((label, evidence.statistic(label)))
            except NotEstimableError as error:
                found[label] = error.note
        for start in range(0, len(statistics), _BATCH):
            batch = dict(statistics[start : start + _BATCH])
            yield partial(_answers, ask, evidence.target, field, batch)

    is_slow = evidence.target.estimand.is_quantile and evidence.inputs
    workers = Workers(jobs if is_slow and len(labels) >= _WORTH_PROCESSES else 1)
    for batch in workers.run(tasks(), 1 + len(labels) // _BATCH, processes=True):
        found.update(batch)
    return {label: found[label] for label in labels}


def _answers(
    ask: Callable[[str, Precision], Row],
    target: Target,
    field: FieldOptions,
    statistics: Mapping[str, Statistic],
) -> dict[str, Answer[Row] | Notice]:
    found: dict[str, Answer[Row] | Notice] = {}
    for label, statistic in statistics.items():
        try:
            precision = precision_of(statistic, target, field)
            statistic.require_curve()
            precision.require_estimable()
        except NotEstimableError as error:
            found[label] = error.note
        else:
            found[label] = Answer(ask(label, precision), statistic.notices)
    return found
