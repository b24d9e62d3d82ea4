"""Repeated sampling, to see how estimators and variance methods really behave."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from samplesize.core.arrays import Floats, stream
from samplesize.core.errors import NotEstimableError
from samplesize.core.notices import Notice, Notices, finite, row_notes
from samplesize.core.parallel import Workers
from samplesize.estimation.intervals import EstimationProblem, Resampler
from samplesize.estimation.variances import METHODS, refusal
from samplesize.options.estimation import EstimatorName, IntervalOptions
from samplesize.studies.sampling import Sampler

_DRAWS_A_TASK = 100


@dataclass(frozen=True)
class StudyRow:
    """Every figure has a Monte Carlo error, named with `_error`.

    The variance's `relative_bias` and `stability` are against the mean squared error; `se_ratio`
    and `se_stability` are McCarthy's versions for the standard error. `missed_low` counts intervals
    wholly below the truth. `failed` counts samples that gave no interval.
    """

    estimator: str
    variance: str
    quantile: float
    truth: float
    bias: float | None = None
    bias_error: float | None = None
    sd: float | None = None
    sd_error: float | None = None
    rmse: float | None = None
    rmse_error: float | None = None
    mae: float | None = None
    mae_error: float | None = None
    mean_variance: float | None = None
    mean_variance_error: float | None = None
    relative_bias: float | None = None
    relative_bias_error: float | None = None
    stability: float | None = None
    stability_error: float | None = None
    se_ratio: float | None = None
    se_ratio_error: float | None = None
    se_stability: float | None = None
    se_stability_error: float | None = None
    coverage: float | None = None
    coverage_error: float | None = None
    missed_low: float | None = None
    missed_low_error: float | None = None
    missed_high: float | None = None
    missed_high_error: float | None = None
    failed: int = 0
    note: str = ""
    notes: Notices = row_notes()


@dataclass(frozen=True, eq=False)
class Study:
    sampler: Sampler
    estimators: tuple[EstimatorName, ...]
    variances: tuple[str, ...]
    options: IntervalOptions
    draws: int
    seed: int

    def refusals(self) -> dict[tuple[EstimatorName, str], Notice | None]:
        sample = self.sampler.draw(stream(self.seed, "trial"))
        return {(e, v): refusal(v, e, sample) for e in self.estimators for v in self.variances}

    def outcomes(self, start: int) -> Floats:
        """Draws by estimators by variances by (estimate, se, lower, upper) by quantiles.

        Every method sees the same samples, so that their differences are not sampling noise.
        """
        refused, count = self.refusals(), min(_DRAWS_A_TASK, self.draws - start)
        shape = (count, len(self.estimators), len(self.variances), 4, len(self.options.quantile))
        found = np.full(shape, np.nan)
        sampling, resampling = (stream(self.seed, job, start) for job in ("samples", "resamples"))
        for draw in found:
            sample = self.sampler.draw(sampling)
            resampler = Resampler(sample.design, self.options.replicate_count, resampling)
            for name, by_variance in zip(self.estimators, draw, strict=True):
                problem = EstimationProblem(sample, name, self.options, resampler, resampling)
                for method, outcome in zip(self.variances, by_variance, strict=True):
                    try:
                        outcome[0] = problem.estimates
                        if not refused[name, method]:
                            intervals = METHODS[method](problem)
                            outcome[1:] = intervals.se, intervals.lower, intervals.upper
                    except NotEstimableError:
                        continue
        return found

    def rows(self, outcomes: Floats) -> list[StudyRow]:
        truths = self.sampler.population.quantiles(np.array(self.options.quantile))
        refused, rows = self.refusals(), []
        for k, (p, truth) in enumerate(zip(self.options.quantile, truths.tolist(), strict=True)):
            for i, name in enumerate(self.estimators):
                for j, method in enumerate(self.variances):
                    outcome = outcomes[:, i, j, :, k]
                    reason = refused[name, method]
                    failed = 0 if reason else int(np.isnan(outcome).any(axis=1).sum())
                    notes: Notices = ()
                    if reason:
                        notes = (Notice("refused", reason=reason),)
                    elif failed:
                        notes = (Notice("samples-failed", count=failed),)
                    figures: dict[str, Any] = _with_errors(outcome, truth)
                    rows.append(
                        StudyRow(str(name), method, p, truth, failed=failed, notes=notes, **figures)
                    )
        return rows


def run_studies(studies: Sequence[Study], workers: Workers) -> Iterator[list[StudyRow]]:
    starts = [range(0, study.draws, _DRAWS_A_TASK) for study in studies]
    tasks = (
        partial(study.outcomes, start)
        for study, own in zip(studies, starts, strict=True)
        for start in own
    )
    results = workers.run(tasks, sum(map(len, starts)), processes=True)
    for study, own in zip(studies, starts, strict=True):
        yield study.rows(np.concatenate([next(results) for _ in own]))
    next(results, None)


def _figures(outcome: Floats, truth: float) -> dict[str, float]:
    errors = outcome[~np.isnan(outcome[:, 0]), 0] - truth
    if len(errors) < 2:
        return {}
    mse = float(np.mean(errors**2))
    figures = {
        "bias": errors.mean(),
        "sd": errors.std(),
        "rmse": math.sqrt(mse),
        "mae": abs(errors).mean(),
    }
    _, se, lower, upper = outcome[~np.isnan(outcome).any(axis=1)].T
    if len(se) < 2:
        return figures
    low, high = np.mean(upper < truth), np.mean(lower > truth)
    figures |= {
        "mean_variance": np.mean(se**2),
        "coverage": 1 - low - high,
        "missed_low": low,
        "missed_high": high,
    }
    if mse:
        figures |= {
            "relative_bias": np.mean(se**2) / mse - 1,
            "stability": math.sqrt(np.mean((se**2 - mse) ** 2)) / mse,
            "se_ratio": se.mean() / math.sqrt(mse),
            "se_stability": se.std() / math.sqrt(mse),
        }
    return figures


def _with_errors(outcome: Floats, truth: float) -> dict[str, float | None]:
    """Each figure, and its Monte Carlo error by a jackknife over groups of samples."""
    groups = min(50, len(outcome))
    group = np.arange(len(outcome)) % groups
    without = [_figures(outcome[group != g], truth) for g in range(groups)]
    found: dict[str, float | None] = {}
    for name, figure in _figures(outcome, truth).items():
        spread = np.std([others.get(name, np.nan) for others in without])
        found |= {
            name: float(figure),
            f"{name}_error": finite(float(spread) * math.sqrt(groups - 1)),
        }
    return found


@dataclass(frozen=True)
class BestMethod:
    quantile: float
    estimator: str
    variance: str | None
    note: str = ""
    notes: Notices = row_notes()


def best_methods(rows: Sequence[StudyRow], confidence: float) -> tuple[BestMethod, ...]:
    """For each quantile, the pair with the steadiest variance among those that are accurate.

    Accurate means a root MSE within two Monte Carlo errors of the least, and then a coverage
    within two of the one nearest the nominal level.
    """
    found = []
    for p in dict.fromkeys(row.quantile for row in rows):
        ran = [row for row in rows if row.quantile == p and row.rmse is not None]
        if not ran:
            continue
        best = min(ran, key=lambda row: row.rmse or 0)
        accurate = [
            r for r in ran if (r.rmse or 0) <= (best.rmse or 0) + 2 * (best.rmse_error or 0)
        ]
        usable = [row for row in accurate if row.coverage is not None and row.stability is not None]
        if not usable:
            found.append(
                BestMethod(p, best.estimator, None, notes=(Notice("no-variance-applied"),))
            )
            continue
        nearest = min(abs((row.coverage or 0) - confidence) for row in usable)
        covering = [
            r
            for r in usable
            if abs((r.coverage or 0) - confidence) <= nearest + 2 * (r.coverage_error or 0)
        ]
        winner = min(covering, key=lambda row: row.stability or 0)
        margin = (winner.stability or 0) + 2 * (winner.stability_error or 0)
        ties = [
            Notice("method-pair", estimator=r.estimator, variance=r.variance)
            for r in covering
            if r is not winner and (r.stability or 0) <= margin
        ]
        notes = [Notice("tied-with", others=ties)] if ties else []
        if best.estimator != winner.estimator:
            notes.append(Notice("least-rmse", estimator=best.estimator))
        if (winner.coverage or 0) < confidence - 2 * (winner.coverage_error or 0):
            notes.append(Notice("covers-seldom"))
        found.append(BestMethod(p, winner.estimator, winner.variance, notes=tuple(notes)))
    return tuple(found)
