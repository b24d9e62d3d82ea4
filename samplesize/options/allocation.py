"""Options for sharing a sample among strata, stages and attempts."""

from dataclasses import dataclass
from typing import Any

from samplesize.options import values as v
from samplesize.options.fields import Group, option
from samplesize.options.planning import PLAIN_STATISTICS, statistic_name, table_source

RULES = ("proportional", "neyman", "cost-optimal", "equal", "square-root", "power")
weight_ratio = v.at_least(1.05)


def _plain_statistic(value: object) -> str:
    return v.choice(*PLAIN_STATISTICS)(statistic_name(value))


@dataclass(frozen=True)
class AllocationRuleOptions(Group):
    TITLE = "Allocation"

    rule: str = option(
        v.choice(*RULES, "optimal"),
        "NAME",
        f"{', '.join(RULES)}. Default: neyman; or with targets, optimal.",
        "neyman",
    )
    exponent: float = option(
        v.rate(ends="[]"), "Q", "The power rule has cases as SD times N to this. Default 0.5.", 0.5
    )
    costs: tuple[float, ...] = option(
        v.several(v.positive), "LIST", "Cost of a case: one figure, or one a stratum.", (1.0,)
    )
    floors: tuple[int, ...] = option(
        v.several(v.whole()), "LIST", "Fewest cases: one figure, or one a stratum. Default 2.", (2,)
    )
    caps: tuple[int, ...] = option(
        v.several(v.whole()), "LIST", "Most cases: one figure, or one a stratum.", ()
    )
    max_weight_ratio: float | None = option(
        weight_ratio, "X", "With targets: the most that one base weight may be over another."
    )


@dataclass(frozen=True)
class TargetOptions(Group):
    TITLE = "Many targets at once"

    targets: Any = option(
        table_source,
        "TABLE",
        "Rows of variable, domain, level, and cv, se or moe. The file is then a table of strata.",
        accepts="Source",
    )
    frame: Any = option(
        table_source, "TABLE", "PSUs to select by size: stratum, psu and size.", accepts="Source"
    )
    minimise: str | None = option(
        v.text, "VARIABLE", "Meet the targets, and spend the rest of {@budget} on this total's CV."
    )


@dataclass(frozen=True)
class AllocationOptions(Group):
    TITLE = "Allocation"

    total: int | None = option(v.whole(), "N", "Cases to allocate.")
    budget: float | None = option(v.positive, "X", "Or money to allocate.")
    populations: tuple[float, ...] = option(
        v.several(v.at_least(1)), "LIST", "Without a file: units in each stratum.", ()
    )
    sds: tuple[float, ...] = option(
        v.several(v.at_least(0)), "LIST", "Without a file: standard deviation in each.", ()
    )
    statistic: str | None = option(
        _plain_statistic, "NAME", "With a file: quantile, mean, proportion or total."
    )
    quantile: float | None = option(v.probability, "P", "Which quantile. Default: the median.")


@dataclass(frozen=True)
class TwoStageOptions(Group):
    TITLE = "Two-stage design"

    per_psu: float | None = option(v.positive, "X", "Cost of opening a PSU.")
    per_complete: float | None = option(v.positive, "X", "Cost of one complete.")
    homogeneity: float | None = option(v.probability, "RHO", "Correlation within PSUs.")
    relvariance: float = option(v.positive, "X", "Unit variance over mean squared. Default 1.", 1.0)
    budget: float | None = option(v.positive, "X", "Money to spend, net of fixed costs.")
    cv: float | None = option(v.probability, "RATE", "Or the CV to reach.")
    psus: int | None = option(v.whole(2), "N", "A fixed number of PSUs.")


@dataclass(frozen=True)
class ThreeStageOptions(Group):
    TITLE = "Three-stage design"

    per_psu: float | None = option(v.positive, "X", "Cost of opening a PSU.")
    per_ssu: float | None = option(v.positive, "X", "Cost of opening a second-stage unit (SSU).")
    per_complete: float | None = option(v.positive, "X", "Cost of one complete.")
    homogeneity: float | None = option(v.probability, "RHO", "Correlation within PSUs.")
    ssu_homogeneity: float | None = option(
        v.probability, "RHO", "Correlation within SSUs, given their PSU."
    )
    relvariance: float = option(v.positive, "X", "Unit variance over mean squared. Default 1.", 1.0)
    budget: float | None = option(v.positive, "X", "Money to spend, net of fixed costs.")
    cv: float | None = option(v.probability, "RATE", "Or the CV to reach.")


@dataclass(frozen=True)
class FollowUpOptions(Group):
    TITLE = "Nonresponse follow-up"

    per_case: float | None = option(v.positive, "X", "Cost of the first attempt at a case.")
    per_follow_up: float | None = option(v.positive, "X", "Cost of following up a nonrespondent.")
    response: float | None = option(v.probability, "RATE", "Response rate at the first attempt.")
    follow_up_response: float = option(
        v.share, "RATE", "Response rate of those followed up. Default 100%.", 1.0
    )
    relvariance: float = option(v.positive, "X", "Unit variance over mean squared. Default 1.", 1.0)
    budget: float | None = option(v.positive, "X", "Money to spend, net of fixed costs.")
    cv: float | None = option(v.probability, "RATE", "Or the CV to reach.")
