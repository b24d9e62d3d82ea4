"""Splitting a simulation into tasks, and adding up what they return."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from samplesize.core import limits
from samplesize.core.arrays import Floats, reuse_scratch_memory
from samplesize.core.parallel import Workers
from samplesize.simulation.experiment import Experiment

_AROUND = (0.4, 0.55, 0.7, 0.85, 1.0, 1.2, 1.5, 2.0, 2.7)
_WORK_A_PIECE = 4_000_000
_WORK_A_TASK = 30_000_000
_WORK_WORTH_PROCESSES = 200_000_000
_BYTES_WORTH_SENDING = 50_000_000

Piece = tuple[int, int, int]
"""A size, a number of draws, and the number of the first of them, which names its random stream."""


@dataclass(frozen=True, eq=False)
class Job:
    """One domain. Each subgroup has an experiment for every pair of waves."""

    domain: str
    subgroups: dict[str, list[Experiment]]
    sizes: tuple[int, ...]

    @property
    def experiments(self) -> list[Experiment]:
        return [experiment for pairs in self.subgroups.values() for experiment in pairs]


Tallies = dict[str, dict[int, Floats]]
"""By subgroup, then size."""


def grid_around(answer: float, criterion: str) -> tuple[int, ...]:
    # Disjoint intervals take several times the size that the standard error alone does.
    factors = [*_AROUND, 3.6, 4.8, 6.4, 8.5, 11, 15][3:] if criterion == "separation" else _AROUND
    sizes = {
        int(float(f"{min(max(answer, 25) * factor, limits.SUBSAMPLE_ROWS):.2g}"))
        for factor in factors
    }
    return tuple(sorted(sizes))


def _tasks(jobs: Sequence[Job], draws: int) -> Iterator[tuple[str, str, Experiment, list[Piece]]]:
    for job in jobs:
        for subgroup, experiments in job.subgroups.items():
            for experiment in experiments:
                for pieces in _bundles(experiment, job.sizes, draws):
                    yield job.domain, subgroup, experiment, pieces


def _bundles(experiment: Experiment, sizes: Sequence[int], draws: int) -> Iterator[list[Piece]]:
    """Each is a fraction of a second's work, so that progress shows and Ctrl-C is prompt."""
    pieces: list[Piece] = []
    work = 0
    for size in (size for size in sizes if experiment.scheme.can_draw(experiment.rows_for(size))):
        step = max(_WORK_A_PIECE // experiment.work(size), 1)
        for start in range(0, draws, step):
            pieces.append((size, min(step, draws - start), start))
            work += pieces[-1][1] * experiment.work(size)
            if work >= _WORK_A_TASK:
                yield pieces
                pieces, work = [], 0
    if pieces:
        yield pieces


def _tally_all(experiment: Experiment, pieces: list[Piece]) -> list[Floats]:
    reuse_scratch_memory()
    return [experiment.tally(*piece) for piece in pieces]


def run_jobs(jobs: Sequence[Job], draws: int, workers: Workers) -> dict[str, Tallies]:
    experiments = [(experiment, job.sizes) for job in jobs for experiment in job.experiments]
    work = sum(draws * one.work(size) for one, sizes in experiments for size in sizes)
    largest = max((one.bytes for one, _ in experiments), default=0)
    results = workers.run(
        (partial(_tally_all, experiment, pieces) for *_, experiment, pieces in _tasks(jobs, draws)),
        sum(1 for _ in _tasks(jobs, draws)),
        processes=work > _WORK_WORTH_PROCESSES and largest < _BYTES_WORTH_SENDING,
    )
    tallies: dict[str, Tallies] = defaultdict(lambda: defaultdict(dict))
    for found, (domain, subgroup, _, pieces) in zip(results, _tasks(jobs, draws), strict=True):
        so_far = tallies[domain][subgroup]
        for (size, *_), tally in zip(pieces, found, strict=True):
            so_far[size] = so_far.get(size, 0) + tally
    return tallies
