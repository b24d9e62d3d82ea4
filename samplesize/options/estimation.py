"""Options that choose quantile estimators and variance methods."""

from dataclasses import dataclass

from samplesize.core import limits
from samplesize.core.errors import InputError
from samplesize.options import values as v
from samplesize.options.data import FractionOptions
from samplesize.options.fields import Group, option, switch
from samplesize.options.planning import STATISTIC_HELP, standard_option, statistic_name

ESTIMATORS = (
    "sample",
    "interpolated",
    "fixed-bins",
    "q3-bins",
    "p95-bins",
    "p75-bins",
    "normal-bins",
    "histogram-linear",
    "histogram-quadratic",
)
DESIGN_VARIANCES = (
    "woodruff",
    "francisco-fuller",
    "density",
    "replicate",
    "fay",
    "brr",
    "brr-complement",
    "brr-full",
    "brr-difference",
    "bootstrap",
)
SIMPLE_VARIANCES = (
    "woodruff-srs",
    "maritz-jarrett",
    "mean-deviation",
    "mccarthy-snowden",
    "rao-wu",
    "delete-d",
    "mirror-match",
    "order-statistic",
    "bootstrap-t",
)
VARIANCES = DESIGN_VARIANCES + SIMPLE_VARIANCES
ESTIMATOR_HELP = f"{', '.join(ESTIMATORS)}. Set the bins as p95-bins:75 or fixed-bins:WIDTH."


@dataclass(frozen=True)
class EstimatorName:
    """An estimator and its setting: a number of bins, a bin width, or bin edges."""

    kind: str = "sample"
    setting: tuple[float, ...] = ()

    def __str__(self) -> str:
        return ":".join(filter(None, [self.kind, "/".join(f"{x:.12g}" for x in self.setting)]))


def estimator_name(value: object) -> EstimatorName:
    name, _, setting = v.text(value).partition(":")
    kind = v.choice(*ESTIMATORS)(name)
    if kind == "fixed-bins":
        if not setting:
            raise InputError("fixed-bins-alone")
        if "/" not in setting:
            return EstimatorName(kind, (v.positive(setting),))
        return EstimatorName(kind, tuple(sorted(set(v.several(v.real, "/")(setting)))))
    if not setting:
        return EstimatorName(kind)
    if kind in ("sample", "interpolated", "normal-bins"):
        raise InputError("estimator-setting", estimator=kind, setting=setting)
    return EstimatorName(kind, (v.whole(4, limits.BINS)(setting),))


@dataclass(frozen=True)
class EstimatorOptions(Group):
    TITLE = "Method"

    estimator: EstimatorName = option(estimator_name, "NAME", ESTIMATOR_HELP, EstimatorName())


@dataclass(frozen=True)
class IntervalOptions(Group):
    TITLE = "Method"

    quantile: tuple[float, ...] = option(
        v.grid(v.probability), "LIST", "0.25,0.5 or 0.1:0.9:0.1. Default: the median.", (0.5,)
    )
    confidence: float = option(v.rate(0.5, ends="[)"), "RATE", "Two-sided. Default 95%.", 0.95)
    convention: str = option(
        v.choice("r", "papers"),
        "NAME",
        "r (default): t, centred on the estimated share. papers: z, centred on p.",
        "r",
    )
    replicate_count: int | None = option(
        v.whole(4, limits.REPLICATES), "N", "How many replicates or resamples to make."
    )
    mirror_size: int | None = option(v.whole(), "N", "Rows in each mirror-match resample.")


@dataclass(frozen=True)
class EstimateOptions(Group):
    TITLE = "Method"

    statistic: str | None = option(statistic_name, "NAME", STATISTIC_HELP)
    variance: str = option(v.choice(*VARIANCES), "NAME", f"{', '.join(VARIANCES)}.", "woodruff")
    shared_replicates: bool = switch("Two waves' replicates match, though no id shows it.")
    standard: str | None = standard_option("Hold each proportion against a published rule")


@dataclass(frozen=True)
class CorrectionOptions(FractionOptions):
    population: float | None = option(v.at_least(2), "N", "Or that count for the whole file.")
