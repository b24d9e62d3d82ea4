"""Options of the subsampling simulator and of estimator studies."""

from dataclasses import dataclass

from samplesize.core import limits
from samplesize.core.errors import InputError
from samplesize.options import values as v
from samplesize.options.data import Code, missing_option, survey_option
from samplesize.options.estimation import ESTIMATOR_HELP, VARIANCES, EstimatorName, estimator_name
from samplesize.options.fields import Group, option, switch

POPULATIONS = (
    "integers-25",
    "integers-81",
    "normal-scores-25",
    "normal-scores-81",
    "chi-square-10-25",
    "chi-square-10-81",
    "chi-square-2-25",
    "chi-square-2-81",
    "conventional",
    "midwest",
    "south",
    "west",
    "normal",
    "lognormal",
    "permits",
)
DESIGNS = ("simple", "stratified", "clustered", "two-stage", "two-stage-pps")


def _window(value: object) -> tuple[float, float]:
    ends = v.several(lambda end: v.rate(-1, 10)(end), ":")(value)
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError("bad-window", value=value)
    return ends[0], ends[1]


@dataclass(frozen=True)
class WorkerOptions(Group):
    TITLE = "Running"

    jobs: int | None = option(v.whole(1, limits.JOBS), "N", "Workers. Default: every core.")


@dataclass(frozen=True)
class SimulationOptions(Group):
    TITLE = "Simulation"

    criterion: str = option(
        v.choice("empirical", "mean-se", "separation"),
        "NAME",
        "empirical (default), mean-se (appendix A) or separation (appendix B).",
        "empirical",
    )
    sizes: tuple[int, ...] = option(
        v.grid(v.whole(2, limits.SUBSAMPLE_ROWS)),
        "GRID",
        "500:4500:250 or 500,1000. Default: around the formula's answer.",
        (),
    )
    draws: int | None = option(
        v.whole(2, limits.DRAWS), "N", "Subsamples a size. Default 1000 for empirical, else 200."
    )
    window: tuple[float, float] | None = option(
        _window, "LOW:HIGH", "Observed changes that mean-se and separation keep."
    )
    rescale: bool = switch("Rescale wave 2 to the stated change before applying the window.")
    hold_psus: bool = switch("Keep the data's PSUs and vary the take, instead of resampling them.")
    bootstrap: bool = switch("Make bootstrap replicates even though the file has its own.")
    point_replicates: int | None = option(
        v.whole(), "N", "Use the first N replicates as point weights, the rest for variance."
    )
    cover: float = option(
        v.share, "RATE", "Share of domains one size must cover. Default 90%.", 0.9
    )


@dataclass(frozen=True)
class SubgroupOptions(Group):
    TITLE = "Subgroups and reweighting"

    subgroups: tuple[tuple[str, str], ...] = option(
        v.named_filters,
        "EXPR",
        'A subgroup, as "renters: TENURE == 2". Repeat it.',
        (),
        repeat=True,
        accepts="str | Iterable[str] | Mapping[str, str]",
    )
    slice_by: tuple[str, ...] = option(
        v.several(v.text), "COLS", "Every {@subgroup_share} slice along each of these columns.", ()
    )
    respondent: str | None = option(
        v.text, "EXPR", "Which rows responded; {@weight} is then the base weight."
    )
    nonresponse_cells: tuple[str, ...] = option(
        v.several(v.text), "COLS", "Adjust for nonresponse within these cells.", ()
    )
    control_cells: tuple[str, ...] = option(
        v.several(v.text), "COLS", "Ratio-adjust to the file's totals in these cells.", ()
    )

    @property
    def reweights(self) -> bool:
        return bool(self.respondent or self.nonresponse_cells or self.control_cells)


@dataclass(frozen=True)
class StudyOptions(Group):
    TITLE = "Study"

    generated: str | None = option(
        v.choice(*POPULATIONS), "NAME", f"In place of a file: {', '.join(POPULATIONS)}."
    )
    papers: bool = switch("Rerun the four papers' studies, beside their published figures.")
    design: str = option(v.choice(*DESIGNS), "NAME", f"{', '.join(DESIGNS)}.", "simple")
    completes: int | None = option(v.whole(3, limits.SUBSAMPLE_ROWS), "N", "Size of each sample.")
    psus: int | None = option(v.whole(2), "N", "PSUs in each sample. Default: two a stratum.")
    draws: int | None = option(v.whole(2, limits.DRAWS), "N", "Samples to draw. Default 1000.")
    estimator: tuple[EstimatorName, ...] = option(
        v.several(estimator_name), "LIST", ESTIMATOR_HELP, (EstimatorName(),)
    )
    variance: tuple[str, ...] = option(
        v.several(v.choice(*VARIANCES)), "LIST", f"{', '.join(VARIANCES)}.", ("woodruff", "fay")
    )


@dataclass(frozen=True)
class PopulationOptions(Group):
    TITLE = "Data"

    survey: str | None = survey_option()
    value: str | None = option(v.text, "COL", "The variable of interest.")
    weight: str | None = option(v.text, "COL", "Rows are repeated in proportion to this weight.")
    where: str | None = option(v.text, "EXPR", "The rows that make the population.")
    missing: tuple[Code, ...] = missing_option()
    strata: str | None = option(v.text, "COL", "Strata to sample within.")
    psu: str | None = option(v.text, "COL", "Clusters to sample.")
