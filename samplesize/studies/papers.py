"""The simulation studies of the four estimation papers, rerun beside their published figures."""

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from samplesize.core.notices import Notice, Notices, row_notes
from samplesize.core.parallel import Workers
from samplesize.options.estimation import IntervalOptions, estimator_name
from samplesize.studies.populations import generated
from samplesize.studies.sampling import Sampler
from samplesize.studies.study import Study, StudyRow, run_studies

MCCARTHY, THOMPSON, WHEELESS = "McCarthy 1993", "Thompson and Sigman 2000", "Wheeless and Shah"
KAPUTA = "Kaputa and Thompson 2014"
_THEIR_DRAWS = {MCCARTHY: 1_000, THOMPSON: 1_000, WHEELESS: 10_000}
_OUR_DRAWS = {MCCARTHY: 4_000, THOMPSON: 5_000, WHEELESS: 10_000, KAPUTA: 1_000}
_MIRROR_SIZES = {15: 5, 27: 9, 45: 9}
_DECILES = tuple(i / 10 for i in range(1, 10))
_KAPUTA_RANKS = {
    # From their section 3.3.3, on the lognormal population. 1 is best.
    "bias": {"sample": 1},
    "rmse": {"p95-bins:50": 1, "normal-bins": 2, "sample": 3},
    "relative_bias": {"p95-bins:50": 1, "normal-bins": 2, "sample": 3},
    "stability": {"p95-bins:50": 1, "normal-bins": 2, "sample": 3},
}


@dataclass(frozen=True)
class PaperRow:
    """`agrees` means within three Monte Carlo errors, theirs and ours combined, plus rounding.

    Kaputa and Thompson publish only a ranking, so their rows compare ranks, and `ours` is the
    mean size of the figure over nine deciles (bias and root MSE as shares of the truth).
    """

    paper: str
    table: str
    population: str
    design: str
    completes: int
    estimator: str
    variance: str
    quantile: float | None
    confidence: float
    measure: str
    published: float | None
    ours: float | None
    monte_carlo_error: float | None
    agrees: bool | None
    note: str = ""
    notes: Notices = row_notes()


def published_figures() -> list[dict[str, str]]:
    text = files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


def rerun(
    figures: Sequence[dict[str, str]], draws: int | None, seed: int, workers: Workers
) -> list[PaperRow]:
    """Each published figure beside ours, from one study for each population, design and level."""
    groups: dict[tuple[str, ...], list[dict[str, str]]] = {}
    for figure in figures:
        key = tuple(
            figure[name] for name in ("paper", "population", "design", "completes", "confidence")
        )
        groups.setdefault(key, []).append(figure)
    studies = [_study(group, draws, seed) for group in groups.values()]
    rows = []
    for group, study, results in zip(
        groups.values(), studies, run_studies(studies, workers), strict=True
    ):
        ours = {(row.estimator, row.variance, row.quantile): row for row in results}
        rows += [
            _beside(f, ours[f["estimator"], f["variance"], float(f["quantile"])], study.draws)
            for f in group
        ]
    return sorted(rows, key=lambda row: (row.paper, row.table))


def _study(group: list[dict[str, str]], draws: int | None, seed: int) -> Study:
    def distinct(name: str) -> list[str]:
        return list(dict.fromkeys(figure[name] for figure in group))

    first = group[0]
    paper, design, completes = first["paper"], first["design"], int(first["completes"])
    sampler = Sampler(
        generated(first["population"]),
        design,
        completes,
        panels=design == "stratified",
        corrected=paper == MCCARTHY,
    )
    options = IntervalOptions(
        tuple(map(float, distinct("quantile"))),
        float(first["confidence"]),
        "papers",
        mirror_size=_MIRROR_SIZES.get(completes),
    )
    estimators = tuple(map(estimator_name, distinct("estimator")))
    return Study(
        sampler, estimators, tuple(distinct("variance")), options, draws or _OUR_DRAWS[paper], seed
    )


def _beside(figure: dict[str, str], row: StudyRow, draws: int) -> PaperRow:
    measure, published = figure["measure"], float(figure["published"])
    source = {"error_rate": "coverage", "sampling_variance": "sd"}.get(measure, measure)
    ours, error = getattr(row, source), getattr(row, f"{source}_error")
    agrees = None
    if ours is not None and error is not None:
        if measure == "error_rate":
            ours = 1 - ours
        elif measure == "sampling_variance":
            ours, error = ours**2, 2 * ours * error
        theirs = (
            5_000
            if (figure["paper"], figure["table"]) == (THOMPSON, "3")
            else _THEIR_DRAWS[figure["paper"]]
        )
        rounding = 0.5 * 10.0 ** -len(figure["published"].partition(".")[2])
        agrees = abs(ours - published) <= 3 * error * math.sqrt(1 + draws / theirs) + rounding
    return PaperRow(
        figure["paper"],
        figure["table"],
        figure["population"],
        figure["design"],
        int(figure["completes"]),
        row.estimator,
        row.variance,
        row.quantile,
        float(figure["confidence"]),
        measure,
        published,
        ours,
        error,
        agrees,
    )


def rerun_ranking(draws: int | None, seed: int, workers: Workers) -> list[PaperRow]:
    names = ("sample", "p95-bins:50", "normal-bins")
    sampler = Sampler(generated("permits"), "two-stage-pps", 3_000)
    options = IntervalOptions(_DECILES, 0.9, "papers", replicate_count=572)
    study = Study(
        sampler,
        tuple(map(estimator_name, names)),
        ("fay",),
        options,
        draws or _OUR_DRAWS[KAPUTA],
        seed,
    )
    [results] = run_studies([study], workers)
    rows = []
    for measure, ranks in _KAPUTA_RANKS.items():
        means = {name: _mean_size(results, name, measure) for name in names}
        for name in names:
            rank = 1 + sorted(means, key=means.__getitem__).index(name)
            theirs = Notice("their-rank", rank=ranks[name]) if name in ranks else Notice("unranked")
            agrees = rank == ranks[name] if name in ranks else None
            where = (
                "permits",
                sampler.design,
                sampler.completes,
                name,
                "fay",
                None,
                options.confidence,
            )
            error = _mean_size(results, name, f"{measure}_error")
            rows.append(
                PaperRow(
                    KAPUTA,
                    "ranking",
                    *where,
                    measure,
                    None,
                    means[name],
                    error,
                    agrees,
                    notes=(Notice("our-rank", rank=rank), theirs),
                )
            )
    return rows


def _mean_size(rows: Sequence[StudyRow], estimator: str, measure: str) -> float:
    in_units = measure.startswith(("bias", "rmse"))
    own = [row for row in rows if row.estimator == estimator]
    return float(
        np.mean([abs(getattr(row, measure) or 0) / (row.truth if in_units else 1) for row in own])
    )
